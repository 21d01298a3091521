"""The follower, on the statuses of a machine that is worked by the clock, as a hand would."""

import asyncio
import re
from dataclasses import replace
from functools import cache

import pytest

from controller.alarms.journal import Journal
from controller.following.follower import Follower, opening_for
from controller.following.watcher import Watcher
from controller.modbus import open_link
from controller.recording.replay import Replay
from controller.records import Event
from models.plc.interface import Code, Command, Result
from plant_sim.modbus import serve
from plant_sim.modbus.device import Device
from plant_sim.parameters import Parameters
from plant_sim.plant import Plant
from plant_sim.rig import Fault, Rig
from tests.controller.short import MACHINE, RECIPE, Watch, codes
from tests.controller.taping import ONE, SteppedTape, replayed

OPENING = opening_for(MACHINE, RECIPE.model_copy(update={"alpha": 0.8}))
STROKES = 16


class Hand:
    def __init__(self, plant):
        self.plant, self.statuses, self._command = plant, [], Command(owner=7)

    def wait(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.plant.advance_to(0.05 * (len(self.statuses) + 1))
            self.statuses.append(self.plant.read())
            self.plant.write(replace(self._command, heartbeat=len(self.statuses) % 65536))

    def do(self, code, value=0.0, then_s=0.0):
        self._command = Command(7, 0, self._command.number + 1, code, value, 1.0)
        self.wait(0.1)
        while self.statuses[-1].command_result == Result.RUNNING:
            self.wait(0.05)
        self.wait(then_s)


@cache
def by_hand(wait_s=7.0, physics="sharp", fault=None):
    parameters = Parameters.nominal({}, "ideal", physics)
    hand = Hand(Plant(MACHINE, [RECIPE], parameters, 1, [Fault(*fault)] if fault else []))
    for code in (Code.CLAIM, Code.RESET, Code.SUCK_FILL, Code.PLUG):
        hand.do(code, then_s=1)
    hand.do(Code.SET_PRESSURE, 6, then_s=18)
    while hand.statuses[-1].plate_force_n > 3000:
        hand.do(Code.STEP_PLATE, 10, then_s=max(wait_s, 5))
    hand.do(Code.SET_PRESSURE, 3.5, then_s=6)
    hand.do(Code.REMOVE_PLATE)
    for _ in range(STROKES):
        hand.do(Code.STROKE, 9, then_s=wait_s)
    hand.do(Code.HALT, then_s=3)
    return hand.statuses, hand.plant.truth()


def follow(statuses):
    return Replay().of_statuses(statuses, OPENING)


def test_the_pressure_that_is_advised_without_the_plate_holds_on_walls_that_grip_by_stress():
    hand, watch = Hand(Plant(MACHINE, [RECIPE], Parameters.nominal({"janssen": 0.1}), 1)), Watch()
    for code in (Code.CLAIM, Code.RESET, Code.SUCK_FILL, Code.PLUG):
        hand.do(code, then_s=1)
    hand.do(Code.SET_PRESSURE, 14, then_s=18)
    while hand.statuses[-1].plate_force_n > 3000:
        hand.do(Code.STEP_PLATE, 10, then_s=2)
    follower = Follower(OPENING, Journal([watch]))
    for status in hand.statuses:
        follower.take(status, status.clock_ms / 1000)
    (advice,) = (event.message for event in watch.of(Event) if event.code == "ring_holds")
    advised_mpa = float(re.search(r"holds (\S+) MPa", advice)[1])
    assert hand.plant.extruder.walls.lacking_mm(advised_mpa, at_rest=False) < 0


def assert_learned(found):
    belief = found.report.learned[0].belief
    assert belief.alpha.value == pytest.approx(1.5, rel=0.1)
    assert belief.beta.value == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize("every", [1, 10, 23])
def test_a_sound_run_fits_and_raises_no_alarm_even_at_slow_scans(every):
    statuses, truth = by_hand()
    found = follow(statuses[::every])
    assert (truth.wet_strokes, truth.blowouts) == (0, 0)
    assert (found.report.strokes, codes(found.report)) == (STROKES, [])
    assert found.study.fitted == found.study.judged > STROKES
    assert_learned(found)


@pytest.mark.long
def test_the_predicted_piston_is_the_measured_one():
    points = [p for dwell in follow(by_hand()[0]).study.dwells.kept[-8:] for p in dwell.points]
    assert points[-1].measured_mm - points[0].measured_mm > 20
    assert max(abs(p.measured_mm - p.predicted_mm) for p in points) < 0.06


@pytest.mark.long
def test_moves_that_the_plc_does_not_count_are_found_from_the_axes():
    uncounted = {"stroke_count": 0, "move_ended_ms": 0, "stroke_travel_mm": 0.0, "owner": 0}
    found = follow(replace(status, **uncounted) for status in by_hand()[0])
    assert (found.report.strokes, codes(found.report)) == (STROKES, [])
    assert_learned(found)


def test_a_consolidating_cake_does_not_fit():
    found = follow(by_hand(physics="consolidating")[0])
    assert found.study.set_aside_s
    assert found.report.learned[0].belief is None


@pytest.mark.long
def test_it_joins_a_run_or_loses_part_of_one_without_a_false_alarm():
    statuses = by_hand()[0]
    first = next(at for at, status in enumerate(statuses) if status.stroke_count == 3) + 50
    joined, holed = follow(statuses[first:]), follow(statuses[:first] + statuses[first + 500 :])
    assert (joined.report.strokes, holed.report.strokes) == (STROKES - 3, STROKES)
    assert codes(joined.report) == codes(holed.report) == []
    assert (joined.follower.saw_first_cake, holed.follower.saw_first_cake) == (False, True)
    assert_learned(holed)


@pytest.mark.long
def test_the_timing_is_compared_with_the_advice_and_wet_strokes_raise_an_alarm():
    slow = follow(by_hand()[0]).follower.advice.timekeeping(strokes=True)
    statuses, truth = by_hand(wait_s=1.5)
    hasty = follow(statuses)
    quick = hasty.follower.advice.timekeeping(strokes=True)
    assert (slow.early, slow.late > STROKES / 2, quick.early > STROKES / 2) == (0, True, True)
    assert quick.period_s < slow.controllers_period_s < slow.period_s
    assert truth.wet_strokes
    first, *later = codes(hasty.report)
    assert first == "wet_stroke"
    assert set(later) <= {"timing_fallback", "suspect_pipe"}  # which follow from the wet pipe


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("blocked_feed", "feed_blocked"),
        ("blowout", "pressure_lost"),
        ("estop", "emergency_stop"),
        ("pressure_dead", "sensor_failed"),
    ],
)
def test_what_would_have_aborted_a_run_is_an_alarm_and_the_following_goes_on(fault, code):
    statuses, _ = by_hand(fault=(fault, 160))
    report = follow(statuses).report
    trip = next(alarm for alarm in report.alarms if alarm.priority == "high")
    assert trip.code == code
    # A feed that is closing also starves the cake, which the same stroke may show first.
    assert trip.time_s - report.alarms[0].time_s < 1
    assert report.strokes == statuses[-1].stroke_count


@pytest.mark.long
async def test_a_watch_only_reads_survives_a_lost_link_and_replays_exactly(tmp_path, monkeypatch):
    """A controller runs the plant, and the watcher has a Modbus server of its own on it."""
    functions, answer, watch = set(), Device.answer, Watch()

    def noting(device, request, link_s):
        functions.add(request[0])
        return answer(device, request, link_s)

    monkeypatch.setattr(Device, "answer", noting)
    rig, faults = Rig(ONE, machine=MACHINE), [Fault("outage", 70)]
    async with rig, serve(rig.plant, "tcp://127.0.0.1:0", rig.clock, faults) as url:
        link = open_link(url, MACHINE)
        with SteppedTape(tmp_path) as taping:
            watcher = Watcher(OPENING, link.read, link.scan_s, [watch, taping])
            watching = asyncio.create_task(watcher.watch())
            run = await rig.controller.run(ONE)
            watcher.end("the test")
            report = await watching
        link.close()
    assert functions == {3}
    assert (report.strokes, codes(report), codes(run)) == (run.strokes, ["link_lost"], [])
    assert {"Stroke now.", "Step the plate now."} <= {e.message for e in watch.of(Event)}
    timing = watcher.follower.advice.timekeeping(strokes=True)
    assert timing.on_time >= timing.moves - 2
    assert timing.controllers_period_s == pytest.approx(timing.period_s, rel=0.2)
    again = replayed(taping.path)
    assert (again.exact, again.report.learned) == (True, report.learned)
