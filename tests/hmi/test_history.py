"""`extruder history`, as a user types it."""

import csv
import io
import json
import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.history import History, Recorder
from hmi.report.export import spreadsheet_text
from tests.controller.history import stories as s


@pytest.fixture
def two_runs(data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    s.record(data_dir, s.PLC)
    s.record(data_dir, "sim", ended=s.COMPLETED)


def rows(text, **dialect):
    return list(csv.DictReader(io.StringIO(text), **dialect))


def test_an_empty_history(extruder, data_dir):
    assert extruder("history", "list", "--json").json == []
    assert "No runs yet" in extruder("history", "list").out
    assert "no run is recorded" in extruder("history", "show").err
    assert "0 runs" in extruder("history", "prune", "--older-than", 0).out
    assert not data_dir.exists()


@pytest.mark.usefixtures("two_runs")
class TestWithRuns:
    def test_list(self, extruder):
        listed = extruder("history", "list", "--json").json
        assert [(run["id"], run["outcome"]) for run in listed] == [(2, "completed"), (1, "aborted")]
        _header, newest, hint = extruder("history", "list", "--limit", 1).out.splitlines()
        assert "simulated" in newest
        assert "older runs" in hint

    def test_show_gives_the_cause_the_suspect_place_and_the_remedy(self, extruder):
        text = " ".join(extruder("history", "show", 1).out.split())
        for wanted in (
            "Aborted: It stuck",
            "may be wet or weak at 20 to 35 mm",
            "Clean it",
            "0.310 ± 0.010",
        ):
            assert wanted in text
        assert "imulated" not in text
        assert "Simulated" in extruder("history", "show").out

    def test_show_as_json_holds_the_recipe_and_machine_as_used(self, extruder):
        run = extruder("history", "show", 1, "--json").json
        assert run["order"] == s.start().order.model_dump(mode="json")
        assert run["machine_definition"] == s.start().machine.model_dump(mode="json")
        assert run["pipes"][1]["bands"][0]["from_mm"] == 20

    def test_csv_and_json_hold_the_same_samples(self, extruder):
        table = rows(extruder("history", "export", 1).out)
        whole = extruder("history", "export", 1, "--format", "json").json
        assert [float(row["time_s"]) for row in table] == [n / 2 for n in range(9)]
        assert [sample["time_s"] for sample in whole["samples"]] == [n / 2 for n in range(9)]
        assert (table[0]["piston_mm"], whole["samples"][0]["piston_mm"]) == ("", None)
        assert (table[0]["simulated"], whole["alarms"][0]["code"]) == ("False", "core_stuck")

    @pytest.mark.parametrize("table", ["samples", "moves", "pipes", "alarms", "events", "actions"])
    def test_every_table_of_all_runs(self, extruder, table):
        as_csv = rows(extruder("history", "export", "all", "--table", table).out)
        as_json = extruder("history", "export", "all", "--table", table, "--json").json
        assert [list(row) for row in as_csv] == [list(row) for row in as_json]
        assert {(row["run"], row["simulated"]) for row in as_json} == {(1, False), (2, True)}

    def test_files_take_their_format_from_their_name(self, extruder, tmp_path):
        extruder("history", "export", "all", "-o", "a.JSON")
        extruder("history", "export", "--table", "pipes", "--decimal-comma", "-o", "a.csv")
        assert [run["id"] for run in json.loads((tmp_path / "a.JSON").read_text())] == [1, 2]
        text = (tmp_path / "a.csv").read_text(encoding="utf-8")
        assert text.startswith("\ufeffrun;")
        assert [row["length_mm"] for row in rows(text, delimiter=";")] == ["100,25", "99,5"]

    @pytest.mark.parametrize("action", ["export", "report"])
    def test_nothing_is_overwritten_unasked_and_the_history_never(
        self, extruder, tmp_path, data_dir, action
    ):
        (tmp_path / "mine").write_text("precious")
        assert extruder("history", action, "-o", "mine").status == 2
        assert (tmp_path / "mine").read_text() == "precious"
        assert extruder("history", action, "-o", History(data_dir).path, "--force").status == 2
        assert extruder("history", action, "-o", "mine", "--force", "--json").json["path"] == "mine"
        assert "180496" in (tmp_path / "mine").read_text(encoding="utf-8")

    def test_bad_input_is_refused_in_one_line(self, extruder):
        for words, said in {
            "": "ACTION",
            "show 9": "no run 9",
            "show first": "not a run",
            f"show {'9' * 30}": "not a run",
            "export -o no/such.csv": "no folder",
            "export -o a.xlsx": ".csv or .json",
            "export --json --format csv": "only one",
            "export --json --decimal-comma": "for CSV",
            "list --limit 0": "whole number",
            "prune": "--older-than",
            "prune --older-than nan": "whole days",
        }.items():
            status, out, err = extruder("history", *words.split())
            assert (status, out, err.count("\n")) == (2, "", 1), words
            assert said in err

    def test_prune(self, extruder, data_dir):
        def prune(*words):
            return extruder("history", "prune", "--json", "--older-than", *words).json["runs"]

        s.record(data_dir, s.PLC, ended=s.COMPLETED)
        assert prune(1) == []
        assert prune(0, "--dry-run") == prune(0, "--samples-only") == [3, 2, 1]
        assert rows(extruder("history", "export").out) == []
        assert prune(0, "--simulated") == [2]
        assert [run.id for run in History(data_dir).runs()] == [3, 1]


def test_between_runs(extruder, data_dir):
    with Recorder(data_dir, s.PLC) as recorder:
        recorder.on_record(replace(s.ACTION, action="jog", accepted=False, detail="not vented"))
        recorder.on_record(s.ALARM)
    jog, alarm = extruder("history", "between-runs").out.splitlines()
    assert jog.endswith("refused, from terminal. not vented")
    assert alarm.endswith("It stuck (unacknowledged)")
    assert extruder("history", "between-runs", "--json").json[0]["action"] == "jog"


def test_an_interrupted_run_shows_what_was_known(extruder, data_dir):
    s.record(data_dir, ended=None, records=[replace(s.MOVE, force_n=math.nan)])
    text = extruder("history", "show").out
    for wanted in ("Interrupted", "SUSPECT", "core_stuck", "0.310 ± 0.010", "uncut pipe"):
        assert wanted in text
    assert extruder("history", "show", "--json").json["moves"][1]["force_n"] is None


def test_users_text_stays_text(extruder, data_dir):
    name = '=SUM(1,"2")\x1b[2J'
    s.record(data_dir, started=s.start(name=name))
    assert rows(extruder("history", "export").out)[0]["recipe"] == "'" + '=SUM(1,"2")\ufffd[2J'
    assert extruder("history", "export", "--json").json["samples"][0]["recipe"] == name
    assert "\x1b" not in extruder("history", "list").out + extruder("history", "show").out


@pytest.mark.parametrize(
    "text", ["=1", " +A1", "-A1", "@A1", "\t1", "010496", "1-2", "1E5", "1.50", "TRUE", "Mar-5"]
)
def test_what_a_spreadsheet_would_change_is_guarded(text):
    assert spreadsheet_text(text) == f"'{text}"


@pytest.mark.parametrize("text", ["180496", "dwell", "mix 1-2", "Ø120", "20.0 to 35.0 mm: wet", ""])
def test_other_text_is_left_alone(text):
    assert spreadsheet_text(text) == text


@given(st.text("'=-1a ", max_size=5))
def test_taking_off_one_apostrophe_gives_the_text_back(text):
    assert spreadsheet_text(text).removeprefix("'") == text
