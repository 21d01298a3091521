"""Verdicts, operators, shifts and labels, in every list, figure and export."""

import csv
import io
import re
import subprocess
import sys
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from controller.history import History, Recorder
from hmi.cli import filter_options
from hmi.report.export import spreadsheet_text
from tests.controller.history import stories as s

FIRST = replace(s.GOOD, serial="B0FZZ-1")
SECOND = replace(s.SUSPECT, serial="B0FZZ-2", operator="Bø")
HAND_OVER = replace(s.EVENT, code="hand_over", message="Bø has the machine.")


def record(folder, ended=s.COMPLETED, machine="prototype", pipes=(FIRST, SECOND), **labels):
    started = s.start(machine_name=machine)
    order = started.order.model_copy(update={"operator": "Ada", "lot": "24-117 Å"} | labels)
    with Recorder(folder, s.PLC) as recorder:
        recorder.on_record(replace(started, order=order))
        s.scans(recorder, 0, 2, cake_needed_mm=-7.0)
        for each in (HAND_OVER, *pipes, replace(ended, pipes=pipes)):
            recorder.on_record(each)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(ran):
    return " ".join(ran.out.split())


def test_every_figure_follows_the_verdicts(extruder, data_dir):
    record(data_dir)
    failed = extruder("pipes", "inspect", "B0FZZ-1", "--verdict", "fail", "--inspector", "Cy")
    assert "finished, so it is not made again" in said(failed)
    assert "Overall output" not in extruder("history", "show").out
    extruder("pipes", "inspect", "B0FZZ-2", "--verdict", "pass", "--length", 98)
    shown = said(extruder("history", "show"))
    for words in ("Failed at inspection: pipe 1.", "Good 1 of 2 pipes, 0.10 m", "88.20 m/h"):
        assert words in shown
    assert ("Suspect: pipe" in shown, "FAILED by Cy" in shown) == (False, True)
    assert "fail by Cy" in extruder("pipes", "show", "B0FZZ-1").out
    for words in ("show", "export", "stats"):
        figures = extruder("history", words, "--json").json
        assert (figures["pipes_good"], figures["good_m"]) == (1, 0.098)
    for words in ("pipes list --csv", "history export --table pipes"):
        rows = csv.DictReader(io.StringIO(extruder(*words.split()).out))
        found = [(r["good"], r["verdict"], r["inspector"], r["operator"]) for r in rows]
        assert found == [("False", "fail", "Cy", "Ada"), ("True", "pass", "", "Bø")]
    extruder("history", "report")
    page = Path("run-1.html").read_text(encoding="utf-8")
    assert re.findall('<div class="pipe ?(fail|pass|)"', page) == ["fail", "pass"]


@pytest.mark.parametrize(
    ("remake", "words"), [(True, "is then made again"), (False, "is not made again")]
)
def test_inspect_says_what_comes_of_it_for_an_unfinished_order(extruder, data_dir, remake, words):
    record(data_dir, s.ABORTED, remake=remake)
    told = said(extruder("pipes", "inspect", "B0FZZ-1", "--verdict", "fail", "--length", 99))
    assert all(each in told for each in ("if that is continued", words, "of the same ring"))


def test_an_order_that_a_later_run_finished_is_finished(extruder, data_dir):
    record(data_dir, s.ABORTED, pipes=(replace(FIRST, order_key="a"),), remake=True)
    s.record(data_dir, s.PLC, ended=s.COMPLETED, records=[replace(s.CHECKPOINT, order_key="a")])
    assert "is finished" in extruder("pipes", "inspect", "B0FZZ-1", "--verdict", "fail").out


def test_a_pipe_bears_the_name_of_who_cut_it_and_of_its_machine(extruder, data_dir):
    record(data_dir)
    assert "Machine" not in extruder("pipes", "list").out
    record(data_dir, machine="line 2", pipes=(s.GOOD,), operator="ADA")
    assert "line 2" in extruder("pipes", "list").out
    by_bo = extruder("pipes", "list", "--operator", "BØ", "--json").json
    assert [(pipe["serial"], pipe["machine"]) for pipe in by_bo] == [("B0FZZ-2", "prototype")]
    assert [r["id"] for r in extruder("history", "list", "--operator=bø", "--json").json] == [1]
    assert "Operator Bø" in said(extruder("pipes", "show", "B0FZZ-2"))
    assert "Operator Ada, Bø Hand-over" in said(extruder("history", "show", 1))
    operators = extruder("history", "stats", "--json").json["operators"]
    assert [each["pipes_made"] for each in operators.values()] == [2, 1]


def test_the_cake_that_is_needed_is_never_below_zero(extruder, data_dir):
    record(data_dir)
    samples = extruder("history", "export", "--json").json["samples"]
    assert {sample["cake_needed_mm"] for sample in samples} == {0}


def test_serials_and_lots_are_found_as_they_are_pasted_and_scanned(extruder, data_dir):
    record(data_dir)
    for typed in (
        *("]C0B0FZZ-2\r\n", "*B0FZZ-2*", "\ufeffbofzz\u20112\u200b", "Ｂ０ＦＺＺ－２"),
        *("'B0FZZ - 02'.", "B0FZZ2", "\x02B0FZZ/2\x03"),
    ):
        assert extruder("pipes", "show", typed, "--json").json["number"] == 2
    assert extruder("pipes", "show", "B0FZZ-20").status == 2
    for typed in (" 24–117\xa0a\u030a\r\n", "]C124-117  Å\t", "\u202a24-117 å\u202c"):
        assert len(extruder("pipes", "list", "--lot", typed, "--json").json) == 2


def test_nothing_that_reorders_text_reaches_a_screen(extruder, data_dir):
    label = "a\u202eb\u2067c\u2028d\x1b"
    record(data_dir, machine=label, lot=label, operator=label, note=label)
    extruder("pipes", "inspect", "B0FZZ-1", "--verdict=pass", "--inspector", label, "--note", label)
    extruder("history", "report")
    shown = Path("run-1.html").read_text(encoding="utf-8")
    for words in ("list", "list --csv", "show B0FZZ-1", "show --json B0FZZ-1"):
        shown += extruder("pipes", *words.split()).out
    for words in ("list", "show", "stats", "export --table pipes"):
        shown += extruder("history", *words.split()).out
    assert (set(shown) & set("\u202e\u2067\u2028\x1b"), "a\ufffdb" in shown) == (set(), True)


@pytest.mark.parametrize("text", ["DEC12-3", "1:30 PM", "#N/A", " true", "3. okt", "12 €"])
def test_more_that_a_spreadsheet_would_change_is_guarded(text):
    assert spreadsheet_text(text) == f"'{text}"


def test_a_csv_file_is_marked_for_excel_however_it_is_written(extruder, data_dir):
    record(data_dir)
    extruder("pipes", "list", "-o", "named.csv")
    with Path("redirected.csv").open("wb") as file:
        words = [sys.executable, "-X", "utf8", "-m", "hmi", "pipes", "list", "--csv"]
        subprocess.run(words, stdout=file, check=True, cwd=Path(__file__).parents[2])
    assert Path("named.csv").read_bytes() == Path("redirected.csv").read_bytes()
    assert Path("named.csv").read_text(encoding="utf-8").startswith("\ufeffserial,")


@pytest.mark.parametrize(
    ("now", "since", "until", "period"),
    [
        ("06:30", "14:00", "22:00", ("09T14", "09T22")),
        ("23:30", "22:00", "06:00", ("10T22", "11T06")),
        ("03:00", "22:00", "6:00", ("09T22", "10T06")),
        ("12:00", "22:00", "06:00", ("09T22", "10T06")),
        ("12:00", "06:00", "06:00", ("10T06", "11T06")),
        ("12:00", "16:00", "24:00", ("09T16", "10T00")),
        ("12:00", "2026-03-02 22:00", "06:00", ("02T22", "03T06")),
        ("12:00", "yesterday", "11:00", ("09T00", "10T11")),
    ],
)
def test_two_times_of_day_name_the_latest_shift(extruder, monkeypatch, now, since, until, period):
    class Frozen(datetime):
        @classmethod
        def now(cls):
            return datetime.fromisoformat(f"2026-03-10 {now}")

    monkeypatch.setattr(filter_options, "datetime", Frozen)
    stats = extruder("history", "stats", "--since", since, "--until", until, "--json").json
    assert (stats["since"][8:13], stats["until"][8:13]) == period


@pytest.mark.parametrize(("ended", "lost_h"), [(s.ABORTED, 3), (s.COMPLETED, 0)])
@pytest.mark.parametrize("ago_h", [5, 30])
def test_a_past_shifts_figures_do_not_change(extruder, data_dir, ended, lost_h, ago_h):
    record(data_dir, ended)
    with History(data_dir).connect(writing=True) as db:
        db.execute("UPDATE run_details SET unix_s = ?", (time.time() - 3600 * ago_h,))
    until = (datetime.now().astimezone() - timedelta(hours=ago_h - 3)).isoformat()
    before = extruder("history", "stats", "--until", until, "--json").json
    assert sum(before["time_lost_s"].values()) / 3600 == pytest.approx(lost_h, abs=0.01)
    record(data_dir)
    assert extruder("history", "stats", "--until", until, "--json").json == before
