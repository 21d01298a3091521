"""What a forecast takes a machine to be like, in all that its file does not say."""

from typing import NamedTuple

from models.machine import Machine
from models.process.estimation import tuning

# A file with a sensor this coarse is taken to describe a workshop's machine.
_CHEAP_NOISE_MM, _CHEAP_STEP_MM = 0.03, 0.1


class Condition(NamedTuple):
    """The defaults are a flawless machine's, with the sensors that its file gives it."""

    name: str = "ideal"
    noise_mm: float = 0  # of the piston's sensor, with its step and its hum
    step_mm: float = 0
    noise_mpa: float = 0
    frame_give_mm_per_mpa: float = 0
    bulk_give_per_mpa: float = 0
    beta_exponent: float = 0
    pressure_share: float = 1  # of the gauge's, that reaches the slurry
    blinding_mm: float = 0
    breakaway: float = 1  # wall friction at rest, in times the sliding friction
    sticking: float = 0  # share of the pressure that builds up before the piston's seal slips
    pump_lag_s: float = 0
    # What the estimator learns of such a machine. These three were read from simulated runs.
    roughness: float = tuning.ROUGHNESS_MIN
    unevenness: float = tuning.UNEVENNESS_MIN
    suspected_mm: float = 0  # left standing, with 10 mm strokes, for slurry that looks like a clog

    def give_mm_per_mpa(self, machine: Machine) -> float:
        """Of the piston, with half of a charge left."""
        return self.frame_give_mm_per_mpa + self.bulk_give_per_mpa * machine.piston.travel_mm / 2

    def left_for_a_clog_mm(self, stroke_mm: float) -> float:
        """On average. Short strokes take uneven slurry for one more often."""
        return self.suspected_mm * 10 / stroke_mm

    def doubts(self, machine: Machine) -> list[str]:
        """Where the file is too hopeful for such a build."""
        if (rise_mm := machine.head.drain_rise_mm) >= self.blinding_mm:
            return []
        return [
            f"a {self.name} build's drains blind by {self.blinding_mm:g} mm, and "
            f"head.drain_rise_mm allows for {rise_mm:g}, so pipe may be wet and not be marked."
        ]


CONDITIONS = {
    "ideal": Condition(),
    "good": Condition(
        "good",
        noise_mm=0.0048,
        step_mm=500 / 2**16,
        noise_mpa=0.014,
        frame_give_mm_per_mpa=0.03,
        bulk_give_per_mpa=2.8e-4,
        beta_exponent=0.2,
        blinding_mm=0.8,
        breakaway=1.12,
        sticking=0.004,
        pump_lag_s=0.1,
        unevenness=0.5,
        suspected_mm=0.11,
    ),
    "workshop": Condition(
        "workshop",
        noise_mm=0.041,
        step_mm=500 / 2**12,
        noise_mpa=0.033,
        frame_give_mm_per_mpa=0.1,
        bulk_give_per_mpa=3.6e-4,
        beta_exponent=0.25,
        pressure_share=0.95,
        blinding_mm=3,
        breakaway=1.3,
        sticking=0.02,
        pump_lag_s=0.25,
        roughness=2.4,
        unevenness=1.6,
        suspected_mm=1.6,
    ),
}


def condition_of(machine: Machine, build: str | None = None) -> Condition:
    """The build's, with the sensors that the file states in place of its own.

    Without a `build` it is a good one, unless the file has a cheap piston sensor.
    """
    sensors = machine.sensors
    cheap = (
        sensors.position_noise_mm >= _CHEAP_NOISE_MM or sensors.position_step_mm >= _CHEAP_STEP_MM
    )
    usual = CONDITIONS[build or ("workshop" if cheap else "good")]
    stated = sensors.model_dump(exclude_defaults=True)
    noise_mm = stated.get("position_noise_mm") or usual.noise_mm or sensors.position_noise_mm
    finer = min(noise_mm / (usual.noise_mm or noise_mm), 1)
    return usual._replace(
        noise_mm=noise_mm,
        step_mm=sensors.position_step_mm or finer * usual.step_mm,
        noise_mpa=stated.get("pressure_noise_mpa") or usual.noise_mpa or sensors.pressure_noise_mpa,
    )
