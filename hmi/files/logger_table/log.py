"""Makes up the statuses that a PLC would have reported, from the signals and the moves in them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmi.files.logger_table.moves import find_moves
from hmi.files.logger_table.signals import Mask, signals_of, spans
from hmi.files.table.reader import read_table
from hmi.files.table.request import LOG_ROLES, OPTIONAL_LOG_ROLES, Choices, Reading
from models.errors import InputError
from models.machine import Machine
from models.plc.interface import COUNTER_MODULUS, VENTED_MPA, Status
from models.process.readings import Floats

_SCAN_S = 0.05  # a quicker logger's rows are thinned to about this
_CHUNK = 2000
_FILL = 0.05  # of the piston's travel: a vent lets it spring back by less
_PLATE_OFF_S = 1.0  # before the first stroke


def read_log(path: Path, machine: Machine, choices: Choices | None = None) -> "Log":
    """Whatever is wrong with the file is raised here, before the first status."""
    reading = read_table(path, LOG_ROLES, choices, OPTIONAL_LOG_ROLES)
    try:
        return Log(reading, machine)
    except InputError as error:
        raise InputError(error.cause, error.remedy, str(path)) from None


class Log:
    """Gives its statuses each time that it is iterated."""

    def __init__(self, reading: Reading, machine: Machine) -> None:
        self._signals, reading = signals_of(reading, machine)
        notes = list(reading.notes)
        self.moves = find_moves(self._signals, notes)
        self.strokes = sum(move.is_stroke for move in self.moves)
        self.seconds = float(self._signals.time_s[-1])
        self.machine = self._as_logged(machine)
        gaps_s = np.diff(self._signals.time_s)
        if gaps := np.sum(gaps_s > max(1.0, 3 * self._signals.step_s)):
            notes.append(f"Gaps in the rows: {gaps}, of up to {gaps_s.max():.1f} s.")
        notes.append(
            f"Found {len(self.moves) - self.strokes} plate steps and {self.strokes} strokes in "
            f"{self.seconds:.0f} s, at {1 / self._signals.step_s:.3g} Hz."
        )
        self._reading = replace(reading, notes=tuple(notes))

    def lines(self) -> list[str]:
        """What was taken from the file, for the user to check."""
        return self._reading.lines()

    def as_json(self) -> dict[str, object]:
        return self._reading.as_json()

    def __iter__(self) -> Iterator[Status]:
        signals = self._signals
        charged, plugged, plate_fitted, plate_mm = self._states()
        columns = {
            "clock_ms": np.round(signals.time_s * 1000).astype(int),
            "pressure_mpa": signals.pressure_mpa,
            "piston_mm": signals.piston_mm,
            "core_mm": signals.core_mm,
            "plate_mm": plate_mm,
            "core_force_n": signals.core_force_n,
            "plate_force_n": signals.plate_force_n,
            "charged": charged,
            "plugged": plugged,
            "plate_fitted": plate_fitted,
            "vent_open": signals.calm_mpa < VENTED_MPA,
        }
        rows = np.arange(0, len(signals.time_s), max(round(_SCAN_S / signals.step_s - 0.1), 1))
        moves = iter(self.moves)
        move = next(moves, None)
        count, ended_ms, travel_mm, force_n = 0, 0, 0.0, None
        for start in range(0, len(rows), _CHUNK):
            chunk = rows[start : start + _CHUNK]
            lists = [
                [None] * len(chunk) if each is None else each[chunk].tolist()
                for each in columns.values()
            ]
            for row in zip(*lists, strict=True):
                while move and round(move.ended_s * 1000) <= row[0]:
                    ended_ms = round(move.ended_s * 1000)
                    if move.is_stroke:
                        count = (count + 1) % COUNTER_MODULUS
                        travel_mm, force_n = move.travel_mm, move.force_n
                    move = next(moves, None)
                yield Status(
                    stroke_count=count,
                    stroke_travel_mm=travel_mm,
                    stroke_force_n=force_n,
                    move_ended_ms=ended_ms,
                    **dict(zip(columns, row, strict=True)),
                )

    def _as_logged(self, machine: Machine) -> Machine:
        """Without the force sensors that the table lacks."""
        lacking: list[str] = []
        if self._signals.core_force_n is None:
            lacking += ["core_force_n", "stroke_force_n"]
        if self._signals.plate_force_n is None:
            lacking += ["plate_force_n"]
        status = machine.plc.status.model_copy(update=dict.fromkeys(lacking))
        return machine.model_copy(update={"plc": machine.plc.model_copy(update={"status": status})})

    def _states(self) -> tuple[Mask, Mask, Mask, Floats]:
        """Whether the machine is charged, is plugged and has its plate, and where the plate is."""
        signals = self._signals
        rows, piston_mm = len(signals.time_s), signals.piston_mm
        charged, plugged, fitted = (np.ones(rows, dtype=bool) for _ in range(3))
        vents = spans(signals.calm_mpa < VENTED_MPA)
        fill_mm = _FILL * signals.machine.piston.travel_mm
        for start, end in vents:
            if piston_mm[start] - piston_mm[start:end].min() > fill_mm or not start:
                drawn_back = piston_mm[start:end] < piston_mm[start:end].min() + 0.5
                plugged[start : start + max(int(drawn_back.argmax()), 1)] = False
        charged[0] = plugged[0]

        plate_mm = np.zeros(rows) if signals.plate_mm is None else signals.plate_mm.copy()
        before = None
        for move in self.moves:
            first, last = signals.row_at(move.began_s), signals.row_at(move.ended_s)
            if move.is_stroke and before is None:
                fitted[:] = False  # the log began on a ring that was already made
            elif move.is_stroke and before and not before.is_stroke:
                off_s = max(move.began_s - _PLATE_OFF_S, (before.ended_s + move.began_s) / 2)
                fitted[min(signals.row_at(off_s), first) :] = False
            elif not move.is_stroke and before and before.is_stroke:
                since = signals.row_at(before.ended_s)
                emptied = next(max(start, since) for start, end in vents if end > since)
                fitted[emptied:] = True
                charged[emptied : emptied + 5] = plugged[emptied : emptied + 5] = False
                plate_mm[emptied:] -= plate_mm[max(first - 1, emptied)]
            if not move.is_stroke and signals.plate_mm is None:
                times = move.began_s, move.ended_s
                plate_mm[first:last] += np.interp(
                    signals.time_s[first:last], times, (0, move.travel_mm)
                )
                plate_mm[last:] += move.travel_mm
            before = move
        return charged, plugged, fitted, plate_mm
