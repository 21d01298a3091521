"""Makes a dewatering test ready to fit: the loaded part, zeroed, without spikes, and thinned."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.errors import InputError
from models.process.readings import Floats, extent, is_flat, noise

FEWEST_POINTS = 6
_MOST_POINTS = 600
_PLAUSIBLE_MPA = (0.005, 200.0)
ADD_THE_START = "If the test began before the first row, add a row for its start, such as 0,0."


@dataclass(frozen=True)
class Record:
    """From the moment that the pressure comes on. A long test is averaged down to fewer points."""

    time_s: Floats
    pressure_mpa: Floats
    settlement_mm: Floats
    root_dose: Floats
    """The square root of the pressure impulse, ∫p·dt."""
    start_s: float
    """The file's time at which the pressure comes on."""
    pressure_noise_mpa: float
    zero_mpa: float
    """What was subtracted from the pressure."""
    zero_error_mpa: float
    begins_loaded: bool
    spikes: int
    step_impulse: Floats | float = 0.0
    """How far each impulse may be off, because the pressure stepped up between two readings."""

    @property
    def lacks_start(self) -> bool:
        return _lacks_start(self.start_s, self.time_s[-1], self.pressure_mpa)


def _lacks_start(first_s: float, length_s: float, pressure: Floats) -> bool:
    """Whether a stopwatch and the pressure were both on before the first row."""
    return bool(0 < first_s < length_s and pressure[0] > 0.5 * pressure.max())


def prepare(time: Floats, pressure: Floats, settlement: Floats, exponent: float) -> list[Record]:
    """One record, or two if the first pressure could be either an offset or a real one."""
    sound = ~(_spikes(pressure) | _spikes(settlement))
    time, pressure, settlement = time[sound], pressure[sound], settlement[sound]
    spikes, scatter, size = int(np.sum(~sound)), noise(pressure), extent(pressure)
    rest, rest_error = _rest(pressure, scatter)
    as_read = pressure if np.median(pressure) >= 0 else -pressure
    is_held = is_flat(pressure) or pressure.max() - rest < max(0.2 * size, 0.1 * abs(rest))
    if is_held and abs(rest) < 0.35 * np.median(as_read):
        # One reading at a seating load, and then a step.
        is_held, pressure, size = False, as_read, float(np.median(as_read))
        rest = float(pressure[0])
    if is_held:
        readings = [(as_read, 0.0, 0.0)]
    elif abs(rest) <= max(3 * rest_error, 1e-4 * size):
        readings = [(pressure, 0.0, abs(rest) / 2)]
    else:
        readings = [(pressure - rest, rest, rest_error)]
        if as_read[0] > 0 and np.percentile(as_read, 5) > -0.05 * size:
            readings.append((as_read, 0.0, 0.0))
    records, refusals = [], []
    for values, zero, zero_error in readings:
        try:
            loaded = _loaded(values, scatter)
            t, p, s, x, step = _thinned(time[loaded], values[loaded], settlement[loaded], exponent)
        except InputError as refusal:
            refusals.append(refusal)
            continue
        per_point = scatter * (len(t) / len(time[loaded])) ** 0.5
        begins_loaded = bool(values[0] > max(0.02 * values.max(), 5 * scatter))
        start_s = float(time[loaded][0])
        records.append(
            Record(t, p, s, x, start_s, per_point, zero, zero_error, begins_loaded, spikes, step)
        )
    if not records:
        raise refusals[0]
    return records


def from_first_flow(pressure: Floats, settlement: Floats) -> Floats | None:
    """A steady pressure, as zero while the log waits for the weight or for a valve to open.

    None if the pressure marks the start itself, or the log did not wait.
    """
    if np.any(np.abs(np.percentile(pressure, [10, 90]) - pressure[0]) > 0.1 * pressure[0]):
        return None
    moved = settlement - settlement[0]
    # The quieter half, since the second differences of a short record are mostly its bend.
    scatter = float(np.median(np.abs(np.diff(moved, 2)))) / 1.65
    still = min(5 * scatter, 0.02 * extent(moved))
    waiting = np.flatnonzero(np.minimum.accumulate(moved[::-1])[::-1] <= still)[-1]
    is_late = 0 < waiting < len(moved) - FEWEST_POINTS
    return pressure * (np.arange(len(moved)) > waiting) if is_late else None


def _spikes(values: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    """A series that only rises equals its running median, so steps are not spikes."""
    if len(values) < 15:
        return np.zeros(len(values), dtype=bool)
    middle = np.median(sliding_window_view(np.pad(values, 2, mode="edge"), 5), axis=1)
    # A last number that was cut short, or a last reading taken as the press let go.
    middle[-1] = max(values[-1], middle[-2])
    return np.abs(values - middle) > max(8 * noise(values), 0.02 * extent(middle))


def _rest(pressure: Floats, scatter: float) -> tuple[float, float]:
    """The reading before the pressure comes on, and its standard error."""
    count = max(int(np.argmax(np.abs(pressure - pressure[0]) > 5 * scatter)) // 2, 1)
    return float(pressure[:count].mean()), scatter / count**0.5


def _loaded(pressure: Floats, scatter: float) -> slice:
    """From the last reading at rest, until the pressure is let off for good."""
    peak = float(pressure.max())
    if not _PLAUSIBLE_MPA[0] <= peak <= _PLAUSIBLE_MPA[1]:
        raise InputError(
            f"the pressure peaks at {peak:.3g} MPa, which no dewatering test does",
            "Check --pressure-unit and --piston-diameter (in mm).",
        )
    on = int(np.argmax(pressure > 0.1 * peak))
    at_rest = np.flatnonzero(pressure[:on] <= scatter)
    start = int(at_rest[-1]) if len(at_rest) else 0
    if pressure[-1] > 0.2 * peak:
        return slice(start, len(pressure))
    # The cake springs back as the pressure falls, so the end is where that fall begins.
    stop = int(np.flatnonzero(pressure > 0.2 * peak)[-1])
    falling = np.flatnonzero(pressure[start : stop + 1] >= 0.97 * pressure[start : stop + 1].max())
    step = max((stop - int(falling[-1])) // 20, 1)
    while stop - step > start and pressure[stop - step] - pressure[stop] > 0.01 * peak:
        stop -= step
    return slice(start, stop + 1)


def _thinned(time: Floats, pressure: Floats, settlement: Floats, exponent: float) -> list[Floats]:
    if (count := len(np.unique(time))) < FEWEST_POINTS:
        raise InputError(
            f"there are only {count} readings under pressure, and a fit needs {FEWEST_POINTS}",
            f"{ADD_THE_START} Otherwise read more often, or check the columns."
            if _lacks_start(time[0], time[-1] - time[0], pressure)
            else "Read more often, or check the columns.",
        )
    driving = 5 * (np.maximum(pressure, 0) / 5) ** (1 - exponent) * (pressure > 0)
    impulses = np.diff(time) * (driving[1:] + driving[:-1]) / 2
    root_dose = np.sqrt(np.concatenate([[1e-12], np.cumsum(impulses) + 1e-12]))
    # The trapezoid is only a guess across a step in pressure, or up to a log that begins late.
    rises, gaps, step_impulse = np.diff(driving), np.diff(time), np.zeros(len(time))
    is_late = gaps[0] > 5 * np.median(gaps) and rises[0] > 0.01 * driving.max()
    jump = 0 if is_late else int(np.argmax(rises))
    if is_late or rises[jump] > 0.6 * driving.max():
        step_impulse[jump + 1 :] = rises[jump] * gaps[jump] / 2
    edges = np.arange(len(time))
    if len(time) > _MOST_POINTS:
        # Finer where the piston moves: filtration may take a minute of a night's record.
        risen = np.maximum.accumulate(settlement) - settlement[0]
        progress = edges / len(time) + 2 * risen / (risen[-1] or 1)
        edges = np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], _MOST_POINTS)))
    counts = np.diff(edges, append=len(time))
    series = (time - time[0], pressure, settlement - settlement[0], root_dose, step_impulse)
    return [np.add.reduceat(each, edges) / counts for each in series]
