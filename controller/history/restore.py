"""Puts a backup back. All of it is checked first, and what it replaces is set aside."""

import errno
import filecmp
import json
import lzma
import os
import shutil
import sqlite3
import zipfile
import zlib
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.history import backup, database, liveness, serials
from controller.history.backup import FORMAT, MANIFEST, Contents
from controller.history.database import FILE_NAME
from controller.history.reader import History
from models.errors import InputError

IN_USE = "a service, a run or another program is using this data folder"
STOP_IT = "Nothing was changed. End it, and restore again."
_ANOTHER = "Nothing was changed. Give a file that `extruder history backup` wrote."
_SQLITE, _ZIP = b"SQLite format 3\0", b"PK\3\4"
_MANIFEST_MAX_BYTES = 10_000_000
_UNPACKING_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError),
    *(ValueError, LookupError, TypeError),
)
# What tells each row from those of another history.
_IDENTITIES = {"runs": "token", "pipes": "serial", "inspections": "serial, unix_s"}


@dataclass(frozen=True, slots=True)
class Restored:
    contents: Contents
    aside: Path | None
    set_aside: tuple[str, ...]
    only_aside: dict[str, int] | None  # runs, pipes and inspections; None if that cannot be read


def restore(folder: Path, source: Path) -> Restored:
    try:
        kind = _kind_of(source)
        existed = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with TemporaryDirectory(prefix=".", dir=folder) as scratch:
                return _restore(folder, source, kind, Path(scratch))
        finally:
            if not existed:
                with suppress(OSError):  # only if it is still empty
                    folder.rmdir()
    except OSError as error:
        remedy = "Check the name, the permissions and the free space."
        where = str(error.filename or source)
        raise InputError(f"nothing was restored: {error.strerror}", remedy, where) from None
    except sqlite3.Error as error:
        raise database.explain(error, folder / FILE_NAME) from None


def _kind_of(source: Path) -> bytes:
    head = b""
    if source.is_file() or not source.exists():
        with source.open("rb") as file:
            head = file.read(len(_SQLITE))
    for kind in (_SQLITE, _ZIP):
        if head.startswith(kind):
            return kind
    raise InputError("this is not a backup", _ANOTHER, str(source))


def _restore(folder: Path, source: Path, kind: bytes, staged: Path) -> Restored:
    try:
        if kind == _ZIP:
            names = _unpack(source, staged)
        else:  # a history by itself
            names = [FILE_NAME]
            backup.copy_history(source, staged / FILE_NAME)
        if FILE_NAME in names:
            database.check_sound(staged / FILE_NAME)
        contents = backup.contents_of(staged, names)
    except InputError as error:
        remedy = "Nothing was changed. Upgrade." if "newer release" in error.cause else _ANOTHER
        raise InputError(error.cause, remedy, str(source)) from None

    with liveness.alone_in(folder) as alone:
        if not alone or database.is_open_elsewhere(folder / FILE_NAME):
            raise InputError(IN_USE, STOP_IT, str(folder))
        only_here = _carry_over(folder, staged)
        serials.pass_over(folder, staged, _serials_in(folder) + _serials_in(staged))
        coming = [
            name for name in names if name != serials.FILE_NAME and _differs(name, folder, staged)
        ]
        # A queue goes with its history, and a log with its file.
        queues = folder.glob("queue*.json") if kind == _ZIP else ()
        going = {*coming, *(each.name for each in queues if each.name not in names)}
        if FILE_NAME in names:
            going |= {each.name for each in database.side_files(folder / FILE_NAME)}
        set_aside = sorted(name for name in going if os.path.lexists(folder / name))
        aside = database.new_aside(folder) if set_aside else None
        moves = [(folder / name, aside / name) for name in set_aside if aside]
        _move_all([*moves, *((staged / name, folder / name) for name in coming)])
    return Restored(contents, aside, tuple(set_aside), only_here)


def _unpack(source: Path, staged: Path) -> list[str]:
    try:
        with zipfile.ZipFile(source) as archive:
            if MANIFEST not in archive.namelist():
                raise InputError("this zip file is not a backup of a data folder")
            with archive.open(MANIFEST) as file:
                manifest = json.loads(file.read(_MANIFEST_MAX_BYTES))
            if manifest["format"] > FORMAT:
                raise InputError(f"a newer release wrote this backup (format {manifest['format']})")
            names = sorted(set(manifest["files"]))
            if not (names and all(map(backup.belongs, names))):
                raise InputError("this backup names files that no data folder has")
            if sum(archive.getinfo(n).file_size for n in names) > shutil.disk_usage(staged).free:
                raise OSError(0, "there is no room for it", str(staged.parent))
            for name in names:
                backup.sync(Path(archive.extract(name, staged)))
            return names
    except InputError:
        raise
    except (OSError, *_UNPACKING_ERRORS) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # of the disk, and not of a wild offset
        raise InputError("this backup is damaged, or was not copied to its end") from None


def _differs(name: str, folder: Path, staged: Path) -> bool:
    here = folder / name
    if backup.is_recording(name) and here.is_file():  # the backup may have caught it half written
        return here.stat().st_size < (staged / name).stat().st_size
    return name == FILE_NAME or not (here.is_file() and filecmp.cmp(here, staged / name, False))


def _carry_over(folder: Path, staged: Path) -> dict[str, int] | None:
    """Keeps what a backup must not turn back: the runs' numbers, and each machine's record, which
    says what is in the machine now. Counts what only the present history holds."""
    if not (staged / FILE_NAME).exists():
        return dict.fromkeys(_IDENTITIES, 0)
    try:
        with History(folder).connect() as db:
            here = _identities(db)
            machines = db.execute("SELECT * FROM machines").fetchall()
            numbers = db.execute(
                "SELECT seq FROM main.sqlite_sequence WHERE name = 'runs'"
            ).fetchall()
    except InputError:
        return None
    with History(staged).connect() as db:
        there = _identities(db)
    if machines:
        with History(staged).connect(writing=True) as db:
            db.executemany("REPLACE INTO machines VALUES (?, ?, ?, ?)", machines)
    with closing(database.open_existing(staged / FILE_NAME)) as db:
        for (last,) in numbers if database.version_of(db, staged) else ():
            db.execute("DELETE FROM sqlite_sequence WHERE name = 'runs' AND seq <= ?", (last,))
            db.execute(
                "INSERT INTO sqlite_sequence SELECT 'runs', ?"
                " WHERE 'runs' NOT IN (SELECT name FROM sqlite_sequence)",
                (last,),
            )
    return {table: len(here[table] - there[table]) for table in _IDENTITIES}


def _identities(db: sqlite3.Connection) -> dict[str, set[object]]:
    return {
        table: set(db.execute(f"SELECT {key} FROM {table}")) for table, key in _IDENTITIES.items()
    }


def _serials_in(folder: Path) -> list[str]:
    with suppress(InputError), History(folder).connect() as db:
        return [serial for (serial,) in db.execute("SELECT serial FROM pipes")]
    return []


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All of them or none."""
    done: list[tuple[Path, Path]] = []
    try:
        for old, new in moves:
            new.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(old, new)
            done.append((old, new))
        for parent in {new.parent for _, new in moves}:
            backup.sync(parent)
    except BaseException:
        for old, new in reversed(done):
            shutil.move(new, old)
        raise
