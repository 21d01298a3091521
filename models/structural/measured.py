"""What a measured curve of load against displacement shows before any softening law is fitted."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from models.errors import InputError
from models.process import lab_law
from models.structural import hardening
from models.structural.materials import Hardening
from models.structural.search import Array
from models.structural.shapes import Section

_MOST_POINTS = 400


class Slope(NamedTuple):
    mm_per_n: float
    error: float  # as a share of it
    zero_mm: float


class Hardened(NamedTuple):
    """A rise to the peak, as the strain-hardening model sees it."""

    gain: float  # the peak load over that at the first crack
    end_mm: float
    misfit_n: float  # root mean square, up to `end_mm`


def loading(displacement_mm: Array, load_n: Array, bedding: float = 0.05) -> tuple[Array, Array]:
    """The test without its unloading, thinned by averaging so that the steep rise keeps its say."""
    furthest_mm = np.maximum.accumulate(displacement_mm)
    steps_mm = np.diff(displacement_mm, 2)
    jitter_mm = 4 * float(np.median(np.abs(steps_mm))) if steps_mm.size else 0
    kept = displacement_mm >= furthest_mm - jitter_mm
    # The first twentieth of the load goes into bedding the specimen in (I3, Results).
    kept &= np.maximum.accumulate(load_n) > bedding * load_n.max()
    x, y = displacement_mm[kept], load_n[kept]
    if x.size < 12 or np.ptp(x) == 0 or y.max() <= 0:
        raise InputError(
            "the curve has fewer than 12 points under a growing deflection and load",
            "Give the whole record of the test, from no load to well past the peak.",
        )
    if x.size <= _MOST_POINTS:
        return x, y
    edges = np.unique((np.linspace(0, 1, _MOST_POINTS + 1) ** 2 * x.size).astype(int))
    counts = np.diff(edges)
    return np.add.reduceat(x, edges[:-1]) / counts, np.add.reduceat(y, edges[:-1]) / counts


def slope(x: Array, y: Array, share: float) -> Slope:
    """Of the rise up to a share of the peak load."""
    rising = slice(max(int((y > share * y.max()).argmax()), 3))
    x, y = x[rising], y[rising]
    mm_per_n = float((x - x.mean()) @ (y - y.mean()) / (y.var() * y.size or np.inf))
    if not mm_per_n > 0:
        raise InputError(
            "the curve does not start with a rising load, or has too few readings before its peak",
            "Give the record from no load on, with several readings before the first crack.",
        )
    zero_mm = float(x.mean() - mm_per_n * y.mean())
    error = np.std(x - zero_mm - mm_per_n * y) / (mm_per_n * y.std() * (y.size - 2) ** 0.5)
    return Slope(mm_per_n, max(float(error), 0.05 * (y.size < 8)), zero_mm)


def start_mm_per_n(x: Array, y: Array) -> float:
    """The most that the gauge can be said to move at first. Next to nothing, if it stuck."""
    stops = (max(int((y > share * y.max()).argmax()), 4) for share in (0.2, 0.4))
    lines = (lab_law.slope(y[:stop], x[:stop]) for stop in stops if y[stop - 1] > y[0])
    return min((max(mm_per_n, 1e-20) + 3 * error for mm_per_n, error in lines), default=np.inf)


def kink_n(x: Array, y: Array) -> float:
    """The load at which the rise to 70 % of the peak lies furthest above its chord."""
    rising = slice(int((y > 0.7 * y.max()).argmax()) + 1)
    x, y = x[rising], y[rising]
    return float(y[np.argmax(y * (x[-1] - x[0]) - x * (y[-1] - y[0]))])


def _hardening_shape(eta: float) -> tuple[Array, Array]:
    """Load and deflection of a beam, each over its value at the first crack."""
    law, section = Hardening(10_000, 1e-4, 2000, eta, 1000, 0, 1), Section(10, 10)
    states = hardening.states(law, section, np.geomspace(1, law.alpha, 120))
    load_n, moved_mm = hardening.load_deflection(section, 100, states, four_point=False)
    return np.append(0, load_n / load_n[0]), np.append(0, moved_mm / moved_mm[0])


def hardened(displacement_mm: Array, load_n: Array) -> Hardened | None:
    """None unless the load goes on to well over twice the first crack's, on a far softer line."""
    x, y = loading(displacement_mm, load_n, bedding=0.01)
    rise = slice(int((y >= 0.98 * y.max()).argmax()) + 1)
    x, y, whole_mm = x[rise], y[rise], float(np.ptp(x))
    if x.size < 12 or (size_mm := float(np.ptp(x))) == 0:
        return None

    # The few points before the crack must count, though their loads are small.
    scale_n = np.abs(y) + 0.1 * y.max()

    def misses(unknowns: Array) -> Array:
        gain, ductility, eta = np.exp(unknowns[:3])
        load, moved = _hardening_shape(eta)
        along = ((x - x[0]) / size_mm + unknowns[3]) * ductility
        return np.asarray((np.interp(along, moved, load) * y.max() / gain - y) / scale_n)

    bounds = [0, 0, -9, -0.2], [4, 7, -0.5, 0.5]
    tries = [
        least_squares(misses, [*np.log(start), 0], bounds=bounds)
        for start in ((2.5, 10, 0.01), (8, 60, 0.05))
    ]
    best = min(tries, key=lambda each: each.cost).x
    gain, ductility = np.exp(best[:2]).tolist()
    # A rounded first peak, early in a long record, is no hardening.
    is_late = ductility > 10 or size_mm > 0.2 * whole_mm
    if gain < 2.3 or ductility < 2 * gain or not is_late:
        return None
    return Hardened(gain, float(x[-1]), float(np.sqrt(np.mean((misses(best) * scale_n) ** 2))))
