import itertools
from contextlib import nullcontext

import numpy as np
import pytest

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.head.cake import Cake
from controller.head.flow import FlowWatch
from controller.head.uncut_pipe import UncutPipe
from models import builtin

SCAN_S, PRESSURE_MPA, MARK_MM = 0.05, 14, 0.05
MACHINE = builtin.machine()


def watch(mark_s):
    conductance = MARK_MM * MACHINE.pipe_per_piston / (PRESSURE_MPA * mark_s)
    return FlowWatch(MACHINE, lambda: conductance / 3)


def feed(flow, positions_mm, rng):
    for position_mm in (positions_mm + rng.normal(0, 0.01, len(positions_mm))).tolist():
        flow.check_water(position_mm, PRESSURE_MPA, SCAN_S)


@pytest.mark.parametrize("mark_s", [0.5, 2])
@pytest.mark.parametrize("first_error_mm", [-0.045, 0.045])
def test_one_noisy_reading_at_the_start_raises_no_alarm(mark_s, first_error_mm):
    rng = np.random.default_rng(0)
    for _ in range(50):
        positions_mm = np.arange(0, 5 * mark_s, SCAN_S) * MARK_MM / mark_s
        positions_mm[0] += first_error_mm
        flow = watch(mark_s)
        feed(flow, positions_mm, rng)
        assert flow.confirmed


@pytest.mark.parametrize("mark_s", [0.5, 2, 5])
def test_a_piston_that_stops_is_noticed_within_eight_marks(mark_s):
    rng, flow = np.random.default_rng(0), watch(mark_s)
    moving_mm = np.arange(0, 20 * mark_s, SCAN_S) * MARK_MM / mark_s
    feed(flow, moving_mm, rng)
    with pytest.raises(Trip, match="feed_blocked"):
        feed(flow, np.full(round(8 * mark_s / SCAN_S), moving_mm[-1]), rng)


@pytest.mark.parametrize("soft", [True, False])
def test_wide_marks_in_the_rush_after_short_strokes_set_no_standard_for_a_soft_cake(soft):
    wide_mm, late_s = 0.4, 20
    flow = FlowWatch(MACHINE, lambda: wide_mm * MACHINE.pipe_per_piston / PRESSURE_MPA / late_s)
    flow.resolve(wide_mm / 10, wide_mm / 2, 0)
    flow.may_be_soft = soft
    rush_mm = np.arange(0, 60, SCAN_S) * wide_mm / 2
    late_mm = rush_mm[-1] + np.arange(0, 60, SCAN_S) * wide_mm / (0.8 * late_s)
    with nullcontext() if soft else pytest.raises(Trip):
        feed(flow, np.concatenate([rush_mm, late_mm]), np.random.default_rng(0))
    assert flow.confirmed


def stands_after_a_change_s(held_forward_mm, changing_s=0.0, eased_by=1.0):
    """How long a piston whose marks took 8 s may stand at the new pressure."""
    rng, flow = np.random.default_rng(0), watch(8)
    feed(flow, np.arange(0, 160, SCAN_S) * MARK_MM / 8, rng)
    flow.pressure_changing()
    flow.may_swell(eased_by)
    flow.held_forward(held_forward_mm, changing_s * PRESSURE_MPA)
    for scan in range(2000):
        try:
            flow.check_water(0.0, PRESSURE_MPA, SCAN_S)
        except Trip:
            return scan * SCAN_S
    return np.inf


def test_a_change_of_pressure_does_not_buy_a_blocked_feed_more_time():
    assert 8 < stands_after_a_change_s(0.0) < 3 * 8


def test_a_piston_that_its_seal_held_forward_may_stand_until_the_water_has_caught_up():
    assert 5 * 8 < stands_after_a_change_s(4 * MARK_MM) < 8 * 8


def test_a_soft_cake_may_swell_for_a_while_after_the_pressure_is_lowered():
    assert 4 * 8 < stands_after_a_change_s(0.0, eased_by=1.5) < 7 * 8


def test_the_water_that_left_during_the_change_counts_towards_catching_up():
    assert stands_after_a_change_s(4 * MARK_MM, changing_s=40) == stands_after_a_change_s(0.0)


def test_wide_marks_allow_for_the_slow_flow_late_in_a_dwell():
    rng, flow = np.random.default_rng(0), watch(0.5)
    flow.resolve(noise_mm=0.1, step_mm=0.0, squeeze_mm=0.0)
    quick_mm = np.arange(0, 60, SCAN_S) * 0.1
    feed(flow, quick_mm, rng)
    flow.ask_for_water()
    feed(flow, quick_mm[-1] + np.arange(0, 20, SCAN_S) * 0.03, rng)
    assert flow.confirmed


def test_a_piston_that_seems_to_fall_back_as_the_pump_recovers_has_not_stopped():
    rng, flow = np.random.default_rng(0), watch(4)
    times_s = np.arange(0, 40, SCAN_S)
    creep_mm = times_s * MARK_MM / 4
    feed(flow, creep_mm, rng)
    flow.ring_moved(creep_mm[-1], 11)
    feed(flow, 4 + creep_mm + 5 * MARK_MM * np.exp(-times_s / 0.7), rng)
    assert flow.confirmed


def test_a_wide_first_mark_that_was_only_a_slip_does_not_make_the_next_overdue():
    rng, flow = np.random.default_rng(0), watch(1.2)
    flow.resolve(noise_mm=0.1, step_mm=0.0, squeeze_mm=0.0)
    times_s = np.arange(0, 100, SCAN_S)
    positions_mm = 0.025 * times_s + 0.5 * (times_s > 2)
    feed(flow, positions_mm, rng)
    assert flow.confirmed
    with pytest.raises(Trip):
        feed(flow, np.full(len(times_s), positions_mm[-1]), rng)


def stands_after_a_move_s(last_mark_s, dwell_s=30):
    """How long the piston may stand, after dwells with 1 s marks and one that slowed to this."""
    rng, flow, position_mm = np.random.default_rng(0), watch(1), 0.0
    for end_s in (1, 1, 1, last_mark_s):
        marks_s = np.geomspace(1, end_s, round(dwell_s / SCAN_S))
        positions_mm = position_mm + np.cumsum(MARK_MM * SCAN_S / marks_s)
        feed(flow, positions_mm, rng)
        position_mm = positions_mm[-1]
        flow.ring_moved(position_mm, 0)
    for scan in range(2000):
        try:
            flow.check_water(position_mm, PRESSURE_MPA, SCAN_S)
        except Trip:
            return scan * SCAN_S
    return np.inf


def test_a_dwell_in_which_the_feed_was_closing_sets_no_standard_for_the_next():
    assert stands_after_a_move_s(last_mark_s=5) < 2 * stands_after_a_move_s(last_mark_s=1)


def test_a_charge_may_slow_as_much_over_a_long_dwell():
    assert stands_after_a_move_s(last_mark_s=5, dwell_s=120) > 2 * 5


def leaking_watch(rng):
    """It has seen 20 s of water, with a leak of half as much that it was told of half-way."""
    flow, positions_mm = watch(1), np.arange(0, 20, SCAN_S) * 1.5 * MARK_MM
    feed(flow, positions_mm[:200], rng)
    flow.allow_for_leak(0.5 * MARK_MM * MACHINE.pipe_per_piston / PRESSURE_MPA)
    feed(flow, positions_mm[200:], rng)
    return flow, positions_mm[-1]


def test_a_known_leak_does_not_hide_a_feed_that_closes():
    rng = np.random.default_rng(0)
    flow, from_mm = leaking_watch(rng)
    water = np.maximum(1 - np.arange(0, 40, SCAN_S) / 20, 0.0)
    with pytest.raises(Trip, match="feed_blocked") as caught:
        feed(flow, from_mm + np.cumsum((water + 0.5) * MARK_MM * SCAN_S), rng)
    assert not caught.value.ruins_ring  # it may be the leak that has closed


def test_a_leak_that_seems_to_heal_is_allowed_for_while_a_feed_might_be_closing():
    flow, leak = watch(1), 0.5 * MARK_MM / PRESSURE_MPA

    def allowed_after(seconds, reported):
        for _ in range(round(seconds / SCAN_S)):
            flow.allow_for_leak(reported * MACHINE.pipe_per_piston)
            flow.check_water(next(positions_mm), PRESSURE_MPA, SCAN_S)
        return flow.leak_mm_per_mpa_s

    positions_mm = itertools.count(0, 1.5 * MARK_MM * SCAN_S)
    assert allowed_after(60, leak) == allowed_after(15, 0) == pytest.approx(leak)
    assert allowed_after(15, 0) == 0


def test_a_leak_that_closes_beside_a_good_flow_raises_no_alarm():
    rng = np.random.default_rng(0)
    flow, from_mm = leaking_watch(rng)
    feed(flow, from_mm + np.arange(0, 40, SCAN_S) * MARK_MM, rng)
    assert flow.confirmed


def test_a_leak_that_is_overrated_is_not_taken_for_a_blocked_feed():
    """On a slow mix the leak is most of the piston's travel, and here the model gives it all."""
    cake = Cake(MACHINE, builtin.recipe("180496"), "adaptive", Journal([]), UncutPipe(500), None)
    leak = MARK_MM * MACHINE.pipe_per_piston / PRESSURE_MPA
    cake.facts.water.squeeze = cake.facts.water.squeeze._replace(leak_mm_per_mpa_s=leak)
    cake.wetness.kind, flow = "leak", watch(10)
    flow.allow_for_leak(cake.faulty_leak_mm_per_mpa_s)
    feed(flow, np.arange(0, 200, SCAN_S) * MARK_MM, np.random.default_rng(0))
    assert flow.leak_mm_per_mpa_s
    assert flow.confirmed
