"""A clog that leaves only thin wet bands, and each sign by which its pipe is still marked."""

from dataclasses import replace

import pytest

from models.process.estimation import tuning
from models.process.estimation.estimator import Estimator
from plant_sim.rig import order_of
from plant_sim.rig.day.plan import MIX, OTHER_MIX, short_machine
from tests.controller.moments import short, struck

pytestmark = pytest.mark.long


def on_a_long_charge(mix, pipes, **keys):
    scenario = short(**keys)
    machine = short_machine(scenario.plant, "ideal")
    return replace(scenario, order=order_of(mix, pipes, 60), machine=machine)


def assert_marked_until(take_out, scenario, at_s):
    verdict = struck(scenario, "clogged_drain", at_s)
    assert verdict.truth.wet_strokes
    assert verdict.violations == ()
    take_out()
    assert "passed as good, but is wet" in struck(scenario, "clogged_drain", at_s).violations[0]


def overlook_noise(monkeypatch):
    return lambda: monkeypatch.setattr(Estimator, "too_noisy", [False, False])


def test_a_clog_under_the_first_cake_shows_as_a_jolt(monkeypatch):
    assert_marked_until(overlook_noise(monkeypatch), on_a_long_charge(OTHER_MIX, 3), 0)


def test_a_later_one_shows_as_a_slurry_that_changes_too_fast(monkeypatch):
    scenario = replace(short(), order=order_of(OTHER_MIX, 7, 60))
    assert_marked_until(overlook_noise(monkeypatch), scenario, 130)


def test_one_that_the_margin_keeps_pace_with_shows_by_its_size(monkeypatch):
    keys = {"beta": 0.485, "tau_mpa": 0.193, "air_fraction": 0.026, "drain_mm": 6.3}
    scenario = on_a_long_charge(MIX, 7, **keys, cake_exponent=0.02, lost_motion_mm=0.07)
    assert_marked_until(lambda: monkeypatch.setattr(tuning, "RUN_OUT_SHARE", 1e9), scenario, 205)
