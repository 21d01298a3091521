"""The parts of the margin that are for errors which no residual shows."""

import pytest

from models.process.estimation.margin import Leaps, hidden_leak, least_regrowth_mm


def dwell(leaps, *views_mm):
    leaps.dwell_began(5.0, 10.0)
    for view_mm in views_mm:
        leaps.revised(5.0 + view_mm)
    leaps.dwell_ended()


def after(leaps_mm):
    leaps = Leaps()
    for leap_mm in leaps_mm:
        dwell(leaps, leap_mm)
    return leaps


def test_a_steady_estimate_costs_nothing():
    assert after([0.3, -0.3] * 20).variance_mm2 == 0


def test_leaps_either_way_widen_the_margin_and_steady_dwells_narrow_it_again():
    assert after([1.5] * 10).variance_mm2 == after([-1.5] * 10).variance_mm2 > 1
    assert after([1.5] * 10 + [0.1] * 30).variance_mm2 == 0


def test_a_leap_counts_in_its_own_dwell_and_only_by_its_latest_view():
    leaps = Leaps()
    leaps.dwell_began(5.0, 10.0)
    leaps.revised(7.0)
    assert leaps.variance_mm2 > 0.5
    leaps.revised(5.1)
    assert leaps.variance_mm2 == 0


def test_nothing_is_a_leap_outside_a_dwell():
    leaps = after([0.0])
    leaps.revised(20.0)
    assert leaps.variance_mm2 == 0


def test_the_margin_cannot_run_away():
    assert after([50.0] * 200).variance_mm2 == pytest.approx(after([5.0] * 200).variance_mm2)


def test_after_leaps_the_margin_narrows_only_slowly_and_only_under_the_same_pressure():
    leaps = after([1.5] * 10)
    leaps.dwell_began(5.0, 18.0)
    assert 17 < leaps.least_margin_mm < 18
    leaps.dwell_ended()
    assert leaps.least_margin_mm == 0


def test_a_steady_estimate_wins_its_speed_back_at_once():
    leaps = after([0.1] * 10)
    leaps.dwell_began(5.0, 18.0)
    assert leaps.least_margin_mm == 0


def test_more_of_a_leak_may_hide_on_a_slow_mix_but_never_all_of_it():
    quick, slow, still = (hidden_leak(0.001, 0.001, water) for water in (0.02, 0.004, 1e-9))
    assert 0 < quick < slow / 4
    assert slow < still < 0.001


def test_a_leak_that_seems_to_have_mended_is_taken_to_be_hiding():
    assert hidden_leak(0.0, 0.001, 0.01) == 0.001
    assert hidden_leak(0.0, 0.0, 0.01) == 0


@pytest.mark.parametrize(
    ("sd_mm", "early", "used_mm"),
    [(0.2, False, 9.9), (1.5, False, 7.5), (3, False, 2), (30, False, 2), (3, True, 8.5)],
)
def test_a_move_uses_up_less_of_the_spare_cake_the_less_sure_that_is(sd_mm, early, used_mm):
    assert 10 - least_regrowth_mm(10, sd_mm, early) == pytest.approx(used_mm)
