"""A move, and what the piston shows of it."""

from typing import NamedTuple

import numpy as np

from hmi.files.logger_table.signals import PRESSED_MPA, Signals
from models.process.readings import Floats

_SETTLE_S = 0.4  # the pump catches up after a move
_TREND_S = 1.6  # of the water's flow, on either side of a move
_RISE = 1.2  # a pressure that rises by more than this squeezes air, which looks like a move
_SHORTEST = 0.7  # of the least stroke; a smaller leap is air that a ramp has squeezed
LEAST_MM = 1.0


class Move(NamedTuple):
    began_s: float
    ended_s: float
    travel_mm: float
    is_stroke: bool
    force_n: float | None = None  # of a stroke, as the core slid back
    from_mm: float = 0.0  # of a step: the plate's reading before it


class Leap(NamedTuple):
    """Of the piston."""

    seen: Move  # from the row before it to the row after
    as_step: Move  # if the plate made it
    hides_stroke: bool  # the core may have made it between two rows


def leap_mm(signals: Signals, from_s: float, to_s: float) -> float:
    """The pipe's advance between these times: the piston's leap, less the water that left."""
    time_s, fed_mm, middle_s = signals.time_s, signals.fed_mm, (from_s + to_s) / 2

    def carried_to_middle(first: int, end: int) -> float:
        seconds, fed = time_s[first:end] - middle_s, fed_mm[first:end]
        return float(np.polyfit(seconds, fed, 1)[1] if len(fed) > 1 else fed.mean())

    before = max(signals.row_at(from_s + 1e-6), 1)
    after = min(signals.row_at(to_s + _SETTLE_S), len(time_s) - 1)
    first, end = (
        signals.row_at(s) for s in (time_s[before - 1] - _TREND_S, time_s[after] + _TREND_S)
    )
    # Neither trend may reach into another move.
    began, ended = signals.rushes.T
    first = ended[ended < before].max(initial=first)
    end = began[began >= after].min(initial=end - 1) + 1
    return carried_to_middle(after, end) - carried_to_middle(first, before)


def leaps(signals: Signals) -> list[Leap]:
    """The rushes at a steady pressure."""
    time_s, fed_mm, calm_mpa = signals.time_s, signals.fed_mm, signals.calm_mpa
    found = []
    for first, last in signals.rushes.tolist():
        from_s, to_s = float(time_s[first]), float(time_s[last])
        travel_mm, rise = leap_mm(signals, from_s, to_s), calm_mpa[first : last + 1].max()
        has_gap = np.diff(time_s[first : last + 1]).max() > _TREND_S
        is_steady = rise < _RISE * calm_mpa[first] or has_gap
        # In a vent, a give that the file overstates would pass for a leap.
        piston_mm = signals.piston_mm[signals.rows(from_s, to_s + _SETTLE_S)]
        went_mm = piston_mm.max() - piston_mm[0]
        has_moved = went_mm * signals.machine.pipe_per_piston > travel_mm / 2
        if calm_mpa[first] > PRESSED_MPA and is_steady and has_moved and travel_mm >= LEAST_MM:
            seen = Move(from_s, to_s, travel_mm, is_stroke=False)
            found.append(Leap(seen, timed(signals, seen, fed_mm), _hides_stroke(signals, seen)))
    return found


def _hides_stroke(signals: Signals, leap: Move) -> bool:
    """No row need show the core far back if it is there for less than the time between two."""
    core, rows = signals.machine.core, signals.rows(leap.began_s, leap.ended_s)
    back_s = 1.5 * min(leap.travel_mm, core.stroke_max_mm) / core.speed_mm_per_s
    is_long = leap.travel_mm > _SHORTEST * core.stroke_min_mm
    return bool(is_long and np.diff(signals.time_s[rows]).max() > back_s)


def timed(signals: Signals, move: Move, values: Floats) -> Move:
    """A plate step, with the times at which `values` began and ceased to rise."""
    rows = signals.rows(move.began_s, move.ended_s)
    time_s, risen = signals.time_s[rows], np.maximum.accumulate(values[rows])
    share = (risen - risen[0]) / max(risen[-1] - risen[0], 1e-9)
    within = (share > 0.1) & (share < 0.9)
    lasts_s = move.travel_mm / signals.machine.plate.speed_mm_per_s
    middle_s = (move.began_s + move.ended_s) / 2
    if within.sum() > 1:
        lasts_s = float(np.ptp(time_s[within]) / max(np.ptp(share[within]), 0.1))
    if within.any():
        middle_s = float(np.mean(time_s[within] + (0.5 - share[within]) * lasts_s))
    return move._replace(
        began_s=max(middle_s - lasts_s / 2, move.began_s),
        ended_s=min(middle_s + lasts_s / 2, move.ended_s),
    )
