"""Asks at the keyboard for the steps that the machine file leaves to the operator."""

import os
import select
import stat
import sys
import termios
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from controller.requests import Action, Request
from controller.service import Controller
from hmi.running.progress import Progress
from hmi.text import hand_steps
from models.machine import HandStep

_POLL_S, _REPLY_S = 0.1, 1.0
_LAST_CALL_S = 60.0
_YES = (b"y", b"yes")
_LINE_MAX = 4096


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


def _ask(controller: Controller, progress: Progress, done: threading.Event) -> None:
    """A person types a word, so that a stray key confirms nothing. A program sends any line."""
    keyboard, asked, line = sys.stdin.fileno(), None, bytearray()
    person, left_s = os.isatty(keyboard), 0.0
    how = "type yes and press Enter" if person else "press Enter"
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
        if ended is False:
            controller.submit(Request(Action.STOP, source="the end of standard input"))
            return
        if ended:
            if person and line.strip().lower() not in _YES:
                progress.say(now.time_s, f"Not confirmed. When it is done, {how}.", "bold")
            elif refusal := _confirm(controller, asked):
                progress.say(now.time_s, f"Not confirmed: {refusal}", "bold")
            line.clear()


def _confirm(controller: Controller, step: HandStep | None) -> str:
    """Gives the controller's reason, if it refuses."""
    reply = controller.submit(Request(Action.CONFIRM, source="keyboard", step=step))
    with suppress(TimeoutError):
        return "" if reply.result(_REPLY_S).accepted else reply.result().reason
    return ""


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
