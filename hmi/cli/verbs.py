"""`extruder start`, `stroke`, `hold`, `resume`, `stop`, `abort` and `reset`, for a service."""

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_json, add_socket, socket_path
from hmi.text.formatting import print_json, printable
from models.errors import InputError

if TYPE_CHECKING:
    from controller.schedule import Schedule
    from hmi.cli.attach import Visit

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
    elif parser.prog.endswith(" stroke"):
        parser.epilog = "It goes at once, or is refused. `extruder status` gives the advice."
    add_socket(parser)
    add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from controller.requests import Action, Request
    from hmi.cli.attach import visiting

    name = "stop_after_pipe" if args.after_pipe else args.command
    action = Action.START_QUEUE if name == "start" else Action(name)
    with visiting(socket_path(args)) as visit:
        schedule = visit.schedule
        reply = visit.ask(Request(action, keep_ring=not args.clean_out))
        if action in (Action.STOP, Action.ABORT):
            _check_that_it_is_ours(visit)
    told = _started(schedule) if name == "start" else [_TAKEN.get(name, reply.reason)]
    if args.json:
        print_json(
            {"accepted": True, "action": name}
            | ({"detail": reply.reason} if name == "stroke" else {})
        )
    else:
        print(printable("\n".join(told)))
    return 0


def _check_that_it_is_ours(visit: "Visit") -> None:
    """The service takes any stop, but cannot stop what another controller runs."""
    from hmi.cli.queue import warn
    from hmi.text.in_charge import other_owner

    with suppress(InputError):  # the stop was taken, whatever has become of the service since
        warn(filter(None, [other_owner(visit.live_snapshot())]))


def _started(schedule: "Schedule") -> list[str]:
    """From the queue as it stood before. It warns of recipes that have been corrected since."""
    from hmi.cli.queue import warn
    from hmi.text.corrections import warnings_of
    from hmi.text.orders import what_is_left

    if not (entries := schedule.entries):
        return ["Started."]
    first, *others = entries
    warn(warnings_of(entries, first.id))
    aside = [f"Order {e.id} stays set aside: {what_is_left(e)}." for e in others if e.set_aside]
    return [f"Started order {first.id}: {what_is_left(first)}.", *aside]
