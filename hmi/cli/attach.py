"""A shell's short visit to a running service."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from controller.control_socket.address import connect, for_shells
from controller.control_socket.client import Client
from controller.control_socket.wire import SHELL, Hello, News, Simulation
from controller.requests import Reply, Request
from controller.schedule import Schedule
from controller.snapshot import Snapshot
from models.errors import InputError

PATIENCE_S = 5.0
_IF_IT_MOVES = "If the machine moves and should not, use the emergency stop."


def is_listening(path: Path) -> bool:
    try:
        connect(path).close()
    except (TimeoutError, BlockingIOError):
        pass  # it is there, but too busy to accept
    except (OSError, ValueError):
        return False
    return True


def require_service(path: Path) -> None:
    try:
        connect(path).close()
    except PermissionError:
        remedy = "Run this as the user who runs `extruder serve`."
        raise InputError("only the service's owner may attach", remedy, str(path)) from None
    except (TimeoutError, BlockingIOError):
        raise InputError("the service does not answer", _IF_IT_MOVES, str(path)) from None
    except (OSError, ValueError):
        remedy = "Start one with `extruder serve`, give its --socket, or try `extruder demo`."
        raise InputError("no service is running here", remedy, str(path)) from None


class Visit:
    hello: Hello
    schedule: Schedule

    def __init__(self, path: Path, door: Path) -> None:
        self.client = Client(door, self._take)
        self.simulation: Simulation | None = None
        self._path = path
        self._snapshots: list[Snapshot] = []  # the last two
        self._news = threading.Condition()

    @property
    def speed(self) -> float:
        return self.simulation.speed if self.simulation else 1.0

    def live_snapshot(self) -> Snapshot:
        """The first that a service sends may be old. A second shows that it still scans."""
        self.wait_until(lambda: len(self._snapshots) == 2)
        return self._snapshots[-1]

    def ask(self, request: Request) -> Reply:
        """Raises `InputError` with the service's reason if it refuses."""
        try:
            reply = self.client.ask(replace(request, source=SHELL)).result(PATIENCE_S)
        except TimeoutError:
            remedy = f"It may yet carry this out: see `extruder status`. {_IF_IT_MOVES}"
            raise InputError("the service did not answer", remedy, str(self._path)) from None
        if not reply.accepted:
            raise InputError(reply.reason)
        return reply

    def wait_until(self, condition: Callable[[], bool]) -> None:
        with self._news:
            if self._news.wait_for(condition, PATIENCE_S):
                return
        if "version" in (self.client.trouble or ""):
            raise InputError("the service is of another version", "Restart it.", str(self._path))
        raise InputError("the service does not answer", _IF_IT_MOVES, str(self._path))

    def _take(self, news: News) -> None:
        with self._news:
            match news:
                case Hello():
                    self.hello = news
                case Schedule():
                    self.schedule = news
                case Simulation():
                    self.simulation = news
                case Snapshot():
                    self._snapshots = [*self._snapshots[-1:], news]
            self._news.notify_all()


@contextmanager
def visiting(path: Path) -> Iterator[Visit]:
    if not is_listening(door := for_shells(path)):  # an older release's service has only the one
        require_service(door := path)
    visit = Visit(path, door)
    with visit.client:
        visit.wait_until(lambda: hasattr(visit, "schedule"))
        yield visit
