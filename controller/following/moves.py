"""Finds the strokes and the plate's steps, by the axes and by what the PLC counts.

A PLC need not count a move that was made at the valves, so the axes alone are enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from models.machine import Machine
from models.plc.interface import CLOCK_MODULUS, Status
from models.process.estimation.trace import Motion

_STIRS_MM, _STIRS_SD = 0.1, 6  # an axis that is this far from its rest has moved
_REST_WEIGHT = 0.2  # of each reading
_COUNTED_WITHIN_S = 0.6  # of the axis coming to rest, if the PLC counts the move at all
_NEAR = 0.1  # of a move's travel
_LONGEST_S = 120.0


class Ended(NamedTuple):
    motion: Motion
    end_s: float
    force_n: float | None


@dataclass(slots=True)
class _Underway:
    is_stroke: bool
    began_s: float
    from_mm: float
    path: list[tuple[float, float]] = field(default_factory=list)  # the axis, by the time
    peak_n: float | None = None
    rested_s: float = math.inf


class Moves:
    """`ahead` is always this scan's status, followed by the next few."""

    def __init__(self, machine: Machine, sees_plate: bool) -> None:
        self._sees_plate = sees_plate
        self._machine, self._ratio = machine, machine.pipe_per_piston
        self._stirs_mm = _STIRS_MM + _STIRS_SD * machine.sensors.position_noise_mm
        self._rest_mm: dict[str, float] = {}
        self._counted = False  # the PLC has been seen to report a move
        self._move: _Underway | None = None

    @property
    def under_way(self) -> bool:
        return self._move is not None

    def begins(self, ahead: Sequence[Status], time_s: float, steps: bool) -> bool | None:
        """True if a stroke begins after this scan, and False for a step. Call it between moves."""
        now = ahead[0]
        core_mm, core_way = self._leaves("core_mm", ahead)
        # A step that is made up from the piston has no spikes, and may begin a scan late.
        plate_mm, plate_way = self._leaves(
            "plate_mm", ahead if self._sees_plate else [now, ahead[-1], ahead[-1]]
        )
        leaves = core_way < 0 or (core_way and core_mm < -self._stirs_mm)
        if leaves or self._is_all_but_missed(ahead, core_mm):
            self._move = _Underway(True, time_s, core_mm)
        elif plate_way > 0 and steps:
            self._move = _Underway(False, time_s, plate_mm)
        return self._move.is_stroke if self._move else None

    def stand_by(self) -> None:
        """The axes may be jogged meanwhile."""
        self._rest_mm.clear()

    def ends(self, before: Status, ahead: Sequence[Status], time_s: float) -> Ended | None:
        """The move in hand, as it was measured, if it has ended by this scan."""
        now, move = ahead[0], self._move
        if move is None:
            return None
        name = "core_mm" if move.is_stroke else "plate_mm"
        if (at_mm := getattr(now, name)) is not None:
            self._trace(move, now, at_mm, time_s)
        if move.is_stroke:
            counted = now.stroke_count != before.stroke_count
        else:
            counted = now.move_ended_ms != before.move_ended_ms
        rests = self._rests(move, [getattr(each, name) for each in ahead])
        move.rested_s = min(move.rested_s, time_s) if rests else math.inf
        will_count = self._counted or ahead[-1].move_ended_ms != now.move_ended_ms
        waited = time_s >= move.rested_s + _COUNTED_WITHIN_S * will_count
        if not (counted or waited or time_s > move.began_s + _LONGEST_S):
            return None
        self._counted, self._move = counted, None
        end_s = min(move.rested_s, time_s)
        if counted:
            ago_s = (now.clock_ms - now.move_ended_ms) % CLOCK_MODULUS / 1000
            end_s = max(time_s - ago_s, move.began_s)
        return self._measured(move, ahead, end_s, counted)

    def _is_all_but_missed(self, ahead: Sequence[Status], rest_mm: float) -> bool:
        """Slow scans may show a stroke in one reading, or in none."""
        now, next_, last, core = ahead[0], ahead[1 % len(ahead)], ahead[-1], self._machine.core
        if next_.stroke_count != now.stroke_count:
            return True
        if last.stroke_count != now.stroke_count:
            until_s = (last.move_ended_ms - next_.clock_ms) % CLOCK_MODULUS / 1000
            if until_s < core.cycle_s(last.stroke_travel_mm or core.stroke_max_mm):
                return True
        back_mm = rest_mm - (next_.core_mm or 0.0)
        fed_mm = ((last.piston_mm or 0.0) - (now.piston_mm or 0.0)) * self._ratio
        return 2 * fed_mm > back_mm > core.stroke_min_mm / 2

    def _leaves(self, name: str, ahead: Sequence[Status]) -> tuple[float, int]:
        """Where the axis rests, and the way in which it is leaving. One reading may be a spike."""
        at_mm = getattr(ahead[0], name)
        if at_mm is None:
            return self._rest_mm.get(name, 0.0), 0
        rest_mm, stirs_mm = self._rest_mm.get(name, at_mm), self._stirs_mm
        first, second = getattr(ahead[-2 % len(ahead)], name), getattr(ahead[-1], name)
        if first is not None and second is not None:
            for way in (1, -1):
                if way * (first - rest_mm) > stirs_mm < way * (second - rest_mm):
                    self._rest_mm.pop(name, None)
                    return rest_mm, way
        if abs(at_mm - rest_mm) < stirs_mm:
            self._rest_mm[name] = rest_mm + _REST_WEIGHT * (at_mm - rest_mm)
        return rest_mm, 0

    def _trace(self, move: _Underway, now: Status, at_mm: float, time_s: float) -> None:
        going_back = move.is_stroke and at_mm < (move.path[-1][1] if move.path else move.from_mm)
        if going_back and now.core_force_n is not None:
            move.peak_n = max(move.peak_n or 0.0, now.core_force_n)
        move.path.append((time_s, at_mm))

    def _rests(self, move: _Underway, ahead_mm: list[float | None]) -> bool:
        """A core that has only been drawn back has yet to make its stroke."""
        known = [each for each in ahead_mm if each is not None]
        if not known or max(known) - min(known) > self._stirs_mm:
            return False
        return not move.is_stroke or known[0] > -self._machine.core.stroke_min_mm / 2

    def _measured(
        self, move: _Underway, ahead: Sequence[Status], end_s: float, counted: bool
    ) -> Ended:
        now, path, machine = ahead[0], move.path or [(end_s, move.from_mm)], self._machine
        from_mm, to_mm, force_n = move.from_mm, path[-1][1], move.peak_n
        if move.is_stroke:
            from_mm = min(from_mm, *(at_mm for _, at_mm in path))
            if counted and now.stroke_travel_mm:
                from_mm, to_mm, force_n = -now.stroke_travel_mm, 0.0, now.stroke_force_n
        elif (later_mm := ahead[-1].plate_mm) and abs(later_mm - to_mm) < 1:
            to_mm = later_mm  # a reading may trail the plate
        self._rest_mm["core_mm" if move.is_stroke else "plate_mm"] = to_mm
        travel_mm = max(to_mm - from_mm, self._stirs_mm)

        # The drive keeps to its file's speed, unless the readings show that it cannot have.
        speed = (machine.core if move.is_stroke else machine.plate).speed_mm_per_s
        deepest_s = min(path, key=lambda point: point[1])[0]
        on_way = [
            (time_s, at_mm)
            for time_s, at_mm in path
            if time_s >= deepest_s and _NEAR < (at_mm - from_mm) / travel_mm < 1 - _NEAR
        ]
        if len(on_way) > 1:
            (first_s, first_mm), (last_s, last_mm) = on_way[0], on_way[-1]
            seen = (last_mm - first_mm) / (last_s - first_s)
            speed = seen if seen > 0 and abs(seen / speed - 1) > _NEAR else speed
        return Ended(Motion(travel_mm, speed, 0.0, move.is_stroke), end_s, force_n)
