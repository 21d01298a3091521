"""Asks at the keyboard for the steps that the machine file leaves to the operator, and for the
moves under manual timing."""

import os
import select
import stat
import sys
import termios
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from controller.observer import Observer
from controller.requests import Action, Reply, Request
from controller.service import Controller
from controller.snapshot import Snapshot
from controller.states import State
from hmi.running.presses import Presses
from hmi.running.progress import Progress
from hmi.text import hand_steps, model_fit
from models.errors import InputError
from models.machine import Machine
from models.order import Order

_POLL_S, _REPLY_S, _SCAN_S = 0.05, 1.0, 0.05
_LAST_CALL_S = 60.0
_YES = (b"y", b"yes")
_LINE_MAX = 4096


class WaitForPeople(Observer):
    """Slows a simulation that has no `speed` to real time while a move is the operator's to give,
    and any simulation while a hand step is."""

    def __init__(self, speed: float | None) -> None:
        self._flat_out = speed is None

    def on_snapshot(self, snapshot: Snapshot) -> None:
        is_held = snapshot.timing == "manual" and snapshot.state is State.HELD
        if snapshot.prompt or (self._flat_out and (snapshot.advice or is_held)):
            time.sleep(_SCAN_S)


def must_ask(machine: Machine, order: Order, remote: bool, where: str) -> bool:
    """Refuses a run that needs somebody, and has nobody. `remote` commands can give moves."""
    if machine.operator.confirms and not can_ask():
        raise InputError(
            f"an operator must confirm {', '.join(machine.operator.confirms)}, and there is no "
            "terminal to ask at",
            "Run from a terminal, or use `extruder serve` with `extruder hmi`.",
            where,
        )
    if order.timing == "manual" and not (remote or can_ask()):
        raise InputError(
            "under manual timing an operator gives each move, and there is no terminal to ask at",
            "Run from a terminal, or use `extruder serve` with `extruder stroke`.",
        )
    by_keyboard = order.timing == "manual" and (not remote or sys.stdin.isatty())
    return bool(machine.operator.confirms) or by_keyboard


def can_ask() -> bool:
    """Whether there is a person, or their program, on standard input."""
    try:
        return sys.stdin.isatty() or stat.S_ISFIFO(os.fstat(sys.stdin.fileno()).st_mode)
    except (OSError, ValueError, AttributeError):
        return False


@contextmanager
def asking(controller: Controller, progress: Progress) -> Iterator[None]:
    done = threading.Event()
    thread = threading.Thread(target=_ask, args=(controller, progress, done), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(timeout=2)
        _echo(True)


def _ask(controller: Controller, progress: Progress, done: threading.Event) -> None:
    """A person types a word, so that a stray key confirms nothing. A program sends any line."""
    keyboard, asked, line = sys.stdin.fileno(), None, bytearray()
    person, left_s = os.isatty(keyboard), 0.0
    how = "type yes and press Enter" if person else "press Enter"
    moves = _Moves(controller, progress, keyboard)
    while not done.wait(_POLL_S):
        now = controller.snapshot
        if now.prompt and now.prompt != asked:
            # What was typed before the question was put is no answer to it.
            line.clear()
            with suppress(termios.error):
                termios.tcflush(keyboard, termios.TCIFLUSH)
            task = f"{hand_steps.TASKS[now.prompt].capitalize()}, then {how}."
            words = hand_steps.pressure_now(now), task, hand_steps.consequence(now)
            progress.say(now.time_s, " ".join((*words, hand_steps.countdown(now))), "bold")
        elif now.prompt_left_s and now.prompt_left_s <= _LAST_CALL_S < left_s:
            progress.say(now.time_s, f"Still not confirmed. {hand_steps.countdown(now)}", "bold")
        asked, left_s = now.prompt, now.prompt_left_s or 0.0
        ended = _read_line(keyboard, line) if asked else None
        if now.timing == "manual":
            # Each Enter that was echoed would leave a copy of the panel on the screen.
            _echo(bool(asked) or now.state is State.HELD)
            ended = ended if asked or moves.attend(now) else False
        if ended is False:
            controller.submit(Request(Action.STOP, source="the end of standard input"))
            return
        if ended:
            if person and line.strip().lower() not in _YES:
                progress.say(now.time_s, f"Not confirmed. When it is done, {how}.", "bold")
            elif not (reply := _send(controller, Action.CONFIRM, asked)).accepted:
                progress.say(now.time_s, f"Not confirmed: {reply.reason}", "bold")
            line.clear()


class _Moves:
    """Enter gives the move that waits. Lines are read as they come, so that none is stored up."""

    def __init__(self, controller: Controller, progress: Progress, keyboard: int) -> None:
        self._controller, self._progress, self._keyboard = controller, progress, keyboard
        self._person, self._presses, self._line = os.isatty(keyboard), Presses(), bytearray()
        self._told = Snapshot()

    def attend(self, now: Snapshot) -> bool:
        """False at the end of input."""
        self._tell(now)
        typed = None
        for _ in range(_LINE_MAX):
            if not (ended := _read_line(self._keyboard, self._line)):
                break
            typed = bytes(self._line.strip().lower())
            self._line.clear()
        if typed is None or (self._person and not self._presses.is_deliberate()):
            return ended is not False
        is_held = now.state is State.HELD
        if is_held and self._person and typed not in _YES:
            self._told = Snapshot()  # so that it is told again
            return ended is not False
        reply = _send(self._controller, Action.RESUME if is_held else Action.STROKE)
        if not reply.accepted:
            self._progress.say(now.time_s, f"Refused: {reply.reason}")
        elif reply.reason and (now.advice != "now" or not self._progress.has_panel):
            self._progress.say(now.time_s, reply.reason)
        self._told = replace(self._told, advice=None)
        return ended is not False

    def _tell(self, now: Snapshot) -> None:
        told, self._told = self._told, now
        if now.state is State.HELD and told.state is not State.HELD:
            how = "Type yes and press Enter" if self._person else "Press Enter"
            self._progress.say(now.time_s, f"Held and vented. {how} to go on.", "bold")
        elif now.advice and now.advice != told.advice and not self._progress.has_panel:
            how = ": press Enter" * (now.advice == "now")
            self._progress.say(now.time_s, f"{model_fit.advice(now)}{how}.")


def _echo(on: bool) -> None:
    with suppress(OSError, termios.error):
        keyboard = sys.stdin.fileno()
        modes = termios.tcgetattr(keyboard)
        # A job in the background would be stopped for changing the terminal.
        if bool(modes[3] & termios.ECHO) != on and os.tcgetpgrp(keyboard) == os.getpgrp():
            modes[3] ^= termios.ECHO
            termios.tcsetattr(keyboard, termios.TCSANOW, modes)


def _send(controller: Controller, action: Action, step: str | None = None) -> Reply:
    with suppress(TimeoutError):
        return controller.submit(Request(action, source="keyboard", step=step)).result(_REPLY_S)
    return Reply(True)


def _read_line(keyboard: int, line: bytearray) -> bool | None:
    """True at the end of a line, False at the end of input, and None if there is neither yet."""
    for _ in range(_LINE_MAX):
        if not select.select([keyboard], [], [], 0)[0]:
            return None
        try:
            byte = os.read(keyboard, 1)
        except OSError:
            return False
        if byte in (b"\n", b""):
            return bool(byte)
        line += byte[: _LINE_MAX - len(line)]
    return None
