"""The leap gauge, on a piston that creeps steadily and follows each stroke exactly."""

import pytest

from controller.head.leap import LeapGauge
from controller.head.water import Reading, Squeeze
from models import builtin

CREEP_MM_PER_S, GIVE_MM_PER_MPA, SCAN_S = 0.1, 0.5, 0.05


def dwell(from_s, to_s, moved_mm=0, pressure_mpa=10):
    times_s = [scan * SCAN_S for scan in range(round(from_s / SCAN_S), round(to_s / SCAN_S))]
    ahead_mm = moved_mm + GIVE_MM_PER_MPA * pressure_mpa
    return [Reading(t, 10 * t, CREEP_MM_PER_S * t + ahead_mm, pressure_mpa) for t in times_s]


def gauge_after(strokes, after):
    gauge = LeapGauge(1600, builtin.machine().core, None)
    for _ in range(strokes):
        gauge.move_began(dwell(0, 20))
        gauge.stroke_ended(3, 20, 20.15)
        gauge.read(after, Squeeze())
    return gauge


def test_a_stroke_that_is_followed_in_full_loses_nothing():
    assert gauge_after(1, dwell(20.2, 23.2, 3)).last_lost_mm == pytest.approx(0, abs=0.03)


def test_a_stroke_is_neither_read_nor_counted_if_the_pressure_changes_after_it():
    gauge = gauge_after(20, dwell(21.7, 23.2, 3, pressure_mpa=9.5))
    assert (gauge.last_lost_mm, gauge.gauged) == (None, False)


@pytest.mark.parametrize(
    ("lost_mm", "lags"),
    [
        ([0] * 6 + [0.2, 0.25, 0.3], True),
        ([0] * 6 + [0.3, 0, 0.3], False),
        ([-0.3, 0.1] * 3 + [0.2, 0.5, 0.3], False),
    ],
    ids=["three strokes running", "a stray reading", "a sticking seal"],
)
def test_a_ring_that_falls_behind_is_told_from_scatter(lost_mm, lags):
    gauge = gauge_after(0, [])
    for each_mm in lost_mm:
        gauge.move_began(dwell(0, 20))
        gauge.stroke_ended(3, 20, 20.15)
        gauge.read(dwell(20.2, 23.2, 3 - each_mm), Squeeze())
    assert gauge.shows_lag(usual_mm=0) is lags
