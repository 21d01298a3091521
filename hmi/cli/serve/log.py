"""What a service tells standard error, and so systemd's journal."""

import os
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Self

from controller.observer import Observer
from controller.records import Alarm, Event, OperatorAction, Pipe, Record, RunEnded, RunStarted
from controller.schedule import QueuedOrder, Schedule
from controller.snapshot import Snapshot
from hmi.text import in_charge, pipes
from hmi.text.corrections import warnings_of
from hmi.text.formatting import duration, plural, printable
from hmi.text.orders import what_is_left

ERROR, WARNING, NOTICE, INFO = 3, 4, 5, 6  # syslog's levels
_LEVELS = {"high": ERROR, "medium": WARNING, "low": NOTICE}
_STOPS = ("stop", "stop_after_pipe", "abort")
_OF_LENGTHS = ("core_slides", "length_unsure")
_EVENTS = ("changed", "new_ring", "model_misfit", "model_fits", "hand_over", *_OF_LENGTHS)
_BACKLOG_MAX = 500
_FIRST_CONTACT_S = 3.0
_FLUSH_S = 0.1
_CLOSE_PATIENCE_S = 5.0


class Log(Observer):
    """Written by a thread, inside a `with` block, so that a stuck reader stalls no scan."""

    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=_BACKLOG_MAX)
        self._with_levels = _is_journal()
        self._raised: set[str] = set()
        self._silent = False
        self._other_owner = ""
        self._schedule: Schedule | None = None
        self._run_began = False
        # Orders whose recipes the thread is to read again, and the id of one that is being made.
        self._to_check: deque[tuple[list[QueuedOrder], int | None]] = deque(maxlen=_BACKLOG_MAX)
        self._first_contact_by_s = time.monotonic() + _FIRST_CONTACT_S
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(_CLOSE_PATIENCE_S)

    def say(self, text: str, level: int = INFO) -> None:
        line = printable(text).replace("\n", " ")  # one entry, whatever a name holds
        self._lines.append(f"<{level}>{line}\n" if self._with_levels else f"{line}\n")

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """A PLC that goes away between runs raises no alarm."""
        silent = not snapshot.link_up and time.monotonic() > self._first_contact_by_s
        if silent and not self._silent:
            self.say("The PLC does not answer. `extruder plc check` says why.", WARNING)
        elif self._silent and not silent:
            self.say("The PLC answers.")
        self._silent = silent
        if snapshot.link_up and (other := in_charge.other_owner(snapshot)) != self._other_owner:
            self._other_owner = other
            self.say(other or "The other controller has let go of the PLC.", NOTICE)

    def on_schedule(self, schedule: Schedule) -> None:
        before, self._schedule = self._schedule, schedule
        known = {entry.id for entry in before.waiting if entry.set_aside} if before else set()
        for entry in schedule.waiting:
            if entry.set_aside and entry.id not in known:
                self.say(f"Order {entry.id} is set aside: {what_is_left(entry)}.")
        if before is None:
            self._to_check.append((schedule.entries, None))
            if shift := schedule.shift:
                self.say(f"Operator: {in_charge.shift_since(shift, datetime.now(UTC))}")
        elif self._run_began and schedule.begun:
            self._run_began = False
            self.say(f"Making order {schedule.begun.id}: {what_is_left(schedule.begun)}.")
            self._to_check.append(([schedule.begun], schedule.begun.id))

    def on_record(self, record: Record) -> None:
        if isinstance(record, Alarm):
            self._alarm(record)
        elif isinstance(record, RunStarted):
            recipes = ", ".join(dict.fromkeys(line.recipe.name for line in record.order.lines))
            self._run_began = True
            begun = "resumed" if record.resumed else "started"
            self.say(f"Run {begun}: {plural(record.order.pipes, 'pipe')} of {recipes}.")
        elif isinstance(record, RunEnded):
            self._ended(record)
        elif isinstance(record, Pipe):
            self.say(f"{pipes.news(record)}.")
        elif isinstance(record, Event) and record.code in _EVENTS:
            self.say(record.message)
        elif isinstance(record, OperatorAction) and record.action in _STOPS:
            self.say(f"{record.action.capitalize().replace('_', ' ')} from {record.source}.")

    def _alarm(self, alarm: Alarm) -> None:
        if alarm.state == "unacknowledged":
            self._raised.add(alarm.code)
            text = f"Alarm {alarm.code} ({alarm.priority}): {alarm.message} {alarm.remedy}"
            self.say(text, _LEVELS[alarm.priority])
        elif alarm.state in ("returned", "normal") and alarm.code in self._raised:
            self._raised.remove(alarm.code)
            self.say(f"Alarm {alarm.code} has cleared.")

    def _ended(self, run: RunEnded) -> None:
        suspect = sum(pipe.suspect for pipe in run.pipes)
        made = f"{plural(len(run.pipes), 'pipe')} ({suspect} suspect) in {duration(run.duration_s)}"
        vented = "Vented." if run.vented else "VENTING WAS NOT CONFIRMED."
        level = ERROR if run.outcome == "aborted" or not run.vented else INFO
        self.say(f"Run {run.outcome}: {made}. {vented} {run.cause}".rstrip(), level)

    def _write(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._done.wait(_FLUSH_S)
            while self._to_check:
                for warning in warnings_of(*self._to_check.popleft()):
                    self.say(warning, WARNING)
            while self._lines:
                with suppress(OSError):
                    print(self._lines.popleft(), end="", file=sys.stderr, flush=True)


def _is_journal() -> bool:
    """systemd names the stream that it reads, and takes a line's level from a prefix."""
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False
