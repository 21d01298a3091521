"""Every move in a log: those that the core and the plate show, and those in the piston alone."""

from bisect import bisect_left
from statistics import median

import numpy as np

from hmi.files.logger_table.leaps import LEAST_MM, Move, leap_mm, leaps, timed, windows
from hmi.files.logger_table.signals import PRESSED_MPA, Signals, blur, spans, without_spikes
from hmi.files.logger_table.strokes import find_strokes
from models.errors import InputError
from models.process.readings import Floats

_STEP_MAX_MM = 60  # a plate that goes further at once is being taken away
_CREEP_MM = 0.05  # of the plate in one window, which is no step
_NEAR_S = 0.6  # a leap so near to a move is that move's
_SHORTEST = 0.7  # of the least stroke; a smaller leap is air that a ramp has squeezed
_SLIPS_MAX = 3  # leaps that nothing explains, in a log whose core never moves
_FOLLOWS = (0.8, 1.2)  # the piston's leap over the move, on a machine of the stated sizes


def find_moves(signals: Signals, notes: list[str]) -> list[Move]:
    """In their order. `notes` gains what the user should know of them."""
    seen = find_strokes(signals)
    if signals.plate_mm is not None:
        seen = _possible(signals, seen + _steps(signals, without_spikes(signals.plate_mm)))
    _check_sizes(signals, seen, notes)
    ends, slips = [move.ended_s for move in seen], 0
    unseen: list[Move] = []
    for leap in leaps(signals):
        at = bisect_left(ends, leap.began_s - _NEAR_S)
        after = seen[at] if at < len(seen) else None
        if not after or after.began_s > leap.ended_s + _NEAR_S:
            before = max([*seen[max(at - 1, 0) : at], *unseen[-1:]], default=None)
            unseen += (behind := _explain(signals, leap, before, after))
            slips += not behind
    steps = [move for move in unseen if not move.is_stroke]
    too_far = sum(step.travel_mm for step in steps) > signals.machine.head.friction_length_mm
    if (too_far or slips > _SLIPS_MAX) and not any(move.is_stroke for move in seen):
        raise InputError(
            "the piston shows stroke after stroke, and the core none",
            "Check the core's sensor, its --core-column and its --core-unit.",
        )
    counts = {
        "Plate steps that were taken from the piston, and are less exact": len(steps),
        "Strokes that fell between rows, and were taken from the piston": len(unseen) - len(steps),
        "Leaps of the piston that no move explains": slips,
    }
    notes += [f"{what}: {count}." for what, count in counts.items() if count]
    return _possible(signals, seen + unseen)


def _steps(signals: Signals, plate_mm: Floats) -> list[Move]:
    at, steps = windows(signals), []
    for start, end in spans(np.abs(np.diff(plate_mm[at])) > _CREEP_MM + blur(plate_mm[at])):
        first, last = at[max(start - 1, 0)], at[min(end + 1, len(at) - 1)]
        travel_mm = float(plate_mm[last] - plate_mm[first])
        if LEAST_MM / 2 < travel_mm < _STEP_MAX_MM and signals.calm_mpa[first] > PRESSED_MPA:
            step = Move(signals.time_s[first], signals.time_s[last], travel_mm, is_stroke=False)
            steps.append(timed(signals, step, plate_mm))
    return steps


def _possible(signals: Signals, found: list[Move]) -> list[Move]:
    """After a stroke the plate is off, whatever its sensor does, until the machine is vented."""
    moves: list[Move] = []
    for move in sorted(found):
        is_off = moves and moves[-1].is_stroke and not move.is_stroke
        if not is_off or signals.was_vented(moves[-1].ended_s, move.began_s):
            moves.append(move)
    return moves


def _check_sizes(signals: Signals, moves: list[Move], notes: list[str]) -> None:
    some = moves[:: len(moves) // 50 + 1]
    shares = [leap_mm(signals, move.began_s, move.ended_s) / move.travel_mm for move in some]
    if shares and not _FOLLOWS[0] < median(shares) < _FOLLOWS[1]:
        notes.append(
            f"Warning: the piston follows a move by {100 * median(shares):.0f} % of what the sizes "
            f"of machine {signals.machine.name} give. Check --machine and the units."
        )


def _explain(signals: Signals, leap: Move, before: Move | None, after: Move | None) -> list[Move]:
    """The moves behind a leap. It has none if the core and the plate were seen to stand: then the
    ring has slipped, and that is for the checks to find."""
    core, rows = signals.machine.core, signals.rows(leap.began_s, leap.ended_s)
    # No row need show the core far back if it is there for less than the time between two.
    back_s = 1.5 * min(leap.travel_mm, core.stroke_max_mm) / core.speed_mm_per_s
    hidden = np.diff(signals.time_s[rows]).max() > back_s
    hidden = hidden and leap.travel_mm > _SHORTEST * core.stroke_min_mm
    if before is None:
        has_plate = not hidden or signals.was_vented(0, leap.began_s)
    else:  # only a vented machine can be given its plate again
        is_new = not hidden and signals.was_vented(before.ended_s, leap.began_s)
        has_plate = is_new or not before.is_stroke
    if has_plate and signals.plate_mm is None:
        return [timed(signals, leap, signals.fed_mm)]
    steps_on = after and not (after.is_stroke or signals.was_vented(leap.ended_s, after.began_s))
    if not hidden or steps_on or (has_plate and not after):
        return []
    usual = next((move for move in (before, after) if move and move.is_stroke), leap)
    count = max(round(leap.travel_mm / max(usual.travel_mm, core.stroke_min_mm)), 1)
    travel_mm = leap.travel_mm / count + core.lost_motion_mm
    each_s = (leap.ended_s - leap.began_s) / count
    half_s = min(core.cycle_s(travel_mm), each_s) / 2
    middles_s = leap.began_s + each_s * (np.arange(count) + 0.5)
    return [Move(at - half_s, at + half_s, travel_mm, True) for at in middles_s.tolist()]
