"""How long a move may wait for its cake, before the charge counts as too slow."""

from controller.alarms.catalogue import Trip
from controller.head.timing import Law
from models.machine import Machine
from models.process import darcy
from models.recipe import Recipe

# In times the wait for the longest stroke. The recipe's α can be three times off, and the first
# moves leave a wide margin, so its guess gets more room than what the batch is found to be.
_SLOWNESS_MAX_LEARNED, _SLOWNESS_MAX_ASSUMED = 25.0, 80.0
_LEAST_MPA = 0.1  # to put the wait into seconds


class Patience:
    """The wait is counted as the impulse ∫p dt, so that a lower pressure may take longer."""

    def __init__(self, machine: Machine, recipe: Recipe) -> None:
        self._machine = machine
        self._waited_mpa_s = 0.0
        self._learned = False
        assumed = Law(recipe.alpha, recipe.beta, machine.head.drain_mm)
        self._limit_mpa_s = _SLOWNESS_MAX_ASSUMED * self._longest_stroke_mpa_s(assumed)

    def learn(self, law: Law) -> None:
        """Only the first figures count: a limit that followed a setting charge would never trip."""
        if not self._learned:
            self._learned = True
            self._limit_mpa_s = _SLOWNESS_MAX_LEARNED * self._longest_stroke_mpa_s(law)

    def begin_again(self) -> None:
        self._waited_mpa_s = 0.0

    def wait(self, impulse_mpa_s: float, pressure_mpa: float) -> None:
        """Counts one scan, and trips if that is too many."""
        self._waited_mpa_s += impulse_mpa_s
        if self._waited_mpa_s > self._limit_mpa_s:
            waited_s = self._waited_mpa_s / max(pressure_mpa, _LEAST_MPA)
            raise Trip("charge_too_slow", f"one move has waited {waited_s:.0f} s for its cake")

    def _longest_stroke_mpa_s(self, law: Law) -> float:
        path_mm, core = law.drain_mm + self._machine.head.drain_rise_mm, self._machine.core
        return darcy.exact_period_s(law.alpha, law.beta, 1.0, core.stroke_max_mm, path_mm)
