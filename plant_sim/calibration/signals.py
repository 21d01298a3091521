"""A log as arrays, in unbroken pieces, with the moves that it shows."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.machine import Machine
from models.plc.interface import CLOCK_MODULUS, COUNTER_MODULUS, Status

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

PRESSED_MPA = 0.5  # under this the air and the seals decide where the piston is
MOST_MOVES, MOST_SCANS = 400, 300_000  # of a log: more adds time, and little that is new
_GAP_S = 3.0
_LEAST_MOVE_MM = 0.2
_READINGS = ("pressure_mpa", "piston_mm", "core_mm", "plate_mm", "core_force_n", "plate_force_n")


class Move(NamedTuple):
    is_stroke: bool
    travel_mm: float
    began_s: float  # a stroke begins with the core's way back
    forward_s: float
    ended_s: float
    peak_n: float


@dataclass(frozen=True)
class Piece:
    """One ring, logged without a gap. A reading that is missing is NaN."""

    log: int
    time_s: Array  # from the start of the log
    pressure_mpa: Array  # this and the forces are zeroed where the log shows a vented head
    piston_mm: Array
    core_mm: Array
    plate_mm: Array
    core_force_n: Array
    plate_force_n: Array
    closed: Mask  # the slurry can leave only through the head
    plate_fitted: Mask
    moves: list[Move]
    from_start: bool  # it begins before there was any cake

    def between(self, from_s: float, to_s: float) -> slice:
        return slice(*self.time_s.searchsorted((from_s, to_s)))


class _Latch(NamedTuple):
    row: int
    is_stroke: bool
    ended_s: float
    travel_mm: float
    peak_n: float


def pieces_of(statuses: Iterable[Status], machine: Machine, log: int) -> Iterator[Piece]:
    """Those in which anything was pressed, up to `MOST_MOVES` and `MOST_SCANS`."""
    for rows, latches in _unbroken(statuses):
        table = np.asarray(rows).reshape(-1, len(_READINGS) + 3).T.copy()
        table[~np.isfinite(table)] = nan
        if (table[1] > 2 * PRESSED_MPA).sum() > 10 and np.isfinite(table[2]).sum() > 10:
            yield _piece(table, latches, machine, log)


def _unbroken(statuses: Iterable[Status]) -> Iterator[tuple["array[float]", list[_Latch]]]:
    rows, latches = array("d"), list[_Latch]()
    time_s, scans, moves, last = 0.0, 0, 0, None
    for status in statuses:
        last = last or status
        passed_s = (status.clock_ms - last.clock_ms) % CLOCK_MODULUS / 1000
        if rows and not passed_s:
            continue
        strokes = (status.stroke_count - last.stroke_count) % COUNTER_MODULUS
        lost = status.boot_count != last.boot_count or passed_s > CLOCK_MODULUS / 2000
        time_s += _GAP_S if lost else passed_s
        if lost or passed_s > _GAP_S or strokes > 1 or not status.charged:
            if rows:
                yield rows, latches
            rows, latches = array("d"), []
        elif rows and (strokes or status.move_ended_ms != last.move_ended_ms):
            ago_s = min((status.clock_ms - status.move_ended_ms) % CLOCK_MODULUS / 1000, passed_s)
            latched = _or_nan(status.stroke_travel_mm), _or_nan(status.stroke_force_n)
            row = len(rows) // (len(_READINGS) + 3)
            latches.append(_Latch(row, bool(strokes), time_s - ago_s, *latched))
            moves += 1
        if status.charged:
            rows.append(time_s)
            rows.extend([_or_nan(getattr(status, name)) for name in _READINGS])
            rows.extend((status.plugged and not status.piston_at_end, status.plate_fitted))
            scans += 1
        last = status
        if moves >= MOST_MOVES or scans >= MOST_SCANS:
            break
    if rows:
        yield rows, latches


def _or_nan(reading: float | None) -> float:
    return nan if reading is None else reading


def _piece(table: Array, latches: list[_Latch], machine: Machine, log: int) -> Piece:
    time_s, pressure, _, core, plate, core_force, plate_force, closed, fitted = table
    vented = np.flatnonzero(pressure[: (pressure > PRESSED_MPA).argmax()] < PRESSED_MPA)
    ramp_s = 2 * PRESSED_MPA / machine.pressure.ramp_mpa_per_s
    if len(vented) and (at_rest := vented[time_s[vented] < time_s[vented[-1]] - ramp_s]).size:
        for readings in pressure, core_force, plate_force:
            readings -= typical(readings[at_rest], 0.0)
    plate_at_mm = typical(plate[: latches[0].row if latches else None], 0.0)
    from_start = bool(len(vented) and fitted[0] and plate_at_mm < 1)

    moves: list[Move] = []
    rows = [0, *(latch.row for latch in latches), len(time_s)]
    for latch, since, until in zip(latches, rows, rows[2:], strict=False):
        span = slice(since, latch.row + 1)
        if latch.is_stroke:
            along, speed = core[span], machine.core.speed_mm_per_s
            travel_mm = latch.travel_mm if latch.travel_mm > 0 else -np.fmin.reduce(along)
        else:
            along, speed = plate[span], machine.plate.speed_mm_per_s
            travel_mm = _standing(plate[latch.row : until]) - _standing(along)
        if not travel_mm > _LEAST_MOVE_MM:
            continue
        # The signal has the last word on the speed, where it is logged quickly enough.
        moving_s = travel_mm / speed
        behind = along[-1] - along
        midway = np.flatnonzero((behind > 0.05 * travel_mm) & (behind < 0.95 * travel_mm))
        if len(midway) > 8:
            scan_s = float(np.median(np.diff(time_s[span])))
            moving_s = len(midway) * scan_s / 0.9 / (1 + latch.is_stroke)
        forward_s = began_s = latch.ended_s - moving_s
        if latch.is_stroke:
            began_s -= moving_s + machine.core.valve_delay_s
        if len(midway):
            began_s = min(began_s, time_s[since + midway[0]] - 0.05 * moving_s)
        earliest_s = moves[-1].ended_s if moves else time_s[0]
        if latch.ended_s > earliest_s:
            times_s = max(began_s, earliest_s), max(forward_s, earliest_s), latch.ended_s
            # A logger latches no peak, and may have caught it in a row.
            going_back = slice(*time_s.searchsorted(times_s[:2]))
            peak_n = float(np.fmax.reduce(core_force[going_back], initial=latch.peak_n))
            moves.append(Move(latch.is_stroke, float(travel_mm), *times_s, peak_n))
    return Piece(log, *table[:7], closed > 0, fitted > 0, moves, from_start)  # type: ignore[call-arg]


def _standing(plate_mm: Array) -> float:
    """Where the plate stood after one step, before the next took it on."""
    return typical(plate_mm[: max(len(plate_mm) // 3, 1)], nan)


def typical(readings: Array, otherwise: float) -> float:
    there = readings[np.isfinite(readings)]
    return float(np.median(there)) if len(there) else otherwise
