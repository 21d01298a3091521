"""How long the next strokes are, unless a cut is near."""

from controller.head.batch import Batch
from models.machine import Core
from models.order import OrderLine, Timing
from models.process import strokes


def full_stroke_mm(batch: Batch, line: OrderLine, core: Core, timing: Timing) -> float:
    """As ordered, or else the fastest for the batch as it is known by now."""
    if (ordered := line.stroke_on(core, timing)) != "auto":
        return ordered
    pressure_mpa = batch.pressure.setpoint_mpa or line.target_mpa
    alpha, beta, drain_mm = batch.cake.law(pressure_mpa)
    margin_mm = batch.cake.margin_mm if batch.cake.adaptive else strokes.SEAL_MM
    path_mm, lost_mm = drain_mm + margin_mm, batch.cake.lost.mm
    least_mm = batch.piston.shortest_move_mm(beta) if batch.cake.adaptive else 0.0
    if batch.cake.adaptive and not batch.cake.trust.estimator:
        # Without the model, the error in the lost motion is too much of a shorter stroke.
        least_mm = max(least_mm, line.recipe.stroke_mm)
    return strokes.fastest_stroke_mm(core, alpha, beta, pressure_mpa, path_mm, lost_mm, least_mm)
