"""Whole runs without faults, judged by the plant's truth."""

import asyncio
import random
from itertools import groupby

import pytest

from controller.observer import Observer
from controller.records import Event, Move
from controller.requests import Action
from controller.states import Phase
from models.order import Order, OrderLine
from models.process import darcy
from plant_sim.rig import Rig, order_of, simulate
from tests.controller.short import MACHINE, ORDER, RECIPE, Watch, ask, assert_sound, codes, until


def run(order=ORDER, machine=MACHINE, **options):
    watch = Watch()
    result = simulate(order, machine=machine, observers=[watch], **options)
    return result.report, result.truth, watch


@pytest.mark.parametrize("timing", ["adaptive", "printed"])
def test_the_phases_come_in_order_through_a_refill(timing):
    report, truth, watch = run(order_of(RECIPE, 2, 80, timing=timing))
    assert_sound(report, truth)
    assert (report.strokes, report.alarms) == (truth.strokes, ())
    phases = (s.phase for s in watch.snapshots if s.phase not in (Phase.DWELL, Phase.STROKE))
    assert [phase.value for phase, _ in groupby(phases)] == [
        *("none", "fill", "plug", "pressurise", "advance plate", "remove plate", "cut"),
        *("refill", "fill", "plug", "pressurise", "cut", "vent", "none"),
    ]


def test_a_stiff_mix_is_loaded_from_the_top():
    report, truth, _ = run(order_of(RECIPE.model_copy(update={"fill": "top"}), 2, 80))
    assert_sound(report, truth)
    assert report.alarms == ()


@pytest.mark.parametrize("stroke_mm", [11, 3])
def test_printed_timing_waits_for_the_slower_of_the_two_laws(stroke_mm):
    # With drains this tight the printed law alone would be wet on strokes under 6.7 mm.
    head = MACHINE.head.model_copy(update={"drain_mm": 10})
    order = order_of(RECIPE, 1, 60, stroke_mm=stroke_mm, timing="printed")
    machine = MACHINE.model_copy(update={"head": head})
    report, truth, watch = run(order, machine, plant={"drain_mm": 10})
    assert_sound(report, truth, [60])
    before, stroke = watch.of(Move)[-6:-4] if stroke_mm == 3 else watch.of(Move)[-5:-3]
    printed_s = darcy.printed_period_s(1.5, 0.3, 6, stroke_mm)
    exact_s = darcy.exact_period_s(1.5, 0.3, 6, stroke_mm, 10)
    assert 0.99 <= (stroke.time_s - before.time_s) / max(printed_s, exact_s) < 1.2


@pytest.mark.long
def test_printed_timing_ruins_a_slow_batch_that_adaptive_timing_makes_sound():
    plant = {"alpha": 0.5, "beta": 0.45}
    report, truth, _ = run(order_of(RECIPE, 1, 20, timing="printed"), plant=plant)
    assert truth.pipes[0].wet_bands
    assert report.pipes[0].suspect
    assert "wet_stroke" in codes(report)
    report, truth, _ = run(order_of(RECIPE, 1, 20), plant=plant)
    assert_sound(report, truth, [20])


@pytest.mark.parametrize("tau_mpa", [0.1, 0.14, 0.2, 0.28])
async def test_the_pressure_keeps_its_margin_on_the_true_engaged_length(tau_mpa):
    class Margin(Watch):
        least = float("inf")

        def on_snapshot(self, snapshot):
            super().on_snapshot(snapshot)
            extruder = rig.plant.extruder
            if not extruder.plate_fitted and extruder.pump.pressure_mpa > 1:
                holds_mpa = 4 * tau_mpa * extruder.ring.engaged_mm() / 20
                self.least = min(self.least, holds_mpa / extruder.pump.pressure_mpa)

    watch = Margin()
    async with Rig(ORDER, machine=MACHINE, plant={"tau_mpa": tau_mpa}, observers=[watch]) as rig:
        report = await rig.controller.run(ORDER)
        assert_sound(report, rig.truth())
    assert 1.2 < watch.least < 1.4
    assert max(snapshot.setpoint_mpa for snapshot in watch.snapshots) == 6
    assert report.alarms == ()
    assert report.learned[0].tau_mpa.value == pytest.approx(tau_mpa, rel=0.02)
    assert any(event.code == "derated" for event in watch.of(Event)) == (tau_mpa < 0.2)


@pytest.mark.long
def test_the_record_recipe_derates_on_low_friction_and_finishes():
    report, truth, watch = run(order_of("180496"), None, plant={"tau_mpa": 0.14})
    assert_sound(report, truth, [100])
    assert watch.of(Move)[-1].pressure_mpa == pytest.approx(11.1, abs=0.25)


def test_pipes_keep_their_length_despite_lost_motion():
    report, truth, _ = run(order_of(RECIPE, 2, 150, stroke_mm=3), plant={"lost_motion_mm": 0.3})
    assert_sound(report, truth, [150, 150])


@pytest.mark.long
def test_auto_strokes_beat_the_thesis():
    report, truth, _ = run(order_of("180496", stroke_mm="auto"), None)
    assert_sound(report, truth, [100])
    assert truth.steady_m_per_h > 5.5
    assert report.steady_m_per_h == pytest.approx(truth.steady_m_per_h, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_what_is_learned_is_true_within_its_stated_uncertainty(seed):
    plant = {
        "alpha": 0.7,
        "beta": 0.42,
        "drain_mm": 6.5,
        "lost_motion_mm": 0.2,
        "cake_exponent": 0.2,
    }
    report, truth, _ = run(order_of(RECIPE, 1, 50), plant=plant, seed=seed)
    assert_sound(report, truth, [50])
    belief = report.learned[0].belief
    for key, true in plant.items():
        estimate = getattr(belief, key)
        assert abs(estimate.value - true) < 3.5 * estimate.sd, key
        assert estimate.sd < 0.15 * true, key


@pytest.mark.parametrize("plant", [{"drain_mm": 12}, {"beta": 0.75}, {"air_fraction": 0.08}])
def test_plants_outside_the_family_are_sound(plant):
    report, truth, _ = run(plant=plant)
    assert_sound(report, truth)
    assert report.alarms == ()


@pytest.mark.long
def test_an_order_changes_length_on_the_same_ring_and_recipe_on_a_clean_one():
    other = RECIPE.model_copy(update={"name": "other", "alpha": 0.8})
    lines = [(RECIPE, 40, None), (RECIPE, 60, 4), (other, 30, None)]
    order = Order(
        lines=[OrderLine(recipe=r, pipes=1, length_mm=mm, pressure_mpa=p) for r, mm, p in lines]
    )
    report, truth, watch = run(order)
    assert_sound(report, truth, [40, 60, 30])
    assert [pipe.recipe for pipe in report.pipes] == ["quick", "quick", "other"]
    phases = [phase for phase, _ in groupby(snapshot.phase for snapshot in watch.snapshots)]
    assert phases.count(Phase.CLEAN_OUT) == 1
    assert [round(each.belief.alpha.value, 1) for each in report.learned] == [1.5, 0.8]


async def test_a_second_run_cleans_the_machine_out_first():
    order = order_of(RECIPE, 1, 20)
    async with Rig(order, machine=MACHINE) as rig:
        await rig.controller.run(order)
        assert_sound(await rig.controller.run(order), rig.truth(), [20, 20])


def test_a_charge_that_sets_ends_the_run_vented_with_the_cause():
    report, truth, _ = run(plant={"alpha_decay_per_h": 60})
    assert (report.outcome, report.vented) == ("aborted", True)
    assert codes(report)[-1] == "charge_too_slow"
    assert truth.final_pressure_mpa < 0.2


def test_the_pot_life_warning_comes_before_it_is_over():
    report, _, watch = run(order_of(RECIPE.model_copy(update={"pot_life_min": 1}), 1, 60))
    filled_s = next(s.time_s for s in watch.snapshots if s.phase == Phase.PLUG)
    assert codes(report) == ["pot_life"]
    assert 30 < report.alarms[0].time_s - filled_s < 60


@pytest.mark.long
def test_one_seed_gives_one_run():
    order = order_of(RECIPE, 1, 20)
    first, again, other = (run(order, seed=seed, link="modbus")[:2] for seed in (1, 1, 2))
    assert first == again
    assert first != other


@pytest.mark.parametrize("speed", [3, 10, 50])
@pytest.mark.parametrize("name", ["180496", "110196"])
async def test_a_sped_up_plant_is_polled_less_often_and_still_makes_sound_pipe(name, speed):
    """At 50 times, scans are 2.5 s of process time apart; some here come five times later still."""

    class SpedUp(Rig):
        def clock(self):
            return speed * super().clock()

    class Stalling(Observer):
        def on_snapshot(self, snapshot):
            rig.link.scan_s = 0.25 if jitter.random() < 0.03 else jitter.uniform(0.045, 0.055)

    jitter, order = random.Random(speed), order_of(name, 2, 400 if speed == 50 else 20)
    async with SpedUp(order, observers=[Stalling()], plant={"lost_motion_mm": 0.1}) as rig:
        rig.plant.plc.watchdog_clock = asyncio.get_running_loop().time
        report = await rig.controller.run(order)
        assert_sound(report, rig.truth(), 2 * [order.lines[0].length_mm])
    assert report.alarms == ()


async def test_a_ramp_that_also_fits_an_impossible_plant_is_learned_rightly():
    """Tight drains and a slow cake ramp as open ones would, if α rose with the pressure."""
    order, plant = order_of("180496"), {"alpha": 0.12, "beta": 0.47, "drain_mm": 7}
    async with Rig(order, plant=plant) as rig:
        running = asyncio.create_task(rig.controller.run(order))
        await until(rig, lambda snapshot: snapshot.timing in ("adaptive", "fallback"))
        await ask(rig, Action.STOP)
        report = await running
    belief = report.learned[0].belief
    assert report.alarms == ()
    assert belief.alpha.value == pytest.approx(0.12, rel=0.1)
    assert belief.drain_mm.value == pytest.approx(7, rel=0.1)
