"""Whole orders through the printed project with ordinary valves, and through the released block."""

import asyncio

import pytest

from plant_sim.rig import order_of
from tests.controller.modbus.bench import virtual
from tests.controller.short import ORDER, RECIPE, codes, until
from tests.plc_program.shop import (
    ORDINARY,
    SHORT,
    attended,
    failures,
    project_rig,
    released_rig,
    stating,
)
from tests.plc_program.wiring import Drives

pytestmark = pytest.mark.long

ONE_PIPE = order_of(RECIPE, length_mm=50)
TOP_FILLED = RECIPE.model_copy(update={"fill": "top"})
BY_HAND = {"confirms": ["top_fill", "plug", "remove_plate", "cut", "clean_out"]}


def assert_made(report, truth, lengths_mm=(50,)):
    """The plate has no end stop here, so slurry fills its window's gap before the first face."""
    assert (report.outcome, report.vented) == ("completed", True), report.cause
    assert (truth.blowouts, truth.uncut_wet_bands) == (0, ())
    assert all(end_mm < 0.15 for pipe in truth.pipes for _, end_mm in pipe.wet_bands)
    assert truth.pipe_lengths_mm == pytest.approx(lengths_mm, abs=3)
    assert truth.final_pressure_mpa < 0.2


@pytest.mark.parametrize(("loop", "ramp_s"), [("own", 0), ("relief", 0.2), ("piston", 0)])
@virtual
async def test_valves_that_the_file_states_pass_the_exercise_and_make_an_order(loop, ramp_s):
    async with project_rig(stating(ORDINARY, loop, ramp_s=ramp_s)) as rig:
        assert await failures(rig, press_mpa=None if loop == "own" else 6) == []
        report = await attended(rig, ORDER)
        assert_made(report, rig.truth(), (80, 80))
    assert (codes(report), [pipe.suspect for pipe in report.pipes]) == ([], [False, False])


@pytest.mark.parametrize("drives", [Drives(dead_band=0.05), Drives(offset=-0.05)])
@virtual
async def test_a_small_flaw_that_the_file_leaves_out_is_borne(drives):
    async with project_rig(SHORT, drives) as rig:
        assert await failures(rig) == []
        assert_made(await attended(rig, ONE_PIPE), rig.truth())


@pytest.mark.parametrize("rig_of", [project_rig, released_rig])
@pytest.mark.parametrize("drives", [Drives(lag_s=0.08), Drives(dead_band=0.2), ORDINARY])
@virtual
async def test_a_large_one_fails_the_exercise_which_says_what_to_state(rig_of, drives):
    async with rig_of(SHORT, drives) as rig:
        (failure,) = await failures(rig)
        status = await rig.link.read()
    assert "under [drives]" in failure.remedy
    assert "second time" not in failure.message
    assert (status.owner, status.plate_fitted) == (0, True)


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (stating(Drives(lag_s=0.043)), "The core overshoots"),
        (stating(Drives(lag_s=0.065), "relief"), "pressure loop is untried"),
    ],
    ids=["overshoot", "loop"],
)
@virtual
async def test_the_exercise_warns_of_what_it_cannot_vouch_for(machine, words):
    async with project_rig(machine, Drives(lag_s=0.05)) as rig:
        (warning,) = await failures(rig)
    assert (warning.verdict, words in warning.message) == ("warning", True)


@virtual
async def test_a_pressure_loop_that_would_abort_a_run_fails_the_pressing():
    async with project_rig(stating(Drives(), "piston"), Drives(dead_band=0.04)) as rig:
        (failure,) = await failures(rig, press_mpa=6)
        assert (failure.code, "was asked for" in failure.message) == ("press", True)
        assert codes(await attended(rig, ONE_PIPE)) == ["pressure_low"]


@virtual
async def test_a_person_finds_the_piston_back_and_nothing_moves_while_the_guard_is_open():
    """The second order cleans out what the first left, with the plate far from home."""
    order, asked = order_of(TOP_FILLED, length_mm=50), {}
    async with project_rig(stating(ORDINARY, operator=BY_HAND), recipe=TOP_FILLED) as rig:
        field, obey = rig.plant.plc, rig.plant.plc.obey

        def watched(*outputs):
            obey(*outputs)
            assert "guard" not in field.standing or not any(field.demands.values())

        def note(step):
            asked.setdefault(step, []).append((field.piston_to_back_mm, field.extruder.plate_mm))

        field.obey = watched
        await attended(rig, order, note)
        assert_made(await attended(rig, order, note), rig.truth(), (50, 50))
    assert asked["clean_out"][0][1] > 50
    assert [*asked["top_fill"][0], *asked["top_fill"][-1]] == pytest.approx([0] * 4, abs=0.15)


@virtual
async def test_a_restart_that_loses_the_counts_cuts_no_pipe_and_ends_in_a_clean_out():
    async with project_rig(stating(ORDINARY)) as rig:
        running, ring = asyncio.create_task(rig.controller.run(ORDER)), rig.plant.extruder.ring
        await until(rig, lambda _: rig.plant.extruder.pipes and 220 < ring.front_mm < 250)
        rig.plant.inject("reboot")
        report = await running
        assert (codes(report), report.vented, len(report.pipes)) == (["plc_rebooted"], True, 1)
        assert_made(await rig.controller.run(ORDER, report.checkpoint), rig.truth(), (80, 80))
        assert rig.plant.extruder.washes == 1


@virtual
async def test_a_restart_in_the_pressing_is_not_taken_for_an_empty_machine():
    async with project_rig(stating(ORDINARY)) as rig:
        checking = asyncio.create_task(failures(rig, press_mpa=6))
        await until(rig, lambda _: rig.plant.extruder.pump.pressure_mpa > 3)
        rig.plant.inject("reboot")
        assert [each.code for each in await checking] == ["press"]
        assert not (await rig.link.read()).plate_fitted


@virtual
async def test_the_released_block_passes_the_exercise_and_makes_order_after_order():
    """It leaves the plate out after a clean-out, so the controller drives that home."""
    async with released_rig() as rig:
        assert await failures(rig, press_mpa=6) == []
        await attended(rig, ONE_PIPE)
        assert_made(report := await attended(rig, ONE_PIPE), rig.truth(), (50, 50))
    assert codes(report) == []


@virtual
async def test_with_the_released_block_a_person_still_draws_the_piston_back():
    machine = stating(Drives(), operator=BY_HAND)
    async with released_rig(machine, recipe=TOP_FILLED) as rig:
        field = rig.plant.plc

        def draw_back(step):
            if step == "top_fill":
                field.extruder.cylinder.jog(-field.piston_to_back_mm, plugged=False)

        assert_made(await attended(rig, order_of(TOP_FILLED, length_mm=50), draw_back), rig.truth())
