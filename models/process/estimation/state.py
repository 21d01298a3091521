"""The estimator's state: what it holds, what is believed at first, and how it may wander."""

import math

import numpy as np

from models.machine import Machine
from models.process.belief import Belief, Estimate
from models.process.estimation import tuning
from models.process.estimation.trace import Array, Cycle
from models.recipe import Recipe

# These may wander from one cycle to the next.
LOG_PATH = 0  # the cake and the clean drains
TRAVEL = 1  # of the piston
LOG_ALPHA, LOG_BETA = 2, 3  # of a fresh charge, each at its reference pressure
SCATTER = 4  # ln α of the cake now forming, less the charge's; the drains do not follow it
LEAK = 5  # mm for each MPa·s
GIVE = 6  # mm for each MPa
WANDERING = 7
# These change only with the charge, or when a fault begins.
LOG_DRAIN, LOST, ALPHA_EXPONENT, BETA_EXPONENT, DECAY, AIR, GAIN = range(7, 14)
STIFFENING = 14  # of the give, as an exponent on the pressure
SETTLING = 15  # MPa by which the gauge is wrong about the slurry just after a move
BLEEDING = 16  # rise of ln β over a metre of pipe, as a charge's water separates
CLOG, CLOGGING = 17, 18  # resistance that the drains have gained: in mm, and for each MPa·s
SIZE = 19
# What follows from a state, in rows after it.
LOG_FLOW_PATH, LOG_DRAINS, LOG_GROWTH, CAKE_LEFT = range(SIZE, SIZE + 4)
OUTPUTS = SIZE + 4

# Slurry does not leak inwards or quicken with age, though a sensor may drift that way a little.
FLOORS = {LEAK: -1e-4, DECAY: -0.3, CLOGGING: 0, CLOG: 0}

_ANYWHERE_MM = 1000
_AFTER_VENTING = {TRAVEL: _ANYWHERE_MM, AIR: 0.01, LOG_PATH: 0.01}
_AFTER_REFILL = {AIR: 0.03, GIVE: 0.3, LOG_PATH: 0.05, LOG_ALPHA: 0.3, LOG_BETA: 0.1, DECAY: 0.3}
_UPHEAVALS = {"vented": _AFTER_VENTING, "refilled": _AFTER_VENTING | _AFTER_REFILL}
_MATCHED_AT_SD = 3  # a normal σ becomes the log-normal one that agrees with it this far up
_LEAK_QUOTED_MPA = 10
_USUAL_PATH_MM = 15  # before a move


def first_belief(recipe: Recipe, machine: Machine) -> Belief:
    """The files' values. A laboratory α can be three times off, and the pastes of I6 Table 1 reach
    a β of 0.75 where the thesis assumes 0.3."""
    return Belief(
        alpha=Estimate(recipe.alpha, 2.5 * recipe.alpha),
        beta=Estimate(recipe.beta, 0.6 * recipe.beta),
        drain_mm=Estimate(machine.head.drain_mm, machine.head.drain_sd_mm),
        lost_motion_mm=Estimate(machine.core.lost_motion_mm, 0.25),
        cake_exponent=Estimate(recipe.cake_exponent or 0.1, 0.15),
        alpha_decay_per_h=Estimate(0.2, 0.3),
    )


def prior(belief: Belief, machine: Machine, least_cake_mm: float | None) -> tuple[Array, Array]:
    """The state and its covariance. `least_cake_mm` is None for a clean machine."""
    give = machine.piston.give_mm_per_mpa * machine.pipe_per_piston
    drain, leak, per_leak = belief.drain_mm, belief.leak_ml_per_min, _ml_per_min(machine)
    variables = {
        LOG_PATH: Estimate(math.log(drain.value + (least_cake_mm or 0) + 1), 0.3),
        TRAVEL: Estimate(0, _ANYWHERE_MM),
        LOG_ALPHA: _logarithm(belief.alpha),
        LOG_BETA: _logarithm(belief.beta),
        SCATTER: Estimate(0, tuning.SCATTER),
        LEAK: Estimate(leak.value / per_leak if leak else 4e-4, 8e-4),
        GIVE: Estimate(give, 1 + give),
        LOG_DRAIN: _logarithm(drain),
        LOST: belief.lost_motion_mm,
        ALPHA_EXPONENT: belief.cake_exponent,
        BETA_EXPONENT: Estimate(0.12, 0.12),
        DECAY: belief.alpha_decay_per_h,
        AIR: Estimate(0.02, 0.05),
        GAIN: Estimate(0, 0.005),
        STIFFENING: Estimate(0, 0.1),
        SETTLING: Estimate(0, 0.1),
        BLEEDING: Estimate(0, 0.15),
    }
    if least_cake_mm is not None:
        # What was learned is taken back as it was, or each resume would make it seem surer.
        variables[LOG_DRAIN] = Estimate(math.log(drain.value), drain.sd / drain.value)
    mean, variance = np.zeros((2, SIZE))
    for index, estimate in variables.items():
        mean[index], variance[index] = estimate.value, estimate.sd**2
    if least_cake_mm is not None:  # an old ring may be of another charge by now
        variance[list(_AFTER_REFILL)] += np.square(list(_AFTER_REFILL.values()))
    return mean, np.diag(variance)


def wander(cycle: Cycle, state: Array, roughness: float, unevenness: float) -> Array:
    """The variance of each variable's change in a cycle: by unevenness, and by all else."""
    move, give = cycle.move, abs(state[GIVE])
    moved = move.travel_mm / tuning.SCATTER_SPAN_MM if move else 0
    span = math.sqrt(moved + cycle.duration_s / 7200)
    uneven, sd = np.zeros((2, SIZE))
    uneven[[LOG_PATH, LOG_ALPHA, LOG_BETA]] = (
        tuning.PATH_WANDER,
        tuning.ALPHA_WANDER,
        tuning.BETA_WANDER,
    )
    uneven *= span
    uneven[SCATTER] = tuning.SCATTER * math.sqrt(2 * moved)
    sd[TRAVEL] = roughness * (tuning.MOVE_MM + cycle.after_easing * tuning.BACKLASH_MPA * give)
    sd[LEAK], sd[GIVE] = tuning.FLAW_WANDER * span * state[LEAK], tuning.FLAW_WANDER * span * give
    for index, flaw in (LEAK, tuning.LEAK_MAX), (CLOGGING, 0), (DECAY, tuning.SETTING_MAX_PER_H):
        if state[index] > flaw / 2:
            sd[index] = tuning.FAULT_WANDER * state[index]
    variance = sd**2
    if move:
        variance[TRAVEL] += move.sd_mm**2
        variance[LOG_PATH] += (move.sd_mm / _USUAL_PATH_MM) ** 2
        variance[LOG_BETA] += (cycle.refilled_mm < tuning.FRESH_MM) * tuning.FRESH_BETA**2
    for index, upheaval_sd in _UPHEAVALS.get(cycle.start, {}).items():
        variance[index] += upheaval_sd**2
    return np.array([(unevenness * uneven) ** 2, variance])


def to_belief(mean: Array, covariance: Array, machine: Machine) -> Belief:
    """The give is the one of just now, and the drains include what they have been seen to gain."""

    def plain(index: int, scale: float = 1) -> Estimate:
        sd = math.sqrt(max(covariance[index, index], 0))
        return Estimate(scale * float(mean[index]), scale * sd)

    def exponential(index: int) -> Estimate:
        log = plain(index)
        return Estimate(math.exp(log.value), math.exp(log.value) * log.sd)

    clean, clog = exponential(LOG_DRAIN), plain(CLOG)
    return Belief(
        alpha=exponential(LOG_ALPHA),
        beta=exponential(LOG_BETA),
        drain_mm=Estimate(clean.value + max(clog.value, 0), math.hypot(clean.sd, clog.sd)),
        lost_motion_mm=plain(LOST),
        cake_exponent=plain(ALPHA_EXPONENT),
        alpha_decay_per_h=plain(DECAY),
        give_mm_per_mpa=plain(GIVE, 1 / machine.pipe_per_piston),
        leak_ml_per_min=plain(LEAK, _ml_per_min(machine)),
    )


def drains_under_file_sd(mean: Array, machine: Machine) -> float:
    """No file knows them better than they can be learned."""
    head = machine.head
    stated = _logarithm(Estimate(head.drain_mm, max(head.drain_sd_mm, 2 * tuning.DRAINS_SD_MM)))
    return float(stated.value - mean[LOG_DRAIN]) / stated.sd


def _logarithm(estimate: Estimate) -> Estimate:
    sd = math.log1p(_MATCHED_AT_SD * estimate.sd / estimate.value) / _MATCHED_AT_SD
    return Estimate(math.log(estimate.value), sd)


def _ml_per_min(machine: Machine) -> float:
    """Of a leak of 1 mm for each MPa·s."""
    return _LEAK_QUOTED_MPA * machine.head.area_mm2 * 60 / 1000
