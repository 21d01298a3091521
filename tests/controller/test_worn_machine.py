"""A slurry that consolidates, in a machine whose walls stick and whose sensors are coarse."""

from dataclasses import replace

import pytest

from controller.head import pace
from controller.records import Event, Move
from models.process.estimation.estimator import Estimator
from plant_sim.rig import order_of
from tests.controller import moments
from tests.controller.short import codes

pytestmark = pytest.mark.long
SET_ASIDE_MM = 95  # the second stroke


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("janssen", "tau_mpa", "alpha"), [(0.086, 0.15, 0.5), (0.1, 0.25, 0.27)])
def test_a_ring_that_only_friction_at_rest_holds_survives_its_first_stroke(janssen, tau_mpa, alpha):
    walls = {"janssen": janssen, "tau_mpa": tau_mpa, "wall_breakaway": 0.42, "locked_grip": 0.3}
    cake = {"alpha": alpha, "compression_ratio": 0.12, "drain_width_mm": 8}
    scenario = moments.stated("workshop", 10, "consolidating", **walls, **cake)
    result, watch = moments.run(scenario, until_s=340)
    assert watch.of(Move)[-1].kind == "stroke"
    assert (result.truth.blowouts, codes(result.report)) == (0, ["emergency_stop"])


def test_a_soft_cake_that_fits_the_model_through_a_coarse_sensor_is_not_outrun():
    keys = {"compression_ratio": 0.06, "drain_width_mm": 3, "janssen": 0.02, "tau_mpa": 0.15}
    scenario = moments.stated("workshop", 10, "consolidating", alpha=0.5, **keys)
    result, watch = moments.run(replace(scenario, order=order_of("110196", 1, 10)), until_s=600)
    assert [move.timing for move in watch.of(Move)].count("adaptive") > 5
    assert result.truth.wet_strokes == 0


def last_period_s(monkeypatch, misfits_from_mm):
    """At the full pressure, after the model has lost its say under a lower one."""
    fit = Estimator._misfit
    with monkeypatch.context() as patch:
        patch.setattr(
            Estimator, "_misfit", lambda e, f: fit(e, f) + 2 * (e._made_mm > misfits_from_mm)
        )
        walls = {"janssen": 0.1, "wall_breakaway": 0.4}
        result, watch = moments.run(moments.stated("good", **walls))
    moves = watch.of(Move)
    by_model = [move for move in moves if move.timing == "adaptive"]
    assert (result.report.outcome, result.truth.wet_strokes) == ("completed", 0)
    assert not by_model or by_model[-1].pressure_mpa < 9
    return moves[-5].time_s - moves[-6].time_s


def test_a_model_that_is_set_aside_takes_its_pace_with_it(monkeypatch):
    never_fitted_s = last_period_s(monkeypatch, misfits_from_mm=-1)
    monkeypatch.setattr(pace, "_MODEL_TRUST", 3)
    assert last_period_s(monkeypatch, misfits_from_mm=SET_ASIDE_MM) < 1.5 * never_fitted_s


def test_a_pace_from_the_model_is_not_held_to_a_passing_low_pressure(monkeypatch):
    never_fitted_s = last_period_s(monkeypatch, misfits_from_mm=-1)
    monkeypatch.setattr(pace.Pacer, "forget_model", lambda _: None)
    assert last_period_s(monkeypatch, misfits_from_mm=SET_ASIDE_MM) < 1.5 * never_fitted_s


def test_the_operator_is_told_once_that_a_coarse_sensor_leaves_the_length_unsure(monkeypatch):
    monkeypatch.setattr(Estimator, "_misfit", lambda *_: 2)
    _, watch = moments.run(moments.stated("workshop", 300, alpha=0.5))
    assert [event.code for event in watch.of(Event)].count("length_unsure") == 1
    assert sum(move.travel_mm < 4 for move in watch.of(Move)) > 13
