"""Faults that strike at an awkward moment, and the rules that are there for them."""

from dataclasses import replace

import pytest

from controller.states import Phase
from models.order import Order
from plant_sim.rig import Fault, judge, order_of
from tests.controller.moments import run, short, stated, struck, when

GOOD = stated("good", alpha=0.6)
CLOSING_S = 19  # from its onset until a feed is all but blocked


def start_of(phase, scenario):
    return when(scenario, lambda now: now.phase == phase)


def assert_blocked(verdict):
    assert "feed_blocked" in verdict.alarms
    assert verdict.violations == ()


@pytest.mark.long
def test_a_feed_that_closes_through_the_last_steps_leaves_the_plate_on():
    verdict = struck(GOOD, "blocked_feed", start_of(Phase.REMOVE_PLATE, GOOD) - 22)
    assert_blocked(verdict)
    assert verdict.truth.strokes == 0


@pytest.mark.long
def test_a_feed_that_blocks_as_the_pressure_is_lowered_is_seen_by_the_standing_piston():
    lowered_s = when(GOOD, lambda now: now.phase == Phase.REMOVE_PLATE and now.setpoint_mpa < 14)
    verdict = struck(GOOD, "blocked_feed", lowered_s - CLOSING_S)
    assert_blocked(verdict)
    assert verdict.truth.strokes == 0


def test_a_feed_that_blocks_as_the_pressure_is_raised_is_seen_by_the_next_stroke_at_the_latest():
    verdict = struck(GOOD, "blocked_feed", when(GOOD, lambda now: now.strokes == 2) - CLOSING_S)
    assert_blocked(verdict)
    assert verdict.truth.strokes <= 3


def test_a_feed_that_blocks_as_the_first_ramp_ends_does_not_pass_for_a_gripping_wall():
    scenario = short(alpha=1.5)
    verdict = struck(scenario, "blocked_feed", start_of(Phase.ADVANCE_PLATE, scenario) - 10)
    assert_blocked(verdict)
    assert "sooner than friction explains" in verdict.cause


@pytest.mark.long
def test_walls_that_grip_are_no_blocked_feed_even_beside_another_fault():
    scenario = short(alpha=0.5, tau_mpa=0.7)
    verdict = struck(scenario, "piston_leak", start_of(Phase.PRESSURISE, scenario))
    assert "timing_fallback" in verdict.alarms
    assert verdict.completed


def lowering(scenario):
    """The seconds from the end of the plate's steps until the pressure is lowered, and from then
    until it is down."""
    removal = [now for now in run(scenario)[1].snapshots if now.phase == Phase.REMOVE_PLATE]
    asked = next(now for now in removal if now.setpoint_mpa < 6)
    down = next(now for now in removal if now.pressure_mpa < asked.setpoint_mpa + 0.2)
    return asked.time_s - removal[0].time_s, down.time_s - asked.time_s


def test_water_is_seen_to_flow_before_the_pressure_is_lowered_for_the_plate():
    assert lowering(short(alpha=0.5))[0] > 0.5


@pytest.mark.long
def test_a_stalled_ring_is_not_left_to_slip_at_full_pressure():
    assert lowering(short(alpha=0.5, wall_breakaway=0.3))[0] < 0.5


def test_a_deep_fall_of_pressure_is_hurried_because_it_hides_the_flow():
    assert lowering(short(tau_mpa=0.08))[1] < 1.5  # the usual ramp takes 3.5 s


@pytest.mark.long
def test_a_pressure_reading_that_freezes_low_as_the_pressure_comes_on_is_no_proof_of_a_vent():
    verdict = struck(GOOD, "pressure_frozen", start_of(Phase.PRESSURISE, GOOD) + 0.2)
    assert verdict.violations == ()


@pytest.mark.long
def test_a_coarse_piston_sensor_that_freezes_before_the_first_ramp_is_not_believed():
    scenario = stated("good", alpha=0.6, position_step_mm=0.012, position_noise_mm=0.002)
    verdict = struck(scenario, "piston_frozen", start_of(Phase.PRESSURISE, scenario) - 1)
    assert (verdict.violations, verdict.truth.wet_strokes) == ((), 0)
    assert verdict.truth.share_of_limit > 0.7  # the leap as it thaws would spoil the model


@pytest.mark.long
def test_a_pump_that_fails_does_not_change_what_the_plate_has_shown_of_the_friction():
    scenario = GOOD
    at_s = when(scenario, lambda now: now.front_mm > 120) + 2
    failed, _ = run(replace(scenario, faults=(Fault("no_pressure", at_s),)))
    stopped, _ = run(scenario, until_s=at_s)
    holds_mpa = stopped.report.checkpoint.holds_mpa
    assert failed.report.checkpoint.holds_mpa > 0.8 * holds_mpa


@pytest.mark.long
@pytest.mark.parametrize("mask", ["piston_drift", "piston_frozen"])
def test_a_blocked_feed_is_vented_in_time_behind_another_fault(mask):
    scenario = stated("good", 200, alpha=0.45)
    blocks_s = when(scenario, lambda now: now.strokes == 8)
    masked = replace(scenario, faults=(Fault(mask, blocks_s - (7 if "frozen" in mask else 200)),))
    assert_blocked(struck(masked, "blocked_feed", blocks_s))


@pytest.mark.long
def test_a_clog_that_begins_with_a_new_ring_on_a_slow_mix_passes_no_wet_pipe():
    slow = stated("good", alpha=0.09, beta=0.35, drain_mm=7.6, tau_mpa=0.22, cake_exponent=0.23)
    lines = order_of("180496").lines + order_of("180496", 3, 250, pressure_mpa=11.2).lines
    verdict = struck(replace(slow, order=Order(lines=lines), stop_at_s=96), "clogged_drain", 104)
    assert verdict.violations == ()


def test_a_trip_that_is_cleared_as_a_run_resumes_is_not_taken_for_a_stop():
    faults = Fault("piston_nan", 70), Fault("estop", 92)
    verdict = judge(replace(short(), faults=faults, stop_at_s=77))
    assert (set(verdict.struck), verdict.violations) == ({"piston_nan", "estop"}, ())
