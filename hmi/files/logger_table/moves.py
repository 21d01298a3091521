"""Every move in a log: those that the core and the plate show, and those in the piston alone."""

from bisect import bisect_left
from statistics import median

import numpy as np

from hmi.files.logger_table.leaps import LEAST_MM, Leap, Move, leap_mm, leaps, timed
from hmi.files.logger_table.signals import PRESSED_MPA, Signals, blur, spans, without_spikes
from hmi.files.logger_table.states import Vents
from hmi.files.logger_table.strokes import find_strokes
from models.errors import InputError
from models.machine import Machine
from models.process.readings import Floats

_STEP_MAX_MM = 60  # a plate that goes further at once is being taken away
_CREEP_MM = 0.05  # of the plate in one stride, which is no step
_NEAR_S = 0.6  # a leap so near to a move is that move's
_SLIPS_MAX = 3  # leaps that nothing explains, in a log whose core never moves
_FOLLOWS = (0.8, 1.2)  # the piston's leap over the move, on a machine of the stated sizes
_SIZED_BY = 50  # moves


class Search:
    """Takes the windows in their order."""

    def __init__(self, machine: Machine) -> None:
        self._machine, self._has_plate = machine, False
        self._seen: list[Move] = []
        self._leaps: list[Leap] = []  # that no move is seen to go with
        self._shares: list[float] = []
        self._until_s = -np.inf

    def take(self, signals: Signals, own: slice) -> None:
        """Two windows may time one move a little differently, so they hand over between moves."""
        seen = find_strokes(signals)
        if signals.plate_mm is not None:
            self._has_plate = True
            seen = sorted(seen + _steps(signals, without_spikes(signals.plate_mm)))
        ends = [move.ended_s for move in seen]
        lone = [
            leap
            for leap in leaps(signals)
            if (at := bisect_left(ends, leap.seen.began_s - _NEAR_S)) == len(seen)
            or seen[at].began_s > leap.seen.ended_s + _NEAR_S
        ]
        since_s, until_s = self._until_s, signals.time_s[own.stop - 1]
        for move in sorted([*seen, *(leap.seen for leap in lone)]):
            if move.began_s - _NEAR_S < until_s < move.ended_s + _NEAR_S:
                until_s = move.ended_s + _NEAR_S
        self._until_s = until_s
        self._seen += (seen := [move for move in seen if since_s < move.began_s <= until_s])
        self._leaps += [leap for leap in lone if since_s < leap.seen.began_s <= until_s]
        for move in seen[: _SIZED_BY - len(self._shares)]:
            self._shares.append(leap_mm(signals, move.began_s, move.ended_s) / move.travel_mm)

    def moves(self, vents: Vents, notes: list[str]) -> list[Move]:
        """In their order. `notes` gains what the user should know of them."""
        seen, machine, slips = _possible(self._seen, vents), self._machine, 0
        if self._shares and not _FOLLOWS[0] < (share := median(self._shares)) < _FOLLOWS[1]:
            notes.append(
                f"Warning: the piston follows a move by {100 * share:.0f} % of what the sizes "
                f"of machine {machine.name} give. Check --machine and the units."
            )
        unseen: list[Move] = []
        for leap in self._leaps:
            at = bisect_left(seen, leap.seen.began_s, key=lambda move: move.began_s)
            before = max([*seen[max(at - 1, 0) : at], *unseen[-1:]], default=None)
            after = seen[at] if at < len(seen) else None
            unseen += (behind := self._explain(leap, before, after, vents))
            slips += not behind
        steps = [move for move in unseen if not move.is_stroke]
        too_far = sum(step.travel_mm for step in steps) > machine.head.friction_length_mm
        if (too_far or slips > _SLIPS_MAX) and not any(move.is_stroke for move in seen):
            raise InputError(
                "the piston shows stroke after stroke, and the core none",
                "Check the core's sensor, its --core-column and its --core-unit.",
            )
        strokes = len(unseen) - len(steps)
        counts = {
            "Plate steps that were taken from the piston, and are less exact": len(steps),
            "Strokes that fell between rows, and were taken from the piston": strokes,
            "Leaps of the piston that no move explains": slips,
        }
        notes += [f"{what}: {count}." for what, count in counts.items() if count]
        return _possible(seen + unseen, vents)

    def _explain(
        self, found: Leap, before: Move | None, after: Move | None, vents: Vents
    ) -> list[Move]:
        """The moves behind a leap. It has none if the core and the plate were seen to stand: then
        the ring has slipped, and that is for the checks to find."""
        core, (leap, step, hidden) = self._machine.core, found
        if before is None:
            is_fitted = not hidden or vents.between(0, leap.began_s)
        else:  # only a vented machine can be given its plate again
            is_new = not hidden and vents.between(before.ended_s, leap.began_s)
            is_fitted = is_new or not before.is_stroke
        if is_fitted and not self._has_plate:
            return [step]
        steps_on = after and not (after.is_stroke or vents.between(leap.ended_s, after.began_s))
        if not hidden or steps_on or (is_fitted and not after):
            return []
        # One of its neighbours may be a short stroke, or the last before a cut.
        near_mm = [move.travel_mm for move in (before, after) if move and move.is_stroke]
        usual_mm = max(near_mm, default=leap.travel_mm)
        count = max(round(leap.travel_mm / max(usual_mm, core.stroke_min_mm)), 1)
        travel_mm = leap.travel_mm / count + core.lost_motion_mm
        each_s = (leap.ended_s - leap.began_s) / count
        half_s = min(core.cycle_s(travel_mm), each_s) / 2
        middles_s = leap.began_s + each_s * (np.arange(count) + 0.5)
        return [Move(at - half_s, at + half_s, travel_mm, True) for at in middles_s.tolist()]


def _steps(signals: Signals, plate_mm: Floats) -> list[Move]:
    at, steps = signals.strides, []
    for start, end in spans(np.abs(np.diff(plate_mm[at])) > _CREEP_MM + blur(plate_mm[at])):
        first, last = at[max(start - 1, 0)], at[min(end + 1, len(at) - 1)]
        from_mm, travel_mm = float(plate_mm[first]), float(plate_mm[last] - plate_mm[first])
        if LEAST_MM / 2 < travel_mm < _STEP_MAX_MM and signals.calm_mpa[first] > PRESSED_MPA:
            from_s, to_s = signals.time_s[[first, last]].tolist()
            step = Move(from_s, to_s, travel_mm, is_stroke=False, from_mm=from_mm)
            steps.append(timed(signals, step, plate_mm))
    return steps


def _possible(found: list[Move], vents: Vents) -> list[Move]:
    """After a stroke the plate is off, whatever its sensor does, until the machine is vented."""
    moves: list[Move] = []
    for move in sorted(found, key=lambda move: move.began_s):
        is_off = moves and moves[-1].is_stroke and not move.is_stroke
        if not is_off or vents.between(moves[-1].ended_s, move.began_s):
            moves.append(move)
    return moves
