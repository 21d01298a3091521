"""The specification's tables come from the code, and its "Needs" from asking the simulated PLC."""

import re

from controller.modbus.pace import pace_for
from hmi.cli.init.templates import machine_text
from hmi.cli.plc.map import map_text
from hmi.files.toml_file import parse_model
from models import builtin
from models.machine import Machine
from models.plc.address import parse_address
from models.plc.interface import VENTED_MPA, WATCHDOG_S, Code, Command, Result
from models.plc.register_map import RegisterMap
from models.plc.signal import Signal
from tests.controller.modbus.bench import plant_of
from tests.docs.generated import ROOT, assert_current

REQUEST = "0, or 1 if done by hand"
# What each command does, and what `value` may be.
COMMANDS = {
    Code.NONE: ("Nothing", ""),
    Code.CLAIM: ("Become the owner, and start the watchdog", ""),
    Code.RELEASE: ("Halt, set `owner` to 0, and stop the watchdog", ""),
    Code.RESET: ("Clear the latched faults whose cause has gone", ""),
    Code.HALT: ("[Halt](#halting)", ""),
    Code.SET_PRESSURE: ("Ramp to `value` at `rate`; `DONE` at once", "MPa, 0 to the ceiling"),
    Code.SUCK_FILL: ("Unplug, and draw the piston back to 0", ""),
    Code.STEP_PLATE: ("Move the plate out by `value`", "mm, above 0, within its travel"),
    Code.STROKE: (
        "Take the core back to −`value`, unless it is there or beyond, then forward to 0",
        "mm, above 0, up to the longest stroke",
    ),
    Code.TOP_FILL: ("Request: unplug, draw the piston back to 0, and load from the top", REQUEST),
    Code.PLUG: ("Request: plug the fill hole. Sets `plugged`", REQUEST),
    Code.REMOVE_PLATE: ("Request: take the plate away. Clears `plate_fitted`", REQUEST),
    Code.CUT: ("Request: cut the pipe at the exit. Counts in `cut_count`", REQUEST),
    Code.CLEAN_OUT: (
        "Request: empty the machine, leaving the piston at its end, the core at 0 and the plate "
        "fitted at 0. Clears `charged` and `plugged`",
        REQUEST,
    ),
    Code.JOG_PISTON: ("Move the piston by `value`", "± mm, ending from 0 to its travel"),
    Code.JOG_CORE: ("Move the core by `value`", "± mm, ending from −(longest stroke) to 0"),
    Code.JOG_PLATE: ("Move the plate by `value`", "± mm, ending from the pipe's end to the exit"),
}
RESULTS = {
    Result.NONE: "No command since power-up",
    Result.RUNNING: "Under way",
    Result.DONE: "Carried out",
    Result.INTERRUPTED: "Cut short by a fault, or given up",
    Result.REFUSED_UNKNOWN: "No such code",
    Result.REFUSED_BUSY: "Another command is running",
    Result.REFUSED_LIMIT: "`value` or `rate` is out of range",
    Result.REFUSED_INTERLOCK: "The machine is not in a state for it",
    Result.REFUSED_FAULT: "A fault is latched",
}


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def is_allowed(code, *, vented=True, **state):
    plant = plant_of()
    plant.write(Command(1, 0, 1, Code.CLAIM))
    for name, value in ({"charged": True, "plugged": True} | state).items():
        setattr(plant.extruder, name, value)
    plant.extruder.pump.pressure_mpa = 0 if vented else 5
    plant.write(Command(1, 1, 2, code, 2.0, 1.0))
    return plant.plc.result != Result.REFUSED_INTERLOCK


def needs(code):
    fitted = is_allowed(code, plate_fitted=True)
    found = ["plate fitted"] if not is_allowed(code, plate_fitted=False) else []
    found += [] if fitted else ["plate removed"]
    for name in ("vented", "charged", "plugged"):
        if not is_allowed(code, plate_fitted=fitted, **{name: False}):
            found.append(name)
    return ", ".join(found)


def test_the_map():
    assert_current("docs/plc.md", "map", map_text(RegisterMap(), markdown=True))


def test_the_commands():
    rows = [(code.value, f"`{code.name}`", *COMMANDS[code], needs(code)) for code in Code]
    header = ["Code", "Name", "What it does", "`value`", "Needs"]
    assert_current("docs/plc.md", "commands", markdown(header, rows))


def test_the_results():
    rows = [(result.value, f"`{result.name}`", RESULTS[result]) for result in Result]
    assert_current("docs/plc.md", "results", markdown(["Result", "Name", "Meaning"], rows))


def test_the_figures_in_the_prose():
    text = " ".join((ROOT / "docs/plc.md").read_text(encoding="utf-8").split())
    assert f"the ramp's target are under {VENTED_MPA:g} MPa" in text
    assert f"has not changed for {WATCHDOG_S:g} s" in text


def test_the_keys_of_a_map():
    for marker, model in (("map-keys", RegisterMap), ("signal-keys", Signal)):
        rows = [(f"`{key}`", field.description) for key, field in model.model_fields.items()]
        assert_current("docs/commissioning.md", marker, markdown(["Key", "Meaning"], rows))


def test_the_pace_of_each_line():
    lines = {"TCP": "tcp://plc"}
    lines |= {f"{baud} 8N1": f"rtu:///port?baud={baud}" for baud in (38400, 19200, 9600)}
    paces = {name: pace_for(parse_address(url), RegisterMap()) for name, url in lines.items()}
    rows = [(name, *(f"{1000 * each:.0f} ms" for each in pace)) for name, pace in paces.items()]
    header = ["Line", "Scan", "Wait for a reply, beyond its time on the wire"]
    assert_current("docs/commissioning.md", "paces", markdown(header, rows))


def test_the_guides_signals_are_valid():
    page = (ROOT / "docs/commissioning.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    text = machine_text()
    for line in example.splitlines():
        if not line.startswith("#"):
            text, count = re.subn(rf"(?m)^{line.split()[0]} = .*$", line, text)
            assert count == 1
    assert parse_model(text, Machine, "guide").plc != builtin.machine().plc
