"""`extruder history`: list past runs, give their figures, reports and exports, and back them up."""

import argparse
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli import backup
from hmi.cli.arguments import add_action, count
from hmi.cli.filter_options import add_labels, add_period, filter_from
from hmi.cli.output import add_output, check_output, deliver, exports_json, say_written
from hmi.files.data_folder import data_folder
from hmi.files.writing import write_file
from hmi.logs.sources import find_run, recording_of
from hmi.text.formatting import plural, print_json, printable, table
from models.errors import InputError

if TYPE_CHECKING:
    from controller.history import History

TABLES = ("samples", "moves", "pipes", "alarms", "events", "actions", "scans")
_OUTCOMES = ("completed", "stopped", "aborted", "interrupted", "running")
_LISTED = 20
_MAX_DAYS = 36_500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    add = partial(add_action, actions)

    listing = add("list", _list, "list the runs, newest first")
    listing.add_argument(
        "--limit", type=count, metavar="N", help=f"how many (default: {_LISTED}; all with --json)"
    )

    add_period(listing)
    add_labels(listing)
    listing.add_argument("--outcome", type=str.lower, choices=_OUTCOMES)

    add_period(add("stats", _stats, "good metres, yield, time lost and alarms, over a period"))

    _add_run(add("show", _show, "what a run made, its alarms, and what it learned"))

    export = add("export", _export, "write a run as CSV or JSON")
    _add_run(export, ", or all")
    export.add_argument(
        "--format", type=str.lower, choices=("csv", "json"), help="default: by FILE's name, or csv"
    )
    export.add_argument(
        "--table",
        type=str.lower,
        choices=TABLES,
        help="default: samples as CSV, everything as JSON. scans is the run's whole recording",
    )
    export.add_argument(
        "--decimal-comma", action="store_true", help="write 1,5 and separate with semicolons"
    )
    add_output(export, "standard output")

    report = add("report", _report, "write a run as one self-contained HTML page")
    _add_run(report)
    report.add_argument(
        "other", nargs="?", type=str.lower, metavar="OTHER", help="a second run, to set beside it"
    )
    add_output(report, "run-N.html")

    prune = add("prune", _prune, "delete old runs and give the space back")
    prune.add_argument(
        "--older-than", type=_days, required=True, metavar="DAYS", help="0 means every age"
    )
    prune.add_argument("--simulated", action="store_true", help="only simulated runs")
    part = prune.add_mutually_exclusive_group()
    part.add_argument(
        "--samples-only", action="store_true", help="keep the runs, their pipes and their alarms"
    )
    part.add_argument("--recordings-only", action="store_true", help="keep their samples too")
    prune.add_argument("--dry-run", action="store_true", help="only say what would go")

    add("between-runs", _between_runs, "alarms, events and actions while no run was open")
    backup.add_actions(actions)


def execute(args: argparse.Namespace) -> int:
    from controller.history import History

    args.act(History(data_folder()), args)
    return 0


def _add_run(parser: argparse.ArgumentParser, more: str = "") -> None:
    text = f"a run's number, or last (the default){more}"
    parser.add_argument("run", nargs="?", default="last", type=str.lower, metavar="RUN", help=text)


def _days(text: str) -> int:
    if not text.isdecimal() or len(text) > 5 or int(text) > _MAX_DAYS:
        raise argparse.ArgumentTypeError(f"{text!r} is not whole days, from 0 to {_MAX_DAYS}")
    return int(text)


def _list(history: "History", args: argparse.Namespace) -> None:
    only = filter_from(args)
    if args.json:
        print_json([asdict(run) for run in history.runs(args.limit, only)])
        return
    from hmi.report.text import listing

    limit = args.limit or _LISTED
    runs = history.runs(limit + 1, only)
    none = "No run fits." if history.runs(1) else f"No runs yet in {history.path}."
    print(listing(runs[:limit]) if runs else printable(none))
    if runs[limit:]:
        print("There are older runs: raise --limit to see them.")


def _stats(history: "History", args: argparse.Namespace) -> None:
    from controller.history.stats import stats
    from hmi.report.stats import as_json, describe

    period = filter_from(args)
    if args.json:
        print_json(as_json(stats(history, period), period))
    else:
        print(describe(stats(history, period), period))


def _show(history: "History", args: argparse.Namespace) -> None:
    from controller.history import recordings
    from controller.history.filters import Filter
    from controller.history.pipes import list_pipes
    from hmi.report.export import details
    from hmi.report.text import describe

    run = history.run(find_run(history, args.run).id)
    listed = list_pipes(history, Filter(run=run.summary.id))
    recording = recordings.of_run(history, run.summary.id)
    if args.json:
        print_json(details(run, listed) | {"recording": recording and str(recording)})
    else:
        print(describe(run, listed))
        if recording:
            print(printable(f"\nEvery scan is in {recording}"))


def _export(history: "History", args: argparse.Namespace) -> None:
    from hmi.report import export

    as_json = exports_json(args, args.format)
    runs = history.runs()[::-1] if args.run == "all" else [find_run(history, args.run)]
    pieces: Iterable[str]
    if args.table == "scans":
        pieces = _scans(args, as_json)
    elif not as_json:
        pieces = export.table_as_csv(history, runs, args.table or "samples", args.decimal_comma)
    elif args.table:
        pieces = export.table_as_json(history, runs, args.table)
    elif args.run == "all":
        pieces = export.runs_as_json(history, runs)
    else:
        pieces = export.run_as_json(history, runs[0].id)
    deliver(history, pieces, args, as_json)


def _scans(args: argparse.Namespace, as_json: bool) -> Iterable[str]:
    from controller.recording import Recording
    from hmi.report.scans import scans_as_csv

    if as_json or args.run == "all":
        raise InputError("the scans are exported as CSV, a run at a time", "Name one run.")
    return scans_as_csv(Recording(recording_of(args.run)[1]).scans(), args.decimal_comma)


def _report(history: "History", args: argparse.Namespace) -> None:
    ids = [find_run(history, each).id for each in (args.run, args.other) if each]
    path = args.output or Path(f"run-{'-beside-'.join(map(str, ids))}.html")
    check_output(history, path, args.force)
    from hmi.report.page import render, render_pair

    page = render_pair(history, *ids) if args.other else render(history, *ids)
    write_file(path, page, overwrite=args.force)
    say_written(path, args)


def _prune(history: "History", args: argparse.Namespace) -> None:
    from controller.history import pruning, recordings

    before = datetime.now(UTC) - timedelta(days=args.older_than)
    runs = [run for run in pruning.prunable(history, before) if run.simulated or not args.simulated]
    size, strays_until = _size_bytes(history), None if args.simulated else before
    if not args.dry_run:
        recordings.delete(history, [run.id for run in runs], strays_until)
    if args.samples_only and not args.dry_run:
        pruning.delete_samples(history, runs)
    elif not (args.dry_run or args.recordings_only):
        pruning.delete_runs(history, runs, strays_until)
    freed = max(size - _size_bytes(history), 0)
    if args.json:
        print_json(
            {"runs": [run.id for run in runs], "dry_run": args.dry_run, "freed_bytes": freed}
        )
        return
    part = "the samples of " * args.samples_only + "the recordings of " * args.recordings_only
    what = f"{part}{plural(len(runs), 'run')}"
    if args.dry_run:
        from hmi.report.text import listing

        print(f"Would delete {what}.")
        if runs:
            print(listing(runs))
    else:
        print(f"Deleted {what}, and freed {freed / 1e6:.1f} MB of {size / 1e6:.1f} MB.")


def _size_bytes(history: "History") -> int:
    from controller.history import recordings

    return history.size_bytes() + recordings.size_bytes(history)


def _between_runs(history: "History", args: argparse.Namespace) -> None:
    from controller.history.encoding import KINDS, plain

    entries = [
        {"at": at.isoformat(timespec="seconds"), "kind": KINDS[type(record)], **plain(record)}
        for at, record in history.between_runs()
    ]
    if args.json:
        print_json(entries)
        return
    rows = []
    for entry in entries:
        if entry["kind"] == "action":
            verdict = "accepted" if entry["accepted"] else "refused"
            name, text = entry["action"], f"{verdict}, from {entry['source']}. {entry['detail']}"
        else:
            name, text = entry.get("code", ""), entry.get("message", "")
            text += f" ({entry['state']})" if "state" in entry else ""
        rows.append((entry["at"], entry["kind"], name, " ".join(text.split())))
    print(table(rows) if rows else "Nothing is recorded between runs.")
