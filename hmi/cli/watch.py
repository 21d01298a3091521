"""`extruder watch`: follow and record a machine that someone else operates. It only ever reads."""

import argparse
import sys
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from hmi.cli.arguments import NO_MACHINE, add_json, add_machine
from hmi.text.formatting import print_json, printable, wrap
from models.errors import naming

if TYPE_CHECKING:
    from controller.following.watcher import Watcher
    from controller.link import Link
    from controller.records import RunEnded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", metavar="RECIPE", help="a file, or a recipe's name")
    parser.add_argument(
        "--plc", required=True, metavar="URL", help="tcp://HOST:PORT or rtu:///dev/…"
    )
    add_machine(parser)
    add_json(parser)
    parser.epilog = (
        "Start it before the fill. Ctrl-C ends the watch, and does not stop the machine."
    )


def execute(args: argparse.Namespace) -> int:
    import asyncio

    from controller.following.follower import opening_for
    from controller.following.study import Study
    from controller.following.watcher import Watcher
    from controller.history import Recorder
    from controller.history.encoding import WATCHED
    from controller.modbus import open_link
    from controller.recording import Tape
    from hmi.cli.resuming import assumed_machine
    from hmi.files.data_folder import data_folder
    from hmi.files.definitions import load_machine, load_recipe
    from hmi.report.following import Findings
    from hmi.running.signals import on_signals
    from hmi.terminal.watching import Overview
    from models.plc.address import parse_address
    from models.process.planning import plan_order

    machine, source = load_machine(args.machine), f"{WATCHED}{parse_address(args.plc)}"
    opening = opening_for(machine, load_recipe(args.recipe))
    plan_order(opening.order, machine)
    link = open_link(args.plc, machine)
    overview, recorder, study = Overview(machine), Recorder(data_folder(), source), Study()
    tape = Tape(recorder.recording_path, source)
    watcher = Watcher(
        opening, link.read, link.scan_s, [overview, recorder, tape, study], study.look
    )
    if args.machine is NO_MACHINE:
        overview.say(0.0, assumed_machine(machine))
    with ExitStack() as stack:
        stack.enter_context(on_signals(lambda name: watcher.end(f"The watch was ended by {name}.")))
        for observer in (overview, recorder, tape):
            stack.enter_context(observer)
        report = asyncio.run(_watch(watcher, link, args.plc))

    for trouble in filter(None, (recorder.trouble(), tape.trouble())):
        print(f"extruder: {printable(trouble)}", file=sys.stderr)
    findings = Findings(f"Watched {args.plc}", opening, report, study, watcher.follower)
    if args.json:
        print_json(findings.as_json() | {"run": recorder.run_id, "recording": str(tape.path)})
    else:
        again = recorder.run_id or tape.path
        print(f"\n{findings.describe()}")
        print(wrap(["", f"It is recorded: `extruder replay {again}` writes its page."]))
    return 0


async def _watch(watcher: "Watcher", link: "Link", url: str) -> "RunEnded":
    with closing(link), naming(url):
        return await watcher.watch()
