"""Which points of a dewatering test are filtration: after seating, and before consolidation."""

import math

import numpy as np

from models.process.lab_law import simplest
from models.process.lab_record import Record
from models.process.readings import Floats, noise

# Shares of x, which grows evenly in a ramp. The verdict overlooks seating up to the first, the
# search for the stage up to the second, and the fit can leave out its last traces up to the third.
SEATING, _BETWEEN, SEATED = 0.25, 0.35, 0.45
# Shares of the settlement at which filtration may end, and consolidation take over.
_STAGES = np.geomspace(0.97, 0.2, 24)
FEWEST_IN_STAGE = 5
# An end that strays from the law by less than this share of the settlement is straight.
STRAIGHT = 0.003


def filtration_end(record: Record) -> int:
    """The end of the longest early part that does not bend over, or else of the record.

    A cake that compresses bends the curve at every scale. Consolidation bends only its end.
    """
    x, s = record.root_dose, record.settlement_mm
    rising, final = np.maximum.accumulate(s), float(np.median(s[-3:]))
    stops = np.searchsorted(rising, s[0] + _STAGES * (final - s[0]), side="right")
    overall = 0.0
    for stop in dict.fromkeys([len(s), *np.maximum(stops, FEWEST_IN_STAGE).tolist()]):
        bend, error, is_smooth = _bend(record, window := seated(record, _BETWEEN, stop))
        overall = max(overall, bend)
        if bend > STRAIGHT + 1.5 * error or not is_smooth or x[window.start] > 0.7 * x[stop - 1]:
            continue
        line = simplest(record, window)
        gained, short = (each[-1] - each[stop - 1] for each in (line.fitted, line.fitted - s))
        is_plain = bend + 2 * error < overall / 2 or s[stop - 1] - s[0] > 0.7 * (final - s[0])
        if short < 0.07 * gained + 4 * line.sigma:
            break
        if is_plain:
            # The bend begins before it shows.
            sure = int(np.searchsorted(x, 0.9 * x[stop - 1], side="right"))
            return sure if sure > 10 else stop
    return len(s)


def _bend(record: Record, window: slice) -> tuple[float, float, bool]:
    """How far the end strays from the law, and the error of that, as shares of the settlement.

    Also whether the rest follows the law as closely as the readings' noise allows.
    """
    line = simplest(record, window)
    path, size = line.path[window] / line.path[window][-1], abs(line.k) * line.path[window][-1]
    found = []
    for knee in (min(0.7, path[-2]), min(0.93, path[-2])):
        design = np.column_stack([line.design, -np.maximum(path - knee, 0) / (1 - knee + 1e-12)])
        inverse = np.linalg.pinv(design)
        solution = inverse @ line.residuals
        misfit = float(np.std(line.residuals - design @ solution, ddof=min(3, len(path) - 1)))
        scatter = scatter_of(path, line.residuals)
        error = min(scatter, misfit) * float(np.linalg.norm(inverse[-1]))
        found.append((abs(solution[-1]), error, misfit < 2 * scatter + STRAIGHT * size))
    lost, error, is_smooth = max(found, key=lambda each: each[0] - 1.5 * each[1])
    return float(lost / (size or 1)), error / (size or 1), is_smooth


def scatter_of(x: Floats, y: Floats) -> float:
    """One σ, from how far each point lies off the chord of its neighbours, however spaced."""
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2] + 1e-12)
    off = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    return float(np.median(np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2))) / 0.6745


def seated(record: Record, share: float, stop: int) -> slice:
    """From a share of x, or as far before it as few readings need. Not from before a step."""
    x, s = record.root_dose, record.settlement_mm
    # Most of the settlement is no seating, however soon it came.
    settled = int(np.argmax(s - s[0] >= (share + 0.3) * (s[stop - 1] - s[0])))
    start = min(int(np.searchsorted(x, share * x[stop - 1])), settled)
    first = int(np.any(record.step_impulse) and stop > FEWEST_IN_STAGE)
    return slice(max(min(start, stop - 8), first), stop)


def long_enough(record: Record, window: slice) -> slice:
    """A short enough stretch of any curve is straight, so the verdict takes a long one."""
    return slice(min(window.start, seated(record, SEATING, window.stop).start), window.stop)


def widened(record: Record, core: slice) -> slice:
    """Takes in earlier points until they stray, and then steps back from them."""
    x = record.root_dose
    starts = np.unique(np.searchsorted(x, np.linspace(0, x[core.start], 14)))[::-1]
    windows = [slice(int(each), core.stop) for each in starts]
    passed, misses, sound = 0, 0, simplest(record, windows[0])
    for at, window in enumerate(windows[1:], 1):
        line = simplest(record, window)
        edge = line.residuals[: max(2, len(line.residuals) // 12)]
        scatter = max(
            min(noise(line.residuals), 3 * sound.sigma), 2e-4 * float(np.ptp(line.fitted[window]))
        )
        if abs(edge.mean()) < 2.5 * scatter / math.sqrt(len(edge)) and line.sigma < 3 * scatter:
            passed, misses, sound = at, 0, line
        elif (misses := misses + 1) == 3:
            break
    return windows[passed if passed == len(windows) - 1 else max(passed - 1, 0)]
