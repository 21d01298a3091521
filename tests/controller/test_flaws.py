"""Whole runs on machines that have flaws and no fault, judged by the plant's truth."""

import asyncio
import math
from dataclasses import replace
from itertools import chain, repeat

import pytest

from controller.records import Checkpoint
from controller.requests import Action
from controller.states import Phase
from models import builtin
from plant_sim.flaws import FLAWS
from plant_sim.physics.scatter import Scatter
from plant_sim.rig import Fault, Rig, Scenario, judge, order_of, simulate
from tests.controller import moments
from tests.controller.short import (
    ORDER,
    RECIPE,
    Watch,
    ask,
    assert_sound,
    codes,
    machine_with,
    until,
)

RISE_MM = {"ideal": 0, "good": 1, "workshop": 4}


def described(build="ideal"):
    noise_mm = 0.045 if build == "workshop" else 0.01
    machine = machine_with(f"sensors = {{ position_noise_mm = {noise_mm} }}")
    head = machine.head.model_copy(update={"drain_rise_mm": RISE_MM[build], "drain_sd_mm": 0.5})
    return machine.model_copy(update={"head": head})


def run(build="ideal", order=ORDER, machine=None, **options):
    result = simulate(order, machine=machine or described(build), build=build, **options)
    return result.report, result.truth


@pytest.mark.long
@pytest.mark.parametrize("flaw", FLAWS)
def test_any_one_flaw_of_a_workshop_machine_leaves_sound_pipe_and_no_alarm(flaw):
    report, truth = run(machine=described("workshop"), plant={flaw: FLAWS[flaw].workshop})
    assert_sound(report, truth)
    assert report.alarms == ()


@pytest.mark.long
@pytest.mark.parametrize(("build", "least_share"), [("good", 0.7), ("workshop", 0.45)])
def test_a_drawn_machine_makes_sound_pipe_through_a_refill(build, least_share):
    order = order_of("180496", pipes=2, length_mm=400)
    verdict = judge(Scenario.drawn(order, None, 201, {"alpha": 0.6}, False, build))
    assert verdict.violations == ()
    assert verdict.truth.share_of_limit > least_share


@pytest.mark.long
def test_a_cake_that_opens_up_gently_behind_tight_drains_is_not_overrated(monkeypatch):
    """The drains then stand for more cake, and no one stroke shows the slurry to be uneven."""
    log_resistances = [0.06] * 4 + [0.03, 0, -0.03, -0.06, -0.09]  # at every 60 mm of pipe

    class Stated(Scatter):
        def __init__(self, sd, spacing_mm, seed):
            is_alpha = seed.startswith("alpha")
            self._knots_to_come = chain(log_resistances, repeat(-0.12)) if is_alpha else repeat(0)
            super().__init__(sd, spacing_mm, seed)

        def _draw(self):
            return math.exp(next(self._knots_to_come))

    monkeypatch.setattr("plant_sim.physics.cake.Scatter", Stated)
    verdict = judge(moments.stated("good", 300, alpha=0.5, drain_mm=8, beta=0.45))
    assert verdict.violations == ()
    assert max(verdict.cake_scores) < 2.5


@pytest.mark.long
def test_a_good_machine_is_sound_when_its_file_says_nothing_of_the_drains():
    """They resist twice what the file assumes, which gives wet pipe if that is taken as known."""
    scenario, unsure = moments.stated("good", 50, alpha=0.6, drain_mm=8), builtin.machine()
    assert judge(replace(scenario, machine=unsure)).violations == ()
    sure = unsure.model_copy(update={"head": unsure.head.model_copy(update={"drain_sd_mm": 0.05})})
    assert judge(replace(scenario, machine=sure)).truth.wet_strokes


@pytest.mark.long
def test_a_small_pump_is_given_time_to_squeeze_the_air():
    plant = {"pump_mm_per_s": 3, "air_fraction": 0.06, "alpha": 0.7}
    result = simulate(order_of("180496", length_mm=20), build="workshop", plant=plant)
    assert_sound(result.report, result.truth, [20])
    assert result.report.alarms == ()


@pytest.mark.long
@pytest.mark.parametrize("timing", ["adaptive", "printed"])
def test_the_pressure_rests_on_sliding_friction_and_not_on_breakaway_tare_or_drag(timing):
    plant = {"tau_mpa": 0.1, "wall_breakaway": 0.4, "force_tare_n": 900, "core_drag_n_per_mpa": 400}
    report, truth = run(order=order_of(RECIPE, 2, 80, timing=timing), plant=plant)
    assert_sound(report, truth)
    assert report.learned[0].tau_mpa.value == pytest.approx(0.1, rel=0.1)
    assert "low wall friction" in [cost.cause for cost in report.speed_costs] or timing == "printed"


def test_the_machine_is_learned_in_the_run_itself():
    plant = {"frame_give_mm_per_mpa": 0.2, "position_step_mm": 0.03, "lost_motion_mm": 0.3}
    learned = run(plant=plant)[0].learned[0]
    assert learned.belief.give_mm_per_mpa.value == pytest.approx(0.2, rel=0.15)
    assert learned.belief.lost_motion_mm.value == pytest.approx(0.3, abs=0.06)
    assert learned.machine.position_step_mm == pytest.approx(0.03)


@pytest.mark.long
@pytest.mark.parametrize(
    ("plant", "rise_mm", "cause"),
    [
        ({"position_step_mm": 0.15}, 0, "piston sensor noise"),
        ({}, 5, "the allowance for blinding"),
    ],
)
def test_what_held_the_speed_back_is_named_and_accounts_for_it(plant, rise_mm, cause):
    machine = described()
    head = machine.head.model_copy(update={"drain_rise_mm": rise_mm})
    order = order_of(RECIPE.model_copy(update={"alpha": 0.5}), 1, 150)
    report, truth = run(order=order, machine=machine.model_copy(update={"head": head}), plant=plant)
    assert report.speed_costs[0].cause == cause
    of_the_margin = [cost.share for cost in report.speed_costs if cost.cause != "low wall friction"]
    assert sum(of_the_margin) == pytest.approx(1 - truth.share_of_limit, abs=0.12)


@pytest.mark.long
@pytest.mark.parametrize(("breakaway", "jerky"), [(0.0, False), (0.8, True)])
def test_a_sticking_seal_is_seen_in_the_estimate_and_named(breakaway, jerky):
    plant = {"alpha": 0.4, "seal_breakaway": breakaway, "frame_give_mm_per_mpa": 0.2}
    result = simulate(order_of("180496", length_mm=60), build="workshop", plant=plant)
    assert_sound(result.report, result.truth, [60])
    assert ("a jerky piston" in [cost.cause for cost in result.report.speed_costs]) is jerky


def test_the_pace_stands_in_for_an_unread_piston_and_good_readings_win_the_speed_back():
    watch, order = Watch(), order_of(RECIPE, 1, 240)
    report, truth = run("good", order, faults=[Fault("piston_dead", 65)], observers=[watch])
    assert_sound(report, truth, [240])
    assert (codes(report), report.pipes[0].suspect) == (["timing_fallback"], False)
    moving = [s for s in watch.snapshots if s.phase in (Phase.ADVANCE_PLATE, Phase.DWELL)]
    blind = [s for s in moving if s.timing == "fallback"]
    assert any(s.period_s for s in blind)
    blind_mm = max(s.cake_sd_mm for s in blind)
    assert (moving[-1].timing, moving[-1].cake_sd_mm < 0.7 * blind_mm) == ("adaptive", True)


@pytest.mark.long
@pytest.mark.parametrize(("build", "at_s"), [("ideal", 240), ("ideal", 300), ("good", 300)])
def test_drains_that_clog_are_followed_and_are_not_taken_for_a_leak_inwards(build, at_s):
    result = simulate(order_of("180496"), build=build, faults=[Fault("clogged_drain", at_s)])
    assert result.truth.wet_strokes == 0
    assert "drains" in result.report.alarms[0].message


async def test_a_resumed_run_keeps_the_tare_and_so_sees_the_ring_stall():
    plant = {"force_tare_n": 600, "wall_breakaway": 0.3}
    async with Rig(ORDER, machine=described(), plant=plant) as rig:
        running = asyncio.create_task(rig.controller.run(ORDER))
        await until(rig, lambda now: now.front_mm > 55)
        await ask(rig, Action.STOP)
        report = await rig.controller.run(ORDER, (await running).checkpoint)
        assert_sound(report, rig.truth())
        assert report.alarms == ()


def test_overall_output_counts_good_pipe_from_fill_to_vent():
    report, _ = run()
    assert report.overall_m_per_h == pytest.approx(3.6 * 160 / report.duration_s, rel=0.02)
    spoilt = replace(report, pipes=(report.pipes[0], replace(report.pipes[1], suspect=True)))
    assert spoilt.overall_m_per_h == pytest.approx(report.overall_m_per_h / 2, rel=0.02)


@pytest.mark.long
def test_the_drains_are_believed_no_cleaner_after_a_long_run_than_they_are():
    scenario = moments.stated("good", 800, alpha=0.6, beta=0.38, alpha_decay_per_h=0.4)
    result, watch = moments.run(scenario)
    early = next(each.belief for each in watch.of(Checkpoint) if each.front_mm > 1050).drain_mm
    assert result.report.learned[0].belief.drain_mm.value == pytest.approx(early.value)
    assert early.value > scenario.plant.drain_mm - 2 * early.sd
    assert_sound(result.report, result.truth, [800])
    assert result.report.alarms == ()


@pytest.mark.long
def test_the_looser_cake_of_a_lowered_pressure_is_not_taken_for_a_clog():
    verdict = judge(moments.stated("good", alpha=0.4, beta_exponent=0.35, tau_mpa=0.1))
    assert verdict.violations == ()
    assert max(map(abs, verdict.cake_scores[-2:])) < 3.5  # the strokes at the lower pressure


@pytest.mark.long
def test_the_jerks_of_a_sticking_seal_on_a_slow_mix_are_not_taken_for_a_fault():
    sticking = {"seal_friction": 0.07, "seal_breakaway": 0.6}
    result, watch = moments.run(moments.stated("workshop", alpha=0.09, **sticking), until_s=1200)
    assert codes(result.report) == ["emergency_stop"]
    assert "paced" not in {now.timing for now in watch.snapshots}


@pytest.mark.long
def test_the_give_in_the_first_ramp_is_not_taken_for_cake():
    springy = {"frame_give_mm_per_mpa": 0.06, "bulk_give_per_mpa": 4.5e-4}
    result, watch = moments.run(moments.stated("good", alpha=0.13, **springy), until_s=320)
    assert (result.truth.plate_steps > 0, result.truth.wet_strokes) == (True, 0)
    assert "paced" not in {now.timing for now in watch.snapshots}
