"""Tells a live run from a dead one, by a lock that the kernel drops when its process ends.

Likewise each recorder shares a lock on the folder of those locks, which a restore must have alone.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

FOLDER = "running"
_RESTORE_PATIENCE_S, _PAUSE_S = 30.0, 0.02


def lock(handle: int, kind: int, patience_s: float) -> None:
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return fcntl.flock(handle, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_PAUSE_S)


@contextmanager
def using(folder: Path) -> Iterator[None]:
    with handle_on(folder / FOLDER) as handle:
        lock(handle, fcntl.LOCK_SH, _RESTORE_PATIENCE_S)
        yield


@contextmanager
def alone_in(folder: Path) -> Iterator[bool]:
    with handle_on(folder / FOLDER) as handle:
        try:
            lock(handle, fcntl.LOCK_EX, 0.0)
            alone = not any(is_held(folder, each.stem) for each in (folder / FOLDER).iterdir())
        except BlockingIOError:
            alone = False
        yield alone


@contextmanager
def handle_on(folder: Path) -> Iterator[int]:
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        yield handle
    finally:
        os.close(handle)


def _path(folder: Path, token: str) -> Path:
    return folder / FOLDER / f"{token}.lock"


def hold(folder: Path, token: str) -> BinaryIO:
    """The run counts as alive until the returned file is closed."""
    path = _path(folder, token)
    path.parent.mkdir(exist_ok=True)
    file = path.open("wb")
    fcntl.flock(file, fcntl.LOCK_EX)
    return file


def is_held(folder: Path, token: str) -> bool:
    try:
        with _path(folder, token).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def remove(folder: Path, token: str) -> None:
    _path(folder, token).unlink(missing_ok=True)
