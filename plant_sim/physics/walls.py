"""The friction between the ring and the two walls of the head: the core, and the outer tube."""

from math import pi

from models.machine import Machine
from plant_sim.parameters import Parameters
from plant_sim.physics.ring import Ring
from plant_sim.physics.scatter import Scatter

REACTION_S = 2.0  # a controller is given this long to act on a force that it has read
LOOSE_MPA = 0.01  # less than this moves nothing, however short the ring
_PATCH_MM = 80.0  # the length of pipe over which τ varies


class Walls:
    """τ is the same under any `push_n`, which is the slurry's force on the ring."""

    def __init__(self, machine: Machine, parameters: Parameters, ring: Ring, seed: int) -> None:
        head = machine.head
        self._ring, self._area_mm2 = ring, head.area_mm2
        self._roughness = Scatter(parameters.tau_scatter, _PATCH_MM, f"tau {seed}")
        self._tau_share = 1.0  # the mean of its scatter over the friction section
        self.inner_mm, self.outer_mm = pi * head.inner_diameter_mm, pi * head.outer_diameter_mm
        self.at_rest = 1 + parameters.wall_breakaway  # friction, in times the sliding friction
        self.tau_mpa = parameters.tau_mpa
        # τ when a force last showed it, and the same as of `REACTION_S` before that, or earlier.
        self._shown = self._shown_before = (0.0, self.tau_mpa)

    @property
    def sliding_tau_mpa(self) -> float:
        """The mean over the ring as it stands."""
        return self.tau_mpa * self._tau_share

    def ring_moved(self) -> None:
        """Other material now lies against the walls."""
        ring = self._ring
        inside_mm = min(ring.front_mm, ring.section_mm)
        rough_mm = self._roughness.at(ring.made_mm)[1]
        rough_mm -= self._roughness.at(ring.made_mm - inside_mm)[1]
        self._tau_share = rough_mm / inside_mm if inside_mm > 1e-3 else 1.0

    def lacking_mm(self, head_mpa: float, at_rest: bool) -> float:
        """How much more ring it would take for friction alone to hold the pressure."""
        if head_mpa < LOOSE_MPA:
            return 0.0
        friction_n_per_mm = (self.inner_mm + self.outer_mm) * self.sliding_tau_mpa
        if at_rest:
            friction_n_per_mm *= self.at_rest
        return head_mpa * self._area_mm2 / friction_n_per_mm - self._ring.engaged_mm()

    def breakaway_n_per_mm(self, push_n: float) -> float:
        """What it takes to set the ring sliding, for each mm round a wall."""
        return self.at_rest * self.sliding_tau_mpa * self._ring.engaged_mm()

    def sliding_n(self, push_n: float) -> tuple[float, float]:
        """The friction of the inner wall, and of the outer."""
        n_per_mm = self.sliding_tau_mpa * self._ring.engaged_mm()
        return self.inner_mm * n_per_mm, self.outer_mm * n_per_mm

    def holding_n(self, push_n: float, sliding_n: float) -> float:
        """The most that both walls carry at rest, given what they carry as the ring slides."""
        return self.at_rest * sliding_n

    def show_tau(self, time_s: float, all_along: bool = False) -> None:
        """A force has given τ away: just now, or `all_along` until now."""
        if all_along:
            self._shown = self._shown_before = (time_s, self.tau_mpa)
        elif time_s - self._shown[0] >= REACTION_S:
            self._shown_before, self._shown = self._shown, (time_s, self.tau_mpa)

    def tau_was_shown(self, time_s: float, safety_factor: float) -> bool:
        """Whether τ is within the safety factor of what a force showed in time to act on it."""
        in_time = time_s - self._shown[0] >= REACTION_S
        shown_mpa = (self._shown if in_time else self._shown_before)[1]
        return self.tau_mpa * safety_factor >= shown_mpa
