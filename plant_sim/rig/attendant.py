"""Plays the operator through a scenario, and keeps the evidence that the invariants need."""

import asyncio
import math
from collections.abc import Sequence
from functools import partial

from controller.head.timing import Rule
from controller.observer import Observer
from controller.records import Checkpoint, RunEnded
from controller.requests import Action, Axis, Request
from controller.service import Controller
from controller.states import AT_REST, State
from models.errors import InputError
from plant_sim.faults import Fault
from plant_sim.own_physics import Physics
from plant_sim.rig.evidence import Evidence
from plant_sim.rig.mistakes import Mistakes
from plant_sim.rig.scenario import NIGHT_S, Act, Deed, Scenario
from plant_sim.rig.wiring import LinkKind, MakeController, Rig
from plant_sim.rig.witness import STOP_GRACE_S, Witness

_PAUSE_S = 2.0
_HOLD_S = 20.0
_JOGS: dict[Deed, tuple[Axis, float]] = {
    "jog": ("core", -3.0),
    "jog_piston": ("piston", -3.0),
    "jog_plate": ("plate", 3.0),
}
_SPOIL_THE_RING: tuple[Deed, ...] = ("go_home", "jog_plate")  # so that a resume may be refused
_RESUMES_PER_UPSET = 2
_SOURCE = "simulated operator"


class Attendant(Witness):
    """Does the hand steps and the advised moves, acts as the scenario says, and resumes once a
    fault has gone."""

    def __init__(
        self,
        scenario: Scenario,
        link: LinkKind,
        make_controller: MakeController | None,
        timing: Rule | None = None,
        laws: Physics | None = None,
        observers: Sequence[Observer] = (),
    ) -> None:
        super().__init__()
        self._scenario, self._mistakes = scenario, Mistakes()
        if timing is not None:
            make_controller = partial(Controller, timing=self._mistakes.noted_of(timing))
        self.rig = Rig(
            scenario.order,
            machine=scenario.machine,
            seed=scenario.seed,
            plant=scenario.plant,
            faults=scenario.faults,
            link=link,
            observers=[self, *observers],
            laws=laws,
            make_controller=make_controller,
        )
        self._journal = self.rig.plant.journal
        self._journal.enabled = True
        self.seen = Evidence(scenario, self.rig.plant.truth())
        self._holding = self._walks_off = False
        self._between_runs: list[Deed] = []
        self._running: asyncio.Task[RunEnded] | None = None

    async def attend(self) -> Evidence:
        seen, rig, scenario = self.seen, self.rig, self._scenario
        acts = [*scenario.acts]
        if scenario.stop_at_s is not None:
            acts.append(Act("stop", scenario.stop_at_s))
        limit_s = 3600 + 20 * scenario.likely_s + NIGHT_S * len(scenario.acts)
        limit_s += sum(fault.lasts_s or 0 for fault in scenario.faults)
        async with self._mistakes, rig:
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
            return self._evidence()

    async def attend_once(self) -> Evidence:
        """One run, which nobody resumes. A refused start is raised."""
        async with self._mistakes, self.rig:
            hands = asyncio.create_task(self._watch())
            try:
                self.note_end(await self.rig.controller.run(self._scenario.order))
            finally:
                hands.cancel()
            return self._evidence()

    def _evidence(self) -> Evidence:
        seen = self.seen
        seen.truth, seen.struck = self.rig.truth(), self._struck()
        seen.journal, seen.cakes_left = self._journal.entries, self._journal.cakes_left
        return seen

    def _struck(self) -> list[Fault]:
        return [fault for fault in self.rig.plant.faults if fault.at_s <= self.rig.clock()]

    def _clear_at_s(self) -> float:
        """When the faults so far will all have ended."""
        return max((fault.ends_s for fault in self._struck()), default=0.0) + _PAUSE_S

    async def _run_and_resume(self) -> None:
        seen, rig = self.seen, self.rig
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
            self.note_start()

    async def _run(self, checkpoint: Checkpoint | None) -> Checkpoint | None:
        """One run, to its end or its death. Gives what it leaves to resume from."""
        seen, rig = self.seen, self.rig
        kills = len(seen.kills_s)
        self._running = asyncio.create_task(rig.controller.run(self._scenario.order, checkpoint))
        try:
            self.note_end(await self._running)
        except RuntimeError:
            if len(seen.kills_s) == kills:
                raise
            rig.renew_controller()
            return self.saved
        return seen.reports[-1].checkpoint

    async def _do_between_runs(self, deed: Deed) -> None:
        """Does what the run was stopped for."""
        if deed in _JOGS and isinstance(controller := self.rig.controller, Controller):
            self.note_start()
            axis, distance_mm = _JOGS[deed]
            serving = asyncio.create_task(controller.serve())
            for action in (Action.RESET, Action.MANUAL, Action.JOG, Action.STOP):
                controller.submit(Request(action, _SOURCE, axis=axis, distance_mm=distance_mm))
                await asyncio.sleep(_PAUSE_S)
            serving.cancel()
            await asyncio.wait([serving])
        elif deed == "go_home":
            await asyncio.sleep(NIGHT_S)
            self.rig.truth()  # brings the plant up to now
            self.rig.plant.plc.reboot()

    def _ask(self, action: Action, step: str | None = None) -> None:
        self.rig.controller.submit(Request(action, _SOURCE, self._scenario.order, step=step))

    def _end_run(self, action: Action) -> None:
        self.seen.upsets += 1
        self._ask(action)
        self.note_stop(self.rig.clock() + STOP_GRACE_S)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_PAUSE_S)
            if step := self.snapshot.prompt:
                self._journal.note(self.rig.clock(), "opened", step.upper())
                await asyncio.sleep(_PAUSE_S)
                if self._walks_off and self.snapshot.state not in AT_REST:
                    self._walks_off = False
                    self._end_run(Action.STOP)
                elif self.snapshot.prompt == step:
                    self._ask(Action.CONFIRM, step)
            elif self.snapshot.advice == "now":
                self._ask(Action.STROKE)
            elif self.snapshot.state is State.HELD and not self._holding:
                if not self._struck() or self._clear_at_s() == math.inf:
                    self._ask(Action.STOP)
                elif self.rig.clock() >= self._clear_at_s():
                    self._ask(Action.ACKNOWLEDGE)
                    self._ask(Action.RESUME)

    async def _act(self, act: Act) -> None:
        await asyncio.sleep(act.at_s)
        if act.deed == "walk_off":
            self._walks_off = True
        elif self.snapshot.state in AT_REST:
            return
        elif act.deed == "kill" and self._running:
            self.kill(self._running)
        elif act.deed == "meddle":
            for action in (Action.RESET, Action.START, Action.RESUME, Action.MANUAL, Action.JOG):
                self._ask(action)
        elif act.deed == "hold":
            self.seen.upsets += 1
            self._holding = True
            self._ask(Action.HOLD)
            await asyncio.sleep(_HOLD_S)
            self._ask(Action.RESUME)
            await asyncio.sleep(_PAUSE_S)
            self._holding = False
        else:
            self._between_runs.append(act.deed)
            self._end_run(Action.ABORT if act.deed == "abort" else Action.STOP)
