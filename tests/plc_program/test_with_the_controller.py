"""The block between the real controller and the simulated physics of the `good` build."""

import asyncio
from contextlib import suppress
from dataclasses import replace

import pytest
import tomlkit

from controller.states import Phase
from models.errors import InputError
from models.machine import Core
from models.plc.interface import Code
from models.plc.program.moves import check_moves
from plant_sim.rig import Rig, order_of, run_virtually
from tests.controller.short import ORDER, RECIPE, Watch, assert_sound, codes, until
from tests.hmi.test_plc import check  # noqa: F401
from tests.models.plc.maps import FOREIGN, PROTOTYPE, WITHOUT_OPTIONAL
from tests.plc_program.bench import near_the_wrap
from tests.plc_program.shop import GOOD, SHORT, STATED
from tests.plc_program.wiring import BlockPlant

ONE_PIPE = order_of(RECIPE, length_mm=50)


def rig_of(order, machine=SHORT, **keywords):
    rig = Rig(order, machine=machine, build="good", **keywords)
    rig.plant = BlockPlant(machine, [RECIPE], GOOD)
    return rig


def run_through(rig, order):
    async def run():
        async with rig:
            return await rig.controller.run(order), rig.truth()

    return run_virtually(run())


async def in_mid_stroke(rig, order):
    running = asyncio.create_task(rig.controller.run(order))
    await until(rig, lambda now: running.done() or (now.strokes and now.phase == Phase.STROKE))
    assert not running.done(), running.result().cause
    await until(rig, lambda _: rig.plant.plc.speeds["core"] > 15)
    return running


@pytest.mark.long
def test_an_order_with_a_refill_gives_sound_pipe_and_no_alarm_while_every_count_wraps():
    watch = Watch()
    rig = rig_of(ORDER, observers=[watch], link="modbus")
    near_the_wrap(rig.plant, clock_in_ms=100_010)
    rig.plant.block["command_number"] = 65520
    rig.plant.block.scan()
    report, truth = run_through(rig, ORDER)
    assert_sound(report, truth)
    assert (codes(report), [pipe.suspect for pipe in report.pipes]) == ([], [False, False])
    assert Phase.REFILL in {each.phase for each in watch.snapshots}
    status = rig.plant.read()
    assert (status.stroke_count, status.cut_count) == (truth.strokes - 1, 1)
    assert report.strokes == truth.strokes
    assert status.command_number < 200
    assert status.clock_ms == pytest.approx(1000 * truth.time_s - 100_000, abs=10)


@pytest.mark.long
def test_commands_that_are_resent_or_arrive_late_run_once():
    rig = rig_of(ONE_PIPE)
    write, moves = rig.plant.write, []

    def write_and_echo(command):
        """After each stroke's block, the one before it comes again, under a live heartbeat."""
        if command.code == Code.STROKE and command.number not in [each.number for each in moves]:
            moves.append(replace(command))
        write(command)
        if len(moves) > 1 and command.heartbeat % 2:
            write(replace(moves[-2], heartbeat=command.heartbeat))

    rig.plant.write = write_and_echo
    report, truth = run_through(rig, ONE_PIPE)
    assert_sound(report, truth, [50])
    assert truth.strokes == report.strokes == len(moves) > 2


@pytest.mark.long
@pytest.mark.parametrize("valve_delay_s", [0.0, 0.1, 0.4])
def test_the_fastest_core_that_is_not_refused_strokes_in_time(valve_delay_s):
    for speed_mm_per_s in range(500, 0, -5):
        core = Core(speed_mm_per_s=speed_mm_per_s, valve_delay_s=valve_delay_s)
        machine = SHORT.model_copy(update={"core": core})
        with suppress(InputError):
            check_moves(machine)
            break
    order = order_of(RECIPE, length_mm=20, stroke_mm=min(max(speed_mm_per_s / 20, 3), 20))
    report, truth = run_through(rig_of(order, machine), order)
    assert report.outcome == "completed", report.cause
    assert truth.strokes > 0


@pytest.mark.long
@pytest.mark.parametrize(
    ("upset", "alarm", "bit"),
    [
        ("estop", "emergency_stop", "fault_estop"),
        ("guard_open", "guard_open", "fault_guard"),
        ("outage", "link_lost", "fault_watchdog"),
        ("reboot", "plc_rebooted", None),
    ],
)
def test_an_upset_in_mid_stroke_ends_stopped_and_vented(upset, alarm, bit):
    rig = rig_of(ONE_PIPE)

    async def run():
        async with rig:
            running = await in_mid_stroke(rig, ONE_PIPE)
            rig.plant.inject(upset)
            await asyncio.sleep(2.2)
            then = rig.truth(), rig.plant.read()
            return *then, await running, rig.truth()

    soon, status, report, truth = run_virtually(run())
    assert soon.final_pressure_mpa < 0.2
    assert status.vent_open
    assert getattr(status, bit) if bit else status.boot_count == 2
    assert (report.outcome, codes(report)[0]) == ("aborted", alarm)
    assert (truth.front_mm, truth.wet_strokes, truth.blowouts) == (soon.front_mm, 0, 0)
    assert status.stroke_count == truth.strokes


def test_a_pressure_valve_that_runs_away_is_tripped_by_the_block():
    rig = rig_of(ONE_PIPE)

    async def run():
        async with rig:
            running = asyncio.create_task(rig.controller.run(ONE_PIPE))
            await until(rig, lambda now: now.phase == Phase.ADVANCE_PLATE)
            rig.plant.extruder.pump_share = 10.0
            return await running, rig.truth()

    report, truth = run_virtually(run())
    assert (report.outcome, report.vented, codes(report)[0]) == ("aborted", True, "overpressure")
    assert "the PLC's own ceiling" in report.cause
    assert truth.final_pressure_mpa < 0.2


@pytest.mark.long
@pytest.mark.parametrize("mapped", [PROTOTYPE, FOREIGN, WITHOUT_OPTIONAL])
def test_the_check_passes_with_its_exercise_and_its_pressing(check, tmp_path, mapped):  # noqa: F811
    machine = STATED.model_copy(update={"plc": mapped.plc})
    path = tmp_path / "machine.toml"
    path.write_text(tomlkit.dumps(machine.model_dump(exclude_none=True)), encoding="utf-8")
    plant = BlockPlant(machine, [RECIPE], GOOD)
    ran = check(plant, "--machine", path, "--exercise", "--press", "5", "--yes", "--json")
    assert {each["verdict"] for each in ran.json["findings"]} == {"passed"}, ran.out
    assert (ran.status, ran.json["findings"][-1]["code"]) == (0, "release")
