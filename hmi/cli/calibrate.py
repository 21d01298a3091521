"""`extruder calibrate`: fit the simulator to recordings or logs, and write its plant file."""

import argparse
import shlex
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli import sources
from hmi.cli.arguments import NO_MACHINE, add_json, count
from hmi.files.writing import check_writable, write_file
from hmi.text.formatting import clock, one_line, plural, print_json, printable, wrap
from models.errors import InputError

if TYPE_CHECKING:
    from models.plc.interface import Status
    from plant_sim.calibration.result import Overlay

MOST_LOGS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="RUN|FILE", nargs="+", help=f"{sources.HELP}; all of one machine and mix")
    add("-o", "--output", type=Path, required=True, metavar="PLANT.toml", help="for --plant-file")
    add("--page", type=Path, metavar="FILE", help="the page (default: PLANT.html, beside it)")
    add("--force", action="store_true", help="replace those files if they exist")
    add("--workers", type=count, metavar="N", help="processes (default: all cores)")
    add_json(parser)
    sources.add_source_options(parser)


def execute(args: argparse.Namespace) -> int:
    page = _check_outputs(args)
    opened = _open(args)
    names = [source.name for source in opened]
    from hmi.report import calibration
    from plant_sim.calibration.fitting import calibrate

    with _progress(quiet=args.json) as tell:
        logs = [(source.name, _of_one_mix(source)) for source in opened]
        found = calibrate(logs, opened[0].machine, tell, args.workers)
        tell("Drawing the page")
        from hmi.report.calibration_page import render

        notes = _notes(opened, found.overlays, args)
        drawn = render(found, names, notes)
    plant = calibration.as_plant_file(found, names, opened[0].machine)
    write_file(args.output, plant, overwrite=args.force)
    write_file(page, drawn, overwrite=args.force)
    if args.json:
        written = {"notes": notes, "path": str(args.output), "page": str(page)}
        print_json(calibration.as_json(found) | written)
        return 0
    words = shlex.join(["run", args.recipe or "RECIPE", "--sim", "--plant-file", str(args.output)])
    print(f"{wrap(notes)}\n\n{calibration.describe(found)}\n")
    print(wrap([f"Wrote {args.output} and {page}. To simulate this machine:"]))
    print(printable(f"  extruder {words}"))
    return 0


def _check_outputs(args: argparse.Namespace) -> Path:
    """Gives the page's path."""
    from controller.recording import is_recording

    check_writable(args.output, overwrite=True)
    page: Path = args.page or args.output.with_suffix(".html")
    taken = [Path(name).resolve() for name in (*args.source, args.machine, args.recipe) if name]
    for path in args.output, page:
        check_writable(path, overwrite=True)
        if path.resolve() in taken or is_recording(path):
            cause = "this is a recording, or a file that is read or written already"
            raise InputError(cause, "Choose another name.", str(path))
        check_writable(path, overwrite=args.force)
        taken.append(path.resolve())
    return page


def _open(args: argparse.Namespace) -> list[sources.Source]:
    if len(args.source) > MOST_LOGS:
        raise InputError(f"{len(args.source)} logs are too many", f"Give at most {MOST_LOGS}.")
    # A log that is given twice would count as twice the evidence.
    references = {Path(reference).resolve(): reference for reference in args.source}
    first, *others = opened = [sources.open_source(each, args) for each in references.values()]
    mixes = [source for source in opened if source.recipe]
    for source in others:
        if _sizes(source) != _sizes(first):
            remedy = "Calibrate each machine by itself, or give the one --machine that both are of."
            raise InputError(
                f"its machine has other sizes than {first.name}'s", remedy, source.name
            )
        if source.recipe and mixes[0].recipe and not source.recipe.is_same_mix(mixes[0].recipe):
            remedy = "Calibrate each mix by itself, or give the one --recipe that both are of."
            raise InputError(f"its mix is not that of {mixes[0].name}", remedy, source.name)
    return opened


def _sizes(source: sources.Source) -> tuple[float, ...]:
    head, piston = source.machine.head, source.machine.piston
    return head.area_mm2, head.friction_length_mm, piston.bore_mm, piston.travel_mm


def _has_other_mixes(source: sources.Source) -> bool:
    lines = source.recording.header.opening.order.lines if source.recording else ()
    return any(not line.recipe.is_same_mix(lines[0].recipe) for line in lines)


def _of_one_mix(source: sources.Source) -> "Iterator[Status]":
    if not _has_other_mixes(source):
        return source.statuses()
    # What an earlier run left in the head is cleaned out before anything is pressed.
    statuses = source.statuses()
    pressed = next((i for i, each in enumerate(statuses) if (each.pressure_mpa or 0) > 1), 0)
    numbered = takewhile(lambda at: at[0] < pressed or at[1].charged, enumerate(source.statuses()))
    return (status for _, status in numbered)


def _notes(
    opened: Sequence[sources.Source], overlays: "Sequence[Overlay]", args: argparse.Namespace
) -> list[str]:
    notes = []
    for index, source in enumerate(opened):
        used = [overlay for overlay in overlays if overlay.log == index]
        moves = plural(sum(overlay.moves for overlay in used), "move")
        span = f"from {clock(used[0].time_s[0])} to {clock(used[-1].time_s[-1])}"
        notes += [*source.notes, f"Fitted {moves} of {source.name}, {span}."]
        if _has_other_mixes(source):
            notes.append("Its order has several mixes, so only the first batch is used.")
    if args.machine is NO_MACHINE and not all(source.recording for source in opened):
        notes.append("No --machine is given, so its sizes are taken to be the prototype's.")
    return notes


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[str], None]]:
    """A terminal gets one line that changes, and a file a line for each stage."""
    from rich import progress
    from rich.console import Console

    at_terminal = sys.stderr.isatty()
    line = progress.Progress(
        progress.SpinnerColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        disable=not at_terminal,
    )
    task, told = line.add_task(""), Counter[str]()

    def tell(stage: str) -> None:
        told[stage] += 1
        runs = f": {told[stage]} simulations" if told[stage] > 1 else ""
        line.update(task, description=one_line(stage) + runs)
        if told[stage] == 1 and not (at_terminal or quiet):
            print(f"{one_line(stage)}.", file=sys.stderr, flush=True)

    with line:
        yield tell
