"""A history that release 2a7ea64 wrote from its command line, and that release's own export of it.

Its four simulated runs completed, completed with suspect pipes, aborted, and were killed.
"""

import json
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from controller.history import database
from tests.controller.history.stories import within

FOLDER = Path(__file__).parent / "2a7ea64"
SERIALS = ["RUN1-1", "RUN1-2", "RUN2-1", "RUN2-2"]
KILLED_IN_THE_MIGRATION = """
import os, signal
from controller.history import schema
from hmi.cli.main import main
schema._documents = lambda *_: os.kill(os.getpid(), signal.SIGKILL)  # after the pipes are listed
main(["pipes", "inspect", "RUN1-1", "--verdict", "pass"])
"""


@pytest.fixture(autouse=True)
def path(data_dir):
    data_dir.mkdir()
    return shutil.copy(FOLDER / "history.sqlite", data_dir)


def version_and_tables(path):
    with closing(sqlite3.connect(path)) as db:
        tables = db.execute("SELECT count(*) FROM sqlite_master WHERE type = 'table'").fetchone()
        return (*db.execute("PRAGMA user_version").fetchone(), *tables)


def assert_whole(extruder):
    exported = json.loads((FOLDER / "history-export.json").read_text(encoding="utf-8"))
    assert within(exported, extruder("history", "export", "all", "--json").json)
    pipes = extruder("pipes", "list", "--json").json
    assert [pipe["serial"] for pipe in pipes] == SERIALS
    assert [pipe["suspect"] for pipe in pipes] == [False, False, True, True]


def test_it_opens_whole_and_its_pipes_can_be_traced(extruder, path, tmp_path):
    assert_whole(extruder)
    assert version_and_tables(path)[0] == 1
    assert extruder("pipes", "inspect", "run2-1", "--verdict", "pass").status == 0
    assert version_and_tables(path)[0] == 4
    assert_whole(extruder)
    assert "0 to 40 mm" in extruder("pipes", "show", "RUN2-1").out
    stats = extruder("history", "stats", "--json").json
    assert [stats[key] for key in ("runs", "pipes_made", "pipes_good")] == [4, 4, 3]
    assert extruder("history", "report", 1, 4, "-o", tmp_path / "both.html").status == 0


def test_a_kill_cannot_leave_the_migration_half_done(extruder, path):
    before = version_and_tables(path)
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_THE_MIGRATION], check=False)
    assert (killed.returncode, version_and_tables(path)) == (-signal.SIGKILL, before)
    assert_whole(extruder)


def test_on_a_full_disk_it_is_read_as_it_is_and_migrated_later(extruder, path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (32_768, 32_768))  # room for the log's index

    before = version_and_tables(path)
    words = [sys.executable, "-m", "hmi", "pipes", "list", "--json"]
    listed = subprocess.run(words, preexec_fn=fill_the_disk, capture_output=True, check=True)
    assert [pipe["serial"] for pipe in json.loads(listed.stdout)] == SERIALS
    words[3:] = ["pipes", "inspect", "RUN1-1", "--verdict", "pass"]
    refused = subprocess.run(words, preexec_fn=fill_the_disk, capture_output=True, check=False)
    assert (refused.returncode, version_and_tables(path)) == (2, before)
    assert (extruder(*words[3:]).status, version_and_tables(path)[0]) == (0, 4)
    assert_whole(extruder)


@pytest.mark.parametrize("release", ["2a7ea64", "60bc001"])
def test_nothing_takes_the_file_from_a_release_that_is_recording(
    extruder, path, release, tmp_path, monkeypatch
):
    monkeypatch.setattr(database, "_ALONE_PATIENCE_S", 0.1)
    monkeypatch.chdir(tmp_path)
    shutil.copy(FOLDER.with_name(release) / "history.sqlite", path)
    before = version_and_tables(path)
    serial = extruder("pipes", "list", "--json").json[0]["serial"]
    with closing(sqlite3.connect(path)) as service:
        service.execute("SELECT * FROM runs").fetchall()  # as between two runs
        for words in (
            *("history list", "history stats", "history show 1", "history export all"),
            *("history between-runs", "history prune --older-than 0 --dry-run"),
            *("history backup b.zip", "pipes list --operator x", f"pipes show {serial}"),
        ):
            assert extruder(*words.split()).status == 0, words
        for words in (
            *(f"pipes inspect {serial} --verdict fail", "history prune --older-than 0"),
            *("run 180496 --sim --length 50", "history restore b.zip"),
        ):
            status, _, err = extruder(*words.split())
            assert (status, "another program" in err) == (2, True), words
    assert version_and_tables(path) == before
    assert extruder("history", "restore", "b.zip").status == 0
    assert version_and_tables(path) == before
    assert extruder("pipes", "inspect", serial, "--verdict", "fail").status == 0
    assert version_and_tables(path)[0] == 4
