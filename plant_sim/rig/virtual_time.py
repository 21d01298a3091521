"""An event loop whose clock jumps from timer to timer, and a brake that ties it to the wall."""

import asyncio
import time
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import async_solipsism  # type: ignore[import-untyped]

T = TypeVar("T")

_TICK_S = 1e-6  # async-solipsism's own resolution
_MOST_BEHIND_S = 0.25


class VirtualLoop(async_solipsism.EventLoop):  # type: ignore[misc]
    def call_at(self, when: float, *args: Any, **options: Any) -> Any:
        """On a whole tick, so that the loop never sleeps for a rounding residue, and warns."""
        return super().call_at(round(when / _TICK_S) * _TICK_S, *args, **options)


def run_virtually(work: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`, on virtual time. It opens no real socket."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # as in a notebook, whose thread has a loop already
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: run_virtually(work)).result()
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(work)


class Brake:
    """Holds a virtual loop to `speed` simulated seconds a second; any thread may change that."""

    def __init__(self, speed: float | None) -> None:
        self.speed = speed

    async def apply(self) -> None:
        due_s = time.monotonic()
        while True:
            speed = self.speed
            tick_s = max(0.05, 0.01 * speed) if speed else 1.0
            await asyncio.sleep(tick_s)
            # After a stall, carry on at the set speed rather than race to catch up.
            due_s = max(
                due_s + (tick_s / speed if speed else 0.0), time.monotonic() - _MOST_BEHIND_S
            )
            if speed:
                time.sleep(max(due_s - time.monotonic(), 0.0))  # noqa: ASYNC251
