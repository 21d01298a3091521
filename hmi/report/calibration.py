"""What a calibration found: in words, as JSON, and as a plant file."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from hmi.files.plant_file import PlantFile, plant_text
from hmi.text.formatting import one_line, table, wrap
from models.machine import Machine
from plant_sim.calibration.result import Calibration
from plant_sim.calibration.solver import Value
from plant_sim.effects import Physics

NAMES: dict[Physics, str] = {"sharp": "a sharp front", "consolidating": "a cake that consolidates"}
UNFITTED = (
    "The seal's friction, the charge's scatter and the sensors' slow errors are not fitted, so a "
    "worn machine may be slower than its plant. --build good or workshop adds the usual ones."
)
_FROM_MID_RUN = " No log begins at a fill, so the time that this plant takes may be far out."
_LONG_DWELL_S = 45.0


class Trial(NamedTuple):
    do: str
    shows: tuple[str, ...]


_FROM_THE_FILL = Trial(
    "log a batch from its fill, and hold the first dwell for a minute before the first step",
    ("the physics", "alpha", "drain_mm", "drain_width_mm", "compression_ratio", "air_fraction"),
)
_TRIALS = (
    _FROM_THE_FILL,
    Trial(
        "make 100 mm at half the pressure, then 100 mm at all of it with one dwell of five periods",
        ("the physics", "cake_exponent", "beta_exponent", "thinning", "frame_give_mm_per_mpa"),
    ),
    Trial(
        "log a whole charge and the next at one pressure, with a vent at each end of the first",
        ("beta", "alpha_decay_per_h", "segregation", "blinding_mm", "bulk_give_per_mpa"),
    ),
    Trial(
        "log both forces at 20 Hz, from the first plate step until the ring fills the head",
        ("tau_mpa", "janssen", "locked_grip", "core_drag_n_per_mpa", "wall_breakaway"),
    ),
    Trial(
        "make the shortest and the longest strokes in turn, logged at 20 Hz",
        ("lost_motion_mm", "pump_lag_s", "pump_mm_per_s"),
    ),
    Trial("hold the full pressure for ten minutes without a move", ("leak_ml_per_min",)),
    Trial(
        "check the piston's sensor against a rule. A log shows only whether it agrees with the "
        "moves and the machine file's sizes",
        ("position_gain",),
    ),
    Trial("run `extruder plc check --exercise`, and state the delay it finds", ("sensor_lag_s",)),
)


def verdict(found: Calibration) -> str:
    other: Physics = "sharp" if found.closer == "consolidating" else "consolidating"
    misses = (
        f"{NAMES[found.closer].capitalize()} misses the flow by "
        f"{found.fits[found.closer].misfit:.1%}, and {NAMES[other]} by "
        f"{found.fits[other].misfit:.1%}."
    )
    late = "" if any(overlay.from_start for overlay in found.overlays) else _FROM_MID_RUN
    if found.physics:
        return f"The physics is {found.physics}. {misses}{late}"
    if not found.fits_at_all:
        return (
            f"Neither physics fits, so do not trust this plant. {misses} Check the machine file's "
            "sizes and the log's units, and that the log has no fault in it."
        )
    chosen = f"The plant file has {NAMES[found.closer]}."
    return f"The log cannot tell the physics. {misses} {chosen}{late}"


def not_fixed(found: Calibration) -> list[str]:
    return [key for key, each in found.plant.items() if not each.fixed]


def trials(found: Calibration) -> list[Trial]:
    """Each with what it would add to this calibration, the most useful first."""
    wanted = {*not_fixed(found), *([] if found.physics else ["the physics"])}
    enough_s = 1.0 if found.physics == "sharp" else _LONG_DWELL_S
    chosen = []
    for trial in _TRIALS:
        shows = tuple(key for key in trial.shows if key in wanted)
        if trial is _FROM_THE_FILL and found.first_dwell_s < enough_s:
            shows += ("the pace of an automatic run",)
        chosen += [Trial(trial.do, shows)] if shows else []
    return chosen


def figure(found: Value) -> str:
    """To the second digit of its σ."""
    if not found.sd:
        return f"{found.value:g}"
    digits = max(1 - math.floor(math.log10(found.sd)), 0)
    return f"{found.value:z.{digits if found.value else 0}f} ± {found.sd:.{digits}f}"


def remark(found: Value) -> str:
    if not found.fixed:
        return "not fixed by the log"
    return "" if found.value else "not seen"


def describe(found: Calibration) -> str:
    """The verdict comes last, where a small screen still shows it."""
    rows = [(key, figure(each), remark(each)) for key, each in found.plant.items()]
    lines = [table([("key", "value ± one σ", ""), *rows], "  ")]
    if suggested := trials(found):
        listed = [f"  For {', '.join(trial.shows)}: {trial.do}." for trial in suggested]
        lines += ["", wrap(["Trials that would fix the rest", *listed])]
    return "\n".join([*lines, "", wrap([UNFITTED, "", verdict(found)])])


def as_json(found: Calibration) -> dict[str, Any]:
    return {
        "physics": found.physics,
        "simulated_physics": found.closer,
        "fits": found.fits_at_all,
        "misfit": {physics: fit.misfit for physics, fit in found.fits.items()},
        "plant": {key: each._asdict() for key, each in found.plant.items()},
        "not_fixed": not_fixed(found),
        "trials": [trial._asdict() for trial in trials(found)],
    }


def as_plant_file(found: Calibration, names: Sequence[str], machine: Machine) -> str:
    keys = {key: each.value for key, each in found.plant.items()}
    remarks = {
        key: ", ".join(filter(None, (f"± {each.sd:.2g}", remark(each))))
        for key, each in found.plant.items()
    }
    preface = [one_line(f"Written by `extruder calibrate` from {', '.join(names)}.")]
    preface += verdict(found).replace(". ", ".\n").splitlines()
    return plant_text(PlantFile(found.closer, "ideal", keys, machine), preface, remarks)
