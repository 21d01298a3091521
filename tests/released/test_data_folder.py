"""The data folder of release 60bc001, and what that release printed of it.

Run 1 was simulated. Run 2 was a service's, on a PLC: it was stopped after the first of three pipes,
with a ring in the head and two orders waiting.
"""

import asyncio
import gzip
import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from controller.history import History, Recorder, serials
from controller.history.encoding import plain, to_json
from controller.history.filters import Filter
from controller.history.pipes import inspect, list_pipes
from controller.requests import Action
from controller.states import AT_REST, Phase, State
from hmi.cli import session
from hmi.cli.serve.queue_file import QueueFile
from models import builtin
from plant_sim.rig import Rig, order_of, run_virtually
from tests.controller.history import stories
from tests.controller.history.stories import within
from tests.controller.short import MACHINE_TOML, Watch, ask, assert_sound, until
from tests.hmi.terminal.stage import launched, wait_for
from tests.released.surface import paths

FOLDER = Path(__file__).parent / "60bc001"
PLANT = {"alpha": 0.75}
# What a checkpoint says of the one machine and moment that it was taken at.
OF_THE_MOMENT = (
    *("front_mm", "stroke_count", "cut_count", "move_ended_ms"),
    *("boot_count", "clock_ms", "unix_s", "host_boot"),
)


def printed(name):
    return json.loads((FOLDER / name).read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def history(data_dir):
    data_dir.mkdir()
    for name in ("history.sqlite", "queue.json", "serials"):
        shutil.copy(FOLDER / name, data_dir)
    return History(data_dir)


@pytest.fixture
def plc(history):
    return history.summary(2).source


def version(history):
    with closing(sqlite3.connect(history.path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def assert_whole(extruder):
    exported = json.loads(gzip.decompress((FOLDER / "history-export.json.gz").read_bytes()))
    for sample in (each for run in exported for each in run["samples"]):
        if (sample["cake_needed_mm"] or 0) < 0:  # which the release should not have given
            sample["cake_needed_mm"] = 0.0
    assert within(exported, extruder("history", "export", "all", "--json").json[:2])
    assert within(printed("pipes-list.json"), extruder("pipes", "list", "--json").json[:3])


def test_reading_the_history_leaves_it_fit_for_the_release_that_wrote_it(
    extruder, history, tmp_path
):
    assert_whole(extruder)
    assert "410 N" in extruder("pipes", "show", "B0JEQ-1").out
    assert extruder("history", "stats", "--json").json["pipes_good"] == 3
    assert extruder("history", "report", 1, 2, "-o", tmp_path / "both.html").status == 0
    assert history.path.read_bytes() == (FOLDER / "history.sqlite").read_bytes()


def test_a_new_run_migrates_the_history_and_all_of_it_is_kept(extruder, history):
    watered = replace(stories.GOOD, number=3, water_ratio=0.28)
    assert (stories.record(history.folder, records=[watered]), version(history)) == (3, 4)
    assert_whole(extruder)
    assert [pipe.water_ratio for pipe in list_pipes(history)] == [None] * 5 + [0.28]
    assert {snapshot.misfit for snapshot in history.snapshots(2)} == {None}


def test_its_serials_are_not_given_again_though_the_clock_is_set_back(history, monkeypatch):
    monkeypatch.setattr(serials.time, "time", lambda: 0.0)
    assert serials.reserve_code(history.folder) == "B0JER"  # B0JEQ was its last


def test_the_queue_opens_whole_and_finds_its_ring_in_the_history(history, plc):
    def opened(source):
        queue = QueueFile(history.folder, history.folder / "control.sock", source)
        return queue.load(history.run(2).machine)

    assert within(printed("queue.json"), json.loads(to_json(plain(opened(stories.PLC)))))
    assert opened(plc).begun.checkpoint.front_mm == history.run(2).checkpoint.front_mm > 200


def test_its_stopped_run_is_the_machines_record_and_its_pipes_verdicts_count(history, plc):
    first = list_pipes(history, Filter(run=2))[0]
    inspect(history, first.serial, "fail")
    with Recorder(history.folder, plc) as recorder:
        left = recorder.stored_records()[0].checkpoint
    assert left.front_mm == history.run(2).checkpoint.front_mm
    assert [(item.made, item.good) for item in left.items] == [(1, 0)]


def test_a_service_gives_the_keys_that_it_gave(extruder, history, tmp_path):
    shutil.copy(FOLDER / "queue.json", history.folder / "queue-simulated.json")
    (tmp_path / "short.toml").write_text(MACHINE_TOML)
    words = ("serve", "--sim", "--machine", tmp_path / "short.toml")
    with launched(*words, stderr=subprocess.DEVNULL):
        wait_for(lambda: extruder("status").status == 0)
        assert within(printed("queue-list.json"), extruder("queue", "list", "--json").json)
        assert paths(printed("status.json")) <= paths(extruder("status", "--json").json)


@pytest.mark.parametrize("words", ["", "180496 --pipes 3 --length 40 --pressure 6"])
def test_resume_takes_the_stopped_run_though_its_recipe_has_gained_a_period(
    extruder, history, plc, monkeypatch, words
):
    driven = []

    async def drive(url, order, machine, checkpoint, *_):
        driven.append((order, checkpoint))
        return stories.COMPLETED

    monkeypatch.setattr(session, "_drive", drive)
    run = history.run(2)
    assert run.order.lines[0].recipe.period_s is None is not builtin.recipe("180496").period_s
    assert extruder("run", *words.split(), "--resume", "--plc", plc).status == 0
    ((order, checkpoint),) = driven
    assert (order, replace(checkpoint, flagged=(), length_error=run.checkpoint.length_error)) == (
        run.order,
        run.checkpoint,
    )
    assert [(pipe.number, pipe.verdict) for pipe in checkpoint.flagged] == [(1, "pass")]


def test_the_stopped_run_is_finished_on_its_ring_and_a_new_order_follows_on(history):
    run_virtually(finish_and_follow_on(history.run(2)))


async def finish_and_follow_on(run):
    watch = Watch()
    async with Rig(run.order, machine=run.machine, plant=PLANT, observers=[watch]) as rig:
        # Today's controller brings the plant to where the release left it.
        running = asyncio.create_task(rig.controller.run(run.order))
        await until(rig, lambda now: now.pipes_made == 1 and now.phase == Phase.DWELL)
        await ask(rig, Action.STOP)
        now = (await running).checkpoint
        stored = replace(
            run.checkpoint,
            least_cake_mm=min(run.checkpoint.least_cake_mm, now.least_cake_mm),
            **{key: getattr(now, key) for key in OF_THE_MOMENT},
        )
        rig.renew_controller()
        watch.snapshots.clear()
        report = await rig.controller.run(run.order, stored)
        assert_sound(report, rig.truth(), (40, 40, 40))
        assert [(pipe.number, pipe.suspect) for pipe in report.pipes] == [(2, False), (3, False)]

        serving = asyncio.create_task(rig.controller.serve())
        new = order_of("180496", 1, 40, pressure_mpa=6)
        assert (await ask(rig, Action.START, order=new, keep_ring=True)).accepted
        await until(rig, lambda now: now.state is State.EXECUTE)
        await until(rig, lambda now: now.state in AT_REST)
        serving.cancel()
        await asyncio.wait([serving])
        assert len(rig.truth().pipe_lengths_mm) == 4
    assert not {Phase.CLEAN_OUT, Phase.ADVANCE_PLATE} & {now.phase for now in watch.snapshots}
