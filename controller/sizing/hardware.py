"""The hydraulic cylinders and the sensors that a machine needs. None of it is a vessel's design."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.cycle.condition import Condition
from models.machine import Machine
from models.machine_parts import oil_l_per_min
from models.recipe import Recipe

CYLINDER_BORES = (1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.3, 8)  # in each decade, as they are sold
_SENSOR_RANGES = (1, 1.6, 2.5, 4, 6)
_LEAST_CYLINDER_MM = 25
EFFICIENCY = 0.9  # of a cylinder with its valve
_ROD_SIDE = 0.6  # of a cylinder's area. The core is pulled back
_OVER_RANGE = 1.2  # a sensor must still read when its limit has been passed
_STEPS_IN_NOISE = 2


class Axis(NamedTuple):
    name: str
    force_n: float  # the most in work
    rated_n: float  # that its cylinder is chosen for
    cylinder_bore_mm: float
    travel_mm: float
    speed_mm_per_s: float

    @property
    def oil_l_per_min(self) -> float:
        return oil_l_per_min(self.cylinder_bore_mm, self.speed_mm_per_s)


class Sensor(NamedTuple):
    signal: str
    unit: str
    range: float
    resolution: float
    noise: float  # one σ


def next_size(least: float, series: Sequence[float]) -> float:
    """The first of a series that repeats in every decade."""
    decade = 10.0 ** math.floor(math.log10(least))
    sizes = (float(f"{decade * each:.4g}") for each in (*series, 10))
    return next(size for size in sizes if size >= least * (1 - 1e-9))


def axes(machine: Machine, recipe: Recipe, supply_mpa: float) -> tuple[Axis, Axis, Axis]:
    """The piston's, the core's and the plate's. Each can carry the PLC's ceiling."""
    head, piston, core, plate = machine.head, machine.piston, machine.core, machine.plate
    mpa, ceiling_mpa = recipe.pressure_mpa, machine.pressure.ceiling_mpa

    def axis(name: str, force_n: float, travel_mm: float, speed: float, share: float = 1) -> Axis:
        rated_n = force_n * ceiling_mpa / mpa
        bore_mm = math.sqrt(4 / math.pi * rated_n / (share * EFFICIENCY * supply_mpa))
        bore_mm = next_size(max(bore_mm, _LEAST_CYLINDER_MM), CYLINDER_BORES)
        return Axis(name, force_n, rated_n, bore_mm, travel_mm, speed)

    # On its way back the core slides inside the whole ring (I7).
    tau_mpa = machine.pressure.safety_factor * recipe.tau_mpa
    drag_n = math.pi * head.inner_diameter_mm * head.friction_length_mm * tau_mpa
    return (
        axis("piston", mpa * piston.area_mm2, piston.travel_mm, piston.fill_speed_mm_per_s),
        axis("core", drag_n, core.stroke_max_mm, core.speed_mm_per_s, _ROD_SIDE),
        axis("plate", mpa * head.area_mm2, head.friction_length_mm, plate.speed_mm_per_s),
    )


def sensors(machine: Machine, condition: Condition, axes: Sequence[Axis]) -> list[Sensor]:
    def analogue(signal: str, unit: str, most: float, noise: float) -> Sensor:
        full_scale = next_size(_OVER_RANGE * most, _SENSOR_RANGES)
        return Sensor(signal, unit, full_scale, noise / _STEPS_IN_NOISE, noise)

    _, core, plate = axes
    noise_n = machine.sensors.force_noise_n
    return [
        *(
            Sensor(f"{each.name}_mm", "mm", each.travel_mm, condition.step_mm, condition.noise_mm)
            for each in axes
        ),
        analogue("pressure_mpa", "MPa", machine.pressure.ceiling_mpa, condition.noise_mpa),
        analogue("core_force_n", "N", core.rated_n, noise_n),
        analogue("plate_force_n", "N", plate.rated_n, noise_n),
    ]
