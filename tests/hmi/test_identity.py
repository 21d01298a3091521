"""Which order `--resume` takes when machines share a URL or change it, and what a new run says."""

import os
import pty
import sys
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from controller.history import History, Recorder
from controller.history.pruning import prunable
from controller.records import RunStarted
from hmi.cli import session
from hmi.files.definitions import load_machine
from tests.controller.history import stories
from tests.controller.short import MACHINE_TOML, RECIPE_TOML

GATEWAY = "tcp://127.0.0.1:5020"
NEW_RUN = ("run", "180496", "--length", 100, "--plc", GATEWAY, "--json")


@pytest.fixture(autouse=True)
def driven(tmp_path, monkeypatch):
    """The machines that a run got as far as driving. Each such run completes at once."""
    monkeypatch.chdir(tmp_path)
    Path("quick.toml").write_text(RECIPE_TOML)
    for name, unit_id in (("east", 1), ("west", 2), ("north", 1)):
        text = MACHINE_TOML.replace('"short"', f'"{name}"') + f"\nplc = {{ unit_id = {unit_id} }}"
        Path(f"{name}.toml").write_text(text)
    machines = []

    async def drive(url, order, machine, checkpoint, observers, attend):
        machines.append(machine.name)
        for record in (RunStarted(order, machine, bool(checkpoint)), stories.COMPLETED):
            next(each for each in observers if isinstance(each, Recorder)).on_record(record)
        return stories.COMPLETED

    monkeypatch.setattr(session, "_drive", drive)
    monkeypatch.setattr(session, "plan_order", lambda *_: [])
    return machines


@pytest.fixture
def leave(data_dir):
    def leave(name, source=GATEWAY, **story):
        started = replace(stories.start(), machine=load_machine(f"{name}.toml"))
        return stories.record(data_dir, source, started=started, **story)

    return leave


@pytest.fixture
def type_in(monkeypatch):
    """Puts a person at the keyboard, who types this."""
    outside, inside = pty.openpty()
    with open(inside) as keyboard:

        def type_in(text):
            monkeypatch.setattr(sys, "stdin", keyboard)
            monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
            os.write(outside, text.encode())

        yield type_in
    os.close(outside)


def test_two_units_behind_one_gateway_each_keep_their_own_order(extruder, leave, driven, data_dir):
    east, west = leave("east"), leave("west")
    history = History(data_dir)
    assert history.unfinished(GATEWAY, load_machine("east.toml")).run_id == east
    assert prunable(history, datetime(2999, 1, 1, tzinfo=UTC)) == []
    unsure = extruder("run", "--resume", "--plc", GATEWAY)
    assert (unsure.status, driven) == (2, [])
    assert f"Run {east} on east (unit 1)" in unsure.err
    assert f"Run {west} on west (unit 2)" in unsure.err
    ran = extruder("run", "--resume", "--plc", GATEWAY, "--machine", "east.toml")
    assert f"Resuming run {east}" in ran.err
    # East has finished, and the order that is left is still not surely the one meant.
    assert extruder("run", "--resume", "--plc", GATEWAY, "--machine", "east.toml").status == 2
    assert extruder("run", "--resume", "--plc", GATEWAY).status == 2
    assert extruder("run", "--resume", "--plc", GATEWAY, "--from-run", west).status == 0
    assert driven == ["east", "west"]


@pytest.mark.parametrize(("typed", "expected"), [("1\n", ["east"]), ("\n", []), ("7\n", [])])
def test_a_person_is_asked_which(extruder, leave, driven, type_in, typed, expected):
    leave("east"), leave("west")
    type_in(typed)
    extruder("run", "--resume", "--plc", GATEWAY)
    assert driven == expected


def test_other_settings_of_the_line_are_the_same_machine(extruder, leave, driven):
    leave("east", "rtu:///absent/ttyUSB0")
    extruder("run", "--resume", "--plc", "rtu:///absent/ttyUSB0?baud=38400&parity=E")
    assert driven == ["east"]


@pytest.mark.parametrize("machine", [(), ("--machine", "east.toml")])
def test_a_machine_under_a_new_url_is_offered_its_order_once(extruder, leave, driven, machine):
    run_id = leave("east", "rtu:///absent/ttyUSB0")
    resume = ("run", "--resume", *machine, "--plc", "rtu:///absent/ttyUSB1")
    assert f"Run {run_id} on east (unit 1) at rtu:///absent/ttyUSB0" in extruder(*resume).err
    assert extruder(*resume, "--from-run", run_id).status == 0
    assert extruder("run", "--resume", "--plc", "rtu:///absent/ttyUSB0").status == 2
    assert driven == ["east"]


def test_two_adapters_that_have_swapped_names_start_nothing(extruder, leave, driven):
    leave("east", "rtu:///absent/ttyUSB0"), leave("north", "rtu:///absent/ttyUSB1")
    ran = extruder("run", "--resume", "--machine", "east.toml", "--plc", "rtu:///absent/ttyUSB1")
    assert (ran.status, driven, ran.err.count("is unfinished")) == (2, [], 2)
    for run_id, name, port in ((1, "east", 1), (2, "north", 0)):
        place = ("--machine", f"{name}.toml", "--plc", f"rtu:///absent/ttyUSB{port}")
        assert f"Run {run_id} on {name}" in extruder("run", "--resume", *place).err
        assert extruder("run", "--resume", *place, "--from-run", run_id).status == 0


def test_a_script_is_told_of_the_prototype_and_the_ring_and_goes_on(extruder, leave, driven):
    leave("east")
    ran = extruder(*NEW_RUN)
    assert (ran.status, ran.json["outcome"], driven) == (0, "completed", ["prototype"])
    assert "built-in prototype" in ran.err
    assert "cleans out its ring" in ran.err


@pytest.mark.parametrize(("typed", "status"), [("yes\n", 0), ("\n", 2), ("\x04", 2)])
def test_a_person_must_agree_to_the_prototype(extruder, driven, type_in, typed, status):
    type_in(typed)
    assert (extruder(*NEW_RUN).status, bool(driven)) == (status, not status)


def test_a_new_run_is_told_of_slurry_that_was_loaded_unconfirmed(extruder, leave):
    left = replace(stories.CHECKPOINT, front_mm=0.0, hand_step="top_fill")
    leave("east", ended=replace(stories.ABORTED, checkpoint=left))
    ran = extruder(*NEW_RUN, "--machine", "east.toml")
    assert ran.status == 0
    assert "Slurry may have been loaded" in ran.err


def test_nothing_is_asked_when_nothing_is_assumed_or_lost(extruder, leave, type_in):
    leave("west")
    type_in("no\n")
    ran = extruder(*NEW_RUN, "--machine", "east.toml")
    assert (ran.status, ran.err) == (0, "")
