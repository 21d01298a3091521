"""Samples of simulated runs, as the estimator is handed them. Unlike a seed, a recording does not
change with the controller. `python -m tests.models.process.recordings` makes them anew.

A row is a scan, the pressure coming on, or the start or end of a move. The last has the plant's
true cake, which the estimator never sees.
"""

import csv
import gzip
from pathlib import Path
from typing import NamedTuple

from models import builtin
from models.process.belief import Estimate
from models.process.estimation import state
from models.process.estimation.estimator import Estimator, Fault
from models.process.estimation.trace import Motion, Sample

FOLDER = Path(__file__).parent
RECIPE = builtin.recipe("180496")
_PROTOTYPE = builtin.machine()
MACHINE = _PROTOTYPE.model_copy(
    update={
        "head": _PROTOTYPE.head.model_copy(update={"drain_sd_mm": 0.5, "drain_rise_mm": 1}),
        "sensors": _PROTOTYPE.sensors.model_copy(
            update={"position_noise_mm": 0.005, "pressure_noise_mpa": 0.014}
        ),
    }
)


class Moved(NamedTuple):
    time_s: float
    cake: Estimate
    true_cake_mm: float
    misfit: float
    fault: Fault | None


def rows(name):
    with gzip.open(FOLDER / f"{name}.csv.gz", "rt", newline="") as file:
        for kind, *cells in csv.reader(file):
            yield kind, [float(cell) if cell else None for cell in cells]


def replay(name, alter=lambda sample: sample, machine=MACHINE):
    """Drives an estimator with no controller and no plant. Gives it, and its view of each move."""
    estimator = Estimator(machine, state.first_belief(RECIPE, machine), RECIPE.pressure_mpa, None)
    moves = []
    for kind, cells in rows(name):
        if kind == "scan":
            estimator.sample(alter(Sample(*cells[:-1], bool(cells[-1]))))
        elif kind == "pressure":
            estimator.pressure_coming_on(cells[0], refilled=True)
        elif kind == "began":
            estimator.move_began()
        else:
            end_s, *motion, slips, true_cake_mm = cells
            estimator.move_ended(end_s, Motion(*motion, bool(slips)))
            moves.append(
                Moved(end_s, estimator.cake, true_cake_mm, estimator.misfit, estimator.fault)
            )
    return estimator, moves
