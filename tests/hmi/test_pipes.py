"""Pipes by their serials, their inspections, and a shift's figures, as a user types them."""

import csv
import io
import shutil
import time

import pytest

from controller.history import serials
from hmi.cli.main import main
from tests.controller.short import MACHINE_TOML, RECIPE_TOML

LOT, NOTE = "=1+1 <b>Ø", "'; DROP TABLE pipes; -- <script>"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Two good pipes with labels, two suspect ones, and a run that was aborted."""
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "short.toml").write_text(MACHINE_TOML)
    (folder / "quick.toml").write_text(RECIPE_TOML)
    run = ["run", "quick.toml", "--machine", "short.toml", "--sim", "--pipes=2", "--length=50"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("EXTRUDER_DATA_DIR", "data")
        main([*run, f"--lot={LOT}", "--operator=night shift", f"--note={NOTE}"])
        main([*run, "--timing=printed", "--plant=alpha=0.3"])
        main([*run, "--fault=estop@10"])
    return folder / "data"


@pytest.fixture(autouse=True)
def pipes(recorded, data_dir, extruder):
    shutil.copytree(recorded, data_dir)
    return extruder("pipes", "list", "--json").json


@pytest.mark.long
def test_each_pipe_has_a_serial_of_its_own_and_its_labels(pipes, extruder):
    assert len({pipe["serial"] for pipe in pipes}) == 4
    assert [(pipe["run"], pipe["lot"], pipe["suspect"], pipe["verdict"]) for pipe in pipes] == [
        *[(1, LOT, False, None)] * 2,
        *[(2, None, True, None)] * 2,
    ]
    assert extruder("pipes", "list", "--lot", LOT.upper(), "--json").json == pipes[:2]
    assert extruder("pipes", "list", "--lot", "%", "--json").json == []
    assert extruder("pipes", "list", "--run", 2, "--json").json == pipes[2:]


def test_a_serial_is_not_reused_after_the_clock_is_set_back(tmp_path, monkeypatch):
    codes = [serials.reserve_code(tmp_path) for _ in range(2)]
    monkeypatch.setattr(time, "time", lambda: 0.0)
    assert len({*codes, serials.reserve_code(tmp_path)}) == 3


def test_a_pipe_is_found_as_its_serial_is_misread(pipes, extruder):
    serial = pipes[0]["serial"]
    shown = extruder("pipes", "show", serial.lower().replace("1", "l").replace("0", "o")).out
    assert all(words in shown for words in (serial, LOT, NOTE, "night shift", "Along its length"))
    record = extruder("pipes", "show", serial, "--json").json
    assert record["pressures"][0]["pressure_mpa"] == pytest.approx(6, abs=0.2)
    assert record["margins"][-1]["to_mm"] == pytest.approx(50, abs=1)
    assert extruder("pipes", "show", "nonesuch").status == 2


def test_the_inspector_has_the_last_word_in_the_figures(pipes, extruder):
    def figures(*words):
        stats = extruder("history", "stats", *words, "--json").json
        return [stats[key] for key in ("runs", "pipes_made", "pipes_good", "good_m")]

    def inspect(number, verdict, *words):
        return extruder("pipes", "inspect", pipes[number]["serial"], "--verdict", verdict, *words)

    assert figures() == pytest.approx([3, 4, 2, 0.1], abs=0.001)
    inspect(0, "fail", "--crushing-load", 900)
    inspect(2, "fail", "--length", 48)
    inspect(2, "PASS")
    assert inspect(1, "fail", "--length", 5000).status == 2
    assert figures("--since", "1h") == pytest.approx([3, 4, 2, 0.098], abs=0.001)
    assert figures("--until", "2020-01-01") == figures("--real") == [0, 0, 0, 0]
    verdicts = [pipe["verdict"] for pipe in extruder("pipes", "list", "--json").json]
    assert verdicts == ["fail", None, "pass", None]


def test_the_figures_account_for_all_the_time_and_name_the_alarms(extruder):
    stats = extruder("history", "stats", "--json").json
    lost_s = {cause: s for cause, s in stats["time_lost_s"].items() if "standing" not in cause}
    ran_s = sum(run["duration_s"] for run in extruder("history", "list", "--json").json)
    assert stats["making_s"] + sum(lost_s.values()) == pytest.approx(ran_s, rel=0.02)
    assert {"starting a ring", "making pipe that is not good"} <= lost_s.keys()
    assert (stats["yield"], stats["alarms"]["emergency_stop"]) == (0.5, 1)
    assert "all simulated" in extruder("history", "stats").out


@pytest.mark.parametrize(
    ("words", "runs"),
    [
        (["--outcome", "Aborted"], [3]),
        (["--lot", LOT], [1]),
        (["--recipe", "QUICK", "--outcome", "completed", "--since", "yesterday"], [2, 1]),
        (["--recipe", "qui"], []),
        (["--since", "2999-01-01"], []),
    ],
)
def test_runs_are_filtered(extruder, words, runs):
    assert [run["id"] for run in extruder("history", "list", *words, "--json").json] == runs


def test_a_date_that_could_be_read_two_ways_is_refused(extruder):
    ran = extruder("history", "stats", "--since", "03/04/2026")
    assert (ran.status, "2026-03-31" in ran.err) == (2, True)


@pytest.mark.long
def test_labels_stay_text_in_a_spreadsheet_and_a_report_of_two_runs(pipes, extruder, tmp_path):
    rows = list(csv.DictReader(io.StringIO(extruder("pipes", "list", "--csv").out)))
    assert rows[0]["lot"] == f"'{LOT}"
    extruder("history", "report", 1, 2, "-o", tmp_path / "both.html")
    page = (tmp_path / "both.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert all(words in page for words in ("&lt;b&gt;Ø", "2 of 2 pipes", "0 of 2 pipes"))
    extruder("history", "report", 1, "-o", tmp_path / "one.html")
    assert pipes[1]["serial"] in (tmp_path / "one.html").read_text(encoding="utf-8")
