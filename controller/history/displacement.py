"""Notices that the file under a writer's connection has been moved, deleted or copied over.

SQLite does not: it goes on writing, and in the end pours its log into a file that the log does not
belong to. Nothing here opens a live file except through SQLite, since closing it would drop
SQLite's locks.
"""

import fcntl
import os
import shutil
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from controller.history import database, liveness
from models.errors import InputError

_STILL_S = 0.5  # a copy, or another process's checkpoint, is over when the file rests for this long
_TRIES = 240


class Stamp(NamedTuple):
    """Which history this is, and how far it has come."""

    file: str
    commits: int

    def follows(self, earlier: "Stamp") -> bool:
        return self.file == earlier.file and self.commits >= earlier.commits


def stamp_of(db: sqlite3.Connection) -> Stamp:
    return Stamp(*db.execute("SELECT max(file), max(commits) FROM stamp").fetchone())


class _OnDisk(NamedTuple):
    layout: int  # SQLite's schema cookie, which its own ways of copying change
    stamp: Stamp


class Lookout:
    """For one open connection."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self._db, self._path = db, path
        self._log = database.side_files(path)[0]
        self._inode, self._log_inode = _inode(path), _inode(self._log)
        self._marks, self._seen = _marks(path), _on_disk(path)
        self._overwritten = False

    def is_displaced(self) -> bool:
        if self._overwritten or _inode(self._path) != self._inode:
            return True
        if (marks := _marks(self._path)) != self._marks:
            if not self._is_ours():
                self._wait_until_still()
                self._overwritten = not self._is_ours()
            self._marks = marks
        return self._overwritten

    def let_go(self) -> Path | None:
        """Makes it harmless to close the connection. Returns where the old history was saved."""
        saved = None
        if not self._overwritten:  # so the connection still has all of it
            with suppress(sqlite3.Error, OSError):
                self._db.execute("PRAGMA wal_checkpoint(FULL)")  # for a file that was moved away
                if self._path.exists():
                    target = database.new_aside(self._path.parent) / self._path.name
                    database.copy_into(self._db, target)
                    saved = target
        with liveness.handle_on(self._path.parent) as folder:
            liveness.lock(folder, fcntl.LOCK_EX, _TRIES * _STILL_S)
            if _inode(self._log) == self._log_inode:  # unless another writer has come first
                for each in database.side_files(self._path):
                    each.unlink(missing_ok=True)
                self._adopt()
        return saved

    def _adopt(self) -> None:
        """SQLite leaves a file alone once it has lost its name, so the new one gets a new inode."""
        if _inode(self._path) == self._inode:
            draft = self._path.with_name(f".{os.urandom(8).hex()}.part")
            with self._path.open("rb") as copied, draft.open("xb") as file:
                shutil.copyfileobj(copied, file)
                os.fsync(file.fileno())
            draft.replace(self._path)
        if self._path.exists():
            try:
                database.check_sound(self._path)
            except InputError:  # the run must be recorded somewhere
                self._path.rename(database.new_aside(self._path.parent) / self._path.name)

    def _is_ours(self) -> bool:
        """Whether what has changed in the file came from its log."""
        before, now = self._seen, _on_disk(self._path)
        if before and not (now and now.layout == before.layout and now.stamp.follows(before.stamp)):
            try:
                rebuilt = _layout(self._db) != before.layout  # by a VACUUM, say
            except sqlite3.DatabaseError:
                rebuilt = False
            if not rebuilt:
                return False
        self._seen = now
        return True

    def _wait_until_still(self) -> None:
        for _ in range(_TRIES):
            marks = _marks(self._path)
            time.sleep(_STILL_S)
            if marks == _marks(self._path):
                return


def _on_disk(path: Path) -> _OnDisk | None:
    """What the file itself says, without its log."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as db:
            db.execute("PRAGMA writable_schema = ON")  # in a checkpoint the size may not yet agree
            return _OnDisk(_layout(db), stamp_of(db))
    except sqlite3.DatabaseError as error:
        if database.is_passing(error) and path.exists():
            raise
        return None


def _layout(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA schema_version").fetchone()[0])


def _marks(path: Path) -> tuple[int, ...]:
    try:
        found = path.stat()
    except FileNotFoundError:
        return ()
    return found.st_ino, found.st_size, found.st_ctime_ns


def _inode(path: Path) -> tuple[int, ...]:
    return _marks(path)[:1]
