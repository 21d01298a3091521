"""`extruder strength` as scripts and people use it."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

from hmi.files import materials
from models import builtin
from models.structural.materials import builtin_names

OA00 = "--ft 4.81 --e 38000 --w0 0.02 --p 0.71"
PIPE = "--di 300 --wall 40 --length 600"
RING = f"ring {OA00} {PIPE}"
BURIED = f"buried {OA00} --di 300 --wall 44 --k0 0.4 --soil-modulus 30"
BEAM = "beam --material 7000 --width 40 --depth 60"
REINFORCED = (
    "reinforced --width 200 --depth 350 --bar-depth 305 --bars 2 --bar-diameter 20 --ft 3 "
    "--ec 30000 --es 210000 --bond 3 --gamma 0.6"
)
HARDENING = (
    "hardening --width 1000 --depth 70 --e 15000 --eps-cr 0.00039 --alpha 23.08 --eta 0.02439 "
    "--omega 9.444 --mu 0 --gamma 1"
)
SPLITTING = (
    "splitting --bar-diameter 5.7 --cover 9.65 --fct 11 --ec 65000 --nu-c 0.2 --delta-u 0.03 "
    "--e-resin 4000 --nu-resin 0.35 --prestress 17000 --fibre-area 11.1 --e-fibre 120000"
)
SLAB = (
    "slab --e 15000 --sigma-cr 5.85 --sigma-peak 9 --eps-peak 0.009 --fc 65 --span 300 "
    "--live-load 0.55 --dead-load 0.00306"
)
DESIGN = "design --di 300 --load 23600 --length 600 --material OA00 OA20"
MIX = 'name = "mine"\n[softening]\nft_mpa = 4.81\ne_mpa = 38000\nw0_mm = 0.02\np = 0.71\n'


@pytest.fixture
def strength(extruder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command: extruder("strength", *command.split())


def columns(path):
    with open(path, newline="") as file:
        return {
            name: [float(c) for c in cells if c]
            for name, *cells in zip(*csv.reader(file), strict=True)
        }


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (RING, {"capacity_n": 23_700, "first_crack_n": 14_222, "snap_opening_mm": None}),
        (RING, {"crushing_kn_per_m": 39.5, "strength_class": 131.7, "d_load_lb_per_ft2": 2750}),
        ("ring --material krenit-3-bonded --di 100 --wall 10 --length 30", {"capacity_n": 265.2}),
        ("ring --material krenit-4.5-bonded --di 100 --wall 10 --length 30", {"capacity_n": 308.7}),
        (f"design {OA00} --di 300 --class 131.5", {"wall_mm": 40, "demand_n": 39_450}),
        # 2000 lb on each foot of a pipe of one foot's bore
        (f"design {OA00} --di 304.8 --length 304.8 --d-load 2000", {"demand_n": 8896}),
        (f"{RING} --max-opening 0.05", {"capacity_n": 23_507}),
        (f"ring --material oa05 --ft 6.17 --w0 0.2 {PIPE}", {"capacity_n": 46_350}),
        (BURIED, {"code_mpa": 0.6543}),
        (f"{BURIED} --k0 0 --soil-modulus 0", {"code_mpa": 0.3479}),
        (f"{BURIED} --surcharge 2", {"depth_m": None}),
        (f"{BEAM} --span 250", {"peak_load_n": 2372, "peak_moment_nmm": 2372 * 250 / 4}),
        (f"{BEAM} --axial -2.4e3", {"peak_load_n": None, "first_crack_nmm": 2.71 * 24_000}),
        (f"{REINFORCED} --theta 5", {"moment_nmm": 34.98e6, "cmod_mm": 0.03127}),
        (f"{REINFORCED} --moment 57.21e6", {"theta": 10, "crack_spacing_mm": 68.42}),
        (f"{REINFORCED} --theta 0.5", {"cmod_mm": 0}),
        (REINFORCED, {"bar_stress_mpa": 500}),
        (f"{HARDENING} --beta 0.5", {"moment_nmm": 2.389e6, "curvature_per_mm": 0.00039 / 70}),
        (HARDENING, {"beta": 23.08, "moment_nmm": 3.218 * 5.85 * 1000 * 70**2 / 6}),
        (SLAB, {"thickness_mm": 69.8}),
        (
            SPLITTING,
            {
                "pressure_mpa": 27.5,
                "limit_elasto_plastic_mpa": 41.5,
                "limit_energy_mpa": 33.9,
                "limit_deformation_mpa": 18.7,
                "splits": False,
            },
        ),
        (f"{SPLITTING} --thermal-strain 0.0024", {"pressure_mpa": 42.3, "splits": True}),
        (f"design {OA00} --di 300 --load 11800 --length 600 --safety-factor 2", {"wall_mm": 40}),
    ],
)
def test_json_keys(strength, command, expected):
    found = strength(f"{command} --json").json
    for key, value in expected.items():
        assert found[key] == (None if value is None else pytest.approx(value, rel=0.003))


def test_a_wall_designed_for_the_depth_that_a_pipe_allows_is_that_pipes(strength):
    ground = "--soil-weight 18 --surcharge 0.05 --safety-factor 2"
    found = strength(f"{BURIED} {ground} --json").json
    assert found["depth_m"] == pytest.approx((found["allowable_mpa"] / 2 - 0.05) / 0.018)
    soil = f"--k0 0.4 --soil-modulus 30 --depth-m {found['depth_m'] - 0.01} {ground}"
    assert strength(f"design {OA00} --di 300 {soil} --json").json["wall_mm"] == 44


def test_design_puts_the_extruded_mixes_first_and_says_what_each_material_is(strength):
    found = strength("design --di 200 --class 135 --json").json
    first, *_, last = found["materials"]
    assert (first["name"], first["wall_mm"]) == ("krenit-3", pytest.approx(36, abs=0.5))
    assert (found["material"], found["wall_mm"]) == ("OA20", last["wall_mm"])
    kinds = [each["description"].split()[0] for each in found["materials"]]
    assert kinds == ["Paste"] * 4 + ["Cast"] * 5
    assert "Cast plain concrete; --ft 4\n" in strength(f"{DESIGN} --ft 4").out


def test_design_compares_materials_and_fails_if_none_will_do(strength):
    plain, fibre = strength(f"{DESIGN} --json").json["materials"]
    assert (plain["name"], plain["wall_mm"]) == ("OA00", 40)
    assert fibre["wall_mm"] < 27
    hopeless = strength(f"{DESIGN} --load 9e6 --plot none.svg")
    assert (hopeless.status, hopeless.out.count("too little")) == (1, 2)


@pytest.mark.parametrize(
    ("command", "column", "key"),
    [
        (f"{RING} --di 600 --wall 84", "load_n", "capacity_n"),
        (BURIED, "pressure_mpa", "allowable_mpa"),
        (f"{BEAM} --span 250", "load_n", "peak_load_n"),
        (f"{REINFORCED} --theta 10", "cmod_mm", "cmod_mm"),
        (f"{HARDENING} --span 600", "load_n", "peak_load_n"),
    ],
)
def test_a_curve_is_written_from_rest_through_its_peak(strength, command, column, key):
    found = strength(f"{command} --csv c.csv --plot c.svg --json").json
    values = columns("c.csv")[column]
    assert max(values) == pytest.approx(found[key])
    assert values[0] < 0.01 * found[key]
    assert b"<svg" in Path("c.svg").read_bytes()


def test_splitting_writes_its_limits_against_cover(strength):
    strength(f"{SPLITTING} --csv c.csv --plot c.PNG")
    table = columns("c.csv")
    assert (table["cover_mm"][100], table["limit_energy_mpa"][100]) == pytest.approx(
        (9.65, 33.94), 0.001
    )
    assert Path("c.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{RING} --w0 2e-5", "in metres"),
        (f"{RING} --w0 1.77e-3", "in metres"),
        (f"{RING} --w0 20", "in µm"),
        (f"{RING} --e 38", "in GPa"),
        (f"{RING} --e 38e9", "in Pa"),
        (f"{RING} --ft 60 --e 3000", "no cracking strain"),
        (f"{RING} --di 0.3", "in metres"),
        (f"{RING} --wall 200", "range of 1.5 to 150 mm"),
        (f"{RING} --p nan", "not a finite number"),
        (f"{RING} --p 0,71", "decimal point"),
        (f"{RING} --max-opening 9", "a fifth"),
        (f"{RING} --w0 10 --p 8 --di 20 --wall 2", "still rising"),
        (f"ring --ft 4 {PIPE}", "--e, --w0, --p"),
        (f"ring --material OA99 {PIPE}", "OA20"),
        (f"ring --material gfrc {PIPE}", "no [softening]"),
        (f"{BURIED} --k0 1", "crush"),
        (f"{BURIED} --k0 0.85", "crush"),
        (f"{BURIED} --soil-weight 2000", "kN/m³"),
        (f"{BEAM} --axial -9000", "cracks the section"),
        (f"{BEAM} --axial 1e6", "crushes the section"),
        (f"{BEAM} --axial 40000", "--max-opening"),
        (f"{BEAM} --span 100", "twice the depth"),
        (f"{REINFORCED} --es 210", "in GPa"),
        (f"{REINFORCED} --bar-depth 400", "lower half"),
        (f"{REINFORCED} --bars 11", "do not fit"),
        (f"{REINFORCED} --bars 2.5", "whole number"),
        (f"{REINFORCED} --axial -3e5", "whole section"),
        (f"{REINFORCED} --moment 50", "in kN·m"),
        (f"{HARDENING} --eps-cr 0.039", "per cent"),
        (f"{HARDENING} --eta -0.5", "below zero"),
        (f"{HARDENING} --beta 60 --beta-tu 50", "strain limit"),
        (f"{HARDENING} --loading four-point", "--span"),
        (f"{SLAB} --live-load 550", "kPa"),
        (f"{SLAB} --sigma-peak 5", "does not harden"),
        (f"{SLAB} --material gfrc", "no effect"),
        (f"{SPLITTING} --prestress 17", "in kN"),
        (f"{SPLITTING} --prestress 170000", "break them"),
        (f"{SPLITTING} --delta-u 3e-5", "in metres"),
        (f"{SPLITTING} --fibre-area 30", "more than the bar"),
        (f"{DESIGN} --load 24", "in kN"),
        ("design --di 300 --class 2000", "--d-load"),
        ("design --di 300 --d-load 100", "--class"),
        ("calibrate t.csv --di 100 --notch 5", "either a beam or a pipe"),
        (f"{DESIGN} --k0 0.4", "no effect"),
        ("design --di 300 --depth-m 3000 --k0 0 --soil-modulus 0", "Give metres"),
        ("design --di 300 --depth-m 3", "--k0, --soil-modulus"),
        ("calibrate t.csv --width 40 --di 100", "either a beam or a pipe"),
        (f"{RING} --plot c.bmp", ".png"),
        (f"{RING} --plot missing/c.png", "no folder"),
        (f"{RING} --plot c.svg --csv c.svg", "named twice"),
    ],
)
def test_refused_with_a_reason_and_no_number_or_file(strength, tmp_path, command, message):
    name, flags = command.split(" ", 1)
    ran = strength(f"{name} {'' if name == 'slab' else '--csv c.csv'} {flags} --json")
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "caution"),
    [
        (f"{RING} --length 2.4", "metres"),
        (f"{REINFORCED} --theta 40", "no yield"),
        (f"{BEAM} --axial 40000 --max-opening 0.3", "no crushing"),
        (f"{BURIED} --wall 8", "leans on the soil"),
        (f"{HARDENING} --mu 3", "still rising"),
    ],
)
def test_a_result_at_the_models_edge_says_so(strength, command, caution):
    assert caution in " ".join(strength(f"{command} --json").json["cautions"])
    assert strength(f"{RING} --json").json["cautions"] == []


def test_a_file_is_replaced_only_by_force_and_an_input_never(strength):
    Path("mix.toml").write_text(MIX)
    assert strength(f"{RING} --csv mix.toml").status == 2
    assert strength(f"ring --material mix.toml {PIPE} --csv mix.toml --force").status == 2
    assert Path("mix.toml").read_text() == MIX
    assert strength(f"{RING} --csv mix.toml --force").status == 0
    assert "load_n" in columns("mix.toml")


@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_material_prints_a_file_that_reads_back(strength, name):
    Path("copy.toml").write_text(strength(f"materials {name}").out)
    assert materials.load_material("copy.toml") == materials.load_material(name)
    assert f"  {name} " in strength("materials").out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.02", "2e-5", "line 5: softening.w0_mm: w0 = 2e-05 is outside"),
        ("w0_mm", "w0", "Did you mean w0_mm?"),
        ("p = 0.71", "", "softening.p is missing"),
        ("38000", "true", "not a number"),
        ("4.81\ne_mpa = 38000", "40\ne_mpa = 3800", "no cracking strain"),
        ("name", "format = 2\nname", "newer"),
        (MIX, 'name = "mine"', "no constants"),
    ],
)
def test_a_bad_material_file_is_explained(strength, old, new, message):
    Path("mix.toml").write_text(MIX.replace(old, new))
    ran = strength(f"ring --material mix.toml {PIPE}")
    assert ran.status == 2
    assert ran.err.startswith("extruder: mix.toml")
    assert message in ran.err


def test_a_materials_name_stays_text(strength):
    Path("mix.toml").write_text(MIX.replace("mine", r"=cmd|$\\x{$ \u001b[2J 管"), encoding="utf-8")
    ran = strength(
        "design --di 300 --load 2e4 --length 600 --material mix.toml --csv d.csv --plot d.svg"
    )
    assert ran.status == 0
    assert "\x1b" not in ran.out
    assert list(columns("d.csv")) == ["wall_mm", "capacity_n_1__cmd_x_2J_"]


def test_from_a_laboratory_file_to_a_crushing_load(strength):
    strength("beam --material OA10 --width 40 --depth 60 --span 250 --csv model.csv")
    curve = columns("model.csv")
    pairs = zip(curve["deflection_mm"], curve["load_n"], strict=True)
    lines = [f"{x + 0.1:.5f};{y / 1000:.4f}".replace(".", ",") for x, y in pairs]
    Path("lab.csv").write_text("\n".join(["Deflection (mm);Load (kN)", *lines]), encoding="utf-16")
    fit = strength("calibrate lab.csv --width 40 --depth 60 --span 250 --save mix.toml --json").json
    assert fit["w0_mm"] == pytest.approx(0.15, rel=0.01)
    assert fit["constants"]["w0_mm"]["fixed"] == "well"
    found = strength(f"ring --material mix.toml {PIPE} --json").json
    assert found["capacity_n"] == pytest.approx(41_580, rel=0.003)


def test_a_recipes_material_gives_the_machines_pipe_a_crushing_load(
    strength, tmp_path, monkeypatch
):
    Path("mix.toml").write_text(MIX)
    expected_n = strength(f"ring {OA00} --di 100 --wall 10 --length 500 --json").json["capacity_n"]
    reference = materials.resolve_material("mix.toml", Path())
    assert materials.resolve_material("oa00", Path()) == "oa00"
    monkeypatch.chdir(tmp_path.parent)
    own, cast, none, lost = (
        materials.predict_strength(each, builtin.machine(), 500)
        for each in (reference, "OA00", None, "gone.toml")
    )
    assert own.crushing_load_n == cast.crushing_load_n == pytest.approx(expected_n)
    assert ("cast concrete" in own.text, "cast concrete" in cast.text) == (False, True)
    assert none == (None, materials.NO_MATERIAL)
    assert lost.crushing_load_n is None
    assert "gone.toml" in lost.text


def test_help_needs_no_numpy_and_a_prediction_no_scipy():
    script = """
import sys
from hmi.cli.parser import build_parser
from hmi.files.materials import predict_strength
from models.builtin import machine
build_parser(["strength"])
assert "numpy" not in sys.modules
assert predict_strength("OA10", machine(), 500).crushing_load_n
assert not {"scipy", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
