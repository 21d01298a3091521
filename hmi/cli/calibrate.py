"""`extruder calibrate`: fit the simulator to recordings or logs, and write its plant file."""

import argparse
import shlex
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hmi.cli import sources
from hmi.cli.arguments import add_json, count
from hmi.files.writing import check_writable, write_file
from hmi.logs.calibrating import fit, open_logs
from hmi.text.formatting import one_line, print_json, printable, wrap
from models.errors import InputError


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
    opened = open_logs(args.source, lambda each: sources.source_from(each, args))
    names = [source.name for source in opened]
    from hmi.report import calibration

    with _progress(quiet=args.json) as tell:
        found, notes = fit(opened, args.workers, tell)
        tell("Drawing the page")
        from hmi.report.calibration_page import render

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
