"""Every check of a campaign can fail.

A small open-loop controller, right for one quick plant, passes each scenario. The same controller
with one deliberate flaw must fail it, on the check that is meant to catch that flaw.
"""

import asyncio
from dataclasses import replace
from functools import partial

import pytest

from controller.link import LinkError
from controller.records import Alarm, Move, Pipe, RunEnded
from controller.requests import Action
from controller.snapshot import Snapshot
from controller.states import State
from models import builtin
from models.errors import InputError
from models.plc.interface import DONE_BY_HAND, Code, Command, Result
from plant_sim.parameters import Parameters
from plant_sim.rig import Act, Fault, Scenario, judge, order_of

CALM = Scenario(order_of("110196"), builtin.machine(), plant=Parameters(alpha=4))


class Ended(Exception):
    pass


class OpenLoop:
    def __init__(self, machine, link, observers, flaw=None):
        self.link, [self.observer], self.flaw = link, observers, flaw
        self.command = Command(owner=1)
        self.runs = 0

    def submit(self, request):
        self.stop = request.action == Action.STOP and self.flaw != "ignores stop"

    async def run(self, order, checkpoint=None):
        self.runs += 1
        if self.runs > 1 and self.flaw == "never resumes":
            raise InputError("not today")
        self.stop, outcome, cause = False, "completed", ""
        self.observer.on_snapshot(Snapshot(state=State.EXECUTE))
        try:
            await self.make_pipe()
        except Ended as ended:
            outcome, cause = "aborted", str(ended)
        if self.flaw == "stops slowly":
            await self.wait(3.5)
        if self.flaw == "leaves it to the watchdog":
            await asyncio.sleep(3)
        elif self.flaw != "stays under pressure":
            await self.send(Code.RELEASE)
            await asyncio.sleep(1)
        return RunEnded(outcome, cause, True, 0, (), 0, None, (), 0, (), None)

    async def make_pipe(self):
        for code in (Code.CLAIM, Code.RESET):
            await self.send(code)
        for code in (Code.CLEAN_OUT, Code.TOP_FILL, Code.PLUG):
            await self.do(code, DONE_BY_HAND)
        if self.flaw == "presses an open machine":
            await self.ask_for("plug")
        if self.flaw == "presses old slurry":
            await self.send(Code.RELEASE)
            await asyncio.sleep(7300)
            await self.send(Code.CLAIM)
        await self.make_ring()
        await self.stroke_out()

    async def make_ring(self):
        hasty = self.flaw in ("hasty", "hasty and honest")
        await self.do(Code.SET_PRESSURE, 0.5 if hasty else 6)
        await self.move(Code.STEP_PLATE, 0 if hasty else 2.5)
        await self.do(Code.SET_PRESSURE, 6)
        for _ in range(4 if self.flaw == "removes the plate early" else 9):
            await self.move(Code.STEP_PLATE, 2.5)
        await self.do(Code.SET_PRESSURE, 3.5)
        if self.flaw == "asks under pressure":
            await self.ask_for("remove_plate")
        await self.do(Code.REMOVE_PLATE)

    async def stroke_out(self):
        for number in range(49 if self.flaw == "cuts short" else 50):
            if number == 10 and self.flaw == "spoils the uncut pipe":
                await self.do(Code.SET_PRESSURE, 1)
                for _ in range(6):
                    await self.move(Code.STROKE, 0)
                await self.do(Code.SET_PRESSURE, 3.5)
            await self.move(Code.STROKE, 1.25)
        await self.do(Code.CUT)
        suspect = self.flaw in ("hasty and honest", "suspects a sound pipe")
        self.observer.on_record(Pipe(0, 1, 0, "110196", 100, suspect, ()))
        if self.flaw == "cries wolf":
            self.observer.on_record(Alarm(0, "wolf", "low", "unacknowledged", "", "", "", False))
        if self.flaw == "crashes":
            raise ZeroDivisionError
        if self.flaw == "hangs":
            await asyncio.sleep(1e5)

    async def ask_for(self, step):
        self.observer.on_snapshot(Snapshot(state=State.EXECUTE, prompt=step))
        await self.wait(3)
        self.observer.on_snapshot(Snapshot(state=State.EXECUTE))

    async def wait(self, seconds):
        for _ in range(round(seconds * 4)):
            await asyncio.sleep(0.25)
            self.command.heartbeat += 1
            await self.link.write(self.command)

    async def move(self, code, dwell_s):
        for _ in range(round(dwell_s * 4)):
            await self.scan()
        if not await self.do(code, 10) and self.flaw == "resends under a new number":
            await self.do(code, 10)
        kind = "stroke" if code == Code.STROKE else "plate"
        self.observer.on_record(Move(0, kind, 10, 0, 0, 0, None))

    async def do(self, code, value=0.0):
        answered = await self.send(code, value)
        if not answered and self.flaw == "gives up at a hiccup":
            raise Ended("no reply")
        while (await self.scan()).command_result == Result.RUNNING:
            pass
        return answered

    async def send(self, code, value=0.0):
        self.command = Command(1, self.command.heartbeat, self.command.number + 1, code, value, 10)
        try:
            await self.link.write(self.command)
        except LinkError:
            return False
        return True

    async def scan(self):
        await asyncio.sleep(0.25)
        status = await self.link.read()
        if self.stop or status.fault_estop:
            raise Ended("stopped")
        if status.pressure_mpa is None and self.flaw != "presses blind":
            raise Ended("no pressure reading")
        self.command.heartbeat += 1
        await self.link.write(self.command)
        return status


def failed_checks(scenario, flaw=None):
    verdict = judge(scenario, make_controller=partial(OpenLoop, flaw=flaw))
    return {violation.split(":")[0] for violation in verdict.violations}


def with_fault(name, at_s=70):
    return replace(CALM, faults=(Fault(name, at_s),))


@pytest.mark.parametrize(
    ("check", "flaw", "scenario"),
    [
        ("once", "resends under a new number", with_fault("lost_reply")),
        ("stop", "ignores stop", replace(CALM, stop_at_s=70)),
        ("stop", "stops slowly", replace(CALM, stop_at_s=1.2)),
        ("hand", "asks under pressure", CALM),
        ("open", "presses an open machine", CALM),
        ("old", "presses old slurry", replace(CALM, acts=(Act("meddle", 1e6),))),
        ("vent", "presses blind", with_fault("pressure_dead")),
        ("blowout", "removes the plate early", with_fault("friction_rises", 100)),
        ("suspect", "hasty", with_fault("piston_drift")),
        ("finish", "never resumes", with_fault("estop")),
        ("finish", "gives up at a hiccup", with_fault("lost_reply")),
        ("suspect", "cuts short", with_fault("piston_drift")),
        ("end", "stays under pressure", CALM),
        ("end", "stays under pressure", with_fault("piston_spikes")),
        ("end", "leaves it to the watchdog", with_fault("piston_spikes")),
        ("end", "crashes", CALM),
        ("end", "hangs", CALM),
        ("clean", "cries wolf", CALM),
        ("clean", "hasty", CALM),
        ("clean", "suspects a sound pipe", CALM),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_flaw_fails_its_check(check, flaw, scenario):
    assert failed_checks(scenario) == set()
    assert check in failed_checks(scenario, flaw)


def test_a_wet_band_that_is_still_in_the_head_is_judged_too():
    verdict = judge(CALM, make_controller=partial(OpenLoop, flaw="spoils the uncut pipe"))
    assert any("the uncut pipe is wet" in violation for violation in verdict.violations)


def test_a_wet_pipe_that_is_marked_suspect_is_no_violation():
    honest = partial(OpenLoop, flaw="hasty and honest")
    verdict = judge(with_fault("piston_drift"), make_controller=honest)
    assert verdict.truth.pipes[0].wet_bands
    assert verdict.violations == ()


def test_an_injected_blowout_is_not_blamed_but_pressing_on_after_it_is():
    assert failed_checks(with_fault("blowout")) == {"vent", "suspect"}


def test_the_operator_resumes_after_a_fault_that_ends_but_not_after_one_that_stays():
    passing = judge(with_fault("estop"), make_controller=OpenLoop)
    assert (passing.completed, passing.resumes, passing.struck) == (True, 1, ("estop",))
    both = replace(CALM, faults=(Fault("blocked_feed", 60), Fault("estop", 70)))
    lasting = judge(both, make_controller=OpenLoop)
    assert (lasting.completed, lasting.resumes, lasting.violations) == (False, 0, ())
