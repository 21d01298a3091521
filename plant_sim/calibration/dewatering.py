"""Fits the slurry, the drains and the cylinder to the piston, under one physics."""

from collections.abc import Callable, Iterable
from functools import partial
from math import log

import numpy as np

from plant_sim.calibration import open_loop
from plant_sim.calibration.increments import Increments
from plant_sim.calibration.result import SOFT_FROM
from plant_sim.calibration.signals import Array
from plant_sim.calibration.solver import Keys, Solver, Unknown, unknown
from plant_sim.effects import EFFECTS, Physics
from plant_sim.physics.column import CELL_MM

# Like the built-in `map`, and may use other cores.
Spread = Callable[[Callable[[Keys], list[Array]], list[Keys]], Iterable[list[Array]]]

_SOFTEST = EFFECTS["compression_ratio"].most
# These are left alone until the others are near, which halves the cost of getting there.
_SECONDARY = (
    "cake_exponent",
    "thinning",
    "segregation",
    "alpha_decay_per_h",
    "blinding_mm",
    "lost_motion_mm",
)
# A false one of these changes a whole run. Thinning costs the controller's model its say. A leak
# stands in for a soft cake's long creep, and costs the pace its allowance for wide drains.
_DOUBTED = {"sharp": "thinning", "consolidating": "leak_ml_per_min"}


class Dewatering:
    """One physics, fitted. `spread` runs the simulations that do not depend on each other."""

    def __init__(self, increments: Increments, physics: Physics, spread: Spread) -> None:
        self._increments, self.physics, self._spread = increments, physics, spread
        self._simulate = partial(
            open_loop.expelled_mm, machine=increments.machine, pieces=increments.pieces
        )
        self._simulated: dict[tuple[float, ...], list[Array]] = {}
        self._defects_mm = [np.zeros(len(blocks.time_s)) for blocks in increments.pieces]

    def fit(self, start: Keys) -> Solver:
        solver = Solver(self._unknowns(start), self._misses, self._increments.errors(), start)
        solver.improve(3, held=_SECONDARY)
        self._correct(solver)
        solver.improve(5)
        solver.leave_out_the_unseen()
        self._correct(solver)
        solver.descend()
        return solver

    def make_fit_to_predict(self, solver: Solver) -> None:
        """Once the physics is judged: gives up some of the fit for what decides a run's pace."""
        solver.leave_out_the_unseen(doubted=[_DOUBTED[self.physics]])
        if self.physics == "consolidating":
            solver.errors.sums = self._increments.beginnings()  # where the pace is measured
            solver.improve(4, held=_SECONDARY)
        self._correct(solver)
        solver.descend(held=_SECONDARY)

    def first_guess(self) -> Keys:
        """β from the water that the pipe has cost, and the best of a wide range of α."""
        increments = self._increments
        # With the moves whose leaps are not compared, since the dwells after them are.
        made_mm = sum(b.travel_mm[b.read[0] : b.read[-1]].sum() for b in increments.pieces)
        beta = increments.water_mm[increments.steady].sum() / made_mm if made_mm > 50 else 0.3
        guesses = [
            {"alpha": alpha, "beta": float(np.clip(beta, 0.1, 1.2))}
            for alpha in np.geomspace(1e-3, 100, 23).tolist()
        ]
        misses = [abs(each[increments.steady]).sum() for each in self._misses(guesses)]
        return guesses[int(np.argmin(misses))]

    def expelled_mm(self, keys: Keys) -> list[Array]:
        return self._expelled_mm([keys])[0]

    def _expelled_mm(self, plants: list[Keys]) -> list[list[Array]]:
        wet = [
            {k: v for k, v in keys.items() if k not in open_loop.OF_THE_CYLINDER} for keys in plants
        ]
        names = [tuple(keys.values()) for keys in wet]
        new = {
            name: keys for name, keys in zip(names, wet, strict=True) if name not in self._simulated
        }
        self._simulated |= zip(new, self._spread(self._simulate, list(new.values())), strict=True)
        return [[*map(np.add, self._simulated[name], self._defects_mm)] for name in names]

    def _misses(self, plants: list[Keys]) -> list[Array]:
        return [*map(self._increments.misses_mm, plants, self._expelled_mm(plants))]

    def _correct(self, solver: Solver) -> None:
        """Long steps err alike for plants that are alike, so one fine run corrects them all."""
        fine, coarse = self._simulate(solver.keys, finely=True), self.expelled_mm(solver.keys)
        for defect_mm, fine_mm, coarse_mm in zip(self._defects_mm, fine, coarse, strict=True):
            defect_mm += fine_mm - coarse_mm
        solver.refresh()

    def _unknowns(self, start: Keys) -> list[Unknown]:
        machine = self._increments.machine
        head, travel_mm = machine.head, machine.piston.travel_mm
        doubt = max(log(1 + head.drain_sd_mm / head.drain_mm), 0.2)
        unknowns = [
            unknown("alpha", start["alpha"], 1.0, factor=True),
            unknown("beta", 0.33, 0.5, factor=True),
            unknown("drain_mm", head.drain_mm, doubt, factor=True),
            unknown("cake_exponent", 0, 0.2),
            unknown("alpha_decay_per_h", 0, 0.5),
            unknown("blinding_mm", 0, max(head.drain_rise_mm, 1.0)),
            unknown("segregation", 0, 0.1),
            unknown("lost_motion_mm", machine.core.lost_motion_mm, 0.3),
            unknown("air_fraction", 0.01, 0.02),
            unknown("frame_give_mm_per_mpa", 0, 2e-4 * travel_mm),
            unknown("bulk_give_per_mpa", 2.5e-4, 1.5e-4),
            unknown("leak_ml_per_min", 0, min(machine.piston.bore_mm / 60, 20)),
            unknown("position_gain", 0, 0.003),
        ]
        if self.physics == "sharp":
            return [*unknowns, unknown("thinning", 0, 0.15), unknown("beta_exponent", 0, 0.2)]
        # Thinning can stand in for much that a real cake does and this one does not, and would
        # then be far out in a longer dwell than was logged. So it is kept within its family.
        thinning, width = EFFECTS["thinning"], EFFECTS["drain_width_mm"]
        return [
            *unknowns,
            Unknown("thinning", thinning.nominal, 0.07, thinning.family),
            Unknown("compression_ratio", 0.11, 0.7, (SOFT_FROM, _SOFTEST), factor=True),
            # The flow ripples with each cell that the drains cover, so this slope spans one.
            Unknown(
                "drain_width_mm", width.nominal, 2.5, (CELL_MM, width.most), nudge=CELL_MM / 2.5
            ),
        ]
