"""Wall friction that follows the stress in the ring.

τ = grip + μK·σ, and the walls take the axial stress σ off the ring as dσ/dx = −κ·τ, where κ is
their perimeter over the ring's area (Janssen's equation). Where σ is spent, the grip is left.
"""

from collections import deque
from math import expm1, log1p

from models.machine import Machine
from plant_sim.parameters import Parameters
from plant_sim.physics.cake import REFERENCE_MPA, Filtration
from plant_sim.physics.ring import Ring
from plant_sim.physics.walls import LOOSE_MPA, Walls

_QUOTED_MM = 500.0  # `tau_mpa` is the mean over a ring this long, formed and standing at 5 MPa


class JanssenWalls(Walls):
    """Faults, scatter and breakaway change both parts of τ alike."""

    def __init__(
        self, machine: Machine, given: Parameters, ring: Ring, seed: int, cake: Filtration
    ) -> None:
        super().__init__(machine, given, ring, seed)
        self._given, self._cake = given, cake
        self._perimeter_mm = self.inner_mm + self.outer_mm
        self._kappa_per_mm = self._perimeter_mm / self._area_mm2
        self._janssen = max(given.janssen, 1e-9)
        # Each stretch in the friction section: where it ends, its length, and what it has borne.
        self._stretches: deque[tuple[float, float, float]] = deque()
        self._made_mm = self._ring_mm = self._ring_mpa_mm = 0.0
        self._grip_mpa = given.tau_mpa
        for _ in range(5):
            holding_mm = self._holding_mm(REFERENCE_MPA, self._grip_mpa)
            stressed_mpa_mm = REFERENCE_MPA / self._kappa_per_mm - self._grip_mpa * holding_mm
            self._grip_mpa = max(given.tau_mpa - stressed_mpa_mm / _QUOTED_MM, given.tau_mpa / 2)

    def ring_moved(self) -> None:
        super().ring_moved()
        ring, stretches = self._ring, self._stretches
        length_mm, self._made_mm = ring.made_mm - self._made_mm, ring.made_mm
        stretches.append((ring.made_mm, length_mm, self._cake.leaving_mpa))
        self._ring_mm += length_mm
        self._ring_mpa_mm += length_mm * self._cake.leaving_mpa
        while stretches and stretches[0][0] <= ring.made_mm - min(ring.front_mm, ring.section_mm):
            _, length_mm, borne_mpa = stretches.popleft()
            self._ring_mm -= length_mm
            self._ring_mpa_mm -= length_mm * borne_mpa

    def lacking_mm(self, head_mpa: float, at_rest: bool) -> float:
        if head_mpa < LOOSE_MPA:
            return 0.0
        holding_mm = self._holding_mm(head_mpa, self._mean_grip_mpa())
        return holding_mm / self._factor(at_rest) - self._ring.engaged_mm()

    def breakaway_n_per_mm(self, push_n: float) -> float:
        return self.at_rest * self._friction_n(push_n, at_rest=False) / self._perimeter_mm

    def sliding_n(self, push_n: float) -> tuple[float, float]:
        n_per_mm = self._friction_n(push_n, at_rest=False) / self._perimeter_mm
        return self.inner_mm * n_per_mm, self.outer_mm * n_per_mm

    def holding_n(self, push_n: float, sliding_n: float) -> float:
        return self._friction_n(push_n, at_rest=True)

    def _factor(self, at_rest: bool) -> float:
        """Rougher walls act as a longer ring would."""
        return self.sliding_tau_mpa / self._given.tau_mpa * (self.at_rest if at_rest else 1.0)

    def _mean_grip_mpa(self) -> float:
        ring, locked = self._ring, self._given.locked_grip
        inside_mm = min(ring.front_mm, ring.section_mm)
        borne_mpa = self._cake.cake_borne_mpa
        if inside_mm > 0 and self._ring_mm > 1e-6:
            ring_mpa = self._ring_mpa_mm / self._ring_mm
            borne_mpa += (ring_mpa - borne_mpa) * inside_mm / (inside_mm + ring.cake_mm)
        usual_mpa = self._cake.usual_share * REFERENCE_MPA
        return self._grip_mpa * (1 - locked + locked * borne_mpa / usual_mpa)

    def _holding_mm(self, head_mpa: float, grip_mpa: float) -> float:
        """The length over which the stress is spent."""
        return log1p(self._janssen * head_mpa / grip_mpa) / (self._kappa_per_mm * self._janssen)

    def _friction_n(self, push_n: float, at_rest: bool) -> float:
        """Of both walls."""
        head_mpa, grip_mpa = max(push_n, 0.0) / self._area_mm2, self._mean_grip_mpa()
        length_mm = self._factor(at_rest) * self._ring.engaged_mm()
        spare_mm = length_mm - self._holding_mm(head_mpa, grip_mpa)
        if spare_mm >= 0:
            return push_n + self._perimeter_mm * grip_mpa * spare_mm
        spent = -expm1(-self._kappa_per_mm * self._janssen * length_mm)
        return self._area_mm2 * (head_mpa + grip_mpa / self._janssen) * spent
