"""`serve`, `hmi` and `demo` as real processes, on real pseudo-terminals."""

import fcntl
import json
import os
import pty
import re
import signal
import struct
import subprocess
import termios
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from controller.control_socket.client import Client
from controller.history import History
from controller.requests import Action, Request
from controller.states import State
from hmi.terminal.view import View
from models import builtin
from plant_sim.faults import FAULTS
from plant_sim.rig import order_of
from tests.hmi.terminal.stage import PATIENCE_S, RUNNING, launched, wait_for

CTRL_X = b"\x18"


class Window:
    """A terminal window. It is nobody's controlling terminal, so closing it sends no SIGHUP."""

    def __init__(self, *words, **environment):
        self.output = b""
        self.outside, self.inside = pty.openpty()
        fcntl.ioctl(self.inside, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        self._launch = launched(
            *words,
            **dict.fromkeys(("stdin", "stdout", "stderr"), self.inside),
            env={**os.environ, "TERM": "xterm-256color", "COLUMNS": "", "LINES": "", **environment},
            start_new_session=True,
        )
        os.set_blocking(self.outside, False)

    def __enter__(self):
        self.process = self._launch.__enter__()
        return self

    def __exit__(self, *error):
        self._launch.__exit__(*error)
        self.close()
        os.close(self.inside)

    def close(self):
        if self.outside is not None:
            os.close(self.outside)
        self.outside = None

    def read(self):
        with suppress(BlockingIOError):
            while self.outside is not None:
                self.output += os.read(self.outside, 1 << 16)
        return re.sub(r"\x1b\[[0-9;]*m", "", self.output.decode(errors="replace"))

    def sees(self, text):
        wait_for(lambda: text in self.read())

    def press(self, keys):
        os.write(self.outside, keys)

    def exit_status(self):
        wait_for(lambda: self.read() is None or self.process.poll() is not None)
        return self.process.returncode


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.long
def test_hang_ups_leave_a_run_going_and_sigterm_ends_it_vented(data_dir, extruder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    view = View(builtin.machine())
    with ExitStack() as stack:
        listen = ("--listen", "tcp://127.0.0.1:0", "--speed", 20, "--json")
        plant = stack.enter_context(launched("sim", "180496", *listen, **pipes))
        url = re.search(r"tcp://[\d.:]*\d", plant.stderr.readline())[0]
        service = stack.enter_context(launched("serve", "--plc", url, **pipes))
        assert "extruder hmi" in service.stderr.readline()
        client = stack.enter_context(Client(data_dir / "control.sock", view.take))
        wait_for(lambda: view.snapshot.link_up)
        with Window("hmi") as window:
            window.sees("Press S")
            start = Request(Action.START, order=order_of("180496", 100))
            assert client.ask(start).result(PATIENCE_S).accepted
            window.sees("EXECUTE")
            window.close()
            assert window.exit_status() == 129

        service.send_signal(signal.SIGHUP)
        second = extruder("serve", "--plc", url)
        assert (second.status, "already running" in second.err) == (2, True)
        seen_s = view.snapshot.time_s
        wait_for(lambda: view.snapshot.time_s > seen_s + 10 and view.snapshot.pressure_mpa > 2)
        assert view.snapshot.state == "execute"

        service.terminate()
        assert service.wait(PATIENCE_S) == 0
        wait_for(lambda: view.ended)
        plant.terminate()
        truth = json.loads(plant.communicate(timeout=PATIENCE_S)[0])
    assert (view.ended.outcome, view.ended.vented) == ("stopped", True)
    assert truth["final_pressure_mpa"] < 0.2
    assert [(run.outcome, run.source) for run in History(data_dir).runs()] == [("stopped", url)]
    assert not (data_dir / "control.sock").exists()


@pytest.mark.long
def test_stop_gets_through_a_stuck_screen_and_no_earlier_key_acts_after_it(stage):
    stage.show(RUNNING, state=State.HELD)
    with stage.scanning(), Window("hmi", "--socket", stage.path) as window:
        window.sees("HELD")
        termios.tcflow(window.inside, termios.TCOOFF)  # as on a line that has stalled
        for page in b"15" * 40:  # more redraws than Textual will queue before it blocks
            window.press(bytes([page]))
            time.sleep(0.04)
        window.press(b"r\x1b" + CTRL_X)
        wait_for(lambda: "stop" in stage.actions)
        termios.tcflow(window.inside, termios.TCOON)
        window.press(b"?")
        window.sees("Struck-out")
        assert stage.actions[-1] == "stop"
        window.process.terminate()
        assert window.exit_status() == 0
        assert termios.tcgetattr(window.inside)[3] & termios.ECHO  # the terminal is put back


@pytest.mark.long
@pytest.mark.parametrize("ending", ["quit", "hang-up", "kill"])
def test_the_demo_runs_by_itself_and_leaves_nothing_behind(tmp_path, data_dir, ending):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with Window("demo", "110196", TMPDIR=str(scratch)) as window:
        window.sees("EXECUTE")
        pid = window.process.pid
        (service,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        if ending == "quit":
            window.press(b"+")
            window.sees("×50")
            window.press(b"f")
            window.sees("blocked_feed")
            window.press(b"\x1b[B" * list(FAULTS).index("estop"))
            window.sees("estop")
            window.press(b"\r")
            window.sees("The emergency stop was pressed")
            window.press(b"q")
            assert window.exit_status() == 0
        elif ending == "hang-up":
            window.close()
        else:
            window.process.kill()
        wait_for(lambda: not is_alive(pid) and not is_alive(service))
    assert list(scratch.iterdir()) == []
    assert not data_dir.exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["hmi"], "no service is running here"),
        (["serve"], "--plc --sim is required"),
        (["serve", "--plc", "modbus.local"], "tcp://"),
        (["serve", "--plc", "tcp://127.0.0.1:1", "--speed", "5"], "describes a simulated plant"),
        (["serve", "--sim", "--machine", "none.toml"], "no such file"),
        (["demo", "nothing"], "no such file"),
        (["demo", "--length", "1"], "is not from 10"),
        (["demo", "--speed", "1e6"], "is not from"),
    ],
)
def test_bad_input_is_refused_in_one_line(extruder, data_dir, words, message):
    ran = extruder(*words)
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert message in ran.err
    assert not data_dir.exists()


def test_without_a_terminal_it_says_so_rather_than_spin(stage):
    options = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with launched("hmi", "--socket", stage.path, **options) as process:
        assert "needs a terminal" in process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode == 2
