"""One process of the product, with a real history. It commits on virtual time, and not on a thread,
so that one seed gives one day."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from controller.history import History, Recorder
from controller.history.encoding import from_json, plain, to_json
from controller.history.owed import as_recorded
from controller.records import Record, RunEnded, RunStarted
from controller.requests import Reply, Request
from controller.schedule import Schedule
from controller.service import Controller
from controller.snapshot import Snapshot
from controller.states import AT_REST
from models.order import Order
from plant_sim.rig.evidence import Evidence
from plant_sim.rig.mixer import Mixer
from plant_sim.rig.wiring import Rig
from plant_sim.rig.witness import Witness

SOURCE = "tcp://127.0.0.1:502"  # only a name in the history: nothing connects to it
COMMIT_S = 1.0  # the most that a killed process may lose


class _Unsampled(Recorder):
    """No check reads the samples, and they would take most of the day's time."""

    def on_snapshot(self, snapshot: Snapshot) -> None:
        if snapshot.state in AT_REST:
            super().on_snapshot(snapshot)


class Process(Witness):
    def __init__(
        self,
        rig: Rig,
        seen: Evidence,
        folder: Path,
        heard: Callable[[Record], None],
        queue: str = "",
    ) -> None:
        """`queue` is what the last service saved."""
        super().__init__()
        self.rig, self.seen, self._heard = rig, seen, heard
        self._recorder = _Unsampled(folder, SOURCE)
        self._recorder.open()
        self.saved_queue, self.schedule = queue, Schedule()
        if queue:
            saved = from_json(Schedule, queue)
            self.schedule = as_recorded(History(folder), saved, SOURCE, rig.machine)
        self.order: Order | None = None  # of its latest run
        self._unsaved = False
        self._mixer = Mixer()
        self.controller = Controller(rig.machine, rig.link, [self._recorder, self])
        self._recorder.accept_inspections(self.controller.submit)
        self.task = asyncio.create_task(self.controller.serve(self.schedule))
        self._committing = asyncio.create_task(self._commit_regularly())

    @property
    def at_rest(self) -> bool:
        return self.snapshot.state in AT_REST

    def on_snapshot(self, snapshot: Snapshot) -> None:
        super().on_snapshot(snapshot)
        self._mixer.follow(self.rig.plant, self.order, snapshot)

    def on_record(self, record: Record) -> None:
        super().on_record(record)
        self._heard(record)
        if isinstance(record, RunStarted):
            self.order, self._mixer = record.order, Mixer()
        elif isinstance(record, RunEnded):
            self.note_end(record)

    def on_schedule(self, schedule: Schedule) -> None:
        self.schedule, self._unsaved = schedule, True

    async def ask(self, request: Request) -> Reply:
        """It returns once the answer would be on disk."""
        reply = self.controller.submit(request)
        await asyncio.sleep(COMMIT_S + 0.3)
        return reply.result() if reply.done() else Reply(False, "there was no answer")

    async def end(self, killed: bool = False) -> None:
        if killed:
            self.kill(self.task)
        else:
            self.controller.shutdown()
        await asyncio.wait([self.task])
        self._committing.cancel()
        if not killed:
            self._commit()
        self._recorder.close()
        if (error := self.task.exception()) and not killed:
            raise error

    async def _commit_regularly(self) -> None:
        while True:
            await asyncio.sleep(COMMIT_S)
            self._commit()

    def _commit(self) -> None:
        self._recorder.take_turn()
        if self._unsaved:
            self.saved_queue, self._unsaved = to_json(plain(self.schedule.lasting())), False
