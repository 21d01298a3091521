"""Picks the column for each role, by its name, its unit and what it does."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmi.files.table import cells, series
from hmi.files.table.blocks import Column
from hmi.files.table.request import Channel, Choices, Role
from hmi.files.table.vocabulary import (
    Kind,
    Unit,
    fold,
    gauge_named,
    is_aside,
    is_cmod,
    kinds_named,
    part_named,
    unit_of,
)
from models.errors import InputError
from models.process.readings import Floats, extent, is_flat, noise

_KINDS: dict[Role, tuple[Kind, ...]] = {
    "time": ("time",),
    "pressure": ("pressure", "force"),
    "load": ("force",),
    "settlement": ("length", "volume"),
    "deflection": ("length",),
    "piston": ("length",),
    "core": ("length",),
    "plate": ("length",),
    "core-force": ("force",),
    "plate-force": ("force",),
}
# These share their units, so only a name tells them apart.
_PARTS: dict[Role, str] = {
    "piston": "piston",
    "core": "core",
    "plate": "plate",
    "core-force": "core",
    "plate-force": "plate",
}
_EXAMPLES = {
    "time": "s, ms, min, h",
    "pressure": "MPa, kPa, bar, psi",
    "force": "N, kN, lbf",
    "length": "mm, µm, in",
    "volume": "mL, g",
}
# What the piston's area turns into the quantity that is wanted
_PER_AREA: dict[tuple[Role, Kind], str] = {
    ("pressure", "force"): "a load",
    ("settlement", "volume"): "filtrate",
}
_SYMBOLS = {each.lower(): each for each in ("N", "kN", "Pa", "kPa", "MPa", "mm")}
_CLOCK = "clock time"


@dataclass(frozen=True)
class _Candidate:
    column: Column
    unit: str
    kind: Kind
    values: Floats

    @cached_property
    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def is_flat(self) -> bool:
        return is_flat(self.known)

    @cached_property
    def size(self) -> float:
        """How far it moves. A steady pressure is no idle one, so there its level counts."""
        if self.is_flat:
            return 0.0 if self.kind in ("length", "volume") else abs(float(np.median(self.known)))
        return extent(self.known)


def could_be(role: Role, name: str, unit_text: str) -> bool:
    unit, named = unit_of(unit_text, name), kinds_named(name)
    if role in _PARTS:
        if part_named(name) != _PARTS[role]:
            return False
        named = named or frozenset(() if unit_text else ("length",))
    return unit.kind in _KINDS[role] if unit else bool(named & set(_KINDS[role]))


class Chooser:
    def __init__(
        self, columns: list[Column], marks: set[str], choices: Choices, roles: Sequence[Role]
    ) -> None:
        self._is_log = "piston" in roles
        self.columns = [column for column in columns if column.sample]
        self.choices = choices
        self.notes: list[str] = []
        numbers = (cell for column in self.columns if column.is_numeric for cell in column.sample)
        self.marks = cells.decimal_marks("\n".join(numbers)) or marks

    def choose(self, role: Role) -> Channel | None:
        """None if no column could be it."""
        columns = self._named(role) if role in self.choices.columns else self.likely(role)
        if not columns:
            return None
        candidates = [each for column in columns if (each := self._read(role, column))]
        moving = self._moving(role, candidates)
        if not moving and role in _PARTS and role != "piston":  # a log may end before it is used
            moving = [each for each in candidates if len(each.known) > 1][:1]
        if not moving and len(candidates) < len(columns):
            read = [each.column for each in candidates]
            raise self._no_unit(role, next(column for column in columns if column not in read))
        if not moving:
            raise InputError(
                f"the {role} in column {columns[0]} "
                + ("is zero throughout" if role in ("pressure", "load") else "does not change"),
                f"Check the sensor, or name another with --{role}-column. {self.listing()}",
            )
        best = self._agreed(role, moving)
        self.pass_over([column for column in columns if column is not best.column], role)
        return Channel(best.column.number, best.column.name, best.unit, best.values)

    def again(self, role: Role, number: int, text: str) -> Floats | None:
        """Other rows of a column that was chosen, read as its first ones were."""
        column = next(each for each in self.columns if each.number == number)
        found = self._read(role, replace(column, text=text))
        return found.values if found else None

    def pass_over(self, columns: list[Column], role: Role) -> None:
        if columns:
            names = ", ".join(map(str, columns[:8]))
            self.notes.append(f"Not taken for the {role}: column {names}.")

    def listing(self) -> str:
        more = ", ..." if len(self.columns) > 20 else ""
        return f"The columns are {', '.join(map(str, self.columns[:20]))}{more}."

    def _named(self, role: Role) -> list[Column]:
        wanted = self.choices.columns[role].strip()
        key = _letters(wanted)
        found = (
            [each for each in self.columns if str(each.number) == wanted]
            or [e for e in self.columns if key in (_letters(e.name), _letters(e.name + e.unit))]
            or [e for e in self.columns if not key.isdecimal() and key in _letters(e.name)]
        )
        if not found or not key:
            raise InputError(
                f'--{role}-column: there is no column "{wanted}" with readings', self.listing()
            )
        return found

    def likely(self, role: Role) -> list[Column]:
        return [
            column
            for column in self.columns
            if (role == "time" and column.is_clock)
            or (column.is_numeric and could_be(role, column.name, _unit_text(column)))
            if not is_aside(column.name) or column.name == column.unit
            # No force on an extruder stands for its pressure.
            if not (self._is_log and role == "pressure" and _is_force(column))
        ]

    def _read(self, role: Role, column: Column) -> _Candidate | None:
        """None if its unit is not known."""
        text = self.choices.units.get(role) or _unit_text(column)
        unit = _given_unit(role, text) if role in self.choices.units else unit_of(text, column.name)
        if role == "time" and column.is_clock:
            seconds = cells.clock_seconds(column.text, _leading_s(text, unit))
            return None if seconds is None else _Candidate(column, _CLOCK, "time", seconds)
        values = self._numbers(column)
        if role == "time" and not unit and not text:
            text, unit = _epoch_unit(values)
        if not unit or unit.kind not in _KINDS[role]:
            return None
        text = _SYMBOLS.get(text.lower(), text)
        if role != "time":
            values = series.without_markers(values)
        diameter = self.choices.piston_diameter_mm
        if (role, unit.kind) in _PER_AREA and diameter:
            values = values * unit.factor / (math.pi / 4 * diameter**2)
            text = f"{text} on a {diameter:g} mm piston"
            return _Candidate(column, text, _KINDS[role][0], values)
        return _Candidate(column, text, unit.kind, values * unit.factor)

    def _numbers(self, column: Column) -> Floats:
        try:
            return cells.numbers(column.text, self.marks, self.choices.decimal)
        except cells.Unclear as unclear:
            if self.choices.decimal:
                cause = f"{unclear} in column {column} has the other decimal mark"
                raise InputError(cause, "Correct --decimal, or leave it out.") from None
            raise InputError(
                f"{unclear} in column {column} may have a decimal mark or a thousands mark",
                "Give --decimal point or --decimal comma.",
            ) from None

    def _no_unit(self, role: Role, column: Column) -> InputError:
        text = _unit_text(column)
        if role == "time" and column.is_clock:
            return InputError(
                f"{column.sample[-1]} in column {column} may be hours or minutes",
                "Give --time-unit min for minutes:seconds, or --time-unit h for hours:minutes.",
            )
        fault = f"is in {text}, which is not a known unit of {role}" if text else "has no unit"
        return InputError(
            f"column {column} {fault}",
            f"Give --{role}-unit ({_examples(role)}, or a scale such as 0.01"
            f"{_examples(role).split(',')[0]}), or name another with --{role}-column.",
        )

    def _moving(self, role: Role, candidates: list[_Candidate]) -> list[_Candidate]:
        """Without the channels that were idle, and the clocks that are coarse or restart."""
        candidates = [each for each in candidates if len(each.known) > 1]
        if role == "time":
            ticks = [len(np.unique(each.known)) for each in candidates]
            fine = [e for e, n in zip(candidates, ticks, strict=True) if n > max(1, max(ticks) / 2)]
            steady = [each for each in fine if not len(series.restarts(each.known))]
            return sorted(
                _best_named(role, steady or fine),
                key=lambda each: unit_of(each.unit) != Unit("time", 1),
            )
        live = [e for e in candidates if e.size > (3 * noise(e.known) if e.is_flat else 0)]
        # A pressure that stands still is idle whatever its name, if another one moves.
        moving = [each for each in live if not each.is_flat]
        live = _best_named(role, moving) + [each for each in live if each.is_flat]
        active = [
            each
            for each in live
            if not any(
                each.size < other.size * (1 if each.is_flat and not other.is_flat else 0.02)
                for other in live
                if other.kind == each.kind
            )
        ]
        return _best_named(role, active)

    def _agreed(self, role: Role, candidates: list[_Candidate]) -> _Candidate:
        """The first, if the rest say the same."""
        first, *rest = sorted(candidates, key=lambda e: (e.kind == "force", "piston" in e.unit))
        if what := _PER_AREA.get((role, first.kind)):
            raise InputError(
                f"column {first.column} is {what}, and a {role} needs the piston's area",
                "Give --piston-diameter in mm: the bore of the cell.",
            )
        for other in rest:
            if other.kind != first.kind:
                other = replace(other, values=other.values * first.size / other.size)
            if not series.are_alike(first.values, other.values, is_time=role == "time"):
                check = " check --piston-diameter, or" if ("piston" in other.unit) else ""
                raise InputError(
                    f"columns {first.column} and {other.column} could both be the {role}, "
                    "and they differ by more than an offset",
                    f"To settle it,{check} give --{role}-column {first.column.number} "
                    f"or --{role}-column {other.column.number}.",
                )
        return first


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text))


def _best_named(role: Role, candidates: list[_Candidate]) -> list[_Candidate]:
    """`Deflection` is surer than `Crosshead`, and that than a column known by its unit alone.

    Filtrate is taken only where no piston moves.
    """

    def rank(each: _Candidate) -> int:
        name = each.column.name
        # A CMOD comes first, so that a notch cannot go unnoticed.
        if role == "deflection" and gauge_named(name):
            return 4 if is_cmod(name) else 3 if gauge_named(name) == "deflection" else 2
        is_named = each.column.is_clock or bool(kinds_named(name) & set(_KINDS[role]))
        if role == "settlement" and (each.kind == "volume" or "piston" in each.unit):
            return ("filtra" in fold(name)) + is_named - 3
        return 2 if role == "settlement" and role in name.lower() else is_named

    best = max(map(rank, candidates), default=0)
    return [each for each in candidates if rank(each) == best]


def _unit_text(column: Column) -> str:
    in_cells = next(filter(None, map(cells.unit_in, column.sample)), "")
    return in_cells or column.unit


def _is_force(column: Column) -> bool:
    return could_be("load", column.name, _unit_text(column))


def _examples(role: Role) -> str:
    return ", ".join(_EXAMPLES[kind] for kind in _KINDS[role])


def _given_unit(role: Role, text: str) -> Unit:
    named = "filtrate" if role == "settlement" else "load"
    scaled = re.fullmatch(r"(\d{0,9}\.?\d{1,9}(?:e-?\d)?)? ?(.*)", text.strip(), re.DOTALL)
    scale, unit = (float(scaled[1] or 1), unit_of(scaled[2], named)) if scaled else (0, None)
    if not unit or not scale or unit.kind not in _KINDS[role]:
        raise InputError(f"--{role}-unit: {text} is no unit of {role}", f"Use {_examples(role)}.")
    return Unit(unit.kind, unit.factor * scale)


def _leading_s(text: str, unit: Unit | None) -> float | None:
    if ":" in text:
        return 3600 if text.lower().startswith("h") else 60
    return unit.factor if unit and unit.factor in (60, 3600) else None


def _epoch_unit(values: Floats) -> tuple[str, Unit | None]:
    """A count from 1970, or a spreadsheet's days from 1900, shows its unit by its size."""
    known = values[np.isfinite(values)]
    if len(known):
        for text, factor in (("s since 1970", 1.0), ("ms since 1970", 1e-3)):
            if (
                known.min() * factor > 1e9
                and known.max() * factor < 4e9
                and (np.ptp(known) * factor < 1e5)
            ):
                return text, Unit("time", factor)
        if known.min() > 30_000 and known.max() < 70_000 and np.ptp(known) < 1:
            return "days since 1900", Unit("time", 86_400)
    return "", None
