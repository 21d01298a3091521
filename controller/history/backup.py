"""A data folder as one zip file, made while any number of processes record."""

import json
import os
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from controller.history import database, liveness, recordings
from controller.history.database import FILE_NAME
from controller.history.reader import History
from models.errors import InputError

FORMAT = 1
MANIFEST = "extruder-backup.json"


@dataclass(frozen=True, slots=True)
class Contents:
    runs: int
    pipes: int
    files: tuple[str, ...]


def belongs(name: str) -> bool:
    """Whether a backup holds this path of the data folder."""
    path = PurePosixPath(name)
    return not (
        path.is_absolute()
        or name != str(path)
        or any(part.startswith(".") for part in path.parts or ["."])
        or path.parts[0] in (liveness.FOLDER, database.ASIDE, MANIFEST)
        or (name.startswith(FILE_NAME) and name != FILE_NAME)
        or path.suffix.lower() == ".zip"
    )


def is_recording(name: str) -> bool:
    return name.startswith(f"{recordings.FOLDER}/")


def back_up(folder: Path, target: Path, with_recordings: bool = True) -> Contents:
    """If anything fails, a file that was at `target` is left as it was."""
    target = Path(os.path.realpath(target))
    try:
        names = [name for name in _files(folder) if with_recordings or not is_recording(name)]
        if not names:
            remedy = "Check EXTRUDER_DATA_DIR."
            raise InputError("there is nothing to back up here", remedy, str(folder))
        with TemporaryDirectory(prefix=".", dir=target.parent) as scratch:
            draft = Path(scratch, "draft")
            with draft.open("xb") as file:
                with zipfile.ZipFile(
                    file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
                ) as archive:
                    _fill(archive, folder, names, Path(scratch))
                file.flush()
                os.fsync(file.fileno())
            contents = contents_of(Path(scratch), names)
            draft.replace(target)
            sync(target.parent)
    except OSError as error:
        where = error.filename if error.filename and "/." not in str(error.filename) else target
        remedy = "Check the permissions and the free space."
        raise InputError(f"no backup was made: {error.strerror}", remedy, str(where)) from None
    except UnicodeEncodeError as error:
        raise InputError("this name is not UTF-8", "Rename the file.", error.object) from None
    return contents


def copy_history(source: Path, target: Path) -> None:
    """As it stood at one moment, with what is still in its log, and of the version that it has."""
    try:
        with closing(database.open_existing(source)) as db:
            database.version_of(db, source)
            database.copy_into(db, target)
    except sqlite3.Error as error:
        if database.is_passing(error) and not database.is_locked(error):
            raise OSError(0, str(error)) from None  # it may be the target's disk
        raise database.explain(error, source) from None


def contents_of(folder: Path, names: list[str]) -> Contents:
    with History(folder).connect() as db:
        query = "SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM pipes)"
        runs, pipes = db.execute(query).fetchone()
    return Contents(runs, pipes, tuple(sorted(names)))


def sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _fill(archive: zipfile.ZipFile, folder: Path, names: list[str], scratch: Path) -> None:
    # The history comes last: a service brings an older queue up to date from it.
    for name in sorted(names, key=lambda name: name == FILE_NAME):
        if name == FILE_NAME:
            copy_history(folder / name, scratch / name)
        packing = zipfile.ZIP_STORED if is_recording(name) else None  # it is packed already
        archive.write((scratch if name == FILE_NAME else folder) / name, name, packing)
    made = datetime.now().astimezone().isoformat(timespec="seconds")
    archive.writestr(MANIFEST, json.dumps({"format": FORMAT, "made": made, "files": names}))


def _files(folder: Path) -> list[str]:
    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    names: list[str] = []
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        inside = Path(parent).relative_to(folder)
        folders[:] = [each for each in folders if belongs(str(inside / each))]
        names += (str(inside / each) for each in files if Path(parent, each).is_file())
    return sorted(filter(belongs, names))
