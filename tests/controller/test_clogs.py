"""A clog that outruns the cake before it is named, and the signs by which it is still caught."""

from dataclasses import replace

import pytest

from models.process.estimation.estimator import Estimator
from plant_sim.physics.slurry import Slurry
from plant_sim.rig import Fault, judge, order_of
from plant_sim.rig.day.plan import OTHER_MIX, short_machine
from tests.controller.moments import short, stated, struck

pytestmark = pytest.mark.long


def test_a_clog_under_the_first_cake_shows_as_a_jolt(monkeypatch):
    machine = short_machine(short().plant, "ideal")
    scenario = replace(short(), order=order_of(OTHER_MIX, 1, 60), machine=machine)
    verdict = struck(scenario, "clogged_drain", 0)
    assert verdict.truth.wet_strokes
    assert verdict.violations == ()
    monkeypatch.setattr(Estimator, "too_rough", False)
    assert "passed as good, but is wet" in struck(scenario, "clogged_drain", 0).violations[0]


def test_a_later_one_shows_as_a_slurry_that_changes_too_fast_before_the_water_tells(monkeypatch):
    clog = Fault("clogged_drain", 120, size=24)
    scenario = replace(short("good"), order=order_of(OTHER_MIX, 1, 60), faults=(clog,))
    verdict = judge(scenario)
    assert verdict.violations == ()
    monkeypatch.setattr(Estimator, "too_uneven", False)
    assert 0 < verdict.truth.wet_strokes < judge(scenario).truth.wet_strokes


@pytest.mark.parametrize("at_s", [200, 333])
def test_a_flow_that_slows_at_once_makes_the_move_wait_for_its_water(at_s, monkeypatch):
    """No fault of the model's begins so, and to the model a slow flow means a thick cake."""
    drive = Slurry.drive_mm2_per_s

    def slowed(slurry, head_mpa, time_s):
        return drive(slurry, head_mpa, time_s) * (0.6 if time_s > at_s else 1)

    monkeypatch.setattr(Slurry, "drive_mm2_per_s", slowed)
    scenario = stated("good", 200, alpha=0.5)
    assert judge(scenario).truth.wet_strokes == 0
    monkeypatch.setattr(Estimator, "wild", False)
    assert judge(scenario).truth.wet_strokes > 0
