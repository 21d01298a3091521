"""The estimator's model of the process.

Piston travel is expelled water, the pipe's advance, a leak, and the give of machine and air. All
lengths are millimetres of annulus. The functions work on many states at once, so that one pass
gives every filter's prediction and, by finite differences, its sensitivities.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Start = Literal["clean", "resumed", "refilled", "vented", "ramped", "moved"]

# These may wander from one cycle to the next.
LOG_PATH = 0  # the cake and the clean drains
TRAVEL = 1  # of the piston
LOG_ALPHA, LOG_BETA = 2, 3  # of a fresh charge, each at its reference pressure
SCATTER = 4  # ln α of the cake now forming, less the charge's; the drains do not follow it
LEAK = 5  # mm for each MPa·s
CLOG = 6  # resistance that the drains have been seen to gain
GIVE = 7  # mm for each MPa
CLOGGING = 8  # mm that they are gaining for each MPa·s
WANDERING = 9
# These change only with the charge.
LOG_DRAIN, LOST, ALPHA_EXPONENT, BETA_EXPONENT, DECAY, AIR, GAIN = range(9, 16)
STIFFENING = 16  # of the give, as an exponent on the pressure
SETTLING = 17  # MPa by which the gauge is wrong about the slurry just after a move
SIZE = 18
# What follows from a state, in rows after it.
LOG_FLOW_PATH, LOG_DRAINS, LOG_GROWTH, CAKE_LEFT = range(SIZE, SIZE + 4)
OUTPUTS = SIZE + 4

REFERENCE_MPA = 5.0  # at which α is quoted
ATMOSPHERE_MPA = 0.1
ANYWHERE_MM = 1e3  # one σ of a travel that nothing is known of
EASED = 0.95  # a pressure under this share of the one before has been lowered
_RAISED = 1.03  # and one over this has been raised, and compacts the standing cake
SCATTER_MM = 100.0  # the length of pipe over which the scatter forgets itself
_SETTLING_S = 1.2  # time constant with which the gauge comes right after a move
_PIECE_MM = 1.5  # the cake goes on growing while the ring moves, so a move is taken in pieces
_PATH_MIN_MM = 0.05  # keeps its logarithm finite when a move has used up the cake


class Givens(NamedTuple):
    rise_mm: float  # the blinding to allow for
    beta_mpa: float  # the pressure at which β is quoted


@dataclass(frozen=True, slots=True)
class Move:
    travel_mm: float
    slips: bool  # core strokes lose motion; plate steps do not
    impulse_mpa_s: float  # ∫p dt while the ring moved
    sd_mm: float = 0.0  # of the travel


@dataclass(frozen=True, slots=True)
class Cycle:
    """A move or a change of pressure, and the dwell after it as means over blocks of samples.

    Each array has one value for each block. The last block is the cycle's end, and has no reading.
    """

    move: Move | None
    start: Start
    formed_mpa: float  # the pressure that has compacted the standing cake
    start_mpa: float  # at which the cycle before it ended
    after_easing: bool  # the pressure was lowered in the cycle before it
    charge_mm: float  # left in the cylinder
    duration_s: float
    impulse_mpa_s: Array  # ∫p dt since the move
    impulse_variance: Array  # within the block
    forming_mpa: Array  # the pressure at which the cake formed since the block before
    age_h: Array  # of the charge, likewise
    pressure_mpa: Array
    air_share: Array  # the room that air takes, as a share of its room when vented
    since_move_s: Array
    travel_mm: Array
    span_mm: Array  # of the travel, within the block
    variance_mm2: Array  # of the travel, from the sensor alone
    variance_mpa2: Array


def predict(states: Array, cycle: Cycle, givens: Givens) -> Array:
    """Carries states through a cycle, in place, and gives the piston's travel in each block.

    The cake grows by the integral of I6 equation 3. Along the last axis, the first state is the
    estimate and the others are nudged copies of it.
    """
    move = cycle.move
    if move:
        states[SCATTER] *= math.exp(-move.travel_mm / SCATTER_MM)
        states[CLOG] += states[CLOGGING] * move.impulse_mpa_s
    scatter, clean_mm = np.exp(states[SCATTER]), np.exp(states[LOG_DRAIN])
    drains_mm = (clean_mm + states[CLOG]) * scatter
    path_mm, scattered_mm = drains_mm, clean_mm * (scatter - 1)
    if cycle.start != "clean":
        # The scatter is itself an estimate, and a fit of the drains to it is biased towards zero
        # (regression dilution). So this term shows no sensitivity to them.
        scattered_mm = clean_mm[..., :1] * (scatter - 1)
        path_mm = np.exp(states[LOG_PATH]) + scattered_mm + states[CLOG] * scatter
        path_mm = np.maximum(path_mm, _PATH_MIN_MM)
    load = math.log(cycle.formed_mpa / givens.beta_mpa)
    beta = np.exp(states[LOG_BETA] + states[BETA_EXPONENT] * load)
    alpha = scatter * np.exp(
        states[LOG_ALPHA]
        - states[ALPHA_EXPONENT] * _blocks(np.log(cycle.forming_mpa / REFERENCE_MPA))
        - states[DECAY] * _blocks(cycle.age_h)
    )

    if move:
        moved_mm = move.travel_mm - states[LOST] * move.slips
        before_mm = path_mm - moved_mm
        path_mm = _through(move, moved_mm, path_mm, 2 * move.impulse_mpa_s * alpha[0] / beta)
        states[TRAVEL] += (1 + states[GAIN]) * moved_mm + beta * (path_mm - before_mm)
        states[TRAVEL] += states[LEAK] * move.impulse_mpa_s
    states[CAKE_LEFT] = path_mm - drains_mm

    water_mm, paths_mm, beta = _dewater(states, cycle, alpha, beta, path_mm, drains_mm)
    # Resistance that the drains gain in the dwell holds back some of the cake's growth.
    clog_mm, grown = states[CLOGGING] * _blocks(cycle.impulse_mpa_s), path_mm / paths_mm
    held_mm = clog_mm * (1 - grown) * (1 + 2 * grown) / (3 + 3 * grown)
    water_mm += states[LEAK] * _blocks(cycle.impulse_mpa_s) - beta * held_mm
    path_mm = np.maximum(paths_mm[-1] + clog_mm[-1] - held_mm[-1], _PATH_MIN_MM)
    states[CLOG] += clog_mm[-1]
    elastic_mm = _elastic_mm(states, cycle)
    travel_mm: Array = states[TRAVEL] + water_mm[:-1] + elastic_mm[:-1]
    states[TRAVEL] += water_mm[-1] + elastic_mm[-1]

    clean_path_mm = path_mm - scattered_mm - states[CLOG] * scatter
    states[LOG_PATH] = np.log(np.maximum(clean_path_mm, _PATH_MIN_MM))
    states[LOG_FLOW_PATH] = np.log(path_mm)
    states[LOG_DRAINS] = np.log(clean_mm + givens.rise_mm + np.maximum(states[CLOG], 0.0))
    states[LOG_DRAINS] += states[SCATTER]
    states[LOG_GROWTH] = np.log(alpha[-1] / beta)
    return travel_mm


def _blocks(values: Array) -> Array:
    return values[:, None, None]


def _through(move: Move, moved_mm: Array, path_mm: Array, growth_mm2: Array) -> Array:
    pieces = max(math.ceil(move.travel_mm / _PIECE_MM), 1)
    piece_mm, piece_mm2 = moved_mm / pieces, growth_mm2 / pieces
    path_mm = path_mm + piece_mm / 2
    for _ in range(pieces):
        path_mm = np.sqrt(np.maximum(path_mm - piece_mm, 0.0) ** 2 + piece_mm2)
    return np.maximum(path_mm - piece_mm / 2, _PATH_MIN_MM)


def _dewater(
    states: Array, cycle: Cycle, alpha: Array, beta: Array, path_mm: Array, drains_mm: Array
) -> tuple[Array, Array, Array]:
    """The water expelled and the path reached by each block, and β at the end.

    The path is followed as β times its length, which compaction leaves as it is. Where β changes,
    part of that product's growth is not water.
    """
    impulse = cycle.impulse_mpa_s.copy()
    impulse[1:] -= cycle.impulse_mpa_s[:-1]
    start_mm = beta * path_mm
    compacts = cycle.pressure_mpa.max() >= _RAISED * cycle.formed_mpa
    if not compacts and cycle.pressure_mpa[-1] >= EASED * cycle.formed_mpa:
        betas, unexpelled_mm = beta[None], np.zeros((1, 1, 1))
        water_path_mm = np.sqrt(start_mm**2 + np.cumsum(_blocks(2 * impulse) * alpha, 0) * beta)
    elif not compacts:
        # The new cake is looser, and the standing one does not swell. If it were taken to be as
        # dense, the quicker growth of the path would pass for a clog.
        load = np.log(np.minimum(cycle.forming_mpa / cycle.formed_mpa, 1.0))
        betas = beta * np.exp(states[BETA_EXPONENT] * _blocks(load))
        paths_mm = np.sqrt(path_mm**2 + np.cumsum(_blocks(2 * impulse) * alpha / betas, 0))
        expelled_mm = np.cumsum(betas * np.diff(paths_mm, axis=0, prepend=path_mm[None]), 0)
        water_path_mm = betas * paths_mm
        unexpelled_mm = water_path_mm - start_mm - expelled_mm
    else:
        pressed_mpa = np.maximum.accumulate(np.maximum(cycle.pressure_mpa, cycle.formed_mpa))
        betas = beta * np.exp(
            states[BETA_EXPONENT] * _blocks(np.log(pressed_mpa / cycle.formed_mpa))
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


def _elastic_mm(states: Array, cycle: Cycle) -> Array:
    """The give of machine and air, from the cycle's start to each block."""
    before_mpa, pressure_mpa = cycle.start_mpa, cycle.pressure_mpa
    air_share = cycle.air_share - ATMOSPHERE_MPA / (ATMOSPHERE_MPA + before_mpa)
    bend_mpa = pressure_mpa * np.log(pressure_mpa / REFERENCE_MPA)
    bend_mpa -= before_mpa * math.log(before_mpa / REFERENCE_MPA)
    felt_mpa = _blocks(pressure_mpa - before_mpa) + states[STIFFENING] * _blocks(bend_mpa)
    felt_mpa += states[SETTLING] * _blocks(np.exp(-cycle.since_move_s / _SETTLING_S))
    return np.asarray(states[GIVE] * felt_mpa - states[AIR] * _blocks(cycle.charge_mm * air_share))
