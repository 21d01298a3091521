"""What no logger shows: whether the machine is charged, is plugged and has its plate."""

from bisect import bisect_left
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from hmi.files.logger_table.leaps import Move
from hmi.files.logger_table.signals import Mask, Signals, spans
from models.machine import Machine
from models.plc.interface import VENTED_MPA
from models.process.readings import Floats

_FILL = 0.05  # of the piston's travel: a vent lets it spring back by less
_DRAWN_MM = 0.5  # a piston so near to its hindmost place has filled the cylinder
_PLATE_OFF_S = 1.0  # before the first stroke
_EMPTY_ROWS = 5  # of a clean-out: enough for one to be left when a log is thinned


class _Vent(NamedTuple):
    from_s: float  # of its first row
    to_s: float  # of its last
    from_mm: float  # the piston
    back_mm: float
    back_s: float  # when it was that far back


class Vents:
    """Takes the windows in their order."""

    def __init__(self, machine: Machine) -> None:
        self._fill_mm = _FILL * machine.piston.travel_mm
        self._vents: list[_Vent] = []
        self._is_open = False

    def take(self, signals: Signals, own: slice) -> None:
        time_s, vented = signals.time_s[own], signals.calm_mpa[own] < VENTED_MPA
        for start, end in spans(vented):
            piston_mm = signals.piston_mm[own][start:end]
            back_s = time_s[start + np.argmax(piston_mm < piston_mm.min() + _DRAWN_MM)]
            vent = _Vent(time_s[start], time_s[end - 1], piston_mm[0], piston_mm.min(), back_s)
            if self._is_open and not start:
                was = self._vents.pop()
                further = vent if vent.back_mm < was.back_mm - _DRAWN_MM else was
                vent = further._replace(from_s=was.from_s, to_s=vent.to_s, from_mm=was.from_mm)
            self._vents.append(vent)
        self._is_open = bool(vented[-1])

    def next_s(self, since_s: float) -> float:
        """When the machine is first vented from then on."""
        at = bisect_left(self._vents, since_s, key=lambda vent: vent.to_s)
        return max(self._vents[at].from_s, since_s) if at < len(self._vents) else inf

    def between(self, from_s: float, to_s: float) -> bool:
        return bool(self.next_s(from_s) <= to_s)

    def fills(self) -> list[tuple[float, float]]:
        return [
            (vent.from_s, max(vent.back_s, vent.from_s + 1e-6))
            for vent in self._vents
            if vent.from_mm - vent.back_mm > self._fill_mm or not vent.from_s
        ]


class States:
    def __init__(self, moves: list[Move], vents: Vents, step_s: float) -> None:
        self._open = vents.fills()
        self._empty = [(0.0, 1e-6)] * vents.between(0, 0)
        # A log may begin on a ring that is already made.
        off_s = [0.0] if moves and moves[0].is_stroke else []
        self._fitted_s, self._zeros_mm = [0.0], [0.0]
        for before, move in pairwise(moves):
            if move.is_stroke and not before.is_stroke:
                off_s.append(max(move.began_s - _PLATE_OFF_S, (before.ended_s + move.began_s) / 2))
            elif before.is_stroke and not move.is_stroke:
                self._fitted_s.append(emptied_s := vents.next_s(before.ended_s))
                self._zeros_mm.append(move.from_mm)
                self._empty.append((emptied_s, emptied_s + _EMPTY_ROWS * max(step_s, 0.01)))
        self._plate_off = list(zip(off_s, [*self._fitted_s[1:], inf], strict=False))
        steps = [move for move in moves if not move.is_stroke]
        self._stepping_s = np.ravel([-1.0, *(at_s for step in steps for at_s in step[:2])])
        self._stepped_mm = np.cumsum([0.0, *(mm for step in steps for mm in (0, step.travel_mm))])

    def of(self, signals: Signals) -> dict[str, Any]:
        """Columns by their names in a status. Each new plate starts from zero."""
        time_s, plate_mm, zeros_mm = signals.time_s, signals.plate_mm, np.array(self._zeros_mm)
        if plate_mm is None:
            plate_mm, zeros_mm = (
                np.interp(at_s, self._stepping_s, self._stepped_mm)
                for at_s in (time_s, self._fitted_s)
            )
        empty = _within(self._empty, time_s)
        return {
            "plate_mm": plate_mm - zeros_mm[np.searchsorted(self._fitted_s, time_s, "right") - 1],
            "charged": ~empty,
            "plugged": ~(empty | _within(self._open, time_s)),
            "plate_fitted": ~_within(self._plate_off, time_s),
        }


def _within(stretches_s: list[tuple[float, float]], time_s: Floats) -> Mask:
    starts_s, ends_s = np.reshape(stretches_s, (-1, 2)).T
    within: Mask = starts_s.searchsorted(time_s, "right") > ends_s.searchsorted(time_s, "right")
    return within
