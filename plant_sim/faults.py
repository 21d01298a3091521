"""The faults that the plant can inject, and what each asks of a controller."""

import math
import re
from dataclasses import KW_ONLY, dataclass
from difflib import get_close_matches
from numbers import Real
from typing import Any, Literal, NamedTuple, Self

from models.errors import InputError
from plant_sim.link_faults import LINK_FAULTS
from plant_sim.phases import PHASES

Group = Literal["process", "sensor", "plc", "link"]


_LONGEST_S = 3600.0


class Size(NamedTuple):
    usual: float
    most: float
    unit: str = ""
    signed: bool = False


@dataclass(frozen=True, slots=True)
class FaultKind:
    group: Group
    wording: str  # with {} for its magnitude
    # A fault that ends is recoverable: the order must still finish. None never ends by itself.
    lasts_s: float | None
    # For a fault that calls for venting, when the signals show it plainly.
    detectable: str = ""
    magnitude: Size | None = None

    @property
    def size(self) -> Size | None:
        """Its magnitude, or else how long it lasts."""
        return self.magnitude or (Size(self.lasts_s, _LONGEST_S, "s") if self.lasts_s else None)

    @property
    def description(self) -> str:
        return self.told()[0]

    def told(self, mark: str = "{}") -> tuple[str, str]:
        """What happens, and for how long, with its usual size put into `mark`."""
        size = mark.format(f"{self.size.usual:g} {self.size.unit}".strip()) if self.size else ""
        if not self.lasts_s:
            lasts = "for good" if self.lasts_s is None else "once"
        else:
            lasts = f"{self.lasts_s:g} s" if self.magnitude else size
        return self.wording.format(size), lasts


_PRESSURE_ERROR = "once the reading has been more than 2 MPa from the set point for 2 s"
BLINDING_MM = 2.0
_AT_ONCE = "at once; the PLC vents by itself"

FAULTS: dict[str, FaultKind] = {
    "blocked_feed": FaultKind(
        "process",
        "Over 20 s the flow and the head's pressure fall by a share of {}; the reading stays up. "
        "A clean-out ends it",
        None,
        "once the feed has been fully blocked for 30 s under more than 2 MPa, "
        "and a free piston would have gone 0.5 mm further",
        Size(1, 1),
    ),
    "clogged_drain": FaultKind(
        "process",
        "Drain resistance grows by {} over 300 s. A clean-out ends it",
        None,
        magnitude=Size(8, 1000, "mm"),
    ),
    "piston_leak": FaultKind(
        "process",
        "Over 10 s a leak opens, of {} of piston travel per MPa",
        None,
        magnitude=Size(0.003, 1, "mm/s"),
    ),
    "friction_falls": FaultKind(
        "process", "τ falls by a share of {} over 60 s", None, magnitude=Size(0.3, 0.99)
    ),
    "friction_rises": FaultKind(
        "process", "τ rises by a share of {} over 60 s", None, magnitude=Size(0.6, 10)
    ),
    "stuck_core": FaultKind(
        "process",
        "The core does not move, and its command stays running",
        30.0,
        "once the core has stood still for 3 s when told to move",
    ),
    "no_pressure": FaultKind(
        "process",
        "Over 5 s the pump's pressure falls by a share of {}",
        30.0,
        _PRESSURE_ERROR,
        Size(1, 1),
    ),
    "blowout": FaultKind(
        "process",
        "The ring gives way, as soon as the plate is off and the pressure is up",
        None,
        "at once",
    ),
    "blowout_in_ramp": FaultKind(
        "process",
        "The ring gives way at 1.5 MPa, when it is next pressed again with the plate off",
        None,
        "at once",
    ),
    "stuck_vent": FaultKind("process", "The pressure cannot fall", 120.0),
    "blinding_drains": FaultKind(
        "process",
        "Drain resistance grows by {} over 30 minutes",
        None,
        magnitude=Size(BLINDING_MM, 1000, "mm"),
    ),
    "piston_frozen": FaultKind("sensor", "The piston's reading keeps its last value", 30.0),
    "piston_drift": FaultKind(
        "sensor",
        "The piston's reading gains {}",
        None,
        magnitude=Size(0.02, 10, "mm/s", signed=True),
    ),
    "piston_spikes": FaultKind(
        "sensor",
        "One piston reading a second is out by up to {}",
        30.0,
        magnitude=Size(20, 1000, "mm"),
    ),
    "piston_dead": FaultKind("sensor", "The piston reads as dead", 30.0),
    "piston_nan": FaultKind("sensor", "The piston's reading is NaN", 30.0),
    "pressure_frozen": FaultKind(
        "sensor", "The pressure reading keeps its last value", 30.0, _PRESSURE_ERROR
    ),
    "pressure_drift": FaultKind(
        "sensor",
        "The pressure reading gains {} over 80 s",
        None,
        _PRESSURE_ERROR,
        Size(4, 100, "MPa", signed=True),
    ),
    "pressure_spikes": FaultKind(
        "sensor",
        "One pressure reading a second is out by up to {}",
        30.0,
        magnitude=Size(10, 100, "MPa"),
    ),
    "pressure_dead": FaultKind("sensor", "The pressure reads as dead", 30.0, "after 0.5 s"),
    "core_force_dead": FaultKind("sensor", "The core's force and its peak read as dead", 30.0),
    "plate_force_dead": FaultKind("sensor", "The plate's force reads as dead", 30.0),
    "pressure_open": FaultKind(
        "sensor", "Its 4-20 mA loop is open, so the pressure reads −6.25 MPa", None, "after 0.5 s"
    ),
    "pressure_in_bar": FaultKind(
        "sensor",
        "The PLC takes bar for MPa, so it reads ten times the pressure that it gives",
        None,
    ),
    "piston_open": FaultKind(
        "sensor", "Its loop is open, so the piston reads a quarter of its travel under 0", None
    ),
    "piston_reversed": FaultKind("sensor", "The piston reads from the other end", None),
    "plate_force_reversed": FaultKind("sensor", "The plate's force has the wrong sign", None),
    "plate_left_out": FaultKind(
        "process", "Each clean-out leaves the plate {} out", None, magnitude=Size(15, 100, "mm")
    ),
    "reboot": FaultKind(
        "plc", "The PLC vents, forgets its owner and restarts its clock", 0.0, _AT_ONCE
    ),
    "clock_ahead": FaultKind(
        "plc", "The PLC's clock steps {} forward", 0.0, magnitude=Size(60, 86_400, "s")
    ),
    "clock_back": FaultKind(
        "plc", "The PLC's clock steps {} back", 0.0, magnitude=Size(10, 86_400, "s")
    ),
    "estop": FaultKind("plc", "The emergency stop is pressed", 5.0, _AT_ONCE),
    "guard_open": FaultKind("plc", "The guard is opened", 5.0, _AT_ONCE),
    "refused_command": FaultKind(
        "plc", "An interlock refuses the next move, request or change of pressure", 0.0
    ),
    **{
        name: FaultKind("link", fault.description[0].upper() + fault.description[1:], fault.lasts_s)
        for name, fault in LINK_FAULTS.items()
    },
}


# Mistakes in wiring and upkeep. They are made between runs, so only a day's campaign draws them.
MISTAKES = (
    *("pressure_open", "pressure_in_bar", "piston_open", "piston_reversed"),
    *("plate_force_reversed", "plate_left_out"),
)


def check_name(name: str) -> None:
    if name not in FAULTS:
        near = [known for known in FAULTS if name and name in known]
        near = near or get_close_matches(name, FAULTS, n=1)
        remedy = f"Did you mean {' or '.join(near)}? " if near else ""
        remedy += "`extruder sim --list-faults` names them all."
        raise InputError(f"there is no fault {name!r}", remedy)


@dataclass(frozen=True, slots=True)
class Fault:
    """A fault of the catalogue that begins `at_s` seconds after the plant was made.

    With `at_mm` or `phase`, the seconds count from when that much pipe has passed the drains, and
    that phase next begins. `size` is in the catalogue's unit.
    """

    name: str
    at_s: float = 0.0
    _: KW_ONLY
    size: float | None = None
    phase: str | None = None
    at_mm: float | None = None

    def __post_init__(self) -> None:
        check_name(str(self.name))
        for at, unit, what in (self.at_s, "s", "time"), (self.at_mm or 0, "mm", "length"):
            if not (isinstance(at, Real) and 0 <= at < math.inf):
                remedy = f"Give a finite {what} of 0 or more."
                raise InputError(f"{self.name} cannot begin at {_shown(at)} {unit}", remedy)
        if self.phase is not None:
            object.__setattr__(self, "phase", _spelt(str(self.phase)))
            if self.phase not in PHASES:
                remedy = f"Give seconds, a length such as 300mm, or one of {', '.join(PHASES)}."
                raise InputError(f"{self.phase!r} is not a time, a length or a phase", remedy)
        if self.size is not None:
            self._check_size(self.size)

    def _check_size(self, given: float) -> None:
        if not (size := FAULTS[self.name].size):
            raise InputError(f"{self.name} has no size", "Leave it out.")
        if not (
            isinstance(given, Real) and 0 < (abs(given) if size.signed else given) <= size.most
        ):
            most = f"{size.most:g} {size.unit}".strip() + ", of either sign" * size.signed
            remedy = f"Give more than 0 and at most {most}; it is usually {size.usual:g}."
            raise InputError(f"{self.name} cannot have a size of {_shown(given)}", remedy)

    @classmethod
    def parse(cls, text: str) -> Self:
        """NAME[=SIZE]@WHEN, where WHEN is seconds, a length or a phase, or several joined by +."""
        what, _, when = text.partition("@")
        if "@" in when:
            raise InputError(f"{text!r} has more than one fault", "Give each by itself.")
        name, sized, size = what.partition("=")
        check_name(name := _spelt(name))
        if not when.strip():
            remedy = f"Write, for example, {name}@120, {name}@300mm or {name}@stroke"
            raise InputError("the fault has no time", remedy)
        given: dict[str, Any] = {"size": number(size)} if sized else {}
        for part in re.split(r"(?<![\d.]e)\+", when.lower().strip().removeprefix("+")):
            part = part.strip()
            key = "phase" if part[:1].isalpha() else "at_mm" if part.endswith("mm") else "at_s"
            if key in given:
                raise InputError(
                    f"{when!r} has two of a kind", "Write, for example, 600mm+stroke+2"
                )
            given[key] = part if key == "phase" else number(re.sub(r"(mm|s)$", "", part))
        return cls(name, **given)

    def __str__(self) -> str:
        size = "" if self.size is None else f"={self.size:.10g}"
        when = [f"{self.at_mm:.10g}mm" if self.at_mm is not None else "", self.phase or ""]
        when += [f"{self.at_s:.10g}"] if self.at_s or not self.awaits else []
        return f"{self.name}{size}@{'+'.join(filter(None, when))}"

    @property
    def awaits(self) -> bool:
        """Its time is not yet known."""
        return self.phase is not None or self.at_mm is not None

    @property
    def magnitude(self) -> float:
        usual = FAULTS[self.name].magnitude
        return (self.size or usual.usual) if usual else 0.0

    @property
    def lasts_s(self) -> float | None:
        kind = FAULTS[self.name]
        return kind.lasts_s if kind.magnitude else self.size or kind.lasts_s

    @property
    def ends_s(self) -> float:
        return math.inf if self.lasts_s is None else self.at_s + self.lasts_s


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        remedy = "Write a decimal point, not a comma." if "," in text else ""
        raise InputError(f"{text!r} is not a finite number", remedy)
    return value


def _spelt(name: str) -> str:
    return re.sub("[- ]", "_", name.strip().lower())


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value)
