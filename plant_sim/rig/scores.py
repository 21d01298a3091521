"""How well the controller knew its cake: each of its moves against the plant's own account."""

from bisect import bisect_right

from controller.records import BY_THE_MODEL
from plant_sim.rig.evidence import Evidence

_LEAST_SD_MM = 1e-6  # a controller that claims certainty is held to it


def cake_scores(seen: Evidence) -> tuple[float, ...]:
    """(estimate − truth)/σ of the cake that was left, for each move that the model timed.

    The controller's clock starts anew with each run, and it may miss a move when it is killed. So
    a move is paired with the last that the plant had ended when the record of it arrived.
    """
    ended_s = [left.time_s for left in seen.cakes_left]
    scores, paired = [], 0
    for move, heard_s in zip(seen.moves, seen.moves_heard_s, strict=True):
        before, paired = paired, bisect_right(ended_s, heard_s + 1e-6)
        if paired > before and move.timing in BY_THE_MODEL:
            error_mm = move.cake_mm - seen.cakes_left[paired - 1].cake_mm
            scores.append(error_mm / max(move.cake_sd_mm, _LEAST_SD_MM))
    return tuple(scores)
