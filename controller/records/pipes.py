"""A pipe, and what is known of each stretch of it."""

from dataclasses import dataclass, field
from typing import Literal

Verdict = Literal["pass", "fail"]  # an inspector's

# A pipe is good within the greater of these.
LENGTH_TOLERANCE_MM, LENGTH_TOLERANCE = 3.0, 0.01


def length_tolerance_mm(length_mm: float) -> float:
    return max(LENGTH_TOLERANCE_MM, LENGTH_TOLERANCE * length_mm)


@dataclass(frozen=True, slots=True)
class Band:
    """A stretch that may be wet or weak, measured from the leading end."""

    from_mm: float
    to_mm: float
    reason: str


@dataclass(frozen=True, slots=True)
class Stretch:
    """A length that was formed at one pressure, measured from the leading end."""

    from_mm: float
    to_mm: float
    pressure_mpa: float


@dataclass(frozen=True, slots=True)
class Margin:
    """The least cake that the moves of one stretch left standing, as the controller reckons it."""

    from_mm: float
    to_mm: float
    cake_mm: float


@dataclass(frozen=True, slots=True)
class Water:
    """The water that was expelled for each volume of one stretch, by the piston's travel."""

    from_mm: float
    to_mm: float
    ratio: float


@dataclass(frozen=True, slots=True)
class Pipe:
    time_s: float
    number: int  # from 1, through the whole order
    line: int  # index into the order's lines
    recipe: str
    length_mm: float  # as the controller reckons it
    suspect: bool
    bands: tuple[Band, ...]
    ordered_mpa: float | None = None
    pressures: tuple[Stretch, ...] = ()
    length_uncertainty_mm: float = 0.0  # travel that the ring was not seen to follow
    revised: bool = False  # this replaces the record of its cut, since a fault showed later
    serial: str = field(default="", compare=False)  # empty in a run that has no history
    margins: tuple[Margin, ...] = ()
    correction_mm: float = 0.0  # in `length_mm`, from an earlier pipe that was measured
    water: tuple[Water, ...] = ()  # with gaps where the piston could not show it
    water_ratio: float | None = None  # the mean of those, by length
    ordered_mm: float | None = None
    operator: str = ""  # who was at the machine as it was cut
    # As in `Checkpoint`.
    order_key: str = field(default="", compare=False)
    ring_key: str = field(default="", compare=False)

    @property
    def length_is_uncertain(self) -> bool:
        """Half of the tolerance is kept for the errors that any pipe has, such as lost motion."""
        return self.length_uncertainty_mm > length_tolerance_mm(self.length_mm) / 2

    @property
    def length_is_wrong(self) -> bool:
        ordered_mm = self.ordered_mm or self.length_mm
        return abs(self.length_mm - ordered_mm) > length_tolerance_mm(ordered_mm)


@dataclass(frozen=True, slots=True)
class Recall:
    """A pipe that an earlier run on this ring passed as good has turned out suspect."""

    time_s: float
    serial: str
    band: Band


def is_good(suspect: bool, verdict: Verdict | None) -> bool:
    """The inspector's word counts before the controller's."""
    return verdict == "pass" if verdict else not suspect
