"""Naming the fault that the filters see. It must be sure to be named, and is then named until it
is unlikely."""

import math
from typing import NamedTuple

from models.process.estimation import model
from models.process.estimation.bank import Bank, Posterior
from models.process.estimation.hypotheses import CLOGGING, is_worn

SETTING, CLOGGED = "the charge is setting", "the drains are clogging"

# Past these it is a fault, and no longer a flaw.
LEAK_MAX = 0.004  # mm for each MPa·s
_CLOG_MIN_MM, _DECAY_MAX_PER_H = 1.0, 4.0
_MISFIT_MAX = 10.0  # times the variance of the worst grade's noise
# A value is sure from this many σ. A hypothesis is sure, or likely, from these weights.
_SURE_SD, _SURE, _LIKELY = 2.5, 0.8, 0.5
_WATER_PER_LEAK_SD = 5.0  # in any less, taking off the leak might leave no flow to be seen
_BLURS_OF_LEAK = 3.0  # less in one dwell may be a slip of the seal
# Once a clog has used up the cake, each stroke expels less water, and the filters read that as a
# lower β. No charge is so uneven that its ln β falls by this much, beyond so many σ at both ends.
_BETA_FALL_MAX, _BETA_FALL_SD = 0.15, 2.0


class Fit(NamedTuple):
    """A converged fit to the dwell in hand."""

    posterior: Posterior
    mean: list[float]  # of the leading filter
    sd: list[float]
    water_mm_per_mpa_s: float  # the flow just now
    impulse_mpa_s: float  # of the dwell so far
    blur_mm: float  # of the piston's reading
    learning: bool  # β is not yet known
    first_moves: bool  # after a start or a vent, which are fitted together


class Diagnosis:
    def __init__(self, bank: Bank, rise_mm: float) -> None:
        """`rise_mm` is the blinding that the machine file allows for."""
        self._bank, self._rise_mm = bank, rise_mm
        self.trouble: str | None = None
        self.water_is_missing = False  # by a fall of β that no slurry has
        self._least_log_beta = -math.inf  # that this charge has been seen to have
        self._seemed_to_set = False
        self._leaks = [0.0, 0.0]  # the most that was sure, in the last dwell and in this one

    @property
    def leak(self) -> float:
        """In mm for each MPa·s, or zero for mere weeping. It is held for a dwell after it seems to
        fall, because a feed that is closing looks just like that."""
        return max(self._leaks)

    def new_charge(self) -> None:
        self._least_log_beta = -math.inf

    def dwell_ended(self) -> None:
        self._leaks = [self._leaks[-1], 0.0]

    def revise(self, fit: Fit) -> None:
        self.trouble = self._name(fit)
        leak, leak_sd = fit.mean[model.LEAK], fit.sd[model.LEAK]
        large = leak - _SURE_SD * leak_sd > LEAK_MAX / 2  # one too small to name can hide a block
        known = fit.water_mm_per_mpa_s > _WATER_PER_LEAK_SD * leak_sd and not is_worn(fit.blur_mm)
        if large and known:
            self._leaks[-1] = max(self._leaks[-1], leak - leak_sd)

    def _name(self, fit: Fit) -> str | None:
        if fit.learning and not self.trouble and fit.posterior.weights.max() < _SURE:
            return None  # the first fits come and go, and the margin is wide meanwhile
        if self._leaks_badly(fit):
            return "the piston travels further than the water explains"
        if self._clogs(fit):
            return CLOGGED
        if self._sets(fit):
            return SETTING
        if self._bank.misfit > (1.0 if self.trouble else _MISFIT_MAX):
            return "the piston's travel does not follow Darcy's law"
        return None

    def _least(self, fit: Fit, index: int) -> float:
        """What a variable surely is, or likely is once a fault has been named."""
        return fit.mean[index] - (0.0 if self.trouble else _SURE_SD) * fit.sd[index]

    def _leaks_badly(self, fit: Fit) -> bool:
        shown = fit.mean[model.LEAK] * fit.impulse_mpa_s > _BLURS_OF_LEAK * fit.blur_mm
        return self._least(fit, model.LEAK) > LEAK_MAX and (shown or bool(self.trouble))

    def _clogs(self, fit: Fit) -> bool:
        believed = fit.posterior.weights[CLOGGING] > (_LIKELY if self.trouble else _SURE)
        # Blinding within the allowance is no fault, unless the machine has shown none so far.
        usual_mm = self._rise_mm * (self._bank.flawless < _LIKELY)
        self._follow_beta(fit)
        growing = bool(believed and fit.mean[model.CLOG] > usual_mm) or self.water_is_missing
        self._bank.clogged |= growing
        return growing or self._least(fit, model.CLOG) > max(self._rise_mm, _CLOG_MIN_MM)

    def _follow_beta(self, fit: Fit) -> None:
        log_beta, spread = fit.mean[model.LOG_BETA], _BETA_FALL_SD * fit.sd[model.LOG_BETA]
        if not (fit.first_moves or self.trouble):
            self._least_log_beta = max(self._least_log_beta, log_beta - spread)
        most = log_beta + (0.0 if self.water_is_missing else spread)
        self.water_is_missing = most < self._least_log_beta - _BETA_FALL_MAX

    def _sets(self, fit: Fit) -> bool:
        """A worn piston that sticks for a while looks the same, so there it must show twice."""
        confirmed = self._seemed_to_set or not is_worn(fit.blur_mm)
        self._seemed_to_set = self._least(fit, model.DECAY) > _DECAY_MAX_PER_H
        return self._seemed_to_set and confirmed
