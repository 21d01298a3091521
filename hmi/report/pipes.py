"""One pipe's record, from its serial to its inspections."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from controller.cycle.length import error_of
from controller.history import History, StoredRun
from controller.history.encoding import plain
from controller.history.pipes import (
    Finding,
    ListedPipe,
    find_pipe,
    findings,
    inspect,
    last_run_of_order,
)
from controller.records import Pipe, Verdict
from hmi.report import account
from hmi.report.text import section_lines
from hmi.text import pipes
from hmi.text.formatting import table
from models.errors import InputError

# Past these a figure is a slip of the pen, or in another unit.
_LENGTH_FACTOR_MAX, _LOAD_MAX_N = 3.0, 1e8


class Trace(NamedTuple):
    listed: ListedPipe
    run: StoredRun
    pipe: Pipe | None  # None if its record was lost while the database was failing
    findings: list[Finding]


def trace(history: History, serial: str) -> Trace:
    listed = find_pipe(history, serial)
    run = history.run(listed.run)
    pipe = next((each for each in run.pipes if each.number == listed.number), None)
    return Trace(listed, run, pipe, findings(history, listed.serial))


def listing(found: Sequence[ListedPipe]) -> str:
    operators = any(pipe.operator for pipe in found)
    machines = len({pipe.machine for pipe in found}) > 1
    header = (
        *("Serial", "Run", "Cut", "Recipe", "mm", "Water", "Verdict", "Lot"),
        *["Operator"] * operators,
        *["Machine"] * machines,
        "",
    )
    rows = [
        (
            pipe.serial,
            str(pipe.run),
            _minute(pipe.cut_at),
            pipe.recipe,
            f"{pipe.length_mm:.1f}",
            pipes.water(pipe.water_ratio),
            pipes.standing(pipe),
            pipe.lot or "",
            *[pipe.operator or ""] * operators,
            *[pipe.machine] * machines,
            "simulated" * pipe.simulated,
        )
        for pipe in found
    ]
    return table([header, *rows])


def as_json(found: Trace) -> dict[str, Any]:
    return {
        **(plain(found.pipe) if found.pipe else {}),
        **asdict(found.listed),
        "good": found.listed.good,
        "note": found.run.summary.note or None,
        "inspections": [asdict(each) for each in found.findings],
    }


def describe(found: Trace, width: int = 100) -> str:
    listed, run, pipe, inspections = found
    lines = [f"Pipe {listed.serial}: {pipes.standing(listed)}"]
    lines += [account.SIMULATED] * listed.simulated
    head = run.machine.head
    size = f"{head.inner_diameter_mm:g} mm bore, {head.outer_diameter_mm:g} mm outside"
    facts = [
        ("Cut", f"{_minute(listed.cut_at)}, as pipe {listed.number} of run {listed.run}"),
        ("Machine", run.machine.name),
        ("Recipe", listed.recipe),
        ("Size", f"{listed.length_mm:.1f} mm long, {size}"),
        *([] if listed.water_ratio is None else [("Water ratio", pipes.water(listed.water_ratio))]),
        *account.labels(run, [listed]),
        *([("Controller", pipes.verdict(pipe))] if pipe else []),
    ]
    along = pipes.profile(pipe) if pipe else []
    notes = pipes.PROFILE_MEANS if along else ["Its pressure, margin and water were not recorded."]
    inspected = [
        (
            _minute(f.at),
            f.verdict + f" by {f.inspector}" * bool(f.inspector),
            pipes.measurements(f.length_mm, f.crushing_load_n),
            f.note,
        )
        for f in inspections
    ]
    for section in (
        account.Section("", rows=facts),
        account.Section("Along its length", pipes.PROFILE_HEADER, along, notes),
        account.Section("Inspections", (), inspected, () if inspected else ["None."]),
    ):
        lines += section_lines(section, width)
    return "\n".join(lines)


def record_inspection(
    history: History,
    serial: str,
    verdict: Verdict,
    length_mm: float | None,
    crushing_load_n: float | None,
    note: str,
    inspector: str = "",
) -> str:
    """Says what was recorded, and what comes of it. Raises `InputError`, with nothing recorded,
    for a wild figure."""
    listed, run, pipe, _ = trace(history, serial)
    if length_mm and length_mm > _LENGTH_FACTOR_MAX * listed.length_mm:
        cause = f"{length_mm:g} mm cannot be the length of a pipe cut at {listed.length_mm:.0f} mm"
        raise InputError(cause, "Check the serial, and give the length in millimetres.")
    if crushing_load_n and crushing_load_n > _LOAD_MAX_N:
        raise InputError(f"no pipe carries {crushing_load_n:g} N", "Give the load in newtons.")
    outcome = last_run_of_order(history, listed).outcome
    inspect(history, listed.serial, verdict, length_mm, crushing_load_n, note, inspector)
    found = ", ".join(filter(None, (verdict, pipes.measurements(length_mm, crushing_load_n))))
    said = [
        f"Recorded pipe {listed.serial}: {found}.",
        _for_order(outcome, verdict, run.order.remake),
    ]
    if length_mm and pipe:
        try:
            error_of(pipe, length_mm)
            said.append("The length corrects only later pipes of the same ring.")
        except InputError as refusal:
            said.append(f"{refusal.cause[0].upper()}{refusal.cause[1:]}.")
    return " ".join(filter(None, said))


def _for_order(outcome: str, verdict: Verdict, remake: bool) -> str:
    if outcome == "completed":
        return "Its order is finished, so it is not made again." * (verdict == "fail")
    running = outcome == "running"
    counts = f"It counts for its order, {'which is running' if running else 'if that is continued'}"
    if verdict == "pass":
        return f"{counts}."
    if remake:
        return f"{counts}, and is{'' if running else ' then'} made again."
    return f"{counts}, but is not made again: the order has no --remake."


def _minute(iso: str) -> str:
    return iso[:16].replace("T", " ")
