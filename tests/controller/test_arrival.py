"""A move is timed by its axis, and a drive that is late is told from one that is stuck."""

import math
from types import SimpleNamespace

import pytest

from controller.alarms.catalogue import Trip
from controller.cycle.arrival import Arrival
from controller.cycle.commands import Commands
from models.plc.interface import Code, Result
from models.process.estimation.trace import Motion

STEP = Motion(10, 10, 0, slips=False)


def watched(plate_mm, until_s, unseen=lambda time_s: False):
    arrival = Arrival()
    for time_s in (n / 20 for n in range(round(20 * until_s) + 1)):
        at_mm = None if unseen(time_s) else plate_mm(time_s)
        arrival.take(time_s, SimpleNamespace(plate_mm=at_mm), STEP)
    return arrival


def creeping(time_s):
    return 10 * time_s if time_s < 0.7 else 10 - 3 * math.exp((0.7 - time_s) / 0.3)


def test_a_move_at_full_speed_ends_when_the_plc_says():
    assert watched(lambda time_s: 10 * time_s, 1).ended_s(STEP, 1.0) == 1.0


def test_a_slow_arrival_is_not_counted_as_part_of_the_move():
    assert watched(creeping, 2.5).ended_s(STEP, 2.5) == pytest.approx(1.1, abs=0.01)


def test_neither_a_last_spike_nor_a_break_makes_the_end_earlier():
    spiked = watched(lambda time_s: creeping(time_s) - 4 * (time_s == 2.5), 2.5)
    assert spiked.ended_s(STEP, 2.5) == pytest.approx(1.1, abs=0.01)
    assert watched(creeping, 2.5, lambda time_s: 0.2 < time_s < 0.6).ended_s(STEP, 2.5) == 2.5
    assert Arrival().ended_s(STEP, 2.5) == 2.5


@pytest.mark.parametrize(
    ("plate_mm", "trips_s"),
    [(lambda time_s: min(10 * time_s, 5), 2.05), (lambda time_s: 2 * time_s, 3.05)],
    ids=["stuck", "late"],
)
def test_only_a_drive_that_still_moves_is_given_half_as_long_again(plate_mm, trips_s):
    journal = SimpleNamespace(time_s=0.0)
    commands = Commands(7, journal)
    commands.send(Code.STEP_PLATE, 10)
    commands.result = Result.RUNNING
    work = commands.wait(2, moving=lambda: watched(plate_mm, journal.time_s).is_moving())
    for scan in range(round(20 * trips_s)):
        journal.time_s = scan / 20
        next(work)
    journal.time_s = trips_s
    with pytest.raises(Trip, match="drive_stuck"):
        next(work)
