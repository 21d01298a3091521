"""The observer that keeps the history. The scan only queues; a thread does the writing."""

import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from controller.history import liveness, machines, recordings, serials
from controller.history.activity import activity_of
from controller.history.backlog import Backlog, Batch, Run
from controller.history.database import OlderWriterError, explain, is_locked, upgrade
from controller.history.encoding import (
    ATTACHED,
    CHECKPOINT,
    CONTINUES,
    KINDS,
    SIMULATED,
    adapter,
    to_json,
)
from controller.history.identity import place_of
from controller.history.reader import History
from controller.history.writer import Writer
from controller.machine_record import MachineRecord
from controller.observer import Observer
from controller.records import Checkpoint, Pipe, Record, RunEnded, RunStarted
from controller.requests import Action, Inspection, Request
from controller.snapshot import Snapshot
from models.errors import InputError
from models.order import Order

# Together these stay under the one second that a killed process may lose.
SAMPLE_S = 0.5
COMMIT_S = 0.2
# Processes take turns at the file, so a short wait for it is no trouble.
LOCK_PATIENCE_S = 2.0
STALL_PATIENCE_S = 15.0
CLOSE_PATIENCE_S = 10.0
_INSPECTIONS_KEPT = 10_000
_INSPECTIONS_AT_ONCE = 10  # well within what one scan takes


class Recorder(Observer):
    """Records every run that it observes into `folder`, inside a `with` block.

    `source` is the PLC's URL, or "sim". No failure of the database is ever raised: `trouble()`
    tells of it, and after the block tells whether anything went unrecorded. Only a history that an
    older release is recording into is refused, with `InputError`, before the block begins.
    """

    alarm_code = "history_failing"

    def __init__(self, folder: Path, source: str, continues: int | None = None) -> None:
        """`continues` is the run whose order is being resumed, which may be under another URL."""
        self._folder, self._continues = folder, continues
        self._code, self._serials_given = "", 0
        self._in_folder = ExitStack()
        self._displacements_past = 0  # as the latest run began
        self._inspections: deque[Inspection] = deque(maxlen=_INSPECTIONS_KEPT)  # to be passed on
        self._source = source.encode(errors="replace").decode()
        self._stored: list[MachineRecord] = []
        self._mid_cut = False  # a pipe is in the backlog, and the record that counts it is not yet
        self._submit: Callable[[Request], object] | None = None
        self._writer = Writer(folder, self._source)
        self._backlog = Backlog()
        self._in_hand: Batch | None = Batch()  # empty, to try the file before there is a run
        self._in_hand_since = math.inf
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._give_up_at = math.inf
        self._thread = threading.Thread(target=self._work, name="history", daemon=True)
        self._run: Run | None = None  # the latest
        self._open: Run | None = None  # the same, until the scan that ends it is over
        self._sampled: Snapshot | None = None  # its latest sample
        # Built now, because building them would compete with the scan.
        for cls in (RunStarted, RunEnded, Checkpoint, MachineRecord, Order, *KINDS):
            adapter(cls)

    def __enter__(self) -> Self:
        try:
            upgrade(self._writer.path)
        except OlderWriterError:
            raise  # a run that could not be recorded had better not begin
        except (InputError, sqlite3.Error, OSError):
            pass  # the first write raises the alarm
        self.open()
        self._thread.start()
        return self

    def open(self) -> None:
        """For use without a `with` block and its thread. Then call `take_turn`, and `close`."""
        with suppress(OSError):  # the first write says what is wrong with the folder
            self._in_folder.enter_context(liveness.using(self._folder))
        self._code = serials.reserve_code(self._folder)
        with suppress(InputError), History(self._folder).connect() as db:
            (self._writer.last_inspection,) = db.execute(
                "SELECT coalesce(max(id), 0) FROM inspections"
            ).fetchone()
        self._load()

    def take_turn(self) -> None:
        """Commits what is waiting, and reads what other processes have written."""
        self._write_once()
        with suppress(sqlite3.Error, ValueError):  # the next write says what is wrong
            if self._writer.others_have_written():
                self._load()
                self._read_inspections()
        for _ in range(min(len(self._inspections), _INSPECTIONS_AT_ONCE)):
            if self._submit:
                found = self._inspections.popleft()
                self._submit(Request(Action.INSPECT, "inspector", inspection=found))

    def close(self) -> None:
        """Whatever has not been committed is lost."""
        self._writer.close()
        self._in_folder.close()

    def __exit__(self, *_: object) -> None:
        self._abandon_open_run()
        self._give_up_at = time.monotonic() + CLOSE_PATIENCE_S
        self._closing.set()
        self._thread.join(CLOSE_PATIENCE_S + STALL_PATIENCE_S)

    @property
    def run_id(self) -> int | None:
        """Of the latest run, once it is in the database: certain only after the `with` block."""
        return self._run.id if self._run else None

    def recording_path(self) -> Path:
        """Where the latest run's scans belong, so that they are found and pruned with it."""
        if self._run is None:
            raise RuntimeError("no run has begun")
        return recordings.path_for(self._folder, self._run.started, self._run.token)

    def accept_inspections(self, submit: Callable[[Request], object]) -> None:
        """Where to hand what any process writes into the history about this machine's pipes."""
        self._submit = submit

    def stored_records(self) -> list[MachineRecord]:
        return self._stored

    def on_machine_record(self, record: MachineRecord) -> None:
        if self._source != SIMULATED:  # whose plant ends with the process
            self._backlog.keep(record)
        self._mid_cut = False

    def next_serial(self) -> str:
        self._serials_given += 1
        return f"{self._code}-{self._serials_given}" if self._code else ""

    def attach(self, key: str, json_value: object) -> None:
        """Keeps a value with the latest run, whether or not that has ended."""
        if self._run:
            self._backlog.add_document(self._run, ATTACHED + key, to_json(json_value))

    def on_snapshot(self, snapshot: Snapshot) -> None:
        if (run := self._open) is None:
            return
        if run.totals.outcome:
            self._open = None
        elif self._sampled and not _differs(snapshot, self._sampled):
            return
        if before := self._sampled:
            self._backlog.add_time(run, activity_of(before), snapshot.time_s - before.time_s)
        self._sampled = snapshot
        self._backlog.add_sample(run, snapshot)

    def on_record(self, record: Record) -> None:
        run = self._open
        self._mid_cut |= isinstance(record, Pipe)
        if isinstance(record, RunStarted):
            self._abandon_open_run()
            self._run = self._open = Run(record)
            self._sampled, self._displacements_past = None, self._writer.displacements
            self._backlog.begin(self._run)
            if self._continues and record.resumed:
                self._backlog.add_document(self._run, CONTINUES, to_json(self._continues))
        elif not isinstance(record, RunEnded | Checkpoint):
            self._backlog.add_record(run, record)
        elif run and isinstance(record, RunEnded):
            self._backlog.end(run, record)
        elif run:
            self._backlog.add_document(run, CHECKPOINT, record)

    def trouble(self) -> str | None:
        error, in_hand = self._error, self._in_hand
        if self._closing.is_set():
            return self._account(error, in_hand)
        waited_s = time.monotonic() - self._in_hand_since
        if error and (waited_s > LOCK_PATIENCE_S or not is_locked(error)):
            return str(explain(error, self._writer.path))
        if waited_s > STALL_PATIENCE_S:
            return f"{self._writer.path}: the disk does not answer."
        if self._run and self._run.totals.lost:
            return "Part of this run's history was lost while the database could not be written."
        return self._displacement(self._displacements_past)

    def _displacement(self, past: int) -> str | None:
        if self._writer.displacements == past:
            return None
        saved = self._writer.displaced_to
        rest = f"The history as it was is in {saved}." if saved else "Anything else may be missing."
        return (
            f"{self._writer.path} was replaced or removed while in use. This program's latest runs"
            f" and their pipes have been written again, without their samples. {rest}"
        )

    def _account(self, error: Exception | None, in_hand: Batch | None) -> str | None:
        lost = self._backlog.lost + self._backlog.batch.size + (in_hand.size if in_hand else 0)
        if not lost:
            return self._displacement(0)
        reason = f" {explain(error, self._writer.path)}" if error else ""
        return f"{lost} samples and records are missing from the history.{reason}"

    def _abandon_open_run(self) -> None:
        if self._run and not self._run.totals.outcome:
            self._backlog.end(self._run, None)

    def _work(self) -> None:
        while not self._closing.is_set():
            self.take_turn()
            self._closing.wait(COMMIT_S)
        self._write_once()  # even with nothing to write, the file may have been displaced
        while self._in_hand or not self._backlog.batch.empty:
            if self._in_hand and self._in_hand.empty:
                self._in_hand = None
                continue
            self._write_once()
            if error := self._error:
                if not is_locked(error) or time.monotonic() > self._give_up_at:
                    break
                time.sleep(0.05)
        self.close()

    def _load(self) -> None:
        if self._source != SIMULATED:
            with suppress(InputError):  # a history that cannot be read cannot be written either
                self._stored = machines.load(History(self._folder), self._source)

    def _read_inspections(self) -> None:
        for _, source, found in self._writer.new_inspections():
            own = found.pipe.serial.startswith(f"{self._code}-")
            if own or place_of(source) == place_of(self._source) != SIMULATED:
                self._inspections.append(found)

    def _write_once(self) -> None:
        """A batch that fails stays in hand, to be tried again before anything newer."""
        if self._in_hand is None:
            mid_cut, self._mid_cut = self._mid_cut, False
            if mid_cut or (self._backlog.batch.empty and not self._writer.is_displaced()):
                return
            self._in_hand = self._backlog.take()
        self._in_hand_since = min(self._in_hand_since, time.monotonic())
        try:
            self._writer.write(self._in_hand)
        except Exception as error:  # whatever it is, it becomes the alarm and the thread lives
            self._error = error
        else:
            self._in_hand, self._in_hand_since, self._error = None, math.inf, None


def _differs(new: Snapshot, old: Snapshot) -> bool:
    return (
        new.time_s - old.time_s > SAMPLE_S - 1e-6
        or new.phase is not old.phase
        or new.state is not old.state
        or new.link_up != old.link_up
        or new.prompt != old.prompt
    )
