"""Where a simulated plant is not the one that the user's files describe."""

import math
from collections.abc import Iterable

from models.machine import Machine
from models.recipe import Recipe
from plant_sim.parameters import Parameters

_ALIKE_SHARE, _ALIKE = 0.02, 0.005


def differences(
    plant: Parameters, recipes: Iterable[Recipe], machine: Machine, is_filed: bool = False
) -> str:
    """One line, or nothing if they agree. The plant takes none of these values from the files."""
    pairs: list[tuple[str, float, float]] = []
    for recipe in recipes:
        pairs += [
            ("alpha", plant.alpha or recipe.alpha, recipe.alpha),
            ("beta", plant.beta, recipe.beta),
            ("cake_exponent", plant.cake_exponent, recipe.cake_exponent),
            ("tau_mpa", plant.tau_mpa, recipe.tau_mpa),
        ]
    pairs += [
        ("drain_mm", plant.drain_mm, machine.head.drain_mm),
        ("lost_motion_mm", plant.lost_motion_mm, machine.core.lost_motion_mm),
    ]
    # The default is only the estimator's first guess, and says nothing of this machine.
    piston = machine.piston
    if piston.give_mm_per_mpa != type(piston).model_fields["give_mm_per_mpa"].default:
        give = plant.frame_give_mm_per_mpa + plant.bulk_give_per_mpa * piston.travel_mm / 2
        pairs.append(("give_mm_per_mpa", give, piston.give_mm_per_mpa))
    stated: dict[str, dict[str, None]] = {}
    for key, true, filed in pairs:
        if not math.isclose(true, filed, rel_tol=_ALIKE_SHARE, abs_tol=_ALIKE * (key != "alpha")):
            stated.setdefault(f"{key} {true:.3g}", {})[f"{filed:.3g}"] = None
    if not stated:
        return ""
    listed = "; ".join(f"{true}, not {' or '.join(filed)}" for true, filed in stated.items())
    advice = "" if is_filed else " `extruder calibrate` writes your machine's, for --plant-file."
    return f"The simulated plant differs from your files: it has {listed}.{advice}"
