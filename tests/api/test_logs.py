"""`replay`, `calibrate` and `history` give what their commands do."""

import pytest

import extruder as api

QUICK = {"recipe": "recipe.toml", "machine": "machine.toml", "length_mm": 20}
RUN = "run recipe.toml --machine machine.toml --sim --length 20 --fault estop@40 --record"


def test_a_run_of_the_history_is_read_and_replayed(extruder, files):
    extruder(*RUN.split())
    history = api.history()
    [run] = history.runs()
    assert api.history(history.path).runs() == api.history(str(history.folder)).runs() == [run]
    replayed = api.replay(run.id)
    assert replayed["exact"]
    assert replayed | {"page": None} == extruder("replay", "last", "--no-page", "--json").json
    assert not api.replay("last", api.load_machine("machine.toml", {"head.drain_mm": 9}))["exact"]


def test_a_trace_replays_as_a_loggers_table_with_the_commands_flags(extruder, files):
    trace = api.simulate(**QUICK, faults="estop@60", trace=0.1).trace
    columns = [trace[name] for name in ("pressure_mpa", "piston_mm", "core_mm")]
    rows = [
        f"{10 * mpa:.3f};{piston:.3f};{core:.3f}"
        for mpa, piston, core in zip(*columns, strict=True)
    ]
    (files / "log.csv").write_text("\n".join(["A;B;C", *rows]).replace(".", ","))
    given = {"pressure_column": "A", "piston_column": 2, "core_column": "C", "time_step": 0.1}
    given |= {"pressure_unit": "bar", "piston_unit": "mm", "core_unit": "mm", "decimal": "comma"}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in given.items()]
    words = "replay log.csv --machine machine.toml --recipe recipe.toml --no-page --json"
    printed = extruder(*words.split(), "--lines=1-550", *flags).json
    replayed = api.replay("log.csv", "machine.toml", "recipe.toml", lines=(1, 550), **given)
    assert replayed | {"page": None} == printed
    assert replayed["duration_s"] == pytest.approx(55, abs=0.5)


@pytest.mark.long
def test_a_calibration_stands_for_its_plant_file():
    api.simulate(**QUICK, plant={"alpha": 2}, record="run.mcap")
    found = api.calibrate(["run.mcap"], output="plant.toml", workers=1)
    assert api.load_plant(found) == api.load_plant("plant.toml")
    assert api.load_plant(found).machine.name == "short"
    assert api.load_plant(found).keys["alpha"] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: api.replay(99), "there is no run 99"),
        (lambda: api.replay(["a.csv"]), "the log cannot be of type list"),
        (lambda: api.replay("a.csv", piston_col="B"), "Did you mean piston_column"),
        (lambda: api.replay("a.csv", lines=5), "the first and the last"),
        (lambda: api.replay("a.csv", time_step=0), "seconds between rows"),
        (lambda: api.replay("a.csv", decimal="dot"), "Choose from point, comma"),
        (lambda: api.calibrate("a.csv", output="a\0b"), "null character"),
        (lambda: api.calibrate([]), "there is no log"),
        (lambda: api.calibrate("a.csv", output="recipe.toml"), "this file exists"),
        (lambda: api.history("."), "there is no history here"),
    ],
)
def test_bad_input_is_refused(call, said):
    with pytest.raises(api.InputError, match=said):
        call()
