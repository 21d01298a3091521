"""What changes an order while it is being made: the operator, an inspection, and remakes."""

import asyncio
from itertools import count

import pytest

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.cycle import length
from controller.cycle.progress import Progress
from controller.head.uncut_pipe import Piece
from controller.records import Band, Event, Pipe
from controller.requests import Action, Change, Inspection
from controller.states import Phase
from models.errors import InputError
from plant_sim.rig import Fault, Rig, order_of, simulate
from tests.controller.short import MACHINE, ORDER, RECIPE, Watch, ask, assert_sound, codes, until


class Labeller(Watch):
    def __init__(self):
        super().__init__()
        self._numbers = count(1)

    def next_serial(self):
        return f"T-{next(self._numbers)}"


def remade(order):
    return order.model_copy(update={"remake": True})


async def inspect(rig, watch, number, verdict, length_mm=None):
    await until(rig, lambda _: len(watch.of(Pipe)) >= number)
    inspection = Inspection(watch.of(Pipe)[number - 1], verdict, length_mm)
    return await ask(rig, Action.INSPECT, inspection=inspection)


async def test_the_count_pressure_and_stroke_change_within_their_limits_and_are_recorded():
    watch = Watch()
    async with Rig(ORDER, machine=MACHINE, observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.pipes_made == 1)
        refused = {
            Change(pressure_mpa=12): "window",
            Change(stroke_mm=50): "stroke",
            Change(pipes=1): "with the pipe in hand",
            Change(pipes=2): "nothing was changed",
        }
        for change, why in refused.items():
            reply = await ask(rig, Action.CHANGE, change=change)
            assert (reply.accepted, why in reply.reason) == (False, True), reply
        assert (await ask(rig, Action.CHANGE, change=Change(3, 5.0, 8.0))).accepted
        await until(rig, lambda now: now.pipes_made == 2 and now.phase == Phase.STROKE)
        assert rig.truth().final_pressure_mpa == pytest.approx(5, abs=0.2)
        assert_sound(await running, rig.truth(), (80, 80, 80))
    (said,) = [event.message for event in watch.of(Event) if event.code == "changed"]
    assert all(words in said for words in ("2 to 3", "6 MPa to 5 MPa", "11 mm to 8 mm"))


async def test_a_change_outlives_a_stop():
    async with Rig(ORDER, machine=MACHINE) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.phase == Phase.DWELL)
        await ask(rig, Action.CHANGE, change=Change(pipes=1))
        await ask(rig, Action.STOP)
        report = await rig.controller.run(ORDER, (await running).checkpoint)
        assert_sound(report, rig.truth(), (80,))


@pytest.mark.parametrize(("order", "pipes"), [(ORDER, 2), (remade(ORDER), 3)])
async def test_a_pipe_that_fails_its_inspection_is_made_again_only_if_asked(order, pipes):
    watch = Labeller()
    async with Rig(order, machine=MACHINE, observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await inspect(rig, watch, 1, "fail")
        assert_sound(await running, rig.truth(), (80,) * pipes)


@pytest.mark.long
def test_suspect_pipes_are_made_again_until_the_order_is_good():
    run = simulate(remade(order_of("180496", 2, 400)), faults=[Fault("clogged_drain", 700)])
    good = [pipe for pipe in run.report.pipes if not pipe.suspect]
    assert (run.report.outcome, len(good)) == ("completed", 2)
    assert len(run.report.pipes) > 2
    assert not any(run.truth.as_json()["wet_bands_mm"][pipe.number - 1] for pipe in good)


@pytest.mark.long
async def test_remaking_gives_up_with_an_alarm():
    order, watch = remade(order_of(RECIPE, 2, 510)), Labeller()
    async with Rig(order, machine=MACHINE, observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        for number in (1, 2, 3):
            await inspect(rig, watch, number, "fail")
        report = await running
    assert (report.outcome, report.vented, codes(report)) == ("aborted", True, ["remake_failed"])


@pytest.mark.long
async def test_a_ring_that_makes_only_suspect_pipe_is_not_resumed():
    order = remade(order_of(RECIPE.model_copy(update={"water_ratio": 0.9}), 1, 510))
    async with Rig(order, machine=MACHINE, plant={"alpha": 5}) as rig:
        report = await rig.controller.run(order)
    assert "remake_failed" in codes(report)
    assert "Remaking gives no good pipe" in report.checkpoint.unsafe


async def test_a_measured_length_corrects_the_pipes_that_follow_once():
    order, watch = order_of(RECIPE, 3, 80), Labeller()
    async with Rig(order, machine=MACHINE, observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        assert "corrects no other" in (await inspect(rig, watch, 1, "pass", 800)).reason
        await inspect(rig, watch, 1, "pass", 76)  # as if the saw took 4 mm
        await inspect(rig, watch, 2, "pass", 80)
        report = await running
        assert rig.truth().pipe_lengths_mm == pytest.approx([80, 84, 84], abs=0.5)
    assert [pipe.length_mm for pipe in report.pipes] == pytest.approx([80] * 3, abs=0.5)


def test_a_pipe_that_lost_a_move_corrects_no_other():
    with pytest.raises(InputError, match="lost a move"):
        length.error_of(Pipe(0, 1, 0, "quick", 80, True, (), length_uncertainty_mm=8), 77)


@pytest.mark.long
async def test_the_finish_is_foretold_across_refills():
    order, watch = order_of(RECIPE, 3, 150), Watch()
    async with Rig(order, machine=MACHINE, plant={"alpha": 0.8}, observers=[watch]) as rig:
        report = await rig.controller.run(order)
    now = next(snapshot for snapshot in watch.snapshots if snapshot.strokes == 5)
    assert now.finish_in_s == pytest.approx(report.duration_s - now.time_s, rel=0.15)


@pytest.mark.parametrize(("sound", "pipes"), [(False, 4), (True, 8)])
def test_remaking_goes_on_for_longer_once_the_fault_has_passed(sound, pipes):
    progress = Progress(remade(order_of(RECIPE, 1, 400)), Journal([]))
    for _ in range(pipes):
        progress.check_remakes(ring_is_sound=sound)
        progress.cut(400, 0, Piece((Band(0, 50, "a clog"),), (), (), 0))
    with pytest.raises(Trip):
        progress.check_remakes(ring_is_sound=sound)
