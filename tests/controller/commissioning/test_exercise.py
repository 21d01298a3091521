"""The exercise passes the simulator, and catches a PLC that is broken in each way."""

import asyncio
from dataclasses import replace

import pytest

from controller.commissioning.exercise import exercise
from models.errors import InputError
from models.plc.interface import Code, Result
from plant_sim.faults import Fault
from plant_sim.plc import jobs, program
from plant_sim.plc.program import Plc
from tests.controller.modbus.bench import RTU, RTU_9600, TCP, bench, plant_of, virtual
from tests.models.plc.maps import FOREIGN, PROTOTYPE, WITHOUT_OPTIONAL


async def findings_of(plant, url=TCP):
    findings = []
    async with bench(url, plant.machine, plant=plant) as (_, _, link):
        await exercise(link, plant.machine, findings.append)
    return findings


SLOW = PROTOTYPE.model_copy(
    update={"core": PROTOTYPE.core.model_copy(update={"speed_mm_per_s": 2, "valve_delay_s": 1.5})}
)


@pytest.mark.parametrize(
    ("machine", "url", "faults"),
    [
        (PROTOTYPE, TCP, []),
        (FOREIGN, RTU, []),
        (PROTOTYPE, RTU_9600, []),
        (WITHOUT_OPTIONAL, TCP, []),
        (SLOW, TCP, []),
        (PROTOTYPE, TCP, [Fault("lost_reply", 1), Fault("disconnect", 5)]),
    ],
)
@virtual
async def test_the_simulator_passes_and_is_left_as_it_was(machine, url, faults):
    plant = plant_of(machine, faults)
    before = plant.read()
    findings = await findings_of(plant, url)
    assert [each for each in findings if each.verdict != "passed"] == []
    assert len(findings) == 9
    after = plant.read()
    for name in ("owner", "core_mm", "plate_mm", "piston_mm", "fault_watchdog", "vent_open"):
        assert getattr(after, name) == pytest.approx(getattr(before, name), abs=0.1), name


def wrap(patch, owner, name, wrapper):
    """Replaces `owner.name` by `wrapper(original, *arguments)`."""
    original = getattr(owner, name)
    patch.setattr(owner, name, lambda *arguments: wrapper(original, *arguments))


def runs_a_resent_command_again(patch, plant):
    def write(original, self, command):
        original(self, command)
        if command.number == self.number and command.code >= Code.JOG_PISTON and not self.job:
            self._take(command)

    wrap(patch, Plc, "write", write)


def runs_an_older_command(patch, plant):
    patch.setattr(program, "is_newer", lambda number, last: number != last)


def obeys_anyone(patch, plant):
    def write(original, self, command):
        original(self, replace(command, owner=self.owner or command.owner))

    wrap(patch, Plc, "write", write)


def never_takes_a_command(patch, plant):
    patch.setattr(Plc, "write", lambda *_: None)


def has_no_watchdog(patch, plant):
    patch.setattr(program, "WATCHDOG_S", 1e6)


def has_a_slow_watchdog(patch, plant):
    patch.setattr(program, "WATCHDOG_S", 2.0)


def has_a_hasty_watchdog(patch, plant):
    patch.setattr(program, "WATCHDOG_S", 0.4)


def counts_any_write_as_a_heartbeat(patch, plant):
    def write(original, self, command):
        self._heartbeat = -1
        original(self, command)

    wrap(patch, Plc, "write", write)


def keeps(what, method):
    """Whatever `method` does, the pump's target or the running job stays as it was."""

    def breakage(patch, plant):
        holder = plant.extruder.pump if what == "target_mpa" else plant.plc

        def forgetful(original, *arguments):
            kept = getattr(holder, what)
            original(*arguments)
            setattr(holder, what, kept)

        wrap(patch, Plc, method, forgetful)

    return breakage


def ignores_the_latch(patch, plant):
    def carry_out(original, self, code, command):
        if code == Code.JOG_CORE:
            self.latched.clear()
        return original(self, code, command)

    wrap(patch, Plc, "_carry_out", carry_out)


def has_no_ceiling(patch, plant):
    wrap(patch, Plc, "_set_pressure", lambda original, self, *_: original(self, 0.1, 1))


def has_no_travel_limits(patch, plant):
    patch.setattr(jobs, "END_STOP_MM", 1e6)


def accepts_unknown_codes(patch, plant):
    patch.setitem(program._CODES, 999, Code.NONE)


def misreports(**readings):
    def breakage(patch, plant):
        def read(original):
            status = original()
            return replace(status, **{name: of(status) for name, of in readings.items()})

        wrap(patch, plant, "read", read)

    return breakage


def strokes_at(share):
    """Of the core's stated speed."""

    def legs(original, extruder, code, value):
        found = original(extruder, code, value)
        for leg in found if code == Code.STROKE else ():
            leg.speed_mm_per_s, leg.left_s = leg.speed_mm_per_s * share, leg.left_s / share
        return found

    return lambda patch, plant: wrap(patch, jobs, "_legs", legs)


def refuses_to_release(patch, plant):
    def carry_out(original, self, code, command):
        return Result.DONE if code == Code.RELEASE else original(self, code, command)

    wrap(patch, Plc, "_carry_out", carry_out)


@pytest.mark.parametrize(
    ("breakage", "code", "words"),
    [
        (never_takes_a_command, "claim", "did not take CLAIM"),
        (runs_a_resent_command_again, "resend", "when it was sent again"),
        (runs_an_older_command, "resend", "with an older number"),
        (obeys_anyone, "stranger", "from another owner"),
        (misreports(plate_mm=lambda s: 0.0), "axes", "plate_mm moved +0.00 mm"),
        (misreports(core_mm=lambda s: 2 * s.core_mm), "axes", "scale and sign"),
        (misreports(piston_mm=lambda s: 1000 - s.piston_mm), "axes", "scale and sign"),
        (
            misreports(core_mm=lambda s: s.plate_mm, plate_mm=lambda s: s.core_mm),
            "axes",
            "when the core was jogged",
        ),
        (misreports(piston_at_end=lambda s: True), "axes", "piston_at_end stayed on"),
        (misreports(stroke_count=lambda s: 0), "pace", "added 0 to stroke_count"),
        (misreports(stroke_travel_mm=lambda s: 2 * s.stroke_travel_mm), "pace", "gave a stroke_"),
        (misreports(move_ended_ms=lambda s: 0), "pace", "left move_ended_ms unset"),
        (strokes_at(2), "pace", "a run counts on"),
        (strokes_at(0.6), "pace", "a run can allow it"),
        (has_no_ceiling, "limits", "beyond the ceiling, gave DONE"),
        (has_no_travel_limits, "limits", "beyond the end of its travel"),
        (accepts_unknown_codes, "limits", "an unknown code gave DONE"),
        (misreports(vent_open=lambda s: True), "halt", "vent_open stays on"),
        (keeps("target_mpa", "halt"), "halt", "the vent stayed closed after HALT"),
        (has_no_watchdog, "watchdog", "no fault was latched"),
        (has_a_slow_watchdog, "watchdog", "no fault was latched"),
        (has_a_hasty_watchdog, "watchdog", "tripped after only"),
        (counts_any_write_as_a_heartbeat, "watchdog", "no fault was latched"),
        (keeps("target_mpa", "trip"), "watchdog", "the vent stayed closed after the watchdog"),
        (keeps("job", "trip"), "watchdog", "plate_mm moved"),
        (ignores_the_latch, "watchdog", "before a RESET"),
        (refuses_to_release, "release", "owner reads"),
    ],
)
@virtual
async def test_a_broken_plc_fails_the_proof_that_it_breaks(breakage, code, words, monkeypatch):
    plant = plant_of()
    breakage(monkeypatch, plant)
    findings = await findings_of(plant)
    (failure,) = [each for each in findings if each.verdict == "failed"]
    assert failure.code == code
    assert words in failure.message
    assert all(each.verdict == "skipped" for each in findings[findings.index(failure) + 1 :])
    assert plant.plc.job is None


@virtual
async def test_a_charged_machine_is_refused_and_never_claimed():
    plant = plant_of()
    plant.extruder.charged = True
    with pytest.raises(InputError, match="holds a charge"):
        await findings_of(plant)
    assert plant.plc.number == 0


@virtual
async def test_an_interrupted_exercise_halts_and_frees_the_plc():
    plant = plant_of()
    running = asyncio.create_task(findings_of(plant))
    while plant.extruder.pump.target_mpa == 0:  # noqa: ASYNC110
        await asyncio.sleep(0.3)
    running.cancel()
    await asyncio.wait([running])
    assert (plant.plc.owner, plant.plc.job, plant.extruder.pump.target_mpa) == (0, None, 0)
    assert not plant.plc.latched


@virtual
async def test_interrupted_among_its_strokes_it_leaves_the_plate_known_to_be_fitted():
    plant = plant_of()
    running = asyncio.create_task(findings_of(plant))
    while not plant.plc.strokes:  # noqa: ASYNC110
        await asyncio.sleep(0.3)
    running.cancel()
    await asyncio.wait([running])
    assert (plant.plc.owner, plant.plc.job, plant.read().plate_fitted) == (0, None, True)
