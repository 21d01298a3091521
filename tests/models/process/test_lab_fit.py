"""The fit against a simulated press whose α is known."""

import numpy as np
import pytest
from scipy import stats

from models.errors import InputError
from models.process import lab_fit
from models.process.darcy import alpha_from_settlement
from models.process.lab_fit import fit_test
from tests.lab_press import HISTORIES, press

TRUE = 0.25 * 0.3
TIME = np.arange(121.0)
RAMP, HOLD = TIME / 12, np.full(121, 5.0)
SCATTER = np.random.default_rng(0).normal(0, 0.005, 121)


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize(
    "flaws",
    [{}, {"seating_mm": 1, "water_mm": 7}, {"filter_mm": 4}],
    ids=["clean", "dry", "filter"],
)
def test_any_pressure_history_gives_alpha(history, flaws):
    fit = fit_test(*press(history, **flaws))
    assert fit.alpha_beta == pytest.approx(TRUE, rel=0.01)
    assert fit.fault == ""
    assert fit.ran_dry == ("water_mm" in flaws)
    assert fit.filter_mm == pytest.approx(0.3 * flaws.get("filter_mm", 0), abs=0.1)


@pytest.mark.parametrize(("slope", "alpha"), [(0.218, 1.9), (0.0792, 0.25), (0.0292, 0.034)])
def test_a_ramp_agrees_with_i6_table_6(slope, alpha):
    found = fit_test(TIME, RAMP, slope * TIME).alpha_beta / 0.3
    assert found == pytest.approx(alpha_from_settlement(slope, 1 / 12, 0.3))
    assert found == pytest.approx(alpha, rel=0.01)


@pytest.mark.parametrize("history", ["ramp", "ramp and hold", "step", "wait, ramp, hold, release"])
def test_channels_need_no_zeroing(history):
    time, pressure, settlement = press(history)
    for offset in (0.7, -0.7):
        fit = fit_test(time + 31, pressure + offset, settlement - 140)
        assert fit.alpha_beta == pytest.approx(TRUE, rel=0.01)


def test_a_ramp_and_a_hold_together_show_the_give_of_the_press():
    fit = fit_test(*press("ramp and hold", give_mm_per_mpa=0.05))
    assert fit.give_mm_per_mpa == pytest.approx(0.05, rel=0.05)
    assert fit.alpha_beta == pytest.approx(TRUE, rel=0.01)


def test_water_is_the_settlement_without_the_seating():
    assert fit_test(*press(seating_mm=1.5, water_mm=6)).water_mm == pytest.approx(6, rel=0.01)


def test_a_compressible_cake_gives_alpha_at_5_mpa_when_its_exponent_is_known():
    fit = fit_test(*press("ramp and hold", exponent=0.3), cake_exponent=0.3)
    assert fit.alpha_beta == pytest.approx(TRUE, rel=0.01)


@pytest.mark.parametrize("water_mm", [2, 9.2])
def test_water_may_run_out_early_or_at_the_very_end(water_mm):
    fit = fit_test(TIME, RAMP, np.minimum(TIME * (TRUE / 12) ** 0.5, water_mm) + SCATTER)
    assert (fit.ran_dry, fit.fault) == (True, "")
    assert fit.alpha_beta == pytest.approx(TRUE, rel=0.02)


def test_a_filter_and_a_lack_of_water_together():
    fit = fit_test(*press("ramp and hold", filter_mm=4, water_mm=8))
    assert (fit.alpha_beta, fit.fault) == (pytest.approx(TRUE, rel=0.02), "")


def test_a_few_readings_by_hand_are_enough():
    time = np.array([0, 6, 15, 30, 60, 120, 240, 480, 900, 1800.0])
    fit = fit_test(time, np.ones(10), np.minimum(np.sqrt(2 * TRUE * time), 10).round(2))
    assert (fit.alpha_beta, fit.fault) == (pytest.approx(TRUE, rel=0.01), "")


def test_spikes_and_a_last_number_cut_short_are_left_out():
    time, pressure, settlement = press()
    settlement[[50, -1]], pressure[80] = (40, 9), 0
    fit = fit_test(time, pressure, settlement)
    assert (fit.alpha_beta, fit.ran_dry) == (pytest.approx(TRUE, rel=0.003), False)


def test_a_long_record_is_thinned():
    fit = fit_test(*press("ramp and hold", step_s=0.01, seating_mm=0.5))
    assert len(fit.record.time_s) <= 600
    assert fit.alpha_beta == pytest.approx(TRUE, rel=0.002)


@pytest.mark.long
def test_the_interval_holds_the_truth_and_is_no_wider_than_it_need_be():
    time, pressure, settlement = press(step_s=2, noise_mm=0, noise_mpa=0)
    rng = np.random.default_rng(1)
    fits = [
        fit_test(time, rng.normal(pressure, 0.02), rng.normal(settlement, 0.03)) for _ in range(100)
    ]
    assert sum(fit.interval[0] <= TRUE <= fit.interval[1] for fit in fits) >= 92
    assert not any(fit.fault for fit in fits)
    half_width = np.median([fit.interval[1] - fit.interval[0] for fit in fits]) / 2
    assert half_width < 3 * 1.96 * np.std([fit.alpha_beta for fit in fits])


@pytest.mark.parametrize("freedom", [4, 10, 100])
def test_students_t(freedom):
    assert lab_fit._student(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=0.01)


@pytest.mark.parametrize(
    ("pressure", "settlement", "cause"),
    [
        (HOLD, TIME / 12, "slows too little"),
        (RAMP, TIME**1.5 / 150, "slows too little"),
        (RAMP, press(leak=0.002)[2], "slows too little"),
        (HOLD, 9 * (1 - np.exp(-TIME / 30)), "only consolidates"),
        (RAMP, TIME**0.5, "α falls"),
        (RAMP, 9 * (1 - np.exp(-TIME / 30)), "α falls"),
        (HOLD, np.log1p(TIME), "α falls"),
        (RAMP, 0.08 * TIME + 2 * (TIME > 70), "strays from the law"),
        (RAMP, 5 * np.sin(TIME / 48), "goes back"),
        (np.minimum(RAMP, 5), np.minimum(RAMP, 5), "as a spring does"),
    ],
)
def test_what_is_not_darcys_law_is_told_so(pressure, settlement, cause):
    assert cause in fit_test(TIME, pressure, settlement + SCATTER).fault


def test_too_few_readings_are_refused():
    with pytest.raises(InputError, match="only 5 readings"):
        fit_test(TIME[:5], HOLD[:5], TIME[:5] ** 0.5)


def held(time, filter_mm=0.0, leak=0.0, complete_mm=np.inf, noise_mm=0.005):
    """At 5 MPa. Once the cake is complete it consolidates by 30 % more, and then creeps."""
    drain = 0.3 * filter_mm
    water = np.sqrt(drain**2 + 10 * TRUE * time) - drain
    if np.isfinite(complete_mm):
        end_s, rate = complete_mm * (complete_mm + 2 * drain), 5 * TRUE / (complete_mm + drain)
        after = np.maximum(time - end_s / (10 * TRUE), 0)
        more = 0.3 * complete_mm * (1 - np.exp(-after * rate / (0.3 * complete_mm)))
        water = np.minimum(water, complete_mm) + more + 0.3 * np.log1p((after / 600) ** 2)
    scatter = np.random.default_rng(0).normal(0, noise_mm, len(time))
    return time, np.full(len(time), 5.0), water + 5 * leak * time + scatter


BY_HAND = np.array([0, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240.0])


@pytest.mark.parametrize("filter_mm", [0, 5, 15])
@pytest.mark.parametrize(
    "time",
    [np.arange(300.0), np.arange(60_000.0), np.r_[BY_HAND, 480, 900, 3600, 14_400, 86_400]],
    ids=["stopped soon", "logged all night", "read by hand"],
)
def test_consolidation_is_left_out_however_long_it_lasts(time, filter_mm):
    fit = fit_test(*held(time, filter_mm, complete_mm=7))
    assert (fit.alpha_beta, fit.fault) == (pytest.approx(TRUE, rel=0.02), "")
    assert fit.ran_dry
    assert 4.5 < fit.record.settlement_mm[fit.window][-1] < 7.5


def test_a_cake_that_compresses_is_not_taken_for_one_that_consolidates():
    fit = fit_test(*press(exponent=0.6))
    assert (fit.ran_dry, fit.fault[:7]) == (False, "α falls")


@pytest.mark.parametrize("time", [TIME, BY_HAND], ids=["logged", "by hand"])
def test_a_filter_is_told_from_a_leak(time):
    for filter_mm in (3, 30):
        fit = fit_test(*held(time, filter_mm))
        assert (fit.alpha_beta, fit.fault) == (pytest.approx(TRUE, rel=0.02), "")
    for leak in (0.0005, 0.005):
        assert "leaks" in fit_test(*held(time, leak=leak)).fault
    assert "leaks" in fit_test(*held(time, 5, leak=0.002)).fault


def test_a_leak_that_could_hide_beside_a_filter_is_covered_by_the_interval():
    time = np.linspace(0, 300, 26)
    hidden = fit_test(*held(time, 30, leak=0.001, noise_mm=0.03))
    assert hidden.may_leak
    assert hidden.interval[0] < TRUE < hidden.alpha_beta / 1.3
    assert not fit_test(*held(time, 15)).may_leak


def test_too_few_readings_to_tell_are_said_to_be_so():
    rough = held(np.arange(0, 200, 30.0), 2, noise_mm=0.05)
    assert "a filter's resistance from a leak" in fit_test(*rough).fault
    coarse = np.arange(0, 600, 40.0)
    assert "filtration from consolidation" in fit_test(*held(coarse, complete_mm=7)).fault


@pytest.mark.parametrize("step_s", [0.1, 5, 9.9])
def test_a_step_may_come_anywhere_between_two_readings(step_s):
    time = np.arange(0, 130, 10.0)
    fit = fit_test(time, 5.0 * (time > 0), held(np.maximum(time - step_s, 0))[2])
    assert (fit.alpha_beta, fit.fault, fit.filter_mm) == (pytest.approx(TRUE, rel=0.01), "", 0)


@pytest.mark.parametrize("is_real", [True, False])
def test_the_settlement_under_a_seating_load_shows_whether_it_is_real(is_real):
    time = np.arange(0, 200, 5.0)
    impulse = 2 * np.maximum(time - 32.5, 0) + 0.2 * time * is_real
    fit = fit_test(time, 0.2 + 2 * (time > 30), np.sqrt(2 * TRUE * impulse) + SCATTER[:40])
    assert (fit.alpha_beta, fit.fault) == (pytest.approx(TRUE, rel=0.01), "")


@pytest.mark.parametrize(("closed_s", "drain_mm"), [(20.5, 0), (0, 1.2)], ids=["valve", "drain"])
def test_the_first_flow_may_wait_for_a_valve_or_for_the_drain_to_fill(closed_s, drain_mm):
    time = np.arange(0, 120, 0.25)
    water = np.maximum(np.sqrt(10 * TRUE * np.maximum(time - closed_s, 0)) - drain_mm, 0)
    scatter = np.random.default_rng(0).normal(0, 0.05, len(time))
    fit = fit_test(time, np.full(len(time), 5.0), water + scatter)
    assert (fit.alpha_beta, fit.fault) == (pytest.approx(TRUE, rel=0.02), "")
    assert fit.waited == bool(closed_s)


def test_a_seating_load_whose_water_is_lost_in_the_scatter_gives_both_values():
    time = np.arange(0, 400, 2.0)
    impulse = 2 * np.maximum(time - 5, 0) + 0.1 * time
    scatter = np.random.default_rng(0).normal(0, 0.1, len(time))
    fit = fit_test(time, 0.1 + 2 * (time > 5), np.sqrt(2 * TRUE * impulse) + scatter)
    assert fit.unzeroed_alpha_beta == pytest.approx(TRUE, rel=0.02)


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize("cake_mm", [0, 5, 17])
@pytest.mark.parametrize(
    ("wait_s", "rise_s", "step_s"), [(0, 0.1, 3), (12, 0.1, 3), (0, 30, 20), (0, 30, 3)]
)
def test_the_interval_holds_alpha_whether_or_not_the_first_pressure_is_real(
    is_real, cake_mm, wait_s, rise_s, step_s
):
    fine, time = np.linspace(0, 600, 6001), np.arange(0.0, 600, step_s)
    pressure = np.interp(fine, [wait_s, wait_s + rise_s], [0.3, 1.3])
    impulse = np.interp(time, fine, 0.1 * np.cumsum(pressure - 0.3 * (not is_real)))
    settlement = np.sqrt((0.3 * cake_mm) ** 2 + 2 * TRUE * impulse) + np.resize(SCATTER, len(time))
    low, high = fit_test(time, np.interp(time, fine, pressure), settlement).interval
    assert 0.99 * low < TRUE < 1.01 * high


@pytest.mark.parametrize("history", ["ramp", "ramp and hold", "wait, ramp, hold, release"])
@pytest.mark.parametrize("creep_mm", [0, 0.02])
def test_a_dry_solid_gives_no_alpha(history, creep_mm):
    time, pressure, settlement = press(
        history, alpha=1e-12, give_mm_per_mpa=0.05, seating_mm=0.1, noise_mm=0.001
    )
    creep = creep_mm * pressure / 10 * np.log1p(time / 20)
    assert fit_test(time, pressure, settlement + creep).fault.startswith(
        (lab_fit.NO_FLOW, "the settlement follows the pressure")
    )


@pytest.mark.parametrize("history", HISTORIES)
def test_only_a_ramp_alone_may_be_a_dry_solid_s(history):
    assert fit_test(*press(history)).may_be_dry == (history == "ramp")


def test_scatter_that_leaves_alpha_open_is_no_measurement_and_does_not_speak_against_the_law():
    fit = fit_test(*press("hold", noise_mm=2, step_s=1))
    assert (fit.fault, fit.is_against_the_law) == (lab_fit.TOO_WIDE, False)
