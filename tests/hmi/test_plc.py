"""`extruder plc`, with the simulator on the same virtual-time loop."""

import asyncio
import csv
import io
import tomllib

import pytest

from models import builtin
from models.machine import Machine
from plant_sim.modbus import serve
from plant_sim.rig import run_virtually
from tests.controller.modbus.bench import plant_of
from tests.models.plc.maps import FOREIGN, FOREIGN_TOML, remapped

URL = "tcp://127.0.0.1:5020"


@pytest.fixture
def foreign_file(tmp_path):
    (tmp_path / "foreign.toml").write_text(FOREIGN_TOML, encoding="utf-8")
    return tmp_path / "foreign.toml"


@pytest.fixture
def check(extruder, monkeypatch):
    def run(plant, *words, typed=""):
        async def beside_the_plant(work):
            loop, began_s = asyncio.get_running_loop(), plant.time_s
            async with serve(plant, URL, lambda: began_s + loop.time()):
                return await work

        monkeypatch.setattr(asyncio, "run", lambda work: run_virtually(beside_the_plant(work)))
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return extruder("plc", "check", "--plc", URL, *words)

    return run


def test_the_map_as_a_table(extruder, foreign_file):
    lines = [
        " ".join(each.split())
        for each in extruder("plc", "map", "--machine", foreign_file).out.split("\n")
    ]
    assert "Status block: 34 input registers from wire address 200, read with function 4." in lines
    assert "30204 203 pressure_mpa uint16 × 0.0005 - 5, dead 0 MPa Slurry pressure" in lines


def test_csv_and_json_hold_the_same_whole_map(extruder, foreign_file):
    words = ("plc", "map", "--machine", foreign_file)
    rows = list(csv.DictReader(io.StringIO(extruder(*words, "--format", "CSV").out)))
    signals = extruder(*words, "--json").json["signals"]
    assert len(rows) == len([*FOREIGN.plc.status, *FOREIGN.plc.command])
    assert [(row["signal"], int(row["wire_address"])) for row in rows] == [
        (each["signal"], each["wire_address"]) for each in signals
    ]
    plate = next(row for row in rows if row["signal"] == "plate_mm")
    assert [plate[key] for key in ("unit_id", "address", "word_order", "byte_order", "offset")] == [
        "17",
        "30210",
        "high_first",
        "low_first",
        "-10.0",
    ]


def test_a_refused_map_is_named_with_its_place(extruder, foreign_file):
    foreign_file.write_text(FOREIGN_TOML.replace("30220", "30219"), encoding="utf-8")
    status, out, err = extruder("plc", "map", "--machine", foreign_file)
    assert (status, out) == (2, "")
    assert "foreign.toml, line" in err
    assert "status.cut_count at 30219 overlaps stroke_count" in err


def test_a_check_shows_every_signal_with_its_unit(check, foreign_file):
    status, out, _ = check(plant_of(FOREIGN), "--machine", foreign_file)
    shown = {words[1]: words[2:] for words in map(str.split, out.split("\n")) if len(words) > 2}
    assert status == 0
    assert shown.keys() >= dict(FOREIGN.plc.status).keys()
    assert float(shown["piston_mm"][0]) == pytest.approx(500, abs=0.1)
    assert (shown["piston_mm"][1], shown["guard_closed"]) == ("mm", ["yes"])
    assert "Round trip: " in out


def test_a_failed_check_exits_with_1_and_is_never_exercised(check):
    plant = plant_of(remapped(word_order="low_first"))
    ran = check(plant, "--exercise", "--yes", "--json")
    assert (ran.status, ran.json["passed"], plant.plc.number) == (1, False, 0)
    assert [each["code"] for each in ran.json["findings"]] == ["swapped_words", "exercise"]


@pytest.mark.parametrize("typed", ["", "\n", "no\n"])
def test_without_a_yes_nothing_moves(check, typed):
    plant = plant_of()
    status, _, err = check(plant, "--exercise", typed=typed)
    assert (status, plant.plc.number) == (2, 0)
    assert "MOVES" in err


def test_a_confirmed_exercise_passes_the_simulator(check):
    ran = check(plant_of(), "--exercise", "--json", typed="Yes\n")
    assert ran.status == 0
    assert [each["verdict"] for each in ran.json["findings"]] == ["passed"] * 10


def test_a_check_prints_lines_that_a_machine_file_takes(check):
    ran = check(plant_of(), "--exercise", "--press", 8, "--yes")
    lines = ran.out.partition("machine file:")[2].rpartition("\nIf slurry")[0]
    measured = tomllib.loads(lines)
    assert ran.status == 0
    assert measured["sensors"]["position_noise_mm"] == pytest.approx(0.01, rel=0.5)
    assert set(measured) == {"piston", "pressure", "sensors"}
    described = builtin.machine().model_dump()
    Machine.model_validate(described | {k: described[k] | v for k, v in measured.items()})


@pytest.mark.parametrize("words", [("--press", 8), ("--exercise", "--yes", "--press", 80)])
def test_a_press_that_was_not_properly_asked_for_moves_nothing(check, words):
    plant = plant_of()
    assert check(plant, *words).status == 2
    assert plant.plc.number == 0


def test_a_charged_machine_is_refused_before_the_question(check):
    plant = plant_of()
    plant.extruder.charged = True
    status, _, err = check(plant, "--exercise", typed="yes\n")
    assert (status, plant.plc.number) == (2, 0)
    assert "MOVES" not in err


def test_a_bad_url_is_refused(extruder):
    assert extruder("plc", "check", "--plc", "plc:502").status == 2
