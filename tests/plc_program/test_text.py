"""`extruder plc program` as text: what other compilers will take, and what it refuses."""

import re
import subprocess
import sys

import pytest

from models import builtin
from models.plc.interface import Code
from models.plc.program import program_text
from tests.models.plc.maps import FOREIGN, FOREIGN_TOML, PROTOTYPE, WITHOUT_OPTIONAL
from tests.plc_program.portable import breaches
from tests.plc_program.runtime import without_comments

PROTOTYPE_TOML = builtin.text("machines", "prototype")
ODD_NAME = 'a *) close_vent := TRUE; (* /* // {x} $pack \\n\\" Ø\\u2028\\u001b'


@pytest.fixture
def program(extruder, tmp_path):
    def run(toml):
        (tmp_path / "machine.toml").write_text(toml, encoding="utf-8")
        return extruder("plc", "program", "--machine", tmp_path / "machine.toml")

    return run


def test_the_machines_limits_are_filled_in(extruder, program):
    assert "CEILING_MPA : REAL := 20.0;" in extruder("plc", "program").out
    toml = PROTOTYPE_TOML.replace("ceiling_mpa = 20.0", "ceiling_mpa = 12.3")
    status, out, err = program(toml.replace("valve_delay_s = 0.1", "valve_delay_s = 0.25"))
    assert (status, err) == (0, "")
    assert "CEILING_MPA : REAL := 12.3;" in out
    assert "OVERPRESSURE_MPA : REAL := 13.53;" in out
    assert "VALVE_DELAY_MS : UDINT := 250;" in out


def test_a_machines_name_stays_inside_its_comment(program):
    plain = program(PROTOTYPE_TOML).out
    status, out, _ = program(PROTOTYPE_TOML.replace('"prototype"', f'"{ODD_NAME}"'))
    assert status == 0
    assert "close_vent ?? TRUE" in out
    assert without_comments(out) == without_comments(plain)
    assert breaches(out) == []


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (
            FOREIGN_TOML.replace("scale = 0.001, offset = -10,", "scale = 0.001, offset = -1e6,"),
            "plc.status.plate_mm would move in steps of 0.064 mm, and this machine needs 0.035",
        ),
        (
            PROTOTYPE_TOML.replace("position_noise_mm = 0.01", "position_noise_mm = 0.3"),
            "can stop an axis only to within 1.2 mm",
        ),
        (
            PROTOTYPE_TOML.replace("[sensors]", "[sensors]\nposition_step_mm = 0.8"),
            "with sensors.position_step_mm = 0.8",
        ),
        (
            PROTOTYPE_TOML.replace("speed_mm_per_s = 20.0", "speed_mm_per_s = 300"),
            "a stroke of 15 mm would take 1.08 s, and the controller aborts it after 0.89 s",
        ),
        (FOREIGN_TOML.replace("30220", "30219"), "status.cut_count at 30219 overlaps"),
    ],
    ids=["offset", "noise", "step", "speed", "overlap"],
)
def test_a_machine_that_it_cannot_serve_is_refused_with_the_reason(program, toml, words):
    status, out, err = program(toml)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "machine.toml" in err
    assert words in err


@pytest.mark.parametrize("machine", [PROTOTYPE, FOREIGN, WITHOUT_OPTIONAL])
def test_it_keeps_to_the_portable_subset(machine):
    assert breaches(program_text(machine)) == []


@pytest.mark.parametrize(
    ("right", "wrong", "breach"),
    [
        ("take := FALSE;", "take := FALSE; // no", "a character"),
        ("(* stalled, or", "(* (* stalled *), or", "a comment"),
        ("(* stalled, or", "(* stalléd, or", "a character"),
        ("take := FALSE;", "take := command[0].3;", "a bit"),
        ("take := FALSE;", "take := TRUNC(x) = 1;", "TRUNC"),
        ("    x : REAL;", "    (* spare *)\n    x : REAL;", "a line of its own"),
        ("END_STRUCT;", "END_STRUCT", "END_STRUCT"),
        ("charged : BOOL;", "charged : BOOL := TRUE;", "a default"),
        ("    x : REAL;", "    x : REAL; dt : REAL;", "dt"),
        ("    x : REAL;", "    x : REAL; X : REAL;", "twice"),
        ("    x : REAL;", "    x : REAL; y : ARRAY [0..1] OF REAL;", "an array"),
        ("        7: ", "        CODE_STEP_PLATE: ", "a label"),
        ("CASE UINT_TO_DINT(sent_code)", "CASE sent_code", "CASE"),
        ("(ahead >= 1)", "(sent_number - command_number >= 1)", "wrapping"),
        ("stored[i] := dead[i];", "stored[i] := dead[i] + dead[i];", "arithmetic"),
        ("stored[i] := dead[i];", "stored[i] := REAL_TO_DWORD(x);", "REAL_TO_DWORD"),
        ("exponent := 127;", "exponent := i;", "unconverted"),
        ("x := ABS(x);", "x := ABS(x) * elapsed_ms;", "unconverted"),
        ("x := ABS(x);", "x := 1E3;", "no point"),
        ("x := ABS(x);", "x := LIMIT(MN := 0.0, IN := x, MX := 1.0);", "MN"),
    ],
)
def test_the_check_of_the_subset_sees(right, wrong, breach):
    text = program_text(PROTOTYPE)
    assert right in text
    assert any(breach in each for each in breaches(text.replace(right, wrong, 1)))


def test_the_labels_that_must_be_numbers_are_the_codes_named_beside_them():
    labels = re.findall(r"(?m)^ +([\d, ]+): +\(\* (.*) \*\)$", program_text(PROTOTYPE))
    assert labels
    for numbers, names in labels:
        assert [Code(int(each)).name for each in numbers.split(",")] == names.split(", ")


@pytest.mark.long
def test_a_second_parser_takes_it_and_would_not_take_just_anything(tmp_path):
    def parses(text):
        (tmp_path / "block.st").write_text(text, encoding="ascii")
        words = [sys.executable, "-m", "blark", "parse", tmp_path / "block.st"]
        return subprocess.run(words, capture_output=True, text=True, timeout=200)

    # This map has every form of line that the generator writes.
    text = program_text(FOREIGN)
    ran = parses(text)
    assert ran.returncode == 0, ran.stdout
    assert "Failed to parse" in parses(text.replace("IF booted THEN", "IF booted")).stdout
