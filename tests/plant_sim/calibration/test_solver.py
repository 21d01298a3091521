"""The solver's σ, on a line whose errors are the same in every cycle."""

import numpy as np
import pytest

from plant_sim.calibration.errors import Errors, Part
from plant_sim.calibration.solver import Solver, Unknown

UNKNOWNS = [Unknown("slope", 1, 2, (-9, 9)), Unknown("bend", 0, 1, (-9, 9))]
IN_CYCLE = np.linspace(-1, 1, 8)


def solved(seed, cycles, bend=0.0):
    dice, x = np.random.default_rng(seed), np.tile(IN_CYCLE, cycles)
    y = (
        2 * x
        + bend * x**2
        + np.tile(dice.normal(0, 0.05, 8), cycles)
        + dice.normal(0, 0.01, len(x))
    )
    parts = {"shape": Part("each", 0.03, np.ones(len(x)))}
    errors = Errors(parts, np.arange(len(x)) // 8, [0] * len(x))

    def misses(plants):
        return [y - keys["slope"] * x - keys["bend"] * x**2 for keys in plants]

    solver = Solver(UNKNOWNS, misses, errors, {})
    solver.improve(5)
    solver.leave_out_the_unseen()
    return solver


def test_more_of_the_same_cycle_adds_no_certainty():
    few, many = (solved(0, cycles).errors for cycles in (8, 200))
    assert many.count == pytest.approx(few.count)
    spread = [np.linalg.norm(each.whitened(np.ones(n * 8))) for each, n in ((few, 8), (many, 200))]
    assert spread[1] == pytest.approx(spread[0], rel=0.15)


def test_an_effect_is_kept_only_if_it_shows():
    assert solved(1, 20).keys == {"slope": pytest.approx(2, abs=0.1), "bend": 0}
    assert solved(1, 20, bend=0.6).keys["bend"] == pytest.approx(0.6, abs=0.1)
