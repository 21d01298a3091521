"""The database file: its version, its migration, and its failures in words."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.history.schema import MIGRATIONS, run_script
from models.errors import InputError

FILE_NAME = "history.sqlite"
APPLICATION_ID = 0x45585452  # "EXTR"


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """Takes the write lock first, so that it waits its turn and is never refused half-way."""
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def version_of(db: sqlite3.Connection, path: Path) -> int:
    """0 for an empty file. Refuses another program's database, and a newer release's."""
    version, application, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if application != APPLICATION_ID and (tables or version or application):
        raise InputError(
            "this is another program's database, not a history",
            "Move it away, or set EXTRUDER_DATA_DIR to another folder.",
            str(path),
        )
    if version > len(MIGRATIONS):
        raise InputError(
            f"a newer release wrote this history (schema version {version};"
            f" this release knows up to {len(MIGRATIONS)})",
            "Upgrade the program, or set EXTRUDER_DATA_DIR to another folder.",
            str(path),
        )
    return int(version)


def migrate(db: sqlite3.Connection, path: Path) -> None:
    """Brings the file to the current version, wholly or not at all."""
    version = version_of(db, path)
    if version == len(MIGRATIONS):
        return
    if version == 0:
        db.execute("PRAGMA auto_vacuum = INCREMENTAL")  # so that pruning gives space back
    with transaction(db):
        # Asked again under the lock: another process may have got here first.
        for step in MIGRATIONS[version_of(db, path) :]:
            if callable(step):
                step(db)
            else:
                run_script(db, step)
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")


def is_locked(error: Exception) -> bool:
    return _code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def cannot_write(error: Exception) -> bool:
    """The file is sound, but is locked, read-only or on a full disk."""
    unwritable = (
        sqlite3.SQLITE_READONLY,
        sqlite3.SQLITE_FULL,
        sqlite3.SQLITE_IOERR,
        sqlite3.SQLITE_CANTOPEN,
    )
    return is_locked(error) or _code(error) in unwritable


def explain(error: Exception, path: Path) -> InputError:
    if isinstance(error, InputError):
        return error
    if is_locked(error):
        cause, remedy = "another program has locked the history", "Close that program."
    elif _code(error) == sqlite3.SQLITE_FULL:
        cause, remedy = "the disk is full", "Free some space, or run `extruder history prune`."
    elif _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        cause = f"the history is damaged ({error})"
        remedy = "Move the file away; a new one is started by itself."
    else:
        cause = f"the history cannot be used ({getattr(error, 'strerror', None) or error})"
        remedy = "Check the folder's permissions and free space, or set EXTRUDER_DATA_DIR."
    return InputError(cause, remedy, str(path))


def _code(error: Exception) -> int:
    """SQLite's primary result code, or 0."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
