"""A user's own laws for the slurry and the walls, in the simulated machine and behind its PLC."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple

from models.errors import InputError
from models.recipe import Recipe
from plant_sim.physics.extruder import Extruder
from plant_sim.physics.slurry import Slurry
from plant_sim.truth import Pace

_LEAST_MPA = 1e-3
_REPLACED = ("compression_ratio", "segregation")


class Head(NamedTuple):
    """The truth inside the head. Water is a length of pipe: its volume over the annulus."""

    time_s: float
    age_s: float  # of the charge
    pressure_mpa: float
    cake_mm: float
    made_mm: float  # of pipe that has passed the drains
    water_mm: float  # expelled so far
    # As the plant's keys and faults have them just now.
    alpha: float
    beta: float
    drain_mm: float
    tau_mpa: float


class Physics:
    """The thesis's laws. Override any of them: each is asked at least once in every step."""

    def flow_mm_per_s(self, head: Head) -> float:
        """Of water through the drains."""
        return head.alpha * head.pressure_mpa / (head.cake_mm + head.drain_mm)

    def water_ratio(self, head: Head) -> float:
        """The water that leaves for each volume of cake that forms."""
        return head.beta

    def friction_mpa(self, head: Head) -> float:
        """Between the ring and each wall."""
        return head.tau_mpa


class OwnLaws(Slurry):
    """Takes the place of `extruder`'s slurry."""

    def __init__(self, physics: Physics, extruder: Extruder, recipes: Sequence[Recipe]) -> None:
        for key in _REPLACED:
            if getattr(extruder.parameters, key):
                cause = f"your own physics takes the place of the plant's {key}"
                raise InputError(cause, "Leave that key out.")
        super().__init__(extruder.parameters)
        self._physics, self._extruder = physics, extruder
        extruder.slurry, extruder.pace = self, Pace(has_limit=False)
        extruder.filtration.simple = False
        extruder.stock(recipes)

    def drive_mm2_per_s(self, head_mpa: float, time_s: float) -> float:
        head = self._head(head_mpa)
        flow_mm_per_s = _answer(self._physics.flow_mm_per_s, head, may_be_zero=True)
        return flow_mm_per_s * (head.cake_mm + head.drain_mm) / head.beta

    def step(self, tau_share: float) -> None:
        """Sets the laws for the next step. `tau_share` is what faults leave of the friction."""
        extruder = self._extruder
        head = self._head(extruder.drive.slurry_mpa * extruder.feed_share)
        extruder.filtration.wetness = _answer(self._physics.water_ratio, head) / head.beta
        extruder.tau_mpa = tau_share * _answer(self._physics.friction_mpa, head)

    def _head(self, pressure_mpa: float) -> Head:
        extruder, given = self._extruder, self._extruder.parameters
        ring, time_s, mpa = extruder.ring, extruder.time_s, max(pressure_mpa, _LEAST_MPA)
        return Head(
            time_s,
            time_s - self.filled_at_s,
            max(pressure_mpa, 0.0),
            ring.cake_mm,
            ring.made_mm,
            extruder.water_mm,
            super().drive_mm2_per_s(mpa, time_s) * given.beta / mpa,
            given.beta,
            extruder.drain_mm,
            given.tau_mpa,
        )


def _answer(law: Callable[[Head], float], head: Head, may_be_zero: bool = False) -> float:
    value = law(head)
    if not (isinstance(value, Real) and (0 < value < math.inf or (may_be_zero and value == 0))):
        cause = f"it gave {value!r} at {head.time_s:.2f} s and {head.pressure_mpa:.3g} MPa"
        remedy = f"Return a finite number {'of 0 or more' if may_be_zero else 'above 0'}."
        raise InputError(cause, remedy, law.__qualname__)
    return float(value)
