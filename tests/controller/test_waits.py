"""No wait feeds on itself, whatever the model believes. Each test gives it one false belief."""

from itertools import pairwise

import pytest

from controller.head.cake import Cake
from controller.head.pace import Law
from controller.records import Move
from models.process.belief import Estimate
from models.process.estimation.estimator import Estimator, Fault
from plant_sim.rig import order_of, simulate
from tests.controller.short import MACHINE, RECIPE, Watch, assert_sound, codes

MISLED_AT = 14  # moves, by which the model has earned its say


def misled_run(monkeypatch, mislead, alpha, length_mm):
    moves, move_ended, watch = [], Cake.move_ended, Watch()

    def counted(cake, *move):
        move_ended(cake, *move)
        moves.append(move)
        if len(moves) == MISLED_AT:
            mislead(cake)

    monkeypatch.setattr(Cake, "move_ended", counted)
    order = order_of(RECIPE.model_copy(update={"alpha": alpha}), 1, length_mm)
    piston = MACHINE.piston.model_copy(update={"travel_mm": 250})  # so that nothing is refilled
    machine = MACHINE.model_copy(update={"piston": piston})
    result = simulate(order, machine=machine, observers=[watch])
    periods_s = [b.time_s - a.time_s for a, b in pairwise(watch.of(Move))]
    return result.report, result.truth, periods_s


@pytest.mark.long
def test_a_setting_that_is_not_there_costs_a_bounded_time(monkeypatch):
    def mislead(cake):
        cake.trust.fault, cake.trust.model, cake.trust.estimator = Fault("setting", 0), None, None
        cake.facts.follow_model(Law(0.01, 0.3, 4), 1, 6, 0)
        cake.wetness.name(cake.trust.fault, cake.facts.account)

    report, truth, periods_s = misled_run(monkeypatch, mislead, alpha=3, length_mm=150)
    assert_sound(report, truth, [150])
    assert max(periods_s[-5:]) < 1.2 * max(periods_s[MISLED_AT + 3 : MISLED_AT + 8])


@pytest.mark.long
def test_a_leak_that_only_the_model_believes_in_ends_no_run(monkeypatch):
    def mislead(_):
        monkeypatch.setattr(Estimator, "leak", Estimate(0.0039, 0.001))
        monkeypatch.setattr(Estimator, "shortfall_mm", lambda *_: 5)

    report, truth, _ = misled_run(monkeypatch, mislead, alpha=0.17, length_mm=20)
    assert_sound(report, truth, [20])
    assert codes(report) == []


@pytest.mark.long
def test_a_pace_that_a_misled_model_left_behind_has_a_deadline(monkeypatch):
    def mislead(cake):
        cake.trust.model = cake.trust.estimator = cake.belief = None
        cake.facts.follow_model(Law(1e-5, 0.3, 4), 1, 6, 0)

    report, truth, _ = misled_run(monkeypatch, mislead, alpha=3, length_mm=150)
    assert (report.outcome, codes(report)) == ("aborted", ["charge_too_slow"])
    assert "one move has waited" in report.cause
    assert truth.final_pressure_mpa < 0.2


def test_a_model_that_does_not_fit_cannot_hold_up_the_first_move(monkeypatch):
    """No move has yet shown the water by which a model that fits would be overruled."""
    monkeypatch.setattr(Estimator, "_misfit", lambda *_: 20)
    monkeypatch.setattr(Estimator, "shortfall_mm", lambda *_: 50)
    result = simulate(order_of(RECIPE, 1, 40), machine=MACHINE)
    assert (result.report.outcome, result.report.alarms) == ("completed", ())
    assert result.truth.wet_strokes == 0
