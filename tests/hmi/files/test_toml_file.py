"""Recipes and machines as people save and mistype them."""

import enum
import os
import re
import threading
from typing import Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmi.files import text, toml_file
from hmi.files.toml_file import parse_model, read_model
from models import builtin
from models.errors import InputError
from models.machine import Machine
from models.recipe import Recipe
from models.schema import Table

RECIPE = """\
name = "Søren's mix"
notes = '''two
lines, with alpha = 1,5'''
pressure_mpa = 14.0
stroke_mm = 11
alpha = 0.25  # a guess
fill = "top"

[mix]
water_to_powder = 0.4
tylose_percent_of_water = 0.25
fibres = [
    { kind = "Crack-Stop", length_mm = 3.0, volume_percent = 0.5 },
    { kind = "Krenit", length_mm = 3.0, volume_percent = 2.0 },
]
"""


def refusal(source, model=Recipe):
    with pytest.raises(InputError) as caught:
        parse_model(source, model, "my.toml")
    return str(caught.value)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end_reads_the_same(tmp_path, encoding, newline):
    path = tmp_path / "my.toml"
    path.write_bytes(RECIPE.replace("\n", newline).encode(encoding))
    assert read_model(path, Recipe) == parse_model(RECIPE, Recipe, "")


def test_keys_tables_and_choices_read_in_any_case():
    shouted = re.sub(r'\w+ =|\[mix\]|"top"', lambda found: found[0].upper(), RECIPE)
    recipe = parse_model(shouted.replace("ALPHA = 1,5", "alpha = 1,5"), Recipe, "")
    assert recipe == parse_model(RECIPE, Recipe, "")
    machine = builtin.text("machines", "prototype").upper().replace("PROTOTYPE", "prototype")
    assert parse_model(machine, Machine, "") == builtin.machine()


def test_text_pasted_from_elsewhere_reads_the_same(tmp_path):
    pasted = 'format = "1"\n' + RECIPE.replace("stroke_mm =", "stroke_mm\xa0=") + "# αβ "
    (tmp_path / "x").write_bytes(pasted.encode() + b"\xb5")
    assert read_model(tmp_path / "x", Recipe) == parse_model(RECIPE, Recipe, "")


class Colour(enum.Enum):
    RED = "red"


class Line(Table):
    recipe: str
    stroke: float | Literal["auto"] = "auto"
    rush: bool = False


class Sheet(Table):
    lines: tuple[Line, ...] = ()
    by_name: dict[str, Line] | None = None
    by_colour: dict[Colour, Colour] | None = None


def test_case_is_free_in_arrays_of_tables_and_in_mappings():
    sheet = parse_model(
        '[[LINES]]\nRecipe = "A"\nStroke = "AUTO"\nRush = True\n'
        '[By_Name.First]\nRECIPE = "B"\n[by_colour]\nRed = "RED"',
        Sheet,
        "",
    )
    assert sheet.lines == (Line(recipe="A", rush=True),)
    assert sheet.by_name == {"first": Line(recipe="B")}
    assert sheet.by_colour == {Colour.RED: Colour.RED}


@pytest.mark.parametrize("name", ["180496", "010496", "1.10", "2024-03-14", "2024-03-14 10:15:00"])
def test_a_name_without_quotes_is_kept_as_typed(name):
    sheet = parse_model(f'[[lines]]\nrecipe = "x"\n[[lines]]\nrecipe = {name}', Sheet, "")
    assert sheet.lines[1].recipe == name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25  #", "0,25  #", "line 6: alpha = 0,25 has a decimal comma. Write it with a"),
        ("0.25  #", '"0,25"  #', "line 6: alpha = 0,25 has a decimal comma"),
        ("= 2.0 }", "= 2,5 }", "line 14: volume_percent = 2,5 has a decimal comma"),
        ("= 11", "= 1,000", "1.000, or 1000 if the comma marks thousands"),
        ("stroke_mm", "strok_mm", "line 5: unknown key strok_mm. Did you mean stroke_mm?"),
        ("pressure_mpa", "pressure", "Did you mean pressure_mpa?"),
        ("[mix]\n", "", "line 9: unknown key water_to_powder. It belongs under [mix]."),
        ("[mix]\n", "[mix]\nbeta = 0.3\n", "line 10: unknown key mix.beta. It belongs at the top"),
        ("fill =", "zzz =", "The keys here are format, name,"),
        ("= 14.0", "= true", "line 4: pressure_mpa = true is not a number"),
        ("= 14.0", "= nan", "line 4: pressure_mpa must be a finite number, not nan"),
        ("= 14.0", "= 140", "line 4: pressure_mpa must be at most 100, not 140"),
        ("= 14.0", "= 14 MPa", "text after the number. Write just 14."),
        ("= 14.0", "=", "line 4: pressure_mpa has no value"),
        ("= 14.0", "= 1" + "0" * 400, "line 4: pressure_mpa must be"),
        ("= 14.0", "= 1" + "0" * 5000, "absurdly long"),
        ("= 14.0", "= " + "[" * 5000, "deeply nested"),
        ("= 2.0 }", "= -2 }", "line 14: mix.fibres[2].volume_percent must be at least 0, not -2"),
        ('"top"', '"side"', 'line 7: fill must be "suction" or "top", not "side"'),
        ('"top"', "top", "line 7: `fill = top` has text without quotes"),
        ('"top"', "“top”", "typographic quotes"),
        ('"top"', r'"C:\mixes"', "backslash"),
        ("stroke_mm = 11", "", "my.toml: stroke_mm is missing. Add it (Length of one core"),
        ("water_to_powder = 0.4", "", "line 9: mix.water_to_powder is missing"),
        ("fill =", "ALPHA = 1\nfill =", "line 7: alpha is given twice"),
        ("fill =", "alpha = 1\nfill =", "line 7: `alpha = 1` repeats a key"),
        ("name =", "FORMAT = 2\nnew = 1\nname =", "line 1: format 2 is newer than this program"),
        ("name =", "format = true\nname =", "format = true is not a number"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_gets_its_line_cause_and_remedy(old, new, message):
    said = refusal(RECIPE.replace(old, new, 1))
    assert message in said
    assert said.startswith("my.toml")
    assert "\n" not in said


def test_a_rule_across_keys_points_to_its_table():
    machine = builtin.text("machines", "prototype").replace("= 120.0", "= 90.0", 1)
    line = machine.splitlines().index("[head]") + 1
    assert f"line {line}: head: outer_diameter_mm must be greater" in refusal(machine, Machine)


def test_the_line_is_right_when_tables_of_one_name_stand_apart():
    source = '[[lines]]\nrecipe = "x"\n[by_colour]\nred = "{}"\n[[lines]]\nrecipe = "y"\nrush = {}'
    assert "line 7: lines[2].rush" in refusal(source.format("red", 7), Sheet)
    assert "line 4: by_colour.red" in refusal(source.format("blue", "true"), Sheet)


def test_a_union_names_all_that_it_takes():
    said = refusal('[[lines]]\nrecipe = "x"\nstroke = "long"', Sheet)
    assert 'line 3: lines[1].stroke must be a number or "auto", not "long"' in said


@settings(max_examples=150)
@given(st.integers(0, len(RECIPE)), st.integers(0, 8), st.text("[]{}=,.\"'#\n\\ a1", max_size=4))
def test_no_slip_of_the_hand_escapes_as_another_error(at, cut, typed):
    try:
        outcome = parse_model(RECIPE[:at] + typed + RECIPE[at + cut :], Recipe, "my.toml")
    except InputError as error:
        outcome = error.where
    assert isinstance(outcome, Recipe) or outcome.startswith("my.toml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (RECIPE.replace("Søren", "Смесь").encode("cp1251"), "line 1: this text is in a code page"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (RECIPE.encode("utf-16")[:-1], "cut short"),
        (b"#" * (toml_file.LIMIT_BYTES + 1), "limit of 250 kB"),
    ],
    ids=["empty", "Cyrillic", "binary", "cut", "large"],
)
def test_what_is_no_recipe_is_refused(tmp_path, content, message):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "x", Recipe)


def test_what_is_no_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "PIPE_PATIENCE_S", 0.01)
    os.mkfifo(tmp_path / "pipe")
    for name, message in [
        ("", "a folder"),
        ("pipe", "a pipe"),
        ("x", "no such"),
        ("x" * 300, "long"),
    ]:
        with pytest.raises(InputError, match=message):
            read_model(tmp_path / name, Recipe)


def test_a_pipe_with_a_writer_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[RECIPE.encode()])
    writer.start()
    assert read_model(tmp_path / "pipe", Recipe).name == "Søren's mix"
    writer.join()
