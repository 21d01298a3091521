"""`extruder calibrate`, from a logger's table or a recording to a plant file that runs."""

import pytest

from hmi.files.plant_file import load_plant
from tests.controller.short import MACHINE, MACHINE_TOML, RECIPE_TOML
from tests.controller.test_following import by_hand
from tests.plant_sim.calibration.logs import logged

ORDER = "quick.toml", "--sim", "--machine", "short.toml", "--length", 20


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(MACHINE_TOML)
    (tmp_path / "quick.toml").write_text(RECIPE_TOML)
    return tmp_path


def write_table(path):
    rows = ["Time [s],Pressure [bar],Piston [mm],Core [mm],Plate [mm]"]
    for s in logged("sharp")[::2]:
        readings = s.clock_ms / 1000, 10 * s.pressure_mpa, s.piston_mm, s.core_mm, s.plate_mm
        rows += [",".join(f"{each:.3f}" for each in readings)] * (s.stroke_count < 3)
    path.write_text("\n".join(rows))


@pytest.mark.long
def test_a_table_gives_a_plant_file_a_page_and_the_trial_that_it_lacks(extruder, folder):
    write_table(folder / "<i>.csv")
    ran = extruder(
        "calibrate", "<i>.csv", "--machine", "short.toml", "-o", "p.toml", "--workers", 2
    )
    assert ran.status == 0
    assert "Fitting a cake that consolidates." in ran.err
    assert "For tau_mpa, janssen" in ran.out
    assert "extruder run RECIPE --sim --plant-file p.toml" in ran.out
    plant = load_plant(folder / "p.toml")
    assert (plant.physics, plant.keys["beta"]) == ("sharp", pytest.approx(0.4, rel=0.1))
    assert plant.machine == MACHINE
    page = (folder / "p.html").read_text()
    assert "<svg" in page
    assert "&lt;i&gt;.csv" in page
    assert "<i>" not in page


@pytest.mark.long
def test_steps_that_were_taken_from_the_piston_do_not_hide_a_soft_cakes_water(extruder, folder):
    rows = (
        f"{s.clock_ms / 1000},{s.pressure_mpa},{s.piston_mm},{s.core_mm}"
        for s in by_hand(physics="consolidating")[0][::2]
    )
    names = "Time [s],Pressure [MPa],Piston [mm],Core [mm]"
    (folder / "log.csv").write_text("\n".join([names, *rows]))
    words = "--machine", "short.toml", "-o", "p.toml", "--workers", 1, "--json"
    found = extruder("calibrate", "log.csv", *words).json
    assert found["physics"] == "consolidating"
    assert found["plant"]["beta"]["value"] == pytest.approx(0.3, rel=0.02)


@pytest.mark.long
def test_a_recorded_run_is_predicted_by_its_plant_file(extruder):
    first = extruder("run", *ORDER, "--plant", "beta=0.45", "--record", "--json")
    assert "beta 0.45, not 0.3" in first.err
    found = extruder("calibrate", "last", "-o", "p.toml", "--workers", 1, "--json").json
    assert found["physics"] == "sharp"
    assert found["plant"]["beta"]["value"] == pytest.approx(
        0.45, abs=2 * found["plant"]["beta"]["sd"]
    )
    again = extruder("run", *ORDER, "--plant-file", "p.toml", "--json")
    assert ("calibrate" in first.err, "calibrate" in again.err) == (True, False)
    assert again.json["duration_s"] == pytest.approx(first.json["duration_s"], rel=0.05)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["log.csv", "-o", "quick.toml"], "the file exists already"),
        (["log.csv", "-o", "log.csv", "--force"], "is read or written already"),
        (["log.csv", "-o", "p.html"], "is read or written already"),
        (["log.csv", "-o", "."], "this is a folder"),
        (["none.csv", "-o", "p.toml"], "none.csv"),
        (["log.csv"] * 21 + ["-o", "p.toml"], "21 logs are too many"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(extruder, folder, words, said):
    (folder / "log.csv").write_text("Time [s]\n")
    before = {path: path.read_text() for path in folder.glob("*.*")}
    ran = extruder("calibrate", *words)
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert said in ran.err
    assert {path: path.read_text() for path in folder.glob("*.*")} == before
