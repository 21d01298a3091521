"""A pipe's verdict is read from the pressure that formed it, and from every doubt about it."""

import asyncio
from dataclasses import replace

import pytest

from controller.records import Pipe
from controller.requests import Action
from controller.states import Phase
from hmi.text.pipes import verdict
from models.order import Order, OrderLine
from plant_sim.rig import Fault, Rig, order_of, simulate
from tests.controller.moments import stated, struck
from tests.controller.short import MACHINE, RECIPE, Watch, ask, assert_sound, codes, until


def two_items(first_mpa, second_mpa, length_mm):
    line = OrderLine(recipe=RECIPE, pipes=1, length_mm=length_mm)
    lines = (line.model_copy(update={"pressure_mpa": p}) for p in (first_mpa, second_mpa))
    return Order(lines=tuple(lines))


@pytest.mark.long
@pytest.mark.parametrize(("first_mpa", "second_mpa"), [(3.5, 6), (6, 3.5)])
async def test_each_pipe_is_formed_at_its_own_items_pressure(first_mpa, second_mpa):
    class Forming(Watch):
        def on_snapshot(self, snapshot):
            extruder = rig.plant.extruder
            if 250 + 12 < extruder.ring.made_mm < 500 and snapshot.phase == Phase.STROKE:
                pressures_mpa.append(extruder.pump.pressure_mpa)

    order, pressures_mpa = two_items(first_mpa, second_mpa, 250), []
    async with Rig(order, machine=MACHINE, observers=[Forming()]) as rig:
        report = await rig.controller.run(order)
        assert_sound(report, rig.truth(), [250, 250])
    assert (min(pressures_mpa), max(pressures_mpa)) == pytest.approx([second_mpa] * 2, abs=0.2)
    second = report.pipes[1]
    assert (second.suspect, second.ordered_mpa, report.alarms) == (False, second_mpa, ())
    for stretch in second.pressures:  # the stroke that spans both pipes takes the higher pressure
        most_mpa = max(first_mpa, second_mpa) if stretch.to_mm <= 11 else second_mpa
        assert second_mpa - 0.2 <= stretch.pressure_mpa <= most_mpa + 0.2
    assert (second.pressures[0].from_mm, second.pressures[-1].to_mm) == (0, second.length_mm)


@pytest.mark.long
def test_a_pipe_says_so_if_friction_would_not_hold_its_pressure():
    order = order_of(RECIPE, 2, 250)
    _, pipe = simulate(order, machine=MACHINE, plant={"tau_mpa": 0.1}).report.pipes
    assert verdict(pipe).startswith("good; 250 mm formed at 3.")
    assert verdict(pipe).endswith("MPa, not 6")


@pytest.mark.long
def test_a_doubt_reaches_back_to_pipes_that_were_already_cut():
    watch, order = Watch(), order_of(RECIPE, 8, 40)
    faults = [Fault("clogged_drain", 420)]
    options = {"plant": {"alpha": 0.4}, "faults": faults, "observers": [watch]}
    report = simulate(order, machine=MACHINE, **options).report
    revised = [pipe for pipe in watch.of(Pipe) if pipe.revised]
    assert revised
    assert all(report.pipes[pipe.number - 1] == pipe and pipe.suspect for pipe in revised)
    assert [pipe.number for pipe in report.pipes] == list(range(1, 9))


@pytest.mark.long
async def test_a_last_step_that_the_ring_was_not_seen_to_follow_leaves_the_length_uncertain():
    order = order_of(RECIPE, 2, 60)
    async with Rig(order, machine=MACHINE, plant={"wall_breakaway": 0.3}) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        extruder = rig.plant.extruder
        await until(rig, lambda _: extruder.plate_mm > extruder.ring.front_mm + 8)
        await ask(rig, Action.STOP)
        report = await rig.controller.run(order, (await running).checkpoint)
    assert [pipe.suspect for pipe in report.pipes] == [True, False]
    assert "off in length" in verdict(report.pipes[0])
    assert "suspect_pipe" in codes(report)


@pytest.mark.parametrize(("unseen_mm", "uncertain"), [(1.4, False), (2.9, True)])
def test_half_of_the_tolerance_is_kept_for_the_errors_that_any_pipe_has(unseen_mm, uncertain):
    pipe = Pipe(0, 1, 0, "quick", 100, False, (), length_uncertainty_mm=unseen_mm)
    assert pipe.length_is_uncertain is uncertain


@pytest.mark.parametrize("blinding", ["piston_dead", "piston_frozen"])
def test_a_pipe_cut_while_the_piston_was_unread_is_taken_back_if_the_feed_had_blocked(blinding):
    faults = [Fault("blocked_feed", 184), Fault(blinding, 189)]
    run = simulate(order_of(RECIPE, 4, 100), machine=MACHINE, faults=faults)
    whole, short = run.report.pipes
    lacks_mm = 100 - run.truth.pipe_lengths_mm[1]
    assert (whole.suspect, short.suspect, short.revised) == (False, True, True)
    assert short.length_uncertainty_mm >= lacks_mm > 20
    assert "off in length" in verdict(short)
    assert {"feed_blocked", "suspect_pipe"} <= set(codes(run.report))


@pytest.mark.long
async def test_a_pipe_cut_while_the_piston_was_unread_keeps_its_length_once_the_ring_has_followed():
    order = order_of(RECIPE, 4, 100)
    async with Rig(order, machine=MACHINE, observers=[Watch()]) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await until(rig, lambda now: now.front_mm > 280)
        rig.plant.inject("piston_dead")
        await until(rig, lambda now: now.pipes_made == 1)
        assert rig.controller.snapshot.piston_mm is None
        await until(rig, lambda now: now.timing == "adaptive" and now.front_mm > 250)
        rig.plant.inject("blocked_feed")
        report = await running
    assert ("feed_blocked" in codes(report), report.pipes[0].length_uncertainty_mm) == (True, 0)


@pytest.mark.long
def test_an_early_clog_passes_no_wet_pipe():
    keys = {"beta": 0.325, "drain_mm": 2.56, "tau_mpa": 0.243, "cake_exponent": 0.195}
    scenario = replace(stated("ideal", alpha=0.64, **keys), order=order_of("180496", 5, 100))
    verdict = struck(scenario, "clogged_drain", 77)
    assert verdict.violations == ()
