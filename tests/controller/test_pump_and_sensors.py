"""What a machine file's pump and sensors do to its speeds, its plan and its simulation."""

import math
import tomllib

import pytest

from models import builtin
from models.errors import InputError
from models.machine import Machine
from models.process.planning import plan_order
from plant_sim.description import describe, stated
from plant_sim.flaws import BUILDS
from plant_sim.parameters import Parameters
from plant_sim.rig import Rig, Scenario, order_of, simulate
from tests.controller.short import MACHINE_TOML, RECIPE, assert_sound, machine_with

ORDER = order_of(RECIPE, length_mm=40)


def with_pump(l_per_min=None, **piston):
    tables = tomllib.loads(MACHINE_TOML)
    tables["piston"] |= {"pump_l_per_min": l_per_min, **piston}
    return Machine.model_validate(tables)


@pytest.mark.long
def test_a_pump_that_cannot_follow_the_core_makes_pipe_once_the_file_states_it():
    small = with_pump(0.8, bore_mm=90)
    plant = {"pump_mm_per_s": small.piston.top_speed_mm_per_s}
    unstated = simulate(ORDER, machine=with_pump(bore_mm=90), build="good", plant=plant)
    assert unstated.report.outcome == "aborted"
    run = simulate(ORDER, machine=small, build="good")
    assert_sound(run.report, run.truth, [40])


def test_the_speeds_follow_the_pump_and_the_ram_and_survive_being_stored():
    slowed = with_pump(0.6, ram_bore_mm=80)
    assert slowed.piston.fill_speed_mm_per_s == 1.99  # 10,000 mm³/s into 5,027 mm²
    assert slowed.core.speed_mm_per_s == slowed.plate.speed_mm_per_s == 5.21
    assert Machine.model_validate_json(slowed.model_dump_json()) == slowed
    ample, unstated = with_pump(100), with_pump()
    assert (ample.core, ample.plate) == (unstated.core, unstated.plate)


@pytest.mark.parametrize(
    ("piston", "task"),
    [({}, "squeeze the air"), ({"bore_mm": 50, "travel_mm": 300}, "against the water")],
)
def test_a_pump_that_no_speed_suits_is_refused_with_the_flow_that_would_do(piston, task):
    with pytest.raises(InputError, match=task) as refusal:
        plan_order(ORDER, with_pump(0.05, **piston))
    enough = float(refusal.value.remedy.split("at least ")[1].split()[0])
    assert plan_order(ORDER, with_pump(enough, **piston))


@pytest.mark.parametrize("build", BUILDS)
def test_a_file_that_says_nothing_new_leaves_the_build_as_it_is(build):
    assert stated(builtin.machine(), build) == {}
    assert stated(describe(Parameters.nominal({}, build), build), build) == {}


@pytest.mark.parametrize("build", ["good", "workshop"])
@pytest.mark.parametrize("noise_mm", [0.001, 0.5])
def test_a_build_has_the_stated_noise_in_all(build, noise_mm):
    machine = machine_with(f"sensors.position_noise_mm = {noise_mm}")
    plant = Rig(ORDER, machine=machine, build=build).plant.parameters
    parts = plant.position_step_mm / 12**0.5, plant.position_hum_mm / 2**0.5
    assert math.hypot(plant.position_noise_mm, *parts) == pytest.approx(noise_mm)


def test_the_file_overrides_the_build_and_a_plant_key_overrides_the_file():
    machine = machine_with("sensors = { position_step_mm = 0.05, delay_s = 0.3 }")
    pinned = {"sensor_lag_s": 0.1}
    nominal = Rig(ORDER, machine=machine, build="good", plant=pinned).plant.parameters
    drawn = Scenario.drawn(ORDER, machine, 1, pinned, False, "good").plant
    for plant in nominal, drawn:
        assert (plant.position_step_mm, plant.sensor_lag_s) == (0.05, 0.1)


@pytest.mark.long
def test_a_machine_may_pick_the_stroke_unless_the_order_gives_it_or_the_timing_needs_it():
    machine = machine_with("core.picks_stroke = true")

    def stroke_mm(**order):
        slow = RECIPE.model_copy(update={"alpha": 0.25, "period_s": 30})
        return plan_order(order_of(slow, **order), machine)[0].stroke_mm

    assert (stroke_mm(), stroke_mm(stroke_mm=7), stroke_mm(timing="fixed")) == (3, 7, 11)
    picked = simulate(ORDER, machine=machine).report
    auto = simulate(order_of(RECIPE, length_mm=40, stroke_mm="auto"), machine=with_pump()).report
    assert (picked.strokes, picked.duration_s) == (auto.strokes, auto.duration_s)


def test_a_long_cylinder_s_sensor_may_be_as_far_out_of_scale_as_a_short_one_s():
    long = with_pump(travel_mm=2000, fill_speed_mm_per_s=200)
    run = simulate(ORDER, machine=long, plant={"position_gain": 0.006})  # 6 mm at each end
    assert_sound(run.report, run.truth, [40])
