"""Another file takes the history's place while recorders write it. Real files, stepped by hand."""

import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace

import pytest

from controller.history import History, Recorder, displacement
from controller.history.pipes import inspect, list_pipes
from tests.controller.history import stories as s


@pytest.fixture
def history(data_dir, monkeypatch):
    monkeypatch.setattr(displacement, "_STILL_S", 0.01)
    s.record(data_dir, ended=s.COMPLETED)
    return History(data_dir)


@pytest.fixture
def recorder(history, tmp_path):
    shutil.copy(history.path, tmp_path / "plain")
    with closing(Recorder(history.folder, s.PLC)) as recorder:
        recorder.open()
        s.tell(recorder, ended=None)
        turn(recorder)
        yield recorder


def turn(recorder):
    for _ in range(2):  # one may wait for the record of a cut
        recorder.take_turn()


def sql(history, statement):
    with closing(sqlite3.connect(history.path, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def copy_of(kind, history, tmp_path):
    path = tmp_path / kind
    if kind == "vacuumed":
        sql(history, f"VACUUM INTO '{path}'")
    elif kind == "stepped":
        with history.connect() as db, closing(sqlite3.connect(path)) as copy:
            db.backup(copy)
    elif kind == "rubbish":
        path.write_bytes(b"not a database" * 999)
    return path


@pytest.mark.parametrize("command", ["cp", "mv"])
@pytest.mark.parametrize("kind", ["plain", "vacuumed", "stepped", "rubbish"])
def test_it_raises_the_alarm_and_loses_no_pipe(history, recorder, tmp_path, kind, command):
    copy = copy_of(kind, history, tmp_path)
    recorder.on_record(replace(s.GOOD, number=3, serial="B0000-3"))
    turn(recorder)
    inspect(history, "B0000-3", "fail")
    turn(recorder)
    assert recorder.trouble() is None
    subprocess.run([command, copy, history.path], check=True)
    recorder.on_record(replace(s.GOOD, number=4))
    turn(recorder)
    assert "was replaced" in recorder.trouble()
    assert history.runs()[0].outcome == "running"
    recorder.close()
    assert sql(history, "PRAGMA integrity_check") == [("ok",)]
    own = [(p.number, p.verdict) for p in list_pipes(history) if p.run == recorder.run_id]
    assert own == [(1, None), (2, None), (3, "fail"), (4, None)]
    assert history.run(recorder.run_id).events == (s.EVENT,)
    assert len(history.runs()) == 2 - (kind == "rubbish")


def test_two_idle_recorders_both_notice_and_write_their_runs_again(history, recorder, tmp_path):
    with closing(Recorder(history.folder, "sim")) as other:
        other.open()
        s.tell(other)
        turn(other)
        subprocess.run(["cp", tmp_path / "plain", history.path], check=True)
        for each in (recorder, other):
            turn(each)
            assert "was replaced" in each.trouble()
    assert [pipe.run for pipe in list_pipes(history)] == [1, 1, 2, 2, 3, 3]
    assert sql(history, "PRAGMA integrity_check") == [("ok",)]


def test_a_file_that_is_moved_away_takes_its_log_with_it(history, recorder, tmp_path):
    (tmp_path / "moved").mkdir()
    recorder.on_record(replace(s.GOOD, number=3))
    turn(recorder)
    history.path.rename(tmp_path / "moved" / history.path.name)
    turn(recorder)
    assert (len(list_pipes(History(tmp_path / "moved"))), len(list_pipes(history))) == (5, 3)


@pytest.mark.parametrize("statement", ["VACUUM", "CREATE INDEX mine ON runs (machine)", "ANALYZE"])
def test_what_goes_through_sqlite_is_no_displacement(history, recorder, statement):
    for number in (3, 4):
        sql(history, "PRAGMA wal_checkpoint(TRUNCATE)")
        recorder.on_record(replace(s.GOOD, number=number))
        turn(recorder)
        sql(history, statement if number == 3 else "SELECT 1")
    assert (recorder.trouble(), len(list_pipes(history))) == (None, 6)
