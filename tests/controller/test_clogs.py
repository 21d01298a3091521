"""A clog that leaves only thin wet bands, and each sign by which its pipe is still marked."""

from dataclasses import replace

import pytest

from models.process.estimation.estimator import Estimator
from plant_sim.rig import order_of
from plant_sim.rig.day.plan import OTHER_MIX, short_machine
from tests.controller.moments import short, struck

pytestmark = pytest.mark.long


def assert_marked_only_by(sign, scenario, at_s, monkeypatch):
    verdict = struck(scenario, "clogged_drain", at_s)
    assert verdict.truth.wet_strokes
    assert verdict.violations == ()
    monkeypatch.setattr(Estimator, sign, False)
    assert "passed as good, but is wet" in struck(scenario, "clogged_drain", at_s).violations[0]


def test_a_clog_under_the_first_cake_shows_as_a_jolt(monkeypatch):
    machine = short_machine(short().plant, "ideal")
    scenario = replace(short(), order=order_of(OTHER_MIX, 1, 60), machine=machine)
    assert_marked_only_by("too_rough", scenario, 0, monkeypatch)


def test_a_later_one_shows_as_a_slurry_that_changes_too_fast(monkeypatch):
    scenario = replace(short(), order=order_of(OTHER_MIX, 6, 60))
    assert_marked_only_by("too_uneven", scenario, 130, monkeypatch)
