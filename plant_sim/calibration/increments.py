"""The piston's travel from one step to the next, which is what the simulator is compared with.

Unlike the travel itself, these do not add up the sensor's slow errors, or the model's.
"""

from collections.abc import Callable
from math import hypot

import numpy as np

from models.machine import Machine
from plant_sim.calibration import open_loop
from plant_sim.calibration.blocks import Blocks
from plant_sim.calibration.errors import Errors, Part
from plant_sim.calibration.signals import Array
from plant_sim.calibration.solver import Keys

_FIRST_PIPE_MM, _BEGINNING_SHARE = 100.0, 0.003
_STEADY_SHARE = 0.02
_USUAL_GIVE_SHARE = 3e-4  # of the piston's travel, for each MPa


class Increments:
    def __init__(self, pieces: list[Blocks], machine: Machine, noise_mm: float) -> None:
        self.pieces, self.machine, self._noise_mm = pieces, machine, noise_mm
        self.measured_mm = self._changes(lambda blocks: blocks.piston_mm)
        self.moved_mm = self._changes(lambda blocks: blocks.travel_mm.cumsum())
        self.water_mm = self.measured_mm * machine.pipe_per_piston - self.moved_mm
        self.pressure_mpa = self._ends(lambda blocks: blocks.pressure_mpa)[1]
        self.rise_mpa = self._changes(lambda blocks: blocks.pressure_mpa)
        self._moves = self._ends(lambda blocks: blocks.cycle.astype(float))[1]
        self.steady = abs(self.rise_mpa) < _STEADY_SHARE * self.pressure_mpa

    def _ends(self, of: Callable[[Blocks], Array]) -> tuple[Array, Array]:
        read = [(of(blocks)[blocks.read], blocks.joined) for blocks in self.pieces]
        return (
            np.concatenate([values[:-1][joined] for values, joined in read]),
            np.concatenate([values[1:][joined] for values, joined in read]),
        )

    def _changes(self, of: Callable[[Blocks], Array]) -> Array:
        before, after = self._ends(of)
        return after - before

    def misses_mm(self, keys: Keys, expelled_mm: list[Array]) -> Array:
        plant = open_loop.plant_of(keys)
        simulated = [
            np.diff(open_loop.piston_mm(plant, self.machine, blocks, mm))[blocks.joined]
            for blocks, mm in zip(self.pieces, expelled_mm, strict=True)
        ]
        return self.measured_mm - np.concatenate(simulated)

    @property
    def first_dwell_s(self) -> float:
        """At a steady pressure: the mean over the batches that were logged from their start."""
        seconds = self._changes(lambda blocks: blocks.time_s)[self.steady & (self._moves == 0)]
        return float(seconds.sum()) / max(sum(not len(b.lead_in) for b in self.pieces), 1)

    def beginnings(self) -> Array:
        """As `Errors.sums`: the water of each half of the first dwell, and of the first pipe."""
        made_mm = self._ends(lambda blocks: blocks.travel_mm.cumsum())[1]
        late = self._ends(lambda blocks: np.full(len(blocks.cycle), len(blocks.lead_in) * 1.0))[1]
        first, since_s = self._moves == 0, self._changes(lambda blocks: blocks.time_s)
        since_s = (since_s * (first & self.steady)).cumsum() - since_s / 2
        early = since_s % (self.first_dwell_s + 1e-9) < self.first_dwell_s / 2
        sums = []
        for stretch in first & early, first & ~early, ~first & (made_mm < _FIRST_PIPE_MM):
            chosen = stretch & self.steady & (late == 0)
            water_mm = self.water_mm[chosen].sum() / self.machine.pipe_per_piston
            sums.append(chosen / hypot(_BEGINNING_SHARE * water_mm, self._noise_mm / 2))
        return np.array(sums)

    def errors(self) -> Errors:
        machine, seconds = self.machine, self._changes(lambda blocks: blocks.time_s)
        cycles = np.concatenate(([0], (np.diff(self._moves) != 0).cumsum()))

        def total(values: Array) -> Array:
            return np.bincount(cycles, values)[cycles].astype(float)

        # The flow that each error is a share of is its cycle's mean, which noise hardly touches.
        creeping = self.steady & (self.moved_mm == 0)
        usual = abs(self.measured_mm[creeping].sum()) / max(seconds[creeping].sum(), 1.0) + 1e-6
        flow = (total(self.measured_mm * creeping) + usual) / (total(seconds * creeping) + 1)
        flowed_mm = np.maximum(flow, usual / 5) * seconds
        from_mpa = self.pressure_mpa - self.rise_mpa
        squeezed = abs(self.rise_mpa) * (1 + 3 / ((from_mpa + 0.1) * (self.pressure_mpa + 0.1)))
        before, after = self._ends(lambda blocks: blocks.scans**-0.5)
        parts = {
            "noise": Part("noise", self._noise_mm, after, before),
            "shape": Part("each", 0.03, flowed_mm),
            "cycle": Part("shared", 0.03, flowed_mm),
            "move": Part("each", 0.01, self.moved_mm / machine.pipe_per_piston),
            "give": Part("each", 0.1, _USUAL_GIVE_SHARE * machine.piston.travel_mm * squeezed),
        }
        # Cycles are alike if they have about the same pressure, length and change of pressure.
        lasted_s = total(seconds)
        mean_mpa = total(self.pressure_mpa * seconds) / lasted_s
        ramped = total(abs(self.rise_mpa) * ~self.steady) > mean_mpa / 4
        kinds = np.array((np.log(mean_mpa + 0.1) // 0.5, np.log2(lasted_s) // 1, ramped)).T
        return Errors(parts, cycles.tolist(), [*map(tuple, kinds.tolist())])
