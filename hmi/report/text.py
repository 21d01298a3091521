"""Runs as text for a terminal."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from controller.history import RunSummary, StoredRun
from controller.history.pipes import ListedPipe
from hmi.report import account
from hmi.text.formatting import duration, one_line, table, wrap

_ROWS = 20
_WIDTH = 100


def listing(runs: Sequence[RunSummary]) -> str:
    header = (
        "Run",
        "Started",
        "Outcome",
        "Pipes",
        "Not good",
        "Lasted",
        "On",
        "Recipe",
        "Lot" * any(run.lot for run in runs),
    )
    rows = [
        (
            str(run.id),
            account.started(run)[:16],
            account.outcome(run),
            "-" if run.watched else f"{run.pipes_made}/{run.pipes_ordered}",
            str(max(run.pipes_made - run.pipes_good, 0) or "-"),
            duration(run.duration_s),
            "simulated" if run.simulated else one_line(run.machine),
            one_line(", ".join(run.recipes[:3])) + (", …" if run.recipes[3:] else ""),
            run.lot,
        )
        for run in runs
    ]
    return table([header, *rows])


def describe(run: StoredRun, listed: Sequence[ListedPipe]) -> str:
    lines = [f"Run {run.summary.id}: {account.outcome(run.summary)}"]
    if run.summary.simulated:
        lines.append(account.SIMULATED)
    lines += (wrap([f"! {warning}"]) for warning in account.warnings(run, listed))
    for section in (
        account.overview(run, listed),
        account.order(run),
        account.pipes(run, listed, _ROWS),
        account.alarms(run),
        account.speed(run),
        account.learned(run),
        account.actions(run, _ROWS),
        account.truth(run),
    ):
        lines += section_lines(section)
    return "\n".join(lines)


def section_lines(section: account.Section, width: int = _WIDTH) -> Iterator[str]:
    if section.rows or section.notes:
        yield f"\n{section.title}".rstrip()
    if section.rows:
        rows = [section.header, *section.rows] if section.header else section.rows
        room = (
            width
            - 2
            - sum(max(map(len, cells)) + 2 for cells in list(zip(*rows, strict=True))[:-1])
        )
        yield table((line for row in rows for line in _wrapped(row, max(room, 24))), "  ")
    yield from (wrap([f"  {note}"], width) for note in section.notes)


def _wrapped(row: Sequence[str], room: int) -> Iterator[Sequence[str]]:
    """The last cell runs on over as many lines as it needs."""
    last = [line for part in row[-1].split("\n") for line in textwrap.wrap(part, room)]
    return zip_longest(*([one_line(cell)] for cell in row[:-1]), last, fillvalue="")
