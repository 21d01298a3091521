"""Old files open for ever, and a file from the future is explained."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from controller.history import History, Recorder, database
from controller.history.encoding import plain, to_json
from models.errors import InputError
from tests.controller.history import stories as s


@pytest.fixture
def old(data_dir):
    data_dir.mkdir()
    history = History(data_dir)
    change(history, Path(__file__).with_name("version_1.sql").read_text(encoding="utf-8"))
    return history


def change(history, script):
    with closing(sqlite3.connect(history.path)) as db:
        db.executescript(f"PRAGMA synchronous = OFF; {script}")


def ask(history, query):
    with closing(sqlite3.connect(history.path)) as db:
        return db.execute(query).fetchall()


def test_version_1_opens_whole(old):
    documents = dict(ask(old, "SELECT key, body FROM documents WHERE run_id = 1"))
    records = ask(old, "SELECT body FROM records WHERE run_id = 1 ORDER BY kind, id")
    killed, run = old.run(2), old.run(1)
    start = {"order": plain(run.order), "machine": plain(run.machine), "resumed": False}
    logged = (*run.actions, *run.alarms, *run.events, *run.moves, *run.pipes)
    opened = [start, *map(plain, (run.ended, run.checkpoint, *logged))]
    stored = [documents[key] for key in ("start", "end", "checkpoint")] + [r[0] for r in records]
    for text, value in zip(stored, opened, strict=True):
        assert s.within(json.loads(text), json.loads(to_json(value)))

    assert (killed.summary.outcome, killed.summary.simulated) == ("interrupted", True)
    assert (killed.pipes[1].bands[0].to_mm, killed.attachments["truth"]) == (35, {"blowouts": 0})
    replay = list(old.snapshots(1))
    assert [x.pressure_mpa for x in replay] == [14] * 8 + [0]
    assert replay[7].alarms[0].code == "core_stuck"
    assert old.unfinished(s.PLC).checkpoint.belief.alpha.value == 0.31
    assert old.between_runs()[0][1].action == "jog"


def test_version_1_takes_new_runs_and_serves_every_command(old, extruder, tmp_path):
    assert s.record(old.folder) == 3
    for words in (["show", 1], ["export", "all", "--json"], ["report", 1, "-o", tmp_path / "r"]):
        assert extruder("history", *words).status == 0


def test_a_later_step_is_applied_once_and_keeps_the_runs(old, monkeypatch):
    steps = [*database.MIGRATIONS, "ALTER TABLE runs ADD COLUMN shift TEXT DEFAULT 'day'"]
    monkeypatch.setattr(database, "MIGRATIONS", steps)
    for _ in range(2):
        with old.connect(writing=True):
            assert len(old.runs()) == 2
    assert ask(old, "SELECT shift FROM runs") == [("day",)] * 2
    assert ask(old, "PRAGMA user_version") == [(len(steps),)]


def test_a_step_that_fails_leaves_the_file_as_it_was(old, monkeypatch):
    steps = [*database.MIGRATIONS, "DROP TABLE samples;\nDROP TABLE absent"]
    monkeypatch.setattr(database, "MIGRATIONS", steps)
    with pytest.raises(InputError, match="absent"), old.connect(writing=True):
        pass
    assert ask(old, "SELECT count(*), user_version FROM samples, pragma_user_version") == [(17, 1)]


@pytest.mark.parametrize(
    ("script", "said"),
    [("PRAGMA user_version = 99", "newer release"), ("PRAGMA application_id = 0", "another prog")],
)
def test_a_file_that_is_not_ours_to_write_is_explained_and_untouched(old, extruder, script, said):
    change(old, script)
    before = old.path.read_bytes()
    status, _, err = extruder("history", "list")
    assert (status, said in err) == (2, True)
    with Recorder(old.folder, "sim") as recorder:
        s.tell(recorder)
        assert said in s.eventually(recorder.trouble)
    assert old.path.read_bytes() == before
