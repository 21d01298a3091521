"""Where each run's recording lies in the data folder. Its name ends with the run's token."""

from datetime import datetime
from pathlib import Path

from controller.history.reader import History

FOLDER = "recordings"
_TOKEN_LENGTH = 12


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
