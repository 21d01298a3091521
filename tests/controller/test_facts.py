"""Facts are checked where they are used, and an alarm names what it can tell."""

import asyncio

import pytest

from controller.states import Phase
from hmi.text.pipes import verdict
from hmi.text.plan import warnings
from models.errors import InputError
from models.order import Order
from models.process.planning import plan_order
from plant_sim.rig import Fault, Rig, order_of, simulate
from tests.controller.short import (
    MACHINE,
    RECIPE,
    Watch,
    assert_sound,
    codes,
    machine_with,
    until,
)

ORDER = order_of(RECIPE, 1, 40)


def misreading(rig, signal, reads):
    read = rig.plant.read

    def misread():
        status = read()
        setattr(status, signal, reads(getattr(status, signal)))
        return status

    rig.plant.read = misread


@pytest.mark.parametrize(("axis", "at_mm"), [("plate", 1), ("plate", 140), ("core", -15)])
async def test_an_axis_that_was_left_out_is_driven_home_before_the_fill(axis, at_mm):
    async with Rig(ORDER, machine=MACHINE, observers=[watch := Watch()]) as rig:
        setattr(rig.plant.extruder, f"{axis}_mm", at_mm)
        assert_sound(await rig.controller.run(ORDER), rig.truth(), [40])
    filling = next(now for now in watch.snapshots if now.charged)
    assert getattr(filling, f"{axis}_mm") == pytest.approx(0, abs=0.1)


async def test_nothing_is_filled_if_the_plate_cannot_be_made_to_read_zero():
    async with Rig(ORDER, machine=MACHINE) as rig:
        misreading(rig, "plate_mm", lambda mm: mm + 5)
        report = await rig.controller.run(ORDER)
        assert (codes(report), rig.plant.extruder.charged) == (["not_home"], False)


def test_a_pipe_that_no_stroke_can_end_at_its_length_is_not_passed():
    machine = machine_with("core = { stroke_min_mm = 11, stroke_max_mm = 11 }")
    run = simulate(order_of(RECIPE, 2, 105), machine=machine)
    off = [abs(mm - 105) > 3 for mm in run.truth.pipe_lengths_mm]
    assert [pipe.suspect for pipe in run.report.pipes] == off != [False, False]
    (plan,) = plan_order(order_of(RECIPE, 2, 105), machine)
    assert "strokes makes 105 mm" in " ".join(warnings(plan, machine))
    assert "strokes makes" not in " ".join(warnings(plan, MACHINE))
    assert "not the 105 mm that was ordered" in verdict(run.report.pipes[off.index(True)])


def test_an_open_loop_is_no_proof_of_venting():
    run = simulate(
        ORDER, machine=MACHINE, faults=[Fault("stuck_vent", 30), Fault("pressure_open", 30)]
    )
    assert (codes(run.report), run.report.vented) == (["sensor_failed", "not_vented"], False)
    assert "-6.25" in run.report.cause
    assert run.truth.final_pressure_mpa > 5


@pytest.mark.parametrize(
    ("signal", "value"),
    [("plate_force_n", -25e3), ("core_force_n", -25e3), ("core_mm", 30), ("plate_mm", -50)],
)
async def test_an_impossible_reading_ends_the_run_and_refuses_the_next(signal, value):
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.phase == Phase.ADVANCE_PLATE)
        misreading(rig, signal, lambda _: value)
        report = await running
        assert (codes(report), signal in report.cause) == (["sensor_failed"], True)
        with pytest.raises(InputError, match=signal):
            await rig.controller.run(ORDER)


@pytest.mark.parametrize(
    ("reads", "words"),
    [
        (lambda mm: mm % 30, "wrapped"),
        (lambda mm: 130 - mm, "after a fill"),
        (lambda mm: max(20 - mm, 0), "reversed"),
    ],
    ids=["wraps", "from the other end", "reversed"],
)
async def test_a_piston_reading_that_runs_backwards_is_no_blocked_feed(reads, words):
    async with Rig(ORDER, machine=MACHINE) as rig:
        misreading(rig, "piston_mm", lambda mm: reads(max(mm, 0)))
        report = await rig.controller.run(ORDER)
    assert (codes(report)[-1], words in report.cause) == ("sensor_failed", True), report.cause


def test_a_sensor_that_looks_like_a_blocked_feed_is_admitted_to_be_a_cause():
    report = simulate(ORDER, machine=MACHINE, faults=[Fault("pressure_in_bar", 0)]).report
    assert (codes(report), "sensor" in report.cause) == (["feed_blocked"], True)
    assert "cannot tell" in report.alarms[0].cause


def test_a_pump_that_is_too_small_for_the_stroke_is_named():
    machine = machine_with("core = { speed_mm_per_s = 20 }\nplate = { speed_mm_per_s = 2 }")
    report = simulate(ORDER, machine=machine, plant={"pump_mm_per_s": 0.9}).report
    assert (codes(report), "Slow the core" in report.alarms[0].remedy) == (["pump_too_slow"], True)


async def test_a_blow_out_in_a_stroke_is_not_blamed_on_the_pump():
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda _: rig.plant.plc.core_direction > 0)
        rig.plant.inject("blowout")
        assert codes(await running) == ["pressure_lost"]


def test_a_load_that_is_locked_in_as_the_pressure_is_halved_is_no_blocked_feed():
    lines = order_of(RECIPE, 1, 60).lines + order_of(RECIPE, 1, 60, pressure_mpa=3).lines
    run = simulate(Order(lines=lines), machine=MACHINE, build="good")
    assert_sound(run.report, run.truth, [60, 60])


async def test_a_clean_out_ends_a_blocked_feed():
    async with Rig(ORDER, machine=MACHINE, faults=[Fault("blocked_feed", 30)]) as rig:
        assert "feed_blocked" in codes(await rig.controller.run(ORDER))
        assert_sound(await rig.controller.run(ORDER), rig.truth(), [40])
