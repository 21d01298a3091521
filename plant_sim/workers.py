"""A process for each core, none of which outlives this one."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Generic, TypeVar

from models.errors import InputError

MOST_WORKERS = 256
Result = TypeVar("Result")


class Parcel(Generic[Result]):
    """Work for another process, with any code that only a script or a notebook has."""

    def __init__(self, work: Callable[[], Result]) -> None:
        import cloudpickle  # type: ignore[import-untyped]

        try:
            self._packed = cloudpickle.dumps(work)
        except (pickle.PicklingError, TypeError) as error:
            remedy = "Keep files and locks out of it, or give workers=1."
            raise InputError(f"your code cannot be sent to a worker ({error})", remedy) from None

    def __call__(self) -> Result:
        work: Callable[[], Result] = pickle.loads(self._packed)
        try:
            return work()
        except Exception as error:
            if type(error).__module__ == "__main__":  # which could not be sent back
                raise RuntimeError(repr(error)) from error
            raise


class _Worker(SpawnProcess):
    def start(self) -> None:
        """Out of sight of the main script, which it would run again. So that needs no guard."""
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main


class _Context(SpawnContext):
    Process = _Worker


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def processes(workers: int) -> Iterator[Executor]:
    """Each worker holds a lifeline, and ends at once when this process lets go of it or dies."""
    # With every core taken, BLAS threads that wait for each other make a run many times slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    context = _Context()
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, held, ProcessPoolExecutor(workers, context, _hold_on, (lifeline,)) as pool:
        try:
            yield pool
        except BaseException:
            held.close()
            raise


def _hold_on(lifeline: Connection) -> None:
    def end_with_it() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=end_with_it, daemon=True).start()
