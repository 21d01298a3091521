"""Deletes old runs, in steps so short that a run being recorded meanwhile hardly waits."""

import sqlite3
import time
from collections.abc import Sequence
from datetime import datetime

from controller.history import liveness
from controller.history.database import transaction
from controller.history.reader import History, RunSummary

_SAMPLES_PER_STEP = 20_000
_PAGES_PER_STEP = 1000
_TURN_S, _PAUSE_S = 0.2, 0.12  # with the lock, and without it


def prunable(history: History, before: datetime) -> list[RunSummary]:
    """The runs that started before then, bar those running and those a PLC can still resume."""
    runs = history.runs()
    resumable = {found.run_id for found in history.all_unfinished().values()}
    return [
        run
        for run in runs
        if datetime.fromisoformat(run.started) < before
        and run.outcome != "running"
        and run.id not in resumable
    ]


def delete_samples(history: History, runs: Sequence[RunSummary]) -> None:
    with history.connect(writing=True) as db:
        turns = _Turns()
        for run in runs:
            _delete_samples(db, run.id, turns)
        _shrink(db, turns)


def delete_runs(history: History, runs: Sequence[RunSummary], before: datetime | None) -> None:
    """With `before`, what was recorded between runs until then goes too."""
    with history.connect(writing=True) as db:
        turns = _Turns()
        for run in runs:
            _delete_samples(db, run.id, turns)
            with transaction(db):
                for (token,) in db.execute("SELECT token FROM runs WHERE id = ?", (run.id,)):
                    liveness.remove(history.folder, token)
                own = "SELECT serial FROM pipes WHERE run_id = ?"
                db.execute(f"DELETE FROM inspections WHERE serial IN ({own})", (run.id,))
                for table in ("records", "documents", "pipes", "time_spent", "run_details"):
                    db.execute(f"DELETE FROM {table} WHERE run_id = ?", (run.id,))
                db.execute("DELETE FROM runs WHERE id = ?", (run.id,))
        if before:
            query = "DELETE FROM records WHERE run_id IS NULL AND unix_s < ?"
            db.execute(query, (before.timestamp(),))
        _shrink(db, turns)


class _Turns:
    """SQLite keeps no queue for its lock, so pause for longer than a waiting writer polls."""

    def __init__(self) -> None:
        self._since = time.monotonic()

    def give_way(self) -> None:
        if time.monotonic() - self._since > _TURN_S:
            time.sleep(_PAUSE_S)
            self._since = time.monotonic()


def _delete_samples(db: sqlite3.Connection, run_id: int, turns: _Turns) -> None:
    """From the end backwards, so that what an interruption leaves can still be replayed."""
    query = "SELECT max(number) FROM samples WHERE run_id = ?"
    (last,) = db.execute(query, (run_id,)).fetchone()
    for number in reversed(range(0, last or 0, _SAMPLES_PER_STEP)):
        db.execute("DELETE FROM samples WHERE run_id = ? AND number > ?", (run_id, number))
        turns.give_way()
    turns.give_way()


def _shrink(db: sqlite3.Connection, turns: _Turns) -> None:
    (free,) = db.execute("PRAGMA freelist_count").fetchone()
    for _ in range(0, free, _PAGES_PER_STEP):
        db.executescript(f"PRAGMA incremental_vacuum({_PAGES_PER_STEP})")
        turns.give_way()
    db.execute("PRAGMA wal_checkpoint(PASSIVE)")
