"""At a low pressure on a long ring, the dip in a stroke lets the core go on without the ring."""

import pytest

from controller.head.friction import Friction
from controller.records import Event
from plant_sim.rig import Fault, order_of, simulate
from tests.controller.short import MACHINE, RECIPE, Watch, codes

ORDER = order_of(RECIPE.model_copy(update={"pressure_mpa": 3.4, "tau_mpa": 0.6}), length_mm=100)
LOST_MM = 0.1


def run(**options):
    plant = {"pump_lag_s": 0.17, "lost_motion_mm": LOST_MM, "tau_mpa": 0.34}
    result = simulate(ORDER, machine=MACHINE, build="good", plant=plant, **options)
    return result.report, result.truth


@pytest.fixture(scope="module")
def sliding():
    watch = Watch()
    return *run(observers=[watch]), watch


def test_the_pipe_still_comes_out_at_its_length(sliding):
    report, truth, _ = sliding
    assert truth.jams > 10
    assert (report.outcome, report.alarms, truth.wet_strokes) == ("completed", (), 0)
    assert truth.pipe_lengths_mm == pytest.approx([100], abs=3)


def test_the_operator_is_told_once(sliding):
    assert [event.code for event in sliding[2].of(Event)].count("core_slides") == 1


def test_what_the_strokes_lost_is_not_learned_as_the_machines_lost_motion(sliding):
    report, _, _ = sliding
    assert report.learned[0].belief.lost_motion_mm.value == pytest.approx(LOST_MM, abs=0.1)


@pytest.mark.long
def test_a_lag_that_no_force_foretells_is_seen_by_the_piston(monkeypatch):
    monkeypatch.setattr(Friction, "may_jam", lambda *_: False)
    report, truth = run()
    assert truth.jams > 10
    assert (report.outcome, truth.wet_strokes) == ("completed", 0)
    assert report.pipes[0].suspect or truth.pipe_lengths_mm == pytest.approx([100], abs=3)


@pytest.mark.long
def test_without_the_piston_sensor_the_length_is_not_vouched_for():
    report, truth = run(faults=[Fault("piston_dead", 235)])
    assert truth.jams > 0
    assert (report.pipes[0].suspect, report.pipes[0].length_is_uncertain) == (True, True)


@pytest.mark.long
def test_a_ring_that_stays_behind_is_not_blamed_on_the_feed():
    recipe = RECIPE.model_copy(update={"pressure_mpa": 1.5, "tau_mpa": 0.2625})
    order = order_of(recipe, length_mm=100)
    plant = {"pump_lag_s": 0.3, "lost_motion_mm": LOST_MM, "tau_mpa": 0.26}
    report = simulate(order, machine=MACHINE, build="good", plant=plant).report
    assert (codes(report), report.vented) == (["friction_out_of_range"], True)
    assert "dipped" in report.cause
