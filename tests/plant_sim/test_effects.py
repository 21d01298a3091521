"""The effects that act behind a sharp front too, and the keys that choose them all."""

from math import exp, pi

import pytest

from models.errors import InputError
from models.plc.interface import Code
from plant_sim.effects import EFFECTS
from plant_sim.parameters import Parameters
from plant_sim.rig import Rig, Scenario, order_of
from tests.plant_sim.bench import Bench, consolidating

KAPPA_PER_MM = 4 / 20  # the prototype's perimeter over its area
AREA_MM2 = pi * (120**2 - 100**2) / 4


def quick(**keys):
    return Bench(**{"alpha": 2, "scan_s": 0.25, "step_s": 0.25, **keys})


def mean_tau_mpa(bench):
    """From the force on the core as it goes back."""
    return bench.extruder.forces_n(-1)[0] / (pi * 100 * bench.truth.engaged_mm)


def test_the_plate_carries_what_janssens_equation_leaves():
    bench = quick(janssen=0.08).fill().press(10)
    grip_mpa = mean_tau_mpa(bench.press(0))
    bench.press(10)
    for _ in range(3):
        bench.grow(21)
        bench.do(Code.STEP_PLATE, 20)
        decay = exp(-KAPPA_PER_MM * 0.08 * bench.truth.engaged_mm)
        stress_mpa = (10 + grip_mpa / 0.08) * decay - grip_mpa / 0.08
        assert stress_mpa > 0.1
        assert bench.extruder.forces_n(0)[1] == pytest.approx(stress_mpa * AREA_MM2)


@pytest.mark.parametrize("make", [quick, lambda **keys: consolidating(step_s=0.25, **keys)])
@pytest.mark.parametrize("holds", [True, False])
def test_a_ring_holds_without_the_plate_only_if_the_plate_was_unloaded(make, holds):
    bench = make(alpha=0.5, janssen=0.06, locked_grip=0.5).fill().press(10)
    while bench.extruder.forces_n(0)[1] > (0 if holds else 3000):
        bench.grow(4)
        bench.do(Code.STEP_PLATE, 3)
    bench.do(Code.REMOVE_PLATE, 1.0)
    bench.wait(1)
    assert bench.truth.blowouts == (not holds)


@pytest.mark.parametrize(("physics", "within"), [("sharp", 0.02), ("consolidating", 0.1)])
def test_tau_is_about_the_mean_over_the_section_at_5_mpa(physics, within):
    keys = {"alpha": 1, "tau_mpa": 0.25, "janssen": 0.1, "locked_grip": 0.5}
    bench = quick(**Parameters.nominal(keys, physics=physics).as_dict())
    bench.start_up().stroke(3).press(5).stroke(45).grow(11)
    assert mean_tau_mpa(bench) == pytest.approx(0.25, rel=within)


def test_friction_falls_with_the_pressure_but_for_the_grip_that_is_locked_in():
    def taus_mpa(**keys):
        bench = quick(**keys).start_up(15)
        return mean_tau_mpa(bench), mean_tau_mpa(bench.press(0, rate=100))

    pressed_mpa, vented_mpa = taus_mpa(janssen=0.06)
    assert pressed_mpa > 2 * vented_mpa
    assert taus_mpa(locked_grip=0.5) == pytest.approx([0.2 * (0.5 + 0.5 * 15 / 5)] * 2, rel=0.02)


def test_faults_of_friction_blow_out_and_jam_a_ring_that_follows_the_stress():
    slipping = consolidating(alpha=0.1, step_s=0.5).start_up().press(5)
    slipping.plant.inject("friction_falls")
    slipping.press(7).wait(60)
    assert slipping.truth.blowouts == 1

    gripping = consolidating(alpha=2, step_s=0.25, tau_mpa=0.3).start_up().stroke(45).press(3)
    assert gripping.stroke().truth.jams == 0
    gripping.plant.inject("friction_rises")
    gripping.wait(60)
    assert gripping.stroke().truth.jams == 1


def test_a_filtrate_that_thins_flows_more_than_in_proportion():
    def flow_mm_per_s(pressure_mpa):
        bench = Bench(alpha=0.5, drain_mm=50, thinning=0.2).fill().press(pressure_mpa, rate=100)
        return bench.extruder.slurry.flow_mm_per_s * (bench.truth.cake_mm + 50)

    assert flow_mm_per_s(16) / flow_mm_per_s(8) == pytest.approx(2 ** (1 / 0.8), rel=0.02)


@pytest.mark.parametrize("physics", ["sharp", "consolidating"])
def test_a_charge_that_segregates_gives_its_water_early(physics):
    def water_per_cake(left):
        keys = {"alpha": 2, "segregation": 0.2, "thinning": 0}
        bench = quick(**Parameters.nominal(keys, physics=physics).as_dict()).fill()
        bench.extruder.cylinder.slurry_mm *= left
        bench.press(0.1).press(5).wait(200)
        return bench.extruder.water_mm / bench.truth.cake_mm

    assert water_per_cake(1.0) > 1.25 * water_per_cake(0.1)


def test_the_physics_adds_its_keys_and_leaves_the_seeds_plant_alone():
    order = order_of("180496")
    sharp = Scenario.drawn(order, None, 3, {}, True, "good")
    soft = Scenario.drawn(order, None, 3, {}, True, "good", "consolidating")
    assert soft.plant.as_dict().keys() - sharp.plant.as_dict().keys() == EFFECTS.keys()
    assert sharp.plant.as_dict().items() <= soft.plant.as_dict().items()
    assert (soft.faults, soft.machine) == (sharp.faults, sharp.machine)
    assert Rig(order, plant=soft.plant).plant.parameters == soft.plant


def test_the_family_has_nearly_sharp_fronts_and_soft_ones():
    plants = [Parameters.drawn(seed, 0.25, {}, physics="consolidating") for seed in range(200)]
    ratios = [plant.compression_ratio for plant in plants]
    assert (min(ratios), max(ratios)) == pytest.approx((0.03, 0.19), abs=0.005)


def test_with_every_effect_off_the_physics_is_sharp():
    off = dict.fromkeys(
        ("compression_ratio", "janssen", "locked_grip", "thinning", "segregation"), 0
    )
    assert Parameters.nominal(off, physics="consolidating") == Parameters()


def test_an_unknown_physics_is_refused():
    with pytest.raises(InputError, match="sharp, consolidating"):
        Rig(order_of("180496"), physics="soft")
