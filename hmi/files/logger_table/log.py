"""Makes up the statuses that a PLC would have reported, from the signals and the moves in them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from controller.snapshot import READINGS
from hmi.files.logger_table.axes import axes_of
from hmi.files.logger_table.moves import Search
from hmi.files.logger_table.signals import Signals
from hmi.files.logger_table.spool import Spool
from hmi.files.logger_table.states import States, Vents
from hmi.files.table.parts import read_parts
from hmi.files.table.request import LOG_ROLES, OPTIONAL_LOG_ROLES, Channel, Choices, Role
from models.errors import InputError, naming
from models.machine import Machine
from models.plc.interface import CLOCK_MODULUS, COUNTER_MODULUS, VENTED_MPA, Status
from models.process.readings import Floats

WINDOW_ROWS = 25_000
_MARGIN_S = 60.0  # on either side of a window, so that no move is cut in two
_SLOWEST_HZ = 2
_SCAN_S = 0.05  # a quicker logger's rows are thinned to about this


def read_log(path: Path, machine: Machine, choices: Choices | None = None) -> "Log":
    """Whatever is wrong with the file is raised here, before the first status."""
    with naming(path, unless_named=True):
        parts = read_parts(path, LOG_ROLES, choices, OPTIONAL_LOG_ROLES, WINDOW_ROWS)
        return Log(Spool(parts), machine)


class Log:
    """Gives its statuses each time that it is iterated. Only its moves are kept in memory."""

    def __init__(self, spool: Spool, machine: Machine) -> None:
        self._spool, self._machine = spool, machine
        self.seconds = float(spool.read(spool.rows - 1, spool.rows)["time"][0])
        self._step_s = _step_s(spool.read(0, WINDOW_ROWS)["time"], self.seconds)
        notes = list(spool.reading.notes)
        self._axes = axes_of(spool.sample(), machine, notes)
        search, vents, gaps, longest_s = Search(machine), Vents(machine), 0, 0.0
        for signals, own in self._windows():
            search.take(signals, own)
            vents.take(signals, own)
            steps_s = np.diff(signals.time_s[own.start : own.stop + 1])
            gaps += int(np.sum(steps_s > max(1.0, 3 * self._step_s)))
            longest_s = steps_s.max(initial=longest_s)
        self.moves = search.moves(vents, notes)
        self.strokes = sum(move.is_stroke for move in self.moves)
        self._states = States(self.moves, vents, self._step_s)
        notes += [f"Gaps in the rows: {gaps}, of up to {longest_s:.1f} s."] * bool(gaps)
        notes.append(
            f"Found {len(self.moves) - self.strokes} plate steps and {self.strokes} strokes in "
            f"{self.seconds:.0f} s, at {1 / self._step_s:.3g} Hz."
        )
        channels: dict[Role, Channel] = {"time": spool.reading["time"]}
        for role, (sign, zero) in self._axes.items():
            channels[role] = replace(spool.reading[role], is_negated=sign < 0, zero=float(zero))
        self._reading = replace(spool.reading, channels=channels, notes=tuple(notes))

    def has(self, role: Role) -> bool:
        return role in self._axes

    @property
    def machine(self) -> Machine:
        """Without the force sensors that the table lacks."""
        lacking = ["core_force_n", "stroke_force_n"] * (not self.has("core-force"))
        lacking += ["plate_force_n"] * (not self.has("plate-force"))
        plc = self._machine.plc
        status = plc.status.model_copy(update=dict.fromkeys(lacking))
        return self._machine.model_copy(update={"plc": plc.model_copy(update={"status": status})})

    def lines(self) -> list[str]:
        """What was taken from the file, for the user to check."""
        return self._reading.lines()

    def __iter__(self) -> Iterator[Status]:
        moves = iter(self.moves)
        move = next(moves, None)
        count, ended_ms, travel_mm, force_n = 0, 0, 0.0, None
        for row in self._rows():
            while move and round(move.ended_s * 1000) <= row["clock_ms"]:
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
                **row,
            )

    def _rows(self) -> Iterator[dict[str, Any]]:
        every, done = max(round(_SCAN_S / self._step_s - 0.1), 1), 0
        for signals, own in self._windows():
            columns = self._states.of(signals) | {
                "clock_ms": np.round(signals.time_s * 1000).astype(int),
                "vent_open": signals.calm_mpa < VENTED_MPA,
            }
            columns |= {name: getattr(signals, name) for name in READINGS if name not in columns}
            rows = slice(own.start + -done % every, own.stop, every)
            done += own.stop - own.start
            lists = [
                repeat(None) if each is None else each[rows].tolist() for each in columns.values()
            ]
            for row in zip(*lists, strict=False):
                yield dict(zip(columns, row, strict=True))

    def _windows(self) -> Iterator[tuple[Signals, slice]]:
        """Each with the rows that are its own, and not of its margins."""
        spool, margin = self._spool, min(round(_MARGIN_S / self._step_s), WINDOW_ROWS)
        for start in range(0, spool.rows, WINDOW_ROWS):
            first, end = max(start - margin, 0), min(start + WINDOW_ROWS, spool.rows)
            raw = spool.read(first, end + margin)
            columns = {role: axis(raw[role]) for role, axis in self._axes.items()}
            columns["time"] = raw["time"]
            yield Signals.of(self._machine, columns), slice(start - first, end - first)


def _step_s(time_s: Floats, seconds: float) -> float:
    step_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else np.inf
    if step_s > 1.1 / _SLOWEST_HZ:
        raise InputError(
            f"its rows are {step_s:.3g} s apart, and a stroke can pass unseen between two",
            f"Log at {_SLOWEST_HZ} Hz or more, or correct --time-unit.",
        )
    if seconds * 1000 >= CLOCK_MODULUS:
        cause = f"it spans {seconds / 86_400:.0f} days"
        raise InputError(cause, "Choose one run's rows with --lines.")
    return step_s
