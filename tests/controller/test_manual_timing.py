"""Manual timing: the operator gives each move, on the controller's advice or against it."""

import asyncio
import statistics
from contextlib import asynccontextmanager, nullcontext

import pytest

from controller.records import Move
from controller.requests import Action, Request
from controller.states import Phase, State
from plant_sim.rig import Act, Rig, Scenario, judge, order_of, simulate
from tests.controller.short import (
    MACHINE,
    RECIPE,
    Watch,
    ask,
    assert_sound,
    codes,
    machine_with,
    pressure_mpa,
    until,
)
from tests.controller.test_queue import ONE, serving

ORDER = order_of(RECIPE, pipes=2, length_mm=80, timing="manual")
IMPATIENT = machine_with("operator = { patience_s = 20 }")


class Operator(Watch):
    """Gives a move in each scan in which `wants(snapshot, moves so far)` holds."""

    def __init__(self, wants):
        super().__init__()
        self.wants, self.moves, self.replies = wants, 0, []

    def take_over(self, controller):
        self.controller = controller
        return nullcontext()

    def on_record(self, record):
        super().on_record(record)
        self.moves += isinstance(record, Move)

    def on_snapshot(self, snapshot):
        super().on_snapshot(snapshot)
        if self.wants(snapshot, self.moves):
            self.replies.append(self.controller.submit(Request(Action.STROKE)))

    @property
    def told(self):
        return " ".join({reply.result().reason for reply in self.replies})


def operated(wants, order=ORDER, machine=MACHINE, **options):
    operator = Operator(wants)
    run = simulate(
        order, machine=machine, observers=[operator], with_controller=operator.take_over, **options
    )
    return run.report, run.truth, operator


def as_advised(now, _):
    return now.advice == "now"


def assert_wet_pipe_is_marked(report, truth):
    for pipe, true in zip(report.pipes, truth.pipes, strict=True):
        for from_mm, to_mm in true.wet_bands:
            assert any(b.from_mm <= from_mm + 1 and to_mm - 1 <= b.to_mm for b in pipe.bands)


@asynccontextmanager
async def at_the_first_advice(machine=MACHINE):
    async with Rig(ORDER, machine=machine) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.advice == "now")
        yield rig, running
        if not running.done():
            await ask(rig, Action.STOP)
        await running


@pytest.mark.long
@pytest.mark.parametrize("physics", ["sharp", "consolidating"])
def test_the_advice_is_what_adaptive_timing_does(physics):
    report, truth, operator = operated(as_advised, physics=physics)
    automatic = simulate(order_of(RECIPE, 2, 80), machine=MACHINE, physics=physics).report
    assert_sound(report, truth)
    assert (codes(report), report.strokes) == ([], automatic.strokes)
    assert report.duration_s == pytest.approx(automatic.duration_s, rel=0.06)
    assert {move.timing for move in operator.of(Move)} == {"manual"}
    # The wait that is told halfway through the late dwells is about the wait that follows.
    scans = operator.snapshots
    due = [at for at, now in enumerate(scans) if now.advice == "now" != scans[at - 1].advice][-7:]
    told_s = statistics.median(scans[at - 30].move_in_s or 0 for at in due)
    assert told_s == pytest.approx(1.5, abs=0.3)


@pytest.mark.long
@pytest.mark.parametrize("physics", ["sharp", "consolidating"])
def test_one_early_stroke_marks_its_stretch_and_no_other_pipe(physics):
    report, truth, operator = operated(
        lambda now, moves: now.advice == "now" or moves == 10, physics=physics
    )
    assert (report.outcome, [pipe.suspect for pipe in report.pipes]) == ("completed", [False, True])
    assert "before the advice" in report.pipes[1].bands[0].reason
    assert "early: this stretch is marked suspect" in operator.told
    assert codes(report) == ["wet_stroke", "suspect_pipe"]
    assert truth.wet_strokes or physics == "consolidating"
    assert_wet_pipe_is_marked(report, truth)


@pytest.mark.long
@pytest.mark.parametrize("physics", ["sharp", "consolidating"])
def test_an_operator_who_never_waits_spoils_pipe_but_not_the_ring_or_the_lengths(physics):
    report, truth, operator = operated(
        lambda now, _: now.advice == "now" or not now.plate_fitted, physics=physics
    )
    assert (report.outcome, truth.blowouts, truth.wet_strokes > 3) == ("completed", 0, True)
    assert truth.pipe_lengths_mm == pytest.approx([80, 80], abs=2)
    assert "the ring could blow out" in operator.told
    assert_wet_pipe_is_marked(report, truth)


@pytest.mark.long
def test_a_thick_cake_from_a_long_wait_is_not_taken_for_a_charge_that_has_set():
    def late_once(now, moves):
        return now.advice == "now" and (moves != 2 or now.hold_in_s < 420)

    report, truth, _ = operated(late_once)
    assert (report.outcome, truth.wet_strokes) == ("completed", 0), report.cause


@pytest.mark.long
def test_with_no_piston_sensor_the_advice_is_the_printed_law():
    status = MACHINE.plc.status.model_copy(update={"piston_mm": None})
    blind = MACHINE.model_copy(update={"plc": MACHINE.plc.model_copy(update={"status": status})})
    report, truth, operator = operated(as_advised, machine=blind)
    assert_sound(report, truth)
    assert {now.advised_by for now in operator.snapshots} - {None} == {"printed"}


async def test_a_request_goes_at_once_or_never():
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        for phase, why in (Phase.FILL, "not ready"), (Phase.ADVANCE_PLATE, "first cake"):
            await until(rig, lambda now, phase=phase: now.phase == phase)
            assert why in (await ask(rig, Action.STROKE)).reason
        await until(rig, lambda now: now.advice == "now")
        await asyncio.sleep(10)
        assert rig.truth().plate_steps == 0

        first = rig.controller.submit(Request(Action.STROKE))
        twice = await ask(rig, Action.STROKE)
        await asyncio.sleep(0.5)
        during = await ask(rig, Action.STROKE)
        assert first.result().reason == "Plate step of 10 mm."
        assert "under way" in twice.reason
        assert "under way" in during.reason
        await until(rig, lambda now: now.advice == "now")

        rig.controller.submit(Request(Action.STROKE))
        await ask(rig, Action.HOLD)
        await until(rig, lambda now: now.state == State.HELD)
        assert "is held" in (await ask(rig, Action.STROKE)).reason
        await ask(rig, Action.RESUME)
        await until(rig, lambda now: now.advice == "now")
        await asyncio.sleep(10)
        assert rig.truth().plate_steps == 1
        await ask(rig, Action.STOP)
        await running


async def test_other_timings_take_no_stroke():
    async with serving() as service:
        assert "no order" in (await ask(service.rig, Action.STROKE)).reason
        await ask(service.rig, Action.START, order=ONE)
        await until(service.rig, lambda now: now.phase == Phase.ADVANCE_PLATE)
        assert "timing is adaptive" in (await ask(service.rig, Action.STROKE)).reason


async def test_left_alone_it_holds_and_vents_and_then_stops():
    async with at_the_first_advice(IMPATIENT) as (rig, running):
        await asyncio.sleep(18)
        assert rig.controller.snapshot.hold_in_s == pytest.approx(2, abs=0.2)
        await until(rig, lambda now: now.state == State.HELD, within_s=8)
        assert pressure_mpa(rig) < 0.2
        assert (await ask(rig, Action.RESUME)).accepted
        await until(rig, lambda now: now.advice == "now")
        assert (await ask(rig, Action.STROKE)).accepted
        await until(rig, lambda now: now.state == State.STOPPED, within_s=120)
        report = await running
    assert (codes(report), report.vented) == (["operator_wanted"], True)
    assert "Nobody came" in report.cause
    assert report.checkpoint.front_mm > 0


@pytest.mark.long
async def test_a_queue_does_not_press_on_into_a_manual_order_that_nobody_may_be_there_for():
    async with serving() as service:
        await service.add(ONE, ORDER)
        await service.start()
        await until(service.rig, lambda now: now.state == State.HELD)
        assert service.outcomes == ["completed"]
        assert [alarm.code for alarm in service.snapshots[-1].alarms] == ["operator_wanted"]
        await ask(service.rig, Action.RESUME)
        await until(service.rig, lambda now: now.advice == "now" and not now.plate_fitted)


@pytest.mark.long
def test_the_invariants_hold_through_a_hold_a_stop_and_a_kill():
    acts = Act("hold", 70), Act("stop", 150), Act("kill", 220)
    verdict = judge(Scenario(ORDER, MACHINE, acts=acts))
    assert (verdict.completed, verdict.resumes, verdict.violations) == (True, 2, ())
