"""What a calibration finds, and the rule by which it names the physics."""

from dataclasses import dataclass
from typing import NamedTuple

from plant_sim.calibration.signals import Array
from plant_sim.calibration.solver import Value
from plant_sim.effects import EFFECTS, Physics

SOFT_FROM = EFFECTS["compression_ratio"].family[0]  # a cake that is any stiffer is called sharp
FITS_WITHIN = 0.15  # of the flow
_LEAST_EVIDENCE, _EVIDENCE_EACH = 20.0, 0.2


class Fit(NamedTuple):
    """Of one physics to the piston."""

    values: dict[str, Value]
    deviance: float
    readings: float  # counted as if they were independent
    misfit: float  # one σ of the error in the flow and the moves, as a share, less the noise


class Overlay(NamedTuple):
    """An unbroken piece of a log, and the fitted plant under the same pressure and moves."""

    log: int
    from_start: bool
    moves: int
    time_s: Array
    pressure_mpa: Array
    water_mm: dict[str, Array]  # so far: "measured", and by each physics
    piston_mm: dict[str, Array]  # likewise
    flow_mm_per_s: dict[str, Array]  # likewise, since the last time; NaN across a move
    forces_n: dict[str, Array]  # for "plate" and "core": rows of time, measured and simulated


@dataclass(frozen=True)
class Calibration:
    physics: Physics | None  # None if the logs cannot tell
    closer: Physics  # the one that `plant` has
    plant: dict[str, Value]
    fits: dict[Physics, Fit]
    overlays: list[Overlay]
    first_dwell_s: float  # at a steady pressure

    @property
    def fits_at_all(self) -> bool:
        return self.fits[self.closer].misfit <= FITS_WITHIN


def judge(fits: dict[Physics, Fit], from_start: bool) -> tuple[Physics | None, Physics]:
    """The physics that the logs show, if any, and the one to simulate.

    Neither model is the machine, so a long log would make any small advantage look certain. The
    bar therefore rises with the log, and where the first cake had to be made up. A sharp front
    over wide drains is fitted better by the stiffest of soft cakes, so a cake must be clearly
    soft to be called so.
    """
    sharp, soft = fits["sharp"], fits["consolidating"]
    evidence = sharp.deviance - soft.deviance
    closer: Physics = "consolidating" if evidence > _LEAST_EVIDENCE / 4 else "sharp"
    bar = max(_LEAST_EVIDENCE, _EVIDENCE_EACH * sharp.readings)
    clear = abs(evidence) > (bar if from_start else 2 * bar)
    softness = soft.values["compression_ratio"]
    if closer == "consolidating":
        clear &= softness.value - 2 * softness.sd > 1.5 * SOFT_FROM
    return closer if clear and fits[closer].misfit <= FITS_WITHIN else None, closer
