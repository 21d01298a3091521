"""Every move in a log: those that the core and the plate show, and those in the piston alone."""

from bisect import bisect_left

import numpy as np

from hmi.files.logger_table.leaps import LEAST_MM, Move, leaps, timed
from hmi.files.logger_table.signals import PRESSED_MPA, Signals, spans, without_spikes
from hmi.files.logger_table.strokes import find_strokes
from models.errors import InputError
from models.plc.interface import VENTED_MPA
from models.process.readings import Floats, noise

_STEP_MAX_MM = 60  # a plate that goes further at once is being taken away
_WINDOW_S = 0.25
_NEAR_S = 0.6  # a leap so near to a move is that move's


def find_moves(signals: Signals, notes: list[str]) -> list[Move]:
    """In their order. `notes` gains what the user should know of them."""
    seen = find_strokes(signals)
    if signals.plate_mm is not None:
        seen = sorted(seen + _steps(signals, without_spikes(signals.plate_mm)))
    ends = [move.ended_s for move in seen]
    unseen: list[Move] = []
    for leap in leaps(signals):
        at = bisect_left(ends, leap.began_s - _NEAR_S)
        if at == len(seen) or seen[at].began_s > leap.ended_s + _NEAR_S:
            earlier = max([*seen[max(at - 1, 0) : at], *unseen[-1:]], default=None)
            unseen += _explain(signals, leap, earlier, seen[at] if at < len(seen) else None)
    if steps := [move for move in unseen if not move.is_stroke]:
        _check_core_moves(signals, steps)
        notes.append(f"{len(steps)} plate steps were taken from the piston, and are less exact.")
    if strokes := len(unseen) - len(steps):
        notes.append(f"{strokes} strokes fell between two rows, and were taken from the piston.")
    return _one_after_another(sorted(seen + unseen))


def _steps(signals: Signals, plate_mm: Floats) -> list[Move]:
    at = np.arange(0, len(plate_mm), max(round(_WINDOW_S / signals.step_s), 1))
    moving = np.abs(np.diff(plate_mm[at])) > 0.05 + 6 * noise(plate_mm[at])
    steps = []
    for start, end in spans(moving):
        first, last = at[max(start - 1, 0)], at[min(end + 1, len(at) - 1)]
        travel_mm = float(plate_mm[last] - plate_mm[first])
        if LEAST_MM / 2 < travel_mm < _STEP_MAX_MM and signals.calm_mpa[first] > PRESSED_MPA:
            step = Move(signals.time_s[first], signals.time_s[last], travel_mm, is_stroke=False)
            steps.append(timed(signals, step, plate_mm, signals.machine.plate.speed_mm_per_s))
    return steps


def _explain(signals: Signals, leap: Move, before: Move | None, after: Move | None) -> list[Move]:
    """The moves behind a leap of the piston. It is none if the core was seen to stand: then the
    ring has slipped, and that is for the checks to find."""
    machine = signals.machine
    first, last = signals.row_at(leap.began_s), signals.row_at(leap.ended_s)
    if before is None or not before.is_stroke or _vented(signals, before.ended_s, leap.began_s):
        may_be_first = before is None and signals.calm_mpa[0] > VENTED_MPA
        if signals.plate_mm is None and not _hides_stroke(signals, leap, first, last):
            return [timed(signals, leap, signals.fed_mm, machine.plate.speed_mm_per_s)]
        if not (may_be_first or (before and before.is_stroke)):
            plate_speed = machine.plate.speed_mm_per_s
            is_step = signals.plate_mm is None
            return [timed(signals, leap, signals.fed_mm, plate_speed)] if is_step else []
    if not _hides_stroke(signals, leap, first, last):
        return []
    usual = next((move for move in (before, after) if move and move.is_stroke), leap)
    count = max(round(leap.travel_mm / max(usual.travel_mm, machine.core.stroke_min_mm)), 1)
    travel_mm = leap.travel_mm / count + machine.core.lost_motion_mm
    each_s = (leap.ended_s - leap.began_s) / count
    half_s = min(machine.core.cycle_s(travel_mm), each_s) / 2
    middles_s = leap.began_s + each_s * (np.arange(count) + 0.5)
    return [Move(at - half_s, at + half_s, travel_mm, True) for at in middles_s.tolist()]


def _hides_stroke(signals: Signals, leap: Move, first: int, last: int) -> bool:
    core = signals.machine.core
    longest_s = np.diff(signals.time_s[first : last + 1]).max()
    return bool(longest_s > min(leap.travel_mm, core.stroke_max_mm) / core.speed_mm_per_s * 1.5)


def _vented(signals: Signals, from_s: float, to_s: float) -> bool:
    return bool(
        np.any(signals.calm_mpa[signals.row_at(from_s) : signals.row_at(to_s)] < VENTED_MPA)
    )


def _check_core_moves(signals: Signals, steps: list[Move]) -> None:
    """No plate goes beyond the head."""
    head_mm, travel_mm = signals.machine.head.friction_length_mm, 0.0
    for before, step in zip([steps[0], *steps], steps, strict=False):
        travel_mm = step.travel_mm + travel_mm * (
            not _vented(signals, before.ended_s, step.began_s)
        )
        if travel_mm > 1.1 * head_mm:
            raise InputError(
                f"the piston shows moves of over {head_mm:g} mm in all, and the core none of them",
                "Check the core's sensor, its --core-column and its --core-unit.",
            )


def _one_after_another(moves: list[Move]) -> list[Move]:
    """A plate that moves during a stroke is off the machine."""
    kept: list[Move] = []
    for move in moves:
        if kept and move.began_s < kept[-1].ended_s - 1e-6 and not kept[-1].is_stroke:
            kept.pop()
        if not kept or move.is_stroke or move.began_s >= kept[-1].ended_s:
            kept.append(move)
    return kept
