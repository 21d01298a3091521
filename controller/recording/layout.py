"""What a recording holds: its topics, each of JSON messages. See docs/recording.md."""

import json
import math
from array import array
from dataclasses import dataclass, fields
from typing import Any

from controller.history.encoding import KINDS
from controller.inputs import Asked, LinkFailed, NextOrder, Opening
from controller.records import OperatorAction, RunEnded
from controller.snapshot import READINGS
from models.plc.blocks import kind_of
from models.plc.interface import Command, Status

FORMAT = 1


@dataclass(frozen=True, slots=True)
class Header:
    opening: Opening
    source: str  # as the history has it
    version: str  # of the program
    lead_in: int  # the scans that come first, up to the one in which the run began
    host_zero_ns: int  # the time in the file at which the host's own clock read zero
    format: int = FORMAT


@dataclass(frozen=True, slots=True)
class Gap:
    """The disk could not keep up, and this many entries are missing here."""

    entries: int


# Only the readings come in every scan. The other two come when they change, so a day stays small.
SCAN, STATUS, COMMAND = "/scan", "/status", "/command"
TOPICS: dict[type, str] = {
    Header: "/run",
    Asked: "/request",
    NextOrder: "/next_order",
    LinkFailed: "/link_failed",
    Gap: "/gap",
    RunEnded: "/end",
    **{cls: f"/{kind}" for cls, kind in KINDS.items() if cls is not OperatorAction},
}

SCAN_KEYS = ("clock_ms", *READINGS)
STATUS_KEYS = tuple(each.name for each in fields(Status) if each.name not in SCAN_KEYS)
COMMAND_KEYS = tuple(each.name for each in fields(Command))
KEYS = {SCAN: SCAN_KEYS, STATUS: STATUS_KEYS, COMMAND: COMMAND_KEYS}


def schema_of(topic: str) -> bytes:
    """A key is left out of a message when it has no value."""
    types = {"switch": "boolean", "count": "integer", "clock": "integer"}
    properties = {key: {"type": types.get(kind_of(key), "number")} for key in KEYS[topic]}
    return json.dumps({"type": "object", "properties": properties}).encode()


def encode_scan(status: Status) -> bytes:
    """Exact. A float32 takes 17 digits as a double, and half of those are noise that no packing
    shrinks. So it gets the eight or nine that define it, and a capital E to be known by."""
    text, single = f'{{"clock_ms":{status.clock_ms}', array("f", (0,))
    for key in READINGS:
        if (value := getattr(status, key)) is None:
            continue
        single[0] = value  # in every scan, where `_single` would cost half as much again
        if not math.isfinite(value):
            text += f',"{key}":{json.dumps(value)}'
        elif single[0] != value:
            text += f',"{key}":{value}'
        else:
            single[0] = float(number := f"{value:.8G}")
            if single[0] != value:
                number = f"{value:.9G}"
            text += f',"{key}":{number}' if "E" in number else f',"{key}":{number}E0'
    return f"{text}}}".encode()


def _single(value: float) -> float:
    return array("f", (value,))[0]


_DECODER = json.JSONDecoder(parse_float=lambda n: _single(float(n)) if "E" in n else float(n))


def decode_scan(data: bytes) -> dict[str, Any]:
    return dict(_DECODER.raw_decode(data.decode())[0])
