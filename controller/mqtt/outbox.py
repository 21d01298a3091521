"""What waits to be published, within a fixed bound, and its form on the wire."""

import json
import math
import secrets
import time
from collections import deque
from dataclasses import asdict
from datetime import datetime
from typing import Any

from controller.records import Pipe
from controller.schedule import QueuedOrder, Schedule
from controller.snapshot import READINGS, Snapshot

FORMAT = 1
LIMIT = 200
STALE_S = 1.0
_TRIES_MAX = 3
_OF_A_PIPE = ("serial", "number", "length_mm", "suspect", "water_ratio")


class Outbox:
    """Filled from the scan and emptied by the MQTT thread. The oldest message gives way."""

    def __init__(self, machine: str, simulated: bool) -> None:
        self.dropped = 0
        self.latest: tuple[Snapshot, float] | None = None  # and when it came
        self.schedule = Schedule()
        self._last_pipe: dict[str, Any] | None = None
        self.simulated = simulated
        self.instance = secrets.token_hex(7)  # tells this process from any other
        self._labels = {
            "format": FORMAT,
            "machine": machine,
            "simulated": simulated,
            "instance": self.instance,
        }
        self._tries = 0
        self._waiting: deque[tuple[str, dict[str, Any], float]] = deque(maxlen=LIMIT)
        self._in_hand: tuple[str, str] | None = None

    def put(self, leaf: str, body: dict[str, Any]) -> None:
        self.dropped += len(self._waiting) == LIMIT
        self._waiting.append((leaf, body, time.time()))

    def note_pipe(self, pipe: Pipe) -> None:
        """An earlier pipe that is taken back does not become the last again."""
        if not pipe.revised or (self._last_pipe and self._last_pipe["number"] == pipe.number):
            self._last_pipe = {key: _tidy(getattr(pipe, key)) for key in _OF_A_PIPE}

    def peek(self) -> tuple[str, str] | None:
        """The next topic leaf and payload. It stays the next, over a reconnect, until `sent()`.

        One that has cost several connections gives way, since a broker may hang up on its size.
        """
        if self._tries >= _TRIES_MAX:
            self.dropped += 1
            self.sent()
        if self._in_hand is None and self._waiting:
            leaf, body, unix_s = self._waiting.popleft()
            self._in_hand = leaf, self._encode(body, unix_s)
        self._tries += self._in_hand is not None
        return self._in_hand

    def sent(self) -> None:
        self._in_hand, self._tries = None, 0

    def state(self, snapshot: Snapshot, came: float) -> str:
        body = asdict(snapshot)
        # The age runs on if the scans stop, so a hung controller cannot look live.
        body["age_s"] = age_s = snapshot.age_s + time.monotonic() - came
        body["stale"] = stale = age_s > STALE_S or not snapshot.link_up
        if stale:
            body.update(dict.fromkeys(READINGS))
        body["dropped"], body["last_pipe"] = self.dropped, self._last_pipe
        schedule = self.schedule
        body["shift"] = schedule.shift and asdict(schedule.shift)
        body["order"] = schedule.begun and _in_brief(schedule.begun)
        body["queue"] = [_in_brief(entry) for entry in schedule.waiting]
        return self._encode(body, time.time())

    def _encode(self, body: dict[str, Any], unix_s: float) -> str:
        at = datetime.fromtimestamp(unix_s).astimezone().isoformat(timespec="milliseconds")
        tidy = {key: _tidy(value) for key, value in body.items()}
        return json.dumps({**self._labels, "at": at, **tidy})


def _in_brief(entry: QueuedOrder) -> dict[str, Any]:
    return {"id": entry.id, "pipes_left": entry.pipes_left, "set_aside": entry.set_aside}


def _tidy(value: object) -> object:
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value
