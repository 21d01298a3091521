"""Least squares with priors and bounds, for a model that is dear to run.

Gauss-Newton steps in a box that is trusted. The errors are learned anew between them, and one
Jacobian serves for several steps, which is why this is not one call to scipy's least_squares.
"""

from collections.abc import Callable, Sequence
from math import exp, hypot, log
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from plant_sim.calibration.errors import Errors
from plant_sim.calibration.signals import Array, Mask
from plant_sim.parameters import ALLOWED

Keys = dict[str, float]
Misses = Callable[[list[Keys]], list[Array]]  # the log less the model, for each of some plants

_SHOWN_SD, _PLAIN_SD = 2.0, 3.0
_LEAST_DOUBT = 0.1  # of a prior's σ: so faint an effect may stand in for one that is not simulated
_FIXED_SHARE = 0.25
_STEPS = 6
_PARTS = 6


class Value(NamedTuple):
    value: float
    sd: float
    fixed: bool  # the log has more than halved the doubt


class Unknown(NamedTuple):
    key: str
    prior: float
    sd: float  # of the logarithm, if it is a `factor`
    bounds: tuple[float, float]
    factor: bool = False
    nudge: float = 0.004  # of `sd`, to take its slope

    def scaled(self, value: float) -> float:
        return (log(value / self.prior) if self.factor else value - self.prior) / self.sd

    def value(self, scaled: float) -> float:
        step = scaled * self.sd
        value = self.prior * exp(step) if self.factor else self.prior + step
        return min(max(value, self.bounds[0]), self.bounds[1])

    def seen(self, value: float, sd: float) -> Value:
        """For what is measured, and not fitted. An effect that `sd` could hide is absent."""
        absent = self.prior == 0 and abs(value) < _SHOWN_SD * sd
        return self.known(0.0 if absent else self.value(self.scaled(value)), sd)

    def known(self, value: float, sd: float) -> Value:
        """`sd` is of the logarithm, for a factor."""
        if self.factor:
            return Value(value, sd * value, sd < min(self.sd / 2, _FIXED_SHARE))
        return Value(value, hypot(sd, _LEAST_DOUBT * self.sd), sd < self.sd / 2)

    @property
    def unseen(self) -> Value:
        return self.known(self.prior, self.sd)


def unknown(key: str, prior: float, sd: float, factor: bool = False) -> Unknown:
    low, high = ALLOWED[key]
    return Unknown(key, prior, sd, (low or prior / 100 * factor, high), factor)


class Solver:
    def __init__(
        self, unknowns: Sequence[Unknown], misses: Misses, errors: Errors, start: Keys
    ) -> None:
        self._unknowns, self._misses, self.errors = unknowns, misses, errors
        self._low, self._high = np.array([[*map(each.scaled, each.bounds)] for each in unknowns]).T
        at = [each.scaled(start.get(each.key, each.prior)) for each in unknowns]
        self._at: Array = np.clip(at, self._low, self._high)
        self._absent = np.zeros(len(unknowns), bool)
        self._reach = 1.0
        self.refresh()
        self._taken = np.zeros((len(self.residuals), len(unknowns)))  # the Jacobian, as last taken
        self._slopes = self._taken.copy()  # and as the steps since have corrected it

    @property
    def keys(self) -> Keys:
        return self._keys(self._at)

    @property
    def deviance(self) -> float:
        """−2 ln of how likely the log is, and these keys are."""
        return self.errors.deviance + float(self._at @ self._at)

    def _keys(self, at: Array) -> Keys:
        return {
            each.key: each.value(z) for each, z in zip(self._unknowns, at.tolist(), strict=True)
        }

    def refresh(self) -> None:
        """For when the model has changed."""
        (self.residuals,) = self._misses([self.keys])
        self.errors.learn(self.residuals)

    def improve(self, rounds: int, held: Sequence[str] = ()) -> None:
        """Each round takes a Jacobian, of all but the `held` keys."""
        free = self._free(held)
        for _ in range(rounds):
            nudges = np.array([each.nudge for each in self._unknowns])
            nudges[self._at + nudges > self._high] *= -1
            nudged = [self._keys(self._at + row) for row in np.diag(nudges)[free]]
            changes = self.residuals[:, None] - np.array(self._misses(nudged)).T
            self._taken[:, free] = changes / nudges[free]
            self._slopes, self._reach = self._taken.copy(), max(self._reach, 0.5)
            if self.descend(held) < 2:
                break

    def descend(self, held: Sequence[str] = ()) -> float:
        """Some steps on the Jacobian in hand. Gives the fall in χ²."""
        free, fall = self._free(held), 0.0
        for _ in range(_STEPS):
            cost = self._cost(self._at, self.residuals)
            step = self._step(free, self._reach)
            foreseen = cost - self._cost(self._at + step, self.residuals - self._slopes @ step)
            if foreseen < 0.3:
                break
            (residuals,) = self._misses([self._keys(self._at + step)])
            gain = cost - self._cost(self._at + step, residuals)
            surprise = self.residuals - residuals - self._slopes @ step
            self._slopes += np.outer(surprise, step / (step @ step))  # Broyden's update
            if gain > 0:
                self._at, self.residuals, fall = self._at + step, residuals, fall + gain
                self.errors.learn(residuals, rounds=3)
            if gain < foreseen / 4:
                self._reach = float(abs(step).max()) / 2
            elif gain > foreseen / 2:
                self._reach = min(2 * self._reach, 2.0)
        return fall

    def _free(self, held: Sequence[str]) -> Mask:
        return ~(np.isin([each.key for each in self._unknowns], held) | self._absent)

    def _cost(self, at: Array, residuals: Array) -> float:
        white = self.errors.whitened(residuals)
        return float(white @ white + at @ at)

    def _step(self, free: Mask, reach: float) -> Array:
        """Keys that are absent go to zero, and the `free` ones make up for that."""
        step = np.where(
            self._absent, [-each.prior / each.sd for each in self._unknowns] - self._at, 0
        )
        at = self._at[free]
        slopes = np.vstack((self.errors.whitened(self._slopes[:, free]), np.eye(len(at))))
        wanted = np.concatenate((self.errors.whitened(self.residuals - self._slopes @ step), -at))
        bounds = np.maximum(self._low[free] - at, -reach), np.minimum(self._high[free] - at, reach)
        step[free] = lsq_linear(slopes, wanted, bounds, "bvls").x
        return step

    def _covariance(self, free: Mask) -> Array:
        slopes = self.errors.whitened(self._taken[:, free])
        return np.asarray(np.linalg.inv(slopes.T @ slopes + np.eye(free.sum())), float)

    def leave_out_the_unseen(self, doubted: Sequence[str] = ()) -> None:
        """An effect that the log does not show is taken to be absent, the faintest first.

        A `doubted` one must show plainly even while all the others may stand in for it.
        """
        optional = np.array([each.prior == 0 for each in self._unknowns])
        faint = [k for k, v in self.values().items() if k in doubted and v.value < _PLAIN_SD * v.sd]
        self._absent |= optional & ~self._free(faint)
        while (optional & ~self._absent).any():
            free = ~self._absent
            seen = abs(self._at + self._step(free, 1.0))
            seen[free] /= np.sqrt(self._covariance(free).diagonal() + _LEAST_DOUBT**2)
            seen[~(optional & free)] = np.inf
            if seen.min() > _SHOWN_SD:
                break
            self._absent[seen.argmin()] = True
        self._at = self._at + self._step(~self._absent, 1.0)
        self.refresh()

    def values(self) -> dict[str, Value]:
        """σ is the errors' own, or that by which the sixths of the log disagree, if that is more.

        It allows for the effects that were left out, since they may be there all the same.
        """
        slopes, white = self.errors.whitened(self._taken), self.errors.whitened(self.residuals)
        covariance = self._covariance(np.ones(len(self._at), bool))
        pulls = [part.sum(axis=0) for part in np.array_split(slopes * white[:, None], _PARTS)]
        scatter = _PARTS * np.var(pulls @ covariance, axis=0, ddof=1)
        sds = np.sqrt(np.maximum(covariance.diagonal(), np.minimum(scatter, 1.0)))
        found = {}
        for each, value, sd in zip(self._unknowns, self.keys.values(), sds.tolist(), strict=True):
            found[each.key] = each.known(value, sd * each.sd)
        return found
