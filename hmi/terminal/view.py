"""All that the panels show of one run, be it live or replayed."""

from collections import deque
from dataclasses import replace

from rich.text import Text

from controller.control_socket.wire import Sample, Shown
from controller.history import Unfinished
from controller.records import Band, Checkpoint, Event, Item, Pipe, RunEnded, RunStarted, items_of
from controller.snapshot import Snapshot
from hmi.terminal.wording import journal_entry
from models.machine import Machine
from models.order import Order

LONGEST_TREND_S = 1800.0
MOST_SAMPLES = 5000  # two a second, and in a replay one more at each change of phase
MOST_ENTRIES = 200


class View:
    """One thread feeds it while another draws, so copy a deque with `list` before looping."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.snapshot = Snapshot()
        self.samples: deque[Sample] = deque(maxlen=MOST_SAMPLES)
        self.journal: deque[Text] = deque(maxlen=MOST_ENTRIES)
        self.order: Order | None = None
        self.ended: RunEnded | None = None
        self.unfinished: Unfinished | None = None
        self.bands: tuple[Band, ...] = ()  # that may be wet or weak, in the uncut pipe
        self.suspect_pipes: set[int] = set()
        self.items: tuple[Item, ...] = ()  # of the latest order, as a service's queue has them
        self.last_pipe: Pipe | None = None
        self.last_jog = ""  # how it went

    @property
    def last_serial(self) -> str:
        """A terminal that attaches late may not have heard of the cut."""
        return self.last_pipe.serial if self.last_pipe else self.snapshot.last_serial

    def take(self, news: Snapshot | Sample | Shown) -> None:
        match news:
            case Snapshot():
                self.snapshot = news if news.recipe else self._as_left(news)
                return
            case Sample():
                self.samples.append(news)
                return
            case RunStarted():
                self.samples.clear()
                self.journal.clear()
                self.unfinished = None
                self.order, self.ended, self.bands, self.suspect_pipes = news.order, None, (), set()
            case Checkpoint():
                self.bands = news.bands
            case Pipe():
                if not news.revised or news.serial == self.last_serial:
                    self.last_pipe = news
                self.suspect_pipes = self.suspect_pipes | ({news.number} if news.suspect else set())
            case Event(code="jog" | "state"):
                self.last_jog = news.message if news.code == "jog" else ""
            case RunEnded():
                self.ended = news
        if entry := journal_entry(news, self.snapshot.time_s):
            self.journal.append(entry)

    def _as_left(self, snapshot: Snapshot) -> Snapshot:
        """Between runs the controller reports only readings, but the last pipe is still there."""
        ended, unfinished = self.ended, self.unfinished
        if ended and self.order:
            order, left = self.order, ended.checkpoint
            snapshot = replace(snapshot, strokes=ended.strokes, rate_m_per_h=ended.steady_m_per_h)
        elif unfinished:
            order, left = unfinished.order, unfinished.checkpoint
        else:
            return snapshot
        front_mm = left.front_mm if left else self.machine.head.friction_length_mm
        items = items_of(order, left)
        if len(self.items) == len(items):  # the service's count follows later verdicts
            items = self.items
        elif not left:
            items = tuple(replace(item, made=item.pipes, good=item.pipes) for item in items)
        line = order.lines[left.item if left else -1]
        return replace(
            snapshot,
            recipe=line.recipe.name,
            last_serial=left.cut_pipes[-1].serial if left and left.cut_pipes else "",
            pipe_length_mm=line.length_mm,
            front_mm=front_mm if snapshot.charged else 0.0,
            pipes_made=sum(item.made for item in items),
            pipes_good=sum(item.good for item in items),
            pipes_ordered=sum(item.pipes for item in items),
        )
