"""What the filters of the bank assume: five grades of machine, a charge that is setting,
and two faults.

Nobody says which grade a machine is. Each filter's residuals decide how much it is believed.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.process.estimation import model
from models.process.estimation.model import Array, Cycle


class Grade(NamedTuple):
    """How far a machine and its charge stray from the model, one σ, in mm of annulus."""

    jitter_mm: float  # of a block's mean, which no averaging removes
    wave_mm: float  # the piston sensor's nonlinearity over a few strokes
    lag_s: float  # with which the piston's reading comes to rest after a move
    slack_mpa: float  # between the gauge and the slurry, when the pressure changes
    scatter: float  # of the cake's α along the pipe
    alpha_wander: float  # in `SCATTER_MM` of pipe, or an hour
    beta_wander: float
    path_error: float  # of one cycle, as a share of the flow path
    travel_error_mm: float  # of one move
    leak: float  # mm for each MPa·s; the usual leak is as large
    beta_exponent: float  # likewise
    sticking_mpa: float = 0.0  # that builds up behind the piston's seal before it slips


_WORN = Grade(0.02, 0.05, 0.3, 0.25, 0.12, 0.02, 0.03, 0.012, 0.06, 0.0012, 0.12, 0.35)
GRADES = (
    Grade(0.002, 0.001, 0.02, 0.01, 0.002, 0.003, 0.0007, 0.0005, 0.003, 0.00005, 0.003),
    # As fine a machine, with a leak or a β that strays, which would otherwise pass for the drains.
    Grade(0.002, 0.001, 0.02, 0.01, 0.002, 0.008, 0.004, 0.0015, 0.003, 0.001, 0.12),
    Grade(0.003, 0.005, 0.06, 0.04, 0.035, 0.008, 0.007, 0.003, 0.01, 0.00015, 0.12),
    Grade(0.006, 0.012, 0.12, 0.08, 0.08, 0.012, 0.018, 0.006, 0.02, 0.0007, 0.12),
    _WORN,
    # The same, with a charge that is setting. If the worn grade itself allowed for that, a sticking
    # seal would be enough to bring in a margin that grows faster than the cake.
    _WORN,
)
LEAKING, CLOGGING = len(GRADES), len(GRADES) + 1
COUNT = len(GRADES) + 2
WORST, SETS = len(GRADES) - 2, len(GRADES) - 1
SETTING_PER_H = 10.0  # one σ of the fall of α with age, which `SETS` alone allows for

# Only one hypothesis has drains that go on clogging.
LIVE = np.ones((COUNT, model.SIZE))
LIVE[:CLOGGING, model.CLOGGING] = 0.0
# Slurry does not leak inwards or quicken with age, though a sensor may drift that way a little.
FLOORS = {model.LEAK: -1e-4, model.DECAY: -0.3, model.CLOGGING: 0.0, model.CLOG: 0.0}

_TABLE = np.array(GRADES)
# Once anything has strayed, a clog must outbid an ordinary machine on that machine's own terms.
_WHILE_CLOGGING = _TABLE[[0, 2, 2, 3, 4, 4]]
_SQUARES = np.array([(g.leak, g.beta_exponent, g.scatter) for g in GRADES]).T ** 2
_COARSER = np.maximum(_SQUARES[:, :, None] - _SQUARES[:, None, :], 0.0)
# The chance, in one cycle, of turning into another grade, and of each fault beginning or ending.
_REGRADING, _ONSET, _RECOVERY = 2e-4, 1e-5, np.array([0.5, 0.1])
# On a slow mix, a clog that was free to go on growing would ask for cake faster than it forms.
_FAULT_GROWS_S, _RECOVERY_MAX = 100.0, 0.95
# A coarse machine's own scatter looks like a clog, and its wide margin covers most of one.
_COARSE, _NEVER = 3, 1e-9
# A clog that hardly grows would only be a licence for the flow path to be anything.
_CLOGGING_MIN, _RECOVERY_IF_STILL = 0.0008, 0.6
_RELAPSE = 0.01  # of drains that have been seen to clog
_BLURS_MM = (0.03, 0.03, 0.2)  # the most that a machine of each of the finest grades has
_LEAK_STEP = 0.003  # mm for each MPa·s, in one cycle
_CLOGGING_ONSET, _CLOGGING_STEP = 0.003, 0.0003  # likewise
_WAVE_MM, _SLACK_SPAN_MPA = 5.0, 1.0  # over which those errors stay much the same
# When the pressure is lowered the piston's seal drags the other way, in times the usual slack.
_BACKLASH = 10.0
# Of ln β, since a lower pressure forms another cake. The finest machines have seen by how much.
_EASED_WANDER = 0.02
_UNSETTLED_MM = 1.0  # what the piston's reading may still lack as a move ends
_USUAL_PATH_MM = 15.0  # before a move
_RAMP_ERROR = 5.0  # in times a cycle's
_UNWATCHED_WANDER = 0.03  # of ln α in a cycle with no reading

_AFTER_VENTING = {model.TRAVEL: model.ANYWHERE_MM, model.AIR: 0.01, model.LOG_PATH: 0.01}
_AFTER_REFILL = _AFTER_VENTING | {
    model.AIR: 0.03,
    model.GIVE: 0.3,
    model.LOG_PATH: 0.05,
    model.LOG_ALPHA: 0.3,
    model.LOG_BETA: 0.1,
    model.DECAY: 0.3,
}
_UPHEAVALS = {"vented": _AFTER_VENTING, "refilled": _AFTER_REFILL}


def transitions(grade_weights: Array, duration_s: float, clogging: float, clogged: bool) -> Array:
    """The chance of going from each hypothesis (row) to each (column) in one cycle.

    A fault leaves the machine of the grade that it was. `clogging` is that hypothesis's rate.
    """
    chances = np.full((COUNT, COUNT), _REGRADING)
    # Its leak and its β show from the start, and are no excuse for a fault that comes later.
    chances[0, 1] = _NEVER
    chances[:, LEAKING:] = _ONSET
    chances[_COARSE:CLOGGING, CLOGGING] = _NEVER
    if clogged:
        chances[:LEAKING, CLOGGING] = _RELAPSE
    recovery = np.maximum(_RECOVERY, min(1 - math.exp(-duration_s / _FAULT_GROWS_S), _RECOVERY_MAX))
    if clogging < _CLOGGING_MIN:
        recovery[1] = max(recovery[1], _RECOVERY_IF_STILL)
    chances[LEAKING:, :LEAKING] += recovery[:, None] * grade_weights
    np.fill_diagonal(chances, 0.0)
    np.fill_diagonal(chances, 1 - chances.sum(1))
    return chances


def finest_grade(blur_mm: float) -> int:
    """A piston that is blurred by its sensor and by its seal's sticking cannot vouch for an
    even charge or a tight seal, however well it has fitted."""
    return bisect(_BLURS_MM, blur_mm)


def is_worn(blur_mm: float) -> bool:
    return finest_grade(blur_mm) >= _COARSE


def reopened(flows: Array, drains_share: Array, age_h: float) -> Array:
    """The uncertainty that comes back to a filter when it starts again from one of a finer grade.

    `flows` holds, in each row, how much of that filter's start comes from each of the others.
    """
    covariance = np.zeros((COUNT, model.SIZE, model.SIZE))
    leak, exponent, scatter = (flows[:LEAKING, :LEAKING] * _COARSER).sum(2)
    covariance[:LEAKING, model.LEAK, model.LEAK] = leak
    covariance[:LEAKING, model.BETA_EXPONENT, model.BETA_EXPONENT] = exponent
    # The flow is known, so more of its α may be scatter only if the rest is less.
    unseen = np.zeros((LEAKING, model.SIZE))
    unseen[:, model.SCATTER], unseen[:, model.LOG_ALPHA] = 1.0, -1.0
    unseen[:, model.LOG_PATH] = -drains_share[:LEAKING]
    covariance[:LEAKING] += scatter[:, None, None] * unseen[:, :, None] * unseen[:, None, :]
    # Likewise the charge may be setting only if it was quicker when it was fresh.
    setting = np.zeros(model.SIZE)
    setting[model.DECAY], setting[model.LOG_ALPHA] = SETTING_PER_H, SETTING_PER_H * age_h
    covariance[SETS] += (1 - flows[SETS, SETS]) * np.outer(setting, setting)
    covariance[CLOGGING, model.CLOGGING, model.CLOGGING] = _CLOGGING_ONSET**2 * (
        1 - flows[CLOGGING, CLOGGING]
    )
    return covariance


class Noise:
    """What each hypothesis allows for. A fault strikes a machine of the grade now believed.

    `misfit` widens the worst grade and the faults, for a machine that is worse than any of them.
    """

    def __init__(self, grade_weights: Array, misfit: float, clogged: bool) -> None:
        leaking = clogging = _TABLE[-1]
        if misfit == 1:
            leaking, clogging = grade_weights @ _TABLE, grade_weights @ _WHILE_CLOGGING
        self._grade = Grade(*np.vstack([_TABLE, leaking, clogging]).T)
        self._eased_variance = _EASED_WANDER**2 * grade_weights[2:].sum() * (not clogged)
        self._widening = np.ones(COUNT)
        self._widening[WORST:] = misfit

    def wander(self, cycle: Cycle, give: Array) -> tuple[Array, Array]:
        """The mean and the variance of each variable's change as a cycle begins."""
        grade: Grade = self._grade
        moved_mm = cycle.move.travel_mm if cycle.move else 0.0
        span = (moved_mm / model.SCATTER_MM + cycle.duration_s / 3600) ** 0.5
        sd = np.zeros((model.SIZE, COUNT))
        sd[model.LOG_PATH] = grade.path_error
        sd[model.LOG_PATH] *= _RAMP_ERROR if cycle.start == "ramped" else span * 3
        sd[model.TRAVEL] = grade.travel_error_mm
        sd[model.LOG_ALPHA] = span * grade.alpha_wander
        sd[model.LOG_BETA] = span * grade.beta_wander
        sd[model.SCATTER] = (2 * moved_mm / model.SCATTER_MM) ** 0.5 * grade.scatter
        sd[model.LEAK] = 0.05 * span * grade.leak
        sd[model.LEAK, LEAKING] = _LEAK_STEP
        sd[model.GIVE] = 0.05 * span * np.abs(give)
        sd[model.CLOGGING, CLOGGING] = _CLOGGING_STEP
        variance = sd**2
        variance[: model.LEAK] *= self._widening
        variance[model.TRAVEL] += cycle.after_easing * (_BACKLASH * grade.slack_mpa * give) ** 2
        if cycle.after_easing:
            variance[model.LOG_BETA] += self._eased_variance
        if cycle.move:
            variance[model.TRAVEL] += cycle.move.sd_mm**2
            variance[model.LOG_PATH] += (cycle.move.sd_mm / _USUAL_PATH_MM) ** 2
            variance[model.LOG_ALPHA] += _UNWATCHED_WANDER**2 * (not len(cycle.travel_mm))
        for index, upheaval_sd in _UPHEAVALS.get(cycle.start, {}).items():
            variance[index] += upheaval_sd**2
        mean = np.zeros((COUNT, model.SIZE))
        mean[LEAKING, model.LEAK] = _LEAK_STEP
        return mean, variance.T

    def readings(self, cycles: Sequence[Cycle], give: Array, air: Array) -> Array:
        """The covariance of the blocks' errors, for each hypothesis."""
        grade: Grade = self._grade
        blocks = np.hstack([_blocks(cycle) for cycle in cycles])
        travel_mm, span_mm, variance_mm2, since_move_s = blocks[:4]
        pressure_mpa, variance_mpa2, gas_mm, eased = blocks[4:]
        give = np.abs(give)
        # With a floor, the weights hold still while the fit is finding the air.
        air_give = np.maximum(air, 0.01)[:, None] * (gas_mm / (pressure_mpa + model.ATMOSPHERE_MPA))
        alone_mm2 = variance_mm2 + variance_mpa2 * (give[:, None] + air_give) ** 2
        alone_mm2 += _column(grade.jitter_mm) ** 2
        alone_mm2 += _UNSETTLED_MM**2 * np.exp(-2 * since_move_s / _column(grade.lag_s))
        # The piston lags the water by a sawtooth, which a block of many teeth averages out.
        slip_mm2 = _column(grade.sticking_mpa * give) ** 2
        alone_mm2 += slip_mm2**2 / 12 / (slip_mm2 + span_mm**2 + 1e-12)
        backlash_mm = eased * _column(_BACKLASH * grade.slack_mpa * give)
        alone_mm2 += backlash_mm**2
        misread_mm = air_give * _column(grade.slack_mpa)
        covariance = misread_mm[:, :, None] * misread_mm[:, None, :]
        if eased.any():  # the seal drags the same way in all of them
            covariance += 4 * backlash_mm[:, :, None] * backlash_mm[:, None, :]
        covariance += _column(grade.wave_mm**2)[..., None] * _alike(travel_mm / _WAVE_MM)
        slack_mm2 = _column((give * grade.slack_mpa) ** 2)[..., None]
        covariance += slack_mm2 * _alike(pressure_mpa / _SLACK_SPAN_MPA)
        diagonal = np.arange(len(travel_mm))
        covariance[:, diagonal, diagonal] += alone_mm2
        return np.asarray(covariance * self._widening[:, None, None])


def _blocks(cycle: Cycle) -> tuple[Array, ...]:
    """What sets each block's error: four rows about the piston, then four about the pressure."""
    pressure_mpa = cycle.pressure_mpa[:-1]
    return (
        cycle.travel_mm,
        cycle.span_mm,
        cycle.variance_mm2,
        cycle.since_move_s[:-1],
        pressure_mpa,
        cycle.variance_mpa2,
        cycle.air_share[:-1] * cycle.charge_mm,
        np.asarray(pressure_mpa < model.EASED * cycle.formed_mpa, float),
    )


def _column(values: Array | float) -> Array:
    return np.asarray(values)[:, None]


def _alike(values: Array) -> Array:
    return np.exp(-0.5 * (values[:, None] - values) ** 2)
