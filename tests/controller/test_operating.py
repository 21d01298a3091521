"""Hold, stop and abort in every phase; prompts; manual mode; and the ways out of a run."""

import asyncio

import pytest

from controller.observer import Observer
from controller.records import OperatorAction, RunEnded
from controller.requests import Action, Request
from controller.states import Phase, State
from models.errors import InputError
from plant_sim.rig import Fault, Rig, order_of
from tests.controller.short import (
    MACHINE,
    ORDER,
    RECIPE,
    Watch,
    ask,
    assert_sound,
    codes,
    machine_with,
    pressure_mpa,
    until,
)

PHASES = [p for p in Phase if p not in (Phase.NONE, Phase.MANUAL, Phase.CLEAN_OUT)]
BY_HAND = machine_with('operator = { confirms = ["plug", "remove_plate", "cut"] }')


def begun(rig):
    return [entry for entry in rig.plant.extruder.journal.entries if entry.kind == "started"]


async def start(rig, phase, order=ORDER):
    running = asyncio.create_task(rig.controller.run(order))
    await until(rig, lambda snapshot: snapshot.phase == phase)
    await asyncio.sleep(0.3)
    return running


@pytest.mark.parametrize("phase", PHASES)
async def test_a_hold_vents_and_the_order_then_finishes(phase):
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = await start(rig, phase)
        assert (await ask(rig, Action.HOLD)).accepted
        await until(rig, lambda snapshot: snapshot.state == State.HELD, within_s=5)
        moves = len(begun(rig))
        await asyncio.sleep(20)
        assert pressure_mpa(rig) < 0.2
        assert len(begun(rig)) == moves
        assert (await ask(rig, Action.RESUME)).accepted
        report = await running
        assert_sound(report, rig.truth())
        assert report.alarms == ()


@pytest.mark.parametrize(("action", "outcome"), [("stop", "stopped"), ("abort", "aborted")])
@pytest.mark.parametrize("phase", PHASES)
async def test_a_stop_is_at_once_and_the_order_can_be_continued(phase, action, outcome):
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = await start(rig, phase)
        moves = len(begun(rig))
        rig.controller.submit(Request(Action(action)))
        await asyncio.sleep(0.1)
        assert rig.plant.plc.job is None
        assert rig.plant.extruder.pump.target_mpa == 0
        report = await running
        assert (report.outcome, report.vented, len(begun(rig))) == (outcome, True, moves)
        assert rig.plant.plc.owner == 0
        if phase != Phase.VENT:
            assert_sound(await rig.controller.run(ORDER, report.checkpoint), rig.truth())


@pytest.mark.parametrize("after_s", [0.5, 0.75, 1.0])
async def test_a_stroke_that_is_stopped_half_way_is_accounted_for(after_s):
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = await start(rig, Phase.STROKE)
        await asyncio.sleep(after_s - 0.3)
        await ask(rig, Action.STOP)
        checkpoint = (await running).checkpoint
        assert rig.plant.extruder.core_mm < -1
        assert checkpoint.front_mm == pytest.approx(rig.plant.extruder.ring.front_mm, abs=0.2)
        assert_sound(await rig.controller.run(ORDER, checkpoint), rig.truth())


async def test_hold_and_stop_work_from_the_first_scan():
    async with Rig(ORDER, machine=MACHINE) as rig:
        rig.controller.submit(Request(Action.HOLD))
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda snapshot: snapshot.state == State.HELD, within_s=2)
        await ask(rig, Action.STOP)
        assert (await running).outcome == "stopped"
        rig.controller.submit(Request(Action.STOP))
        assert (await rig.controller.run(ORDER)).outcome == "stopped"
        assert begun(rig) == []


async def test_a_stop_overtakes_what_was_queued_before_it():
    watch = Watch()
    async with Rig(ORDER, machine=MACHINE, observers=[watch]) as rig:
        running = await start(rig, Phase.DWELL)
        await ask(rig, Action.HOLD)
        await until(rig, lambda snapshot: snapshot.state == State.HELD)
        resumes = [rig.controller.submit(Request(Action.RESUME)) for _ in range(100)]
        await ask(rig, Action.STOP, source="terminal")
        assert (await running).cause == "Stopped by terminal."
        assert not any(resume.result().accepted for resume in resumes)
    assert [action.action for action in watch.of(OperatorAction) if action.accepted] == [
        "hold",
        "stop",
    ]


async def test_cancelling_the_run_vents_first():
    watch = Watch()
    async with Rig(ORDER, machine=MACHINE, observers=[watch]) as rig:
        running = await start(rig, Phase.DWELL)
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running
        assert pressure_mpa(rig) < 0.2
        assert not rig.plant.plc.latched
    assert watch.of(RunEnded)[0].outcome == "stopped"


@pytest.mark.parametrize(
    "broken",
    [
        "controller.head.cake.Cake.sample",
        "controller.head.timing.AdaptiveTiming.wait",
        "controller.head.friction.Friction.read_stroke",
    ],
)
async def test_a_bug_in_the_controller_aborts_vented(broken, monkeypatch):
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = await start(rig, Phase.DWELL)
        monkeypatch.setattr(broken, lambda *_: 1 / 0)
        report = await running
        assert (report.outcome, codes(report)) == ("aborted", ["internal_error"])
        assert pressure_mpa(rig) < 0.2
        assert not rig.plant.plc.latched


@pytest.mark.parametrize(
    "broken",
    [
        "controller.cycle.production.Production.describe",
        "controller.alarms.journal.Journal.publish",
    ],
)
async def test_a_bug_in_the_scan_itself_still_vents(broken, monkeypatch):
    async with Rig(ORDER, machine=MACHINE, observers=[Watch()]) as rig:
        running = await start(rig, Phase.DWELL)
        monkeypatch.setattr(broken, lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            await running
        assert pressure_mpa(rig) < 0.2
        assert not rig.plant.plc.latched


@pytest.mark.long
async def test_a_broken_observer_is_an_alarm_and_no_more():
    class Broken(Observer):
        def on_snapshot(self, snapshot):
            raise RuntimeError("screen")

    async with Rig(ORDER, machine=MACHINE, observers=[Broken()]) as rig:
        report = await rig.controller.run(ORDER)
        assert_sound(report, rig.truth())
        assert codes(report) == ["observer_failed"]


async def test_hand_steps_wait_for_the_operator():
    order = order_of(RECIPE, 1, 20)
    async with Rig(order, machine=BY_HAND) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        for step in ("plug", "remove_plate", "cut"):
            await until(rig, lambda snapshot: snapshot.prompt)
            await asyncio.sleep(15)
            assert rig.controller.snapshot.prompt == step
            assert not (await ask(rig, Action.CONFIRM, step="clean_out")).accepted
            assert (await ask(rig, Action.CONFIRM, step=step)).accepted
            assert not (await ask(rig, Action.CONFIRM, step=step)).accepted
        assert_sound(await running, rig.truth(), [20])


async def test_a_step_that_nobody_confirms_ends_the_run():
    machine = machine_with('operator = { confirms = ["remove_plate"], patience_s = 30 }')
    async with Rig(ORDER, machine=machine) as rig:
        report = await rig.controller.run(ORDER)
        assert codes(report) == ["step_overdue"]
        assert rig.plant.extruder.plate_fitted
        assert pressure_mpa(rig) < 0.2


async def test_manual_mode_jogs_within_the_interlocks():
    async with Rig(ORDER, machine=MACHINE) as rig:
        serving = asyncio.create_task(rig.controller.serve())
        assert not (await ask(rig, Action.JOG, axis="core", distance_mm=-5)).accepted
        assert (await ask(rig, Action.MANUAL)).accepted
        await until(rig, lambda snapshot: snapshot.state == State.EXECUTE)
        assert not (await ask(rig, Action.START, order=ORDER)).accepted
        assert not (await ask(rig, Action.JOG, axis="core", distance_mm=float("nan"))).accepted
        for distance_mm in (-5, 10):
            assert (await ask(rig, Action.JOG, axis="core", distance_mm=distance_mm)).accepted
            await asyncio.sleep(2)
            assert rig.plant.extruder.core_mm == pytest.approx(-5)
        assert [alarm.code for alarm in rig.controller.snapshot.alarms] == ["jog_refused"]
        rig.controller.shutdown()
        await serving
        assert rig.plant.plc.owner == 0


async def test_after_an_abort_a_start_needs_a_reset_and_the_cause_gone():
    async with Rig(ORDER, machine=MACHINE, faults=[Fault("estop", 20)]) as rig:
        serving = asyncio.create_task(rig.controller.serve())
        await ask(rig, Action.START, order=ORDER)
        await until(rig, lambda snapshot: snapshot.state == State.ABORTED)
        assert "Reset first" in (await ask(rig, Action.START, order=ORDER)).reason
        assert "emergency stop" in (await ask(rig, Action.RESET)).reason
        await asyncio.sleep(10)
        assert rig.controller.snapshot.state == State.ABORTED
        assert (await ask(rig, Action.RESET)).accepted
        assert (await ask(rig, Action.START, order=ORDER)).accepted
        await until(rig, lambda snapshot: snapshot.phase == Phase.DWELL)
        rig.controller.shutdown()
        await serving
        assert pressure_mpa(rig) < 0.2


async def test_a_second_controller_is_refused_and_disturbs_nothing():
    from controller.service import Controller

    async with Rig(ORDER, machine=MACHINE) as rig:
        running = await start(rig, Phase.PLUG)
        other = Controller(MACHINE, rig.link, owner_id=rig.plant.plc.owner % 65535 + 1)
        with pytest.raises(InputError, match="another controller"):
            await other.run(ORDER)
        assert_sound(await running, rig.truth())


@pytest.mark.parametrize("action", [Action.HOLD, Action.STOP])
async def test_full_pressure_never_returns_once_the_plate_has_been_asked_for(action):
    """The operator may have taken it off, and the PLC learns that only from the confirmation."""
    machine, watch = machine_with('operator = { confirms = ["remove_plate"] }'), Watch()
    async with Rig(ORDER, machine=machine, observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda snapshot: snapshot.prompt)
        lowered_mpa = rig.controller.snapshot.setpoint_mpa
        await ask(rig, action)
        await asyncio.sleep(5)
        watch.snapshots.clear()
        if action == Action.HOLD:
            await ask(rig, Action.RESUME)
        else:
            running = asyncio.create_task(rig.controller.run(ORDER, (await running).checkpoint))
        await until(rig, lambda snapshot: snapshot.prompt)
        assert max(s.setpoint_mpa for s in watch.snapshots) == pytest.approx(lowered_mpa, abs=0.2)
        await ask(rig, Action.CONFIRM, step="remove_plate")
        assert_sound(await running, rig.truth())


@pytest.mark.long
async def test_a_slow_operator_is_waited_for_vented():
    async with Rig(ORDER, machine=BY_HAND) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        while not running.done():
            await asyncio.sleep(1)
            if step := rig.controller.snapshot.prompt:
                await asyncio.sleep(65)
                assert pressure_mpa(rig) < 0.2
                await ask(rig, Action.CONFIRM, step=step)
        assert_sound(running.result(), rig.truth())
        assert running.result().alarms == ()


@pytest.mark.long
async def test_a_hold_past_the_pot_life_cannot_be_resumed():
    order = order_of(RECIPE.model_copy(update={"pot_life_min": 2}), 1, 80)
    async with Rig(order, machine=MACHINE) as rig:
        running = await start(rig, Phase.DWELL, order)
        await ask(rig, Action.HOLD)
        await asyncio.sleep(120)
        assert "may be setting" in (await ask(rig, Action.RESUME)).reason
        await ask(rig, Action.STOP)
        await running


@pytest.mark.long
async def test_stop_after_stop_does_not_pile_up_cake():
    order, checkpoint = order_of(RECIPE, 1, 800), None
    async with Rig(order, machine=MACHINE) as rig:
        for seconds in (60, *[40] * 10):
            running = asyncio.create_task(rig.controller.run(order, checkpoint))
            await asyncio.sleep(seconds)
            assert rig.plant.extruder.ring.cake_mm < 45
            await ask(rig, Action.STOP)
            checkpoint = (await running).checkpoint
        assert_sound(await rig.controller.run(order, checkpoint), rig.truth(), [800])
