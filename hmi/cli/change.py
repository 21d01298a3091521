"""`extruder change`: new values for the item that a service is making."""

import argparse

from hmi.cli.arguments import add_json, add_socket, count, period, positive, socket_path, stroke
from hmi.text.formatting import print_json, wrap
from models.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--pipes", type=count, metavar="N", help="how many, with those that are made")
    add("--pressure", type=positive, metavar="MPA", help="within the ring's friction window")
    add("--stroke", type=stroke, metavar="MM|auto", help="from the next stroke on")
    add("--period", type=period, metavar="S", help="from one stroke to the next, in fixed timing")
    add_socket(parser)
    add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from controller.requests import Action, Change, Request
    from hmi.cli.attach import visiting

    change = Change(args.pipes, args.pressure, args.stroke, args.period)
    if change == Change():
        raise InputError("nothing is to change", "Give --pipes, --pressure, --stroke or --period.")
    with visiting(socket_path(args)) as visit:
        told = visit.ask(Request(Action.CHANGE, change=change)).reason
    if args.json:
        print_json({"accepted": True, "action": "change", "reason": told})
    else:
        print(wrap([told]))
    return 0
