"""What a column of readings does: whether it moves, which way, and how its clock runs."""

import numpy as np
from numpy.typing import NDArray

from models.process.readings import Floats, extent, is_flat, noise

# What loggers write for a reading that they do not have.
_MARKERS = (999, 999.25, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 99_999, 999_999)


def without_markers(values: Floats) -> Floats:
    marked = np.isin(np.abs(values), _MARKERS)
    rest = values[~marked & np.isfinite(values)]
    if len(rest) < 2 or not marked.any():
        return values
    # A load that passes through 999 N has neighbours near it.
    index = np.arange(len(values))
    expected = np.interp(index, index[~marked & np.isfinite(values)], rest)
    far = np.abs(values - expected) > 0.05 * max(np.ptp(rest), np.abs(rest).max())
    return np.where(marked & far, np.nan, values)


def are_alike(one: Floats, other: Floats, *, is_time: bool) -> bool:
    """Whether they differ only by an offset or a sign, within noise and 1 % of scale."""
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < 3:
        return False
    one, other = one[both], other[both]
    if is_time:
        tick = max(float(np.median(np.diff(np.unique(each)))) for each in (one, other))
        return bool(np.std(one - other) <= 0.003 * np.ptp(one) + 0.5 * tick)
    if is_flat(one) and is_flat(other):
        return bool(np.isclose(abs(np.median(one)), abs(np.median(other)), rtol=0.01, atol=0))
    gap = min(one - other, one + other, key=lambda each: float(np.std(each)))
    return bool(np.std(gap) <= 0.003 * extent(one) + 1.3 * noise(gap))


def load_is_backwards(load: Floats) -> bool:
    """Whether pressing makes the reading fall."""
    # A first reading near zero is no spike, and a beam may be near its peak by the second.
    is_sure = len(load) <= 20 or abs(load[0]) < 0.05 * extent(load)
    start = float(load[0] if is_sure else np.median(load[:3]))
    moved, size = float(np.median(load)) - start, extent(load)
    if is_flat(load):
        return start < 0
    if abs(moved) > 0.1 * size:
        return moved < 0
    low, high = np.percentile(load, [1, 99])
    if abs(start) > 0.9 * max(-low, high):
        # Held from the first row on, and then released. Or else it came on in the first rows.
        return start < 0 if abs(load[0] - start) < 0.5 * size else bool(start < load[0])
    return bool(start - low > high - start)


def travel_is_backwards(travel: Floats, load: Floats | None) -> bool:
    """Judged under load, since the ram may go anywhere before and after."""
    if load is not None and not is_flat(load):
        loaded = travel[load > np.percentile(load, 1) + 0.2 * extent(load)]
        travel = loaded if len(loaded) > 3 else travel
    # In a test that was left on, all the travel lies in the first few rows.
    third = max(len(travel) // 3, 1)
    return bool(np.median(travel[-third:]) < np.median(travel[: min(third, 3)]))


def is_newest_first(time: Floats) -> bool:
    return bool(np.nansum(np.sign(np.diff(time))) < -len(time) / 100)


def restarts(time: Floats) -> NDArray[np.intp]:
    """The rows at which the clock goes back and stays back, unlike a few rows out of order."""
    if len(time) < 8:
        return np.array([], dtype=np.intp)
    if np.median(np.sign(np.diff(time))) < 0:
        time = -time
    at = np.flatnonzero(np.diff(time) < 0) + 1
    at = at[(at > 3) & (at < len(time) - 1)]
    return at[(time[at + 1] < time[at - 2]) & (time[at] < time[at - 4])]


def spread(time: Floats) -> Floats | None:
    """Rows that share a coarse time stamp, spaced evenly. None if the stamps are fine enough."""
    ticks = np.flatnonzero(np.diff(time) > 0) + 1
    if not 2 <= len(ticks) < 0.7 * (len(time) - 1):
        return None
    # A gap in the readings is not shared out among the rows before it.
    spans = np.diff(time[ticks])
    usual = np.median(spans)
    gaps = np.where(spans > 1.5 * usual, spans - usual, 0)
    gapless = time[ticks] - np.r_[0, np.cumsum(gaps)]
    step = (gapless[-1] - gapless[0]) / (ticks[-1] - ticks[0])
    index, skipped = np.arange(len(time)), np.zeros(len(time))
    skipped[ticks[1:]] = gaps
    beyond = index - np.clip(index, ticks[0], ticks[-1])
    return np.asarray(np.interp(index, ticks, gapless) + step * beyond + np.cumsum(skipped))
