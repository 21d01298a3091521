"""The mixes that the machine is filled with, and how readily the present one gives up water."""

from collections.abc import Sequence
from math import exp, hypot, pow, sqrt

from models.recipe import Recipe
from plant_sim.parameters import Parameters
from plant_sim.physics.cake import REFERENCE_MPA

RAMP_MPA_PER_S = 10 / 120  # of I6's test, which gives α
_NEWTONIAN_MM_PER_S = 0.01  # a slower flow does not thin the filtrate


class Slurry:
    def __init__(self, parameters: Parameters) -> None:
        self._given = parameters
        # Of the present charge, or the next, and of those to follow.
        self._alphas = [parameters.alpha] if parameters.alpha else []
        self.filled_at_s = 0.0
        self.flow_mm_per_s = 0.0  # of the filtrate; kept up only if it thins

    def stock(self, recipes: Sequence[Recipe], keep_present: bool) -> None:
        present = self._alphas[:1] if keep_present else []
        self._alphas = present + [self._given.alpha or recipe.alpha for recipe in recipes]

    def take_next_mix(self) -> None:
        """The last one repeats."""
        if len(self._alphas) > 1:
            del self._alphas[0]

    def drive_mm2_per_s(self, head_mpa: float, time_s: float) -> float:
        """α·p/β, which is the cake's rate of growth times the length of the water's path."""
        given = self._given
        drive = self._alphas[0] * head_mpa / given.beta
        if given.cake_exponent:
            drive *= pow(head_mpa / REFERENCE_MPA, -given.cake_exponent)
        if given.alpha_decay_per_h:
            drive *= exp(-given.alpha_decay_per_h * (time_s - self.filled_at_s) / 3600)
        if given.thinning:
            # Carreau's law, with one viscosity for the whole head. I6's equation 7 gives the flow
            # at which α was measured.
            tested_mm_per_s = sqrt(RAMP_MPA_PER_S * self._alphas[0] * given.beta)
            shear = hypot(_NEWTONIAN_MM_PER_S, self.flow_mm_per_s)
            drive *= pow(shear / hypot(_NEWTONIAN_MM_PER_S, tested_mm_per_s), given.thinning)
        return drive
