"""Pipes by their serials, and what inspectors have found of them."""

import sqlite3
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from controller.history import encoding, serials
from controller.history.database import transaction
from controller.history.filters import OPERATOR, Filter
from controller.history.reader import History, RunSummary
from controller.records import Verdict, is_good
from models.errors import InputError

# A later inspection's verdict replaces an earlier one's, but a blank keeps what was measured.
FINDINGS = """(
    SELECT serial, max(id), verdict, inspector,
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
    machine: str = ""
    inspector: str | None = None  # who gave the verdict

    @property
    def good(self) -> bool:
        return is_good(self.suspect, self.verdict)

    @property
    def good_mm(self) -> float:
        return self.good * (self.measured_length_mm or self.length_mm or 0.0)


@dataclass(frozen=True, slots=True)
class Finding:
    """One inspection of one pipe."""

    at: str  # ISO 8601
    verdict: Verdict
    length_mm: float | None
    crushing_load_n: float | None
    note: str
    inspector: str | None = None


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
    serial = serials.as_stored(typed)
    with history.connect() as db:
        for pipe in _listed(db, "pipes.serial = ?", [serial], 1):
            return pipe
        undivided = _listed(db, "replace(pipes.serial, '-', '') = ?", [serial], 2)
    if len(undivided) == 1:
        return undivided[0]
    raise InputError(f"there is no pipe {typed[:40]!r}", "See `extruder pipes list`.")


def findings(history: History, serial: str) -> list[Finding]:
    """Oldest first."""
    with history.connect() as db:
        rows = db.execute(
            "SELECT unix_s, verdict, length_mm, crushing_load_n, note, inspector FROM inspections"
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
    inspector: str = "",
) -> None:
    """Adds to the pipe's inspections. The process that made it reads them, if it still runs."""
    row = serial, time.time(), verdict, length_mm, crushing_load_n, note, inspector or None
    with history.connect(writing=True) as db, transaction(db):
        db.execute("INSERT INTO inspections VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)


def last_run_of_order(history: History, pipe: ListedPipe) -> RunSummary:
    """The latest run that has worked on the order which this pipe was made for."""
    with history.connect() as db:
        (run_id,) = db.execute(
            "SELECT max(documents.run_id) FROM pipes JOIN documents"
            " ON key = ? AND documents.run_id > pipes.run_id AND json_valid(body)"
            " AND json_extract(body, '$.order_key') = coalesce(order_key, 'run ' || pipes.run_id)"
            " WHERE serial = ?",
            (encoding.CHECKPOINT, pipe.serial),
        ).fetchone()
    return history.summary(run_id or pipe.run)


def _listed(
    db: sqlite3.Connection, where: str, values: list[object], limit: int | None
) -> list[ListedPipe]:
    rows = db.execute(
        "SELECT pipes.serial, pipes.run_id, number, recipe, length_mm, suspect, nullif(lot, ''),"
        f" nullif({OPERATOR}, ''), pipes.unix_s, verdict, measured_mm, load_n, source = ?,"
        " water_ratio, machine, inspector FROM pipes JOIN runs ON runs.id = pipes.run_id"
        " JOIN run_details ON run_details.run_id = pipes.run_id"
        f" LEFT JOIN {FINDINGS} AS found ON found.serial = pipes.serial"
        f" WHERE {where} ORDER BY pipes.run_id DESC, number DESC LIMIT ?",
        (encoding.SIMULATED, *values, limit or -1),
    ).fetchall()
    pipes = [ListedPipe(*row) for row in reversed(rows)]
    for pipe, row in zip(pipes, reversed(rows), strict=True):
        pipe.suspect, pipe.cut_at, pipe.simulated = bool(row[5]), local_time(row[8]), bool(row[12])
    return pipes
