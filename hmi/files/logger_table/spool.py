"""A table's rows as numbers on one clock. A long one lies in a temporary file."""

import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hmi.files.table.request import Reading, Role
from models.errors import InputError
from models.process.readings import Floats

Columns = dict[Role, Floats]

_IN_MEMORY_BYTES = 1_000_000
_SAMPLE_ROWS = 25_000
_OUT_OF_ORDER_S = 2.0  # a clock that goes back further has begun anew
_NOTES = 20


class Spool:
    """`reading` says what was read. Its values are not kept."""

    def __init__(self, parts: Iterable[Reading]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.rows, self._offset_s = 0, 0.0
        self._last: Floats | None = None
        notes: list[str] = []
        for part in parts:
            self._roles = list(part.channels)
            self._append(np.column_stack([each.values for each in part.channels.values()]))
            notes = [*dict.fromkeys((*notes, *part.notes))][:_NOTES]
        blank = np.broadcast_to(0.0, self.rows)
        channels = {role: replace(each, values=blank) for role, each in part.channels.items()}
        self.reading = replace(part, channels=channels, notes=tuple(notes))

    def read(self, start: int, end: int) -> Columns:
        return dict(zip(self._roles, self._rows(start, end).T.copy(), strict=True))

    def sample(self) -> Columns:
        """All of the first rows, which have the machine at rest, and an even choice of the rest."""
        every = self.rows // _SAMPLE_ROWS + 1
        chosen = [
            self._rows(start, start + _SAMPLE_ROWS)[:: every if start else 1].copy()
            for start in range(0, self.rows, _SAMPLE_ROWS)
        ]
        return dict(zip(self._roles, np.concatenate(chosen).T, strict=True))

    def _rows(self, start: int, end: int) -> Floats:
        width = len(self._roles)
        self._file.seek(8 * width * start)
        return np.frombuffer(self._file.read(8 * width * (end - start))).reshape(-1, width)

    def _append(self, rows: Floats) -> None:
        """Time is the first column. A missing reading is the one before it."""
        time_s, last = rows[:, 0], self._last
        if last is None:
            self._offset_s = -time_s[0]
        elif time_s[0] + self._offset_s < last[0] - _OUT_OF_ORDER_S:
            self._offset_s = last[0] + np.diff(time_s[:2]).sum() - time_s[0]
        time_s += self._offset_s
        rows = rows if last is None else np.vstack((last, rows))
        is_later = np.r_[last is None, np.diff(np.maximum.accumulate(rows[:, 0])) > 0]
        rows = np.column_stack([_filled(column) for column in rows.T])[is_later]
        try:
            self._file.write(rows.tobytes())
            self._file.flush()
        except OSError as error:
            cause = f"its rows cannot be kept in {tempfile.gettempdir()}: {error.strerror}"
            raise InputError(cause, "Make room there, or name another folder in TMPDIR.") from None
        self.rows += len(rows)
        self._last = rows[-1].copy() if len(rows) else last


def _filled(values: Floats) -> Floats:
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.nan_to_num(values)
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))
    return np.asarray(values[latest])
