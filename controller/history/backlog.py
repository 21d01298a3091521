"""What waits between the scan and the database, within fixed bounds."""

import threading
import time
import uuid
from collections import deque
from dataclasses import dataclass, field, replace
from datetime import datetime

from controller.history.activity import SLOT_S
from controller.history.encoding import END, Logged
from controller.machine_record import MachineRecord
from controller.records import Pipe, RunEnded, RunStarted
from controller.snapshot import Snapshot

# Of samples, and again of records: about five hours of running, in 20 MB.
LIMIT = 40_000
RUN_LIMIT = 1000


@dataclass(slots=True)
class Totals:
    outcome: str | None = None
    pipes_ordered: int = 0
    pipes_made: int = 0
    pipes_suspect: int = 0
    duration_s: float = 0.0
    lost: int = 0


@dataclass(eq=False, slots=True)
class Run:
    start: RunStarted
    started: datetime = field(default_factory=lambda: datetime.now().astimezone())
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    totals: Totals = field(default_factory=Totals)
    samples: int = 0
    id: int | None = None  # once it is in the database


@dataclass(slots=True)
class Batch:
    """Written in one transaction, so that a checkpoint always agrees with the pipes beside it."""

    totals: dict[Run, Totals] = field(default_factory=dict)
    documents: dict[tuple[Run, str], object] = field(default_factory=dict)
    records: deque[tuple[Run | None, float, Logged]] = field(default_factory=deque)
    samples: deque[tuple[Run, int, Snapshot]] = field(default_factory=deque)
    seconds: dict[tuple[Run, int, str], float] = field(default_factory=dict)  # by slot and activity
    machine: MachineRecord | None = None

    @property
    def size(self) -> int:
        return len(self.documents) + len(self.records) + len(self.samples)

    @property
    def empty(self) -> bool:
        return not (self.totals or self.records or self.machine)


class Backlog:
    """When it is full the oldest gives way; a run's start, end and checkpoint are kept."""

    def __init__(self) -> None:
        self.lost = 0
        self.batch = Batch()
        self._lock = threading.Lock()  # never held across I/O

    def take(self) -> Batch:
        with self._lock:
            batch, self.batch = self.batch, Batch()
            batch.totals = {run: replace(totals) for run, totals in batch.totals.items()}
        return batch

    def begin(self, run: Run) -> None:
        with self._lock:
            run.totals.pipes_ordered = run.start.order.pipes
            self._admit(run)

    def end(self, run: Run, ended: RunEnded | None) -> None:
        """None if the run was left without an end."""
        with self._lock:
            run.totals.outcome = ended.outcome if ended else "interrupted"
            if self._admit(run) and ended:
                run.totals.duration_s = ended.duration_s
                self.batch.documents[run, END] = ended

    def add_document(self, run: Run, key: str, value: object) -> None:
        with self._lock:
            if self._admit(run):
                self.batch.documents[run, key] = value

    def keep(self, record: MachineRecord) -> None:
        with self._lock:
            self.batch.machine = record

    def add_record(self, run: Run | None, record: Logged) -> None:
        with self._lock:
            if run and isinstance(record, Pipe):
                run.totals.pipes_made += not record.revised
                run.totals.pipes_suspect += record.suspect
            if run is None or self._admit(run):
                self.batch.records.append((run, time.time(), record))
            if len(self.batch.records) > LIMIT:
                self._lose(self.batch.records.popleft()[0])

    def add_sample(self, run: Run, snapshot: Snapshot) -> None:
        with self._lock:
            run.totals.duration_s = max(run.totals.duration_s, snapshot.time_s)
            run.totals.pipes_ordered = snapshot.pipes_ordered or run.totals.pipes_ordered
            run.samples += 1
            if self._admit(run):
                self.batch.samples.append((run, run.samples, snapshot))
            if len(self.batch.samples) > LIMIT:
                self._lose(self.batch.samples.popleft()[0])

    def add_time(self, run: Run, activity: str, seconds: float) -> None:
        key = run, int(time.time() // SLOT_S) * SLOT_S, activity
        with self._lock:
            if self._admit(run) and (key in self.batch.seconds or len(self.batch.seconds) < LIMIT):
                self.batch.seconds[key] = self.batch.seconds.get(key, 0.0) + seconds

    def _admit(self, run: Run) -> bool:
        if run in self.batch.totals or len(self.batch.totals) < RUN_LIMIT:
            self.batch.totals[run] = run.totals
            return True
        self._lose(run)
        return False

    def _lose(self, run: Run | None) -> None:
        self.lost += 1
        if run:
            run.totals.lost += 1
