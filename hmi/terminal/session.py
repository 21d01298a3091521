"""What one terminal knows and has asked for. It holds no widgets, and any thread may call it."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from controller.control_socket.client import Client
from controller.control_socket.wire import Hello, News, Simulation
from controller.history import History
from controller.records import Checkpoint, Event
from controller.requests import Action, Reply, Request
from controller.schedule import Schedule
from controller.snapshot import Snapshot
from controller.states import AT_REST
from hmi.files.definitions import load_machine, load_recipe
from hmi.terminal.leftover import Leftover
from hmi.terminal.recipe_watch import RecipeWatch
from hmi.terminal.replay import Replay
from hmi.terminal.view import View
from hmi.terminal.wording import refusal
from hmi.text.orders import QueueForecast
from models.errors import InputError
from models.order import Order, OrderLine

SILENT_S = 1.5  # a service at rest reports three times a second
OLD_READING_S = 0.5  # the controller rides out any shorter hiccup
NOTICE_S = 6.0
_ANSWER_WITHIN_S = 5.0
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
        self.build: str | None = None
        self.simulation: Simulation | None = None
        self.schedule = Schedule()
        self.forecast = QueueForecast(self.schedule, self.live.machine)
        self.recipes = RecipeWatch()
        self.replay: Replay | None = None
        self.draft: Order | None = None  # as the operator has changed it, until it is sent
        self.sent: Order | None = None  # the last draft that was started or queued
        self.awaits_inspection = False  # what the controller makes of it is worth a notice
        self._resumable: Checkpoint | None = None  # which the controller has said it would take
        self.inspector = ""  # who made this shift's last inspection here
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
        """The one on the order page."""
        return self.draft or self.sent or self.live.order or self._sample_order

    @property
    def leftover(self) -> Leftover | None:
        """What is left of an order that was stopped, while the machine is at rest."""
        begun, recorded = self.schedule.begun, self.live.unfinished
        if begun and begun.checkpoint:
            order, checkpoint = begun.order, begun.checkpoint
        elif recorded:
            order, checkpoint = recorded.order, recorded.checkpoint
        else:
            return None
        left = Leftover(order, checkpoint, checkpoint == self._resumable, queued=bool(begun))
        return left if self.at_rest and left.pipes else None

    @property
    def speed(self) -> float:
        return self.simulation.speed if self.simulation else 1.0

    def now(self) -> datetime:
        return datetime.now(UTC)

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
    def may_start(self) -> bool:
        """Nothing runs, from here or from anywhere else."""
        return self.at_rest and not self.live.snapshot.other_owner

    @property
    def notice(self) -> Notice | None:
        now_s, stop, notice = self.clock(), self._stop, self._notice
        if stop and not stop[1].done() and now_s > stop[0] + STOP_ANSWER_S:
            return Notice(f"STOP NOT CONFIRMED. {_EMERGENCY}", True, 0.0)
        return notice if notice and now_s < notice.until_s else None

    def look_for_unfinished(self) -> None:
        """For an order from before this service. Keep it off the thread that draws."""
        if self.simulation or self.live.order:
            return  # an earlier simulation's plant is gone, and so is a ring once another is made
        try:
            history, machine = self.history, self.live.machine
            self.live.unfinished = history.unfinished(self.source, machine) if history else None
        except InputError:
            self.live.unfinished = None  # the history page says what is wrong with it

    def check_leftover(self) -> None:
        """Asks whether the ring could be pressed again. Keep it off the thread that draws."""
        if (left := self.leftover) and self.may_start:
            request = Request(Action.CHECK_RESUME, order=left.order, checkpoint=left.checkpoint)
            try:
                accepted = self.answer_to(request).accepted
            except InputError:
                accepted = False
            self._resumable = left.checkpoint if accepted else None

    def end_replay(self) -> None:
        if self.replay:
            self.replay.close()
        self.replay = None

    def tell(self, text: str, *, bad: bool = False) -> None:
        self._notice = Notice(text, bad, self.clock() + NOTICE_S)

    def ask(self, request: Request, done: str = "") -> Future[Reply]:
        """A refusal is told. If it is taken, so are `done` and the controller's own words."""
        self._notice = None
        return self._watch(self.client.ask(request), done)

    def send_draft(self, request: Request, done: str = "") -> None:
        """For a request that starts or queues the operator's own order."""

        def answered(reply: Future[Reply]) -> None:
            if reply.result().accepted:
                self.sent = request.order
                self.draft = None if self.draft == request.order else self.draft

        if request.order:
            request = replace(request, recipe_files=self.recipes.sources(request.order))
        self.ask(request, done).add_done_callback(answered)

    def answer_to(self, request: Request) -> Reply:
        """Raises `InputError` for a refusal. Keep it off the thread that draws."""
        try:
            reply = self.client.ask(request).result(_ANSWER_WITHIN_S)
        except TimeoutError:
            raise InputError("the service did not answer", "Look at the queue.") from None
        if not reply.accepted:
            raise InputError(reply.reason)
        return reply

    def steer(self, *, speed: float | None = None, fault: str | None = None) -> None:
        self._watch(self.client.steer(speed=speed, fault=fault))

    def stop(self) -> None:
        at_rest, foreign = self.at_rest, bool(self.live.snapshot.other_owner)
        future = self.client.ask(Request(Action.STOP))
        self._stop = (self.clock(), future)

        def answered(reply: Reply) -> None:
            if not reply.accepted:
                self.tell(f"STOP NOT DELIVERED. {_EMERGENCY}", bad=True)
            elif foreign:
                self.tell(f"NOT STOPPED: another controller is in charge. {_EMERGENCY}", bad=True)
            elif at_rest:
                self.tell("Stop: the machine is at rest.")
            else:
                self._notice = None

        future.add_done_callback(lambda done: answered(done.result()))

    def _watch(self, future: Future[Reply], done: str = "") -> Future[Reply]:
        def answered(reply: Reply) -> None:
            if not reply.accepted:
                self.tell(f"Refused: {refusal(reply.reason)}", bad=True)
            elif done or reply.reason:
                self.tell(f"{done} {reply.reason}".strip())

        future.add_done_callback(lambda reply: answered(reply.result()))
        return future

    def _take(self, news: News) -> None:
        if isinstance(news, Hello):
            self._heard_s = self.simulation = None
            self.live = View(news.machine)
            self.history, self.source = History(Path(news.history_folder)), news.source
            self.build = news.build
        elif isinstance(news, Schedule):
            if news.shift != self.schedule.shift:
                self.inspector = ""
            self.schedule, self.live.items = news, news.last_items
            self.forecast = QueueForecast(news, self.live.machine, self.build)
            for entry in news.entries:
                self.recipes.note_order(entry.order, entry.recipe_files)
        elif isinstance(news, Simulation):
            self.simulation = news
        else:
            self.live.take(news)
            if isinstance(news, Snapshot):
                self._heard_s = self.clock()
            elif isinstance(news, Event) and news.code == "inspected" and self.awaits_inspection:
                self.awaits_inspection = False
                self.tell(news.message)
        self.news_count += 1


def _old_readings(snapshot: Snapshot) -> str | None:
    if not snapshot.link_up or snapshot.age_s > OLD_READING_S:
        return f"no PLC for {snapshot.age_s:.0f} s"
    return None
