"""`strength calibrate` on the beams that laboratories test."""

from pathlib import Path

import numpy as np
import pytest

from models.structural.calibration import bent_beam
from models.structural.materials import Softening
from models.structural.notch import cmod_from_deflection
from models.structural.shapes import Section

EXPORTS = Path(__file__).parents[1] / "files" / "exports"
NOTCHED = (EXPORTS / "notched_cmod.csv").read_text()
EN_14651 = "--width 150 --depth 150 --span 500 --notch 25"
RESIDUAL_MPA = pytest.approx([6.7, 4.1, 3.1, 2.6], abs=0.05)
LAW = Softening(5.72, 38_000, 0.15, 0.72)


@pytest.fixture
def calibrate(extruder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, flags):
        Path("test.csv").write_text(text)
        return extruder("strength", "calibrate", "test.csv", *flags.split())

    return run


def table(head, *columns):
    return "\n".join([head, *(",".join(f"{cell:.5f}" for cell in row) for row in np.c_[columns])])


def test_a_notched_beam_gives_its_law_and_its_residual_strengths(calibrate):
    found = calibrate(NOTCHED, f"{EN_14651} --json").json
    assert (found["ft_mpa"], found["e_mpa"]) == pytest.approx((5.7, 38_000), rel=0.03)
    assert (found["residual_mpa"], found["gauge"], found["credible"]) == (
        RESIDUAL_MPA,
        "cmod",
        True,
    )


def test_residual_strengths_go_as_far_as_the_curve_and_from_the_gauge_s_own_zero(calibrate):
    cmod, kn = np.loadtxt(NOTCHED.splitlines()[1:48], delimiter=",").T
    found = calibrate(table("Clip gauge (mm),Load (kN)", 4 - cmod, -kn), f"{EN_14651} --json").json
    assert found["residual_mpa"] == pytest.approx([6.7, 4.1], abs=0.05)


def test_a_notched_beam_s_deflection_is_turned_into_a_cmod(calibrate):
    load_n, moved_mm = bent_beam(Section(150, 150), 500, notch_mm=25)(LAW)
    x = np.r_[0:0.2:0.005, 0.2:3.2:0.05]
    y = np.interp(x, np.r_[0, moved_mm], np.r_[0, load_n])
    found = calibrate(table("Deflection (mm),Load (N)", x, y), f"{EN_14651} --json").json
    at_the_standard_s = np.interp([0.47, 1.32, 2.17, 3.02], x, y) * 3 * 500 / (2 * 150 * 125**2)
    assert found["residual_mpa"] == pytest.approx(at_the_standard_s, rel=0.005)
    assert (found["gauge"], found["ft_mpa"]) == ("deflection", pytest.approx(5.72, rel=0.01))


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("CMOD", "", "no notch was given"),
        ("C.M.O.D.", "", "no notch was given"),
        ("Crack opening", "", "no notch was given"),
        ("Displacement", "--gauge cmod", "no notch was given"),
        ("CMOD", "--notch 25 --gauge deflection", "not a deflection"),
        ("Displacement", "--notch 25", "Give --gauge"),
        ("CMOD", "--notch 125", "whole depth"),
    ],
)
def test_a_cmod_is_never_taken_for_a_deflection(calibrate, name, flags, message):
    ran = calibrate(NOTCHED.replace("CMOD", name), f"--width 150 --depth 150 --span 500 {flags}")
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_cmod_beside_a_deflection_shows_that_a_notch_was_forgotten(calibrate):
    cmod, kn = np.loadtxt(NOTCHED.splitlines()[1:], delimiter=",").T
    text = table("Deflection (mm),CMOD (mm),Load (kN)", 0.85 * cmod + kn / 700, cmod, kn)
    assert "Give --notch" in calibrate(text, "--width 150 --depth 150 --span 500").err


def test_residual_strengths_need_no_softening_law(calibrate):
    cmod = np.r_[0:0.1:0.002, 0.1:4:0.05]
    kn = np.interp(cmod, [0, 0.01, 0.05, 1, 2, 4], [0, 10, 15, 40, 45, 35])
    ran = calibrate(table("CMOD (mm),Load (kN)", cmod, kn), f"{EN_14651} --save m.toml --json")
    assert (ran.status, ran.json["ft_mpa"], Path("m.toml").exists()) == (1, None, False)
    assert ran.json["residual_mpa"][1:] == pytest.approx([13.6, 13.6, 12.0], rel=0.003)
    assert "strength hardening" in ran.json["cautions"][0]


def test_a_curve_that_hardens_is_sent_to_its_model(calibrate):
    text = (EXPORTS / "strain_hardening.csv").read_text()
    ran = calibrate(text, "--width 25 --depth 10 --span 152")
    assert (ran.status, ran.out) == (2, "")
    assert "`extruder strength hardening`" in ran.err


def test_constants_that_are_no_cement_s_are_announced_first_and_not_saved(calibrate):
    load_n, moved_mm = bent_beam(Section(40, 60), 250, four_point=True)(LAW)
    x = np.linspace(0, 1, 100)
    y = np.interp(x, np.r_[0, moved_mm], np.r_[0, load_n])
    flags = "--width 40 --depth 60 --span 250 --loading four-point --save m.toml"
    ran = calibrate(table("Crosshead (mm),Load (N)", 8 * x, y), flags)
    assert ran.out.startswith("These constants are not credible: E is 47")
    assert (ran.status, Path("m.toml").exists()) == (1, False)
    sound = calibrate(table("Deflection (mm),Load (N)", x, y), f"{flags} --json").json
    assert (sound["credible"], sound["ft_mpa"]) == (True, pytest.approx(5.72, rel=0.01))


def beam_curve(name, law, x):
    load_n, moved_mm = bent_beam(Section(40, 60), 250)(law)
    return table(f"{name} (mm),Load (N)", x, np.interp(x, np.r_[0, moved_mm], np.r_[0, load_n]))


def test_a_load_that_rises_within_two_readings_keeps_its_sign(calibrate):
    text = beam_curve("Deflection", LAW, np.arange(0, 4, 0.03))
    found = calibrate(text, "--width 40 --depth 60 --span 250 --json").json
    assert found["ft_mpa"] == pytest.approx(5.72, rel=0.02)


@pytest.mark.parametrize(("name", "is_said"), [("Displacement", True), ("Deflection", False)])
def test_a_gauge_that_may_be_either_is_said_to_be_taken_as_a_deflection(calibrate, name, is_said):
    text = beam_curve(name, LAW, np.linspace(0, 1, 100))
    ran = calibrate(text, "--width 40 --depth 60 --span 250 --json")
    assert any("--gauge cmod" in each for each in ran.json["cautions"]) == is_said


def test_a_crack_that_keeps_its_strength_is_doubted_as_hardening(calibrate):
    text = beam_curve("Deflection", Softening(5, 30_000, 0.05, 5), np.linspace(0, 0.4, 100))
    ran = calibrate(text, "--width 40 --depth 60 --span 250 --json")
    assert ran.json["credible"] is False
    assert "strength hardening" in ran.json["cautions"][0]


def fibre_beam(*kn):
    """It starts at 1,000 kN/mm. The notched sample starts at 1,196 with an E of 38,000 MPa."""
    cmod = np.r_[0:0.1:0.002, 0.1:4:0.02]
    return table("CMOD (mm),Load (kN)", cmod, np.interp(cmod, [0, 0.012, 0.04, 0.2, 1, 2, 4], kn))


def test_e_is_not_raised_to_suit_a_crack_that_softens_by_another_law(calibrate):
    found = calibrate(fibre_beam(0, 12, 16, 14, 13, 11, 9), f"{EN_14651} --json").json
    assert found["e_mpa"] == pytest.approx(38_000 * 1000 / 1196, rel=0.03)


def test_e_is_not_lowered_to_the_slope_of_bedding_in(calibrate):
    load_n, moved_mm = bent_beam(Section(40, 60), 250)(LAW)
    y = np.r_[np.linspace(0, load_n[0], 60), load_n[1:600:4]]
    x = np.r_[np.linspace(0, moved_mm[0], 60), moved_mm[1:600:4]]
    x += 0.3 * moved_mm[0] * np.tanh(np.maximum.accumulate(y) / (0.1 * y.max()))
    flags = "--width 40 --depth 60 --span 250 --json"
    found = calibrate(table("Deflection (mm),Load (N)", x, y), flags).json
    assert found["e_mpa"] == pytest.approx(38_000, rel=0.1)


@pytest.mark.parametrize(
    ("kn", "doubt"),
    [((0, 12, 16, 9, 9, 8, 6), "misses by"), ((0, 12, 16, 12, 12, 12, 12), "drops and then holds")],
)
def test_a_load_that_drops_and_holds_gives_residual_strengths_and_no_law(calibrate, kn, doubt):
    found = calibrate(fibre_beam(*kn), f"{EN_14651} --json").json
    assert (found["credible"], len(found["residual_mpa"])) == (False, 4)
    assert doubt in found["cautions"][0]


STICKY = (EXPORTS / "softening_sticky_gauge.csv").read_text()


def lagging(lag_mm, creep):
    """The sticky gauge's beam, with a gauge that moves by a share until it is so far behind."""
    cmod, kn = np.loadtxt(STICKY.splitlines()[1:], delimiter=",").T
    cmod = np.r_[kn[:20] / 714.3, cmod[20:] + 0.008]
    return table("CMOD (mm),Load (kN)", np.maximum(cmod - lag_mm, creep * cmod), kn)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (STICKY, ""),
        (lagging(0.004, 0), ""),
        (lagging(0.008, 0), ""),
        (lagging(0.004, 0.4), ""),
        (lagging(0.015, 0.1), "--e 22000"),
    ],
    ids=["creeps", "stands briefly", "stands", "half moves", "stands long"],
)
def test_a_gauge_that_sticks_at_first_is_not_taken_for_hardening(calibrate, text, flags):
    found = calibrate(text, f"{EN_14651} {flags} --json").json
    assert (found["ft_mpa"], found["credible"]) == (pytest.approx(3.8, rel=0.04), True)
    assert "as when it sticks" in found["cautions"][0]


@pytest.mark.parametrize("lag_mm", [0.011, 0.015])
def test_a_gauge_that_sticks_through_the_elastic_part_gives_no_law(calibrate, lag_mm):
    ran = calibrate(lagging(lag_mm, 0.1), f"{EN_14651} --save m.toml")
    assert (ran.status, ran.out, Path("m.toml").exists()) == (2, "", False)
    assert "If the gauge stuck" in ran.err


def test_a_wrong_size_is_not_taken_for_a_gauge_that_sticks(calibrate):
    found = calibrate(NOTCHED, f"{EN_14651} --width 60 --json").json
    assert (found["e_mpa"], found["credible"]) == (pytest.approx(95_000, rel=0.03), False)


def test_an_e_that_a_lagging_gauge_may_have_raised_gets_a_caution(calibrate):
    found = calibrate(NOTCHED, f"{EN_14651} --width 100 --json").json
    assert found["e_mpa"] == pytest.approx(57_000, rel=0.03)
    assert "A gauge that lags" in found["cautions"][0]


def test_another_beam_s_deflection_is_turned_into_a_cmod_by_its_span_over_depth():
    """By the manual: δ = 0.255·(span ÷ depth)·CMOD + 0.04 mm."""
    deflection_mm = np.array([0.255 * 400 / 80 * 1.5 + 0.04])
    assert cmod_from_deflection(deflection_mm, Section(100, 80), 400) == pytest.approx([1.5])
