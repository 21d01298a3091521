"""The `simulate_run` fixture. Every pytest in the environment loads this, so it imports little."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from plant_sim.rig import SimulatedRun

_OF_THE_ORDER = ("pipes", "length_mm", "pressure_mpa", "stroke_mm", "timing", "period_s")


@pytest.fixture
def simulate_run() -> Callable[..., "SimulatedRun"]:
    """Runs a recipe or an order on a simulated extruder; takes the keywords of `order_of` and
    `simulate` in `plant_sim.rig`, with paths for files. A test that fails shows each run's outcome
    and truth."""
    from extruder._setup import as_objects, load_what
    from models.order import Order
    from plant_sim.rig import order_of, simulate

    def run(what: Any, **options: Any) -> "SimulatedRun":
        what, options = load_what(what), as_objects(options)
        if not isinstance(what, Order):
            what = order_of(
                what, **{key: options.pop(key) for key in _OF_THE_ORDER if key in options}
            )
        result = simulate(what, **options)
        print(result.report.outcome, result.report.cause, result.truth.as_json())
        return result

    return run
