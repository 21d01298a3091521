"""The slurry in the cylinder: how much of it is left, and how old it is."""

import math

from controller.alarms.catalogue import Trip
from controller.alarms.states import Alarms
from controller.head.pump import AIR_SHARE_MAX
from controller.records import Checkpoint
from models.machine import Machine
from models.process import planning
from models.recipe import Recipe

# Cement that has stood this long in the head is taken to be setting, whatever the recipe says.
STANDSTILL_MAX_S = 2 * 3600.0
_POT_LIFE_WARNING = 0.8  # share of the pot life at which the operator is told
_BETA_MAX = 0.85  # the pastes of I6 Table 1 reach 0.75
# A charge that has lost half of its α is topped up, if this share of the cylinder is free.
_STALE_AFTER_S, _STALE_LOG_ALPHA, _TOP_UP_MIN = 3600.0, 0.7, 0.1
_IDLE_CHARGES_MAX = 2  # in a row, that made no pipe


def too_old(recipe: Recipe, age_s: float, vented_s: float) -> str:
    """Why this material must not be put under pressure, if it must not."""
    if age_s == math.inf:
        return "no clock has kept count of how long the slurry has stood, and it may be setting"
    if vented_s > STANDSTILL_MAX_S:
        return f"the slurry has stood for {vented_s / 60:.0f} minutes and may be setting"
    if age_s > 60 * (recipe.pot_life_min or math.inf):
        return f"the slurry is {age_s / 60:.0f} minutes old and may be setting"
    return ""


class Charge:
    def __init__(
        self, machine: Machine, recipe: Recipe, alarms: Alarms, earlier: Checkpoint | None
    ) -> None:
        self._recipe, self._alarms, self._ratio = recipe, alarms, machine.pipe_per_piston
        self._pot_life_s = 60 * (recipe.pot_life_min or math.inf)
        self._full_mm = planning.charge_mm(machine)
        # Counted only for want of a piston reading. A resumed run then tops up, to be sure.
        self._used_mm = self._full_mm if earlier else 0.0
        self._idle_charges = 0
        self.pressed = False  # this charge has been under pressure in this run
        self.fresh = True  # nor has it in any other
        self.any_pressed = earlier is not None  # any of the batch has
        self.age_s = earlier.charge_age_s if earlier else 0.0
        self.vented_s = earlier.vented_s if earlier else 0.0  # that the head has stood for

    @property
    def too_old(self) -> str:
        """Why the material must not be pressed, or nothing if it may."""
        return too_old(self._recipe, self.age_s, self.vented_s)

    @property
    def just_filled(self) -> bool:
        """By this run."""
        return self.fresh and not self._used_mm

    def usable_mm(self, piston_mm: float | None, travel_mm: float) -> float:
        """What is left before moves of this length call for a refill."""
        used_mm = self._used_mm + AIR_SHARE_MAX * self._full_mm
        if piston_mm is not None:
            used_mm = piston_mm * self._ratio
        return self._full_mm - used_mm - planning.reserve_mm(self._full_mm, travel_mm)

    def is_stale(self, usable_mm: float, decay_per_h: float) -> bool:
        """A slow mix can age faster than it is used up."""
        aged = self.age_s >= _STALE_AFTER_S and decay_per_h * self.age_s / 3600 > _STALE_LOG_ALPHA
        return aged and usable_mm < (1 - _TOP_UP_MIN) * self._full_mm

    def filled(self, age_s: float, behind_ring: bool) -> None:
        """Fresh slurry does not renew a ring that has stood."""
        self.age_s, self._used_mm, self.pressed = age_s, 0.0, False
        self.fresh = True
        if not behind_ring:
            self.vented_s = age_s
        self._alarms.clear("pot_life")

    def press(self) -> None:
        """Notes that pressure has come on this charge."""
        self.pressed = self.any_pressed = True
        self.fresh = False

    def grow_older(self, elapsed_s: float, under_pressure: bool) -> None:
        self.age_s += elapsed_s
        self.vented_s = 0.0 if under_pressure else self.vented_s + elapsed_s

    def made(self, pipe_mm: float) -> None:
        """Counts the most slurry that this much pipe can have taken."""
        self._used_mm += (1 + _BETA_MAX) * pipe_mm
        self._idle_charges = 0

    def spent(self) -> None:
        """The piston is about to be drawn back, which is no part of this charge's flow."""
        self.pressed = False
        self._idle_charges += 1
        if self._idle_charges > _IDLE_CHARGES_MAX:
            raise Trip("charge_too_slow", "whole charges are used up without making any pipe")

    def warn_of_pot_life(self) -> None:
        if self.age_s > _POT_LIFE_WARNING * self._pot_life_s:
            detail = f"it is {self.age_s / 60:.1f} minutes old, of {self._pot_life_s / 60:g}"
            self._alarms.raise_("pot_life", detail)
