"""What one terminal knows and has asked for. It holds no widgets, and any thread may call it."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from controller.control_socket.client import Client
from controller.control_socket.wire import Hello, News, Simulation
from controller.history import History
from controller.requests import Action, Reply, Request
from controller.schedule import Schedule
from controller.snapshot import Snapshot
from controller.states import AT_REST
from hmi.files.definitions import load_machine, load_recipe
from hmi.terminal.replay import Replay
from hmi.terminal.view import View
from models.errors import InputError
from models.order import Order, OrderLine

SILENT_S = 1.5  # a service at rest reports three times a second
OLD_READING_S = 0.5  # the controller rides out any shorter hiccup
NOTICE_S = 6.0
STOP_ANSWER_S = 1.0
_EMERGENCY = "If anything moves, use the emergency stop."


@dataclass(frozen=True, slots=True)
class Notice:
    text: str
    bad: bool
    until_s: float


class Session:
    def __init__(self, path: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self.client = Client(path, self._take)
        self.live = View(load_machine("prototype"))  # stale until the service names its own
        self.history: History | None = None
        self.source = ""
        self.simulation: Simulation | None = None
        self.schedule = Schedule()
        self.replay: Replay | None = None
        self.draft: Order | None = None  # once the operator has changed the order
        self.news_count = 0
        self._heard_s: float | None = None
        self._notice: Notice | None = None
        self._stop: tuple[float, Future[Reply]] | None = None
        self._sample_order = Order(
            lines=(OrderLine(recipe=load_recipe("180496"), pipes=1, length_mm=300),)
        )

    @property
    def shown(self) -> View:
        return self.replay.view if self.replay else self.live

    @property
    def order(self) -> Order:
        """The one that a start would make."""
        return self.draft or self.live.order or self._sample_order

    @property
    def silence(self) -> str | None:
        """Why nothing at all is known of the machine, if that is so."""
        heard_s = self._heard_s
        if self.client.trouble or heard_s is None:
            return self.client.trouble or "connecting"
        quiet_s = self.clock() - heard_s
        return f"controller silent for {quiet_s:.0f} s" if quiet_s > SILENT_S else None

    @property
    def staleness(self) -> str | None:
        """Why the live readings are old, if they are."""
        return self.silence or _old_readings(self.live.snapshot)

    @property
    def shown_is_stale(self) -> bool:
        return bool(_old_readings(self.replay.view.snapshot) if self.replay else self.staleness)

    @property
    def at_rest(self) -> bool:
        return not self.silence and self.live.snapshot.state in AT_REST

    @property
    def notice(self) -> Notice | None:
        now_s, stop, notice = self.clock(), self._stop, self._notice
        if stop and not stop[1].done() and now_s > stop[0] + STOP_ANSWER_S:
            return Notice(f"STOP NOT CONFIRMED. {_EMERGENCY}", True, 0.0)
        return notice if notice and now_s < notice.until_s else None

    def look_for_unfinished(self) -> None:
        """Reads the history, so keep it off the thread that draws."""
        if self.simulation and not self.live.ended:
            return  # an earlier simulation's plant is gone
        try:
            history, machine = self.history, self.live.machine
            self.live.unfinished = history.unfinished(self.source, machine) if history else None
        except InputError:
            self.live.unfinished = None  # the history page says what is wrong with it

    def end_replay(self) -> None:
        if self.replay:
            self.replay.close()
        self.replay = None

    def tell(self, text: str, *, bad: bool = False) -> None:
        self._notice = Notice(text, bad, self.clock() + NOTICE_S)

    def ask(self, request: Request) -> Future[Reply]:
        self._notice = None
        return self._watch(self.client.ask(request))

    def steer(self, *, speed: float | None = None, fault: str | None = None) -> None:
        self._watch(self.client.steer(speed=speed, fault=fault))

    def stop(self) -> None:
        at_rest = self.at_rest
        future = self.client.ask(Request(Action.STOP))
        self._stop = (self.clock(), future)

        def answered(reply: Reply) -> None:
            if not reply.accepted:
                self.tell(f"STOP NOT DELIVERED. {_EMERGENCY}", bad=True)
            elif at_rest:
                self.tell("Stop: the machine is at rest.")
            else:
                self._notice = None

        future.add_done_callback(lambda done: answered(done.result()))

    def _watch(self, future: Future[Reply]) -> Future[Reply]:
        def answered(reply: Reply) -> None:
            if not reply.accepted:
                self.tell(f"Refused: {reply.reason}", bad=True)

        future.add_done_callback(lambda done: answered(done.result()))
        return future

    def _take(self, news: News) -> None:
        if isinstance(news, Hello):
            self._heard_s = self.simulation = None
            self.live = View(news.machine)
            self.history, self.source = History(Path(news.history_folder)), news.source
        elif isinstance(news, Schedule):
            self.schedule = news
        elif isinstance(news, Simulation):
            self.simulation = news
        else:
            self.live.take(news)
            if isinstance(news, Snapshot):
                self._heard_s = self.clock()
        self.news_count += 1


def _old_readings(snapshot: Snapshot) -> str | None:
    if not snapshot.link_up or snapshot.age_s > OLD_READING_S:
        return f"no PLC for {snapshot.age_s:.0f} s"
    return None
