"""Live progress on standard error, drawn by a thread so that a stuck terminal stalls no scan."""

import threading
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from controller.observer import Observer
from controller.records import Alarm, Event, Pipe, Record, RunStarted
from controller.snapshot import Snapshot
from controller.states import Phase, State
from hmi.text import hand_steps, model_fit, pipes
from hmi.text.formatting import clock, printable
from hmi.text.orders import what_lies_ahead
from models.machine import Machine

_REFRESH_S = 0.2
_BACKLOG_MAX = 200
_ALARM_STYLES = {"high": "bold red", "medium": "dark_orange", "low": "yellow"}
_ROUTINE = (Phase.NONE, Phase.DWELL, Phase.STROKE, Phase.CUT)


class Progress(Observer):
    """On a terminal, a status panel under a log of what matters. Elsewhere, the log alone."""

    def __init__(self, machine: Machine, speed: float | None = 1.0) -> None:
        """`speed` is None for a simulation that runs as fast as it can."""
        self._speed = speed
        self._exit_mm = machine.head.friction_length_mm
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._lines: deque[Text] = deque(maxlen=_BACKLOG_MAX)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._draw, name="progress", daemon=True)
        self._started = False
        self.snapshot = Snapshot()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(timeout=5)

    @property
    def has_panel(self) -> bool:
        return self._console.is_terminal

    def say(self, time_s: float, message: str, style: str = "") -> None:
        self._lines.append(Text(f"{clock(time_s)}  {printable(message)}", style))

    def on_snapshot(self, snapshot: Snapshot) -> None:
        if snapshot.phase != self.snapshot.phase and snapshot.phase not in _ROUTINE:
            self.say(snapshot.time_s, snapshot.phase.capitalize())
        self.snapshot = snapshot

    def on_record(self, record: Record) -> None:
        if isinstance(record, RunStarted):
            self._started = True
        elif isinstance(record, Pipe):
            self.say(pipes.news_time_s(record, self.snapshot.time_s), pipes.news(record))
        elif isinstance(record, Alarm) and record.state == "unacknowledged":
            self.say(record.time_s, f"ALARM  {record.message}", _ALARM_STYLES[record.priority])
        elif isinstance(record, Event) and record.code != "state":
            self.say(record.time_s, record.message)

    def _draw(self) -> None:
        live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        # A terminal that has hung up is no reason to disturb the run.
        with suppress(OSError, SystemExit):
            try:
                while not self._done.wait(_REFRESH_S):
                    self._print_lines()
                    if self.has_panel and self._started:
                        live.start()
                        live.update(self._panel(self.snapshot), refresh=True)
                self._print_lines()
            finally:
                live.stop()

    def _print_lines(self) -> None:
        while self._lines:
            self._console.print(self._lines.popleft())

    def _panel(self, snapshot: Snapshot) -> RenderableType:
        doing = snapshot.phase if snapshot.state == State.EXECUTE else snapshot.state
        facts = [clock(snapshot.time_s), f"{doing:<13}"]
        if snapshot.age_s > 0.5:
            facts.append("NO ANSWER FROM THE PLC")
        elif snapshot.pressure_mpa is not None:
            facts.append(f"{max(snapshot.pressure_mpa, 0):4.1f} MPa")
        if snapshot.by_a_period:
            facts.append(_pace(snapshot))
        elif snapshot.cake_mm is not None:
            facts.append(f"cake {snapshot.cake_mm:4.1f} mm ({snapshot.timing})")
        if snapshot.rate_m_per_h:
            facts.append(f"{snapshot.rate_m_per_h:.2f} m/h")

        made_mm, total_mm = snapshot.front_mm - self._exit_mm, snapshot.pipe_length_mm
        in_all = snapshot.pipes_made + snapshot.pipes_left
        label = f"pipe {min(snapshot.pipes_made + 1, in_all)} of {in_all}"
        if made_mm < 0:
            label, made_mm, total_mm = "filling the head", snapshot.front_mm, self._exit_mm
        row = Table.grid(padding=(0, 2))
        bar = ProgressBar(total_mm or 1, made_mm, width=24, complete_style="default")
        row.add_row(label, bar, f"{made_mm:.0f} of {total_mm:g} mm", Text("Ctrl-C stops", "dim"))
        rows: list[RenderableType] = [
            Text("  ".join(facts), no_wrap=True, overflow="ellipsis"),
            row,
        ]
        if self._speed and (ahead := what_lies_ahead(snapshot, datetime.now(UTC), self._speed)):
            rows.append(Text(ahead, "dim", no_wrap=True, overflow="ellipsis"))
        if snapshot.prompt:
            turn = f"Your turn: {hand_steps.NAMES[snapshot.prompt]}."
            rows.append(Text(f"{turn} {hand_steps.countdown(snapshot)}", "bold"))
        elif advice := model_fit.advice(snapshot):
            due = snapshot.advice == "now"
            how = ": press Enter" * (due and snapshot.timing == "manual")
            words = f"{advice}{how}. {model_fit.last_call(snapshot, self._speed or 1)}"
            rows.append(Text(words, "bold reverse" if due else ""))
        elif snapshot.timing == "manual":
            rows.append(Text())  # so that the panel does not jump at each move
        return Group(*rows)


def _pace(now: Snapshot) -> str:
    if not now.period_s:
        return f"({now.timing})"
    wait = (
        "" if now.move_in_s is None or now.advice else f", next in {max(now.move_in_s, 0):2.0f} s"
    )
    return f"every {now.period_s:.1f} s{wait} ({now.timing})"
