"""`replay` and `watch` as commands, and the recordings' place in the history."""

import csv
import json
import signal
import zipfile
from pathlib import Path

import pytest

from controller.recording import Recording
from hmi.files.table.request import Choices
from hmi.logs.calibrating import open_logs
from hmi.logs.sources import open_source
from tests.controller.short import MACHINE_TOML, RECIPE_TOML
from tests.controller.test_following import STROKES, by_hand
from tests.hmi.test_run import QUICK, await_line, simulator, started, truth_of

KEYS = ("strokes", "learned", "alarms")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short.toml").write_text(MACHINE_TOML)
    Path("quick.toml").write_text(RECIPE_TOML)


def record(extruder, *more):
    return extruder("run", *QUICK, "--sim", "--length", 20, "--record", "--json", *more).json


@pytest.mark.long
def test_a_recorded_run_replays_by_its_number_or_its_file_and_exports(extruder):
    run = record(extruder, "--fault", "piston_leak@70")
    assert run["alarms"]
    again = extruder("replay", 1, "--json").json
    assert [again[key] for key in KEYS] == [run[key] for key in KEYS]
    page = Path(again["page"]).read_text()
    assert all(words in page for words in ("The model fits", "predicted", "timing_fallback"))

    Path("other.toml").write_text(RECIPE_TOML.replace("1.5", "0.9").replace("quick", "<b>"))
    other = extruder("replay", run["recording"], "--recipe", "other.toml", "-o", "other.html")
    assert "These files are not those of the run" in other.out
    assert "recipe &lt;b&gt;" in Path("other.html").read_text()

    rows = list(csv.DictReader(extruder("history", "export", "--table", "scans").out.splitlines()))
    statuses = list(Recording(Path(run["recording"])).statuses())
    assert [float(row["piston_mm"]) for row in rows] == [each.piston_mm for each in statuses]
    assert {row["sent_code"] for row in rows} >= {"1", "8", "2"}


@pytest.mark.parametrize(("physics", "fits"), [("sharp", True), ("consolidating", False)])
def test_a_loggers_table_gets_a_verdict(extruder, physics, fits):
    rows = (
        f"{s.clock_ms / 1000};{10 * s.pressure_mpa:.2f};{s.piston_mm + 7:.3f};{s.core_mm:.3f}"
        for s in by_hand(physics=physics)[0][::4]
    )
    Path("log.csv").write_text("\n".join(["Time [s];Pressure [bar];Piston [mm];Core [mm]", *rows]))
    words = ("--machine", "short.toml", "--recipe", "quick.toml", "--no-page", "--json")
    found = extruder("replay", "log.csv", *words).json
    assert (found["strokes"], found["alarms"], found["model_fits"]) == (STROKES, [], fits)


def test_what_cannot_be_replayed_gets_one_message(extruder):
    extruder("run", *QUICK, "--sim", "--length", 20, "--fault", "estop@1")
    recording = record(extruder, "--fault", "estop@1")["recording"]
    Path("empty.mcap").touch()
    for words, said in [
        ([1], "--record"),
        ([9], "no run 9"),
        (["missing.csv"], "missing.csv"),
        (["empty.mcap"], "empty.mcap"),
        ([2, "-o", recording, "--force"], "this is a recording"),
        ([2, "-o", "short.toml"], "exists already"),
        ([2, "-o", "both", "--csv", "both"], "named twice"),
        ([2, "--machine", "short.toml", "--csv", "short.toml", "--force"], "named twice"),
    ]:
        ran = extruder("replay", *words)
        assert (ran.status, ran.err.count("\n"), said in ran.err) == (2, 1, True), ran.err
    assert extruder("replay", 2, "--json").json["model_fits"] is None


def test_recordings_are_backed_up_restored_and_pruned_with_their_runs(extruder, data_dir):
    path = Path(record(extruder, "--fault", "estop@1")["recording"])
    assert extruder("history", "show", "--json").json["recording"] == str(path)
    extruder("history", "backup", "all.zip")
    extruder("history", "backup", "small.zip", "--no-recordings")
    with zipfile.ZipFile("small.zip") as small:
        assert not any(name.endswith(".mcap") for name in small.namelist())
    prune = ("history", "prune", "--older-than")
    extruder(*prune, 1)
    extruder(*prune, 0, "--dry-run")
    assert path.exists()
    size = path.stat().st_size
    assert extruder(*prune, 0, "--recordings-only", "--json").json["freed_bytes"] == size
    assert (path.exists(), extruder("history", "show", 1).status) == (False, 0)
    extruder("history", "restore", "all.zip")
    assert extruder("replay", 1, "--no-page", "--json").json["exact"]
    extruder(*prune, 0)
    assert not path.exists()


@pytest.mark.long
def test_a_watch_ends_on_sigterm_and_is_a_run_that_replays(extruder):
    """The machine stands, so that nothing depends on how long this takes."""
    with simulator() as (_, url), started("watch", *QUICK, "--plc", url, "--json") as watch:
        await_line(watch, "Watching")
        watch.send_signal(signal.SIGTERM)
        watched = json.loads(watch.communicate(timeout=60)[0])
    assert (watch.returncode, watched["strokes"], watched["learned"]) == (0, 0, [])
    again = extruder("replay", watched["run"], "--no-page", "--json").json
    assert (again["exact"], again["strokes"]) == (True, 0)
    assert extruder("history", "stats", "--json").json["runs"] == 0


def test_a_watch_of_a_plc_that_is_not_there_leaves_no_run(extruder, monkeypatch):
    monkeypatch.setattr("controller.following.watcher._FIRST_CONTACT_S", 0.1)
    with simulator() as (plant, url):
        truth_of(plant)
    ran = extruder("watch", *QUICK, "--plc", url)
    assert (ran.status, "does not answer" in ran.err) == (2, True)
    assert extruder("history", "list", "--json").json == []


def test_a_run_counts_once_towards_a_calibration_under_all_of_its_names(extruder):
    recording = record(extruder, "--fault", "estop@1")["recording"]
    opened = open_logs(["1", "last", recording], lambda x: open_source(x, None, None, Choices()))
    assert [source.path for source in opened] == [Path(recording)]
