"""Keeps a service's queue on disk, so that it outlives the service."""

import hashlib
import json
import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from controller.history import History
from controller.history.encoding import SIMULATED, adapter, from_json, plain, to_json
from controller.history.owed import as_recorded
from controller.observer import Observer
from controller.requests import Action, Reply, Request
from controller.schedule import Schedule
from hmi.files.text import decode, read_bytes
from hmi.files.writing import write_file
from models.errors import InputError
from models.machine import Machine

Submit = Callable[[Request], Future[Reply]]

_EDITS = (Action.QUEUE, Action.UNQUEUE, Action.REORDER, Action.HAND_OVER)
_LONGEST_BYTES = 50_000_000
_RETRY_S = 2.0
_CLOSE_PATIENCE_S = 10.0


class QueueFile(Observer):
    """A socket has one service at a time, so the queue goes by the socket's name.

    A simulation has its own, lest a practice order be made on the machine.
    """

    alarm_code = "queue_unsaved"

    def __init__(self, folder: Path, socket: Path, source: str) -> None:
        name = "queue-simulated" if source == SIMULATED else "queue"
        if os.path.realpath(socket) != os.path.realpath(folder / "control.sock"):
            name += f"-{hashlib.sha256(os.fsencode(os.path.realpath(socket))).hexdigest()[:8]}"
        self.path, self._source = folder / f"{name}.json", source
        self._schedule = self._saved = Schedule()
        self._trouble: str | None = None
        # No more than the controller takes in its scans while one write lasts.
        self._unanswered: deque[tuple[Future[Reply], Reply]] = deque(maxlen=1000)
        self._due, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="queue", daemon=True)
        adapter(Schedule)  # built now, because building it would compete with the scan

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._due.set()
        self._thread.join(_CLOSE_PATIENCE_S)

    def load(self, machine: Machine) -> Schedule:
        """Raises `InputError` for a file that cannot be read, and leaves it as it is."""
        if os.path.exists(self.path):
            self._schedule = self._saved = self._read()
        if self._source != SIMULATED:
            with suppress(InputError):  # a history that cannot be read raises its own alarm
                return as_recorded(History(self.path.parent), self._saved, self._source, machine)
        return self._saved.with_each(lambda entry: entry)

    def saving_first(self, submit: Submit) -> Submit:
        """The same `submit`, but a change to the queue is answered only once it is on disk."""

        def submit_and_save(request: Request) -> Future[Reply]:
            if request.action not in _EDITS:
                return submit(request)
            answer: Future[Reply] = Future()

            def done(reply: Future[Reply]) -> None:
                self._unanswered.append((answer, reply.result()))
                self._due.set()

            submit(request).add_done_callback(done)
            return answer

        return submit_and_save

    def on_schedule(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._due.set()

    def trouble(self) -> str | None:
        return self._trouble

    def _read(self) -> Schedule:
        text, _ = decode(read_bytes(self.path, _LONGEST_BYTES), str(self.path))
        try:
            if json.loads(text)["format"] > Schedule().format:
                cause, remedy = "a newer release wrote this queue", "Upgrade, or move it away."
            else:
                return from_json(Schedule, text)
        except (ValueError, LookupError, TypeError, RecursionError):
            cause, remedy = "this queue is damaged", "Move it away, and add its orders again."
        raise InputError(cause, remedy, str(self.path))

    def _work(self) -> None:
        is_last = False
        while not is_last:
            self._due.wait(_RETRY_S if self._trouble else None)
            self._due.clear()
            is_last = self._closing
            answers = [self._unanswered.popleft() for _ in range(len(self._unanswered))]
            self._write()
            for answer, reply in answers:
                unsaved = reply.accepted and self._trouble
                reason = f"a restart would lose this: {unsaved}" if unsaved else reply.reason
                answer.set_result(replace(reply, reason=reason))

    def _write(self) -> None:
        lasting = self._schedule.lasting()
        try:
            if lasting != self._saved:
                with suppress(OSError):  # the write says what is wrong
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                write_file(self.path, to_json(plain(lasting)), overwrite=True)
            self._saved, self._trouble = lasting, None
        except InputError as error:
            self._trouble = f"{error.where}: {error.cause}"
