"""The strokes in a log, and their travel, also when the core turns between two rows."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from hmi.files.logger_table.leaps import LEAST_MM, Move, leap_mm
from hmi.files.logger_table.signals import Signals, blur, spans
from models.process.readings import Floats

_AWAY_MM = 0.15  # from its rest, besides the noise
_FREED_MM = 1.5  # of the way back
_PISTON_MM = 0.2  # the piston gives a stroke's travel to about this


class _Trip(NamedTuple):
    """The rows in which the core is back, with one at rest on either side."""

    time_s: Floats
    back_mm: Floats
    first_row: int

    @property
    def depth_mm(self) -> float:
        return float(self.back_mm.max())

    def speeds(self, noise_mm: float, way: int) -> Floats:
        """Between rows that are both well on the way: back for 1, and forward for -1."""
        time_s, back_mm = self.time_s[::way], self.back_mm[::way]
        on_way = np.flatnonzero(back_mm[: back_mm.argmax()] < self.depth_mm - noise_mm)[1:]
        ends = on_way[[0, -1]] if len(on_way) > 1 else on_way[:0]
        return np.abs(np.diff(back_mm[ends]) / np.diff(time_s[ends]))


def find_strokes(signals: Signals) -> list[Move]:
    core, noise_mm = signals.machine.core, _AWAY_MM + blur(signals.core_mm)
    trips = _trips(signals, noise_mm)
    if not trips:
        return []
    back, forward = (_speed(trips, noise_mm, way, core.speed_mm_per_s) for way in (1, -1))
    began_s = np.array([max(t.time_s[1] - t.back_mm[1] / back, t.time_s[0]) for t in trips])
    ended_s = np.array([min(t.time_s[-2] + t.back_mm[-2] / forward, t.time_s[-1]) for t in trips])
    depth_mm = np.array([trip.depth_mm for trip in trips])
    s_per_mm = 1 / back + 1 / forward
    most_mm = depth_mm + np.array([_unseen_s(trip) for trip in trips]) / s_per_mm
    leaps_mm = np.array([leap_mm(signals, *each) for each in zip(began_s, ended_s, strict=True)])
    by_piston = np.clip(leaps_mm + core.lost_motion_mm, depth_mm, most_mm)

    def by_legs(pause_s: float) -> Floats:
        return np.asarray(np.clip((ended_s - began_s - pause_s) / s_per_mm, depth_mm, most_mm))

    # The core pauses as it turns: for as long as the file says, or else as the shortest turn shows.
    # The piston is less exact than either, but tells if they are wrong.
    has_legs = np.array([len(trip.time_s) > 3 for trip in trips])
    travel_mm = by_piston
    if has_legs.any():
        seen_s = float(np.percentile((ended_s - began_s - depth_mm * s_per_mm)[has_legs], 10))
        by_file, by_turn = by_legs(core.valve_delay_s), by_legs(seen_s)
        file_off, turn_off = (np.median(abs(mm - by_piston)[has_legs]) for mm in (by_file, by_turn))
        if min(file_off, turn_off) < 2 * _PISTON_MM:
            best = by_file if file_off < turn_off + _PISTON_MM else by_turn
            travel_mm = np.where(has_legs, best, by_piston)
    strokes = []
    for trip, began, ended, travel in zip(trips, began_s, ended_s, travel_mm, strict=True):
        if np.sum(trip.back_mm > trip.depth_mm - noise_mm) > 2:  # it was seen to stand there
            travel = trip.depth_mm
        # A row at the very turn may have caught the force on its way down.
        force_n = _sliding_force_n(signals, trip, began + (travel - 2 * _PISTON_MM) / back)
        strokes.append(Move(float(began), float(ended), float(travel), True, force_n))
    # A lone reading may be a spike, and a shallow trip a twitch, unless the piston follows.
    is_real = depth_mm * has_legs > core.stroke_min_mm / 2
    is_real |= leaps_mm > np.clip(depth_mm / 2, LEAST_MM / 2, core.stroke_min_mm / 2)
    return list(compress(strokes, is_real))


def _trips(signals: Signals, noise_mm: float) -> list[_Trip]:
    """One that the log's start or end cuts short is left out."""
    time_s, back_mm = signals.time_s, -signals.core_mm
    return [
        _Trip(time_s[start - 1 : end + 1], back_mm[start - 1 : end + 1], start - 1)
        for start, end in spans(back_mm > noise_mm)
        if start and end < len(time_s) and back_mm[start:end].max() > 2 * noise_mm
    ]


def _speed(trips: list[_Trip], noise_mm: float, way: int, stated: float) -> float:
    seen = np.concatenate([trip.speeds(noise_mm, way) for trip in trips])
    return max(float(np.median(seen)), stated / 100) if len(seen) else stated


def _unseen_s(trip: _Trip) -> float:
    """The longer of the two intervals in which the core may have turned."""
    deepest = int(trip.back_mm.argmax())
    return float(np.diff(trip.time_s[deepest - 1 : deepest + 2]).max())


def _sliding_force_n(signals: Signals, trip: _Trip, turned_s: float) -> float | None:
    """A logger catches the jerk that frees the core only now and then, so that is left out."""
    slides = (trip.time_s <= turned_s) & (trip.back_mm > _FREED_MM)
    # A lone row may lie on either leg.
    if signals.core_force_n is None or not slides.any() or len(trip.time_s) <= 3:
        return None
    return float(signals.core_force_n[trip.first_row + np.flatnonzero(slides)].max())
