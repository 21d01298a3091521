"""`extruder size`, from the options to a machine file that makes pipe."""

import math
from pathlib import Path

import pytest

from controller.observer import Observer
from controller.sizing.levers import Gain
from hmi.files.definitions import load_machine, load_recipe
from models import builtin
from plant_sim.rig import order_of, simulate

THESIS = "--bore 100 --wall 10 --length 1000 --metres-per-week 150"


@pytest.fixture
def size(extruder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words=THESIS, recipe="180496"):
        return extruder("size", recipe, *words.split(), "-o", "m.toml", "--force", "--json")

    return run


def recipe_file(old="", new="", name="180496"):
    Path("r.toml").write_text(builtin.text("recipes", name).replace(old, new, 1))
    return "r.toml"


class Dips(Observer):
    least = 1.0  # share of the set point

    def on_snapshot(self, snapshot):
        if snapshot.phase == "stroke":
            self.least = min(self.least, snapshot.pressure_mpa / snapshot.setpoint_mpa)


def levers(sized):
    return {each["lever"]: each for each in sized["levers"]}


@pytest.mark.parametrize("recipe", ["180496", "110196", "211295"])
@pytest.mark.parametrize(("bore", "wall"), [(40, 6), (300, 25)])
def test_the_file_plans_with_the_same_time_and_needs_no_slowing(size, extruder, recipe, bore, wall):
    sized = size(f"--bore {bore} --wall {wall} --length 500 --metres-per-week 3", recipe).json
    words = "plan", recipe, "--machine", "m.toml", "--pipes", 6, "--length", 500, "--json"
    plan, machine = extruder(*words).json, load_machine("m.toml")
    assert (plan["expected_s"], plan["build"]) == (sized["expected_s"], "good")
    assert plan["pressure_max_mpa"] > 1.1 * plan["pressure_mpa"]
    assert (machine.plate.speed_mm_per_s, machine.pressure.ramp_mpa_per_s) == (10, 2)
    assert (
        machine.core.speed_mm_per_s
        < machine.pipe_per_piston * machine.piston.top_speed_mm_per_s / 1.25
    )
    assert machine.piston.pump_l_per_min == sized["pump_l_per_min"]
    assert extruder(*words, "--timing", "fixed").status == 0


def test_the_cylinders_carry_the_forces_at_the_supply_and_the_sensors_span_them(size):
    weak, usual = (size(f"{THESIS} --supply {mpa}").json for mpa in (7, 21))
    assert usual["plate_force_n"] == pytest.approx(14 * math.pi * (60**2 - 50**2))
    assert usual["piston_force_n"] == pytest.approx(14 * math.pi * 35.5**2)
    assert usual["core_force_n"] == pytest.approx(1.25 * math.pi * 100 * 510 * 0.2)
    assert weak["pump_l_per_min"] > 2 * usual["pump_l_per_min"]
    for sized in weak, usual:
        ranges = {each["signal"]: each["range"] for each in sized["sensors"]}
        for each in sized["cylinders"]:
            push_n = sized["supply_mpa"] * math.pi / 4 * each["cylinder_bore_mm"] ** 2
            assert each["force_n"] < each["rated_n"] < push_n
            assert each["rated_n"] < ranges.get(f"{each['name']}_force_n", math.inf)
            assert each["oil_l_per_min"] < sized["pump_l_per_min"]


def test_the_plc_s_program_is_printed_for_the_sensors_that_were_chosen(size, extruder):
    force = size().json["sensors"][-1]
    assert (force["signal"], force["range"]) == ("plate_force_n", 100_000)
    assert "0 to 100000 N" in extruder("plc", "wiring", "--machine", "m.toml").out
    assert extruder("plc", "program", "--project", "openplc", "--machine", "m.toml").status == 0


def test_a_week_counts_its_shifts_and_the_machines_that_it_needs(size):
    small, large = (size(f"{THESIS} --metres-per-week {metres}").json for metres in (20, 400))
    assert (small["shifts"], small["machines"]) == (1, 1)
    assert small["hours_per_week"] == pytest.approx(small["expected_s"] / 3600)
    assert large["hours_per_week"] > large["expected_s"] / 3600 > 400 / large["steady_m_per_h"]
    assert (large["shifts"], large["machines"]) == (math.ceil(large["hours_per_week"] / 8), 3)
    assert size(f"{THESIS} --metres-per-week 400 --hours-per-week 120").json["machines"] == 1


def test_a_class_gives_the_wall_that_the_strength_tools_do(size, extruder):
    words = "strength design --di 200 --class 60 --material krenit-3 --json"
    sized = size("--bore 200 --class 60 --length 1000 --metres-per-week 10").json
    assert sized["wall_mm"] == extruder(*words.split()).json["wall_mm"]
    assert 12_000 <= sized["crushing_load_n"] < 12_300
    assert load_machine("m.toml").head.outer_diameter_mm == 200 + 2 * sized["wall_mm"]


def test_a_lever_gives_what_sizing_with_it_gives(size):
    def sustained(sized):
        return 1000 / sized["hours_per_week"]

    words = f"{THESIS} --metres-per-week 1000"
    before = size(words).json
    found = levers(before)
    assert sum(each["share"] for each in before["limits"]) == pytest.approx(1)
    assert (found["more pressure"]["change"], before["limits"][0]["cause"]) == (
        "15 MPa",
        "the drains",
    )
    pressed = size(words, recipe_file("pressure_mpa = 14", "pressure_mpa = 15")).json
    measured = size(f"{words} --drain-sd 0.1").json
    for name, after in ("more pressure", pressed), ("measured drains", measured):
        gain = sustained(after) - sustained(before)
        assert gain == pytest.approx(found[name]["m_per_h"], rel=0.15)
    assert levers(pressed)["more pressure"]["m_per_h"] == 0


def test_no_lever_leaves_what_the_thesis_extruded(size):
    touchy = levers(size(recipe="211295").json)
    assert touchy["more pressure"]["m_per_h"] == 0  # it blocked the feed at 5 MPa
    assert float(touchy["less Tylose"]["change"].split()[0]) >= 0.24
    thin = levers(size(recipe="110196").json)
    assert thin["less Tylose"]["m_per_h"] == 0
    assert 1 <= thin["more pressure"]["m_per_h"] < 1.5  # no more than the next metre takes


def test_a_short_pot_life_shrinks_the_charge_and_a_quick_mix_lengthens_the_stroke(size):
    brief = size(recipe=recipe_file("fill =", "pot_life_min = 20\nfill =")).json
    assert 3.6 * brief["charge_mm"] / brief["steady_m_per_h"] < 10 * 60
    quick = size(recipe=recipe_file("alpha = 0.25", "alpha = 0.8")).json
    assert load_machine("m.toml").core.stroke_min_mm > 2 * brief["stroke_mm"]
    assert not any("read" in each["cause"] for each in quick["limits"])


def test_a_charge_holds_a_few_of_the_recipe_s_strokes_however_long(size, extruder):
    recipe = recipe_file("stroke_mm = 11", "stroke_mm = 200\npot_life_min = 10 #")
    assert size(recipe=recipe).status == 0
    assert extruder("plan", recipe, "--machine", "m.toml", "--timing", "fixed").status == 0


@pytest.mark.long
def test_the_core_is_slow_enough_for_the_pump_to_keep_the_pressure_in_a_whole_stroke(size):
    """The recipe's stroke, at a low pressure, on the build whose pump answers latest."""
    size(f"{THESIS} --wall 6 --build workshop", recipe_file("alpha = 0.25", "alpha = 1", "110196"))
    order, dips = order_of(load_recipe("r.toml"), length_mm=30, stroke_mm=11), Dips()
    run = simulate(order, machine=load_machine("m.toml"), build="workshop", observers=[dips])
    assert run.truth.strokes > 5
    assert dips.least > 0.4


def test_a_workshop_s_file_says_what_it_is(size, extruder):
    words = "plan", "180496", "--machine", "m.toml", "--json"
    good = size().json
    assert "drain_rise_mm" in extruder(*words, "--build", "workshop").json["warnings"][0]
    assert size(f"{THESIS} --build workshop").json["steady_m_per_h"] < good["steady_m_per_h"]
    plan = extruder(*words).json
    assert (plan["build"], plan["warnings"]) == ("workshop", [])


def test_the_text_fits_a_small_terminal_and_the_name_stays_text(size, extruder, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    recipe = recipe_file('"180496"', '"a\\nformat = 2"')
    ran = extruder("size", recipe, *THESIS.split(), "--name", 'ø "1"', "-o", "m.toml")
    assert max(map(len, ran.out.splitlines())) < 80
    assert "no pressure-vessel design" in ran.out
    assert load_machine("m.toml").name == 'ø "1"'
    before = Path("m.toml").read_text()
    assert "--force" in extruder("size", "180496", *THESIS.split(), "-o", "m.toml").err
    assert Path("m.toml").read_text() == before


@pytest.mark.parametrize(
    ("words", "recipe", "told"),
    [
        ("--bore 0.1 --wall 10", "180496", "not from 5 to 3000 mm"),
        ("--bore 100 --wall 7,5", "180496", "decimal point"),
        ("--bore 100", "180496", "--wall --class is required"),
        ("--bore 10 --wall 40", "180496", "wall this thick"),
        ("--bore 3000 --wall 500", "180496", "no machine file can describe"),
        ("--bore 100 --class 1000", "180496", "no wall of this material"),
        ("--bore 100 --class 60", "110196", "names no material"),
        ("--bore 100 --class 60 --material absent.toml", "180496", "no such file"),
        ("--bore 100 --wall 10 --hours-per-week 200", "180496", "to 168 h"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(size, words, recipe, told):
    ran = size(f"{words} --length 1000 --metres-per-week 10", recipe)
    assert (ran.status, ran.out, Path("m.toml").exists()) == (2, "", False)
    assert told in ran.err


@pytest.mark.long
def test_a_sized_machine_makes_sound_pipe_in_the_time_that_was_given(size, extruder):
    sized = size("--bore 60 --wall 6 --length 200 --metres-per-week 0.2").json
    words = "run 180496 --machine m.toml --length 200 --sim --build good --json"
    run = extruder(*words.split()).json
    assert (run["outcome"], run["alarms"], run["truth"]["wet_strokes"]) == ("completed", [], 0)
    assert sized["expected_s"] == pytest.approx(run["duration_s"], rel=0.2)


def test_the_recipe_is_not_written_over_even_by_force(size, extruder):
    recipe = recipe_file()
    ran = extruder("size", recipe, *THESIS.split(), "-o", recipe, "--force")
    assert (ran.status, load_recipe(recipe).name) == (2, "180496")


def test_a_lever_is_named_even_if_no_machine_can_have_them_all(size, extruder, monkeypatch):
    found = [Gain("less Tylose", "", 1.2), Gain("more pressure", "", 0.3), Gain("all", "", 0.0)]
    monkeypatch.setattr("hmi.text.size.gains", lambda _: found)
    out = extruder("size", "180496", *THESIS.split(), "-o", "m.toml").out
    assert "The next metre an hour takes less Tylose\n" in out
