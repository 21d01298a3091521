"""The database file: its version, its migration, and its failures in words."""

import os
import random
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from controller.history.schema import MIGRATIONS, run_script
from models.errors import InputError

FILE_NAME = "history.sqlite"
APPLICATION_ID = 0x45585452  # "EXTR"
ASIDE = "set-aside"  # in the data folder, for whatever has been replaced
_ALONE_PATIENCE_S = 2.0  # readers come and go within this


class OlderWriterError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            "an older release's service or run, or another program, has this history open",
            "End it first: it could not go on once this release had written here.",
            str(path),
        )


def open_existing(path: Path, wait_s: float = 5.0) -> sqlite3.Connection:
    # On read-only media SQLite cannot make its side files, and must be told so.
    frozen = not (os.access(path.parent, os.W_OK) or side_files(path)[0].exists())
    uri = f"{path.absolute().as_uri()}?{'immutable=1' if frozen else 'mode=rw'}"
    return sqlite3.connect(
        uri, timeout=wait_s, uri=True, isolation_level=None, check_same_thread=False
    )


def side_files(path: Path) -> list[Path]:
    """The log first."""
    return [Path(f"{path}-{end}") for end in ("wal", "shm", "journal")]


def new_aside(folder: Path) -> Path:
    stem = time.strftime("%Y-%m-%d-%H%M%S")
    places = (folder / ASIDE / (stem + f"-{n}" * (n > 1)) for n in count(1))
    place = next(each for each in places if not each.exists())
    place.mkdir(parents=True)
    return place


def copy_into(db: sqlite3.Connection, target: Path) -> None:
    """In one read. SQLite's stepping backup starts again at each write, and may never end."""
    db.execute("VACUUM INTO CAST(? AS TEXT)", (bytes(target.absolute()),))


def check_sound(path: Path) -> None:
    """Raises `InputError` unless it is a history that this release can use."""
    try:
        with closing(open_existing(path)) as db:
            version_of(db, path)
            if db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise InputError("the history is damaged", where=str(path))
    except sqlite3.Error as error:
        raise explain(error, path) from None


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


def upgrade(path: Path) -> None:
    """Migrates an older file, but never from under the release that is recording into it."""

    def is_older() -> bool:
        with closing(open_existing(path, _ALONE_PATIENCE_S)) as db:
            return 0 < version_of(db, path) < len(MIGRATIONS)

    def migrated() -> bool:
        return not is_older() or _alone(path, lambda db: migrate(db, path))

    if path.exists() and not _soon(migrated):
        raise OlderWriterError(path)


def is_open_elsewhere(path: Path) -> bool:
    """Every release's recorder keeps the file open, even between runs."""
    try:
        return not _soon(lambda: _alone(path, lambda db: db.execute("BEGIN EXCLUSIVE")))
    except sqlite3.Error:
        return False  # nobody records into a missing or damaged file


def _alone(path: Path, work: Callable[[sqlite3.Connection], object]) -> bool:
    """Does the work, unless another connection is open."""
    with closing(open_existing(path, 0)) as db:
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            work(db)
        except sqlite3.Error as error:
            if is_locked(error):
                return False
            raise
    return True


def _soon(attempt: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + _ALONE_PATIENCE_S
    while not attempt():
        if time.monotonic() > deadline:
            return False
        time.sleep(random.uniform(0.01, 0.1))  # or two that try together would bar each other
    return True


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


def is_passing(error: Exception) -> bool:
    """The file may be sound, but is locked, out of reach or on a full disk."""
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
        remedy = (
            "Use `extruder history restore`. Or move it away with its -wal file,"
            " and a new one is started."
        )
    else:
        cause = f"the history cannot be used ({getattr(error, 'strerror', None) or error})"
        remedy = "Check the folder's permissions and free space, or set EXTRUDER_DATA_DIR."
    return InputError(cause, remedy, str(path))


def _code(error: Exception) -> int:
    """SQLite's primary result code, or 0."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
