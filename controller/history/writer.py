"""Puts batches into the database. Only the recorder's own thread comes here."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

from controller.history import liveness, machines, serials, verdicts
from controller.history.backlog import Batch, Run, Totals
from controller.history.database import FILE_NAME, migrate, transaction, upgrade, version_of
from controller.history.displacement import Lookout, Stamp, stamp_of
from controller.history.encoding import (
    CHECKPOINT,
    KINDS,
    SAMPLE_COLUMNS,
    START,
    plain,
    sample_row,
    tidy,
    to_json,
)
from controller.history.written import Written
from controller.records import Alarm, Pipe, Recall, RunEnded
from controller.requests import Inspection
from models.order import Order

_LOCK_WAIT_S = 0.5
_ROWS_PER_STATEMENT = 400


class Writer:
    def __init__(self, folder: Path, source: str) -> None:
        self.path = folder / FILE_NAME
        self._folder = folder
        self._source = source
        self._db: sqlite3.Connection | None = None
        self._lookout: Lookout | None = None
        self._stamp: Stamp | None = None  # after the last commit
        self._written = Written()
        self._must_repeat = False
        self.displacements = 0  # how often another file, or none, has taken the history's place
        self.displaced_to: Path | None = None  # where the history before that was saved
        self.last_inspection = 0  # that has been read
        self._data_version = 0
        self._order: tuple[Order, str] | None = None  # of the machine's record, and its JSON
        self._locks: dict[Run, BinaryIO] = {}
        self._alarms: dict[Run, tuple[Alarm, ...]] = {}  # in each open run's last sample

    def write(self, batch: Batch) -> None:
        """All of it or none. After a failure it can be called again, and opens the file afresh."""
        try:
            db = self._connect()
            with transaction(db):
                version_of(db, self.path)  # a newer release may have migrated it meanwhile
                stamp = stamp_of(db)
                repeats = self._must_repeat or not stamp.follows(self._stamp or stamp)
                if repeats:
                    last_inspection = self._repeat(db)
                ids = self._store(db, batch)
                db.execute("UPDATE stamp SET commits = commits + 1")
            self._stamp = Stamp(stamp.file, stamp.commits + 1)
        except Exception:
            self._disconnect()
            raise
        self._written.add(batch)
        if repeats:
            self._must_repeat, self.last_inspection = False, last_inspection
            self.displacements += 1
        for run in batch.totals:
            run.id = ids[run]
        for run in {*self._locks, *ids} - self._written.open_runs():
            self._release(run)
        if not self._lookout:
            with suppress(sqlite3.Error, OSError):  # the batch is in; the next one tries again
                db.execute("PRAGMA wal_checkpoint(PASSIVE)")  # so that every earlier copy is older
                self._lookout = Lookout(db, self.path)

    def is_displaced(self) -> bool:
        """If so, the next write puts it right, even with an empty batch."""
        with suppress(sqlite3.Error, OSError):  # it cannot be told just now
            return bool(self._lookout and self._lookout.is_displaced())
        return False

    def others_have_written(self) -> bool:
        """Since this was last asked."""
        before = self._data_version
        if self._db:
            (self._data_version,) = self._db.execute("PRAGMA data_version").fetchone()
        return self._data_version != before

    def new_inspections(self) -> list[tuple[int, str, Inspection]]:
        if not self._db:
            return []
        found = list(verdicts.inspections(self._db, "inspections.id > ?", self.last_inspection))
        self._written.add_inspections(self._db, self.last_inspection)
        self.last_inspection = found[-1][0] if found else self.last_inspection
        return found

    def close(self) -> None:
        self._disconnect()
        for run in list(self._locks):
            self._release(run)

    def _store(self, db: sqlite3.Connection, batch: Batch) -> dict[Run, int]:
        ids = {run: self._store_run(db, run, batch.totals[run]) for run in batch.totals}
        _insert(db, "documents", _document_rows(batch, ids))
        _insert(db, "records (run_id, unix_s, kind, body)", _record_rows(batch, ids))
        columns = ", ".join(("run_id", "number", *SAMPLE_COLUMNS, "alarms"))
        _insert(db, f"samples ({columns})", self._sample_rows(batch, ids))
        _list_pipes(db, batch, ids)
        _book_time(db, batch, ids)
        if record := batch.machine:
            if not self._order or self._order[0] is not record.order:
                self._order = record.order, to_json(plain(record.order))
            machines.store(db, self._source, record, self._order[1])
        return ids

    def _repeat(self, db: sqlite3.Connection) -> int:
        """Writes again what this file lacks. Returns the id of its last inspection."""
        self._alarms.clear()
        for run, run_id in self._store(db, self._written.missing_from(db)).items():
            run.id = run_id
        self._written.put_back_inspections(db)
        return int(db.execute("SELECT coalesce(max(id), 0) FROM inspections").fetchone()[0])

    def _connect(self) -> sqlite3.Connection:
        if self.is_displaced():
            self._disconnect()
        if self._db is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            upgrade(self.path)
            # No statement cache: inserts differ in length, and the long ones are large.
            self._db = db = sqlite3.connect(
                self.path, timeout=_LOCK_WAIT_S, isolation_level=None, cached_statements=0
            )
            migrate(db, self.path)
            db.execute("PRAGMA journal_mode = WAL")  # readers never block the writer
            db.execute("PRAGMA synchronous = FULL")  # a commit outlasts a power cut
            db.execute("PRAGMA journal_size_limit = 8000000")
            self._mark_interrupted(db)
        return self._db

    def _disconnect(self) -> None:
        self._alarms.clear()
        self._data_version = 0
        if self._lookout and self.is_displaced():
            self._must_repeat = True
            with suppress(OSError):  # the next write says what is wrong with the folder
                self.displaced_to = self._lookout.let_go()
        self._lookout = None
        if self._db:
            self._db.close()
            self._db = None

    def _mark_interrupted(self, db: sqlite3.Connection) -> None:
        with transaction(db):
            for (token,) in db.execute("SELECT token FROM runs WHERE outcome IS NULL").fetchall():
                if not liveness.is_held(self._folder, token):
                    db.execute("UPDATE runs SET outcome = 'interrupted' WHERE token = ?", (token,))
                    liveness.remove(self._folder, token)

    def _release(self, run: Run) -> None:
        self._alarms.pop(run, None)
        if run in self._locks:
            self._locks.pop(run).close()
            with suppress(OSError):  # an unlocked file says the same as none
                liveness.remove(self._folder, run.token)

    def _store_run(self, db: sqlite3.Connection, run: Run, totals: Totals) -> int:
        found = db.execute("SELECT id FROM runs WHERE token = ?", (run.token,)).fetchone()
        run_id: int = found[0] if found else self._open_run(db, run)
        db.execute(
            "UPDATE runs SET outcome = ?, pipes_ordered = ?, pipes_made = ?, pipes_suspect = ?,"
            " duration_s = ?, lost = ? WHERE id = ?",
            (*astuple(totals), run_id),
        )
        return run_id

    def _open_run(self, db: sqlite3.Connection, run: Run) -> int:
        self._release(run)
        self._locks[run] = liveness.hold(self._folder, run.token)
        order = run.start.order
        run_id = db.execute(
            "INSERT INTO runs (token, started, source, machine, recipes, resumed, pipes_ordered)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                run.token,
                run.started.isoformat(timespec="seconds"),
                self._source,
                run.start.machine.name,
                to_json(list(dict.fromkeys(line.recipe.name for line in order.lines))),
                run.start.resumed,
                order.pipes,
            ),
        ).lastrowid
        _insert(db, "documents", [(run_id, START, to_json(plain(run.start)))])
        details = run.started.timestamp(), run.start.machine.plc.unit_id
        _insert(
            db, "run_details", [(run_id, *details, order.lot, order.operator, order.note, None)]
        )
        return run_id or 0

    def _sample_rows(self, batch: Batch, ids: dict[Run, int]) -> Iterator[Sequence[Any]]:
        for run, number, snapshot in batch.samples:
            alarms = None  # as in the sample before
            if snapshot.alarms != self._alarms.get(run):
                self._alarms[run] = snapshot.alarms
                alarms = to_json([plain(alarm) for alarm in snapshot.alarms])
            yield ids[run], number, *sample_row(snapshot), alarms


def _list_pipes(db: sqlite3.Connection, batch: Batch, ids: dict[Run, int]) -> None:
    def add(run_id: int, unix_s: float, pipe: Pipe) -> None:
        serial = pipe.serial or serials.of_run(run_id, pipe.number)
        row = run_id, pipe.number, serial, unix_s, pipe.recipe, pipe.length_mm, pipe.suspect
        whose = pipe.line, pipe.order_key or None, pipe.ring_key or None, pipe.operator or None
        db.execute(
            "INSERT INTO pipes VALUES (?, ?, ?, ?, ?, ?, ?, NULL, ?, ?, ?, ?, ?)"
            " ON CONFLICT (run_id, number) DO UPDATE SET suspect = max(suspect, excluded.suspect)",
            (*row, None if pipe.water_ratio is None else tidy(pipe.water_ratio), *whose),
        )

    for run, unix_s, record in batch.records:
        if run and isinstance(record, Pipe):
            add(ids[run], unix_s, record)
        elif isinstance(record, Pipe) and (run_id := _add_to_its_run(db, unix_s, record)):
            add(run_id, unix_s, record)
        elif isinstance(record, Recall):
            db.execute(
                "UPDATE runs SET pipes_suspect = pipes_suspect + 1"
                " WHERE id IN (SELECT run_id FROM pipes WHERE serial = ? AND NOT suspect)",
                (record.serial,),
            )
            band = to_json(plain(record.band))
            db.execute(
                "UPDATE pipes SET suspect = 1, recall = ? WHERE serial = ?", (band, record.serial)
            )
    for (run, _), ended in batch.documents.items():
        if isinstance(ended, RunEnded):
            for pipe in ended.pipes if run.totals.lost else ():
                add(ids[run], run.started.timestamp() + pipe.time_s, pipe)
            code = next((alarm.code for alarm in ended.alarms if alarm.first), None)
            db.execute("UPDATE run_details SET ended_by = ? WHERE run_id = ?", (code, ids[run]))


def _add_to_its_run(db: sqlite3.Connection, unix_s: float, pipe: Pipe) -> int | None:
    """One that is booked between runs was cut by the last run of its order, as that was killed."""
    (run_id,) = db.execute(
        "SELECT max(run_id) FROM documents WHERE key = ?"
        " AND coalesce(json_extract(body, '$.order_key'), 'run ' || run_id) = ?",
        (CHECKPOINT, pipe.order_key),
    ).fetchone()
    db.execute(
        "UPDATE records SET run_id = ? WHERE run_id IS NULL AND kind = 'pipe' AND unix_s = ?",
        (run_id, unix_s),
    )
    db.execute(
        "UPDATE runs SET pipes_made = pipes_made + 1, pipes_suspect = pipes_suspect + ?"
        " WHERE id = ?",
        (pipe.suspect, run_id),
    )
    return run_id and int(run_id)


def _book_time(db: sqlite3.Connection, batch: Batch, ids: dict[Run, int]) -> None:
    db.executemany(
        "INSERT INTO time_spent VALUES (?, ?, ?, ?) ON CONFLICT (run_id, unix_s, activity)"
        " DO UPDATE SET seconds = seconds + excluded.seconds",
        [(ids[run], slot, what, seconds) for (run, slot, what), seconds in batch.seconds.items()],
    )


def _document_rows(batch: Batch, ids: dict[Run, int]) -> Iterator[Sequence[Any]]:
    for (run, key), value in batch.documents.items():
        yield ids[run], key, value if isinstance(value, str) else to_json(plain(value))


def _record_rows(batch: Batch, ids: dict[Run, int]) -> Iterator[Sequence[Any]]:
    for run, unix_s, record in batch.records:
        yield run and ids[run], unix_s, KINDS[type(record)], to_json(plain(record))


def _insert(db: sqlite3.Connection, target: str, rows: Iterable[Sequence[Any]]) -> None:
    """Many rows to a statement.

    `executemany` gives up the interpreter lock at each row. Beside a simulation that never
    sleeps it then waits 5 ms to get it back, and could not keep up.
    """
    remaining = iter(rows)
    variables_max = db.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)  # 999 before SQLite 3.32
    for first in remaining:
        count = min(_ROWS_PER_STATEMENT, variables_max // len(first))
        chunk = [first, *islice(remaining, count - 1)]
        places = ",".join([f"({','.join('?' * len(chunk[0]))})"] * len(chunk))
        db.execute(f"REPLACE INTO {target} VALUES {places}", list(chain.from_iterable(chunk)))
