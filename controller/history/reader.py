"""Reads the history. Each call opens the file afresh, so any thread or process may ask."""

import json
import math
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from controller.history import encoding, liveness, schema, verdicts
from controller.history.database import (
    FILE_NAME,
    explain,
    migrate,
    open_existing,
    upgrade,
    version_of,
)
from controller.history.encoding import Logged, Row, from_json
from controller.history.filters import Filter
from controller.history.identity import Identity, place_of
from controller.history.labels import folded
from controller.records import (
    Alarm,
    Band,
    Checkpoint,
    Event,
    Move,
    OperatorAction,
    Outcome,
    Pipe,
    RunEnded,
    RunStarted,
    is_good,
)
from controller.snapshot import Snapshot
from models.errors import InputError
from models.machine import Machine
from models.order import Order

T = TypeVar("T")
_PAGE = 2000
_PIPES_GOOD = """(
    SELECT count(*) FROM pipes WHERE pipes.run_id = runs.id AND is_good(suspect, (
        SELECT verdict FROM inspections WHERE serial = pipes.serial ORDER BY id DESC LIMIT 1
    ))
)"""


@dataclass(frozen=True, slots=True)
class RunSummary:
    id: int
    outcome: Outcome | Literal["running", "interrupted"]
    started: str  # ISO 8601, with the offset that held there and then
    source: str  # the PLC's URL, or "sim"
    simulated: bool
    machine: str
    recipes: tuple[str, ...]
    resumed: bool
    pipes_ordered: int  # by the whole order
    pipes_made: int  # in this run
    pipes_suspect: int
    duration_s: float
    lost: int  # samples and records that could not be kept
    lot: str = ""
    operator: str = ""
    note: str = ""
    pipes_good: int = 0  # by the inspectors' verdicts, or else the controller's

    @property
    def watched(self) -> bool:
        return self.source.startswith(encoding.WATCHED)


@dataclass(frozen=True, slots=True)
class StoredRun:
    """All but the samples."""

    summary: RunSummary
    order: Order
    machine: Machine
    ended: RunEnded | None  # None while it runs, and if it was interrupted
    checkpoint: Checkpoint | None
    pipes: tuple[Pipe, ...]
    moves: tuple[Move, ...]
    alarms: tuple[Alarm, ...]  # every change of state
    events: tuple[Event, ...]
    actions: tuple[OperatorAction, ...]
    attachments: dict[str, Any]


class Unfinished(NamedTuple):
    run_id: int
    order: Order
    machine: Machine
    checkpoint: Checkpoint


class History:
    """A missing file reads as empty. One that cannot be read raises `InputError`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / FILE_NAME

    def runs(self, limit: int | None = None, only: Filter | None = None) -> list[RunSummary]:
        """Newest first."""
        only = only or Filter()
        where, values = only.on_runs()
        recipe = only.recipe and folded(only.recipe)
        # Only the lock can tell a live run from an interrupted one, so SQL cannot filter those.
        most = -1 if limit is None or recipe or only.outcome else limit
        return [
            run
            for run in self._summaries(f"WHERE {where} ORDER BY id DESC LIMIT ?", *values, most)
            if only.outcome in (None, run.outcome)
            and (not recipe or recipe in map(folded, run.recipes))
        ][:limit]

    def summary(self, run_id: int) -> RunSummary:
        for found in self._summaries("WHERE id = ?", run_id):
            return found
        raise InputError(f"there is no run {run_id}", "See `extruder history list`.")

    def run(self, run_id: int) -> StoredRun:
        summary = self.summary(run_id)
        with self.connect() as db:
            db.execute("BEGIN")  # one view of a run that is still being written
            documents = _documents(db, run_id)
            records = [record for _, record in _records(db, run_id)]
            start = from_json(RunStarted, documents[encoding.START])
            ended = _optional(RunEnded, documents, encoding.END)

            def only(cls: type[T]) -> tuple[T, ...]:
                return tuple(record for record in records if isinstance(record, cls))

            pipes = ended.pipes if ended else tuple({p.number: p for p in only(Pipe)}.values())
            return StoredRun(
                summary,
                start.order,
                start.machine,
                ended,
                _checkpoint(documents),
                _as_listed(db, run_id, pipes),
                only(Move),
                only(Alarm),
                only(Event),
                only(OperatorAction),
                {
                    key.removeprefix(encoding.ATTACHED): json.loads(body)
                    for key, body in documents.items()
                    if key.startswith(encoding.ATTACHED)
                },
            )

    def snapshots(
        self,
        run_id: int,
        at_most: int | None = None,
        *,
        from_s: float = -math.inf,
        to_s: float = math.inf,
    ) -> Iterator[Snapshot]:
        """The samples, for replay. `at_most` thins them evenly, and keeps the first and last."""
        self.summary(run_id)
        with self.connect() as db:
            count, first = db.execute(
                "SELECT count(*), min(number) FROM samples"
                " WHERE run_id = ? AND time_s BETWEEN ? AND ?",
                (run_id, from_s, to_s),
            ).fetchone()
            if not count:
                return
            kept = count if at_most is None else min(count, at_most)
            spacing = (count - 1) / max(kept - 1, 1)
            alarms = _alarms_before(db, run_id, first)
            given = 0
            for index, row in enumerate(islice(_sample_rows(db, run_id, first), count)):
                if row[-2] is not None:
                    alarms = encoding.alarms_from_json(row[-2])
                if given < kept and index >= round(given * spacing):
                    given += 1
                    yield encoding.snapshot_from(row, alarms)

    def samples(self, run_id: int) -> Iterator[dict[str, Any]]:
        """The samples as plain values, without their alarms."""
        self.summary(run_id)
        with self.connect() as db:
            yield from map(encoding.sample_values, _sample_rows(db, run_id))

    def between_runs(self) -> list[tuple[datetime, Logged]]:
        """What happened while no run was open, such as jogs and refused starts. Oldest first."""
        with self.connect() as db:
            return [
                (datetime.fromtimestamp(unix_s, UTC).astimezone(), record)
                for unix_s, record in _records(db, None)
            ]

    def unfinished(self, source: str, machine: Machine | None = None) -> Unfinished | None:
        """The order left at `source`, by this `machine` if one is given."""
        for identity, found in self._left():
            if identity.place == place_of(source) and (
                machine is None or identity == Identity.of(source, machine)
            ):
                return found
        return None

    def all_unfinished(self, *, by_name: bool = False) -> dict[Identity, Unfinished]:
        """At most one for each real PLC, newest first.

        `by_name` keeps those too that a run of another name has followed, as when ports swap.
        """
        left = self._left(by_name)
        return {who: found for who, found in left if who.place != encoding.SIMULATED}

    def machines(self) -> set[Identity]:
        """All that have made a run."""
        return {identity for identity, _ in self._identified()}

    def _left(self, by_name: bool = False) -> Iterator[tuple[Identity, Unfinished]]:
        """The latest run on each PLC, if it is over and left an order that none has continued."""
        settled: set[object] = set()
        continued: set[int] = set()
        runs = self._identified()
        with self.connect() as db:
            query = "SELECT run_id, body FROM documents WHERE key = ?"
            continues = {row[0]: int(row[1]) for row in db.execute(query, (encoding.CONTINUES,))}
            for identity, run in runs:
                key = identity if by_name else identity.plc
                documents = {} if key in settled else _documents(db, run.id)
                checkpoint = _checkpoint(documents)
                # A resumed run that died before its first checkpoint leaves the last one standing.
                if documents and not checkpoint and run.resumed and run.outcome == "interrupted":
                    continue
                settled.add(key)
                continued.add(continues.get(run.id, 0))
                is_open = run.outcome not in ("completed", "running") and run.id not in continued
                if checkpoint and is_open:
                    yield identity, _unfinished(db, run.id, documents, checkpoint)

    def _identified(self) -> list[tuple[Identity, RunSummary]]:
        """Newest first."""
        runs = self.runs(only=Filter(watched=False))
        with self.connect() as db:
            units = dict(db.execute("SELECT run_id, unit_id FROM run_details"))
        places = {source: place_of(source) for source in {run.source for run in runs}}
        return [(Identity(places[r.source], units.get(r.id, 1), r.machine), r) for r in runs]

    def size_bytes(self) -> int:
        """Of the database, without its journal."""
        with self.connect() as db:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            return int(db.execute(query).fetchone()[0]) if self.path.exists() else 0

    @contextmanager
    def connect(self, writing: bool = False) -> Iterator[sqlite3.Connection]:
        """The database at the current version. It never creates the file, and only `writing`
        migrates one."""
        try:
            with closing(self._open(writing)) as db:
                db.create_function("folded", 1, folded, deterministic=True)
                db.create_function("is_good", 2, is_good, deterministic=True)
                yield db
        except InputError:
            raise
        except (sqlite3.Error, OSError) as error:
            raise explain(error, self.path) from None
        except (ValueError, KeyError) as error:
            raise InputError(
                f"a stored run is damaged ({type(error).__name__})",
                "Other runs may still open; restore the file from a backup for this one.",
                str(self.path),
            ) from None

    def _open(self, writing: bool) -> sqlite3.Connection:
        if writing:
            upgrade(self.path)
        if self.path.exists():
            db = open_existing(self.path)
            try:
                if version := version_of(db, self.path):
                    if version < len(schema.MIGRATIONS):
                        schema.stand_in(db, version)
                    return db
            except BaseException:
                db.close()
                raise
            db.close()
        empty = sqlite3.connect(":memory:", isolation_level=None)
        migrate(empty, self.path)
        return empty

    def _summaries(self, clause: str, *values: object) -> list[RunSummary]:
        with self.connect() as db:
            rows = db.execute(
                "SELECT id, token, outcome, started, source, machine, recipes, resumed,"
                " pipes_ordered, pipes_made, pipes_suspect, duration_s, lost, lot, operator, note,"
                f" {_PIPES_GOOD} FROM runs JOIN run_details ON run_id = id {clause}",
                values,
            ).fetchall()
            return [self._summary(db, row) for row in rows]

    def _summary(self, db: sqlite3.Connection, row: Row) -> RunSummary:
        run_id, token, outcome, started, source, machine, recipes, resumed, *rest = row
        return RunSummary(
            run_id,
            outcome or self._fate(db, token),
            started,
            source,
            source == encoding.SIMULATED,
            machine,
            tuple(json.loads(recipes)),
            bool(resumed),
            *rest,
        )

    def _fate(self, db: sqlite3.Connection, token: str) -> Any:
        if liveness.is_held(self.folder, token):
            return "running"
        # Asked again, because it may have ended properly since its row was read.
        row = db.execute("SELECT outcome FROM runs WHERE token = ?", (token,)).fetchone()
        return (row and row[0]) or "interrupted"


def _documents(db: sqlite3.Connection, run_id: int) -> dict[str, str]:
    return dict(db.execute("SELECT key, body FROM documents WHERE run_id = ?", (run_id,)))


def _as_listed(db: sqlite3.Connection, run_id: int, pipes: tuple[Pipe, ...]) -> tuple[Pipe, ...]:
    """With the serials that an older release did not give, and what later runs have recalled."""
    rows = db.execute("SELECT number, serial, recall FROM pipes WHERE run_id = ?", (run_id,))
    listed = {number: (serial, recall) for number, serial, recall in rows}

    def completed(pipe: Pipe) -> Pipe:
        serial, recall = listed.get(pipe.number, (pipe.serial, None))
        if recall:
            pipe = replace(pipe, suspect=True, bands=(from_json(Band, recall),), revised=True)
        return replace(pipe, serial=serial)

    return tuple(map(completed, pipes))


def _unfinished(
    db: sqlite3.Connection, run_id: int, documents: dict[str, str], checkpoint: Checkpoint
) -> Unfinished:
    start = from_json(RunStarted, documents[encoding.START])
    query = "SELECT max(unix_s) FROM records WHERE run_id = ?"
    if heard_s := db.execute(query, (run_id,)).fetchone()[0]:
        # A record from the future shows that the clock has been set back.
        unix_s = heard_s if heard_s > time.time() else checkpoint.unix_s or heard_s
        checkpoint = replace(checkpoint, idle_s=max(time.time() - heard_s, 0.0), unix_s=unix_s)
    checkpoint = verdicts.up_to_date(db, start.order, verdicts.keyed(checkpoint, run_id))
    return Unfinished(run_id, start.order, start.machine, checkpoint)


def _optional(cls: type[T], documents: dict[str, str], key: str) -> T | None:
    return from_json(cls, documents[key]) if key in documents else None


def _checkpoint(documents: dict[str, str]) -> Checkpoint | None:
    ended = _optional(RunEnded, documents, encoding.END)
    return ended.checkpoint if ended else _optional(Checkpoint, documents, encoding.CHECKPOINT)


def _records(db: sqlite3.Connection, run_id: int | None) -> Iterator[tuple[float, Logged]]:
    query = "SELECT unix_s, kind, body FROM records WHERE run_id IS ? ORDER BY id"
    for unix_s, kind, body in db.execute(query, (run_id,)):
        yield unix_s, from_json(encoding.CLASSES[kind], body)


def _alarms_before(db: sqlite3.Connection, run_id: int, number: int) -> tuple[Alarm, ...]:
    row = db.execute(
        "SELECT alarms FROM samples WHERE run_id = ? AND number < ? AND alarms IS NOT NULL"
        " ORDER BY number DESC LIMIT 1",
        (run_id, number),
    ).fetchone()
    return encoding.alarms_from_json(row[0]) if row else ()


def _sample_rows(db: sqlite3.Connection, run_id: int, first: int = 1) -> Iterator[Row]:
    """A page at a time: a slow reader that held one query open would make the journal grow."""
    query = (
        f"SELECT {', '.join(encoding.SAMPLE_COLUMNS)}, alarms, number FROM samples"
        f" WHERE run_id = ? AND number > ? ORDER BY number LIMIT {_PAGE}"
    )
    number = first - 1
    while page := db.execute(query, (run_id, number)).fetchall():
        yield from page
        number = page[-1][-1]
