"""A pipe's account in words."""

from collections.abc import Iterable
from itertools import pairwise

from controller.history.pipes import ListedPipe
from controller.records import Band, Margin, Pipe, Stretch, Water
from hmi.text.formatting import least_to_most

_AS_ORDERED = 0.05  # a share of the ordered pressure, either way
_SLIVER_MM = 0.5  # between two records' ends, and not worth a row

PROFILE_HEADER = ("From the leading end", "Pressure", "Margin", "Water", "")
PROFILE_MEANS = (
    "The margin is the least cake that a stroke left standing. At zero the pipe is wet.",
    "The water is what was expelled for each volume of pipe. With less, the pipe is weaker.",
)
_IN_DOUBT = "may be wet or weak"


def places(bands: tuple[Band, ...]) -> str:
    return ", ".join(f"{b.from_mm:.0f} to {b.to_mm:.0f} mm ({b.reason})" for b in bands)


def span(values: Iterable[float], unit: str) -> str:
    ends = least_to_most(values, ".1f")
    return f"{ends} {unit}" if ends else "-"


def water(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:z.3f}"


def water_span(pipes: Iterable[Pipe]) -> str:
    """Empty if none of them has a water ratio."""
    return least_to_most((p.water_ratio for p in pipes if p.water_ratio is not None), "z.3f")


def verdict(pipe: Pipe) -> str:
    """The controller's, with its reasons."""
    judged = f"SUSPECT, {_why_suspect(pipe)}".rstrip(", ") if pipe.suspect else "good"
    return "; ".join(filter(None, (judged, _other_pressure(pipe))))


def standing(pipe: ListedPipe) -> str:
    """In a word or two. An inspector's verdict counts before the controller's."""
    if pipe.verdict is None:
        return "SUSPECT" if pipe.suspect else "good"
    return "passed" if pipe.verdict == "pass" else "FAILED"


def measurements(length_mm: float | None, crushing_load_n: float | None) -> str:
    found = (length_mm and f"{length_mm:g} mm", crushing_load_n and f"{crushing_load_n:g} N")
    return ", ".join(text for text in found if text)


def name_of(pipe: Pipe) -> str:
    return f"{pipe.number} ({pipe.serial})" if pipe.serial else str(pipe.number)


def news(pipe: Pipe) -> str:
    """For a log, as the record arrives."""
    if pipe.revised:
        return f"Pipe {name_of(pipe)} is now {verdict(pipe)}"
    serial = f". Mark it {pipe.serial}" if pipe.serial else ""
    return f"Cut pipe {pipe.number}: {pipe.length_mm:.1f} mm, {verdict(pipe)}{serial}"


def news_time_s(pipe: Pipe, now_s: float) -> float:
    """A revised record still bears the time of its cut."""
    return max(pipe.time_s, now_s) if pipe.revised else pipe.time_s


def profile(pipe: Pipe) -> list[tuple[str, ...]]:
    """Its pressure, margin and water along its length, under `PROFILE_HEADER`."""
    parts: tuple[Stretch | Margin | Water | Band, ...]
    parts = (*pipe.pressures, *pipe.margins, *pipe.water, *pipe.bands)
    marks = sorted({mm for part in parts for mm in (part.from_mm, part.to_mm)})
    rows: list[tuple[str, ...]] = []
    for from_mm, to_mm in pairwise(marks):
        if to_mm - from_mm < _SLIVER_MM:
            continue
        at_mm = (from_mm + to_mm) / 2
        pressures = (s.pressure_mpa for s in pipe.pressures if s.from_mm <= at_mm < s.to_mm)
        cakes = (m.cake_mm for m in pipe.margins if m.from_mm <= at_mm < m.to_mm)
        ratio = next((w.ratio for w in pipe.water if w.from_mm <= at_mm < w.to_mm), None)
        why = (f"{_IN_DOUBT}: {b.reason}" for b in pipe.bands if b.from_mm <= at_mm < b.to_mm)
        place = f"{from_mm:.0f} to {to_mm:.0f} mm"
        rows.append((place, span(pressures, "MPa"), span(cakes, "mm"), water(ratio), next(why, "")))
    return rows


def _why_suspect(pipe: Pipe) -> str:
    found = [f"{_IN_DOUBT} at {places(pipe.bands)}"] if pipe.bands else []
    if pipe.length_is_wrong:
        found.append(f"is not the {pipe.ordered_mm:g} mm that was ordered")
    if pipe.length_is_uncertain:
        found.append(f"may be {pipe.length_uncertainty_mm:.0f} mm off in length")
    return " and ".join(found)


def _other_pressure(pipe: Pipe) -> str:
    """Says so if any of it was not formed at its order's pressure."""
    ordered_mpa = pipe.ordered_mpa or 0.0
    odd = [
        s for s in pipe.pressures if abs(s.pressure_mpa - ordered_mpa) > _AS_ORDERED * ordered_mpa
    ]
    length_mm = sum(stretch.to_mm - stretch.from_mm for stretch in odd)
    if not (round(length_mm) and ordered_mpa):
        return ""
    pressures = span((stretch.pressure_mpa for stretch in odd), "MPa")
    return f"{length_mm:.0f} mm formed at {pressures}, not {ordered_mpa:g}"
