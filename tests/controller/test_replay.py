"""A recording holds every scan, whatever the disk does, and replays to the last bit."""

import asyncio
import errno
import json
import os
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

from controller.inputs import Read, Sent
from controller.observer import Observer
from controller.recording import Recording, layout, tape, writer
from controller.records import RunEnded
from controller.requests import Action, Change
from controller.service import Controller
from controller.states import Phase, State
from models.errors import InputError
from models.plc.interface import Status
from plant_sim.rig import Fault, Rig, order_of, simulate
from tests.controller.short import MACHINE, RECIPE, Watch, ask, codes, until
from tests.controller.taping import ONE, SCANS_A_TURN, SteppedTape, recorded, replayed


class Inputs(Observer):
    def __init__(self):
        self.statuses, self.commands = [], []

    def on_input(self, entry):
        if isinstance(entry, Read):
            self.statuses.append(entry.status)
        elif isinstance(entry, Sent):
            self.commands.append(entry.command)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    inputs, faults = Inputs(), [Fault("disconnect", 40)]
    options = {"link": "modbus", "build": "good", "faults": faults, "observers": [inputs]}
    return *recorded(tmp_path_factory.mktemp("run"), **options), inputs


def test_every_status_and_command_comes_back_as_it_was(run):
    _, path, inputs = run
    scans = list(Recording(path).scans(lead_in=True))
    assert None in inputs.statuses
    assert [scan.status for scan in scans] == inputs.statuses
    assert [scan.command for scan in scans] == inputs.commands


@given(st.none() | st.floats(allow_nan=False) | st.floats(allow_nan=False, width=32))
def test_any_reading_is_kept_exactly(value):
    kept = layout.decode_scan(layout.encode_scan(Status(piston_mm=value)))
    assert kept.get("piston_mm") == value


def test_the_formats_own_reader_opens_it_and_finds_plain_json(run):
    _, path, inputs = run
    with path.open("rb") as file:
        found = [(c.topic, json.loads(m.data)) for _, c, m in make_reader(file).iter_messages()]
    pressures = [each.get("pressure_mpa") for topic, each in found if topic == "/scan"]
    assert pressures == pytest.approx([s and s.pressure_mpa for s in inputs.statuses], abs=1e-7)
    header = next(each for topic, each in found if topic == "/run")
    assert (header["opening"]["machine"]["name"], header["format"]) == ("short", 1)


def test_the_same_files_give_the_same_run(run):
    report, path, _ = run
    again = replayed(path)
    assert (again.exact, again.report) == (True, report)
    assert report.link_hiccups == 1


@pytest.mark.parametrize("fault", ["blocked_feed", "outage", "reboot", "clock_back", "piston_nan"])
def test_a_failure_is_reproduced(tmp_path, fault):
    report, path = recorded(tmp_path, faults=[Fault(fault, 45)])
    again = replayed(path)
    assert report.alarms
    assert (again.exact, again.report) == (True, report)


@pytest.mark.long
async def test_each_run_of_a_service_replays_with_its_requests_and_what_it_took_over(tmp_path):
    watch, auto = Watch(), order_of(RECIPE, 2, 30, stroke_mm="auto")
    with SteppedTape(tmp_path) as taping:
        async with Rig([RECIPE], machine=MACHINE, observers=[watch, taping]) as rig:
            service = asyncio.create_task(rig.controller.serve())
            await asyncio.sleep(5)
            await ask(rig, Action.START, order=auto)
            await until(rig, lambda now: now.phase == Phase.DWELL)
            await ask(rig, Action.HOLD)
            await until(rig, lambda now: now.state == State.HELD)
            await ask(rig, Action.RESUME)
            await ask(rig, Action.CHANGE, change=Change(pressure_mpa=5))
            await ask(rig, Action.QUEUE, order=order_of(RECIPE, 2, 40, pressure_mpa=4))
            await until(rig, lambda now: now.state == State.COMPLETING)
            await ask(rig, Action.HOLD)  # which holds the next order
            await until(rig, lambda now: now.state == State.HELD)
            await ask(rig, Action.RESUME)
            await ask(rig, Action.STOP_AFTER_PIPE)
            await until(rig, lambda now: now.state == State.STOPPED)
            await asyncio.sleep(30)
            await ask(rig, Action.START_QUEUE, keep_ring=True)
            await until(rig, lambda now: now.strokes == 2)
            rig.controller.shutdown()
            await service
    reports = watch.of(RunEnded)
    assert [report.outcome for report in reports] == ["completed", "stopped", "stopped"]
    for number, report in enumerate(reports, start=1):
        again = replayed(tmp_path / f"{number}.mcap")
        assert again.exact, (number, again.diverged_s)
        assert (again.report.learned, again.report.pipes) == (report.learned, report.pipes)
    assert again.opening.model is not None


def test_another_recipe_shows_what_would_have_been_believed(run):
    report, path, _ = run
    again = replayed(path, recipe=RECIPE.model_copy(update={"alpha": 0.7}))
    assert (again.exact, again.report.strokes, codes(again.report)) == (False, report.strokes, [])
    found, was = (each.learned[0].belief.alpha.value for each in (again.report, report))
    assert found != was
    assert found == pytest.approx(was, rel=0.1)


def test_a_wrong_bore_shows_in_the_water_and_a_fault_is_still_named(tmp_path, run):
    wider = MACHINE.model_copy(
        update={"piston": MACHINE.piston.model_copy(update={"bore_mm": 130})}
    )
    assert replayed(run[1], machine=wider).study.set_aside_s
    report, path = recorded(tmp_path, faults=[Fault("no_pressure", 45)])
    again = replayed(path, recipe=RECIPE.model_copy(update={"pressure_mpa": 5}))
    assert again.follower
    assert codes(again.report)[0] == codes(report)[0] == "pressure_low"


@pytest.fixture
def clock(monkeypatch):
    """The tape's, which stands still unless a test moves it."""
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s, time_ns=lambda: 10**18)
    monkeypatch.setattr(tape, "time", clock)
    return clock


@pytest.mark.long
def test_a_file_that_is_cut_or_damaged_anywhere_reads_up_to_there(tmp_path, clock):
    """With one date and one owner, the file has the same bytes each time."""
    with SteppedTape(tmp_path) as taping:
        owned = partial(Controller, owner_id=7)
        simulate(ONE, machine=MACHINE, observers=[taping], make_controller=owned)
    path, ends = taping.path, taping.sizes
    whole, statuses = path.read_bytes(), list(Recording(path).statuses())
    # Across the seam of two chunks, where the checksum itself is, and then inside two later ones.
    places = dict.fromkeys(range(ends[1] - 44, ends[1] + 60, 3), 1)
    places |= {ends[saved] + 500: saved for saved in (10, len(ends) - 2)}
    for at, saved in places.items():
        for content in (whole[:at], whole[:at] + bytes(40) + whole[at + 40 :]):
            path.write_bytes(content)
            recording = Recording(path)
            read = list(recording.statuses())
            assert recording.flaw
            assert read == statuses[: len(read)]
            assert len(read) >= SCANS_A_TURN * saved - recording.header.lead_in
    again = replayed(path)
    assert (again.exact, again.report.strokes > 0) == (True, True)
    path.write_bytes(whole[:60])
    with pytest.raises(InputError, match="before its first scan"):
        Recording(path)


def test_a_newer_format_is_refused(tmp_path, run):
    header = replace(Recording(run[1]).header, format=2)
    file = writer.RecordingFile(tmp_path / "new.mcap", header, 0)
    file.save()
    file.close()
    with pytest.raises(InputError, match="newer release"):
        Recording(file.path)


class Meanwhile(Observer):
    """Tells at each scan whether the disk is out of order, which it is for 40 s of the run."""

    def __init__(self, tell):
        self._tell = tell

    def on_snapshot(self, snapshot):
        self._tell(20 < snapshot.time_s < 60)


def write_with(monkeypatch, write):
    monkeypatch.setattr(writer, "os", SimpleNamespace(**vars(os) | {"write": write}))


@pytest.mark.long
def test_a_full_disk_raises_an_alarm_and_loses_nothing_if_it_is_cleared(tmp_path, monkeypatch):
    is_full = [False]

    def write(handle, data):
        if is_full[-1]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return os.write(handle, data[:999])

    write_with(monkeypatch, write)
    report, path = recorded(tmp_path, observers=[Meanwhile(is_full.append)])
    assert (report.outcome, codes(report)) == ("completed", ["history_failing"])
    again = replayed(path)
    assert (again.exact, again.flaw, again.report.pipes) == (True, "", report.pipes)


@pytest.mark.long
def test_a_disk_that_hangs_changes_nothing_in_the_run_and_leaves_a_gap(tmp_path, monkeypatch):
    """A thread that hangs takes no turns, and the scan must not write in its place."""
    monkeypatch.setattr(tape, "QUEUE_MAX", 1000)

    def write(handle, data):
        assert not taping.held
        return os.write(handle, data)

    write_with(monkeypatch, write)
    with SteppedTape(tmp_path) as taping:
        hang = Meanwhile(partial(setattr, taping, "held"))
        report = simulate(ONE, machine=MACHINE, observers=[taping, hang]).report
    (alarm,) = report.alarms
    assert "some scans could not be recorded" in alarm.message
    assert replace(report, alarms=()) == simulate(ONE, machine=MACHINE).report
    again = replayed(taping.path)
    assert (again.exact, again.report.strokes) == (False, report.strokes)


def test_a_write_that_does_not_return_is_told_of_while_it_lasts(tmp_path, monkeypatch, clock):
    told = []

    def write(handle, data):
        for _ in range(2):
            clock.now_s += 0.6 * tape.STALL_PATIENCE_S
            told.append(taping.trouble())
        return os.write(handle, data)

    write_with(monkeypatch, write)
    with SteppedTape(tmp_path) as taping:
        simulate(ONE, machine=MACHINE, observers=[taping], faults=[Fault("estop", 1)])
    assert (told[0], taping.trouble()) == (None, None)
    assert "the disk does not answer" in told[1]
