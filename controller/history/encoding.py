"""The stored form of records and samples."""

import json
import math
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter

from controller.records import Alarm, Event, Move, OperatorAction, Pipe, Recall
from controller.snapshot import READINGS, Snapshot
from controller.states import Phase, State

T = TypeVar("T")
Logged = Move | Pipe | Recall | Alarm | Event | OperatorAction
Row = tuple[Any, ...]

# These names are stored, so they outlive any renaming of the classes.
KINDS: dict[type[Logged], str] = {
    Move: "move",
    Pipe: "pipe",
    Recall: "recall",
    Alarm: "alarm",
    Event: "event",
    OperatorAction: "action",
}
CLASSES = {kind: cls for cls, kind in KINDS.items()}
START, END, CHECKPOINT, ATTACHED = "start", "end", "checkpoint", "attached."
CONTINUES = "continues"  # the number of the run that a resumed one took over
SIMULATED = "sim"
WATCHED = "watching "  # before the URL of a PLC that someone else operated

_FIELDS = Snapshot.__match_args__
SAMPLE_COLUMNS = (
    *(name for name in _FIELDS[: _FIELDS.index("item")] if name != "alarms"),
    "misfit",
    "period_s",
    "move_in_s",
)
_FLAGS = ("link_up", "plate_fitted", "charged")
_sample_values = attrgetter(*SAMPLE_COLUMNS)


adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def plain(record: object) -> Any:
    """A record as dicts, tuples and scalars."""
    return adapter(type(record)).dump_python(record, warnings=False)


def to_json(value: object) -> str:
    """It takes any value, since one that could not be written would hold up all behind it."""
    return json.dumps(value, separators=(",", ":"), default=_stand_in)


def _stand_in(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)  # numpy's, or unknown


def from_json(cls: type[T], text: str) -> T:
    return cast(T, adapter(cls).validate_python(json.loads(text)))


def alarms_from_json(text: str) -> tuple[Alarm, ...]:
    return tuple(map(adapter(Alarm).validate_python, json.loads(text)))


def tidy(value: float) -> float | None:
    """Four decimals are finer than any sensor, and keep exports legible."""
    return round(value, 4) if math.isfinite(value) else None


def sample_row(snapshot: Snapshot) -> list[Any]:
    """Values for `SAMPLE_COLUMNS`. Readings that are not from this scan are stored as missing."""
    row = [tidy(v) if isinstance(v, float) else v for v in _sample_values(snapshot)]
    if snapshot.age_s > 0:
        for name in READINGS:
            row[SAMPLE_COLUMNS.index(name)] = None
    return row


def sample_values(row: Row) -> dict[str, Any]:
    values = dict(zip(SAMPLE_COLUMNS, row, strict=False))
    for name in _FLAGS:
        values[name] = bool(values[name])
    if (values["cake_needed_mm"] or 0) < 0:  # as older releases stored it
        values["cake_needed_mm"] = 0.0
    return values


def snapshot_from(row: Row, alarms: tuple[Alarm, ...]) -> Snapshot:
    values = sample_values(row)
    values.update(state=State(values["state"]), phase=Phase(values["phase"]), alarms=alarms)
    return Snapshot(**values)
