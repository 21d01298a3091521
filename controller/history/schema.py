"""The history's tables, and the steps that bring an older file up to date.

A released step is never edited: add another.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from controller.history import serials

_VERSION_1 = """
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    token TEXT NOT NULL UNIQUE,
    outcome TEXT,
    started TEXT NOT NULL,
    source TEXT NOT NULL,
    machine TEXT NOT NULL,
    recipes TEXT NOT NULL,
    resumed INTEGER NOT NULL,
    pipes_ordered INTEGER NOT NULL,
    pipes_made INTEGER NOT NULL DEFAULT 0,
    pipes_suspect INTEGER NOT NULL DEFAULT 0,
    duration_s REAL NOT NULL DEFAULT 0,
    lost INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX open_runs ON runs (id) WHERE outcome IS NULL;
CREATE TABLE documents (
    run_id INTEGER NOT NULL,
    key TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (run_id, key)
);
CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    run_id INTEGER,
    unix_s REAL NOT NULL,
    kind TEXT NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX records_of_run ON records (run_id);
CREATE TABLE samples (
    run_id INTEGER NOT NULL,
    number INTEGER NOT NULL,
    time_s REAL, state TEXT, phase TEXT, link_up INTEGER, age_s REAL, prompt TEXT,
    pressure_mpa REAL, piston_mm REAL, core_mm REAL, plate_mm REAL,
    core_force_n REAL, plate_force_n REAL, plate_fitted INTEGER, charged INTEGER,
    setpoint_mpa REAL, window_min_mpa REAL, window_max_mpa REAL, timing TEXT,
    cake_mm REAL, cake_sd_mm REAL, cake_needed_mm REAL, front_mm REAL,
    recipe TEXT, pipes_made INTEGER, pipes_ordered INTEGER, pipe_length_mm REAL,
    strokes INTEGER, rate_m_per_h REAL, refill_in_s REAL,
    alarms TEXT,
    PRIMARY KEY (run_id, number)
) WITHOUT ROWID
"""

# These only add to version 1, so a file that cannot be written is read through temporary ones.
_TABLES_2 = """
CREATE TABLE run_details (
    run_id INTEGER PRIMARY KEY,
    unix_s REAL NOT NULL,
    unit_id INTEGER NOT NULL,
    lot TEXT NOT NULL DEFAULT '',
    operator TEXT NOT NULL DEFAULT '',
    note TEXT NOT NULL DEFAULT '',
    ended_by TEXT
);
CREATE TABLE pipes (
    run_id INTEGER NOT NULL,
    number INTEGER NOT NULL,
    serial TEXT NOT NULL,
    unix_s REAL NOT NULL,
    recipe TEXT NOT NULL,
    length_mm REAL,
    suspect INTEGER NOT NULL,
    recall TEXT,
    PRIMARY KEY (run_id, number)
);
CREATE INDEX pipes_by_serial ON pipes (serial);
CREATE INDEX pipes_by_time ON pipes (unix_s);
CREATE TABLE inspections (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    serial TEXT NOT NULL,
    unix_s REAL NOT NULL,
    verdict TEXT NOT NULL,
    length_mm REAL,
    crushing_load_n REAL,
    note TEXT NOT NULL
);
CREATE INDEX inspections_by_serial ON inspections (serial);
CREATE TABLE time_spent (
    run_id INTEGER NOT NULL,
    unix_s INTEGER NOT NULL,
    activity TEXT NOT NULL,
    seconds REAL NOT NULL,
    PRIMARY KEY (run_id, unix_s, activity)
) WITHOUT ROWID
"""
_INDEXES_2 = """
CREATE INDEX documents_by_key ON documents (key);
CREATE INDEX alarms_by_time ON records (unix_s) WHERE kind = 'alarm'
"""
_MACHINES_4 = """
CREATE TABLE machines (
    place TEXT NOT NULL,
    unit_id INTEGER NOT NULL,
    last_order TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (place, unit_id)
)
"""
# Each commit counts itself here, so that a writer can tell when an older copy takes its place.
_STAMP_4 = """
CREATE TABLE stamp (file TEXT NOT NULL, commits INTEGER NOT NULL);
INSERT INTO stamp VALUES (hex(randomblob(8)), 0)
"""
# By the version that added them.
_COLUMNS = {
    3: {
        "samples": ("misfit REAL", "period_s REAL", "move_in_s REAL"),
        "pipes": ("water_ratio REAL",),
    },
    4: {
        "pipes": ("item INTEGER", "order_key TEXT", "ring_key TEXT", "cut_by TEXT"),
        "inspections": ("inspector TEXT",),
    },
}
_DAMAGED = (ValueError, LookupError, TypeError)  # one such run must not keep the rest shut


def _fill_version_2(db: sqlite3.Connection) -> None:
    """Lists the runs and pipes that version 1 holds only as JSON, and gives the pipes serials."""
    began_s = {}
    for run_id, started in db.execute("SELECT id, started FROM runs").fetchall():
        began_s[run_id] = 0.0
        with suppress(*_DAMAGED):
            began_s[run_id] = datetime.fromisoformat(started).timestamp()
    db.executemany(
        "INSERT INTO run_details (run_id, unix_s, unit_id) VALUES (?, ?, 1)", began_s.items()
    )

    def list_pipe(run_id: int, unix_s: float, pipe: dict[str, Any]) -> None:
        number, suspect = pipe["number"], bool(pipe["suspect"])
        row = run_id, number, serials.of_run(run_id, number), unix_s, str(pipe["recipe"])
        db.execute(
            "INSERT INTO pipes VALUES (?, ?, ?, ?, ?, ?, ?, NULL)"
            " ON CONFLICT (run_id, number) DO UPDATE SET suspect = max(suspect, excluded.suspect)",
            (*row, pipe["length_mm"], suspect),
        )

    query = "SELECT run_id, unix_s, body FROM records WHERE kind = 'pipe' AND run_id ORDER BY id"
    for run_id, unix_s, body in db.execute(query):
        with suppress(*_DAMAGED):
            list_pipe(run_id, unix_s, json.loads(body))
    for run_id, start in _documents(db, "start"):
        with suppress(*_DAMAGED):
            unit_id = int(start["machine"]["plc"]["unit_id"])
            db.execute("UPDATE run_details SET unit_id = ? WHERE run_id = ?", (unit_id, run_id))
    for run_id, end in _documents(db, "end"):
        with suppress(*_DAMAGED):
            for pipe in end["pipes"]:  # its own record may have been lost while the disk was full
                list_pipe(run_id, began_s[run_id] + pipe["time_s"], pipe)
            code = next((alarm["code"] for alarm in end["alarms"] if alarm["first"]), None)
            db.execute("UPDATE run_details SET ended_by = ? WHERE run_id = ?", (code, run_id))


def _documents(db: sqlite3.Connection, key: str) -> Iterator[tuple[int, Any]]:
    for run_id, body in db.execute("SELECT run_id, body FROM documents WHERE key = ?", (key,)):
        with suppress(ValueError):
            yield run_id, json.loads(body)


def run_script(db: sqlite3.Connection, script: str) -> None:
    """Unlike `executescript`, it stays within the transaction."""
    for statement in script.split(";\n"):
        db.execute(statement)


def _to_version_2(db: sqlite3.Connection) -> None:
    run_script(db, f"{_TABLES_2};\n{_INDEXES_2}")
    _fill_version_2(db)


def _to_version_3(db: sqlite3.Connection) -> None:
    _add_columns(db, _COLUMNS[3])


def _to_version_4(db: sqlite3.Connection) -> None:
    _add_columns(db, _COLUMNS[4])
    db.execute(_MACHINES_4)
    run_script(db, _STAMP_4)


def _add_columns(db: sqlite3.Connection, columns: Mapping[str, Sequence[str]]) -> None:
    for table, added in columns.items():
        for column in added:
            db.execute(f"ALTER TABLE {table} ADD COLUMN {column}")


def stand_in(db: sqlite3.Connection, version: int) -> None:
    """Lets this connection read a file of an older version as if it had been migrated."""
    db.execute("PRAGMA temp_store = MEMORY")
    if version == 1:
        run_script(db, _TABLES_2.replace("CREATE TABLE", "CREATE TEMP TABLE"))
        _fill_version_2(db)
    if version < 4:
        db.execute(_MACHINES_4.replace("CREATE TABLE", "CREATE TEMP TABLE"))
    lacking: dict[str, tuple[str, ...]] = {}
    for since, tables in _COLUMNS.items():
        for table, columns in tables.items() if since > version else ():
            lacking[table] = lacking.get(table, ()) + columns
    for table, columns in lacking.items():
        if version == 1 and table != "samples":
            _add_columns(db, {table: columns})  # it is a temporary one
        else:
            blanks = ", ".join(f"NULL AS {column.split()[0]}" for column in columns)
            db.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {blanks} FROM main.{table}")


# Step n takes a file from version n to n + 1.
MIGRATIONS: list[str | Callable[[sqlite3.Connection], None]] = [
    _VERSION_1,
    _to_version_2,
    _to_version_3,
    _to_version_4,
]
