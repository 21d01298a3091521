"""A service that is worked from a shell, and the queue that outlives it."""

import json
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from tests.controller.short import MACHINE_TOML, RECIPE_TOML
from tests.hmi.terminal.stage import launched, wait_for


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
        assert add("--lot", "D") == 4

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
