"""Large-strain consolidation of a column of paste: Gibson's equation, in solids coordinates.

A cell keeps its solids, and shortens by the water that it loses. Its volume v is counted in times
the volume that it has once it has borne 5 MPa, so slurry has v = 1 + β. Cell 0 is the furthest
downstream. The total stress is the same in all cells, and the solids bear σ′ of it.

    first loading    water lost = c·ln(1 + σ′/σ₀), with c = compression ratio / ln 10
    unloading        straight, at `swelling` times the slope at the greatest σ′ so far
    permeability     in proportion to e³/(1 + e), for a void ratio e (Kozeny and Carman)
"""

from collections.abc import Sequence
from math import log

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dptsv

from plant_sim.physics.cake import REFERENCE_MPA

Array = NDArray[np.float64]

CELL_MM = 0.5  # at v = 1
_SOLIDS = 1 / 1.8  # of the volume at v = 1: I6 Table 1 has e = 0.8 there
_LEAST_SWELLING = 0.01  # stiffer cells than this make Newton's method crawl
_MOST_ITERATIONS = 30
_LEAST_STEP_S = 1e-3


class Column:
    tolerance_mpa = 0.05

    def __init__(self, compression_ratio: float, swelling: float) -> None:
        self._c = compression_ratio / log(10)
        self._swelling = max(swelling, _LEAST_SWELLING)
        self.clear()

    def clear(self) -> None:
        self._hold(np.zeros((7, 0)))

    def _hold(self, cells: Array) -> None:
        self._cells = cells
        self.stress_mpa: Array = cells[0]
        self.borne_mpa: Array = cells[1]  # the greatest so far
        self.lost: Array = cells[2]  # water, in times c·CELL_MM
        self.length_mm: Array = cells[3]
        self._slurry_mm, self._onset_mpa, self._tightness = cells[4:]

    def extend(self, betas: Sequence[float], resistances: Sequence[float]) -> None:
        """Adds cells of slurry upstream. A resistance is in times that of an even paste."""
        fresh = np.zeros((7, len(betas)))
        fresh[3] = fresh[4] = CELL_MM * (1 + np.array(betas))
        fresh[5] = REFERENCE_MPA / np.expm1(np.array(betas) / self._c)
        fresh[6] = np.array(resistances) * CELL_MM**2 * (1 - _SOLIDS) ** 3
        self._hold(np.concatenate((self._cells, fresh), axis=1))

    def drop(self, count: int) -> None:
        """Those cells have left, and lose no more water."""
        self._hold(self._cells[:, count:])

    def path_mm(self) -> Array:
        """Each cell's resistance, as a length of paste at v = 1."""
        length_mm = self.length_mm
        pores_mm = length_mm - _SOLIDS * CELL_MM
        narrowing = length_mm / pores_mm
        path_mm: Array = self._tightness * narrowing * narrowing / pores_mm
        return path_mm

    def step(self, dt: float, total_mpa: float, permeability: float, drains: Array) -> float:
        """One implicit Euler step. Gives the water that has left, in mm.

        `permeability` holds at v = 1, in mm²/(MPa·s). `drains` has the flow out of each of the
        first cells for each MPa of pore pressure, in mm/s. The drains give no water back.
        """
        stress, borne, lost, onset = self.stress_mpa, self.borne_mpa, self.lost, self._onset_mpa
        unit_mm = self._c * CELL_MM
        path_mm = self.path_mm()
        between = (-2 * permeability * dt / unit_mm) / (path_mm[1:] + path_mm[:-1])
        sinks = drains * (dt / unit_mm)
        drained = len(sinks)
        if sinks.dot(total_mpa - stress[:drained]) <= 0:
            sinks = np.zeros(drained)
        outlets = np.zeros(len(stress))
        outlets[:drained] = sinks
        drawn = lost + outlets * total_mpa
        outlets[1:] -= between
        outlets[:-1] -= between
        # Under this stress a cell's own water sets its state, and over it its neighbours do.
        soft_mpa = unit_mm * CELL_MM / (8 * permeability * dt)

        # Newton's method. The water is booked from the flows, so it is conserved at any tolerance.
        for _ in range(_MOST_ITERATIONS):
            loading = stress >= borne
            top = np.maximum(stress, borne)
            scale = top + onset
            slope = np.where(loading, 1.0, self._swelling) / scale
            at_zero = np.log(scale / onset) - slope * top
            linear = dptsv(slope + outlets, between, drawn - at_zero, 1, 0, 1)[2]
            now_lost = at_zero + slope * linear
            virgin = onset * np.expm1(np.minimum(now_lost, 500.0))
            stress = np.minimum(virgin, np.maximum(linear, loading * soft_mpa))
            if abs(np.where(loading, virgin, stress) - linear).max() < self.tolerance_mpa:
                break
        else:
            # A sharp front gains a cell in every few iterations, and may have had too far to go.
            # Any other misfit is made up in the next step.
            if dt > _LEAST_STEP_S and (virgin > 2 * np.maximum(stress, borne) + 1).any():
                return sum(self.step(dt / 2, total_mpa, permeability, drains) for _ in range(2))

        self.stress_mpa[:], lost[:] = stress, now_lost
        np.maximum(borne, stress, out=borne)
        np.subtract(self._slurry_mm, unit_mm * now_lost, out=self.length_mm)
        return unit_mm * float(sinks.dot(total_mpa - linear[:drained]))
