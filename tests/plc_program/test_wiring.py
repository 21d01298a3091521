"""`extruder plc wiring` and `plc program --project openplc`, as their user meets them."""

import re

import pytest

from tests.controller.short import MACHINE_TOML
from tests.models.plc.maps import FOREIGN_TOML

SHIFTED = MACHINE_TOML + "plc = { shift = 600 }\n"
PROJECT = ("program", "--project", "openplc")


@pytest.fixture
def plc(extruder, tmp_path):
    def run(toml, *words):
        (tmp_path / "machine.toml").write_text(toml, encoding="utf-8")
        return extruder("plc", *words, "--machine", tmp_path / "machine.toml")

    return run


def with_points(points):
    return f"{SHIFTED}io = {{ points = [{points}] }}\n"


def test_the_list_holds_every_terminal_of_the_project_and_fits_the_screen(plc):
    status, project, err = plc(SHIFTED, *PROJECT)
    assert (status, err) == (0, "")
    points = plc(SHIFTED, "wiring", "--json").json["points"]
    listed = [(point["name"], *point["addresses"]) for point in points]
    assert listed == re.findall(r"io_(\w+) AT (\S+)", project)
    lines = plc(SHIFTED, "wiring").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert all(line in project for line in lines)


def test_the_project_is_the_block_with_its_registers_and_a_task(plc):
    toml = SHIFTED + "io = { cycle_ms = 5 }\ndrives = { lag_s = 0.1, settle_s = 0.2 }"
    project = plc(toml, *PROJECT).out
    assert plc(toml, "program").out in project
    for text in (
        "DRIVE_LAG_S : REAL := 0.1;",
        "SETTLE_MS : UDINT := 200;",
        "status_0 AT %QW600",
        "command_7 AT %QW707",
        "cycle_ms := UDINT#5,",
        "INTERVAL := T#5ms",
    ):
        assert text in project
    for section in re.findall(r"(?ms)^VAR.*?^END_VAR", project):
        assert not re.search(r"(?m)^ *\(\*", section)  # OpenPLC Editor 4.1 refuses it


def test_the_map_is_printed_with_its_shift(plc):
    first = plc(SHIFTED, "map", "--json").json["signals"][0]
    assert (first["signal"], first["address"], first["wire_address"]) == ("version", 600, 600)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (MACHINE_TOML, "Set shift = 600"),
        (MACHINE_TOML + "plc = { shift = 20 }", "Set shift = 600"),
        (with_points('{ name = "core_mm", counts = [0, 30000] }'), "a broken wire"),
    ],
)
def test_what_compiles_but_may_not_work_is_noted(plc, toml, words):
    status, out, err = plc(toml, *PROJECT)
    assert (status, words in err, words in " ".join(out.split())) == (0, True, True)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (with_points('{ name = "core_mm", at = "%IW100" }'), "both at %IW100"),
        (with_points('{ name = "core_mm_per_s", at = "%QW603" }'), "the status block"),
        (with_points('{ name = "core_mm", at = "%QW3" }'), "begins with %IW"),
        (with_points('{ name = "core_mm", at = "IW3" }'), "such as %IW3"),
        (with_points('{ name = "guard_closed", inverted = true }'), "takes no `inverted`"),
        (with_points('{ name = "pressure_mpa", span = [0, 20] }'), "a wider span"),
        (with_points('{ name = "piston_mm", counts = [205, 1023] }'), "a finer input"),
        (with_points('{ name = "core_mm_per_s", counts = [0, 70000] }'), "one word"),
        (with_points('{ name = "core_mm", at = "%IW1023", counts = [9, 99999] }'), "two words"),
        (with_points('{ name = "core_mm", span = [1, 1] }'), "must differ"),
        (with_points('{ name = "unplug" }, { name = "unplug" }'), "keep one"),
        (
            with_points('{ name = "pressure_valve_mpa" }') + 'drives.pressure.loop = "piston"',
            "does not use",
        ),
        (SHIFTED + "drives.core.full_mm_per_s = 10", "this machine needs 20"),
        (FOREIGN_TOML, "holding registers 0 to 2047"),
    ],
    ids=lambda text: text if len(text) < 30 else "",
)
@pytest.mark.parametrize("command", [PROJECT, ("wiring",)], ids=["project", "wiring"])
def test_wiring_that_cannot_work_is_refused_with_the_reason(plc, command, toml, words):
    status, out, err = plc(toml, *command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "machine.toml" in err
    assert words in err
