"""The simulator's own slurry, cake and cylinder, driven by a log's pressure and moves."""

from collections.abc import Iterator, Mapping
from math import ceil

import numpy as np

from models.machine import Machine
from plant_sim.calibration.blocks import Blocks
from plant_sim.calibration.signals import Array
from plant_sim.calibration.smooth_cake import SmoothCake
from plant_sim.effects import EFFECTS
from plant_sim.parameters import Parameters
from plant_sim.physics.cake import Filtration
from plant_sim.physics.extruder import filtration_of, weep_mm_per_mpa_s
from plant_sim.physics.hydraulics import Cylinder
from plant_sim.physics.ring import Ring
from plant_sim.physics.slurry import Slurry
from plant_sim.plant import STEP_S

# These change the piston's reading, and not the water.
OF_THE_CYLINDER = (
    "air_fraction",
    "frame_give_mm_per_mpa",
    "bulk_give_per_mpa",
    "leak_ml_per_min",
    "position_gain",
)
_MOST_PARTS = 8


def plant_of(keys: Mapping[str, float]) -> Parameters:
    """The piston hardly shows a cake's swelling, so that is left at its nominal value."""
    swelling = EFFECTS["swelling"].nominal if keys.get("compression_ratio") else 0.0
    return Parameters(**keys, swelling=swelling)


def drive(
    plant: Parameters, machine: Machine, blocks: Blocks, finely: bool
) -> Iterator[tuple[float, Ring, Filtration]]:
    """After each step: the mean in it of all that has left the cylinder, and the head as it is.

    `finely` divides the steps, down to the simulator's own.
    """
    ring, slurry = Ring(machine.head.friction_length_mm), Slurry(plant)
    rough = finely or not plant.compression_ratio
    filtration = filtration_of(plant, ring, seed=0) if rough else SmoothCake(plant, ring)
    advances_mm = np.maximum(blocks.travel_mm - blocks.stroke_share * plant.lost_motion_mm, 0.0)
    full = np.clip(1 - blocks.piston_mm / machine.piston.travel_mm, 0, 1)
    steps = np.array((blocks.length_s, blocks.pressure_mpa, advances_mm, blocks.age_s, full)).T
    left_mm = 0.0
    for index, (length_s, mpa, advance_mm, age_s, fullness) in enumerate(
        steps[blocks.lead_in].tolist() + steps.tolist(), -len(blocks.lead_in)
    ):
        mean_mm = left_mm
        if mpa <= 0:
            filtration.rest(length_s)
        else:
            filtration.segregate(fullness)
            if not advance_mm:
                ring.begin_move()
            parts = min(ceil(length_s / STEP_S), _MOST_PARTS) if finely else 1
            dt, advance_mm = length_s / parts, advance_mm / parts
            for part in range(parts):
                drive_mm2 = slurry.drive_mm2_per_s(mpa, age_s) * dt
                water_mm, _ = filtration.step(dt, mpa, drive_mm2, plant.drain_mm, advance_mm)
                slurry.flow_mm_per_s = max(water_mm, 0.0) / dt
                left_mm += water_mm + advance_mm
                mean_mm += (water_mm + advance_mm) * (parts - part - 0.5) / parts
        if index >= 0:
            yield mean_mm, ring, filtration


def expelled_mm(
    keys: Mapping[str, float], machine: Machine, pieces: list[Blocks], finely: bool = False
) -> list[Array]:
    """Water and pipe, for each step of each piece."""
    plant = plant_of(keys)
    return [
        np.array([mm for mm, _, _ in drive(plant, machine, blocks, finely)]) for blocks in pieces
    ]


def piston_mm(plant: Parameters, machine: Machine, blocks: Blocks, expelled_mm: Array) -> Array:
    """Its reading in each step that is compared, from any zero."""
    cylinder, read = Cylinder(machine, plant), blocks.read
    cylinder.air_fraction = plant.air_fraction
    impulses = blocks.pressure_mpa * blocks.length_s
    leaked_mm = weep_mm_per_mpa_s(plant, machine) * (impulses.cumsum() - impulses / 2)
    # The give needs only a rough idea of the slurry that is left, and the log has that.
    left_mm = np.maximum(cylinder.travel_mm - blocks.piston_mm[read], 0.0)
    given_mm = []
    for mm, mpa in zip(left_mm.tolist(), blocks.pressure_mpa[read].tolist(), strict=True):
        cylinder.slurry_mm = mm * cylinder.ratio
        given_mm.append(cylinder.piston_mm(mpa) + mm)
    moved_mm: Array = (expelled_mm + leaked_mm)[read] / cylinder.ratio + given_mm
    return moved_mm * (1 + plant.position_gain)
