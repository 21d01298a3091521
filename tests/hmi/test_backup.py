"""`extruder history backup` and `restore`, as a user types them."""

import json
import random
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from controller.history import History, Recorder, backup, serials
from tests.controller.history import stories as s

OWN = {"queue.json": "{}", "recipes/Ø mix.toml": "alpha = 1", "line 2.toml": "name = 'two'"}


@pytest.fixture(autouse=True)
def folder(data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    s.record(data_dir, s.PLC)
    (data_dir / "recipes").mkdir()
    for name, text in OWN.items():
        (data_dir / name).write_text(text)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_backup_made_in_a_run_brings_a_lost_folder_back_whole(extruder, data_dir):
    with Recorder(data_dir, s.PLC) as recorder:
        s.tell(recorder, ended=None)
        s.eventually(lambda: len(extruder("pipes", "list", "--json").json) == 4)
        pipes = extruder("pipes", "list", "--json").json
        assert extruder("history", "backup", "b.zip", "--json").json["pipes"] == 4
        status, _, err = extruder("history", "restore", "b.zip")
        assert (status, "is using this data folder" in err) == (2, True)
    given = {serials.reserve_code(data_dir) for _ in range(5)}
    for _ in range(2):
        shutil.rmtree(data_dir)
        assert extruder("history", "restore", "b.zip").status == 0
        new = {serials.reserve_code(data_dir) for _ in range(8)}
        assert (len(new), new & given) == (8, set())
        given |= new
    assert extruder("pipes", "list", "--json").json == pipes
    assert {name: (data_dir / name).read_text() for name in OWN} == OWN
    assert History(data_dir).unfinished(s.PLC).run_id == 2


def test_what_a_restore_replaces_is_set_aside_and_counted(extruder, data_dir):
    extruder("history", "backup", "-o", "b.zip")
    s.record(data_dir)
    extruder("pipes", "inspect", "RUN1-1", "--verdict", "fail")
    with History(data_dir).connect(writing=True) as db:
        db.execute("INSERT INTO machines VALUES ('plc:502', 1, '{}', 'a hand step is open')")
    for name in ("line 2.toml", "queue-simulated.json", "later.toml"):
        (data_dir / name).write_text("later")
    done = extruder("history", "restore", "b.zip", "--json").json
    assert done["only_aside"] == {"runs": 1, "pipes": 2, "inspections": 1}
    assert done["set_aside"] == ["history.sqlite", "line 2.toml", "queue-simulated.json"]
    assert (data_dir / "later.toml").exists()
    with History(data_dir).connect() as db:
        assert db.execute("SELECT body FROM machines").fetchall() == [("a hand step is open",)]
    assert s.record(data_dir) == 3  # or RUN2-1 would name a second pipe
    said = extruder("history", "restore", Path(done["aside"], "history.sqlite")).out
    assert "only there: 1 run, 2 pipes" in " ".join(said.split())
    assert [run.id for run in History(data_dir).runs()] == [2, 1]


def test_a_damaged_history_is_not_backed_up_but_can_be_replaced(extruder, data_dir):
    extruder("history", "backup", "b.zip")
    good = Path("b.zip").read_bytes()
    History(data_dir).path.write_text("rubbish" * 999)
    assert extruder("history", "backup", "b.zip", "--force").status == 2
    assert Path("b.zip").read_bytes() == good
    assert "cannot be read" in extruder("history", "restore", "b.zip").out
    assert len(History(data_dir).runs()) == 1


def test_a_backup_overwrites_nothing_unasked_and_never_the_folders_own(extruder, data_dir):
    Path("mine").write_text("precious")
    before = files(Path())
    for words in (["mine"], [data_dir / "queue.json", "--force"], ["no/such.zip"]):
        assert extruder("history", "backup", *words).status == 2
    assert files(Path()) == before


def test_what_is_no_sound_backup_is_refused_with_nothing_changed(extruder, data_dir):
    def zipped(name, manifest, **members):
        with zipfile.ZipFile(name, "w") as archive:
            for member, content in members.items():
                archive.writestr(member, content)
            if manifest:
                archive.writestr(backup.MANIFEST, json.dumps({"files": list(members)} | manifest))
        return name

    extruder("history", "backup", "b.zip")
    Path("short.zip").write_bytes(Path("b.zip").read_bytes()[:-99])
    Path("empty").touch()
    shutil.copy(History(data_dir).path, "newer.sqlite")
    for name, statement in {
        "newer": "PRAGMA user_version = 99",
        "foreign": "CREATE TABLE t (a)",
    }.items():
        with closing(sqlite3.connect(f"{name}.sqlite")) as db:
            db.execute(statement)
    before = files(data_dir)
    for name, said in {
        "absent": "No such file",
        "empty": "not a backup",
        ".": "not a backup",
        "short.zip": "damaged",
        "newer.sqlite": "newer release",
        "foreign.sqlite": "another program",
        zipped("1", None, photo="x"): "not a backup",
        zipped("2", {"format": 2}, serials="1"): "newer release",
        zipped("3", {"format": 1}, **{"../out": "x"}): "no data folder has",
        zipped("4", {"format": 1, "files": ["serials"]}): "damaged",
        zipped("5", {"format": 1}, **{"history.sqlite": "rubbish" * 999}): "damaged",
    }.items():
        status, out, err = extruder("history", "restore", name)
        assert (status, out, err.count("\n"), said in err) == (2, "", 1, True), err
    assert files(data_dir) == before


@pytest.mark.long
def test_a_flipped_byte_is_refused_or_harmless(extruder, data_dir):
    extruder("history", "backup", "b.zip")
    whole, pipes = Path("b.zip").read_bytes(), extruder("pipes", "list", "--json").json
    statuses = set()
    for at in random.Random(1).sample([*range(-500, 500)], 60):
        spoilt = bytearray(whole)
        spoilt[at] ^= 0x55
        Path("spoilt.zip").write_bytes(spoilt)
        statuses.add(extruder("history", "restore", "spoilt.zip").status)
        assert {name: (data_dir / name).read_text() for name in OWN} == OWN
    assert (statuses, extruder("pipes", "list", "--json").json) == ({0, 2}, pipes)
