"""The water account and the model's fit, wherever a run is shown."""

import csv
import io
from dataclasses import replace

import pytest
from rich.console import Console

from controller.history import History, Recorder
from controller.records import Band, Event, Learned, Water
from hmi.cli import session
from hmi.cli.serve.learned import LearnedFiles
from hmi.report.page import render
from hmi.running.progress import Progress
from hmi.text.model_fit import FitTally
from models import builtin
from tests.controller.history import stories as s

PIPE = replace(
    s.GOOD,
    suspect=True,
    bands=(Band(60, 100, "it lacks water"),),
    water=(Water(0, 40, 0.301), Water(60, 100, 0.212)),
    water_ratio=0.2565,
)
MISFIT = Event(1.5, "model_misfit", "The model does not fit this slurry.")
MOVES = [
    replace(s.MOVE, timing=timing, misfit=misfit)
    for timing, misfit in (("learning", 1.0), ("paced", 2.5), ("paced", 1.5), ("paced", 3.0))
]
ENDED = replace(s.COMPLETED, pipes=(PIPE,), learned=(Learned(0, None, None),))
PACED = {"timing": "paced", "misfit": 2.5, "period_s": 12.5, "move_in_s": 4.2, "cake_mm": 77.7}


def tell(observer, records=(MISFIT, *MOVES, PIPE)):
    observer.on_record(s.start())
    s.scans(observer, 0, 2, **PACED)
    for record in (*records, ENDED):
        observer.on_record(record)
    observer.on_snapshot(s.scan(2))


@pytest.fixture
def history(data_dir):
    with Recorder(data_dir, "sim") as recorder:
        tell(recorder)
    return History(data_dir)


@pytest.fixture
def run(extruder, monkeypatch, tmp_path):
    """`extruder run --save-learned`, on a controller that tells these records."""
    monkeypatch.chdir(tmp_path)

    def run(records, *words):
        async def drive(url, order, machine, checkpoint, observers, attend):
            for observer in observers:
                tell(observer, records)
            return ENDED

        monkeypatch.setattr(session, "_drive", drive)
        return extruder("run", "180496", "--length", 100, "--plc", s.PLC, "--save-learned", *words)

    return run


def words_of(text):
    return " ".join(text.split())


def test_a_pipe_s_water_is_shown_along_it_with_its_gaps(extruder, history):
    shown = words_of(extruder("pipes", "show", "RUN1-1").out)
    assert "Water ratio 0.257" in shown
    assert (
        "0 to 40 mm - - 0.301 40 to 60 mm - - - 60 to 100 mm - - 0.212 may be wet or weak" in shown
    )
    assert "0.257" in extruder("pipes", "list").out
    assert extruder("pipes", "show", "RUN1-1", "--json").json["water"][1]["ratio"] == 0.212
    assert extruder("pipes", "list", "--json").json[0]["water_ratio"] == 0.2565


def test_the_exports_have_the_new_columns_after_the_released_ones(extruder, history):
    def last_cells(table, count):
        text = extruder("history", "export", "--table", table).out
        return list(next(csv.DictReader(io.StringIO(text))).items())[-count:]

    assert last_cells("pipes", 9)[:3] == [
        ("crushing_load_n", ""),
        ("water", "0.0 to 40.0 mm: 0.301 | 60.0 to 100.0 mm: 0.212"),
        ("water_ratio", "0.2565"),
    ]
    assert last_cells("moves", 2) == [("timing", "learning"), ("misfit", "1.0")]
    assert last_cells("samples", 3) == [
        ("misfit", "2.5"),
        ("period_s", "12.5"),
        ("move_in_s", "4.2"),
    ]


def test_the_report_says_whether_the_model_fitted(extruder, history):
    page = render(history, 1)
    for text in (page, words_of(extruder("history", "show").out)):
        assert "The model did not fit at 3 of 4 moves. It timed 1 of 4 (25 %)." in text
        assert "did not fit this slurry" in text
        assert "piston sensor" not in text
        assert "0.257" in text
    assert all(words in page for words in ("0.212", "the model fits", "no estimate"))


def test_a_run_that_the_model_did_not_fit_says_so_and_blames_no_sensor(run):
    ran = run([MISFIT, *MOVES])
    said = words_of(ran.out)
    assert MISFIT.message in ran.err
    assert "100.2 mm, water ratio 0.257, SUSPECT" in said
    assert "It timed 1 of 4" in said
    assert "how 180496 drains: the cake's model did not fit" in said
    assert "Nothing was saved: the cake's model did not fit" in said
    assert "piston" not in said

    ran = run([MISFIT], "--json")
    assert (ran.json["saved"], ran.json["pipes"][0]["water_ratio"]) == ([], 0.2565)
    assert "Nothing was saved: the cake's model did not fit" in ran.err


@pytest.mark.parametrize(("timing", "slurry"), [("fixed", True), ("fallback", False)])
def test_a_fault_s_misfit_is_not_put_down_to_the_slurry(run, timing, slurry):
    said = words_of(run([replace(s.MOVE, timing=timing, misfit=4.0)]).out)
    assert ("did not fit this slurry" in said, "from the piston" in said) == (slurry, not slurry)


def test_a_service_says_why_it_saves_nothing_and_forgets_that_with_the_run(tmp_path):
    said = []
    with LearnedFiles(tmp_path, False, said.append) as files:
        tell(files)
        tell(files, ())
    assert ["did not fit this slurry" in line for line in said] == [True]


@pytest.mark.parametrize(
    ("moves", "said"),
    [
        ([s.MOVE], ""),
        (MOVES[:1], "The model fitted at every move. It timed 1 of 1 (100 %)."),
        (MOVES[1:], "The model did not fit at any move. It timed 0 of 3 (0 %)."),
    ],
)
def test_the_fit_in_words(moves, said):
    assert FitTally(moves).words == said


def test_the_progress_line_counts_down_in_place_of_the_cake():
    console = Console(width=80, file=io.StringIO())
    console.print(Progress(builtin.machine())._panel(s.scan(36_000, **PACED, rate_m_per_h=3.17)))
    line = console.file.getvalue().splitlines()[0]
    assert words_of(line) == "10:00:00 dwell 14.0 MPa every 12.5 s, next in 4 s (paced) 3.17 m/h"
