"""What is believed before the piston has said anything, and beliefs as the model's vectors."""

import math

import numpy as np

from models.machine import Machine
from models.process.belief import Belief, Estimate
from models.process.estimation import model
from models.process.estimation.hypotheses import COUNT, GRADES, SETS, SETTING_PER_H
from models.process.estimation.model import Array
from models.recipe import Recipe

# A normal σ is turned into the log-normal one that agrees with it this far above the mean.
_MATCHED_AT_SD = 3.0
_LEAK_MPA = 10.0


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


def to_vectors(
    belief: Belief, machine: Machine, least_cake_mm: float | None
) -> tuple[Array, Array]:
    """Each hypothesis's state and its σ. `least_cake_mm` is None for a clean machine."""
    give = machine.piston.give_mm_per_mpa * machine.pipe_per_piston
    # An old ring has stood since it was last seen, and may be of another charge by now.
    stale = 0.0 if least_cake_mm is None else 1.0
    drain = belief.drain_mm
    variables = {
        model.LOG_PATH: Estimate(math.log(belief.drain_mm.value + (least_cake_mm or 0) + 1), 0.3),
        model.TRAVEL: Estimate(0.0, model.ANYWHERE_MM),
        model.LOG_ALPHA: _logarithm(belief.alpha, 0.3 * stale),
        model.LOG_BETA: _logarithm(belief.beta, 0.1 * stale),
        model.GIVE: Estimate(give, 1.0 + give),
        # What was learned is taken back as it was, or each resume would make it seem surer.
        model.LOG_DRAIN: Estimate(math.log(drain.value), drain.sd / drain.value)
        if stale
        else _logarithm(drain),
        model.LOST: belief.lost_motion_mm,
        model.ALPHA_EXPONENT: belief.cake_exponent,
        model.DECAY: Estimate(belief.alpha_decay_per_h.value, belief.alpha_decay_per_h.sd + 0.2),
        model.AIR: Estimate(0.02, 0.05),
        model.GAIN: Estimate(0.0, 0.005),
        model.STIFFENING: Estimate(0.0, 0.1),
        model.SETTLING: Estimate(0.0, 0.1),
    }
    mean, sd = np.zeros((2, COUNT, model.SIZE))
    for index, estimate in variables.items():
        mean[:, index], sd[:, index] = estimate.value, estimate.sd
    grades = [*GRADES, *[GRADES[-1]] * (COUNT - len(GRADES))]
    sd[:, model.SCATTER] = [grade.scatter for grade in grades]
    sd[SETS, model.DECAY] = SETTING_PER_H
    mean[:, model.LEAK] = sd[:, model.LEAK] = [grade.leak for grade in grades]
    exponents = [grade.beta_exponent for grade in grades]
    mean[:, model.BETA_EXPONENT] = sd[:, model.BETA_EXPONENT] = exponents
    if leak := belief.leak_ml_per_min:
        mean[:, model.LEAK] = leak.value / _ml_per_min(machine)
        sd[:, model.LEAK] += leak.sd / _ml_per_min(machine)
    return mean, sd


def to_belief(mean: Array, covariance: Array, machine: Machine) -> Belief:
    """The give is the one of just now, and the drains include what they have been seen to gain."""

    def plain(index: int, scale: float = 1.0) -> Estimate:
        sd = math.sqrt(max(covariance[index, index], 0.0))
        return Estimate(scale * float(mean[index]), scale * sd)

    def exponential(index: int) -> Estimate:
        log = plain(index)
        return Estimate(math.exp(log.value), math.exp(log.value) * log.sd)

    clean, clog = exponential(model.LOG_DRAIN), plain(model.CLOG)
    return Belief(
        alpha=exponential(model.LOG_ALPHA),
        beta=exponential(model.LOG_BETA),
        drain_mm=Estimate(clean.value + max(clog.value, 0.0), math.hypot(clean.sd, clog.sd)),
        lost_motion_mm=plain(model.LOST),
        cake_exponent=plain(model.ALPHA_EXPONENT),
        alpha_decay_per_h=plain(model.DECAY),
        give_mm_per_mpa=plain(model.GIVE, 1 / machine.pipe_per_piston),
        leak_ml_per_min=plain(model.LEAK, _ml_per_min(machine)),
    )


def _logarithm(estimate: Estimate, more_sd: float = 0.0) -> Estimate:
    sd = math.log1p(_MATCHED_AT_SD * estimate.sd / estimate.value) / _MATCHED_AT_SD
    return Estimate(math.log(estimate.value), math.hypot(sd, more_sd))


def _ml_per_min(machine: Machine) -> float:
    """Of a leak of 1 mm for each MPa·s."""
    return _LEAK_MPA * machine.head.area_mm2 * 60 / 1000
