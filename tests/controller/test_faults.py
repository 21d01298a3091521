"""Each fault that the plant can inject gets the right name, and ends safe."""

import asyncio
from dataclasses import replace

import pytest

from controller.records import Checkpoint
from controller.requests import Action
from controller.states import Phase
from models.errors import InputError
from plant_sim.rig import Fault, Rig, order_of, simulate
from tests.controller.short import MACHINE, ORDER, RECIPE, Watch, ask, assert_sound, codes, until

STROKING_S, PLATE_ON_S = 125, 60


def run(fault, at_s=STROKING_S, order=ORDER, **options):
    result = simulate(order, machine=MACHINE, faults=[Fault(fault, at_s)], **options)
    assert result.truth.final_pressure_mpa < 0.2
    return result.report, result.truth


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ("blocked_feed", "feed_blocked"),
        ("blowout", "pressure_lost"),
        ("pressure_drift", "overpressure"),
    ],
)
def test_a_lasting_fault_aborts_under_its_name(fault, code):
    report, _ = run(fault)
    assert report.outcome == "aborted"
    assert [alarm.code for alarm in report.alarms if alarm.first] == [code]


@pytest.mark.parametrize(
    ("fault", "at_s", "code"),
    [
        ("stuck_core", STROKING_S, "drive_stuck"),
        ("no_pressure", STROKING_S, "pressure_low"),
        ("no_pressure", 0, "pressure_low"),
        ("pressure_frozen", STROKING_S, "sensor_failed"),
        ("pressure_dead", STROKING_S, "sensor_failed"),
        ("core_force_dead", STROKING_S, "sensor_failed"),
        ("plate_force_dead", PLATE_ON_S, "sensor_failed"),
        ("reboot", STROKING_S, "plc_rebooted"),
        ("reboot", PLATE_ON_S, "plc_rebooted"),
        ("estop", STROKING_S, "emergency_stop"),
        ("guard_open", 50, "guard_open"),
        ("refused_command", STROKING_S, "command_refused"),
        ("outage", STROKING_S, "link_lost"),
    ],
)
async def test_a_passing_fault_aborts_and_the_order_is_then_resumed(fault, at_s, code):
    async with Rig(ORDER, machine=MACHINE, faults=[Fault(fault, at_s)]) as rig:
        report = await rig.controller.run(ORDER)
        assert [alarm.code for alarm in report.alarms if alarm.first] == [code]
        await asyncio.sleep(40)
        assert rig.truth().final_pressure_mpa < 0.2
        assert_sound(await rig.controller.run(ORDER, report.checkpoint), rig.truth())


@pytest.mark.long
@pytest.mark.parametrize("at_s", [8, PLATE_ON_S, STROKING_S])
@pytest.mark.parametrize("fault", ["piston_frozen", "piston_dead", "piston_nan"])
def test_a_failed_piston_sensor_is_done_without_and_then_taken_back(fault, at_s):
    watch = Watch()
    report, truth = run(fault, at_s, observers=[watch], plant={"lost_motion_mm": 0.2})
    assert_sound(report, truth)
    assert codes(report)[0] == "timing_fallback"
    assert [s.timing for s in watch.snapshots if s.timing][-1] != "fallback"


def test_a_failed_piston_sensor_is_named_under_printed_timing_too():
    report, truth = run("piston_dead", order=order_of(RECIPE, 1, 20, timing="printed"))
    assert_sound(report, truth, [20])
    assert codes(report) == ["piston_unread"]


@pytest.mark.parametrize("fault", ["piston_leak", "piston_drift"])
def test_a_piston_that_begins_to_mislead_is_caught_before_it_spoils_any_pipe(fault):
    report, truth = run(fault, 70, order=order_of(RECIPE, 1, 180))
    assert_sound(report, truth, [180])
    assert codes(report) == ["timing_fallback"]
    assert report.alarms[0].time_s < 70 + 20
    assert report.learned[0].belief is None


@pytest.mark.long
@pytest.mark.parametrize("alpha", [0.15, 0.6])
def test_a_piston_that_drifts_from_the_start_spoils_no_pipe(alpha):
    """With nothing to compare it with, the drift passes for a seal's small leak."""
    faults = [Fault("piston_drift", 40)]
    result = simulate(order_of("180496"), plant={"alpha": alpha}, faults=faults)
    assert_sound(result.report, result.truth, [100])
    assert codes(result.report) == []


@pytest.mark.long
@pytest.mark.parametrize("at_s", [85, 100])
def test_a_clog_from_the_first_moves_has_every_wet_place_marked(at_s):
    faults = [Fault("clogged_drain", at_s)]
    result = simulate(order_of("180496", 1, 300), plant={"alpha": 0.6}, faults=faults)
    report, truth = result.report, result.truth
    assert codes(report) == ["timing_fallback", "suspect_pipe"]
    for from_mm, to_mm in truth.pipes[0].wet_bands:
        assert any(b.from_mm <= from_mm and to_mm <= b.to_mm for b in report.pipes[0].bands)


@pytest.mark.long
@pytest.mark.parametrize("fault", ["friction_falls", "friction_rises"])
def test_changing_friction_is_followed(fault):
    report, truth = run(fault)
    assert_sound(report, truth)
    assert codes(report) == ["friction_changed"]


@pytest.mark.parametrize("at_s", [8, STROKING_S])
@pytest.mark.parametrize("fault", ["piston_spikes", "pressure_spikes"])
def test_spikes_are_ignored_and_reported(fault, at_s):
    report, truth = run(fault, at_s)
    assert_sound(report, truth)
    assert codes(report) == ["sensor_spiking"]


@pytest.mark.parametrize("at_s", [0, 60, 90, 200])
async def test_the_plate_stays_on_when_a_blocked_feed_is_what_unloads_it(at_s):
    order = order_of("180496")
    async with Rig(order, faults=[Fault("blocked_feed", at_s)]) as rig:
        assert codes(await rig.controller.run(order))[-1] == "feed_blocked"
        assert rig.plant.extruder.plate_fitted


def test_a_feed_that_is_blocked_from_the_start_is_vented_as_the_ramp_ends():
    report = simulate(order_of("180496"), faults=[Fault("blocked_feed", 0)]).report
    assert codes(report)[-1] == "feed_blocked"
    assert report.alarms[-1].time_s < 85


async def test_a_reading_that_drifts_while_vented_stops_the_run_before_the_ramp():
    order = order_of("180496")
    async with Rig(order, faults=[Fault("pressure_drift", 10)]) as rig:
        report = await rig.controller.run(order)
        assert codes(report)[0] == "overpressure"
        assert rig.plant.extruder.ring.cake_mm == 0


async def test_a_stalled_plc_is_noticed(monkeypatch):
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda snapshot: snapshot.phase == Phase.DWELL)
        stale = rig.plant.read()
        monkeypatch.setattr(type(rig.plant), "read", lambda _: stale)
        report = await running
        assert (codes(report), report.vented) == (["plc_stalled", "not_vented"], False)
        assert rig.truth().final_pressure_mpa < 0.2


@pytest.mark.long
async def test_the_plcs_clock_and_counters_may_wrap():
    async with Rig(ORDER, machine=MACHINE) as rig:
        plc = rig.plant.plc
        plc._booted_s = STROKING_S - 2**32 / 1000
        plc.number, plc.strokes = 65530, 65533
        report = await rig.controller.run(ORDER)
        assert_sound(report, rig.truth())
        assert report.alarms == ()


@pytest.mark.parametrize("at_s", [PLATE_ON_S, STROKING_S, STROKING_S + 1.7])
@pytest.mark.parametrize("fault", ["clock_ahead", "clock_back"])
def test_a_plc_clock_that_steps_shortens_no_dwell(fault, at_s):
    report, truth = run(fault, at_s)
    assert_sound(report, truth)
    assert codes(report) == ["plc_clock"]


async def stopped_after_a_pipe(rig, order=ORDER):
    running = asyncio.create_task(rig.controller.run(order))
    await until(rig, lambda snapshot: snapshot.pipes_made == 1)
    await ask(rig, Action.STOP)
    return (await running).checkpoint


@pytest.mark.long
async def test_resuming_makes_up_for_moves_and_a_cut_that_were_never_recorded():
    watch = Watch()
    async with Rig(ORDER, machine=MACHINE, observers=[watch]) as rig:
        last = await stopped_after_a_pipe(rig)
        older = next(c for c in watch.of(Checkpoint) if c.stroke_count == last.stroke_count - 1)
        rig.renew_controller()
        report = await rig.controller.run(ORDER, older)
        assert_sound(report, rig.truth())
        assert [pipe.number for pipe in report.pipes] == [1, 2]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"unsafe": "The pressure collapsed."}, "pressure collapsed"),
        ({"stroke_count": 500}, "count of strokes"),
        ({"cut_count": 0}, "cut pipe since"),
        ({"idle_s": 3 * 3600}, "may be setting"),
        ({"clock_ms": -3 * 3_600_000}, "may be setting"),
    ],
)
async def test_resuming_says_why_it_is_unsafe_and_moves_nothing(change, why):
    async with Rig(ORDER, machine=MACHINE) as rig:
        checkpoint = replace(await stopped_after_a_pipe(rig), **change)
        number = rig.plant.plc.number
        with pytest.raises(InputError, match=why):
            await rig.controller.run(ORDER, checkpoint)
        assert rig.plant.plc.number == number


@pytest.mark.parametrize("fault", ["pressure_frozen", "pressure_dead"])
async def test_a_failed_pressure_reading_grows_no_cake_in_the_books(fault):
    async with Rig(ORDER, machine=MACHINE, faults=[Fault(fault, STROKING_S)]) as rig:
        checkpoint = (await rig.controller.run(ORDER)).checkpoint
        assert checkpoint.least_cake_mm <= rig.plant.extruder.ring.cake_mm


async def test_resuming_refuses_a_plate_that_was_jogged():
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda snapshot: snapshot.front_mm > 105)
        await ask(rig, Action.STOP)
        checkpoint = (await running).checkpoint
        serving = asyncio.create_task(rig.controller.serve())
        await ask(rig, Action.MANUAL)
        await asyncio.sleep(1)
        await ask(rig, Action.JOG, axis="plate", distance_mm=14)
        await asyncio.sleep(3)
        await ask(rig, Action.STOP)
        await asyncio.sleep(3)
        reply = await ask(rig, Action.START, order=ORDER, checkpoint=checkpoint)
        assert "plate is not where" in reply.reason
        rig.controller.shutdown()
        await serving


@pytest.mark.parametrize(
    ("fault", "code", "field"),
    [("piston_leak", "timing_fallback", "doubt"), ("blowout", "pressure_lost", "unsafe")],
)
async def test_bad_news_is_checkpointed_in_the_scan_that_finds_it(fault, code, field):
    watch, faults = Watch(), [Fault(fault, STROKING_S)]
    async with Rig(ORDER, machine=MACHINE, faults=faults, observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda snapshot: code in [alarm.code for alarm in snapshot.alarms])
        assert getattr(watch.of(Checkpoint)[-1], field)
        await ask(rig, Action.STOP)
        await running


def test_what_a_closing_feed_seemed_to_teach_is_not_reported_as_learned():
    report = simulate(ORDER, machine=MACHINE, faults=[Fault("blocked_feed", STROKING_S)]).report
    (learned,) = report.learned
    assert "feed_blocked" in codes(report)
    assert (learned.belief, learned.tau_mpa) == (None, None)
