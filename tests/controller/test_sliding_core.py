"""At a low pressure on a long ring, the dip in a stroke lets the core go on without the ring."""

import pytest

from controller.records import Event
from plant_sim.rig import Fault, order_of, simulate
from tests.controller.short import MACHINE, RECIPE, Watch, codes

ORDER = order_of(RECIPE.model_copy(update={"pressure_mpa": 2.0, "tau_mpa": 0.35}), length_mm=100)
LOST_MM = 0.1


def run(pump_lag_s=0.1, **options):
    plant = {"pump_lag_s": pump_lag_s, "lost_motion_mm": LOST_MM}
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


def test_without_the_piston_sensor_the_length_is_not_vouched_for():
    report, truth = run(faults=[Fault("piston_dead", 250)])
    assert truth.jams > 0
    assert (report.pipes[0].suspect, report.pipes[0].length_is_uncertain) == (True, True)


def test_a_ring_that_stays_behind_is_not_blamed_on_the_feed():
    report, _ = run(pump_lag_s=0.4)
    assert (codes(report), report.vented) == (["friction_out_of_range"], True)
    assert "dipped" in report.cause
