"""A simulated machine and its file: what an honest owner would write, and what a file fixes."""

import math

from models import builtin
from models.machine import Machine
from plant_sim.flaws import FLAWS, Build
from plant_sim.parameters import Parameters

_DRAIN_SD_MM = 0.5
_RISE_ALLOWANCE = 1.25
_SAME = {"position_step_mm": "position_step_mm", "delay_s": "sensor_lag_s"}
_NOISES = (
    ("position_noise_mm", "position_step_mm", "position_hum_mm"),
    ("pressure_noise_mpa", "pressure_step_mpa", "pressure_hum_mpa"),
)
_LEAST_NOISE = 0.1  # of a stated σ that the step alone accounts for


def describe(plant: Parameters, build: Build) -> Machine:
    """The prototype, with the sensors' noise and a bound on the blinding.

    The owner of a real build has also measured the drains, to the nearest millimetre. On the ideal
    one they are left for the controller to find.
    """
    machine = builtin.machine()
    head = {"drain_rise_mm": math.ceil(2 * _RISE_ALLOWANCE * plant.blinding_mm) / 2}
    if build != "ideal":
        head |= {"drain_mm": max(float(round(plant.drain_mm)), 1.0), "drain_sd_mm": _DRAIN_SD_MM}
    sensors = machine.sensors
    noise = {
        "position_noise_mm": _rms(
            plant.position_noise_mm or sensors.position_noise_mm,
            plant.position_step_mm,
            plant.position_hum_mm,
        ),
        "pressure_noise_mpa": min(
            _rms(
                plant.pressure_noise_mpa or sensors.pressure_noise_mpa,
                plant.pressure_step_mpa,
                plant.pressure_hum_mpa,
            ),
            0.1,
        ),
    }
    return machine.model_copy(
        update={
            "head": machine.head.model_copy(update=head),
            "sensors": sensors.model_copy(update=noise),
        }
    )


def stated(machine: Machine | None, build: Build) -> dict[str, float]:
    """The plant's keys that the file fixes, in place of the build's: its sensors and its pump.

    A key at its default states nothing, since `init` writes them all.
    """
    if machine is None:
        return {}
    given = machine.sensors.model_dump(exclude_defaults=True)
    flaws = {name: flaw.size(build) for name, flaw in FLAWS.items()}
    keys = {flaw: given[key] for key, flaw in _SAME.items() if key in given}
    if machine.piston.pump_l_per_min:
        keys["pump_mm_per_s"] = machine.piston.top_speed_mm_per_s
    for names in _NOISES:
        if total := given.get(names[0]):
            keys = _shared_out(total, {name: flaws[name] for name in names}, keys) | keys
    return {name: min(size, FLAWS[name].most) for name, size in keys.items()}


def _shared_out(total: float, sizes: dict[str, float], fixed: dict[str, float]) -> dict[str, float]:
    """A stated σ is that of the noise, the step and the hum together. A finer sensor than the
    build's has less of each, and a coarser one more noise."""
    (noise_key, noise), (step_key, step), (hum_key, hum) = sizes.items()
    step = fixed.get(step_key, step)
    whole = _rms(noise, step, hum)
    if not whole or whole == total:  # the plant's noise is then the file's already
        return {}
    finer = min(total / whole, 1)
    step, hum = fixed.get(step_key, finer * step), finer * hum
    noise = math.sqrt(max(total**2 - step**2 / 12 - hum**2 / 2, (_LEAST_NOISE * total) ** 2))
    return {noise_key: noise, step_key: step, hum_key: hum}


def _rms(noise: float, step: float, hum: float) -> float:
    return float(f"{math.hypot(noise, step / 12**0.5, hum / 2**0.5):.2g}")
