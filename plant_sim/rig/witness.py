"""Takes down what one controller says and does, as evidence for the invariants."""

import asyncio
import math
from collections.abc import Coroutine
from typing import Any

from controller.observer import Observer
from controller.records import Alarm, Checkpoint, Move, Pipe, Record, RunEnded, RunStarted
from controller.snapshot import Snapshot
from controller.states import State
from models.plc.interface import VENTED_MPA
from plant_sim.rig.evidence import Evidence
from plant_sim.rig.wiring import Rig

# A request reaches the controller at its next scan, which a slow reply may hold up.
STOP_GRACE_S = 0.3
_ENDING = frozenset({State.STOPPING, State.STOPPED, State.ABORTING, State.ABORTED})


class Witness(Observer):
    rig: Rig
    seen: Evidence

    def __init__(self) -> None:
        self.snapshot = Snapshot()
        self.saved: Checkpoint | None = None  # the latest, which a history would have kept

    def on_snapshot(self, snapshot: Snapshot) -> None:
        before, self.snapshot, plant = self.snapshot, snapshot, self.rig.plant
        if snapshot.prompt and plant.extruder.pump.pressure_mpa >= VENTED_MPA:
            plant.journal.note(self.rig.clock(), "asked_under_pressure", snapshot.prompt)
        if snapshot.state is not before.state and snapshot.state in _ENDING:
            self.note_stop(self.rig.clock())

    def on_record(self, record: Record) -> None:
        seen = self.seen
        if isinstance(record, RunStarted):  # it may first have cleared a trip from between runs
            self.note_start()
        elif isinstance(record, Move):
            seen.moves.append(record)
            seen.moves_heard_s.append(self.rig.clock())
        elif isinstance(record, Checkpoint):
            seen.uncut_bands, self.saved = record.bands, record
        elif isinstance(record, Pipe) and record.revised:
            seen.pipes = [record if pipe.number == record.number else pipe for pipe in seen.pipes]
        elif isinstance(record, Pipe):
            seen.pipes.append(record)
        elif isinstance(record, Alarm) and record.code not in seen.alarms:
            seen.alarms.append(record.code)

    def note_end(self, report: RunEnded) -> None:
        self.seen.reports.append(report)
        self.seen.endings.append((self.rig.clock(), self.rig.truth().final_pressure_mpa))

    def note_stop(self, time_s: float) -> None:
        stops = self.seen.stops
        if not stops or stops[-1][1] < math.inf:
            stops.append([time_s, math.inf])

    def note_start(self) -> None:
        if stops := self.seen.stops:
            stops[-1][1] = min(stops[-1][1], self.rig.clock())

    def kill(self, running: asyncio.Task[Any]) -> None:
        """A cancelled run would vent, so it is closed first. Its task then raises RuntimeError."""
        if isinstance(run := running.get_coro(), Coroutine):
            self.seen.upsets += 1
            self.seen.kills_s.append(self.rig.clock())
            self.snapshot = Snapshot()
            run.close()
            running.cancel()
