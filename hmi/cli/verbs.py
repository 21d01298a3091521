"""`extruder start`, `hold`, `resume`, `stop`, `abort` and `reset`, for a running service."""

import argparse

from hmi.cli.arguments import add_json, add_socket, socket_path
from hmi.text.formatting import print_json, printable

_TAKEN = {
    "hold": "Holding: the move in hand is finished, and then the machine vents.",
    "resume": "Resuming: the pressure comes on again.",
    "stop": "Stopping. `extruder status` shows when the pressure is off.",
    "stop_after_pipe": "The run stops at the next cut.",
    "abort": "Aborting. Nothing starts again until `extruder reset`.",
    "reset": "Reset.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(after_pipe=False, clean_out=False)
    if parser.prog.endswith(" stop"):
        parser.add_argument("--after-pipe", action="store_true", help="at the next cut, not now")
    elif parser.prog.endswith(" start"):
        parser.add_argument(
            "--clean-out", action="store_true", help="even if the pipe in the head could be used"
        )
        parser.epilog = "What is left of an unfinished order is made first."
    add_socket(parser)
    add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from controller.requests import Action, Request
    from hmi.cli.attach import visiting
    from hmi.text.orders import order_summary, what_is_left

    name = "stop_after_pipe" if args.after_pipe else args.command
    action = Action.START_QUEUE if name == "start" else Action(name)
    with visiting(socket_path(args)) as visit:
        begun, waiting = visit.schedule.begun, visit.schedule.waiting
        visit.ask(Request(action, keep_ring=not args.clean_out))
    told = _TAKEN.get(name, "Started.")
    if name == "start" and (first := begun or next(iter(waiting), None)):
        what = what_is_left(first) if begun else order_summary(first.order)
        told = f"Started order {first.id}: {what}."
    if args.json:
        print_json({"accepted": True, "action": name})
    else:
        print(printable(told))
    return 0
