"""Plays the operator through a scenario, and keeps the evidence that the invariants need."""

import asyncio
import math
from collections.abc import Coroutine

from controller.observer import Observer
from controller.records import Alarm, Checkpoint, Move, Pipe, Record, RunEnded
from controller.requests import Action, Axis, Request
from controller.service import Controller
from controller.snapshot import Snapshot
from controller.states import AT_REST, State
from models.errors import InputError
from models.plc.interface import VENTED_MPA
from plant_sim.faults import Fault
from plant_sim.rig.evidence import Evidence
from plant_sim.rig.scenario import NIGHT_S, Act, Deed, Scenario
from plant_sim.rig.virtual_time import run_virtually
from plant_sim.rig.wiring import LinkKind, MakeController, Rig

# A request reaches the controller at its next scan, which a slow reply may hold up.
STOP_GRACE_S = 0.3
_PAUSE_S = 2.0
_HOLD_S = 20.0
_JOGS: dict[Deed, tuple[Axis, float]] = {
    "jog": ("core", -3.0),
    "jog_piston": ("piston", -3.0),
    "jog_plate": ("plate", 3.0),
}
_SPOIL_THE_RING: tuple[Deed, ...] = ("go_home", "jog_plate")  # so that a resume may be refused
_RESUMES_PER_UPSET = 2
_ENDING = frozenset({State.STOPPING, State.STOPPED, State.ABORTING, State.ABORTED})
_SOURCE = "simulated operator"


class Attendant(Observer):
    """Does the hand steps, acts as the scenario says, and resumes once a fault has gone."""

    def __init__(
        self, scenario: Scenario, link: LinkKind, make_controller: MakeController | None
    ) -> None:
        self._scenario = scenario
        self._rig = Rig(
            scenario.order,
            machine=scenario.machine,
            seed=scenario.seed,
            plant=scenario.plant,
            faults=scenario.faults,
            link=link,
            observers=[self],
            make_controller=make_controller,
        )
        self._journal = self._rig.plant.journal
        self._journal.enabled = True
        self._seen = Evidence(scenario, self._rig.plant.truth())
        self._snapshot = Snapshot()
        self._state = State.IDLE
        self._holding = self._walks_off = False
        self._between_runs: list[Deed] = []
        self._running: asyncio.Task[RunEnded] | None = None
        self._saved: Checkpoint | None = None  # the latest, which a history would have kept

    def on_snapshot(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        if snapshot.prompt and self._rig.plant.extruder.pump.pressure_mpa >= VENTED_MPA:
            self._journal.note(self._rig.clock(), "asked_under_pressure", snapshot.prompt)
        if snapshot.state is not self._state:
            self._state = snapshot.state
            if snapshot.state in _ENDING:
                self._note_stop(self._rig.clock())

    def on_record(self, record: Record) -> None:
        seen = self._seen
        if isinstance(record, Move):
            seen.moves.append(record)
            seen.moves_heard_s.append(self._rig.clock())
        elif isinstance(record, Checkpoint):
            seen.uncut_bands, self._saved = record.bands, record
        elif isinstance(record, Pipe) and record.revised:
            seen.pipes = [record if pipe.number == record.number else pipe for pipe in seen.pipes]
        elif isinstance(record, Pipe):
            seen.pipes.append(record)
        elif isinstance(record, Alarm) and record.code not in seen.alarms:
            seen.alarms.append(record.code)

    def _note_stop(self, time_s: float) -> None:
        stops = self._seen.stops
        if not stops or stops[-1][1] < math.inf:
            stops.append([time_s, math.inf])

    def _note_start(self) -> None:
        if stops := self._seen.stops:
            stops[-1][1] = min(stops[-1][1], self._rig.clock())

    async def attend(self) -> Evidence:
        seen, rig, scenario = self._seen, self._rig, self._scenario
        acts = [*scenario.acts]
        if scenario.stop_at_s is not None:
            acts.append(Act("stop", scenario.stop_at_s))
        limit_s = 3600 + 20 * scenario.likely_s + NIGHT_S * len(scenario.acts)
        async with rig:
            helpers = [asyncio.create_task(work) for work in (self._watch(), *map(self._act, acts))]
            try:
                async with asyncio.timeout(limit_s) as deadline:
                    await self._run_and_resume()
            except Exception as error:
                seen.breakdown = f"the controller raised {error!r}"
            finally:
                for helper in helpers:
                    helper.cancel()
            if deadline.expired():
                seen.breakdown = f"the run had not ended after {limit_s:.0f} s"
            seen.truth, seen.struck = rig.truth(), self._struck()
        seen.journal, seen.cakes_left = self._journal.entries, self._journal.cakes_left
        return seen

    def _struck(self) -> list[Fault]:
        return [fault for fault in self._scenario.faults if fault.at_s <= self._rig.clock()]

    def _clear_at_s(self) -> float:
        """When the faults so far will all have ended."""
        return max((fault.ends_s for fault in self._struck()), default=0.0) + _PAUSE_S

    async def _run_and_resume(self) -> None:
        seen, rig = self._seen, self._rig
        checkpoint: Checkpoint | None = None
        resumes, spoiled = 0, False
        while True:
            try:
                checkpoint, seen.refusal, spoiled = await self._run(checkpoint), "", False
            except InputError as error:
                seen.refusal = str(error)
                if checkpoint and spoiled:
                    checkpoint = checkpoint.without_ring()
            seen.struck = self._struck()
            if seen.completed or resumes >= _RESUMES_PER_UPSET * (len(seen.struck) + seen.upsets):
                return
            await asyncio.sleep(_PAUSE_S)
            deeds, self._between_runs = self._between_runs, []
            for deed in deeds:
                await self._do_between_runs(deed)
            spoiled |= any(deed in _SPOIL_THE_RING for deed in deeds)
            if checkpoint and "restart" in deeds:
                checkpoint = checkpoint.without_ring()
            while (wait_s := self._clear_at_s() - rig.clock()) > 1e-3:
                if wait_s == math.inf:
                    return
                await asyncio.sleep(wait_s)
            resumes += 1
            self._note_start()

    async def _run(self, checkpoint: Checkpoint | None) -> Checkpoint | None:
        """One run, to its end or its death. Gives what it leaves to resume from."""
        seen, rig = self._seen, self._rig
        kills = len(seen.kills_s)
        self._running = asyncio.create_task(rig.controller.run(self._scenario.order, checkpoint))
        try:
            seen.reports.append(await self._running)
        except RuntimeError:
            if len(seen.kills_s) == kills:
                raise
            self._snapshot, self._state = Snapshot(), State.IDLE
            rig.renew_controller()
            return self._saved
        seen.endings.append((rig.clock(), rig.truth().final_pressure_mpa))
        return seen.reports[-1].checkpoint

    def _kill(self) -> None:
        """A cancelled run would vent, so it is closed first. Its task then raises RuntimeError."""
        if self._running and isinstance(run := self._running.get_coro(), Coroutine):
            self._seen.upsets += 1
            self._seen.kills_s.append(self._rig.clock())
            run.close()
            self._running.cancel()

    async def _do_between_runs(self, deed: Deed) -> None:
        """Does what the run was stopped for."""
        if deed in _JOGS and isinstance(controller := self._rig.controller, Controller):
            self._note_start()
            axis, distance_mm = _JOGS[deed]
            serving = asyncio.create_task(controller.serve())
            for action in (Action.RESET, Action.MANUAL, Action.JOG, Action.STOP):
                controller.submit(Request(action, _SOURCE, axis=axis, distance_mm=distance_mm))
                await asyncio.sleep(_PAUSE_S)
            serving.cancel()
            await asyncio.wait([serving])
        elif deed == "go_home":
            await asyncio.sleep(NIGHT_S)
            self._rig.truth()  # brings the plant up to now
            self._rig.plant.plc.reboot()

    def _ask(self, action: Action, step: str | None = None) -> None:
        self._rig.controller.submit(Request(action, _SOURCE, self._scenario.order, step=step))

    def _end_run(self, action: Action) -> None:
        self._seen.upsets += 1
        self._ask(action)
        self._note_stop(self._rig.clock() + STOP_GRACE_S)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_PAUSE_S)
            if step := self._snapshot.prompt:
                self._journal.note(self._rig.clock(), "opened", step.upper())
                await asyncio.sleep(_PAUSE_S)
                if self._walks_off and self._state not in AT_REST:
                    self._walks_off = False
                    self._end_run(Action.STOP)
                elif self._snapshot.prompt == step:
                    self._ask(Action.CONFIRM, step)
            elif self._state is State.HELD and not self._holding:
                if not self._struck() or self._clear_at_s() == math.inf:
                    self._ask(Action.STOP)
                elif self._rig.clock() >= self._clear_at_s():
                    self._ask(Action.ACKNOWLEDGE)
                    self._ask(Action.RESUME)

    async def _act(self, act: Act) -> None:
        await asyncio.sleep(act.at_s)
        if act.deed == "walk_off":
            self._walks_off = True
        elif self._state in AT_REST:
            return
        elif act.deed == "kill":
            self._kill()
        elif act.deed == "meddle":
            for action in (Action.RESET, Action.START, Action.RESUME, Action.MANUAL, Action.JOG):
                self._ask(action)
        elif act.deed == "hold":
            self._seen.upsets += 1
            self._holding = True
            self._ask(Action.HOLD)
            await asyncio.sleep(_HOLD_S)
            self._ask(Action.RESUME)
            await asyncio.sleep(_PAUSE_S)
            self._holding = False
        else:
            self._between_runs.append(act.deed)
            self._end_run(Action.ABORT if act.deed == "abort" else Action.STOP)


def play(
    scenario: Scenario, *, link: LinkKind = "direct", make_controller: MakeController | None = None
) -> Evidence:
    return run_virtually(Attendant(scenario, link, make_controller).attend())
