import subprocess
import sys
import tomllib

import pytest

from models import builtin

BIG_MACHINE = """
name = "big"
head = { inner_diameter_mm = 300, outer_diameter_mm = 340, friction_length_mm = 1000 }
piston = { bore_mm = 350, travel_mm = 600 }
"""


def test_the_nine_runs_are_listed_and_each_shows_a_file_that_plans(extruder, tmp_path):
    names = [recipe["name"] for recipe in extruder("recipes", "list", "--json").json]
    assert len(names) == 9
    for name in names:
        assert name in extruder("recipes").out
        text = extruder("recipes", "show", name).out
        assert tomllib.loads(text)["name"] == name
        (tmp_path / "mine.toml").write_text(text)
        assert extruder("plan", tmp_path / "mine.toml", "--json").json["recipe"] == name


def test_the_plan_of_the_record_recipe(extruder):
    plan = extruder("plan", "180496", "--pipes", 3, "--length", 1000, "--json").json
    assert (plan["pressure_min_mpa"], plan["pressure_max_mpa"]) == pytest.approx((25 / 11, 16))
    assert plan["printed_period_s"] == pytest.approx(20.74, abs=0.01)
    assert 3.6 * 11 / plan["limit_period_s"] == pytest.approx(4.42, abs=0.01)
    assert plan["refills"] == 2


def test_pressure_stroke_and_machine_change_the_plan(extruder, tmp_path):
    (tmp_path / "big.toml").write_text(BIG_MACHINE)
    options = ("--pressure", 5, "--stroke", 6, "--machine", tmp_path / "big.toml", "--json")
    plan = extruder("plan", "110496", *options).json
    assert plan["printed_period_s"] == pytest.approx(17.28)
    assert (plan["pressure_min_mpa"], plan["pressure_max_mpa"]) == pytest.approx((1.5625, 16))
    assert extruder("plan", "180496", "--stroke", "auto", "--json").json["stroke_mm"] == 3


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (("180496", "--pressure", 17), "2.27 to 16.00 MPa: the ring would blow out"),
        (("180496", "--pressure", 2), "would jam"),
        (("180496", "--pressure", "nan"), "finite"),
        (("180496", "--pressure", "3,5"), "decimal point"),
        (("180496", "--stroke", 25), "3 to 20 mm"),
        (("180496", "--length", 0.5), "millimetres"),
        (("180496", "--pipes", 0), "whole number"),
        (("180496", "--pipes", 100_001), "at most"),
        (("18049",), "180496"),
        ((), "recipes list"),
    ],
)
@pytest.mark.parametrize("command", [("plan",), ("run", "--sim", "--length", 100)])
def test_bad_input_is_refused_before_anything_moves(extruder, data_dir, command, words, told):
    ran = extruder(*command, *words, "--json")
    assert (ran.status, ran.out) == (2, "")
    assert told in ran.err
    assert not data_dir.exists()


def test_a_charge_that_would_outlast_its_pot_life_is_warned_of(extruder, tmp_path):
    (tmp_path / "r.toml").write_text("pot_life_min = 30\n" + builtin.text("recipes", "211295"))
    assert "pot life of 30 minutes" in extruder("plan", tmp_path / "r.toml").out


@pytest.mark.parametrize(
    ("recipe", "kn_per_m"), [("180496", 4.86), ("110496", 4.86), ("270396", 4.86), ("010496", 6.45)]
)
def test_the_thesis_s_fibres_get_a_low_estimate_of_the_crushing_load(extruder, recipe, kn_per_m):
    plan = extruder("plan", recipe, "--length", 500, "--json").json
    assert plan["crushing_load_n"] == pytest.approx(500 * kn_per_m, rel=0.003)
    assert plan["strength_class"] == pytest.approx(10 * kn_per_m, rel=0.003)
    told = " ".join(extruder("plan", recipe).out.split())
    assert "low estimate" in told
    assert "5.8 to 16.3 kN/m" in told


def test_other_fibres_get_no_crushing_load_but_the_test_that_gives_it(extruder, tmp_path):
    longer = builtin.text("recipes", "180496").replace("length_mm = 3.0", "length_mm = 6.0")
    (tmp_path / "r.toml").write_text(longer)
    for recipe in ("160496", "210396", "110196", tmp_path / "r.toml"):
        plan = extruder("plan", recipe, "--json").json
        assert (plan["crushing_load_n"], plan["strength_class"]) == (None, None)
        assert "strength calibrate" in plan["strength_note"]


@pytest.mark.parametrize(
    ("words", "needs"),
    [
        (["--help"], set()),
        (["run", "--help"], set()),
        (["plan", "160496"], set()),
        (["plan", "180496"], {"numpy"}),  # for its crushing load
    ],
)
def test_quick_commands_import_nothing_heavy(words, needs):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hmi", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "argparse" in imported
    assert imported & {"numpy", "scipy", "pymodbus", "textual", "matplotlib", "asyncio"} == needs


def test_the_build_changes_the_expected_time_and_no_released_figure(extruder):
    words = "plan", "180496", "--machine", "prototype", "--json"
    usual, poor = extruder(*words).json, extruder(*words, "--build", "workshop").json
    assert usual["overall_s"] == poor["overall_s"] < usual["expected_s"] < poor["expected_s"]
    described = extruder("plan", "180496", "--build", "workshop", "--json").json
    assert (len(poor["warnings"]), described["warnings"]) == (1, [])  # of the drains' blinding
