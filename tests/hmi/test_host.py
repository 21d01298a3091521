"""Standard streams that fail, locales without UTF-8, and the service's log."""

import fcntl
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from controller.snapshot import Snapshot
from hmi.cli.serve import log as log_module
from hmi.cli.serve.log import Log
from tests.controller.history import stories
from tests.controller.short import MACHINE_TOML, RECIPE_TOML
from tests.hmi.terminal.test_processes import Window

RUN = "run quick.toml --machine short.toml --sim --length 30 --fault guard_open@2 --json"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short.toml").write_text(MACHINE_TOML)
    Path("quick.toml").write_text(RECIPE_TOML)


def shell(words, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run(f"{sys.executable} -m hmi {words}", shell=True, timeout=60, **streams)


@pytest.fixture
def pipe():
    """Makes the writing end of a pipe whose reader has `gone`, or has `stalled` with it full."""
    with ExitStack() as stack:

        def pipe(reader):
            near, far = os.pipe()
            stack.callback(os.close, far)
            if reader == "gone":
                os.close(near)
            else:
                stack.callback(os.close, near)
                os.write(far, bytes(fcntl.fcntl(far, fcntl.F_GETPIPE_SZ)))
            return far

        yield pipe


@pytest.mark.parametrize("reader", ["gone", "stalled"])
def test_the_result_outlives_the_reader_of_standard_error(pipe, reader):
    ran = shell(RUN, stderr=pipe(reader))
    assert (ran.returncode, json.loads(ran.stdout)["outcome"]) == (1, "aborted")


def test_a_result_that_cannot_be_written_is_said_to_be_in_the_history(pipe):
    ran = shell(RUN, stdout=pipe("gone"))
    assert ran.returncode == 1
    assert b"lost: aborted, 0 pipes, vented. See `extruder history show 1`" in ran.stderr
    assert b"Traceback" not in ran.stderr


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("--version >/dev/full", 74, "no space left on device"),
        ("--help >/dev/full", 74, "no space left on device"),
        ("--version >&-", 74, "bad file descriptor"),
        ("--version >/dev/full 2>/dev/full", 74, ""),
        ("--nonsense 2>&- <&-", 2, ""),
    ],
)
def test_any_command_tells_of_a_failed_stream_in_one_line(words, status, said):
    ran = shell(words)
    assert (ran.returncode, ran.stdout) == (status, b"")
    assert ran.stderr.decode() == (said and f"extruder: cannot write to standard output: {said}.\n")


def test_a_reader_that_has_had_enough_is_no_news(pipe):
    ran = shell("--help", stdout=pipe("gone"))
    assert (ran.returncode, ran.stderr) == (141, b"")


def test_a_full_pipe_that_does_not_block_is_waited_for():
    near, far = os.pipe()
    os.set_blocking(far, False)
    filled = os.write(far, bytes(1 << 20))
    with subprocess.Popen([sys.executable, "-m", "hmi", "--help"], stdout=far) as process:
        os.close(far)
        time.sleep(0.5)
        with open(near, "rb") as reader:
            assert reader.read()[filled:].startswith(b"usage:")
    assert process.returncode == 0


def test_what_the_locale_lacks_is_spelled():
    ran = shell("--help", env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert b"find alpha from" in ran.stdout


@pytest.mark.parametrize(
    "locale",
    [{"PYTHONIOENCODING": "latin-1"}, {"LC_ALL": "", "LC_CTYPE": "", "LANG": "da_DK.ISO-8859-1"}],
)
def test_the_terminal_refuses_a_locale_that_it_cannot_draw_in(locale):
    with Window("demo", **locale) as window:
        assert window.exit_status() == 2
        assert "needs a terminal in UTF-8" in window.read()


def test_the_log_has_alarms_and_the_ends_of_runs_at_the_journals_levels(capfd, monkeypatch):
    stream = os.fstat(2)
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    monkeypatch.setattr(log_module, "_FIRST_CONTACT_S", -1)
    with Log() as log:
        stories.tell(log, ended=replace(stories.ABORTED, vented=False, cause="It\nstuck"))
        for state in ("acknowledged", "normal"):
            log.on_record(replace(stories.ALARM, state=state))
        for link_up in (False, False, True):
            log.on_snapshot(Snapshot(link_up=link_up))
    assert capfd.readouterr().err.splitlines() == [
        "<6>Run started: 3 pipes of 180496.",
        "<6>Cut pipe 1: 100.2 mm, good.",
        "<6>Cut pipe 2: 99.5 mm, SUSPECT, may be wet or weak at 20 to 35 mm (the pressure fell).",
        "<3>Alarm core_stuck (high): It stuck Clean it",
        "<3>Run aborted: 2 pipes (1 suspect) in 4.0 s. VENTING WAS NOT CONFIRMED. It stuck",
        "<6>Alarm core_stuck has cleared.",
        "<4>The PLC does not answer. `extruder plc check` says why.",
        "<6>The PLC answers.",
    ]
