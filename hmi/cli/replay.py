"""`extruder replay`: put a recording or a logger's table through the estimator. Nothing moves."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli import sources
from hmi.cli.arguments import add_json
from hmi.files.writing import check_outputs, check_writable, write_file
from hmi.logs.sources import Source
from hmi.text.formatting import clock, print_json, wrap
from models.errors import InputError

if TYPE_CHECKING:
    from hmi.report.following import Findings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="RUN|FILE", help=sources.HELP)
    page = parser.add_mutually_exclusive_group()
    page.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="the page (default: replay-NAME.html)"
    )
    page.add_argument("--no-page", action="store_true", help="write no page")
    parser.add_argument(
        "--csv", type=Path, metavar="FILE", help="also write every scan as it was read"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    add_json(parser)
    sources.add_source_options(parser)


def execute(args: argparse.Namespace) -> int:
    source = sources.source_from(args.source, args)
    page = None if args.no_page else args.output or _page_for(source)
    check_outputs((page, args.csv), (args.machine, args.recipe), overwrite=True)
    for path in filter(None, (page, args.csv)):
        if _is_input(path, args):
            raise InputError(
                "this is a recording, or the log itself", "Choose another name.", str(path)
            )
        # The default page is made afresh from the same input, so nothing is lost with the old one.
        check_writable(path, overwrite=args.force or path not in (args.output, args.csv))

    findings = _replay(source)
    if page:
        from hmi.report.replay_page import render

        write_file(page, render(findings), overwrite=True)
    if args.csv:
        _write_csv(source, args.csv)
    if args.json:
        print_json(findings.as_json() | {"page": page and str(page)})
    else:
        print(findings.describe())
        if written := [str(path) for path in (page, args.csv) if path]:
            print(wrap(["", f"Wrote {' and '.join(written)}."]))
    return 0


def _is_input(path: Path, args: argparse.Namespace) -> bool:
    from controller.recording import is_recording

    return is_recording(path) or path.resolve() == Path(args.source).resolve()


def _page_for(source: Source) -> Path:
    return Path(f"replay-{Path(source.name).stem.replace(' ', '-')}.html")


def _replay(source: Source) -> "Findings":
    from rich.console import Console

    from controller.recording.replay import Replay
    from hmi.logs.replaying import findings_of

    replay = Replay()

    class SoFar:
        def __rich__(self) -> str:
            return f"Replaying, at {clock(replay.time_s)}"

    with Console(stderr=True).status(SoFar(), refresh_per_second=4):
        return findings_of(source, replay)


def _write_csv(source: Source, path: Path) -> None:
    from controller.recording.reader import Scan
    from hmi.report.scans import scans_as_csv

    if source.recording:
        scans = source.recording.scans()
    else:
        scans = (Scan(status.clock_ms / 1000, status) for status in source.statuses())
    write_file(path, scans_as_csv(scans, decimal_comma=False), overwrite=True)
