"""Pipes by their serials, and what inspectors have found of them."""

import sqlite3
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from controller.history import encoding, serials
from controller.history.database import transaction
from controller.history.filters import Filter
from controller.history.reader import History
from controller.records import Verdict, is_good
from models.errors import InputError

# A later inspection's verdict replaces an earlier one's, but a blank keeps what was measured.
FINDINGS = """(
    SELECT serial, max(id), verdict,
        (SELECT length_mm FROM inspections WHERE serial = i.serial AND length_mm
            ORDER BY id DESC LIMIT 1) AS measured_mm,
        (SELECT crushing_load_n FROM inspections WHERE serial = i.serial AND crushing_load_n
            ORDER BY id DESC LIMIT 1) AS load_n
    FROM inspections AS i GROUP BY serial
)"""


@dataclass(slots=True)
class ListedPipe:
    serial: str
    run: int
    number: int  # in its order
    recipe: str
    length_mm: float  # as the controller reckons it
    suspect: bool
    lot: str | None
    operator: str | None
    cut_at: str  # ISO 8601
    verdict: Verdict | None  # the inspector's
    measured_length_mm: float | None
    crushing_load_n: float | None
    simulated: bool
    water_ratio: float | None = None

    @property
    def good(self) -> bool:
        return is_good(self.suspect, self.verdict)


@dataclass(frozen=True, slots=True)
class Finding:
    """One inspection of one pipe."""

    at: str  # ISO 8601
    verdict: Verdict
    length_mm: float | None
    crushing_load_n: float | None
    note: str


def local_time(unix_s: float) -> str:
    return datetime.fromtimestamp(int(unix_s), UTC).astimezone().isoformat()


def list_pipes(
    history: History, only: Filter | None = None, limit: int | None = None
) -> list[ListedPipe]:
    """Oldest first. With a `limit`, only the latest."""
    where, values = (only or Filter()).on_pipes()
    with history.connect() as db:
        return _listed(db, where, values, limit)


def find_pipe(history: History, typed: str) -> ListedPipe:
    with history.connect() as db:
        for pipe in _listed(db, "pipes.serial = ?", [serials.as_stored(typed)], 1):
            return pipe
    raise InputError(f"there is no pipe {typed[:40]!r}", "See `extruder pipes list`.")


def findings(history: History, serial: str) -> list[Finding]:
    """Oldest first."""
    with history.connect() as db:
        rows = db.execute(
            "SELECT unix_s, verdict, length_mm, crushing_load_n, note FROM inspections"
            " WHERE serial = ? ORDER BY id",
            (serial,),
        )
        return [Finding(local_time(unix_s), *rest) for unix_s, *rest in rows]


def inspect(
    history: History,
    serial: str,
    verdict: Verdict,
    length_mm: float | None = None,
    crushing_load_n: float | None = None,
    note: str = "",
) -> None:
    """Adds to the pipe's inspections. The process that made it reads them, if it still runs."""
    row = serial, time.time(), verdict, length_mm, crushing_load_n, note
    with history.connect(writing=True) as db, transaction(db):
        db.execute("INSERT INTO inspections VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL)", row)


def _listed(
    db: sqlite3.Connection, where: str, values: list[object], limit: int | None
) -> list[ListedPipe]:
    rows = db.execute(
        "SELECT pipes.serial, pipes.run_id, number, recipe, length_mm, suspect, nullif(lot, ''),"
        " nullif(operator, ''), pipes.unix_s, verdict, measured_mm, load_n, source = ?,"
        " water_ratio FROM pipes JOIN runs ON runs.id = pipes.run_id"
        " JOIN run_details ON run_details.run_id = pipes.run_id"
        f" LEFT JOIN {FINDINGS} AS found ON found.serial = pipes.serial"
        f" WHERE {where} ORDER BY pipes.run_id DESC, number DESC LIMIT ?",
        (encoding.SIMULATED, *values, limit or -1),
    ).fetchall()
    pipes = [ListedPipe(*row) for row in reversed(rows)]
    for pipe, row in zip(pipes, reversed(rows), strict=True):
        pipe.suspect, pipe.cut_at, pipe.simulated = bool(row[5]), local_time(row[8]), bool(row[12])
    return pipes
