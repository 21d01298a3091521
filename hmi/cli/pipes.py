"""`extruder pipes`: list pipes, trace one by its serial, and record its inspection."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_action, count, positive, text_up_to
from hmi.cli.filter_options import add_labels, add_period, filter_from
from hmi.cli.output import add_output, deliver, exports_json
from hmi.files.data_folder import data_folder
from hmi.text.formatting import print_json, wrap

if TYPE_CHECKING:
    from controller.history import History

_LISTED = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from models.order import LABEL_MAX, NOTE_MAX

    actions = parser.add_subparsers(metavar="ACTION", required=True)
    listing = add_action(actions, "list", _list, "list the pipes, in the order of their cuts")
    listing.add_argument("--run", type=count, metavar="ID", help="from `extruder history list`")
    add_labels(listing)
    add_period(listing)
    listing.add_argument(
        "--limit", type=count, metavar="N", help=f"the latest N (default: {_LISTED} on a screen)"
    )
    listing.add_argument("--csv", action="store_true", help="print them all, for a spreadsheet")
    listing.add_argument("--decimal-comma", action="store_true", help="CSV that writes 1,5")
    add_output(listing, "standard output")

    show = add_action(actions, "show", _show, "how one pipe was made, and what was found of it")
    inspect = add_action(actions, "inspect", _inspect, "record an inspection of one pipe")
    for each in (show, inspect):
        each.add_argument("serial", metavar="SERIAL", help="as it is written on the pipe")
    inspect.add_argument("--verdict", required=True, type=str.lower, choices=("pass", "fail"))
    inspect.add_argument("--length", type=positive, metavar="MM", help="as measured")
    inspect.add_argument("--crushing-load", type=positive, metavar="N", help="as measured")
    inspect.add_argument("--note", type=text_up_to(NOTE_MAX), default="", metavar="TEXT")
    inspect.add_argument("--inspector", type=text_up_to(LABEL_MAX), default="", metavar="NAME")
    inspect.epilog = (
        "A verdict counts in every figure, and for its order while that is running or unfinished."
        " A failed pipe of a finished order is not made again. A measured length corrects only"
        " later pipes of the same ring."
    )


def execute(args: argparse.Namespace) -> int:
    from controller.history import History

    args.act(History(data_folder()), args)
    return 0


def _list(history: "History", args: argparse.Namespace) -> None:
    from controller.history.pipes import list_pipes
    from hmi.report import export, pipes

    as_json = exports_json(args, "csv" if args.csv else None)
    if args.run:
        history.summary(args.run)
    if args.json or args.csv or args.output or args.decimal_comma:
        rows = list_pipes(history, filter_from(args), args.limit)
        pieces = (
            export.pipes_as_json(rows) if as_json else export.pipes_as_csv(rows, args.decimal_comma)
        )
        deliver(history, pieces, args, as_json)
        return
    limit = args.limit or _LISTED
    found = list_pipes(history, filter_from(args), limit + 1)
    print(pipes.listing(found[-limit:]) if found else "There are no such pipes.")
    if found[limit:]:
        print("There are older pipes: raise --limit to see them.")


def _show(history: "History", args: argparse.Namespace) -> None:
    from hmi.report import pipes

    trace = pipes.trace(history, args.serial)
    if args.json:
        print_json(pipes.as_json(trace))
    else:
        print(pipes.describe(trace))


def _inspect(history: "History", args: argparse.Namespace) -> None:
    from controller.history.pipes import find_pipe
    from hmi.report.pipes import record_inspection

    said = record_inspection(
        history,
        args.serial,
        args.verdict,
        args.length,
        args.crushing_load,
        args.note,
        args.inspector,
    )
    if args.json:
        print_json(asdict(find_pipe(history, args.serial)))
    else:
        print(wrap([said]))
