"""Plays a stored run into a `View`, on its own thread, as the socket's client does a live one."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from controller.control_socket.wire import Sample
from controller.history import History, StoredRun
from controller.records import Alarm, Event, OperatorAction, Pipe, RunStarted
from controller.snapshot import Snapshot
from hmi.terminal.view import LONGEST_TREND_S, View
from models.errors import InputError

_FRAME_S = 0.1


class Replay:
    """Only the samples near the present are in memory, however long the run."""

    def __init__(self, history: History, run: StoredRun, on_error: Callable[[str], None]) -> None:
        self.run = run
        self.view = View(run.machine)
        self.end_s = run.summary.duration_s
        self.time_s = 0.0
        self.speed = 20.0
        self.paused = False
        self.frames = 0
        self._history = history
        self._on_error = on_error
        self._lock = threading.Lock()
        self._jumped = True
        self._closing = threading.Event()
        self._records: deque[Pipe | Alarm | Event | OperatorAction] = deque()
        self._coming: Iterator[Snapshot] = iter(())
        self._next: Snapshot | None = None
        threading.Thread(target=self._play, name="replay", daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def skip(self, share_of_run: float) -> None:
        with self._lock:
            self.time_s = min(max(self.time_s + share_of_run * self.end_s, 0.0), self.end_s)
            self._jumped = True

    def _play(self) -> None:
        last_s = time.monotonic()
        try:
            while not self._closing.wait(_FRAME_S):
                passed_s, last_s = time.monotonic() - last_s, time.monotonic()
                with self._lock:
                    jumped, self._jumped = self._jumped, False
                    moving = not self.paused and self.time_s < self.end_s
                    if moving:
                        self.time_s = min(self.time_s + self.speed * passed_s, self.end_s)
                    time_s = self.time_s
                if jumped or moving:
                    self.view = self._feed(self._rewind(time_s) if jumped else self.view, time_s)
                    self.frames += 1
        except InputError as error:
            self.paused = True
            self._on_error(str(error))
        finally:
            self._coming = iter(())  # which closes the database

    def _rewind(self, time_s: float) -> View:
        run = self.run
        view = View(run.machine)
        view.take(RunStarted(run.order, run.machine, run.summary.resumed))
        records: list[Pipe | Alarm | Event | OperatorAction]
        records = [*run.pipes, *run.alarms, *run.events, *run.actions]
        self._records = deque(sorted(records, key=lambda record: record.time_s))
        self._coming = self._history.snapshots(run.summary.id, from_s=time_s - LONGEST_TREND_S)
        self._next = next(self._coming, None)
        return view

    def _feed(self, view: View, time_s: float) -> View:
        at_end = time_s >= self.end_s
        while self._next and (at_end or self._next.time_s <= time_s):
            view.take(Sample.of(self._next))
            good = max(self._next.pipes_made - len(view.suspect_pipes), 0)  # no sample holds it
            view.take(replace(self._next, pipes_good=good))
            self._next = next(self._coming, None)
        while self._records and (at_end or self._records[0].time_s <= time_s):
            view.take(self._records.popleft())
        if at_end and self.run.ended:
            view.take(self.run.ended)
            view.take(view.snapshot)  # again, now that it is known how the machine was left
        return view
