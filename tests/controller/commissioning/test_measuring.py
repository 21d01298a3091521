"""What the exercise measures, beside the plant's true values."""

import pytest

from controller.commissioning.exercise import exercise
from models import builtin
from plant_sim.description import describe
from plant_sim.parameters import Parameters
from plant_sim.plant import Plant
from plant_sim.rig import Fault
from tests.controller.modbus.bench import TCP, bench, virtual


async def measured(build, press_mpa=None, faults=(), **keys):
    given = Parameters.nominal(keys, build)
    plant = Plant(describe(given, build), [builtin.recipe("180496")], given, faults=faults)
    findings, figures = [], {}
    async with bench(TCP, plant.machine, plant=plant) as (_, _, link):
        await exercise(link, plant.machine, findings.append, figures, press_mpa)
    return plant, [each.code for each in findings if each.verdict == "failed"], figures


@pytest.mark.parametrize("build", ["ideal", "good", "workshop"])
@virtual
async def test_step_delay_give_and_dip_are_measured_and_the_machine_is_left_vented(build):
    plant, failed, figures = await measured(build, press_mpa=10)
    given = plant.parameters
    assert failed == []
    assert plant.truth().final_pressure_mpa < 0.2
    assert figures.get("sensors.position_step_mm", 0) == pytest.approx(
        given.position_step_mm, abs=0.0011
    )
    assert figures["sensors.delay_s"] == pytest.approx(given.sensor_lag_s, abs=0.035)
    assert figures["piston.give_mm_per_mpa"] == pytest.approx(
        plant.extruder.cylinder.give_mm_per_mpa(9), rel=0.2, abs=0.02
    )
    assert (figures["pressure.dip_mpa"] > 0.5) == (build != "ideal")


@virtual
async def test_nothing_is_drawn_in_unless_a_pressure_is_given():
    plant, failed, figures = await measured("good")
    assert (failed, plant.extruder.charged) == ([], False)
    assert "piston.give_mm_per_mpa" not in figures


@virtual
async def test_a_spike_does_not_pass_for_a_vent():
    faults = [Fault("stuck_vent", 1), *(Fault("pressure_spikes", at_s) for at_s in (105, 135))]
    plant, failed, _ = await measured("ideal", 3, faults)
    assert plant.truth().final_pressure_mpa > 2
    assert failed == ["press"]


@virtual
async def test_a_machine_that_makes_no_pressure_fails_and_gives_no_figure_for_it():
    plant, failed, figures = await measured("good", 10, [Fault("no_pressure", 90)])
    assert failed == ["press"]
    assert "pressure.dip_mpa" not in figures
    assert plant.extruder.pump.target_mpa == 0
