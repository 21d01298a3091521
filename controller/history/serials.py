"""Pipes' serials, such as BK7Q2-14: a code for the process that made the pipe, and a count.

The code is the time at which the process began, so it outlives a history that is deleted. A file
beside the history keeps two processes apart, and guards against a clock that is set back.
"""

import fcntl
import os
import secrets
import time
from pathlib import Path

FILE_NAME = "serials"
# Crockford's base 32, which has no letter that can be taken for a digit when written by hand.
_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_MISREAD = str.maketrans("OIL–—_ ", "011----")
# Five digits that begin with a letter last until 2047, and then there are six.
_EPOCH_S, _TICK_S = 1_451_606_400, 30  # 2016
_FIRST = 10 * 32**4
_LOCK_TRIES, _LOCK_PAUSE_S = 50, 0.02


def reserve_code(folder: Path) -> str:
    """One that no other process has had. If the folder cannot vouch for that, chance does."""
    ticks = max(int(time.time() - _EPOCH_S) // _TICK_S, _FIRST)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with open(os.open(folder / FILE_NAME, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as file:
            _lock(file.fileno())
            last = file.read(12).strip()
            ticks = max(ticks, int(last) + 1 if last.isdigit() else 0)
            file.seek(0)
            file.write(b"%-12d" % ticks)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        return _encode(ticks) + "".join(secrets.choice(_DIGITS) for _ in range(3))
    return _encode(ticks)


def of_run(run_id: int, number: int) -> str:
    """For a pipe that was cut without one. No code has a U."""
    return f"RUN{run_id}-{number}"


def as_stored(typed: str) -> str:
    """A serial as it may be read off a pipe: in any case, and with O for 0 or I for 1."""
    return typed.strip().upper().translate(_MISREAD).encode(errors="replace").decode()


def _encode(number: int) -> str:
    return (_encode(number // 32) if number >= 32 else "") + _DIGITS[number % 32]


def _lock(handle: int) -> None:
    for _ in range(_LOCK_TRIES):
        try:
            return fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_LOCK_PAUSE_S)
    raise TimeoutError
