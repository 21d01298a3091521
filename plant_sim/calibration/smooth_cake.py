"""A consolidating cake whose water changes smoothly with its keys, so that it has slopes.

The simulator's cells travel with the solids, and its flow ripples by about 1 % as each passes the
drains' edge. A small change of any key shifts that ripple, which would hide what the key does.
Here the paste is shared out anew after each advance, so that a cell always ends at the edge.
"""

import numpy as np

from plant_sim.parameters import Parameters
from plant_sim.physics.column import Column
from plant_sim.physics.consolidation import Consolidation
from plant_sim.physics.ring import Ring


class _Column(Column):
    tolerance_mpa = 0.005

    def slide(self, share: float) -> None:
        """Each cell passes this share of its solids on downstream."""
        onset_mpa = self._onset_mpa
        self.stress_mpa[:] = (self.stress_mpa + 1e-12) / (self.borne_mpa + 1e-12)
        self.borne_mpa[:] = np.log1p(self.borne_mpa / onset_mpa)  # which goes with the water lost
        self._cells[:, :-1] += share * np.diff(self._cells)
        self.borne_mpa[:] = onset_mpa * np.expm1(self.borne_mpa)
        self.stress_mpa *= self.borne_mpa


class SmoothCake(Consolidation):
    column: _Column

    def __init__(self, given: Parameters, ring: Ring) -> None:
        super().__init__(given, ring, seed=0)
        self.column = _Column(given.compression_ratio, given.swelling)

    def _advance(self, advance_mm: float) -> None:
        super()._advance(advance_mm)
        self.column.slide(self._past_mm / self.column.length_mm.item(0))
        self._past_mm, self._faces_mm = 0.0, self.column.length_mm.cumsum()
