"""The main screen: the pages, and the commands that work on all of them."""

from dataclasses import replace
from typing import ClassVar

from rich.style import Style
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen

from controller.control_socket.wire import NO_FAULTS
from controller.requests import Action, Request
from controller.states import Phase, State
from hmi.running.presses import Presses
from hmi.terminal import in_run, shift, starting
from hmi.terminal.dialogs import Message, Pick, Question
from hmi.terminal.help import help_text
from hmi.terminal.keys import key
from hmi.terminal.pages.alarms import AlarmsPage
from hmi.terminal.pages.history import HistoryPage
from hmi.terminal.pages.manual import ManualPage
from hmi.terminal.pages.order import OrderPage
from hmi.terminal.pages.overview import OverviewPage
from hmi.terminal.pages.page import Page
from hmi.terminal.pages.pipes import PipesPage
from hmi.terminal.pages.queue import QueuePage
from hmi.terminal.pages.trends import TrendsPage
from hmi.terminal.palette import ATTENTION, INK, RAISED, SOFT, STRONG, banner
from hmi.terminal.session import Session
from hmi.terminal.widgets.bars import (
    Guide,
    KeyBar,
    StatusBar,
    awaits_acknowledgement,
    is_trapped,
    worst_alarm,
)
from hmi.terminal.widgets.lines import Lines, spread
from hmi.text import hand_steps

PAGES = (
    OverviewPage,
    TrendsPage,
    AlarmsPage,
    OrderPage,
    ManualPage,
    HistoryPage,
    QueuePage,
    PipesPage,
)
SPEEDS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0)
SKIP_SHARE = 0.05


class Tabs(Lines):
    current = 0

    def rows(self, width: int, height: int) -> list[Text]:
        tabs = Text()
        for number, page in enumerate(PAGES):
            look = f"bold {INK} on {RAISED}" if number == self.current else SOFT
            click = Style.from_meta({"@click": f"screen.page({number})"})
            tabs.append(f" {number + 1} {page.TITLE} ", Style.parse(look) + click)
        replay = self.session.replay
        badge = (f" REPLAY {replay.run.summary.id} " if replay else "", banner(ATTENTION))
        return [spread(tabs, Text.assemble(badge), width)]


class Station(Screen[None]):
    AUTO_FOCUS = ""
    VERTICAL_BREAKPOINTS = [(0, "-short"), (32, "-tall")]  # noqa: RUF012
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (110, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(number + 1), f"page({number})") for number in range(len(PAGES))),
        key("c", "confirm", "confirm"),
        Binding("space", "stroke", "stroke", key_display="Space"),
        key("s", "start", "start"),
        key("u", "continue", "resume order"),
        key("h", "request('hold')", "hold"),
        key("r", "request('resume')", "resume"),
        key("r", "request('reset')", "reset"),
        key("a", "acknowledge", "acknowledge"),
        key("b", "abort", "abort"),
        key("g", "change", "change"),
        Binding("space", "pause", "pause", key_display="Space"),
        Binding("right", "skip(1)", "skip", key_display="←→"),
        Binding("left", "skip(-1)"),
        Binding("plus,equals_sign", "speed(1)", "speed", key_display="+-"),
        Binding("minus", "speed(-1)"),
        key("f", "fault", "fault"),
        key("q", "app.quit", "quit"),
        key("i", "inspect", "inspect"),
        key("k", "stop_after_pipe", "last pipe"),
        key("w", "hand_over", "hand over"),
        key("e", "end_faults", "end faults"),
        Binding("question_mark,f1", "help", "help", key_display="?"),
        Binding("escape", "live", "end replay", key_display="Esc"),
    ]

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._pages: dict[int, Page] = {}
        self._presses = Presses(session.clock)

    def compose(self) -> ComposeResult:
        yield StatusBar(self.session)
        yield Tabs(self.session)
        yield Guide(self.session)
        yield KeyBar(self.session)

    async def on_mount(self) -> None:
        await self.action_page(0)

    async def action_page(self, number: int) -> None:
        for other, page in self._pages.items():
            page.display = other == number
        if number not in self._pages:  # built when first wanted, so that the terminal opens fast
            self._pages[number] = PAGES[number](self.session)
            await self.mount(self._pages[number], before=self.query_one(Guide))
        self.query_one(Tabs).current = number
        self._pages[number].redraw()
        self._pages[number].enter()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        session, now = self.session, self.session.live.snapshot
        heard, live = not session.silence, not session.replay
        ready = (
            live and session.may_start and now.state is not State.ABORTED and not is_trapped(now)
        )
        if action == "request":
            needs = {"hold": (State.STARTING, State.EXECUTE), "resume": (State.HELD,)}
            live = live and now.phase is not Phase.MANUAL
            return live and heard and now.state in needs.get(str(parameters[0]), (State.ABORTED,))
        return {
            "confirm": heard and now.prompt is not None,
            "stroke": live and heard and now.timing == "manual" and now.state is State.EXECUTE,
            "start": ready,
            "continue": ready and bool(session.leftover and session.leftover.resumable),
            "abort": heard and not session.at_rest and now.state is not State.ABORTING,
            "change": in_run.is_producing(session),
            "stop_after_pipe": in_run.is_producing(session) and not now.stops_after_pipe,
            "inspect": live and bool(session.live.last_serial),
            # The alarms page has its own, for the alarm under the cursor.
            "acknowledge": awaits_acknowledgement(worst_alarm(now))
            and not (live and PAGES[self.query_one(Tabs).current] is AlarmsPage),
            "speed": not live or session.simulation is not None,
            "hand_over": live and heard,
            **dict.fromkeys(("fault", "end_faults"), live and session.simulation is not None),
            **dict.fromkeys(("pause", "skip", "live"), not live),
        }.get(action, True)

    def action_request(self, action: str) -> None:
        self.session.ask(Request(Action(action)))

    def action_stroke(self) -> None:
        if self._presses.is_deliberate():
            self.session.ask(Request(Action.STROKE))

    def action_acknowledge(self) -> None:
        if alarm := worst_alarm(self.session.live.snapshot):
            self.session.ask(Request(Action.ACKNOWLEDGE, alarm=alarm.code))

    def action_start(self) -> None:
        starting.choose(self.session, self.app, self._watch_it)

    def action_continue(self) -> None:
        if left := self.session.leftover:
            offer = starting.leftover_offer(self.session, left)
            starting.ask(self.session, self.app, offer, started=self._watch_it)

    def _watch_it(self) -> None:
        self.call_later(self.action_page, 0)

    def action_abort(self) -> None:
        in_run.abort(self.session, self.app)

    def action_change(self) -> None:
        in_run.change(self.session, self.app)

    def action_stop_after_pipe(self) -> None:
        in_run.stop_after_pipe(self.session, self.app)

    def action_inspect(self) -> None:
        in_run.inspect(self.session, self.app, self.session.live.last_serial)

    def action_hand_over(self) -> None:
        shift.hand_over(self.session, self.app)

    def action_confirm(self) -> None:
        session, now = self.session, self.session.live.snapshot
        if not (step := now.prompt):
            return
        session.end_replay()
        asked = f"Did you {hand_steps.TASKS[step]}, and is everyone clear?"
        Question(
            session,
            "Confirm",
            Text(f"{asked}\n{hand_steps.consequence(now)}"),
            "confirm",
            lambda: session.live.snapshot.prompt == step,
        ).open(self.app, lambda _: session.ask(Request(Action.CONFIRM, step=step)))

    def action_speed(self, by: int) -> None:
        session = self.session
        if session.replay:
            session.replay.speed = _next_speed(session.replay.speed, by)
        elif session.simulation:
            # Noted at once, so that quick presses add up.
            speed = _next_speed(session.simulation.speed, by)
            session.simulation = replace(session.simulation, speed=speed)
            session.steer(speed=speed)

    def action_fault(self) -> None:
        session = self.session
        faults = session.simulation.faults if session.simulation else {}

        def inject(name: str) -> None:
            session.tell(f"Injected {name}. {faults[name]}. E ends it.")
            session.steer(fault=name)

        rows = {
            name: Text.assemble((f"{name:18}", STRONG), (description, SOFT))
            for name, description in faults.items()
        }
        Pick(session, "Inject a fault into the simulated plant", rows).open(self.app, inject)

    def action_end_faults(self) -> None:
        self.session.tell("The simulated plant's faults are ended.")
        self.session.steer(fault=NO_FAULTS)

    def action_pause(self) -> None:
        if replay := self.session.replay:
            replay.paused = not replay.paused

    def action_skip(self, sign: int) -> None:
        if replay := self.session.replay:
            replay.skip(sign * SKIP_SHARE)

    def action_live(self) -> None:
        self.session.end_replay()

    def action_help(self) -> None:
        Message(self.session, "Keys", help_text()).open(self.app)


def _next_speed(speed: float, by: int) -> float:
    beyond = [each for each in SPEEDS[::by] if (each - speed) * by > 0]
    return beyond[0] if beyond else speed
