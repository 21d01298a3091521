"""`extruder fit`, from a file to a recipe that runs."""

from pathlib import Path

import numpy as np
import pytest

from hmi.files.definitions import load_recipe
from models import builtin
from tests.lab_press import press

EXPORTS = Path(__file__).parents[1] / "files" / "exports"
TAKEN = {
    "instron_bluehill_en.csv": ("Time measurement", "Primary load measurement", "Extension"),
    "instron_bluehill_pl.csv": ("Godzina", "Obciążenie", "Przemieszczenie"),
    "mts793_de.dat": ("Laufzeit", "Ch 1 Kraft", "Ch 1 Weg"),
    "labview.lvm": ("the header's sampling step", "Pressure", "Displacement"),
    "gdslab.gds": ("Time since start of test", "Axial Stress", "Axial Displacement"),
    "campbell_toa5.dat": ("TIMESTAMP", "Pressure", "Displacement"),
    "hbm_catman.txt": ("Time  1 - default sample rate CH=1", "Pressure CH=2", "LVDT_piston CH=3"),
}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, columns):
    head = "Time (s),Pressure (MPa),Settlement (mm)"
    np.savetxt(name, np.column_stack(columns), "%.3f", ",", header=head, comments="")
    return name


@pytest.mark.parametrize("name", TAKEN)
def test_seven_instruments_give_the_same_alpha(extruder, name):
    found = extruder("fit", EXPORTS / name, "--piston-diameter", 100, "--json").json
    assert found["alpha"] == pytest.approx(0.25, rel=0.002)
    assert found["alpha_low"] < 0.25 < found["alpha_high"]
    assert found["follows_darcy"]
    assert tuple(each["name"] for each in found["reading"]["columns"].values()) == TAKEN[name]


@pytest.mark.parametrize(
    ("words", "note"),
    [
        ("overnight_hold.csv", "left out the consolidation"),
        ("dead_weight.csv --pressure 5", ""),
        ("filtrate_volume.csv --piston-diameter 100", ""),
        ("first_row_label.csv", "0.3 MPa, as the gauge's zero"),
        ("step_unzeroed.csv", "α is 0.232; the record cannot tell"),
    ],
)
def test_the_kinds_of_test_that_laboratories_run(extruder, words, note):
    name, *flags = words.split()
    found = extruder("fit", EXPORTS / name, *flags, "--json").json
    assert (found["alpha"], found["follows_darcy"]) == (pytest.approx(0.25, rel=0.005), True)
    assert found["alpha_low"] < 0.25 < found["alpha_high"]
    assert note in " ".join(found["notes"])


def test_a_balance_may_log_before_the_valve_opens(extruder):
    time = np.arange(0, 300, 2.0)
    grams = 31 + 7.854 * np.sqrt(0.15 * 5 * np.maximum(time - 20.7, 0))
    np.savetxt("a.csv", np.c_[time, grams], "%.2f", ";", header="Zeit [s];Masse [g]", comments="")
    found = extruder("fit", "a.csv", "--pressure", 5, "--piston-diameter", 100, "--json").json
    assert found["alpha"] == pytest.approx(0.25, rel=0.005)
    assert "Nothing flowed until 20.0 s" in found["notes"][0]
    assert "constant --pressure" in extruder("fit", "a.csv").err
    assert "Give --piston-diameter" in extruder("fit", "a.csv", "--pressure", 5).err


def test_the_specific_resistance_is_that_of_the_line_of_t_over_v_against_v(extruder):
    """Ruth's slope is μ·r·c/(2·A²·p) in SI units, with c the dry cake for each m³ of filtrate."""
    time, _, ml = np.loadtxt(EXPORTS / "filtrate_volume.csv", delimiter=",", skiprows=2).T
    slope = np.polyfit(ml / 1e6, time / ml * 1e6, 1)[0]
    expected = slope * 2 * 0.007854**2 * 5e6 / (1e-3 * 1900 / 0.3)
    found = extruder("fit", EXPORTS / "filtrate_volume.csv", "--piston-diameter", 100, "--json")
    assert found.json["specific_resistance_m_per_kg"] == pytest.approx(expected, rel=0.01)


def test_large_numbers_are_plain(extruder):
    out = extruder("fit", EXPORTS / "open_slurry.csv").out
    assert "α = 400 mm⁴" in out
    assert "like 150 mm of cake" in out


def test_the_plot_names_the_points_that_were_left_out(extruder):
    extruder("fit", EXPORTS / "overnight_hold.csv", "--plot", "a.svg")
    drawn = Path("a.svg").read_text(encoding="utf-8")
    assert "used in the fit" in drawn
    assert "left out: consolidation" in drawn
    assert "seating" not in drawn


def test_it_prints_what_it_took(extruder):
    out = extruder("fit", EXPORTS / "mts793_de.dat", "--piston-diameter", 100).out
    assert 'column 5 "Ch 1 Kraft" in kN on a 100 mm piston, sign reversed' in out
    assert "follows Darcy's law.\n  α = 0.250 mm⁴/(N·s), 95 % interval" in out


def test_only_a_load_needs_the_piston(extruder):
    assert "Give --piston-diameter" in extruder("fit", EXPORTS / "mts793_de.dat").err
    assert extruder("fit", EXPORTS / "gdslab.gds").status == 0


def test_the_ram_may_approach_and_retract_further_than_it_presses(extruder):
    _, pressure, settlement = press()
    travel = np.r_[np.linspace(-20, 0, 40), settlement, np.linspace(9, -60, 300)]
    save("a.csv", (np.arange(461), np.r_[np.zeros(40), pressure, np.zeros(300)], travel))
    assert extruder("fit", "a.csv", "--json").json["alpha"] == pytest.approx(0.25, rel=0.01)


@pytest.mark.parametrize("history", ["hold", "hold and release", "falling", "stairs"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_record_that_begins_under_pressure_is_not_zeroed(extruder, history, sign):
    time, pressure, settlement = press(history)
    found = extruder(
        "fit", save("a.csv", (time, sign * pressure, sign * settlement)), "--json"
    ).json
    assert found["alpha"] == pytest.approx(0.25, rel=0.01)
    assert "taken on trust" in found["notes"][0]


def test_beta_is_given_or_measured(extruder):
    save("a.csv", press(beta=0.5, water_mm=10, seating_mm=1))
    for flags in (("--beta", 0.5), ("--cake-length", 20)):
        found = extruder("fit", "a.csv", *flags, "--json").json
        assert (found["alpha"], found["beta"]) == pytest.approx((0.25, 0.5), rel=0.01)


@pytest.mark.long
def test_the_recipe_is_one_that_plan_and_run_accept(extruder):
    assert extruder("fit", save("a.csv", press(alpha=1.9)), "--recipe", "my mix.toml").status == 0
    assert load_recipe("my mix.toml").alpha == pytest.approx(1.9, rel=0.002)
    assert extruder("plan", "my mix.toml").status == 0
    ran = extruder("run", "my mix.toml", "--sim", "--pipes", 1, "--length", 30, "--json")
    assert ran.json["outcome"] == "completed"


def test_a_base_recipe_gives_the_rest(extruder):
    save("a.csv", press(alpha=0.1))
    extruder("fit", "a.csv", "--base", "180496", "--tylose", 0.2, "--recipe", "r.toml")
    recipe, base = load_recipe("r.toml"), builtin.recipe("180496")
    assert (recipe.name, recipe.pressure_mpa, recipe.mix.fibres) == ("r", 14, base.mix.fibres)
    assert (base.period_s, recipe.period_s) == (10, None)
    assert (recipe.alpha, recipe.mix.tylose_percent_of_water) == pytest.approx((0.1, 0.5), rel=0.01)


@pytest.mark.long
def test_several_tests_take_the_place_of_the_thesis_s_curve(extruder):
    files = [save(f"{alpha}.csv", press(alpha=alpha)) for alpha in (0.4, 1.0, 0.2)]
    words = ("fit", *files, "--tylose", 0.2, 0, 0.3, "--recipe", "r.toml", "--force")
    assert extruder(*words, "--base", "180496", "--plot", "all.svg").status == 0
    assert load_recipe("r.toml").alpha == pytest.approx(0.7, rel=0.01)
    assert "α against Tylose" in Path("all.svg").read_text(encoding="utf-8")
    Path("r.toml").write_text(Path("r.toml").read_text().replace("water = 0.25", "water = 0.75"))
    assert load_recipe("r.toml").alpha == pytest.approx(0.2, rel=0.01)
    assert (
        "Test the mix's own Tylose"
        in extruder(
            "fit", *files, "--tylose", 1, 2, 3, "--recipe", "s.toml", "--base", "180496"
        ).err
    )


def test_a_record_that_is_not_darcy_gets_a_plot_and_no_recipe(extruder):
    save("$\\bad$ 水.csv", press(leak=0.02))
    ran = extruder("fit", "$\\bad$ 水.csv", "--recipe", "r.toml", "--plot", "fit.PNG")
    assert ran.status == 1
    assert "does not follow Darcy's law" in ran.out
    assert Path("fit.PNG").read_bytes().startswith(b"\x89PNG")
    assert not Path("r.toml").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--recipe kept.toml", "exists already"),
        ("--recipe a.csv --force", "named twice"),
        ("--plot new.png --recipe no/r.toml", "no folder"),
        ("--plot new.doc", "End its name with"),
        ("a.csv", "Give --tylose"),
        ("--tylose 0.1 0.2", "as many values"),
        ("--beta 0,3", "decimal point"),
        ("--pressure 5 --pressure-unit bar", "takes the place of a column"),
        ("--beta nan", "not a finite"),
        ("--piston-diameter 0.1", "not from 1 to"),
        ("--cake-length 3 --recipe new.toml", "means β = 3.2"),
        ("--cake-length 30 --beta 0.3", "not allowed with"),
        ("--base nothing", "no such file"),
    ],
)
def test_bad_input_changes_nothing(extruder, words, message):
    save("a.csv", press())
    Path("kept.toml").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = extruder("fit", "a.csv", *words.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_night_s_evaporation_does_not_reverse_the_gauge(extruder):
    time = np.r_[0:60:5, 60:50_000:100]
    mm = np.minimum(np.sqrt(0.75 * time), 6) - time * 1e-6
    np.savetxt("a.csv", np.c_[time, mm], "%.3f", ",", header="Time (s),Dial (mm)", comments="")
    found = extruder("fit", "a.csv", "--pressure", 5, "--json").json
    assert (found["alpha"], found["follows_darcy"]) == (pytest.approx(0.25, rel=0.01), True)


def test_a_first_pressure_that_may_be_real_gives_both_values_until_it_is_settled(extruder):
    found = extruder("fit", EXPORTS / "pump_step.csv", "--json").json
    assert found["alpha"] == pytest.approx(0.25, rel=0.01)
    assert found["alpha_low"] < 0.25 < 0.325 < found["alpha_high"]
    assert "was the gauge's zero, α is 0.326" in found["notes"][0]
    for word, alpha in (("real", 0.25), ("zero", 0.325)):
        found = extruder("fit", EXPORTS / "pump_step.csv", "--first-pressure", word, "--json").json
        assert (found["alpha_low"], found["alpha_high"]) == pytest.approx((alpha, alpha), rel=0.02)


def test_a_dry_block_on_a_ramp_gives_no_recipe(extruder):
    ran = extruder("fit", EXPORTS / "dry_block_ramp.csv", "--recipe", "r.toml")
    assert (ran.status, Path("r.toml").exists()) == (1, False)
    assert "no measurement of α: nothing shows that water flowed" in ran.out


def test_a_ramp_alone_gets_a_caution_unless_its_filtrate_was_measured(extruder):
    assert "ramp alone" in extruder("fit", save("a.csv", press("ramp"))).out
    Path("b.csv").write_text(Path("a.csv").read_text().replace("Settlement (mm)", "Filtrate (mL)"))
    found = extruder("fit", "b.csv", "--piston-diameter", 35.68, "--json").json
    assert found["alpha"] == pytest.approx(0.25, rel=0.01)
    assert "ramp alone" not in str(found["notes"])


def test_six_readings_need_no_row_for_the_start_and_five_are_told_to_add_it(extruder):
    head, *rows = (EXPORTS / "six_readings.csv").read_text().splitlines()

    def fit(rows, *flags):
        Path("a.csv").write_text("\n".join([head, *rows]))
        return extruder("fit", "a.csv", "--pressure", 0.5, "--piston-diameter", 100, *flags)

    for enough in (rows, ["0,0", *rows[:5]]):
        ran = fit(enough, "--json")
        assert (ran.status, ran.json["alpha"]) == (0, pytest.approx(0.25, rel=0.01))
    assert "such as 0,0" in fit(rows[:5]).err
    assert "missing reading: line 4" in fit([*rows[:2], "58.8,NaN", *rows[3:]]).err
    assert "such as 0,0" in fit(rows, "--cake-length", 12.7, "--json").json["notes"][0]


def test_a_wide_interval_is_no_measurement(extruder):
    save("a.csv", press("hold", alpha=0.05, filter_mm=15, noise_mm=0.03, step_s=0.07))
    ran = extruder("fit", "a.csv", "--recipe", "r.toml", "--json")
    assert (ran.status, ran.json["follows_darcy"], Path("r.toml").exists()) == (1, False, False)
    assert ran.json["alpha_low"] < 0.05 < ran.json["alpha_high"]
    assert "no measurement of α: its interval spans" in ran.json["verdict"]
    assert "too few" not in str(ran.json)
