"""The programmer's page names every pin and key, and quotes the block's figures."""

import re
import statistics
import tomllib

import pytest

from models import builtin
from models.errors import InputError
from models.machine import Core, Machine
from models.plc.drives import AxisValve, Drives, PressureValve
from models.plc.interface import Code
from models.plc.program import program_text
from models.plc.program.openplc import project_text
from models.plc.program.wiring import wires
from tests.docs.generated import ROOT
from tests.plc_program.bench import PlcBench

PAGE = (ROOT / "docs/plc-program.md").read_text(encoding="utf-8")
BLOCK = program_text(builtin.machine())


def first_column(heading):
    section = PAGE.partition(f"## {heading}")[2].partition("\n## ")[0]
    return re.findall(r"`([\w.]+)`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", section)))


def test_each_pin_is_in_the_wiring_list_or_the_table():
    declarations = BLOCK.partition("VAR_INPUT")[2].partition("VAR CONSTANT")[0]
    listed = first_column("Other PLCs") + [wire.name for wire in wires(builtin.machine())]
    assert sorted(listed) == sorted(re.findall(r"(?m)^    (\w+) :", declarations))


def test_each_key_of_the_drives_is_in_the_table():
    keys = {*Drives.model_fields, *AxisValve.model_fields, *PressureValve.model_fields}
    listed = {key.removeprefix("pressure.") for key in first_column("Valves")}
    assert listed == keys - {"piston", "core", "plate", "pressure"}


def test_the_examples_print():
    stated = tomllib.loads("".join(re.findall(r"(?s)```toml\n(.*?)```", PAGE)))
    text = project_text(Machine.model_validate(builtin.machine().model_dump() | stated))
    assert "io_pressure_mpa AT %IW3" in text
    assert "LOOP_BY_RELIEF : BOOL := TRUE" in text


def test_the_figures_in_the_prose():
    text = " ".join(PAGE.split())
    constants = {name: float(n) for name, n in re.findall(r"(\w+) : \w+ := ([\d.]+);", BLOCK)}
    assert f"vents after {constants['BLIND_MS'] / 1000:g} s" in text
    assert f"{constants['DRIVE_LAG_S']:g} s by default" in text
    assert f"goes {constants['ASTRAY_MM']:g} mm the wrong way" in text


def test_the_fastest_core():
    def with_core(speed_mm_per_s):
        return builtin.machine().model_copy(update={"core": Core(speed_mm_per_s=speed_mm_per_s)})

    most = int(re.search(r"takes up to (\d+) mm/s", PAGE)[1])
    program_text(with_core(most))
    with pytest.raises(InputError, match="slows the core"):
        program_text(with_core(most + 1))


def test_the_simulated_moves():
    bench = PlcBench("structured_text")
    extruder, seconds = bench.extruder, {Code.STEP_PLATE: [], Code.STROKE: []}
    for code, length_mm in [(Code.STEP_PLATE, 10)] * 10 + [(Code.STROKE, 11)] * 10:
        if code == Code.STROKE and extruder.plate_fitted:
            bench.by_hand(Code.REMOVE_PLATE)
        began_s, from_mm = extruder.time_s, extruder.plate_mm
        bench.do(code, length_mm)
        seconds[code].append(extruder.time_s - began_s)
        went_mm = extruder.plate_mm - from_mm
        if code == Code.STROKE:
            went_mm = bench.plant.plc.stroke_travel_mm
        assert went_mm == pytest.approx(length_mm, abs=0.02)
    step_s, stroke_s = map(statistics.mean, seconds.values())
    text = " ".join(PAGE.split())
    assert f"takes {step_s:.1f} s for a nominal 1.1 s, and an 11 mm stroke {stroke_s:.1f} s" in text
