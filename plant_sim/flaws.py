"""What can be wrong with a machine that has no fault, and how much of it each build has.

The sizes are engineering guesses: nobody has measured them on this extruder.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, get_args

from models.errors import InputError

Build = Literal["ideal", "good", "workshop"]
BUILDS: tuple[Build, ...] = get_args(Build)


class Flaw(NamedTuple):
    meaning: str
    good: float
    workshop: float
    most: float
    signed: bool = False

    def size(self, build: Build) -> float:
        return {"ideal": 0.0, "good": self.good, "workshop": self.workshop}[build]


def _flaw(meaning: str, good: float, workshop: float, most: float, signed: bool = False) -> Any:
    return field(default=0.0, metadata={"flaw": Flaw(meaning, good, workshop, most, signed)})


@dataclass(frozen=True, slots=True, kw_only=True)
class Flaws:
    """Each is absent at zero."""

    # Water alone gives 4.5e-4 per MPa, and is a little over half of the slurry.
    bulk_give_per_mpa: float = _flaw("squeeze of the slurry and its tube", 2.8e-4, 3.6e-4, 0.003)
    frame_give_mm_per_mpa: float = _flaw("give of seals and frame, which stiffen", 0.03, 0.1, 1)
    # I6 Table 1: β is 0.45 at 2.5 MPa and 0.75 at 20 MPa.
    beta_exponent: float = _flaw("m, where β rises as (p/5 MPa)^m", 0.2, 0.25, 0.6)

    seal_friction: float = _flaw("share of the pressure lost in the piston's seal", 0.02, 0.05, 0.3)
    seal_breakaway: float = _flaw(
        "share by which the seal's friction is higher at rest", 0.2, 0.4, 2
    )
    gauge_on_oil: float = _flaw(
        "above 0, the pressure is measured behind the piston's seal", 0, 1, 2
    )
    pump_mm_per_s: float = _flaw("the piston's top speed; 0 for no limit", 11, 5.5, 1000)
    pump_lag_s: float = _flaw("time that the pump takes to answer a move", 0.1, 0.25, 2)

    position_noise_mm: float = _flaw(
        "noise of the piston's sensor, one σ; 0 for the machine file's", 0.004, 0.02, 1
    )
    position_step_mm: float = _flaw("one count of the piston's sensor", 500 / 2**16, 500 / 2**12, 1)
    position_bow_mm: float = _flaw(
        "nonlinearity of the piston's sensor over its travel", 0.05, 0.3, 5, True
    )
    position_cyclic_mm: float = _flaw(
        "error of the piston's sensor that repeats every 8 mm", 0.002, 0.015, 0.2
    )
    position_gain: float = _flaw("error of scale of the piston's sensor", 0.001, 0.006, 0.05, True)
    position_drift_mm_per_h: float = _flaw(
        "drift of the piston's sensor as it warms", 0.05, 0.3, 10, True
    )
    position_hum_mm: float = _flaw(
        "amplitude of mains hum on the piston's sensor", 0.002, 0.01, 0.5
    )
    pressure_noise_mpa: float = _flaw(
        "noise of the pressure sensor, one σ; 0 for the machine file's", 0.012, 0.025, 0.1
    )
    pressure_step_mpa: float = _flaw("one count of the pressure sensor", 0.001, 0.01, 0.1)
    pressure_gain: float = _flaw("error of scale of the pressure sensor", 0.003, 0.012, 0.1, True)
    pressure_offset_mpa: float = _flaw(
        "what the pressure sensor reads when vented", 0.02, 0.06, 0.5, True
    )
    pressure_hum_mpa: float = _flaw(
        "amplitude of mains hum on the pressure sensor", 0.01, 0.03, 0.5
    )
    sensor_lag_s: float = _flaw("delay of piston and pressure in their filters", 0.02, 0.12, 2)
    force_tare_n: float = _flaw("what both force sensors read with no load", 150, 600, 1e4, True)
    core_drag_n_per_mpa: float = _flaw("drag of the core's seal, in its force", 100, 250, 2000)

    wall_breakaway: float = _flaw("share by which wall friction is higher at rest", 0.12, 0.3, 1)
    tau_scatter: float = _flaw("one σ of τ along the pipe, as a share", 0.04, 0.1, 0.3)
    move_error_mm: float = _flaw("one σ by which a stroke or step misses its mark", 0.05, 0.2, 0.5)

    leak_ml_per_min: float = _flaw("leak past the piston at 10 MPa", 0.25, 1.8, 100)
    blinding_mm: float = _flaw("rise of `drain_mm` towards which the drains blind", 0.8, 3, 30)
    alpha_scatter: float = _flaw("one σ of the cake's α along the pipe, as a share", 0.05, 0.1, 0.3)
    beta_scatter: float = _flaw("one σ of the cake's β along the pipe, as a share", 0.01, 0.03, 0.2)


FLAWS: dict[str, Flaw] = {each.name: each.metadata["flaw"] for each in fields(Flaws)}


def sizes(build: Build) -> dict[str, float]:
    if build not in BUILDS:
        raise InputError(f"there is no build {build!r}", f"Choose from {', '.join(BUILDS)}.")
    return {name: size for name, flaw in FLAWS.items() if (size := flaw.size(build))}
