"""No hand near pressure, and no pressure on a machine that is open or on a ring that is old."""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from controller import host_clock
from controller.requests import Action
from controller.service import Controller
from controller.states import AT_REST, Phase, State
from models.errors import InputError
from plant_sim.rig import Rig, order_of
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

STEPS = ["top_fill", "plug", "remove_plate", "cut"]
TOP_FILLED = order_of(RECIPE.model_copy(update={"fill": "top"}), 2, 80)


def by_hand(*steps):
    return machine_with(f"operator = {{ confirms = {list(steps)}, patience_s = 86400 }}")


def standing(rig):
    return [alarm.code for alarm in rig.controller.snapshot.alarms if alarm.state != "returned"]


@asynccontextmanager
async def service(order=ORDER, machine=MACHINE):
    rig = Rig(order, machine=machine, observers=[watch := Watch()])
    async with rig:
        serving = asyncio.create_task(rig.controller.serve())
        await asyncio.sleep(1)
        yield rig, watch
        rig.controller.shutdown()
        await serving


async def stopped_in_a_dwell(rig):
    running = asyncio.create_task(rig.controller.run(ORDER))
    await until(rig, lambda now: now.phase == Phase.DWELL)
    await ask(rig, Action.STOP)
    return (await running).checkpoint


async def attend(rig, running):
    """Confirms every step to the end of the run."""
    while not running.done():
        if step := rig.controller.snapshot.prompt:
            assert pressure_mpa(rig) < 0.2
            await ask(rig, Action.CONFIRM, step=step)
        await asyncio.sleep(0.05)
    return running.result()


async def test_a_stuck_vent_bars_everything_until_the_pressure_is_seen_to_fall():
    async with service(machine=by_hand("clean_out")) as (rig, watch):
        await ask(rig, Action.START, order=ORDER)
        await until(rig, lambda now: now.phase == Phase.DWELL)
        rig.plant.inject("stuck_vent")
        await ask(rig, Action.STOP)
        await asyncio.sleep(30)
        assert not (await ask(rig, Action.START, order=ORDER)).accepted
        assert not (await ask(rig, Action.MANUAL)).accepted
        assert "not been seen to fall" in (await ask(rig, Action.RESET)).reason
        assert "not_vented" in standing(rig)
        assert not any(now.prompt for now in watch.snapshots)

        await asyncio.sleep(100)
        assert (await ask(rig, Action.RESET)).accepted
        assert (await ask(rig, Action.START, order=ORDER)).accepted
        await until(rig, lambda now: now.prompt == "clean_out", within_s=5)


async def test_a_new_controller_will_not_start_on_trapped_pressure():
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.phase == Phase.DWELL)
        rig.plant.inject("stuck_vent")
        await ask(rig, Action.STOP)
        assert not (await running).vented
        with pytest.raises(InputError, match=r"not been seen to fall, and reads \d\.\d MPa"):
            await Controller(MACHINE, rig.link).run(ORDER)


async def test_no_hand_is_asked_for_if_the_vent_sticks_on_the_way_to_it():
    watch = Watch()
    async with Rig(ORDER, machine=by_hand("cut"), observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.front_mm > 265)
        rig.plant.inject("stuck_vent")
        assert (await running).outcome == "aborted"
    assert not any(now.prompt for now in watch.snapshots)


@pytest.mark.parametrize("action", [Action.HOLD, Action.STOP])
@pytest.mark.parametrize("step", STEPS)
async def test_a_step_that_was_begun_is_confirmed_before_any_pressure(step, action):
    watch = Watch()
    async with Rig(TOP_FILLED, machine=by_hand(step), observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(TOP_FILLED))
        while not (await until(rig, lambda now: now.prompt) or rig.controller.snapshot.front_mm):
            await ask(rig, Action.CONFIRM, step=step)
        if step == "top_fill":  # the PLC knows nothing of it
            rig.plant.extruder.fill(rig.plant.extruder.piston_mm, from_top=True)
        await ask(rig, action)
        await asyncio.sleep(5)
        watch.snapshots.clear()
        if action == Action.HOLD:
            await ask(rig, Action.RESUME)
        else:
            checkpoint = (await running).checkpoint
            running = asyncio.create_task(rig.controller.run(TOP_FILLED, checkpoint))
        await until(rig, lambda now: now.prompt == step, within_s=5)
        assert not any(now.setpoint_mpa for now in watch.snapshots)
        assert_sound(await attend(rig, running), rig.truth())


async def stopped_at_a_prompt(rig, order):
    running = asyncio.create_task(rig.controller.run(order))
    await until(rig, lambda now: now.prompt)
    await ask(rig, Action.STOP)
    return (await running).checkpoint


@pytest.mark.parametrize("resumed", [True, False])
async def test_slurry_that_the_plc_was_never_told_of_is_cleaned_out(resumed):
    async with Rig(TOP_FILLED, machine=by_hand("top_fill", "clean_out")) as rig:
        checkpoint = await stopped_at_a_prompt(rig, TOP_FILLED)
        if resumed:
            rig.renew_controller()
        running = asyncio.create_task(rig.controller.run(ORDER, checkpoint if resumed else None))
        await asyncio.sleep(5)
        assert rig.controller.snapshot.prompt == "clean_out"
        assert_sound(await attend(rig, running), rig.truth())


async def test_a_ring_is_not_resumed_once_another_run_has_begun_to_clean_it_out():
    async with Rig(ORDER, machine=by_hand("clean_out")) as rig:
        checkpoint = await stopped_in_a_dwell(rig)
        await stopped_at_a_prompt(rig, ORDER)
        with pytest.raises(InputError, match="'clean out' has been begun since"):
            await rig.controller.run(ORDER, checkpoint)


@pytest.mark.long
@pytest.mark.parametrize("held", [False, True])
async def test_the_guard_may_be_opened_for_a_hand_step_and_must_be_closed_to_confirm_it(held):
    async with Rig(ORDER, machine=by_hand("cut")) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.prompt)
        rig.plant.inject("guard_open")
        await asyncio.sleep(1)
        assert "a guard is open" in (await ask(rig, Action.CONFIRM, step="cut")).reason
        if held:
            await ask(rig, Action.HOLD)
            await until(rig, lambda now: now.state == State.HELD)
            assert "a guard is open" in (await ask(rig, Action.RESUME)).reason
        await asyncio.sleep(20)
        assert pressure_mpa(rig) < 0.2  # closing it starts nothing
        assert (await ask(rig, Action.RESUME)).accepted == held
        report = await attend(rig, running)
        assert_sound(report, rig.truth())
        assert codes(report) == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "confirmed", "code"),
    [("estop", False, "emergency_stop"), ("guard_open", True, "guard_open")],
)
async def test_a_hand_step_excuses_only_the_guard_and_only_until_it_is_confirmed(
    fault, confirmed, code
):
    async with Rig(ORDER, machine=by_hand("cut")) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.prompt)
        rig.plant.inject("guard_open")
        await asyncio.sleep(6)
        if confirmed:
            await ask(rig, Action.CONFIRM, step="cut")
        rig.plant.inject(fault)
        assert codes(await running) == [code]


async def test_trapped_pressure_is_shown_before_the_alarm_that_ended_the_run():
    async with Rig(ORDER, machine=MACHINE, observers=[Watch()]) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.phase == Phase.DWELL)
        rig.plant.inject("stuck_vent")
        rig.plant.inject("blocked_feed")
        await running
        assert standing(rig)[:2] == ["not_vented", "feed_blocked"]


@pytest.mark.parametrize("cause", ["estop", "abort"])
async def test_an_emergency_stop_or_an_abort_while_idle_shows_and_takes_a_reset(cause):
    async with service() as (rig, _):
        for _ in range(2):
            if cause == "estop":
                rig.plant.inject("estop")
            else:
                await ask(rig, Action.ABORT)
            await asyncio.sleep(10)
            assert rig.controller.snapshot.state == State.ABORTED
            assert standing(rig) == ["emergency_stop"] * (cause == "estop")
            assert "Reset first" in (await ask(rig, Action.START, order=ORDER)).reason
            assert "Reset first" in (await ask(rig, Action.MANUAL)).reason
            assert (await ask(rig, Action.RESET)).accepted
            await asyncio.sleep(10)
            assert rig.controller.snapshot.state == State.IDLE
        assert (await ask(rig, Action.START, order=ORDER)).accepted
        await until(rig, lambda now: now.phase == Phase.PRESSURISE)


async def test_a_guard_that_was_opened_between_runs_needs_no_reset():
    async with service() as (rig, _):
        rig.plant.inject("guard_open")
        await asyncio.sleep(10)
        assert (await ask(rig, Action.START, order=ORDER)).accepted


@pytest.mark.parametrize("step", ["top_fill", "cut"])
async def test_a_ring_that_waited_hours_for_a_hand_is_not_pressed(step, monkeypatch):
    monkeypatch.setattr("controller.head.charge.STANDSTILL_MAX_S", 120)
    async with Rig(TOP_FILLED, machine=by_hand(step)) as rig:
        running = asyncio.create_task(rig.controller.run(TOP_FILLED))
        while not (await until(rig, lambda now: now.prompt) or rig.controller.snapshot.front_mm):
            await ask(rig, Action.CONFIRM, step=step)
        await asyncio.sleep(125)
        await ask(rig, Action.CONFIRM, step=step)
        report = await running
        assert codes(report) == ["ring_too_old"]
        assert "stood for 2 minutes" in report.checkpoint.unsafe


async def test_the_pot_life_is_checked_after_a_hand_step():
    order = order_of(RECIPE.model_copy(update={"pot_life_min": 2}), 1, 20)
    async with Rig(order, machine=by_hand("plug")) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await asyncio.sleep(130)
        await ask(rig, Action.CONFIRM, step="plug")
        assert codes(await running) == ["pot_life", "ring_too_old"]
        assert rig.plant.extruder.ring.cake_mm == 0


async def test_slurry_is_as_old_as_the_first_request_for_it():
    order = order_of(RECIPE.model_copy(update={"fill": "top", "pot_life_min": 2}), 1, 20)
    async with Rig(order, machine=by_hand("top_fill")) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await until(rig, lambda now: now.prompt)
        await ask(rig, Action.HOLD)
        await asyncio.sleep(70)
        assert (await ask(rig, Action.RESUME)).accepted
        await asyncio.sleep(5)
        await ask(rig, Action.HOLD)
        await asyncio.sleep(70)
        assert "2 minutes old" in (await ask(rig, Action.RESUME)).reason
        await ask(rig, Action.STOP)
        await running


@pytest.mark.parametrize("plc_on_waking", ["reboot", "outage"])
async def test_a_night_that_the_computer_slept_through_counts(plc_on_waking, monkeypatch):
    """Asleep, the loop's clock stands still with the program, and only the wall clock goes on."""
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.phase == Phase.DWELL)
        await ask(rig, Action.HOLD)
        await until(rig, lambda now: now.state == State.HELD)
        morning_s = time.time() + 14 * 3600
        monkeypatch.setattr(time, "time", lambda: morning_s)
        rig.plant.inject("reboot")
        rig.plant.inject(plc_on_waking)
        checkpoint = (await running).checkpoint
        await asyncio.sleep(10)
        with pytest.raises(InputError, match="stood for 840 minutes"):
            await Controller(MACHINE, rig.link).run(ORDER, checkpoint)


async def test_a_service_that_stays_up_knows_how_long_the_plc_was_off(monkeypatch):
    monkeypatch.setattr("controller.head.charge.STANDSTILL_MAX_S", 120)
    async with Rig(ORDER, machine=MACHINE) as rig:
        checkpoint = await stopped_in_a_dwell(rig)
        await asyncio.sleep(125)
        rig.truth()
        rig.plant.inject("reboot")
        with pytest.raises(InputError, match="stood for 2 minutes"):
            await rig.controller.run(ORDER, checkpoint)


@pytest.mark.parametrize(
    ("ago_s", "host_boot", "battery", "why"),
    [
        (14 * 3600, host_clock.BOOT, False, "stood for 840 minutes"),
        (-3600, host_clock.BOOT, True, "no clock has kept count"),
        (60, "an earlier boot", False, "no clock has kept count"),
        (60, "an earlier boot", True, None),
        (60, host_clock.BOOT, False, None),
    ],
)
async def test_after_a_power_cut_the_hosts_clock_counts_if_it_can(
    ago_s, host_boot, battery, why, monkeypatch
):
    monkeypatch.setattr(host_clock, "HAS_BATTERY", battery)
    async with Rig(ORDER, machine=MACHINE) as rig:
        left = await stopped_in_a_dwell(rig)
        checkpoint = replace(left, unix_s=time.time() - ago_s, host_boot=host_boot)
        rig.plant.inject("reboot")
        resuming = Controller(MACHINE, rig.link).run(ORDER, checkpoint)
        if why:
            with pytest.raises(InputError, match=why):
                await resuming
        else:
            assert_sound(await resuming, rig.truth())


@pytest.mark.parametrize("build", ["ideal", "workshop"])
@pytest.mark.parametrize("when", ["in the ramp", "while held"])
async def test_a_ring_that_is_lost_after_a_hold_is_a_blow_out(when, build):
    async with Rig(ORDER, machine=MACHINE, build=build) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.phase == Phase.DWELL)
        await ask(rig, Action.HOLD)
        await until(rig, lambda now: now.state == State.HELD)
        if when == "in the ramp":
            rig.plant.inject("blowout_in_ramp")
        else:
            rig.plant.extruder.blow_out(preventable=False)
        await ask(rig, Action.RESUME)
        report = await running
        assert codes(report) == ["pressure_lost"]
        with pytest.raises(InputError, match="pressure collapsed"):
            await rig.controller.run(ORDER, report.checkpoint)


async def test_a_pump_that_fails_after_a_hold_is_no_blow_out():
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.phase == Phase.DWELL)
        await ask(rig, Action.HOLD)
        rig.plant.inject("no_pressure")
        await asyncio.sleep(10)
        await ask(rig, Action.RESUME)
        await until(rig, lambda now: now.state in AT_REST)
        assert codes(await running) == ["pressure_low"]
