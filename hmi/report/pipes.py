"""One pipe's record, from its serial to its inspections."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from controller.cycle.length import error_of
from controller.history import History, StoredRun
from controller.history.encoding import plain
from controller.history.pipes import Finding, ListedPipe, find_pipe, findings, inspect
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
            "simulated" * pipe.simulated,
        )
        for pipe in found
    ]
    return table([("Serial", "Run", "Cut", "Recipe", "mm", "Water", "Verdict", "Lot", ""), *rows])


def as_json(found: Trace) -> dict[str, Any]:
    return {
        **(plain(found.pipe) if found.pipe else {}),
        **asdict(found.listed),
        "machine": found.run.machine.name,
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
        *account.labels(run),
        *([("Controller", pipes.verdict(pipe))] if pipe else []),
    ]
    along = pipes.profile(pipe) if pipe else []
    notes = pipes.PROFILE_MEANS if along else ["Its pressure, margin and water were not recorded."]
    inspected = [
        (_minute(f.at), f.verdict, pipes.measurements(f.length_mm, f.crushing_load_n), f.note)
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
) -> str:
    """Says what was recorded. Raises `InputError`, with nothing recorded, for a wild figure."""
    listed, _, pipe, _ = trace(history, serial)
    if length_mm and length_mm > _LENGTH_FACTOR_MAX * listed.length_mm:
        cause = f"{length_mm:g} mm cannot be the length of a pipe cut at {listed.length_mm:.0f} mm"
        raise InputError(cause, "Check the serial, and give the length in millimetres.")
    if crushing_load_n and crushing_load_n > _LOAD_MAX_N:
        raise InputError(f"no pipe carries {crushing_load_n:g} N", "Give the load in newtons.")
    inspect(history, listed.serial, verdict, length_mm, crushing_load_n, note)
    found = ", ".join(filter(None, (verdict, pipes.measurements(length_mm, crushing_load_n))))
    said = f"Recorded pipe {listed.serial}: {found}."
    if length_mm and pipe:
        try:
            error_of(pipe, length_mm)
        except InputError as refusal:
            said += f" {refusal.cause[0].upper()}{refusal.cause[1:]}."
    return said


def _minute(iso: str) -> str:
    return iso[:16].replace("T", " ")
