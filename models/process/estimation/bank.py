"""A bank of iterated extended Kalman filters, one for each hypothesis.

They interact as in Blom and Bar-Shalom (1988): a filter that has lost its credit starts again from
those that have not. Each iteration goes back over all the cycles that are still open, because a
filter that starts three times off in α linearises in the wrong place, and never forgets it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.process.estimation import hypotheses, model
from models.process.estimation.hypotheses import CLOGGING, COUNT, LEAKING, SETS, WORST, Noise
from models.process.estimation.model import SIZE, WANDERING, Array, Cycle, Givens

_NUDGE, _ROUNDING = 1e-6, 1e-8  # of a variable: for its finite difference, and what counts as zero
_LOGARITHMS = [model.LOG_PATH, model.LOG_ALPHA, model.LOG_BETA, model.LOG_DRAIN]
_STEP_MAX, _STEP_LINEAR = 0.5, 0.04  # of one iteration, in those logarithms
_ITERATIONS_MAX = 25  # then the fit is taken as it is, so that the ring is not held up for ever
_CREDIBLE = 1e-3  # a hypothesis with less weight need not converge
_BELIEVED = 0.5  # the weight from which a fault may pass its estimates on to the other filters
_SURE_CLOG_SD = 1.0  # under its estimate, a clog is never believed to shrink
_UNLIKELY = 1e-4  # the weight with which a setting charge and each fault begin
_MISFIT_SD = 4.0  # by which χ² may exceed its mean before the noise is widened
_MISFIT_KEPT = 0.5  # from one cycle to the next
_MISFIT_MAX = 1e6  # by then the piston has no say, and any more would only overflow
# A deep dip in the pressure can let the core slide in one stroke and not in the next. The lost
# motion may have changed by this much, one σ: when no hypothesis fits, and after such a dip.
_MAY_HAVE_SLID_MM, _SLID_MM = 0.2, 0.7
# The first ramp measures the drains together with the give, and so ties their errors. The give is
# never modelled exactly, and over an hour its misfit would drag the drains down by a quarter. So
# each cycle keeps only this share of the drains' covariance with all else.
# That drag goes with the pipe that is made, so a short move counts as part of a usual one.
_DRAINS_TIE_KEPT, _USUAL_MOVE_MM = 0.85, 11.0
_TIES = np.zeros((SIZE, SIZE), bool)
_TIES[model.LOG_DRAIN, :] = _TIES[:, model.LOG_DRAIN] = True
_TIES[model.LOG_DRAIN, model.LOG_DRAIN] = False


class Posterior(NamedTuple):
    """At the end of the last cycle. The first axis is the hypothesis."""

    weights: Array
    mean: Array  # of the state and the model's other outputs
    covariance: Array
    converged: bool

    @property
    def lead(self) -> int:
        return int(self.weights.argmax())


class Bank:
    def __init__(self, mean: Array, sd: Array, givens: Givens) -> None:
        self._mean, self._covariance = mean, sd[:, :, None] ** 2 * np.eye(SIZE)
        self._givens = givens
        self._weights = np.append(np.full(SETS, 1 / SETS), np.full(COUNT - SETS, _UNLIKELY))
        self._grade_weights = self._weights[:LEAKING]
        # The unknowns: the state as the first open cycle begins, then each later one's wander.
        self._guess = mean.copy()
        self._iterations = 0
        self._last_step = np.zeros((COUNT, len(_LOGARITHMS)))
        self.misfit = 1.0
        self.clogged = False  # ever
        self._floors = dict(hypotheses.FLOORS)

    @property
    def flawless(self) -> float:
        """The credit of the finest grade, before any fault that is now in hand."""
        return float(self._grade_weights[0])

    def iterate(self, cycles: Sequence[Cycle], blur_mm: float) -> Posterior:
        """One Gauss-Newton iteration, which bounds the work in a scan."""
        finest = hypotheses.finest_grade(blur_mm)
        noise = Noise(_no_finer(self._grade_weights, finest), self.misfit, self.clogged)
        prior, spread = self._prior(cycles, noise)
        guess = np.hstack([self._guess, prior[:, self._guess.shape[1] :]])
        travel_mm, slopes, outputs, carry = self._linearise(guess, cycles)
        log_weights, found, refit = np.full(COUNT, -np.inf), prior, False
        log_weights[finest:] = np.log(_no_finer(self._weights, finest)[finest:])
        if travel_mm.size:
            error_mm = np.concatenate([cycle.travel_mm for cycle in cycles]) - travel_mm
            error_mm = error_mm[..., None] + slopes @ (guess - prior)[..., None]
            shared = slopes @ spread
            expected = shared @ slopes.mT
            expected += noise.readings(cycles, *self._elasticity(guess))
            solved = np.linalg.solve(expected, np.concatenate([error_mm, shared], 2))
            gained = shared.mT @ solved
            found, spread = prior + gained[..., 0], spread - gained[..., 1:]
            squares = (error_mm[..., 0] * solved[..., 0]).sum(1)
            log_weights -= (squares + np.linalg.slogdet(expected)[1]) / 2
        for index, floor in self._floors.items():
            # The best fit that is possible, and the likelihood that is lost in going there.
            slope = carry[:, index]
            under = floor - outputs[:, index] - (slope * (found - guess)).sum(1)
            if under.max() > _ROUNDING:
                pull = (spread @ slope[..., None])[..., 0]
                force = np.maximum(under, 0.0) / ((pull * slope).sum(1) + _ROUNDING**2)
                found = found + pull * force[:, None]
                log_weights -= force * under / 2
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()

        step = found - guess
        size = np.abs(step[:, _LOGARITHMS]).max(1)
        # A fit that turns back is most likely leaping to and fro across the answer.
        damping = np.where((step[:, _LOGARITHMS] * self._last_step).sum(1) < 0, 0.5, 1.0)
        self._last_step = step[:, _LOGARITHMS] * (size >= _STEP_LINEAR)[:, None]
        step *= (damping * _STEP_MAX / np.maximum(size, _STEP_MAX))[:, None]
        self._guess = guess + step
        converged = bool(size[weights > _CREDIBLE].max() < _STEP_LINEAR)
        if converged and travel_mm.size:
            refit = self._weigh_misfit(float(squares[finest:].min()), travel_mm.shape[1])
        converged = (converged and not refit) or self._iterations >= _ITERATIONS_MAX
        self._iterations = 0 if converged else self._iterations + 1
        mean = outputs + (carry @ step[..., None])[..., 0]
        return Posterior(weights, mean, carry @ spread @ carry.mT, converged)

    def close(self, posterior: Posterior, age_h: float, duration_s: float, move_mm: float) -> None:
        """The open cycles are done with. What they taught becomes the start of the next."""
        weights, mean = posterior.weights, posterior.mean[:, :SIZE]
        grades = self._grade_weights * weights[LEAKING:].sum() + weights[:LEAKING]
        self._grade_weights = grades / grades.sum()
        clogging = float(mean[CLOGGING, model.CLOGGING])
        chances = hypotheses.transitions(self._grade_weights, duration_s, clogging, self.clogged)
        flows = chances.T * weights
        self._weights = flows.sum(1)
        # A fault that is only suspected would widen the others' uncertainty, and so their margin.
        # More standing cake then hides the drains further, and the suspicion feeds on that.
        for fault in (SETS,) if self.clogged else (SETS, CLOGGING):
            if weights[fault] < _BELIEVED:
                flows[:fault, fault] = 0.0
        flows /= flows.sum(1)[:, None]
        if self.clogged and weights[CLOGGING] > _BELIEVED:
            # Drains do not clear by themselves, though in time a clog can pass for a lower β.
            sd_mm = abs(posterior.covariance[CLOGGING, model.CLOG, model.CLOG]) ** 0.5
            sure_mm = float(mean[CLOGGING, model.CLOG] - _SURE_CLOG_SD * sd_mm)
            self._floors[model.CLOG] = max(self._floors[model.CLOG], sure_mm)
        self._mean = flows @ mean
        apart = mean - self._mean[:, None]
        within = flows @ posterior.covariance[:, :SIZE, :SIZE].reshape(COUNT, -1)
        covariance = within.reshape(COUNT, SIZE, SIZE) + (flows[..., None] * apart).mT @ apart
        drains_share = np.exp(self._mean[:, model.LOG_DRAIN] - self._mean[:, model.LOG_PATH])
        covariance += hypotheses.reopened(flows, np.minimum(drains_share, 1.0), age_h)
        covariance[:, model.LOST, model.LOST] += _MAY_HAVE_SLID_MM**2 * (self.misfit > 1)
        covariance[:, _TIES] *= _DRAINS_TIE_KEPT ** min(move_mm / _USUAL_MOVE_MM, 1.0)
        live = hypotheses.LIVE
        self._mean *= live
        self._covariance = (covariance + covariance.mT) / 2 * live[:, :, None] * live[:, None, :]
        self._guess, self._iterations = self._mean.copy(), 0
        self._last_step[:] = 0.0
        self.misfit = max(_MISFIT_KEPT * self.misfit, 1.0)

    def lost_motion_changed(self) -> None:
        """The next stroke may lose more or less than the last."""
        self._covariance[:, model.LOST, model.LOST] += _SLID_MM**2

    def new_charge(self) -> None:
        """Whatever was supposed of the old charge's setting says nothing of this one's α."""
        self._mean[SETS], self._covariance[SETS] = self._mean[WORST], self._covariance[WORST]
        self._covariance[SETS, model.DECAY, model.DECAY] += hypotheses.SETTING_PER_H**2
        self._guess = self._mean.copy()

    def _elasticity(self, guess: Array) -> Array:
        """The give and the air that scale each filter's noise. The faults take the grades', or one
        that fitted less give would expect less noise, and gain credit by that alone."""
        values = guess[:, [model.GIVE, model.AIR]]
        values[LEAKING:] = self._grade_weights @ values[:LEAKING]
        return values.T

    def _prior(self, cycles: Sequence[Cycle], noise: Noise) -> tuple[Array, Array]:
        changes = [noise.wander(cycle, self._guess[:, model.GIVE]) for cycle in cycles]
        (drift, variance), later = changes[0], changes[1:]
        prior = np.hstack([self._mean + drift, *(mean[:, :WANDERING] for mean, _ in later)])
        variance = np.hstack([variance, *(each[:, :WANDERING] for _, each in later)])
        spread = variance[:, :, None] * np.eye(prior.shape[1])
        spread[:, :SIZE, :SIZE] += self._covariance
        return prior, spread

    def _linearise(self, guess: Array, cycles: Sequence[Cycle]) -> tuple[Array, ...]:
        """The travel in each block and the outputs at the end, each with its sensitivities."""
        count = guess.shape[1]
        nudged = guess.T[:, :, None] + _NUDGE * np.eye(count, count + 1, k=1)[:, None, :]
        states = np.empty((model.OUTPUTS, COUNT, count + 1))
        states[:SIZE] = nudged[:SIZE]
        blocks = [model.predict(states, cycles[0], self._givens)]
        for first, cycle in zip(range(SIZE, count, WANDERING), cycles[1:], strict=True):
            states[:WANDERING] += nudged[first : first + WANDERING]
            blocks.append(model.predict(states, cycle, self._givens))
        values = np.concatenate([*blocks, states]).transpose(1, 0, 2)
        slopes = (values[..., 1:] - values[..., :1]) / _NUDGE
        cut = -model.OUTPUTS
        return values[:, :cut, 0], slopes[:, :cut], values[:, cut:, 0], slopes[:, cut:]

    def _weigh_misfit(self, squares: float, count: int) -> bool:
        """Widens the noise when no hypothesis fits, and says whether it did."""
        most = count + _MISFIT_SD * (2 * count) ** 0.5 + _MISFIT_SD
        if squares <= most or self.misfit >= _MISFIT_MAX:
            return False
        self.misfit = min(self.misfit * squares / count, _MISFIT_MAX)
        return True


def _no_finer(weights: Array, finest: int) -> Array:
    """The credit of a grade that is ruled out goes to the next, and not to the faults."""
    if not finest:
        return weights
    kept = weights.copy()
    kept[:finest], kept[finest] = 0.0, weights[: finest + 1].sum()
    return kept
