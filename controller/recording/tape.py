"""The observer that records every scan of each run. The scan only queues; a thread writes."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple, Self

from controller.history.encoding import adapter
from controller.inputs import Input, Opening, Read
from controller.observer import Observer
from controller.recording.layout import TOPICS, Gap, Header
from controller.recording.writer import RecordingFile
from controller.records import Record, RunEnded

SAVE_S = 1.0  # what a killed process may lose. Each save packs by itself, so more would be larger
STALL_PATIENCE_S, CLOSE_PATIENCE_S = 15.0, 10.0
# A disk that hangs is ridden out for ten minutes, and one that is full for four hours.
QUEUE_MAX, WAITING_MAX_BYTES = 24_000, 16_000_000
_HURRY_AT = 4000  # entries, which a simulation makes in less than a second
_LEAD_IN_SCANS = 80  # in which a controller comes to know the PLC's clock, and that it is vented


class _Begin(NamedTuple):
    path: Path
    header: Header
    scans: tuple[Read, ...]


class Tape(Observer):
    """Records inside a `with` block. `name` gives the file for the run that has just begun.

    No failure is ever raised: `trouble()` tells of it.
    """

    alarm_code = "history_failing"

    def __init__(self, name: Callable[[], Path], source: str) -> None:
        self._name, self._source = name, source
        self._version = version()
        self._lead_in: deque[Read] = deque(maxlen=_LEAD_IN_SCANS)
        self._queue: deque[object] = deque()
        self._in_run = self._closing = False
        self._dropped = self._lost = 0  # since the last entry that was queued, and in this run
        self._files: deque[RecordingFile] = deque()  # all but the last wait only for the disk
        self._failure = ""
        self._busy_since_s = math.inf
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)
        self.path: Path | None = None  # of the latest run
        for cls in TOPICS:  # built now, because building them would compete with the scan
            adapter(cls)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSE_PATIENCE_S)

    def on_input(self, entry: Input) -> None:
        if isinstance(entry, Read):
            self._lead_in.append(entry)
        if isinstance(entry, Opening):
            self._begin(entry)
        elif self._in_run:
            self._put(entry)

    def on_record(self, record: Record) -> None:
        if self._in_run and type(record) in TOPICS:
            self._put(record)
        if isinstance(record, RunEnded):
            self._in_run = False
            self._wake.set()

    def trouble(self) -> str | None:
        patience_s = 0 if self._closing else STALL_PATIENCE_S
        if time.monotonic() - self._busy_since_s > patience_s:
            return f"{self.path}: the disk does not answer, so the scans are not being recorded."
        if self._failure:
            return self._failure
        return f"{self.path}: some scans could not be recorded." if self._lost else None

    def _begin(self, opening: Opening) -> None:
        scans, self.path = tuple(self._lead_in), self._name()
        zero_ns = 1000 * (time.time_ns() // 1000 - scans[-1].host_ticks)
        header = Header(opening, self._source, self._version, len(scans), zero_ns)
        self._in_run = len(self._queue) < QUEUE_MAX
        self._dropped, self._lost = 0, int(not self._in_run)
        if self._in_run:
            self._queue.append(_Begin(self.path, header, scans))
            self._wake.set()

    def _put(self, entry: object) -> None:
        queue = self._queue
        if len(queue) >= QUEUE_MAX or (self._dropped and not isinstance(entry, Read)):
            self._dropped += 1
            self._lost += 1
            return
        if self._dropped:
            queue.append(Gap(self._dropped))
            self._dropped = 0
        queue.append(entry)
        if len(queue) == _HURRY_AT:
            self._wake.set()

    def take_turn(self, is_last: bool = False) -> None:
        """Writes what is waiting. The thread does this, unless the tape is used without one."""
        self._busy_since_s = time.monotonic()
        try:
            self._take_queue()
            self._save(is_last)
            self._failure = ""
        except Exception as error:  # whatever it is, it becomes the alarm and the thread lives
            why = error.strerror if isinstance(error, OSError) else repr(error)
            self._failure = f"{self.path}: the scans cannot be recorded: {why}."
        self._busy_since_s = math.inf

    def _work(self) -> None:
        due_s, is_last = time.monotonic(), False
        while not is_last:
            if len(self._queue) < _HURRY_AT or self._failure:
                self._wake.wait(due_s - time.monotonic())
            self._wake.clear()
            due_s, is_last = time.monotonic() + SAVE_S, self._closing
            self.take_turn(is_last)
        for file in self._files:
            with suppress(OSError):
                file.close()

    def _take_queue(self) -> None:
        files, queue = self._files, self._queue
        if sum(file.waiting_bytes for file in files) > WAITING_MAX_BYTES:
            return
        for _ in range(len(queue)):
            entry = queue.popleft()
            if isinstance(entry, _Begin):
                if files:
                    files[-1].finish()
                files.append(RecordingFile(entry.path, entry.header, entry.scans[0].host_ticks))
                for scan in entry.scans:
                    files[-1].add(scan)
            else:
                files[-1].add(entry)
            if isinstance(entry, RunEnded):
                files[-1].finish()

    def _save(self, closing: bool) -> None:
        if closing and self._files:
            self._files[-1].finish()
        for file in tuple(self._files):
            file.save()
            if file.finished:
                self._files.popleft().close()


def version() -> str:
    try:
        return metadata.version("dewatering-extruder")
    except metadata.PackageNotFoundError:  # run from its sources
        return "unknown"
