"""The estimator's model: the piston's travel that a state predicts, and how far it may stray.

Piston travel is expelled water, the pipe's advance, a leak, and the give of machine and air. All
lengths are millimetres of annulus. `predict` works on many states at once, so that one pass gives
the prediction and, by finite differences, its sensitivities.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.process.estimation import state, tuning
from models.process.estimation.trace import ATMOSPHERE_MPA, EASED, Array, Cycle, Move

REFERENCE_MPA = 5  # at which α is quoted
_RAISED = 1.03  # a pressure over this share of the one before compacts the standing cake
_SETTLING_S = 1.2  # time constant with which the gauge comes right after a move
_PIECE_MM = 1.5  # the cake goes on growing while the ring moves, so a move is taken in pieces
_PATH_MIN_MM = 0.05  # keeps its logarithm finite when a move has used up the cake
_AIR_MIN = 0.01  # so that the weights hold still while the fit is finding the air


class Givens(NamedTuple):
    blinded_mm: float  # the blinding that is counted as there
    beta_mpa: float  # the pressure at which β is quoted


def predict(x: Array, cycle: Cycle, givens: Givens) -> Array:
    """Carries the states `x` through a cycle, in place, and gives the travel in each block.

    The cake grows by the integral of I6 equation 3. Along the last axis, the first state is the
    estimate and the others are nudged copies of it.
    """
    move = cycle.move
    if move:
        x[state.SCATTER] *= math.exp(-move.travel_mm / tuning.SCATTER_SPAN_MM)
        x[state.LOG_BETA] += x[state.BLEEDING] * move.travel_mm / 1000
        x[state.CLOG] += x[state.CLOGGING] * move.impulse_mpa_s
    scatter, clean_mm = np.exp(x[state.SCATTER]), np.exp(x[state.LOG_DRAIN])
    drains_mm = (clean_mm + x[state.CLOG]) * scatter
    path_mm, scattered_mm = drains_mm, clean_mm * (scatter - 1)
    if cycle.start != "clean":
        # The scatter is itself an estimate, and a fit of the drains to it is biased towards zero
        # (regression dilution). So this term shows no sensitivity to them.
        scattered_mm = clean_mm[..., :1] * (scatter - 1)
        path_mm = np.exp(x[state.LOG_PATH]) + scattered_mm + x[state.CLOG] * scatter
        path_mm = np.maximum(path_mm, _PATH_MIN_MM)
    load = math.log(cycle.formed_mpa / givens.beta_mpa)
    beta = np.exp(x[state.LOG_BETA] + x[state.BETA_EXPONENT] * load)
    alpha = scatter * np.exp(
        x[state.LOG_ALPHA]
        - x[state.ALPHA_EXPONENT] * _blocks(np.log(cycle.forming_mpa / REFERENCE_MPA))
        - x[state.DECAY] * _blocks(cycle.age_h)
    )

    if move:
        moved_mm = move.travel_mm - x[state.LOST] * move.slips
        before_mm = path_mm - moved_mm
        path_mm = _through(move, moved_mm, path_mm, 2 * move.impulse_mpa_s * alpha[0] / beta)
        x[state.TRAVEL] += (1 + x[state.GAIN]) * moved_mm + beta * (path_mm - before_mm)
        x[state.TRAVEL] += x[state.LEAK] * move.impulse_mpa_s
    x[state.CAKE_LEFT] = path_mm - drains_mm

    water_mm, paths_mm, beta = _dewater(x, cycle, alpha, beta, path_mm, drains_mm)
    # Resistance that the drains gain in the dwell holds back some of the cake's growth.
    clog_mm, grown = x[state.CLOGGING] * _blocks(cycle.impulse_mpa_s), path_mm / paths_mm
    held_mm = clog_mm * (1 - grown) * (1 + 2 * grown) / (3 + 3 * grown)
    water_mm += x[state.LEAK] * _blocks(cycle.impulse_mpa_s) - beta * held_mm
    path_mm = np.maximum(paths_mm[-1] + clog_mm[-1] - held_mm[-1], _PATH_MIN_MM)
    x[state.CLOG] += clog_mm[-1]
    elastic_mm = _elastic_mm(x, cycle)
    travel_mm: Array = x[state.TRAVEL] + water_mm[:-1] + elastic_mm[:-1]
    x[state.TRAVEL] += water_mm[-1] + elastic_mm[-1]

    clean_path_mm = path_mm - scattered_mm - x[state.CLOG] * scatter
    x[state.LOG_PATH] = np.log(np.maximum(clean_path_mm, _PATH_MIN_MM))
    x[state.LOG_FLOW_PATH] = np.log(path_mm)
    x[state.LOG_DRAINS] = np.log(clean_mm + givens.blinded_mm + np.maximum(x[state.CLOG], 0.0))
    x[state.LOG_DRAINS] += x[state.SCATTER]
    x[state.LOG_GROWTH] = np.log(alpha[-1] / beta)
    return travel_mm


def _blocks(values: Array) -> Array:
    return values[:, None]


def _through(move: Move, moved_mm: Array, path_mm: Array, growth_mm2: Array) -> Array:
    pieces = max(math.ceil(move.travel_mm / _PIECE_MM), 1)
    piece_mm, piece_mm2 = moved_mm / pieces, growth_mm2 / pieces
    path_mm = path_mm + piece_mm / 2
    for _ in range(pieces):
        path_mm = np.sqrt(np.maximum(path_mm - piece_mm, 0.0) ** 2 + piece_mm2)
    return np.maximum(path_mm - piece_mm / 2, _PATH_MIN_MM)


def _dewater(
    x: Array, cycle: Cycle, alpha: Array, beta: Array, path_mm: Array, drains_mm: Array
) -> tuple[Array, Array, Array]:
    """The water expelled and the path reached by each block, and β at the end.

    The path is followed as β times its length, which compaction leaves as it is. Where β changes,
    part of that product's growth is not water.
    """
    impulse = cycle.impulse_mpa_s.copy()
    impulse[1:] -= cycle.impulse_mpa_s[:-1]
    start_mm = beta * path_mm
    compacts = cycle.pressure_mpa.max() >= _RAISED * cycle.formed_mpa
    if not compacts:
        # At a lowered pressure the new cake is looser, and the standing one does not swell.
        eased = cycle.pressure_mpa[-1] < EASED * cycle.formed_mpa
        load = eased * np.log(np.minimum(cycle.forming_mpa / cycle.formed_mpa, 1))
        betas = beta * np.exp(x[state.BETA_EXPONENT] * _blocks(load))
        paths_mm = np.sqrt(path_mm**2 + np.cumsum(_blocks(2 * impulse) * alpha / betas, 0))
        expelled_mm = np.cumsum(betas * np.diff(paths_mm, axis=0, prepend=path_mm[None]), 0)
        water_path_mm = betas * paths_mm
        unexpelled_mm = water_path_mm - start_mm - expelled_mm
    else:
        pressed_mpa = np.maximum.accumulate(np.maximum(cycle.pressure_mpa, cycle.formed_mpa))
        betas = beta * np.exp(
            x[state.BETA_EXPONENT] * _blocks(np.log(pressed_mpa / cycle.formed_mpa))
        )
        earlier = np.concatenate([beta[None], betas[:-1]])
        flow_mm2 = _blocks(impulse) * alpha * (betas + earlier)
        unexpelled_mm = (betas - beta) * drains_mm
        water_path_mm = np.sqrt(start_mm**2 + np.cumsum(flow_mm2, 0)) + unexpelled_mm
        for _ in range(2):
            both_mm = water_path_mm + np.concatenate([start_mm[None], water_path_mm[:-1]])
            denser_mm2 = both_mm * (betas - earlier) * drains_mm
            water_path_mm = np.sqrt(np.abs(start_mm**2 + np.cumsum(flow_mm2 + denser_mm2, 0)))
    # The flow slows within a block, so its mean travel is short of that at its mean impulse.
    sag_mm = _blocks(cycle.impulse_variance / 2) * (alpha * betas / water_path_mm) ** 2
    water_mm = water_path_mm - sag_mm / water_path_mm - (start_mm + unexpelled_mm)
    return water_mm, water_path_mm / betas, betas[-1]


def _elastic_mm(x: Array, cycle: Cycle) -> Array:
    """The give of machine and air, from the cycle's start to each block."""
    before_mpa, pressure_mpa = cycle.start_mpa, cycle.pressure_mpa
    air_share = cycle.air_share - ATMOSPHERE_MPA / (ATMOSPHERE_MPA + before_mpa)
    bend_mpa = pressure_mpa * np.log(pressure_mpa / REFERENCE_MPA)
    bend_mpa -= before_mpa * math.log(before_mpa / REFERENCE_MPA)
    felt_mpa = _blocks(pressure_mpa - before_mpa) + x[state.STIFFENING] * _blocks(bend_mpa)
    felt_mpa += x[state.SETTLING] * _blocks(np.exp(-cycle.since_move_s / _SETTLING_S))
    return np.asarray(
        x[state.GIVE] * felt_mpa - x[state.AIR] * _blocks(cycle.charge_mm * air_share)
    )


def reading_errors(cycles: Sequence[Cycle], x: Array, roughness: float) -> tuple[Array, Array]:
    """The covariance of the blocks' errors: the sensors' own part, and the machine's."""
    blocks = np.hstack([_causes_of_error(cycle) for cycle in cycles])
    travel_mm, span_mm, variance_mm2, since_move_s = blocks[:4]
    pressure_mpa, variance_mpa2, gas_mm, eased = blocks[4:]
    give = abs(x[state.GIVE])
    air_give = max(x[state.AIR], _AIR_MIN) * gas_mm / (pressure_mpa + ATMOSPHERE_MPA)
    sensors_mm2 = variance_mm2 + variance_mpa2 * (give + air_give) ** 2
    sensors_mm2 += np.exp(-2 * since_move_s / (tuning.LAG_S * math.sqrt(max(roughness, 1))))
    # The piston lags the water by a sawtooth, which a block of many teeth averages out.
    slip_mm2 = (roughness * tuning.STICKING_MPA * give) ** 2
    alone_mm2 = slip_mm2**2 / 12 / (slip_mm2 + span_mm**2 + 1e-12)
    backlash_mm, misread_mm = eased * tuning.BACKLASH_MPA * give, air_give * tuning.SLACK_MPA
    machine = np.diag(tuning.JITTER_MM**2 + backlash_mm**2)
    machine += np.outer(misread_mm, misread_mm) + 4 * np.outer(backlash_mm, backlash_mm)
    machine += tuning.WAVE_MM**2 * _alike(travel_mm / tuning.WAVE_SPAN_MM)
    machine += (give * tuning.SLACK_MPA) ** 2 * _alike(pressure_mpa / tuning.SLACK_SPAN_MPA)
    return np.diag(sensors_mm2), roughness**2 * machine + np.diag(alone_mm2)


def transient_mm(cycle: Cycle, beta: float) -> Array:
    """What the model lacks: the rush of water after a move that a consolidating cake gives. This
    is its travel in each block, if it is all of the move's water."""
    if not (cycle.move and cycle.duration_s):
        return np.zeros_like(cycle.travel_mm)
    since = cycle.since_move_s[:-1] / (tuning.TRANSIENT_SHARE * cycle.duration_s)
    return -beta * cycle.move.travel_mm * np.expm1(-since)


def _causes_of_error(cycle: Cycle) -> tuple[Array, ...]:
    """Four rows about the piston, then four about the pressure."""
    pressure_mpa = cycle.pressure_mpa[:-1]
    return (
        cycle.travel_mm,
        cycle.span_mm,
        cycle.variance_mm2,
        cycle.since_move_s[:-1],
        pressure_mpa,
        cycle.variance_mpa2,
        cycle.air_share[:-1] * cycle.charge_mm,
        np.asarray(pressure_mpa < EASED * cycle.formed_mpa, float),
    )


def _alike(values: Array) -> Array:
    return np.exp(-((values[:, None] - values) ** 2) / 2)
