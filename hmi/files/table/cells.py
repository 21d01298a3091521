"""Numbers and clock times, as cells spell them."""

import math
import re
from typing import Literal

import numpy as np

from hmi.files.table.vocabulary import unit_of
from models.process.readings import Floats

Sort = Literal["empty", "gap", "value", "text"]

_GAP = re.compile(
    r"[+-]?(nan|inf|infinity|1\.#\w+)|n/?a|n\.a\.|null|none|[-–—*?#.]+|#[\w/]+[!?]?", re.IGNORECASE
)
_NUMBER = re.compile(
    r"(?P<sign>[-+−–(]?) ?"
    r"(?P<digits>(?:\d{1,3}(?:[ '’\xa0\u202f\u2009]\d{3})+|\d{1,3}(?:[.,]\d{3})+|\d+)(?:[.,]\d*)?"
    r"|[.,]\d+)(?P<power>[eE][-+−]?\d+)?(?P<after>[-)]?)\s?(?P<unit>[^\d\s.,;:|+-][^\s,;|]{0,7})?"
)
_DAY = (
    r"(?:\d{1,4}[-./ ] ?(?:\d\d?|[^\W\d]{3,10}\.?)[-./ ] ?\d{1,4}|[^\W\d]{3,10}\.? \d\d?,? \d{4})"
)
_DATE = re.compile(rf"(?:[^\W\d]{{2,10}},? )?{_DAY}")
_CLOCK = re.compile(
    rf"(?P<date>(?:{_DATE.pattern}|\d{{8}}|\d+ days?|[^\W\d]{{3}} [^\W\d]{{3}} +\d\d?)[T_,\s-]+)?"
    r"(?!\d{3,4}[.-])(?P<a>\d{1,4})(?::(?P<b>\d\d?)(?::(?P<c>\d\d?))?|[.-](?P<b2>\d\d)[.-](?P<c2>\d\d))"
    r"(?:[.,:](?P<fraction>\d+))?\s?(?P<half>[ap]\.? ?m\.?)?\s?"
    r"(?:Z|UTC|GMT|[CEWM]ES?[TZ])?(?P<zone>[+-]\d\d:?\d\d)?(?: \d{4})?",
    re.IGNORECASE,
)
# A mark is surely a decimal one unless it could be grouping thousands.
_DECIMAL = {
    mark: re.compile(
        rf"{m}(?:\d\d?|\d{{4,}})(?![\d.,:])|{m}\d+[eE]|(?:(?<![\d.,])0?|\d{{4}}|[{others}]\d{{3}})"
        rf"{m}\d{{3}}(?![\d.,:])"
    )
    for mark, m, others in ((".", r"\.", ", '"), (",", ",", ". '"))
}
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\deE])")


class Unclear(ValueError):
    """The decimal mark of this cell cannot be told."""


def clean(cell: str) -> str:
    """Without padding, or the guards that keep a spreadsheet from reading it."""
    return cell.strip().lstrip("='").strip('";').strip()


def sort_of(cell: str) -> Sort:
    if not cell:
        return "empty"
    if _GAP.fullmatch(cell):
        return "gap"
    if len(cell) > 60:
        return "text"
    number = _NUMBER.fullmatch(cell)
    if number and cell[-1] != "," and (not number["unit"] or _is_unit(number["unit"])):
        return "value"
    return "value" if _CLOCK.fullmatch(cell) or _DATE.fullmatch(cell) else "text"


def _is_unit(text: str) -> bool:
    return text in ("%", "V", "°C") or unit_of(text) is not None


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def unit_in(cell: str) -> str:
    number = _NUMBER.fullmatch(cell)
    return number["unit"] or "" if number else ""


def decimal_marks(text: str) -> set[str]:
    """The marks that some number in the text can only be using as its decimal mark."""
    return {mark for mark, pattern in _DECIMAL.items() if mark in text and pattern.search(text)}


def numbers(text: str, around: set[str], given: str | None = None) -> Floats:
    """One number a line, NaN where there is none. `around` are the table's decimal marks."""
    marks = {given} if given else decimal_marks(text) or around
    if len(marks) != 1 and (unclear := _GROUPED.search(text)):
        raise Unclear(unclear[0])
    if len(marks) == 1:
        other = "," if marks == {"."} else r"\."
        if given and (clash := _DECIMAL[other[-1]].search(text)):
            raise Unclear(text[text.rfind("\n", 0, clash.start()) + 1 :][:60].split("\n")[0])
        text = re.sub(rf"{other}(?=\d{{3}}\b)", "", text)
    cells = text.replace(",", ".").split("\n")
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        first = next((unit for cell in cells[:50] if (unit := unit_in(clean(cell)))), "")
        values = np.array([_number(cell, first) for cell in cells])
    # Instruments send 9.9e37 for a reading out of range.
    values[~(np.abs(values) < 1e30)] = np.nan
    return values


def _number(cell: str, column_unit: str) -> float:
    try:
        return float(cell)
    except ValueError:
        found = _NUMBER.fullmatch(clean(cell)) if len(cell) <= 60 else None
    if not found or found["digits"].count(".") > 1:
        return math.nan
    value = float(re.sub(r"[^\d.]", "", found["digits"]) + (found["power"] or "").replace("−", "-"))
    if found["unit"] and found["unit"] != column_unit:
        # A display that ranges by itself goes from N to kN.
        own, column = unit_of(found["unit"]), unit_of(column_unit)
        if not own or not column or own.kind != column.kind:
            return math.nan
        value *= own.factor / column.factor
    return -value if found["sign"] not in "+" or found["after"] == "-" else value


def clock_seconds(text: str, leading_s: float | None) -> Floats | None:
    """Seconds since midnight, counted on through the next ones, so no date need be read.

    `leading_s` is what the first part of `01:30` counts. The result is None if that is needed.
    """
    seconds, period = [], 86_400
    for cell in text.split("\n"):
        found = _CLOCK.fullmatch(clean(cell)) if len(cell) <= 60 else None
        if not found:
            # A spreadsheet leaves the time off at midnight.
            seconds.append(0.0 if _DATE.fullmatch(clean(cell)) else math.nan)
            continue
        first, second = int(found["a"]), int(found["b"] or found["b2"])
        third, fraction = found["c"] or found["c2"], float(f"0.{found['fraction'] or 0}")
        if third or found["date"] or found["half"] or (leading_s == 3600 and not fraction):
            if found["half"]:
                first = first % 12 + 12 * (found["half"][0] in "pP")
            seconds.append(3600 * first + 60 * second + int(third or 0) + fraction - _zone(found))
        elif found["fraction"] or leading_s:
            seconds.append(60 * first + second + fraction)
            period = 3600
        else:
            return None
    values = np.array(seconds)
    known = np.isfinite(values)
    steps = np.diff(values[known], prepend=values[known][:1])
    way = -1 if np.sign(steps).sum() < 0 else 1
    # A short step back is a row out of order or a new stage. A long one is the next morning.
    back = 3 * 3600 if period > 3600 else period / 2
    values[known] += np.cumsum(way * ((way * steps + back) % period - back) - steps)
    return values


def _zone(clock: re.Match[str]) -> int:
    zone = clock["zone"]
    return int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:])) if zone else 0
