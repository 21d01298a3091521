"""Pipes' serials, such as BK7Q2-14: a code for the process that made the pipe, and a count.

The code is the time at which the process began, so it outlives a history that is deleted. A file
beside the history keeps two processes apart, and guards against a clock that is set back.
"""

import fcntl
import os
import re
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.history.labels import folded
from controller.history.liveness import lock

FILE_NAME = "serials"
# Crockford's base 32, which has no letter that can be taken for a digit when written by hand.
_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_MISREAD = str.maketrans("OIL", "011")
# Five digits that begin with a letter last until 2047, and then there are six.
_EPOCH_S, _TICK_S = 1_451_606_400, 30  # 2016
_FIRST = 10 * 32**4
_CODE = re.compile(f"([{_DIGITS}]{{5,6}})(?:[{_DIGITS}]{{3}})?-")
# Processes that start in quick turn take codes ahead of the clock, but never a day's worth.
_AHEAD_MAX_TICKS = 24 * 3600 // _TICK_S
_LOCK_PATIENCE_S = 1.0
_WIDTH = 12


def reserve_code(folder: Path) -> str:
    """One that no other process has had. If the folder cannot vouch for that, chance does."""
    ticks = _now()
    with suppress(OSError):
        with _counters(folder) as counters:
            last, doubtful_until = counters
            counters[0] = ticks = max(ticks, last + 1)
        if ticks > doubtful_until:
            return _encode(ticks)
    return _encode(ticks) + "".join(secrets.choice(_DIGITS) for _ in range(3))


def pass_over(folder: Path, other: Path, serials: Iterable[str]) -> None:
    """For a restore: no code of either folder or of those serials is given again, nor any that was
    given after the backup by a folder that is now lost."""
    codes = {found[1] for serial in serials if (found := _CODE.match(serial))}
    given = [_now(), *map(_decode, codes)]
    with _counters(other) as (last, _):
        given.append(last)
    with _counters(folder) as counters:
        last = max(counters[0], *given)
        counters[:] = last, last + _AHEAD_MAX_TICKS


def of_run(run_id: int, number: int) -> str:
    """For a pipe that was cut without one. No code has a U."""
    return f"RUN{run_id}-{number}"


def as_stored(typed: str) -> str:
    """A serial as it is typed, pasted or scanned: in any case, with O for 0 or I for 1, and with
    any marks around its parts."""
    parts = re.findall(r"[^\W_]+", folded(typed).upper().translate(_MISREAD))
    return "-".join([*parts[:1], *(part.lstrip("0") for part in parts[1:])])


def _now() -> int:
    return max(int(time.time() - _EPOCH_S) // _TICK_S, _FIRST)


@contextmanager
def _counters(folder: Path) -> Iterator[list[int]]:
    """The last code that was given, and the last that may have been. Changes are written back."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(os.open(folder / FILE_NAME, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as file:
        lock(file.fileno(), fcntl.LOCK_EX, _LOCK_PATIENCE_S)
        texts = [file.read(_WIDTH).strip() for _ in range(2)]
        counters = [int(text) if text.isdigit() else 0 for text in texts]
        yield counters
        file.seek(0)
        file.write(b"".join(b"%-*d" % (_WIDTH, number) for number in counters))
        file.flush()
        os.fsync(file.fileno())


def _encode(number: int) -> str:
    return (_encode(number // 32) if number >= 32 else "") + _DIGITS[number % 32]


def _decode(code: str) -> int:
    return sum(_DIGITS.index(digit) * 32**place for place, digit in enumerate(reversed(code)))
