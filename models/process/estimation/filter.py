"""One iterated extended Kalman filter, which learns how noisy the machine and the slurry are.

Each iteration goes back over all the cycles that are still open, because a filter that starts three
times off in α linearises in the wrong place, and never forgets it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.process.estimation import model, state, tuning
from models.process.estimation.memory import FilterMemory
from models.process.estimation.onsets import Onset, Onsets
from models.process.estimation.state import SIZE, WANDERING
from models.process.estimation.trace import Array, Cycle

_NUDGE, _ROUNDING = 1e-6, 1e-8  # of a variable: for its finite difference, and what counts as zero
_LOGARITHMS = [state.LOG_PATH, state.LOG_ALPHA, state.LOG_BETA, state.LOG_DRAIN]
_DRAINS, _UNKEPT = state.LOG_DRAIN, [state.LOG_PATH, state.TRAVEL]
_STEP_MAX, _STEP_LINEAR = 0.5, 0.04  # of one iteration, in those logarithms
_SCALE_STEP_LINEAR = 0.25  # likewise, of the noise's scales
_ITERATIONS_MAX = 25  # then the fit is taken as it is, so that the ring is not held up for ever


class Noise(NamedTuple):
    scales: Array  # the machine's roughness, and the slurry's unevenness
    most: Array  # with which the model still fits
    weight: Array  # the inverse variance of their logarithms
    uneven: Array  # the part of the state's covariance that goes with the unevenness

    @property
    def misfits(self) -> Array:
        """Of each scale. A noisy sensor hides the roughness, and chance then moves it far."""
        unsure = max(self.weight[0] ** -0.5 - tuning.ROUGHNESS_SURE_SD, 0)
        return np.asarray(self.scales / self.most * [math.exp(-2 * unsure), 1])


class Fit(NamedTuple):
    """At the end of the last open cycle."""

    mean: Array  # of the state and the model's other outputs
    covariance: Array
    converged: bool
    wild: bool  # the readings were too far from the model to be heeded in full
    noise: Noise
    transient: Array  # the match and the energy of `model.transient_mm`, over the recent cycles
    onset: Onset | None
    evidence: tuple[Array, Array, Array]  # for `Onsets.cycles_closed`

    @property
    def noise_misfit(self) -> float:
        """The noise in times the most that is usual, or a value that no slurry has."""
        exponent_sd = math.sqrt(abs(self.covariance[state.BETA_EXPONENT, state.BETA_EXPONENT]))
        loosening = -self.mean[state.BETA_EXPONENT] / max(tuning.LOOSENING_MAX, 2 * exponent_sd)
        return float(max(*self.noise.misfits, loosening))

    @property
    def transient_misfit(self) -> float:
        """It passes 1 when the transient is both large and sure."""
        match, energy = np.maximum(self.transient, _ROUNDING)
        large = match / energy / tuning.TRANSIENT_MAX
        return float(min(large, match / math.sqrt(energy) / tuning.TRANSIENT_SD))


class Filter:
    def __init__(self, mean: Array, covariance: Array, givens: model.Givens) -> None:
        self._mean, self._covariance, self._givens = mean, covariance, givens
        # The unknowns: the state as the first open cycle begins, then each later one's wander.
        self._guess = mean.copy()
        self._iterations, self._last_step = 0, np.zeros(len(_LOGARITHMS))
        self._scales = np.array([tuning.ROUGHNESS_AT_FIRST, tuning.UNEVENNESS_AT_FIRST])
        self.least_roughness = tuning.ROUGHNESS_MIN
        weight = np.full(2, tuning.SCALE_SD**-2)
        self._noise = Noise(self._scales, self._most, weight, np.zeros((SIZE, SIZE)))
        self._transient = np.zeros(2)
        self._first, self._drains_known = True, False
        self._drains = (mean[_DRAINS], covariance[_DRAINS, _DRAINS])
        self._onsets = Onsets()
        self._onsets.cycle_began(0, 0)

    @property
    def _most(self) -> Array:
        """A coarse sensor hides a sticking seal, which passes for either kind of noise."""
        usual = np.array([tuning.ROUGHNESS_MAX, tuning.UNEVENNESS_MAX])
        return np.asarray(usual + tuning.MORE_IF_COARSE * self.least_roughness)

    @property
    def memory(self) -> FilterMemory:
        """As the open cycles began."""
        return FilterMemory(
            self._mean.tolist(),
            self._covariance.tolist(),
            self._noise.scales.tolist(),
            self._noise.weight.tolist(),
            self._transient.tolist(),
            bool(self._drains_known),
            self._onsets.table.tolist(),
        )

    def carry_on(self, memory: FilterMemory) -> None:
        """The ring may have moved since, so its path and the piston's travel keep their priors."""
        kept = [index for index in range(SIZE) if index not in _UNKEPT]
        self._mean[kept] = np.array(memory.mean)[kept]
        self._covariance[np.ix_(kept, kept)] = np.array(memory.covariance)[np.ix_(kept, kept)]
        self.loosen(state.LOG_ALPHA, tuning.STOOD_ALPHA)
        self._guess, self._scales = self._mean.copy(), np.array(memory.scales)
        self._noise = self._noise._replace(
            scales=self._scales, weight=np.array(memory.scales_weight)
        )
        self._transient = np.array(memory.transient)
        self._first, self._drains_known = False, memory.drains_known
        self._drains = self._mean[_DRAINS], self._covariance[_DRAINS, _DRAINS]
        self._onsets.carry_on(np.array(memory.onsets))
        self._onsets.errors[_UNKEPT] = 0

    def iterate(self, cycles: Sequence[Cycle]) -> Fit:
        """One Gauss-Newton iteration, which bounds the work in a scan."""
        prior, spread, uneven = self._prior(cycles)
        guess = np.append(self._guess, prior[len(self._guess) :])
        travel_mm, slopes, outputs, carry = self._linearise(guess, cycles)
        innovation_mm = np.concatenate([cycle.travel_mm for cycle in cycles]) - travel_mm
        innovation_mm += slopes @ (guess - prior)
        sensors, machine = model.reading_errors(cycles, guess, self._scales[0])
        noise_mm2, foreseen_mm2 = sensors + machine, slopes @ spread @ slopes.T
        heeded = weights = np.asarray(np.linalg.inv(noise_mm2 + foreseen_mm2), float)
        weighed, most = weights @ innovation_mm, tuning.WILD * (len(weights) + tuning.WILD_BLOCKS)
        # What no slurry does, such as a leak that opens in mid-dwell, must not be fitted as one.
        # The noise and the faults are still judged by all of it.
        while not self._first and innovation_mm @ heeded @ innovation_mm > most:
            noise_mm2 = 2 * noise_mm2
            heeded = np.asarray(np.linalg.inv(noise_mm2 + foreseen_mm2), float)
        gain = spread @ slopes.T @ heeded
        # Joseph's form, which rounding cannot make indefinite.
        kept = np.eye(len(prior)) - gain @ slopes
        spread = kept @ spread @ kept.T + gain @ noise_mm2 @ gain.T
        found = _within_bounds(prior + gain @ innovation_mm, spread, guess, outputs, carry)
        step, converged = self._damped(found - guess)
        self._guess, mean = guess + step, outputs + carry @ step

        beta = math.exp(guess[state.LOG_BETA])
        rush_mm = np.concatenate([model.transient_mm(cycle, beta) for cycle in cycles])
        transient = self._transient + np.array([rush_mm @ weighed, rush_mm @ weights @ rush_mm])
        shown_mm = slopes[:, :SIZE] @ self._onsets.errors
        errors = carry @ kept[:, :SIZE] @ self._onsets.errors
        match, energy = weighed @ shown_mm, (shown_mm * (weights @ shown_mm)).sum(0)
        # A fault must explain the innovations. What it leaves over is noise, and weighs against it.
        left_over = innovation_mm @ weighed - match**2 / (energy + 1)
        match, energy = (match, energy) / np.maximum(left_over / max(len(weighed), 1), 1)
        if any(cycle.pressure_changes for cycle in cycles):
            match, energy = self._onsets.of_leaks(match), self._onsets.of_leaks(energy)
        onset, scales_weight = None, self._noise.weight
        if converged:
            cake_mm = cake_slopes(mean) @ errors
            onset = self._onsets.likeliest(self._mean, match, energy, cake_mm)
            parts = machine, slopes @ uneven @ slopes.T
            scales_weight, converged = self._rescale(weights, weighed, parts)
        converged = converged or self._iterations >= _ITERATIONS_MAX
        self._iterations = 0 if converged else self._iterations + 1
        covariance, evidence = carry @ spread @ carry.T, (errors[:SIZE], match, energy)
        uneven = (carry @ kept)[:SIZE] @ uneven @ (carry @ kept)[:SIZE].T
        noise = Noise(self._scales, self._most, scales_weight, uneven)
        wild = heeded is not weights
        return Fit(mean, covariance, converged, wild, noise, transient, onset, evidence)

    def close(self, fit: Fit, made_mm: float, age_h: float) -> None:
        """The open cycles are done with. What they taught becomes the start of the next."""
        self._mean, self._covariance = fit.mean[:SIZE].copy(), fit.covariance[:SIZE, :SIZE].copy()
        self._keep_drains(fit, made_mm)
        self._first = False
        self._guess, self._iterations = self._mean.copy(), 0
        self._last_step = np.zeros(len(_LOGARITHMS))
        self._noise = fit.noise._replace(weight=1 / (1 / fit.noise.weight + tuning.SCALE_WANDER**2))
        self._transient = tuning.TRANSIENT_KEPT * fit.transient
        self._onsets.cycles_closed(*fit.evidence)
        self._onsets.cycle_began(made_mm, age_h)

    def admit(self, onset: Onset, made_mm: float, age_h: float) -> None:
        """Takes a fault into the state, as unsure of its size as it is large."""
        self._mean = self._mean + onset.jump
        self._covariance += np.outer(onset.jump, onset.jump)
        self._guess, self._scales = self._mean.copy(), self._noise.scales
        self.forget_onsets(made_mm, age_h)

    def forget_onsets(self, made_mm: float, age_h: float) -> None:
        self._onsets = Onsets()
        self._onsets.cycle_began(made_mm, age_h)

    def loosen(self, index: int, sd: float) -> None:
        """This variable may have changed by so much."""
        self._covariance[index, index] += sd**2

    def forget(self, index: int, mean: float, sd: float) -> None:
        """This variable starts afresh."""
        self._covariance[index], self._covariance[:, index] = 0, 0
        self._mean[index] = self._guess[index] = mean
        self.loosen(index, sd)

    def _keep_drains(self, fit: Fit, made_mm: float) -> None:
        """Only the first cake shows the drains by themselves. They are learned from it as the rest
        becomes known, but only so far: any further fit would lend them the model's own errors."""
        log_mm, variance = self._mean[_DRAINS], self._covariance[_DRAINS, _DRAINS]
        least = min((tuning.DRAINS_SD_MM / math.exp(log_mm)) ** 2, self._drains[1])
        self._drains_known |= max(fit.noise_misfit, fit.transient_misfit) > 1
        if not self._drains_known:
            self._drains = log_mm, max(variance, least)
            self._drains_known = variance <= least or made_mm > tuning.DRAINS_LEARNED_MM
        if self._drains_known:
            self._covariance[_DRAINS], self._covariance[:, _DRAINS] = 0, 0
            self._mean[_DRAINS], self._covariance[_DRAINS, _DRAINS] = self._drains

    def _prior(self, cycles: Sequence[Cycle]) -> tuple[Array, Array, Array]:
        """The unknowns' mean and covariance, and the part of that which the unevenness scales."""
        first, *later = (state.wander(cycle, self._guess, *self._scales) for cycle in cycles)
        uneven, other = map(np.diag, np.hstack([first, *(each[:, :WANDERING] for each in later)]))
        spread = uneven + other
        spread[:SIZE, :SIZE] += self._covariance
        uneven[:SIZE, :SIZE] += self._noise.uneven
        return np.append(self._mean, np.zeros(len(spread) - SIZE)), spread, uneven

    def _linearise(self, guess: Array, cycles: Sequence[Cycle]) -> tuple[Array, ...]:
        """The travel in each block and the outputs at the end, each with its sensitivities."""
        count = len(guess)
        nudged = guess[:, None] + _NUDGE * np.eye(count, count + 1, k=1)
        states = np.empty((state.OUTPUTS, count + 1))
        states[:SIZE] = nudged[:SIZE]
        blocks = [model.predict(states, cycles[0], self._givens)]
        for first, cycle in zip(range(SIZE, count, WANDERING), cycles[1:], strict=True):
            states[:WANDERING] += nudged[first : first + WANDERING]
            blocks.append(model.predict(states, cycle, self._givens))
        values = np.concatenate([*blocks, states])
        slopes, cut = (values[:, 1:] - values[:, :1]) / _NUDGE, -state.OUTPUTS
        return values[:cut, 0], slopes[:cut], values[cut:, 0], slopes[cut:]

    def _damped(self, step: Array) -> tuple[Array, bool]:
        """As much of a step as the linearisation bears, and whether it was small."""
        logarithms = step[_LOGARITHMS]
        size = float(np.abs(logarithms).max())
        # A fit that turns back is most likely leaping to and fro across the answer.
        share = _STEP_MAX / max(size, _STEP_MAX) / (1 + (logarithms @ self._last_step < 0))
        self._last_step = logarithms * (size >= _STEP_LINEAR)
        return share * step, size < _STEP_LINEAR

    def _rescale(
        self, weights: Array, weighed: Array, parts: tuple[Array, Array]
    ) -> tuple[Array, bool]:
        """One Newton step towards the likeliest scales, by the average information of Gilmour,
        Thompson and Cullis (1995). Gives their weight, and whether the step was small."""
        slope, weight = np.zeros(2), self._noise.weight.copy()
        for index, part in enumerate(parts):
            share, blamed_mm = weights @ part, part @ weighed
            slope[index] = weighed @ blamed_mm - np.trace(share)
            weight[index] += blamed_mm @ weights @ blamed_mm + (share * share.T).sum()
        slope -= self._noise.weight * np.log(self._scales / self._noise.scales)
        hidden = min(tuning.UNEVENNESS_MIN + abs(self._guess[state.GIVE]) / tuning.HIDING_GIVE, 1)
        before, least = self._scales, (self.least_roughness, hidden)
        # One wild dwell is no reason to expect more of them.
        most = 2 * (self._most if self._first else np.minimum(self._most, self._noise.scales))
        self._scales = np.clip(before * np.exp(slope / weight), least, most)
        return weight, bool(np.abs(np.log(self._scales / before)).max() < _SCALE_STEP_LINEAR)


def cake_slopes(mean: Array) -> Array:
    """How the cake, which is the flow path less the drains, changes with each output."""
    slopes = np.zeros(state.OUTPUTS)
    slopes[state.LOG_FLOW_PATH] = math.exp(mean[state.LOG_FLOW_PATH])
    slopes[state.LOG_DRAINS] = -math.exp(mean[state.LOG_DRAINS])
    return slopes


def _within_bounds(
    found: Array, spread: Array, guess: Array, outputs: Array, carry: Array
) -> Array:
    """The likeliest unknowns that leave no variable under its floor."""
    for index, floor in state.FLOORS.items():
        under = floor - outputs[index] - carry[index] @ (found - guess)
        if under > _ROUNDING:
            pull = spread @ carry[index]
            found = found + pull * under / (pull @ carry[index] + _ROUNDING**2)
    return found
