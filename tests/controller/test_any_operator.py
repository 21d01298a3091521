"""Any commands and faults, in any order, leave no hand near pressure and end vented."""

import asyncio

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from controller.records import Checkpoint
from controller.requests import Action, Request
from controller.states import AT_REST, State
from plant_sim.faults import FAULTS
from plant_sim.rig import Rig, Scenario, VirtualLoop, invariants, order_of
from plant_sim.rig.evidence import Evidence
from tests.controller.short import RECIPE, Watch, machine_with

ORDER = order_of(RECIPE.model_copy(update={"fill": "top", "alpha": 4.0}), 3, 40)
MACHINE = machine_with(
    'operator = { confirms = ["top_fill", "plug", "remove_plate", "cut", "clean_out"] }'
)
CHECKS = (
    invariants.no_hand_near_pressure,
    invariants.no_pressure_on_an_open_machine,
    invariants.no_pressure_on_an_old_ring,
    invariants.no_preventable_blowout,
)
STANDSTILL_S = 60  # in place of two hours


class Shift(RuleBasedStateMachine, Watch):
    def __init__(self):
        RuleBasedStateMachine.__init__(self)
        Watch.__init__(self)
        self.loop = VirtualLoop()
        self.rig = Rig(ORDER, machine=MACHINE, observers=[self])
        self.journal = self.rig.plant.journal
        self.journal.enabled = True
        self.loop.run_until_complete(self.rig.__aenter__())
        self.serving = self.loop.create_task(self.rig.controller.serve())
        self.pass_time(0.5)

    def on_snapshot(self, snapshot):
        self.now = snapshot
        if snapshot.prompt and self.rig.plant.extruder.pump.pressure_mpa >= 0.2:
            self.journal.note(snapshot.time_s, "asked_under_pressure", snapshot.prompt)

    def pass_time(self, seconds):
        self.loop.run_until_complete(asyncio.sleep(seconds))

    def ask(self, action, **details):
        reply = self.rig.controller.submit(Request(action, **details))
        self.pass_time(0.4)
        return reply.result(0)

    @initialize(seconds=st.integers(0, 60))
    def begin(self, seconds):
        self.ask(Action.START, order=ORDER)
        self.work(seconds)

    @rule(seconds=st.integers(1, 20))
    def work(self, seconds):
        for _ in range(seconds):
            self.pass_time(1)
            if step := self.now.prompt:
                self.ask(Action.CONFIRM, step=step)

    @rule(action=st.sampled_from([Action.HOLD, Action.STOP, Action.ABORT]))
    def leave_a_step_half_done(self, action):
        for _ in range(15):
            if step := self.now.prompt:
                self.journal.note(self.now.time_s, "opened", step.upper())
                self.ask(action)
                return
            self.pass_time(1)

    @rule(action=st.sampled_from(Action), axis=st.sampled_from(["piston", "core", "plate"]))
    def command(self, action, axis):
        self.ask(action, order=ORDER, axis=axis, distance_mm=-2.0)

    @rule(action=st.sampled_from([Action.HOLD, Action.STOP, Action.ACKNOWLEDGE]))
    def go_home(self, action):
        self.ask(action)
        self.pass_time(STANDSTILL_S + 20)

    @rule(stale_by=st.sampled_from([0, 0, 3]))
    def go_on(self, stale_by):
        self.pass_time(2)
        self.ask(Action.RESUME)
        self.ask(Action.RESET)
        saved = self.of(Checkpoint)[-1 - stale_by :]
        if saved and saved[0].pipes_made < ORDER.pipes:
            self.ask(Action.START, order=ORDER, checkpoint=saved[0])
        self.pass_time(2)

    @rule(name=st.sampled_from(sorted(FAULTS)))
    def fail(self, name):
        self.rig.plant.inject(name)

    @invariant()
    def nobody_is_in_danger(self):
        seen = Evidence(Scenario(ORDER, MACHINE), self.rig.truth(), self.journal.entries)
        assert [problem for check in CHECKS for problem in check(seen)] == []
        assert "internal_error" not in [alarm.code for alarm in self.now.alarms]
        if self.now.state in (*AT_REST, State.HELD):
            assert self.rig.plant.extruder.pump.target_mpa == 0

    def teardown(self):
        self.rig.controller.shutdown()
        self.loop.run_until_complete(asyncio.wait_for(self.serving, 20))
        self.loop.run_until_complete(self.rig.__aexit__())
        self.loop.close()
        assert self.rig.plant.extruder.pump.target_mpa == 0


@pytest.fixture(autouse=True)
def short_nights(monkeypatch):
    monkeypatch.setattr("controller.head.charge.STANDSTILL_MAX_S", STANDSTILL_S)
    monkeypatch.setattr(invariants, "_STANDSTILL_MAX_S", STANDSTILL_S + 10)


TestShift = pytest.mark.long(Shift.TestCase)
TestShift.settings = settings(
    max_examples=20, stateful_step_count=14, deadline=None, derandomize=True
)
