"""The time that is expected of a machine. `python -m benchmarks.sizing` has the long runs."""

import pytest

from controller.cycle.condition import CONDITIONS, condition_of
from controller.cycle.expectation import expect_order
from controller.schedule import QueuedOrder, Schedule
from hmi.text.orders import waiting_ends_s
from models import builtin
from models.machine import Sensors
from models.order import Order
from models.process.planning import plan_order
from plant_sim.description import describe
from plant_sim.flaws import BUILDS
from plant_sim.parameters import Parameters
from plant_sim.rig import order_of, simulate

ORDER = order_of("180496", 2, 1000)


def expected_s(order=ORDER, build=None, **sensors):
    machine = builtin.machine().model_copy(update={"sensors": Sensors(**sensors)})
    plans = plan_order(order, machine)
    runs = expect_order(plans, machine, condition_of(machine, build), order.timing)
    return sum(run.total_s for run in runs)


@pytest.mark.parametrize("build", BUILDS)
def test_each_condition_has_the_flaws_of_the_simulator_s_build(build):
    plant, condition = Parameters.nominal({}, build), CONDITIONS[build]
    for key in (
        "frame_give_mm_per_mpa",
        "bulk_give_per_mpa",
        "beta_exponent",
        "blinding_mm",
        "pump_lag_s",
    ):
        assert getattr(condition, key) == getattr(plant, key)
    assert condition.step_mm == plant.position_step_mm
    assert condition.breakaway == pytest.approx(1 + plant.wall_breakaway)
    assert condition.sticking == pytest.approx(plant.seal_friction * plant.seal_breakaway)
    assert condition.pressure_share == pytest.approx(1 - plant.gauge_on_oil * plant.seal_friction)
    described = condition_of(describe(plant, build))
    if build != "ideal":
        assert described == condition


def test_a_poorer_build_and_a_coarser_sensor_take_longer():
    ideal, good, workshop = (expected_s(build=build) for build in BUILDS)
    assert 1.15 * ideal < good == expected_s() < workshop / 1.3
    assert expected_s(build="good", position_noise_mm=0.3) > 1.5 * good
    assert expected_s(build="good", position_step_mm=0.2) > 1.3 * good


def test_a_second_line_of_the_same_mix_needs_no_start_and_another_mix_does():
    def two(other):
        return expected_s(Order(lines=(*order_of("180496", 1, 1000).lines, *other.lines)))

    assert two(order_of("180496", 1, 1000)) == pytest.approx(expected_s())
    other = order_of("110496", 1, 1000)
    assert two(other) > expected_s(order_of("180496", 1, 1000)) + expected_s(other)


def test_the_queue_s_times_are_those_of_its_build():
    schedule = Schedule((QueuedOrder(1, ORDER),))
    for build in (None, *BUILDS):
        assert waiting_ends_s(schedule, builtin.machine(), "", build) == [expected_s(build=build)]


@pytest.mark.long
@pytest.mark.parametrize("timing", ["adaptive", "printed", "fixed"])
def test_it_is_within_a_fifth_of_a_simulated_run(timing):
    order = order_of("180496", 1, 100, timing=timing, period_s=20 if timing == "fixed" else None)
    run = simulate(order, machine=builtin.machine(), build="good")
    assert expected_s(order) == pytest.approx(run.report.duration_s, rel=0.2)
