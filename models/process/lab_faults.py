"""Why a dewatering test does not follow Darcy's law. Each reason is empty if it does not apply."""

import math

import numpy as np

from models.process.lab_law import Line, simplest, slope, solve
from models.process.lab_record import FEWEST_POINTS, Record
from models.process.lab_stage import (
    STRAIGHT,
    scatter_of,
)
from models.process.readings import noise

# The verdict's limits: on the misfit, as a share of the settlement, and on α's change.
MOST_MISFIT = 0.015
MOST_DRIFT = 1.4
PLAIN_ODDS = 6
TOO_FEW = "there are too few readings"


def fault_in(record: Record, window: slice) -> str:
    x, line = record.root_dose[window], simplest(record, window)
    if cause := _slow_start(record, window, line):
        return cause
    path = line.path[window]
    water = record.settlement_mm[window] - line.give * record.pressure_mpa[window]
    # Thirds by path, unless so few points lie in one that thirds by count must do.
    cuts = np.searchsorted(path, np.linspace(path[0], path[-1], 4)[1:3])
    if min(cuts[0], len(x) - cuts[1]) < 3:
        third = max(len(x) // 3 + 1, 3)
        cuts = np.array([third, -third])
    early, early_error = slope(path[: cuts[0]], water[: cuts[0]])
    late, late_error = slope(path[cuts[1] :], water[cuts[1] :])
    ratio = (max(late, 0) / max(early, 1e-9)) ** 2
    is_real = abs(late - early) > 3 * math.hypot(early_error, late_error)
    s = record.settlement_mm
    if ratio < 1 / MOST_DRIFT and np.sum(s - s[0] < 0.7 * np.ptp(s)) < FEWEST_POINTS:
        return f"{TOO_FEW} before the flow dies away to tell filtration from consolidation"
    if is_real and ratio < 1 / MOST_DRIFT:
        return (
            f"α falls by {100 * (1 - ratio):.0f} % during the test, as when the cake compresses, "
            "the filter clogs or the paste sets"
        )
    if is_real and ratio > MOST_DRIFT:
        return "α rises during the test, as when slurry leaks or the cake cracks"
    size = float(np.ptp(line.fitted[window])) + 1e-12
    misfit = math.sqrt(max(line.sigma**2 - 2 * noise(line.residuals) ** 2, 0))
    if misfit > MOST_MISFIT * size:
        return f"the settlement strays from the law by {100 * misfit / size:.1f} % of its range"
    return ""


def odd_end(record: Record) -> str:
    """What tells a flow that has stopped from a sample that has run out of water."""
    p, s = record.pressure_mpa, record.settlement_mm
    size, top = float(np.ptp(s)), int(np.argmax(s))
    if s[top] - s[-2:].max() > 0.15 * size + 6 * noise(s) and p[-1] > 0.8 * p[top]:
        return "the piston goes back while the pressure is on"
    is_held = np.mean(p > 0.97 * p.max()) > 0.15
    if is_held and np.std(s - slope(p, s)[0] * p) < 0.004 * size + noise(s):
        return "the settlement follows the pressure, as a spring does, and stops when that is held"
    return ""


def _slow_start(record: Record, window: slice, line: Line) -> str:
    """A filter holds the first flow back, and a leak adds to the last. The two look much alike."""
    if _fades(record, window, line):
        return (
            "α falls from the start, with no stage in which a cake grows, as when the filter clogs "
            "or the sample only consolidates"
        )
    leak, plain_odds, odds = fit_with_leak(record, window, line)
    # A jump in the readings suits neither.
    fits = leak.sigma < max(0.5 * line.sigma, 3 * scatter_of(line.path[window], leak.residuals))
    if (odds < -PLAIN_ODDS and fits) or line.x0 > 1.5 * record.root_dose[window][-1]:
        return (
            "the flow slows too little as the cake grows, as when slurry leaks past the piston "
            "or the filter is clogged"
        )
    if (line.x0 or (plain_odds < -PLAIN_ODDS and fits)) and abs(odds) < PLAIN_ODDS:
        return f"{TOO_FEW}, for their scatter, to tell a filter's resistance from a leak"
    return ""


def _fades(record: Record, window: slice, line: Line) -> bool:
    """Whether one of the three laws of a blocking filter follows the whole record, unlike Darcy's.

    With seating at its start and consolidation at its end, any of them would pass for filtration.
    """
    impulse, s = record.root_dose[1:] ** 2, record.settlement_mm[1:]
    u = np.outer(impulse / impulse[window.stop - 2], np.geomspace(0.03, 100, 400))
    shapes = np.hstack([np.exp(-u), 1 / (1 + u), np.log1p(u)])
    shapes -= shapes.mean(axis=0)
    misses = (s - s.mean())[:, None] - shapes * (s @ shapes) / np.sum(shapes**2, axis=0)
    best = misses[:, np.argmin(np.sum(misses**2, axis=0))]
    misfit = max(float(np.mean(each**2)) ** 0.5 for each in (best, best[: window.stop - 1]))
    # A filter's term can take up much of the difference, so with one a looser match counts.
    is_close = misfit < 1.3 * line.sigma + (STRAIGHT if line.x0 else 0.001) * np.ptp(s)
    return bool(is_close and np.std(s - line.fitted[1:]) > 2 * max(misfit, line.sigma))


def fit_with_leak(record: Record, window: slice, line: Line) -> tuple[Line, float, float]:
    """The fit with a leak, and twice the logarithm of the odds against one that matters.

    First beside `line`, and then beside a filter, even one too slight for `line` to have it.
    """
    leak, both = (solve(record, window, f, bool(line.give), with_leak=True) for f in (False, True))
    tight = solve(record, window, True, bool(line.give))
    count, least = len(line.residuals), min(line.sigma, tight.sigma)
    if count >= 8 and both.sigma < math.exp(-6 / count) * min(leak.sigma, least):
        leak = both
    if leak.k >= 0.97 * line.k:
        return leak, math.inf, math.inf
    sigma = max(min(leak.sigma, least), 1e-4 * float(np.ptp(line.fitted[window])), 1e-12)
    own, *others = (float(each.residuals @ each.residuals) for each in (leak, line, tight))
    return leak, (own - others[0]) / sigma**2, (own - min(others)) / sigma**2
