"""How the ring follows the two things that move it: the starting plate, and the core."""

from plant_sim.physics.ring import Ring
from plant_sim.physics.walls import Walls

SLIP_MM_PER_S = 50.0  # a ring that friction no longer holds, on its way to the plate
_BREAKAWAY_MM = 0.6  # of the back stroke, before the core slides freely
_UNLOCK_S = 15.0  # friction at rest locks the plate's load in, and lets go of it this slowly


class PlateContact:
    """The pressure pushes the ring after the plate, for as long as friction does not hold it."""

    def __init__(self, ring: Ring, walls: Walls) -> None:
        self._ring, self._walls = ring, walls
        self._sliding = False
        self._locked_n = 0.0

    def advance_mm(self, dt: float, plate_mm: float, head_mpa: float, growth_mm: float) -> float:
        """How far the ring slides in a step in which its cake grows by `growth_mm`."""
        gap_mm = plate_mm - self._ring.front_mm
        lacking_mm = self._walls.lacking_mm(head_mpa, not self._sliding) if gap_mm > 1e-9 else 0.0
        self._sliding = lacking_mm > 0
        if not self._sliding:
            return 0.0
        # The ring stops within the step if the new cake's friction makes up the difference.
        share = lacking_mm / growth_mm if growth_mm > lacking_mm else 1.0
        return share * min(gap_mm, SLIP_MM_PER_S * dt)

    def settle(self, dt: float, push_n: float) -> None:
        """At rest the walls may carry anything up to their breakaway friction, either way."""
        inner_n, outer_n = self._walls.sliding_n(push_n)
        share = 1.0 if self._sliding else min(dt / _UNLOCK_S, 1.0)
        load_n = self._locked_n + share * (push_n - inner_n - outer_n - self._locked_n)
        most_n = self._walls.holding_n(push_n, inner_n + outer_n)
        self._locked_n = max(min(load_n, push_n + most_n), push_n - most_n, 0.0)

    def load_n(self, plate_mm: float, spare_n: float) -> float:
        """`spare_n` is the part of the pressure's push that sliding friction would not carry."""
        if plate_mm - self._ring.front_mm >= 1e-6:
            return 0.0
        return self._locked_n if self._walls.at_rest > 1 else max(spare_n, 0.0)


class Stroke:
    """One stroke of the core. The outer wall, being the larger, holds the ring as it goes back."""

    def __init__(self, ring: Ring, walls: Walls, slack_mm: float) -> None:
        self._walls, self._slack_mm, self._back_mm = walls, slack_mm, 0.0
        self.from_mm = ring.front_mm
        self.peak_force_n = 0.0
        self.jammed = False

    @property
    def stiction(self) -> float:
        """The core's friction on its way back, in times the sliding friction."""
        return self._walls.at_rest if self._back_mm < _BREAKAWAY_MM else 1.0

    def go_back(self, travel_mm: float, push_n: float, drag_n: float) -> None:
        peak_n = self._walls.inner_mm * self._walls.breakaway_n_per_mm(push_n) + drag_n
        self.peak_force_n = max(self.peak_force_n, peak_n)
        self._back_mm += travel_mm

    def go_forward(self, travel_mm: float, push_n: float) -> float:
        """Gives the ring's advance: none, if the push and the core cannot beat the outer wall."""
        walls, taken_up_mm = self._walls, min(travel_mm, self._slack_mm)
        self._slack_mm -= taken_up_mm
        friction_n_per_mm = walls.breakaway_n_per_mm(push_n)
        if push_n > (walls.outer_mm - walls.inner_mm) * friction_n_per_mm:
            return travel_mm - taken_up_mm
        self.jammed = friction_n_per_mm > 0
        return 0.0
