"""Choosing the length of a stroke."""

import math

from models.machine import Core
from models.process.darcy import exact_period_s

# Cake that every move leaves standing, over and above the allowance for uncertainty.
SEAL_MM = 0.25
# A stroke is seen to have ended, and the next is sent, about two scans late.
TURNAROUND_S = 0.1
_CANDIDATES = 35
# Any seal holds back this pressure. Its give and the sensor's step blur the reading, which may be
# this share of a move's water.
_STICKING_MPA, _BLUR_SHARE_MAX = 0.15, 0.09


def shortest_move_mm(ratio: float, step_mm: float, give_mm_per_mpa: float, beta: float) -> float:
    """A shorter move expels too little water for this piston to show how the flow slows. `ratio` is
    the pipe's travel for each millimetre of the piston's."""
    return ratio * (step_mm + _STICKING_MPA * give_mm_per_mpa) / _BLUR_SHARE_MAX / beta


def fastest_stroke_mm(
    core: Core,
    alpha: float,
    beta: float,
    pressure_mpa: float,
    path_mm: float,
    lost_mm: float,
    least_mm: float = 0.0,
) -> float:
    """The stroke with the most output. `path_mm` is the drains plus the cake left standing.

    Short strokes keep the filter thin, until the core's own cycle becomes the limit.
    """

    def rate(stroke_mm: float) -> float:
        advance_mm = stroke_mm - lost_mm
        growth_s = exact_period_s(alpha, beta, pressure_mpa, advance_mm, path_mm)
        return advance_mm / max(growth_s, core.cycle_s(stroke_mm) + TURNAROUND_S)

    least_mm = min(max(least_mm, core.stroke_min_mm), core.stroke_max_mm)
    spacing_mm = (core.stroke_max_mm - least_mm) / (_CANDIDATES - 1)
    return max((least_mm + i * spacing_mm for i in range(_CANDIDATES)), key=rate)


def stroke_towards_cut_mm(
    core: Core, stroke_mm: float, lost_mm: float, remaining_mm: float
) -> float:
    """The next stroke. The last few are evened out so that the pipe ends at its length."""
    if remaining_mm < 3 * stroke_mm:
        lost_mm = min(lost_mm, 0.9 * core.stroke_min_mm)
        wanted = math.ceil(remaining_mm / (stroke_mm - lost_mm))
        possible = math.floor(remaining_mm / (core.stroke_min_mm - lost_mm))
        stroke_mm = remaining_mm / max(1, min(wanted, possible)) + lost_mm
    return min(max(round(stroke_mm, 2), core.stroke_min_mm), core.stroke_max_mm)
