"""Condenses the PLC's samples into the model's cycles.

Samples are averaged in blocks that lengthen through a dwell, as the flow changes ever more
slowly. The cost of estimating then hardly depends on how slow the mix is.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.machine import Machine

Array = NDArray[np.float64]
Start = Literal["clean", "resumed", "refilled", "vented", "ramped", "moved"]

ATMOSPHERE_MPA = 0.1
EASED = 0.95  # a pressure under this share of the one before has been lowered
_BLOCK_SHARE = 0.3  # of the dwell so far
_BLOCK_MIN_S = 0.14  # three scans
_BLOCK_PRESSURE_SHARE = 0.12  # in a ramp
# Below this the air is so soft that any error in the pressure hides the piston.
_READ_FROM_MPA = 0.6
_LOOSEST_MPA = 0.5  # the power laws of α and β are not followed to any lower pressure
_STEADY_SHARE = 0.015
_LONG_AGO_S = 1e3  # stands for the time since a move, in a cycle that has none


class Sample(NamedTuple):
    time_s: float
    age_s: float  # of the charge
    impulse_mpa_s: float  # ∫p dt since the last sample
    pressure_mpa: float
    piston_mm: float | None
    settled: bool


class Motion(NamedTuple):
    """A move of the ring, as a drive makes it."""

    travel_mm: float
    speed_mm_per_s: float
    lead_s: float  # from the command until the ring starts to move
    slips: bool


class Quality(NamedTuple):
    """The sensors, as they have been found to be."""

    piston_noise_mm: float
    piston_step_mm: float
    pressure_noise_mpa: float


@dataclass(frozen=True, slots=True)
class Move:
    travel_mm: float
    slips: bool  # core strokes lose motion; plate steps do not
    impulse_mpa_s: float  # ∫p dt while the ring moved
    sd_mm: float = 0.0  # of the travel


@dataclass(frozen=True, slots=True)
class Cycle:
    """A move or a change of pressure, and the dwell after it as means over blocks of samples.

    Each array has one value for each block. The last block is the cycle's end, and has no reading.
    """

    move: Move | None
    start: Start
    formed_mpa: float  # the pressure that has compacted the standing cake
    start_mpa: float  # at which the cycle before it ended
    after_easing: bool  # the pressure was lowered in the cycle before it
    charge_mm: float  # left in the cylinder
    refilled_mm: float  # of pipe since the last refill
    duration_s: float
    impulse_mpa_s: Array  # ∫p dt since the move
    impulse_variance: Array  # within the block
    forming_mpa: Array  # the pressure at which the cake formed since the block before
    age_h: Array  # of the charge, likewise
    pressure_mpa: Array
    air_share: Array  # the room that air takes, as a share of its room when vented
    since_move_s: Array
    travel_mm: Array
    span_mm: Array  # of the travel, within the block
    variance_mm2: Array  # of the travel, from the sensor alone
    variance_mpa2: Array

    @property
    def pressure_changes(self) -> bool:
        """From one dwell to the next. The first ramp has nothing to be compared with."""
        change = abs(self.pressure_mpa[-1] / self.start_mpa - 1)
        return bool(self.move and change > _STEADY_SHARE)


class Trace:
    """Holds the cycle in hand. Its integrals are of p, p² and p·age over time."""

    def __init__(self, machine: Machine, start: Start) -> None:
        self._ratio = machine.pipe_per_piston
        self._full_mm = self._charge_mm = machine.piston.travel_mm * self._ratio
        self._formed_mpa = self._start_mpa = self._highest_mpa = _LOOSEST_MPA
        self._during_move: list[tuple[float, float, float, float]] | None = None
        self._block: list[tuple[float, ...]] = []
        self._blocks: list[tuple[float, ...]] = []
        self.age_h = 0.0
        self._squares = self._aged = 0.0
        self._after_easing, self._refilled_mm = False, math.inf
        self.start = start
        self.move: Move | None = None
        self.time_s = self.began_s = self.pressure_mpa = self.impulse_mpa_s = 0.0

    @property
    def standing(self) -> tuple[float, float]:
        """The pressure that has compacted the cake, and what is left of the charge."""
        return self._highest_mpa, self._charge_mm

    def carry_on(self, formed_mpa: float, charge_mm: float) -> None:
        self._formed_mpa = self._highest_mpa = formed_mpa
        self._charge_mm, self.start = charge_mm, "vented"

    def sample(self, sample: Sample) -> None:
        time_s, age_s, impulse_mpa_s, pressure_mpa, piston_mm, _ = sample
        self.age_h = age_s / 3600
        self.impulse_mpa_s += impulse_mpa_s
        self._squares += impulse_mpa_s * (pressure_mpa + self.pressure_mpa) / 2
        self._aged += impulse_mpa_s * self.age_h
        self.time_s, self.pressure_mpa = time_s, pressure_mpa
        if self._during_move is not None:
            self._during_move.append((time_s, self.impulse_mpa_s, self._squares, self._aged))
            return
        block = self._block
        if piston_mm is None or pressure_mpa < _READ_FROM_MPA:
            return
        if block:
            from_mpa, from_s = block[0][3:5]
            ends_s = from_s + max(_BLOCK_SHARE * (from_s - self.began_s), _BLOCK_MIN_S)
            ramped = abs(pressure_mpa - from_mpa) > _BLOCK_PRESSURE_SHARE * pressure_mpa
            if time_s > ends_s or ramped:
                self._close_block()
        self._block.append(
            (self.impulse_mpa_s, self._squares, self._aged, pressure_mpa, time_s, piston_mm)
        )

    def cycle(self, quality: Quality) -> Cycle:
        """The cycle in hand, up to now."""
        blocks = self._blocks + ([self._summary()] if self._block else [])
        pressure_mpa = max(self.pressure_mpa, _LOOSEST_MPA)
        end = (
            self.impulse_mpa_s,
            self._squares,
            self._aged,
            pressure_mpa,
            np.inf,
            0.0,
            ATMOSPHERE_MPA / (ATMOSPHERE_MPA + pressure_mpa),
            0.0,
            1.0,
            0.0,
        )
        table = np.array([(0.0,) * len(end), *blocks, end]).T
        impulse, squares, aged = table[:3, 1:] - table[:3, :-1]
        pressure, time_s, piston_mm, air_share, impulse_variance, count, span_mm = table[3:, 1:]
        # Where no impulse came, any pressure and age will do.
        weight = np.maximum(impulse, 0.0) + 1e-6
        step_mm2 = quality.piston_step_mm**2
        # Rounding does not average out until the piston has passed several counts.
        rounding_mm2 = step_mm2**2 / 12 / (step_mm2 + 10 * span_mm[:-1] ** 2 + 1e-12)
        return Cycle(
            move=self.move,
            start=self.start,
            formed_mpa=self._formed_mpa,
            start_mpa=self._start_mpa,
            after_easing=self._after_easing,
            charge_mm=self._charge_mm,
            refilled_mm=self._refilled_mm,
            duration_s=self.time_s - self.began_s,
            impulse_mpa_s=table[0, 1:],
            impulse_variance=impulse_variance,
            forming_mpa=np.maximum((squares + 1e-6 * pressure) / weight, _LOOSEST_MPA / 2),
            age_h=(aged + 1e-6 * self.age_h) / weight,
            pressure_mpa=pressure,
            air_share=air_share,
            since_move_s=time_s - (self.began_s if self.move else -_LONG_AGO_S),
            travel_mm=piston_mm[:-1] * self._ratio,
            span_mm=span_mm[:-1] * self._ratio,
            variance_mm2=(quality.piston_noise_mm**2 / count[:-1] + rounding_mm2) * self._ratio**2,
            variance_mpa2=quality.pressure_noise_mpa**2 / count[:-1],
        )

    def begin(self, start: Start, time_s: float) -> None:
        """Starts a cycle with no move."""
        self._close_block()
        self._begin(start, None, time_s, max(self._highest_mpa, self.pressure_mpa))
        self.impulse_mpa_s = self._squares = self._aged = 0.0
        self.time_s, self._during_move = time_s, None
        if start != "ramped":
            self.pressure_mpa = 0.0
        if start == "refilled":
            self._charge_mm, self._refilled_mm = self._full_mm, 0.0

    def move_began(self) -> None:
        self._close_block()
        self._during_move = [(self.time_s, self.impulse_mpa_s, self._squares, self._aged)]

    def move_ended(self, began_s: float, end_s: float, move: Move, quality: Quality) -> Cycle:
        """Gives the cycle that the move ended, and starts the next. The times are the ring's."""
        now = self.impulse_mpa_s, self._squares, self._aged
        times_s, *integrals = np.array(self._during_move or [(self.time_s, *now)]).T
        at_start, at_end = np.array([np.interp((began_s, end_s), times_s, i) for i in integrals]).T
        self.impulse_mpa_s, self._squares, self._aged = at_start.tolist()
        pressure_mpa = self.pressure_mpa
        if self._blocks:
            self.pressure_mpa = self._blocks[-1][3]
        ended = self.cycle(quality)
        move = replace(move, impulse_mpa_s=float(at_end[0] - at_start[0]))
        self._begin("moved", move, min(end_s, self.time_s), float(ended.pressure_mpa[-1]))
        self.impulse_mpa_s, self._squares, self._aged = (now - at_end).tolist()
        self.pressure_mpa, self._during_move = pressure_mpa, None
        self._refilled_mm += move.travel_mm
        return ended

    def _begin(self, start: Start, move: Move | None, time_s: float, formed_mpa: float) -> None:
        if self._blocks:
            self._charge_mm = self._full_mm - self._blocks[-1][5] * self._ratio
        self.start, self.move, self.began_s = start, move, time_s
        self._start_mpa = max(self.pressure_mpa, _LOOSEST_MPA)
        self._after_easing = self._start_mpa < EASED * self._highest_mpa
        self._formed_mpa = self._highest_mpa = formed_mpa
        self._blocks = []

    def _close_block(self) -> None:
        if self._block:
            self._blocks.append(self._summary())
            self._highest_mpa = max(self._highest_mpa, self._blocks[-1][3])
            self._block = []

    def _summary(self) -> tuple[float, ...]:
        block, count = self._block, len(self._block)
        columns = list(zip(*block, strict=True))
        means = [sum(column) / count for column in columns]
        air_share = sum([ATMOSPHERE_MPA / (ATMOSPHERE_MPA + p) for p in columns[3]]) / count
        impulse_variance = (block[-1][0] - block[0][0]) ** 2 / 12 * (count + 1) / max(count - 1, 1)
        return (*means, air_share, impulse_variance, count, block[-1][5] - block[0][5])
