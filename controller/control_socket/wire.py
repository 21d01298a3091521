"""What passes over the socket: one message a line, as its class's name and then its JSON.

The service sends `Hello`, the run so far, and from then on whatever is new. A terminal sends
`Ask` and `Steer`, and gets an `Answer` to each.
"""

import json
from dataclasses import dataclass, replace
from typing import Any, Self, get_args

from pydantic import ConfigDict, TypeAdapter
from pydantic_core import PydanticSerializationError

from controller.records import (
    Alarm,
    Checkpoint,
    Event,
    OperatorAction,
    Pipe,
    RunEnded,
    RunStarted,
)
from controller.requests import Reply, Request
from controller.schedule import Schedule
from controller.snapshot import Snapshot
from models.machine import Machine

PROTOCOL = 3
SHELL = "shell"  # the only source that a client may name, in place of "terminal"
NO_FAULTS = "none"  # ends every fault of a simulated plant
LONGEST_REQUEST_BYTES = 1 << 20
# Checking a request holds the interpreter for some microseconds a value, if all are wrong.
_MOST_VALUES = 60_000  # an order of a thousand lines has about half as many


@dataclass(frozen=True, slots=True)
class Hello:
    machine: Machine
    source: str  # the PLC's URL, or "sim"
    history_folder: str
    protocol: int = PROTOCOL
    build: str | None = None  # of a simulated plant, for the times that a terminal works out


@dataclass(frozen=True, slots=True)
class Simulation:
    """Sent only when the service runs a simulated plant, which a terminal may steer."""

    speed: float
    faults: dict[str, str]  # name and description


@dataclass(frozen=True, slots=True)
class Sample:
    """One point of the trends."""

    time_s: float
    pressure_mpa: float | None = None
    window_min_mpa: float | None = None
    window_max_mpa: float | None = None
    piston_mm: float | None = None
    cake_mm: float | None = None
    cake_sd_mm: float | None = None
    core_force_n: float | None = None
    plate_force_n: float | None = None

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        if snapshot.age_s > 0:  # old readings leave a gap, and are not drawn as new ones
            return cls(snapshot.time_s)
        sample = cls(*(getattr(snapshot, name) for name in cls.__match_args__))
        if snapshot.by_a_period:
            return replace(sample, cake_mm=None, cake_sd_mm=None)
        return sample


@dataclass(frozen=True, slots=True)
class Answer:
    id: int
    reply: Reply


@dataclass(frozen=True, slots=True)
class Ask:
    __pydantic_config__ = ConfigDict(allow_inf_nan=False, extra="forbid")

    id: int
    request: Request


@dataclass(frozen=True, slots=True)
class Steer:
    __pydantic_config__ = ConfigDict(allow_inf_nan=False, extra="forbid")

    id: int
    speed: float | None = None
    fault: str | None = None  # one to inject, or NO_FAULTS


Shown = RunStarted | Pipe | Alarm | Event | OperatorAction | Checkpoint | RunEnded
News = Hello | Simulation | Schedule | Snapshot | Sample | Shown


def is_too_large(line: bytes) -> bool:
    return len(line) > LONGEST_REQUEST_BYTES or line.count(b",") > _MOST_VALUES


class Codec:
    """Build it before the scans begin: compiling the schemas takes a while."""

    def __init__(self) -> None:
        self._adapters: dict[bytes, TypeAdapter[Any]] = {
            kind.__name__.encode(): TypeAdapter(kind)
            for kind in get_args(News | Answer | Ask | Steer)
        }

    def encode(self, message: News | Answer | Ask | Steer) -> bytes:
        name = type(message).__name__.encode()
        try:
            body = self._adapters[name].dump_json(message)
        except PydanticSerializationError:  # it quotes a file name that is not UTF-8
            values = self._adapters[name].dump_python(message)
            body = json.dumps(values, ensure_ascii=False).encode(errors="replace")
        return b"%s %s\n" % (name, body)

    def decode(self, line: bytes) -> News | Answer | Ask | Steer:
        """Raises ValueError for anything that `encode` could not have written."""
        name, _, body = line.partition(b" ")
        if name not in self._adapters:
            raise ValueError("not a message")
        message: News | Answer | Ask | Steer = self._adapters[name].validate_json(body)
        return message
