"""When the ring may move: by the piston, or by the thesis's law."""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from models.machine import Machine
from models.process import darcy
from models.process.belief import Belief, Estimate
from models.process.estimation.estimator import Estimator, Motion
from models.process.estimation.trace import Sample
from models.process.strokes import SEAL_MM
from models.recipe import Recipe

Mode = Literal["adaptive", "learning", "fallback", "printed"]


class Law(NamedTuple):
    """The values that a timing works with just now."""

    alpha: float
    beta: float
    drain_mm: float


def law_of(belief: Belief, pressure_mpa: float, age_s: float) -> Law:
    """What has been learned, as it applies at this pressure and age of the charge."""
    alpha = belief.alpha.value * (max(pressure_mpa, 1.0) / 5) ** -belief.cake_exponent.value
    alpha *= math.exp(-max(belief.alpha_decay_per_h.value, 0.0) * age_s / 3600)
    return Law(alpha, belief.beta.value, belief.drain_mm.value)


class Timing(ABC):
    @property
    @abstractmethod
    def mode(self) -> Mode: ...

    @property
    @abstractmethod
    def cake(self) -> Estimate: ...

    @abstractmethod
    def shortfall_mm(self, motion: Motion, pressure_mpa: float) -> float:
        """The cake still to grow before this move; at zero or less, it may go."""

    def sample(self, sample: Sample) -> None:  # noqa: B027
        """For a timing that keeps books of its own."""

    def move_began(self) -> None:  # noqa: B027
        """Likewise."""

    def move_ended(self, motion: Motion) -> None:  # noqa: B027
        """Likewise."""


class AdaptiveTiming(Timing):
    """With the piston unread, the estimator goes by the clock, and its margin widens by itself."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self.unread = False

    @property
    def mode(self) -> Mode:
        if self.unread or self._estimator.trouble:
            return "fallback"
        return "learning" if self._estimator.learning else "adaptive"

    @property
    def cake(self) -> Estimate:
        return Estimate(max(self._estimator.cake_mm, 0.0), self._estimator.cake_sd_mm)

    def shortfall_mm(self, motion: Motion, pressure_mpa: float) -> float:
        return self._estimator.shortfall_mm(motion, pressure_mpa)


class PrintedTiming(Timing):
    """The thesis's timing, but never sooner than the exact law with drain resistance allows."""

    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        self._drain_mm, self._recipe = machine.head.drain_mm, recipe
        self._cake_mm = self._impulse_mpa_s = 0.0

    @property
    def mode(self) -> Mode:
        return "printed"

    @property
    def cake(self) -> Estimate:
        """Nothing measures this cake, so it may be off by all of itself and a stroke more."""
        return Estimate(self._cake_mm, self._cake_mm + 10.0)

    def law(self, pressure_mpa: float) -> Law:
        recipe = self._recipe
        return Law(recipe.alpha_at(max(pressure_mpa, 1.0)), recipe.beta, self._drain_mm)

    def shortfall_mm(self, motion: Motion, pressure_mpa: float) -> float:
        alpha, beta, _ = self.law(pressure_mpa)
        printed_mm = darcy.printed_cake_mm(alpha, beta, self._impulse_mpa_s)
        return motion.travel_mm - min(printed_mm, self._cake_mm - SEAL_MM)

    def sample(self, sample: Sample) -> None:
        if (impulse_mpa_s := sample.impulse_mpa_s) > 0:
            alpha, beta, drain_mm = self.law(sample.pressure_mpa)
            self._cake_mm = darcy.exact_cake_mm(alpha, beta, impulse_mpa_s, self._cake_mm, drain_mm)
            self._impulse_mpa_s += impulse_mpa_s

    def move_began(self) -> None:
        self._impulse_mpa_s = 0.0

    def move_ended(self, motion: Motion) -> None:
        self._cake_mm = max(self._cake_mm - motion.travel_mm, 0.0)
