"""The part of the margin that is taken from the estimate's own leaps."""

import pytest

from models.process.estimation.margin import Leaps


def dwell(leaps, *views_mm):
    leaps.dwell_began(5.0)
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
    leaps.dwell_began(5.0)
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
