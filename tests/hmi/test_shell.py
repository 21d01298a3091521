"""A service that is worked from a shell, and the queue that outlives it."""

import json
import re
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from controller.records import RunStarted
from controller.schedule import Schedule
from hmi.cli.serve.log import Log
from models import builtin
from tests.controller.short import MACHINE_TOML, RECIPE_TOML
from tests.hmi.terminal.stage import IDLE, RUNNING, Stage, launched, wait_for
from tests.hmi.terminal.test_shifts import stopped


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(MACHINE_TOML)
    (tmp_path / "quick.toml").write_text(RECIPE_TOML)


@contextmanager
def service(extruder, *more):
    """It ends by SIGKILL."""
    words = ("serve", "--sim", "--speed", 100, "--machine", "short.toml", *more)
    with launched(*words, stderr=subprocess.DEVNULL):
        wait_for(lambda: extruder("status").status == 0)
        yield


@pytest.mark.parametrize("words", ["status", "queue list", "start", "stop --after-pipe", "abort"])
def test_with_no_service_it_says_so(extruder, words):
    ran = extruder(*words.split())
    assert (ran.status, "no service is running" in ran.err) == (2, True)


@pytest.mark.long
def test_a_shift_from_the_shell_with_a_kill_in_it(extruder, data_dir):
    def status():
        return extruder("status", "--json").json

    def add(*words):
        return extruder("queue", "add", "quick.toml", "--length", 80, *words, "--json").json["id"]

    def waiting():
        return [order["id"] for order in extruder("queue", "list", "--json").json]

    with service(extruder):
        assert [add("--pipes", 500, "--lot", "A"), add(), add("--lot", "C")] == [1, 2, 3]
        assert extruder("queue", "add", "quick.toml", "--pressure", 19).status == 2
        assert extruder("queue", "remove", 2).status == 0
        assert "is idle" in extruder("resume").err
        assert extruder("start").status == 0
        wait_for(lambda: status()["pipes_made"])
        assert datetime.fromisoformat(status()["finish_at"]) > datetime.now(UTC)
        assert "follow by themselves" in extruder("start").err
        assert extruder("hold").status == 0
        wait_for(lambda: status()["state"] == "held")
        assert extruder("resume").status == extruder("stop", "--after-pipe").status == 0
        wait_for(lambda: status()["state"] == "stopped")
        assert "makes what is left" in extruder("resume").err
        made = status()["pipes_made"]
        assert add("--lot", "D", "--length", 20) == 4  # noise can unseat the model in a long one

    with service(extruder, "--save-learned"):
        now = status()
        assert (now["state"], now["finish_at"], now["pipes_made"]) == ("idle", None, made)
        assert "Order 1 (unfinished)" in extruder("status").out
        assert "makes what is left" in extruder("resume").err
        extruder("queue", "remove", 1)
        extruder("queue", "move", 4, 1)
        assert waiting() == [4, 3]
        assert extruder("abort").status == 0
        assert "reset" in extruder("start").err.lower()
        assert extruder("reset").status == 0
        wait_for(lambda: extruder("start").status == 0)
        wait_for(lambda: not (now := status())["queue"] and now["state"] == "completed")
        wait_for(lambda: len(extruder("pipes", "list", "--json").json) == made + 2)
        wait_for((data_dir / "recipes" / "quick-simulated.toml").exists)
    lots = [pipe["lot"] for pipe in extruder("pipes", "list", "--json").json]
    assert lots == ["A"] * made + ["D", "C"]
    assert extruder("plan", "quick-simulated", "--machine", "short.toml").status == 0


@pytest.mark.parametrize(
    ("text", "said"), [('{"format": 1, "wai', "damaged"), (json.dumps({"format": 2}), "newer")]
)
def test_a_queue_that_cannot_be_read_is_explained_and_kept(extruder, data_dir, text, said):
    data_dir.mkdir()
    (path := data_dir / "queue-simulated.json").write_text(text)
    ran = extruder("serve", "--sim")
    assert (ran.status, said in ran.err, path.read_text()) == (2, True, text)


@pytest.mark.long
def test_a_hand_over_names_the_pipes_and_outlives_the_service(extruder):
    with service(extruder):
        extruder("queue", "add", "quick.toml", "--length", 20, "--operator", "early")
        assert "If it is started now, the queue is done" in extruder("queue", "list").out
        assert extruder("status", "--json").json["queue"][0]["done_at"]
        for wrong in ([], [" "], ["x" * 81], ["late", "--note", "x" * 2001], ["late", "--nobody"]):
            assert extruder("hand-over", *wrong).status == 2
        assert extruder("hand-over", "late", "--note", "Drain 2\x1b[2J drips").status == 0
    with service(extruder):
        told = extruder("status").out
        assert "Operator: late, since" in told
        assert "Shift note: Drain 2\ufffd[2J drips" in told
        extruder("start")
        (pipe,) = wait_for(lambda: extruder("pipes", "list", "--json").json)
        assert pipe["operator"] == "late"
        extruder("hand-over", "--nobody")
        assert extruder("status", "--json").json["shift"]["operator"] == ""


@pytest.mark.long
def test_a_correction_is_told_wherever_its_order_is_and_one_step_takes_it(extruder, tmp_path):
    def said(*words):
        ran = extruder(*words)
        return " ".join((ran.out + ran.err).split())

    (tmp_path / "order.toml").write_text(
        '[[item]]\nrecipe = "quick.toml"\npipes = 500\nlength_mm = 80\n'
    )
    with service(extruder):
        extruder("queue", "add", "--order", "order.toml", "--lot", "A")
        extruder("queue", "add", "quick.toml", "--length", 80)
        assert "own copy" not in said("status")
        assert "no correction" in extruder("queue", "reload", 1).err
        (tmp_path / "quick.toml").write_text("name =")
        assert "can no longer be read" in said("status")
        assert extruder("queue", "reload", 1).status == 2
        (tmp_path / "quick.toml").write_text(RECIPE_TOML.replace("1.5", "1.25"))
        for words in (["status"], ["queue", "list"], ["start"]):
            told = said(*words)
            assert told.count("alpha is 1.25, not 1.5") == 2
            assert "`extruder queue reload 1` takes the correction" in told
        wait_for(lambda: extruder("status", "--json").json["last_serial"])
        assert "is being made" in extruder("queue", "reload", 1).err
        extruder("stop")
        wait_for(lambda: extruder("status", "--json").json["state"] == "stopped")
        left = extruder("status", "--json").json["order"]["pipes_left"]
        assert extruder("queue", "reload", 1, "--json").json == {"id": 3}
        listed = extruder("queue", "list", "--json").json
    assert left < 500
    assert [(e["id"], e["pipes"], e["lot"], e["recipe_differs"]) for e in listed] == [
        (3, left, "A", False),
        (2, 1, "", True),
    ]


@contextmanager
def staged(data_dir, snapshot, schedule):
    data_dir.mkdir()
    with Stage(data_dir) as stage:
        stage.show(snapshot)
        stage.socket.on_schedule(schedule)
        with stage.scanning():
            yield


def test_status_and_a_stop_say_who_else_is_in_charge(extruder, data_dir):
    with staged(data_dir, replace(IDLE, pressure_mpa=10.0, other_owner=7), Schedule()):
        told = extruder("status").out
        assert ("(number 7) is in charge" in told, "idle" in told) == (True, False)
        assert extruder("status", "--json").json["other_owner"] == 7
        assert "(number 7) is in charge" in extruder("stop").err


def test_status_counts_a_hand_step_down(extruder, data_dir):
    with staged(data_dir, replace(RUNNING, prompt="cut", prompt_left_s=125), Schedule()):
        assert "2 min 05 s left, or the run aborts" in extruder("status").out


def test_an_order_that_is_set_aside_is_shown_with_what_it_owes(extruder, data_dir):
    schedule = Schedule((stopped(1, 5, 2, set_aside=True), stopped(2, 9, 1, set_aside=True)))
    with staged(data_dir, IDLE, schedule):
        for words in (["status"], ["queue", "list"]):
            assert re.search(r"\n2 +- +8 pipes left of 9 .* set aside", extruder(*words).out)
        first, second = extruder("queue", "list", "--json").json
        assert (first["pipes_left"], bool(first["done_at"]), second["done_at"]) == (3, True, None)
        told = extruder("start").out
    assert "Started order 1: 3 pipes left" in told
    assert "Order 2 stays set aside: 8 pipes left" in told


def test_the_log_tells_of_orders_set_aside_missed_corrections_and_other_owners(tmp_path, capsys):
    entry = stopped(1, 5, 2, set_aside=True, recipe_files=(str(tmp_path / "quick.toml"),))
    with Log() as log:
        for _ in range(2):
            log.on_schedule(Schedule((entry,)))
            log.on_snapshot(replace(IDLE, other_owner=7))
        log.on_record(RunStarted(entry.order, builtin.machine(), True))
        log.on_schedule(Schedule(begun=entry))
    told = capsys.readouterr().err
    assert told.count("Order 1 is set aside: 3 pipes left") == told.count("(number 7)") == 1
    assert told.count("`extruder queue reload 1`") == 2
