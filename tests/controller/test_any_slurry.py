"""Whole runs on a slurry that consolidates, and by a fixed period, judged by the plant's truth."""

import asyncio
from dataclasses import replace
from itertools import pairwise

import pytest

from controller.head.forces import STEPS_FOR_GAIN, PlateLoad
from controller.head.friction import Friction
from controller.records import Event, Move
from controller.requests import Action, Change
from controller.states import Phase
from models.process.estimation.estimator import Estimator
from plant_sim.description import describe
from plant_sim.rig import Fault, Rig, judge, order_of, simulate
from tests.controller import moments
from tests.controller.short import (
    MACHINE,
    RECIPE,
    Watch,
    ask,
    assert_sound,
    codes,
    machine_with,
    until,
)

SOIL = {"physics": "consolidating", "machine": MACHINE}
SLOWER = RECIPE.model_copy(update={"alpha": 0.6})


def run(order, **options):
    watch = Watch()
    result = simulate(order, observers=[watch], **{"machine": MACHINE} | options)
    return result.report, result.truth, watch


def strokes(watch):
    return [move for move in watch.of(Move) if move.kind == "stroke"]


@pytest.fixture(scope="module")
def paced():
    return run(order_of(SLOWER, 2, 120), build="good", plant={"lost_motion_mm": 0.25}, **SOIL)


def test_a_slurry_that_the_model_does_not_fit_makes_sound_pipe_with_no_alarm(paced):
    report, truth, _ = paced
    assert_sound(report, truth, [120, 120])
    assert (report.alarms, [pipe.suspect for pipe in report.pipes]) == ((), [False, False])


def test_the_operator_is_told_once_and_the_records_say_that_it_did_not_fit(paced):
    report, _, watch = paced
    assert [event.code for event in watch.of(Event)].count("model_misfit") == 1
    assert {(move.timing, move.misfit > 1) for move in strokes(watch)} == {("paced", True)}
    assert (report.learned[0].belief, report.pipes[1].margins) == (None, ())
    waiting = next(s for s in watch.snapshots if s.phase == Phase.DWELL and s.move_in_s)
    assert (waiting.move_in_s <= waiting.period_s, waiting.cake_needed_mm) == (True, None)


@pytest.mark.long
def test_lost_motion_is_read_from_the_leaps_of_a_slurry_whose_dwells_are_long():
    order = order_of(RECIPE.model_copy(update={"alpha": 0.15}), 1, 100)
    _, truth, watch = run(order, build="good", plant={"lost_motion_mm": 0.3}, **SOIL)
    assert max(b.time_s - a.time_s for a, b in pairwise(strokes(watch)[-5:])) > 25
    assert truth.pipe_lengths_mm == pytest.approx([100], abs=3)


@pytest.mark.long
@pytest.mark.parametrize("width_mm", [3, 10])
def test_short_strokes_show_the_lost_motion_however_the_flow_rises_in_a_whole_one(width_mm):
    plant = {"alpha": 0.5, "lost_motion_mm": 0.2, "drain_width_mm": width_mm, "thinning": 0.2}
    plant |= {"compression_ratio": 0.09, "drain_mm": 2.5}
    order = order_of("180496", 1, 100)
    _, truth, watch = run(order, machine=None, build="good", physics="consolidating", plant=plant)
    assert 7 <= sum(move.travel_mm < 4 for move in strokes(watch)) <= 13
    assert truth.pipe_lengths_mm == pytest.approx([100], abs=2)


@pytest.mark.long
def test_without_the_model_an_automatic_stroke_is_no_shorter_than_the_recipes():
    _, _, watch = run(order_of(SLOWER, 1, 150, stroke_mm="auto"), build="good", **SOIL)
    assert strokes(watch)[-5].travel_mm == pytest.approx(SLOWER.stroke_mm, abs=0.3)


@pytest.mark.parametrize("beta", [0.25, 0.45])
def test_each_pipe_has_the_water_that_it_cost(beta):
    report, _, _ = run(order_of(RECIPE, 2, 80), plant={"beta": beta})
    assert [pipe.water_ratio for pipe in report.pipes] == pytest.approx([beta] * 2, rel=0.05)
    assert report.pipes[1].water[-1].to_mm <= report.pipes[1].length_mm


@pytest.mark.parametrize(("least", "suspect"), [(0.27, False), (0.34, True)])
def test_pipe_that_lacks_the_recipes_water_is_marked(least, suspect):
    report, _, _ = run(order_of(RECIPE.model_copy(update={"water_ratio": least}), 1, 80))
    (pipe,) = report.pipes
    assert (pipe.suspect, any("water ratio" in band.reason for band in pipe.bands)) == (
        suspect,
    ) * 2


@pytest.mark.long
def test_a_recipes_least_water_slows_the_strokes_and_dries_the_pipe():
    plant = {"segregation": 0, "compression_ratio": 0.19, "drain_width_mm": 8}
    whole_strokes = SOIL | {"machine": machine_with("core = { stroke_min_mm = 9 }")}
    free = run(order_of(SLOWER, 3, 66), plant=plant, **whole_strokes)[0]
    least = SLOWER.model_copy(update={"water_ratio": 1.02 * free.pipes[2].water_ratio})
    held = run(order_of(least, 3, 66), plant=plant, **whole_strokes)[0]
    assert held.pipes[2].water_ratio > least.water_ratio
    assert held.steady_m_per_h < free.steady_m_per_h


@pytest.mark.long
async def test_a_paced_run_is_resumed_at_its_pace():
    order, watch = order_of(SLOWER, 2, 60), Watch()
    async with Rig(order, observers=[watch], **SOIL) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await until(rig, lambda snapshot: snapshot.pipes_made == 1)
        await ask(rig, Action.STOP)
        report = await rig.controller.run(order, (await running).checkpoint)
        assert_sound(report, rig.truth(), [60, 60])
    assert (report.alarms, strokes(watch)[-1].timing) == ((), "paced")


@pytest.mark.long
def test_a_clog_is_caught_by_the_water_alone_and_every_wet_place_is_marked():
    plant = {"drain_width_mm": 2, "compression_ratio": 0.1, "segregation": 0, "drain_mm": 7}
    order, faults = order_of("180496", 1, 400), [Fault("clogged_drain", 500)]
    report, truth, _ = run(order, physics="consolidating", machine=None, plant=plant, faults=faults)
    assert "lacks water" in report.alarms[0].message
    assert report.pipes[0].suspect
    for from_mm, to_mm in truth.pipes[0].wet_bands:
        assert any(b.from_mm <= from_mm and to_mm <= b.to_mm for b in report.pipes[0].bands)


@pytest.mark.parametrize("physics", ["sharp", "consolidating"])
def test_a_fixed_period_is_kept_and_stretched_at_a_lower_pressure(physics):
    report, truth, watch = run(
        order_of(RECIPE, 1, 100, timing="fixed", period_s=7), physics=physics
    )
    assert_sound(report, truth, [100])
    assert report.alarms == ()
    periods = [(b.time_s - a.time_s, b.pressure_mpa) for a, b in pairwise(strokes(watch)[:-3])]
    assert min(mpa for _, mpa in periods) < 5.5 < max(mpa for _, mpa in periods)
    for period_s, pressure_mpa in periods:
        assert period_s == pytest.approx(7 * 6 / pressure_mpa, abs=0.25)


async def test_a_period_that_is_changed_times_the_next_stroke():
    order, watch = order_of(RECIPE, 1, 150, timing="fixed", period_s=6), Watch()
    async with Rig(order, machine=MACHINE, observers=[watch]) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await until(rig, lambda snapshot: snapshot.front_mm > 240)
        assert (await ask(rig, Action.CHANGE, change=Change(period_s=9))).accepted
        await running
    before, after = strokes(watch)[-6:-4]
    assert after.time_s - before.time_s == pytest.approx(9, abs=0.1)


@pytest.mark.parametrize("physics", ["sharp", "consolidating"])
def test_a_period_that_is_far_too_short_passes_no_pipe(physics):
    order = order_of(SLOWER, 1, 80, timing="fixed", period_s=2.5)
    report, truth, _ = run(order, physics=physics)
    assert (truth.wet_strokes > 0, "wet_stroke" in codes(report)) == (True, True)
    assert all(pipe.suspect for pipe in report.pipes)
    assert (truth.blowouts, report.vented) == (0, True)


def test_no_period_is_so_short_that_the_ring_blows_out():
    order = order_of(SLOWER, 1, 100, timing="fixed", period_s=1.5)
    report, truth, _ = run(order, build="good", **SOIL)
    assert (report.outcome, truth.blowouts, report.pipes[0].suspect) == ("completed", 0, True)


def test_friction_that_follows_the_pressure_is_no_alarm_and_starts_no_spiral():
    report, truth, watch = run(order_of(RECIPE, 1, 80), plant={"janssen": 0.08})
    assert_sound(report, truth, [80])
    assert report.alarms == ()
    assert min(move.pressure_mpa for move in watch.of(Move)) > 0.55 * RECIPE.pressure_mpa


@pytest.mark.long
def test_friction_far_over_the_recipes_follows_the_pressure_though_the_steps_miss_that(monkeypatch):
    monkeypatch.setattr(PlateLoad, "gain", lambda _: 1)
    result, watch = moments.run(moments.stated("ideal", janssen=0.045, alpha=0.6))
    assert sum(move.kind == "plate" for move in watch.of(Move)) >= STEPS_FOR_GAIN
    assert (result.report.alarms, result.truth.blowouts) == ((), 0)
    assert min(move.pressure_mpa for move in strokes(watch)) > 7.5


def test_one_more_cake_before_the_plate_comes_off_earns_the_first_strokes_pressure(monkeypatch):
    def least_mpa():
        watch = run(order_of(RECIPE, 1, 10), plant={"janssen": 0.08})[2]
        return min(move.pressure_mpa for move in strokes(watch))

    with_it_mpa = least_mpa()
    monkeypatch.setattr(Friction, "wants_more_ring", False)
    assert with_it_mpa > least_mpa() + 0.05


async def test_the_plate_comes_off_only_when_it_bears_nothing():
    class Loads(Watch):
        def on_snapshot(self, snapshot):
            if snapshot.plate_fitted:
                self.last_n = rig.plant.extruder.forces_n(0)[1]

    order, watch = order_of(RECIPE, 1, 20), Loads()
    plant = {"janssen": 0.1, "tau_mpa": 0.05, "wall_breakaway": 0.3}
    async with Rig(order, machine=MACHINE, plant=plant, observers=[watch]) as rig:
        await rig.controller.run(order)
        assert (rig.plant.extruder.plate_fitted, rig.truth().blowouts) == (False, 0)
    assert watch.last_n < 150


@pytest.mark.long
def test_pipe_that_is_formed_under_the_least_stable_pressure_is_marked():
    report, _, _ = run(order_of(RECIPE, 1, 20, pressure_mpa=2.2))
    assert [band.reason for band in report.pipes[0].bands] == ["it was formed under 2.5 MPa"]


@pytest.mark.long
def test_a_soft_first_cake_is_no_leak_and_walls_that_grip_are_no_blocked_feed():
    scenario = moments.stated("good", 100, "consolidating", alpha=0.28, beta=0.45, drain_mm=7)
    assert judge(scenario).violations == ()


def test_lost_motion_is_still_learned_if_the_model_stops_fitting_before_the_first_stroke(
    monkeypatch,
):
    misfit = Estimator._misfit
    monkeypatch.setattr(Estimator, "_misfit", lambda e, fit: misfit(e, fit) + (e._made_mm > 200))
    order = order_of(RECIPE.model_copy(update={"pressure_mpa": 14}), 1, 100)
    _, truth, watch = run(order, machine=None, build="good", plant={"lost_motion_mm": 0.3})
    assert {move.timing for move in strokes(watch)} == {"paced"}
    assert truth.pipe_lengths_mm == pytest.approx([100], abs=2)


@pytest.mark.long
def test_a_first_dwell_that_passes_for_setting_and_a_leak_does_not_stall_the_pace():
    soft = {"compression_ratio": 0.188, "drain_width_mm": 9.5, "thinning": 0.2, "janssen": 0.09}
    scenario = moments.stated("good", 10, "consolidating", alpha=0.17, beta=0.37, **soft)
    plant = replace(scenario.plant, drain_mm=5.7)
    _, watch = moments.run(replace(scenario, plant=plant, machine=describe(plant, "good")), 600)
    assert len(watch.of(Move)) >= 5


@pytest.mark.long
def test_short_strokes_leave_cake_standing_over_drains_that_are_far_wider():
    keys = {"compression_ratio": 0.03, "drain_width_mm": 10, "thinning": 0, "segregation": 0}
    keys |= {"alpha": 0.13, "beta": 0.41, "drain_mm": 8, "tau_mpa": 0.28, "alpha_decay_per_h": 0.4}
    result, watch = moments.run(moments.stated("good", 10, "consolidating", **keys), 1200)
    assert sum(move.travel_mm < 4 for move in strokes(watch)) >= 5
    assert result.truth.wet_strokes == 0


@pytest.mark.long
async def test_a_run_that_is_stopped_in_its_first_moves_keeps_what_the_first_dwell_showed():
    order, watch = order_of(SLOWER, 1, 60), Watch()
    async with Rig(order, observers=[watch], plant={"tau_mpa": 0.5}, **SOIL) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await until(rig, lambda snapshot: snapshot.phase == Phase.DWELL)
        await ask(rig, Action.STOP)
        checkpoint = (await running).checkpoint
        assert (checkpoint.plate_off, checkpoint.pace) == (True, None)
        report = await rig.controller.run(order, checkpoint)
        assert_sound(report, rig.truth(), [60])
    unstopped = run(order, plant={"tau_mpa": 0.5}, **SOIL)[2]
    periods_s = [strokes(each)[-1].time_s - strokes(each)[-2].time_s for each in (watch, unstopped)]
    assert periods_s[0] < 2 * periods_s[1]
