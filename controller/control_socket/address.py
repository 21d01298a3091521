"""Binding and connecting to a socket file, however long its folder's name."""

import fcntl
import os
import socket
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from models.errors import InputError

_LONGEST_ADDRESS_BYTES = 100  # the kernel's limit is 104 to 108, by system
_CONNECT_S = 1.0


def for_shells(path: Path) -> Path:
    """A service's second socket. No terminal comes to it, so no number of them can bar a stop."""
    path = Path(os.path.realpath(path))
    return path.parent / f".{path.name}.sh"


def connect(path: Path) -> socket.socket:
    """Raises OSError if nothing listens there."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.settimeout(_CONNECT_S)
        with _short(path) as address:
            connection.connect(address)
    except OSError:
        connection.close()
        raise
    return connection


@contextmanager
def listening(path: Path) -> Iterator[socket.socket]:
    """A socket that only its owner can open. The file is removed afterwards."""
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with _turn_in(path.parent), _short(path) as address:
                _clear_stale(path)
                listener.bind(address)
                path.chmod(0o600)  # nobody can connect before `listen`
                listener.listen()
        except OSError as error:
            raise InputError(
                f"cannot listen here: {error.strerror or error}",
                "Give --socket a short name in a folder that you can write to.",
                str(path),
            ) from None
        try:
            yield listener
        finally:
            with suppress(OSError):
                path.unlink()


def _clear_stale(path: Path) -> None:
    """Removes the socket that a killed service left behind, and nothing else."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise InputError("this exists and is not a socket", "Give another --socket.", str(path))
    try:
        connect(path).close()
    except ConnectionRefusedError:
        path.unlink()
        return
    except (BlockingIOError, TimeoutError):
        pass  # it is there, but too busy or too frozen to accept
    raise InputError(
        "a service is already running here",
        "Attach to it with `extruder hmi`, or give another --socket.",
        str(path),
    )


@contextmanager
def _turn_in(folder: Path) -> Iterator[None]:
    """Keeps two services that start together from each taking the other's socket as stale."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        for _ in range(20):  # a service needs a moment; whoever holds it longer is not one
            with suppress(OSError):
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.1)
        yield
    finally:
        os.close(handle)


@contextmanager
def _short(path: Path) -> Iterator[str]:
    """An address for `path` that fits. Linux lets an open folder stand in for its name."""
    if len(bytes(path)) <= _LONGEST_ADDRESS_BYTES or not os.path.isdir("/proc/self/fd"):
        yield str(path)
        return
    handle = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{handle}/{path.name}"
    finally:
        os.close(handle)
