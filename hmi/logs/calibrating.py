"""Fits the simulator to sources that are of one machine and one mix."""

from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING

from hmi.logs.sources import NO_MACHINE_NOTE, Source
from hmi.text.formatting import clock, plural
from models.errors import InputError

if TYPE_CHECKING:
    from models.plc.interface import Status
    from plant_sim.calibration.result import Calibration, Overlay

MOST_LOGS = 20


def open_logs(given: Sequence[str], open_one: Callable[[str], Source]) -> list[Source]:
    if len(given) > MOST_LOGS:
        raise InputError(f"{len(given)} logs are too many", f"Give at most {MOST_LOGS}.")
    # A log that is given twice, under any names, would count as twice the evidence.
    by_file = {source.path.resolve(): source for source in map(open_one, dict.fromkeys(given))}
    first, *others = opened = list(by_file.values())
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


def fit(
    opened: Sequence[Source], workers: int | None, tell: Callable[[str], None] = lambda _: None
) -> "tuple[Calibration, list[str]]":
    """Also gives notes on what was used."""
    from plant_sim.calibration.fitting import calibrate

    logs = [(source.name, _of_one_mix(source)) for source in opened]
    plateless = [i for i, each in enumerate(opened) if each.table and not each.table.has("plate")]
    found = calibrate(logs, opened[0].machine, tell, workers, plateless)
    return found, _notes(opened, found.overlays)


def _sizes(source: Source) -> tuple[float, ...]:
    head, piston = source.machine.head, source.machine.piston
    return head.area_mm2, head.friction_length_mm, piston.bore_mm, piston.travel_mm


def _has_other_mixes(source: Source) -> bool:
    lines = source.recording.header.opening.order.lines if source.recording else ()
    return any(not line.recipe.is_same_mix(lines[0].recipe) for line in lines)


def _of_one_mix(source: Source) -> "Iterator[Status]":
    if not _has_other_mixes(source):
        return source.statuses()
    # What an earlier run left in the head is cleaned out before anything is pressed.
    pressed = next((i for i, s in enumerate(source.statuses()) if (s.pressure_mpa or 0) > 1), 0)
    numbered = takewhile(lambda at: at[0] < pressed or at[1].charged, enumerate(source.statuses()))
    return (status for _, status in numbered)


def _notes(opened: Sequence[Source], overlays: "Sequence[Overlay]") -> list[str]:
    notes = []
    for index, source in enumerate(opened):
        used = [overlay for overlay in overlays if overlay.log == index]
        moves = plural(sum(overlay.moves for overlay in used), "move")
        span = f"from {clock(used[0].time_s[0])} to {clock(used[-1].time_s[-1])}"
        notes += [*source.notes, f"Fitted {moves} of {source.name}, {span}."]
        if _has_other_mixes(source):
            notes.append("Its order has several mixes, so only the first batch is used.")
    return notes + [NO_MACHINE_NOTE] * any(source.assumes_machine for source in opened)
