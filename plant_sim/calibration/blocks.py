"""Cuts a piece of a log into the steps that drive the simulator, and takes each one's means.

Steps are short where the flow changes quickly: after a move, and in a ramp. In and just after a
move the pump and the sensors lag, so there the piston drives nothing and is compared with nothing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, minimum_filter

from models.machine import Machine
from plant_sim.calibration.noise import noise_of
from plant_sim.calibration.signals import PRESSED_MPA, Array, Mask, Move, Piece

Indices = NDArray[np.intp]

WARM_UP_MOVES = 4  # a piece that begins in mid-run is led into by these, over and over
_SETTLING_S = 0.3
_SHORTEST_S = 0.25
_GROWTH = 0.5  # of a step, as a share of the time since the last move or ramp
_PRESSURE_SHARE = 0.15  # by which the pressure may change in a step
_VENTING_SHARE_PER_S = 0.5  # in so quick a fall the sensors' lags differ by too much
_STEPS_PER_MOVE = 2
_FOLLOWED, _SLACK_MM = 0.9, 0.5  # a piston that makes less of a move shows that the ring stuck
_LEAD_INS = 4


@dataclass(frozen=True)
class Blocks:
    """Each array has a value for each step."""

    time_s: Array  # of its middle
    length_s: Array
    scans: Array
    pressure_mpa: Array
    piston_mm: Array
    travel_mm: Array  # of the ring, but for lost motion
    stroke_share: Array  # of a whole stroke
    age_s: Array  # of the charge
    cycle: Indices  # moves begun so far
    read: Indices  # the steps whose piston is compared
    joined: Mask  # for each of those but the first: whether it follows on from the last
    lead_in: Indices  # steps that are simulated first, to make up the cake that the log begins with
    shortfalls: list[float]  # for each move that the ring did not follow, the share that it did


def blocks_of(piece: Piece, machine: Machine, sees_plate: bool) -> Blocks:
    time_s = piece.time_s
    known = np.isfinite(piece.pressure_mpa)
    pressure = median_filter(np.interp(time_s, time_s[known], piece.pressure_mpa[known]), 3)
    sound = minimum_filter(known & np.isfinite(piece.piston_mm) & piece.closed, 3)
    # Each scan stands for the time that is nearer to it than to any other.
    bounds_s = np.concatenate((time_s[:1], (time_s[1:] + time_s[:-1]) / 2, time_s[-1:]))
    settling_s = _SETTLING_S + 2 * machine.sensors.delay_s
    edges_s, dwelling = _edges(piece, pressure, sound, bounds_s, settling_s)
    length_s, middle_s = np.diff(edges_s), (edges_s[1:] + edges_s[:-1]) / 2
    scans = np.maximum(length_s / np.median(np.diff(time_s)), 1.0)

    def mean(values: Array | Mask) -> Array:
        summed = np.concatenate(([0.0], (values * np.diff(bounds_s)).cumsum()))
        return np.diff(np.interp(edges_s, bounds_s, summed)) / length_s

    piston_mm = mean(median_filter(np.nan_to_num(piece.piston_mm), 3))
    noises_mpa = noise_of([piece], "pressure_mpa") / np.sqrt(scans)
    mean_mpa = _steadied(mean(pressure), noises_mpa, dwelling)
    mean_mpa[mean_mpa < PRESSED_MPA / 5] = 0.0
    opened = mean(~piece.closed) > 1e-6
    filled_s = np.maximum.accumulate(np.where(opened, edges_s[1:], edges_s[0]))
    cycle = np.searchsorted([move.forward_s for move in piece.moves], middle_s)

    readable, pressed = dwelling & (mean(~sound) < 1e-6), mean_mpa > PRESSED_MPA
    has_pressed = np.maximum.accumulate(pressed)
    # The first ramp shows the air. Later, the piston need not come back when it is vented.
    at_rest = np.flatnonzero(readable & (mean_mpa == 0) & ~has_pressed)
    venting = -np.gradient(pressure, time_s) > _VENTING_SHARE_PER_S * (abs(pressure) + 1)
    readable &= pressed & (mean(venting) < 0.5)
    readable[at_rest[-2:-1]] = True
    lead_in = np.zeros(0, np.intp)
    if not piece.from_start:
        readable &= cycle >= WARM_UP_MOVES
        lead_in = np.tile(np.flatnonzero((cycle > 0) & (cycle <= WARM_UP_MOVES)), _LEAD_INS)
    read = np.flatnonzero(readable)
    breaks = (opened | (has_pressed & ~pressed)).cumsum()
    blocks = Blocks(
        time_s=middle_s,
        length_s=length_s,
        scans=scans,
        pressure_mpa=mean_mpa,
        piston_mm=piston_mm,
        travel_mm=np.zeros(len(middle_s)),
        stroke_share=np.zeros(len(middle_s)),
        age_s=np.maximum(middle_s - filled_s, 0.0),
        cycle=cycle,
        read=read,
        joined=breaks[read[1:]] == breaks[read[:-1]],
        lead_in=lead_in,
        shortfalls=[],
    )
    for move in piece.moves:
        _book(move, blocks, machine, move.is_stroke or sees_plate)
    return blocks


def _book(move: Move, blocks: Blocks, machine: Machine, is_measured: bool) -> None:
    """Shares the move out among its steps, as far as the ring went with it.

    A move that was taken from the piston's leap includes some water, so that leap is not compared.
    """
    within = slice(*blocks.time_s.searchsorted((move.forward_s, move.ended_s)))
    share = blocks.length_s[within] / blocks.length_s[within].sum()
    followed_mm = move.travel_mm if (blocks.pressure_mpa[within] > PRESSED_MPA).any() else 0.0
    after = int(blocks.read.searchsorted(within.stop))
    if 0 < after < len(blocks.read) and blocks.joined[after - 1]:
        ends = blocks.read[after - 1 : after + 1]
        eased_mm = machine.piston.give_mm_per_mpa * max(-np.diff(blocks.pressure_mpa[ends])[0], 0)
        leap_mm = (np.diff(blocks.piston_mm[ends])[0] + eased_mm) * machine.pipe_per_piston
        if leap_mm < _FOLLOWED * move.travel_mm - machine.core.lost_motion_mm - _SLACK_MM:
            blocks.shortfalls.append(leap_mm / move.travel_mm)
            followed_mm, blocks.joined[after - 1] = min(max(leap_mm, 0.0), followed_mm), False
        blocks.joined[after - 1] &= is_measured
    blocks.travel_mm[within] = share * followed_mm
    blocks.stroke_share[within] = share * (move.is_stroke and followed_mm == move.travel_mm)


def _steadied(mean_mpa: Array, noises_mpa: Array, dwelling: Mask) -> Array:
    """A pressure that is steady is given as steady. Its noise would argue for having no give."""
    for step in np.flatnonzero(dwelling[:-1] & dwelling[1:])[::-1]:
        if abs(mean_mpa[step] - mean_mpa[step + 1]) < 3 * noises_mpa[step]:
            mean_mpa[step] = mean_mpa[step + 1]
    return mean_mpa


def _edges(
    piece: Piece, pressure: Array, sound: Mask, bounds_s: Array, settling_s: float
) -> tuple[Array, Mask]:
    """The times between the steps, and which steps lie in a dwell."""
    time_s, edges_s, dwelling = piece.time_s, [bounds_s[0]], list[bool]()

    def step_to(end_s: float, in_dwell: bool = False) -> None:
        if end_s > edges_s[-1] + 1e-3:
            edges_s.append(end_s)
            dwelling.append(in_dwell)

    for move in [*piece.moves, None]:
        since_s = edges_s[-1]
        first = int(time_s.searchsorted(since_s + settling_s * (len(edges_s) > 1)))
        first = max(first, int(bounds_s.searchsorted(since_s)))
        last = int(time_s.searchsorted(move.began_s - 0.05)) if move else len(time_s)
        if first < last:
            step_to(bounds_s[first])
            for cut in _cuts(time_s, pressure, sound, first, last, since_s):
                step_to(min(bounds_s[cut], move.forward_s) if move else bounds_s[cut], True)
        if move:
            for end_s in np.linspace(move.forward_s, move.ended_s, _STEPS_PER_MOVE + 1):
                step_to(end_s)
    return np.array(edges_s), np.array(dwelling)


def _cuts(
    time_s: Array, pressure: Array, sound: Mask, first: int, last: int, since_s: float
) -> list[int]:
    """The scans at which the steps of one dwell end."""
    cuts = [first]
    while (start := cuts[-1]) < last:
        length_s = max(_GROWTH * (time_s[start] - since_s), _SHORTEST_S)
        end = max(int(time_s.searchsorted(time_s[start] + length_s)), start + 1)
        if end + (end - start) // 2 >= last:
            end = last
        allowed_mpa = _PRESSURE_SHARE * (abs(pressure[start]) + 2 * PRESSED_MPA)
        changed = abs(pressure[start:end] - pressure[start]) > allowed_mpa
        changed |= sound[start:end] != sound[start]
        if changed.any():
            end, since_s = start + int(changed.argmax()), time_s[start]
        cuts.append(end)
    return cuts[1:]
