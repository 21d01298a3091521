"""Darcy's law as a line through part of a dewatering test, whatever its pressure history.

I6 equations 3 and 6 give the settlement as s = k·x, where k = √(2αβ) and x is the root of the
impulse ∫p·dt. A real press adds an offset, and may add a filter's resistance and its own give:

    s = s₀ + k·√(x² + x₀²) + c·p

The last two are fitted only where the record shows them. A leak would add a term in x² instead.
"""

import math
from typing import NamedTuple

import numpy as np

from models.process.lab_record import Record
from models.process.readings import Floats

# More give than this share of the settlement would hide a cake that compresses.
_MOST_GIVE = 0.12


class Line(NamedTuple):
    k: float
    k_error: float
    x0: float
    give: float
    offset: float
    path: Floats
    """√(x² + x₀²). This and `fitted` are at every point, also outside the window."""
    fitted: Floats
    residuals: Floats
    sigma: float
    design: Floats
    """How the window's settlements change with each constant that was fitted."""


def slope(x: Floats, y: Floats) -> tuple[float, float]:
    """And its standard error."""
    x, y = x - x.mean(), y - y.mean()
    spread = max(float(x @ x), 1e-300)
    rise = float(x @ y) / spread
    return rise, math.sqrt(float(np.sum((y - rise * x) ** 2)) / max(len(x) - 2, 1) / spread)


def simplest(record: Record, window: slice) -> Line:
    """The simplest form of the law that the points do not plainly reject."""
    x, p = record.root_dose[window], record.pressure_mpa[window]
    forms = [(False, False), (True, False)]
    # In a ramp alone p grows as x does, and in a hold not at all: neither shows the give.
    if len(x) >= 20 and np.std(p - slope(x, p)[0] * x) > 0.03 * p.max():
        forms += [(False, True), (True, True)]
    lines = [solve(record, window, *form) for form in forms]
    floor = 1e-5 * float(np.ptp(record.settlement_mm[window])) + 1e-12
    scores = [
        len(x) * 2 * math.log(line.sigma + floor) + max(10, len(x) / 5) * sum(form)
        if 0 <= line.give * p.max() <= _MOST_GIVE * abs(line.k) * x[-1]
        else math.inf
        for line, form in zip(lines, forms, strict=True)
    ]
    return lines[int(np.argmin(scores))]


def solve(
    record: Record, window: slice, with_filter: bool, with_give: bool, with_leak: bool = False
) -> Line:
    x, s = record.root_dose, record.settlement_mm[window]
    others = np.column_stack(
        [np.ones_like(x), *[record.pressure_mpa] * with_give, *[x**2] * with_leak]
    )
    step_impulse = float(np.max(record.step_impulse))
    # A filter adds to every impulse. The timing of a step shifts those after it, either way.
    shifted = np.ones_like(x) if with_filter else record.step_impulse / (step_impulse or 1) + 0 * x
    span = (
        (0, 3 * float(x[window][-1])) if with_filter else (-(step_impulse**0.5), step_impulse**0.5)
    )
    is_free = span[1] > 0
    added = _best_impulse(x[window], s, shifted[window], others[window], *span) if is_free else 0.0
    path = np.sqrt(np.maximum(x**2 + added * shifted, 0))
    design = np.column_stack([path, others])
    solution = np.linalg.lstsq(design[window], s)[0]
    fitted = design @ solution
    residuals = s - fitted[window]
    sigma = math.sqrt(float(residuals @ residuals) / max(len(s) - len(solution) - is_free, 1))
    if with_filter or abs(added) < 0.999 * step_impulse:
        design = np.column_stack([design, shifted / np.maximum(path, x[1])])
    influence = np.linalg.pinv(design[window])[0]
    k, offset = float(solution[0]), float(solution[1])
    scatter = sigma**2 * float(influence @ influence) * _inflation(residuals)
    per_impulse = influence * k / 2 / np.maximum(path[window], x[1])
    error = math.sqrt(scatter + _impulse_variance(record, window, per_impulse))
    give, x0 = float(solution[2]) if with_give else 0.0, (added * with_filter) ** 0.5
    return Line(k, error, x0, give, offset, path, fitted, residuals, sigma, design[window])


def _best_impulse(
    x: Floats, s: Floats, shifted: Floats, others: Floats, low: float, high: float
) -> float:
    """The law is linear in all but the added impulse, whose root is sought on ever finer grids."""
    basis = np.linalg.qr(others)[0]
    s = s - basis @ (basis.T @ s)
    for _ in range(4):
        grid = np.linspace(low, high, 13)
        paths = np.sqrt(np.maximum(x[:, None] ** 2 + np.outer(shifted, grid * np.abs(grid)), 0))
        paths -= basis @ (basis.T @ paths)
        at = int(np.argmax((s @ paths) ** 2 / (np.sum(paths**2, axis=0) + 1e-300)))
        low, high = grid[max(at - 1, 0)], grid[min(at + 1, 12)]
    return float(grid[at] * abs(grid[at]))


def _inflation(residuals: Floats) -> float:
    """Residuals that follow each other hold less information than their number suggests."""
    lag = float(residuals[1:] @ residuals[:-1]) / max(float(residuals @ residuals), 1e-300)
    return min((1 + lag) / (1 - lag), len(residuals) / 2) if lag > 0 else 1.0


def _impulse_variance(record: Record, window: slice, per_impulse: Floats) -> float:
    """What the pressure's noise and the uncertainty of its zero add to the variance of k."""
    time = record.time_s[: window.stop]
    later = np.cumsum(np.concatenate([np.zeros(window.start), per_impulse])[::-1])[::-1]
    weights = later * np.diff(time, prepend=time[0])
    walk = record.pressure_noise_mpa**2 * float(weights @ weights)
    return walk + (record.zero_error_mpa * float(weights.sum())) ** 2
