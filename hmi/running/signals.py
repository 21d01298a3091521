"""Ctrl-C, SIGTERM and a hang-up stop a run in the same way as the stop key."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def on_signals(end: Callable[[str], object]) -> Iterator[None]:
    """`end` is given the signal's name."""

    def stop(number: int, _: FrameType | None) -> None:
        end(signal.Signals(number).name)

    # Under nohup a hang-up is ignored on purpose, and the run goes on.
    wanted = [s for s in _SIGNALS if s != signal.SIGHUP or signal.getsignal(s) != signal.SIG_IGN]
    if threading.current_thread() is not threading.main_thread():
        wanted = []
    earlier = {number: signal.signal(number, stop) for number in wanted}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
