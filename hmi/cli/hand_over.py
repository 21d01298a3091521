"""`extruder hand-over`: who has the machine from now on."""

import argparse

from hmi.cli.arguments import add_json, add_socket, socket_path, text_up_to
from hmi.text.formatting import one_line, print_json, wrap
from models.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from models.order import LABEL_MAX, NOTE_MAX

    who = parser.add_mutually_exclusive_group(required=True)
    who.add_argument(
        "name",
        nargs="?",
        type=text_up_to(LABEL_MAX),
        metavar="NAME",
        help="kept with each pipe that is cut from now on",
    )
    who.add_argument(
        "--nobody", action="store_true", help="pipes bear their order's operator again"
    )
    parser.add_argument(
        "--note",
        type=text_up_to(NOTE_MAX),
        default="",
        metavar="TEXT",
        help="for that shift, in the terminal and in `status`",
    )
    add_socket(parser)
    add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from controller.requests import Action, Request
    from hmi.cli.attach import visiting

    name = one_line(args.name or "").strip()
    if not (name or args.nobody):
        raise InputError("it is blank", "Give the operator's name, or --nobody.", "NAME")
    with visiting(socket_path(args)) as visit:
        told = visit.ask(Request(Action.HAND_OVER, operator=name, note=args.note.strip())).reason
    if args.json:
        print_json({"accepted": True, "action": "hand_over", "reason": told})
    else:
        print(wrap([told]))
    return 0
