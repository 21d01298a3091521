"""A cake that consolidates: the column of paste at the drains, and what is sound of it."""

from functools import lru_cache
from math import pow

import numpy as np

from plant_sim.parameters import Parameters
from plant_sim.physics.cake import LOOSEST_MPA, Filtration
from plant_sim.physics.column import CELL_MM, Column
from plant_sim.physics.ring import Ring
from plant_sim.physics.slurry import RAMP_MPA_PER_S

# I6 Tables 1 and 2: specimens just stood at 2.5 MPa and 0.1 mm/s, and at 7.5 MPa and 0.5 mm/s. With
# a pore pressure in proportion to the speed, the solids bore this much in both.
SOUND_MPA = 1.25
_RAMP_S = 120  # of I6's test
_FRESH_CELLS = 12  # of untouched slurry, kept upstream of the cake
_TOUCHED = 1e-3  # of `Column.lost`
_MOST_CELLS = 4000
_RELAXED_MPA = 0.1


class Consolidation(Filtration):
    """Paste that has passed the drains is sealed, and keeps the water that it has."""

    usual_share = 0.7

    def __init__(self, given: Parameters, ring: Ring, seed: int) -> None:
        super().__init__(given, ring, seed)
        self.column = Column(given.compression_ratio, given.swelling)
        self.cells_fed = 0
        self._permeability_per_alpha = _permeability_per_alpha(given.compression_ratio, given.beta)
        self._width_mm = max(given.drain_width_mm, CELL_MM)
        self._drained = int(1.5 * self._width_mm / CELL_MM) + 3  # the most cells that fit on them
        self._alpha = 0.0
        self._past_mm = 0.0  # of the first cell, beyond the drains' downstream edge
        self._faces_mm = np.zeros(0)  # each cell's upstream one, from the first's downstream one

    def step(
        self, dt: float, head_mpa: float, drive_mm2: float, drain_mm: float, advance_mm: float
    ) -> tuple[float, float]:
        given, column = self._given, self.column
        self._alpha = drive_mm2 * given.beta / (head_mpa * dt)
        if head_mpa < LOOSEST_MPA:
            self._alpha *= pow(head_mpa / LOOSEST_MPA, given.cake_exponent)
        while len(column.lost) < self._drained + _FRESH_CELLS + 2 * advance_mm / CELL_MM:
            self._feed()
        if column.lost[-_FRESH_CELLS] > _TOUCHED and len(column.lost) < _MOST_CELLS:
            self._feed()
        if advance_mm:
            self._advance(advance_mm)

        # Each cell drains by the share of the drains' width that it covers.
        covered_mm = np.minimum(self._faces_mm[: self._drained], self._past_mm + self._width_mm)
        covered_mm[1:] -= covered_mm[:-1].copy()
        covered_mm[0] = max(covered_mm[0] - self._past_mm, 0.0)
        drains = covered_mm * (self._alpha / (self._width_mm * (drain_mm + self.blinded_mm)))
        water_mm = column.step(dt, head_mpa, self._alpha * self._permeability_per_alpha, drains)
        self._blind(water_mm)
        self._measure()
        return water_mm, drive_mm2

    def rest(self, dt: float) -> None:
        """The cake swells on water that it draws from the slurry."""
        column = self.column
        if len(column.lost) and column.stress_mpa[0] > _RELAXED_MPA:
            column.step(dt, 0.0, self._alpha * self._permeability_per_alpha, np.zeros(1))
            self._measure()

    def clear(self) -> None:
        super().clear()
        self.column.clear()
        self._past_mm = 0.0

    @property
    def path_mm(self) -> float:
        column = self.column
        path_mm = column.path_mm()[column.borne_mpa > _RELAXED_MPA].sum()
        return float(path_mm) / self._permeability_per_alpha

    def _feed(self) -> None:
        count = max(_FRESH_CELLS, len(self.column.lost) // 4)
        along_mm = [(self.cells_fed + i) * CELL_MM for i in range(count)]
        beta = self._given.beta * self.wetness
        self.column.extend(
            [beta * self._wetness.at(at_mm)[0] for at_mm in along_mm],
            [self._resistance.at(at_mm)[0] for at_mm in along_mm],
        )
        self.cells_fed += count
        self._faces_mm = self.column.length_mm.cumsum()

    def _advance(self, advance_mm: float) -> None:
        column, faces_mm = self.column, self._faces_mm
        self._ring.pass_on(advance_mm)
        middle = faces_mm.searchsorted(self._past_mm + advance_mm / 2)
        self.leaving_mpa = column.borne_mpa.item(middle)
        self._past_mm += advance_mm
        if gone := int(faces_mm.searchsorted(self._past_mm)):
            gone_mm = faces_mm.item(gone - 1)
            self._past_mm -= gone_mm
            self._faces_mm = faces_mm[gone:] - gone_mm
            column.drop(gone)

    def _measure(self) -> None:
        """The cake reaches from the drains' downstream edge to the first paste that is too weak."""
        borne_mpa, length_mm = self.column.borne_mpa, self.column.length_mm
        faces_mm = self._faces_mm = length_mm.cumsum()
        weak = int((borne_mpa < SOUND_MPA).argmax())
        if borne_mpa.item(weak) >= SOUND_MPA:
            weak = len(borne_mpa) - 1
        if not weak:
            self._ring.cake_mm = 0.0
            return
        over_mpa, under_mpa = borne_mpa.item(weak - 1), min(borne_mpa.item(weak), SOUND_MPA - 1e-9)
        share = (over_mpa - SOUND_MPA) / (over_mpa - under_mpa)
        sound_mm = faces_mm.item(weak - 1)
        beyond_mm = (share * length_mm.item(weak) - (1 - share) * length_mm.item(weak - 1)) / 2
        self._ring.cake_mm = max(sound_mm + beyond_mm - self._past_mm, 0.0)
        self.cake_borne_mpa = float(borne_mpa[:weak].dot(length_mm[:weak])) / sound_mm


@lru_cache(maxsize=16)
def _permeability_per_alpha(compression_ratio: float, beta: float) -> float:
    """Runs I6's ramp test, so that α is what its equation 8 would make of this paste."""
    column, cells = Column(compression_ratio, 0.0), 400
    column.extend([beta] * cells, [1.0] * cells)
    permeability = beta  # which makes a cake of some 35 mm
    free = np.array([2 * permeability / CELL_MM])  # only the first cell's own half resists
    settlement_mm = sum(
        column.step(1.0, RAMP_MPA_PER_S * (second + 0.5), permeability, free)
        for second in range(_RAMP_S)
    )
    return permeability * RAMP_MPA_PER_S * beta / (settlement_mm / _RAMP_S) ** 2
