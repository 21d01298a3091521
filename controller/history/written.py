"""What a writer has lately committed, to commit again should the file be taken from under it."""

import sqlite3
from collections import deque

from controller.history.backlog import Batch, Run
from controller.history.encoding import KINDS, Logged, Row
from controller.records import Move

_RUNS_KEPT, _OF_A_KIND_KEPT = 50, 2000
_INSPECTION = "serial, unix_s, verdict, length_mm, crushing_load_n, note, inspector"


class Written:
    """All but samples, moves and the account of time, which would take too much memory."""

    def __init__(self) -> None:
        self._batch = Batch()
        self._records: dict[type, deque[tuple[Run | None, float, Logged]]] = {
            kind: deque(maxlen=_OF_A_KIND_KEPT) for kind in KINDS if kind is not Move
        }
        self._inspections: deque[Row] = deque(maxlen=_OF_A_KIND_KEPT)

    def add(self, batch: Batch) -> None:
        kept = self._batch
        kept.totals |= batch.totals
        kept.documents |= batch.documents
        kept.machine = batch.machine or kept.machine
        for entry in batch.records:
            if type(entry[2]) in self._records:
                self._records[type(entry[2])].append(entry)
        if len(kept.totals) > _RUNS_KEPT:
            kept.totals = dict(list(kept.totals.items())[-_RUNS_KEPT:])
            kept.documents = {k: v for k, v in kept.documents.items() if k[0] in kept.totals}

    def open_runs(self) -> set[Run]:
        return {run for run, totals in self._batch.totals.items() if not totals.outcome}

    def add_inspections(self, db: sqlite3.Connection, after_id: int) -> None:
        query = f"SELECT {_INSPECTION} FROM inspections WHERE id > ? ORDER BY id"
        self._inspections.extend(db.execute(query, (after_id,)))

    def put_back_inspections(self, db: sqlite3.Connection) -> None:
        db.executemany(
            f"INSERT INTO inspections ({_INSPECTION}) SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7"
            " WHERE NOT EXISTS (SELECT 1 FROM inspections WHERE serial = ?1 AND unix_s = ?2)",
            self._inspections,
        )

    def missing_from(self, db: sqlite3.Connection) -> Batch:
        kept = self._batch
        entries = sorted((e for each in self._records.values() for e in each), key=lambda e: e[1])
        query = "SELECT unix_s, kind FROM records WHERE unix_s >= ?"
        there = set(db.execute(query, (entries[0][1],))) if entries else set()
        records = deque(
            (run, unix_s, record)
            for run, unix_s, record in entries
            if (unix_s, KINDS[type(record)]) not in there and (run is None or run in kept.totals)
        )
        return Batch(kept.totals, kept.documents, records, machine=kept.machine)
