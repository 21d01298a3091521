"""What the terminal's tests stand on: a staged service, a real one, and an operator."""

import asyncio
import math
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace

from textual import events
from textual.geometry import Size

from controller.control_socket.server import ControlSocket
from controller.control_socket.wire import Hello
from controller.history import Recorder
from controller.records import Alarm, RunStarted
from controller.requests import Reply
from controller.snapshot import Snapshot
from controller.states import Phase, State
from hmi.terminal.app import OperatorApp
from hmi.terminal.session import Session
from hmi.terminal.widgets.trend import Trend
from models import builtin
from plant_sim.rig import Rig, order_of, run_virtually

PATIENCE_S = 60  # only a failing test waits this long

QUICK = builtin.recipe("180496").model_copy(update={"name": "quick", "alpha": 2.0})

IDLE = Snapshot(link_up=True, pressure_mpa=0.0, piston_mm=500.0, core_mm=0.0, plate_mm=0.0)
RUNNING = Snapshot(
    time_s=900.0,
    state=State.EXECUTE,
    phase=Phase.DWELL,
    link_up=True,
    pressure_mpa=14.0,
    piston_mm=310.0,
    core_mm=0.0,
    plate_mm=340.0,
    core_force_n=0.0,
    plate_force_n=0.0,
    plate_fitted=False,
    charged=True,
    setpoint_mpa=14.0,
    window_min_mpa=2.3,
    window_max_mpa=16.0,
    timing="adaptive",
    cake_mm=9.2,
    cake_sd_mm=0.3,
    cake_needed_mm=12.4,
    front_mm=690.0,
    recipe="180496",
    pipes_made=1,
    pipes_ordered=3,
    pipe_length_mm=300.0,
    strokes=42,
    rate_m_per_h=4.1,
    refill_in_s=420.0,
)
BLOCKED = Alarm(
    870.0,
    "blocked_feed",
    "high",
    "unacknowledged",
    "The piston has stopped under pressure",
    "The slurry has dewatered in the feed pipe.",
    "Clean out the feed, and check the mix.",
    True,
)


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)
    return result


@contextmanager
def launched(*words, **options):
    with subprocess.Popen([sys.executable, "-m", "hmi", *map(str, words)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Stage:
    """The real socket with no controller behind it, so that a test can set any scene exactly."""

    def __init__(self, folder, machine=None):
        self.folder = folder
        self.path = folder / "control.sock"
        self.machine = machine or builtin.machine()
        self.requests = []
        self.reply = Reply(True)  # None: never answered
        self.socket = ControlSocket(self.path, Hello(self.machine, "tcp://plc:502", str(folder)))

    def __enter__(self):
        self.socket.__enter__()
        self.socket.open(self._submit)
        return self

    def __exit__(self, *_):
        self.socket.__exit__()

    def _submit(self, request):
        self.requests.append(request)
        future = Future()
        if self.reply:
            future.set_result(self.reply)
        return future

    @property
    def actions(self):
        return [request.action for request in self.requests]

    def show(self, snapshot, **changes):
        self.socket.on_snapshot(replace(snapshot, **changes))

    @contextmanager
    def scanning(self):
        """Repeats the scene, for a terminal on the real clock, which would find it stale."""
        done = threading.Event()

        def repeat():
            while not done.wait(0.1):
                self.show(self.socket._snapshot)

        thread = threading.Thread(target=repeat)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def show_run(self):
        """Five minutes of stroking, up to `RUNNING`."""
        self.socket.on_record(RunStarted(order_of("180496", 3, 300), self.machine, False))
        for time_s in range(600, 900):
            self.show(
                RUNNING,
                time_s=float(time_s),
                piston_mm=310 - (900 - time_s) * 0.45,
                cake_mm=1.4 + 11 * math.sqrt(time_s % 30 / 30),
                core_force_n=31_000.0 if time_s % 30 == 0 else 0.0,
            )
        self.show(RUNNING)


@contextmanager
def real_service(folder, machine=None, speed=200.0, observers=(), on_submit=lambda: None):
    """The real controller, plant, history and socket, on a thread. Yields the rig."""
    machine = machine or builtin.machine()
    hello = Hello(machine, "tcp://plc:502", str(folder))
    with (
        ControlSocket(folder / "control.sock", hello) as socket,
        Recorder(folder, hello.source) as recorder,
    ):
        observers = [socket, recorder, *observers]
        rig = Rig([QUICK], machine=machine, speed=speed, observers=observers)
        serving = threading.Event()

        def submit(request):
            reply = rig.controller.submit(request)
            on_submit()
            return reply

        async def serve():
            async with rig:
                socket.open(submit)
                serving.set()
                await rig.controller.serve()

        thread = threading.Thread(target=lambda: run_virtually(serve()), daemon=True)
        thread.start()
        assert serving.wait(PATIENCE_S)
        try:
            yield rig
        finally:
            rig.brake.speed = None
            rig.controller.shutdown()
            thread.join(PATIENCE_S)


class Operator:
    """Presses keys and reads the screen. The terminal's clock moves only when a test moves it."""

    def __init__(self, path):
        self.now_s = 0.0
        self.session = Session(path, lambda: self.now_s)
        self.app = OperatorApp(self.session)

    @property
    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def screen(self):
        self.app.redraw()
        return "\n".join(strip.text.rstrip() for strip in self.strips)

    @property
    def words(self):
        """The screen's text, whichever way it is wrapped."""
        return " ".join(self.screen.replace("│", " ").split())

    def let_plots_redraw(self):
        for trend in self.app.screen_stack[0].query(Trend):
            trend._drawn_s = -math.inf

    async def press(self, *keys):
        for key in keys:
            name = {"?": "question_mark"}.get(key, key)
            await self._deliver(events.Key(name, key if len(key) == 1 else None))

    async def resize(self, width, height):
        self.app._driver._size = (width, height)
        await self._deliver(events.Resize(Size(width, height), Size(width, height)))
        await self.until(lambda: self.app.screen.outer_size == (width, height))

    async def _deliver(self, event):
        """The pilot's own methods wait for an idle process, which a running plant never leaves."""
        self.app.post_message(event)
        for _ in range(2):  # the event, and then what it set off
            await self.pilot._wait_for_screen()

    async def type(self, text):
        """In place of what the focused field holds."""
        self.app.focused.select_all()
        self.app.focused.replace(text, *self.app.focused.selection)

    async def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s, f"it never happened:\n{self.screen}"
            await asyncio.sleep(0.05)

    async def sees(self, *texts):
        await self.until(lambda: all(map(self.words.__contains__, texts)))


@asynccontextmanager
async def operating(path, size=(80, 24)):
    operator = Operator(path)
    with operator.session.client:
        async with operator.app.run_test(size=size) as operator.pilot:
            await operator.until(lambda: not operator.session.silence)
            yield operator
