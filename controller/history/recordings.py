"""Where each run's recording lies in the data folder. Its name ends with the run's token."""

import time
from collections.abc import Collection
from datetime import datetime
from pathlib import Path

from controller.history.reader import History
from models.errors import InputError

FOLDER = "recordings"
_TOKEN_LENGTH = 12
_IN_USE_S = 60.0


def path_for(folder: Path, started: datetime, token: str) -> Path:
    return folder / FOLDER / f"{started:%Y-%m-%d-%H%M%S}-{token[:_TOKEN_LENGTH]}.mcap"


def by_run(history: History) -> dict[int | None, list[Path]]:
    """Under None are those whose run the history does not have, as after a restore."""
    with history.connect() as db:
        runs = dict(db.execute(f"SELECT substr(token, 1, {_TOKEN_LENGTH}), id FROM runs"))
    found: dict[int | None, list[Path]] = {}
    for path in sorted((history.folder / FOLDER).glob(f"????-*-{'?' * _TOKEN_LENGTH}.mcap")):
        found.setdefault(runs.get(path.stem[-_TOKEN_LENGTH:]), []).append(path)
    return found


def of_run(history: History, run_id: int) -> Path | None:
    return next(iter(by_run(history).get(run_id, ())), None)


def size_bytes(history: History) -> int:
    return sum(path.stat().st_size for paths in by_run(history).values() for path in paths)


def delete(history: History, run_ids: Collection[int], strays_until: datetime | None) -> None:
    """Those of these runs, and those of no run that were last written before `strays_until`."""
    found = by_run(history)
    doomed = [path for run_id in run_ids for path in found.get(run_id, ())]
    try:
        if strays_until:
            # One that is being written may only be waiting for its run to reach the database.
            until_s = min(strays_until.timestamp(), time.time() - _IN_USE_S)
            doomed += [path for path in found.get(None, ()) if path.stat().st_mtime < until_s]
        for path in doomed:
            path.unlink(missing_ok=True)
    except OSError as error:
        cause = f"a recording cannot be deleted: {error.strerror}"
        raise InputError(cause, "Check the permissions.", str(error.filename)) from None
