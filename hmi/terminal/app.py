"""The Textual app: it keeps whatever is in sight up to date, and owns the stop and quit keys."""

import asyncio
import math
from collections.abc import Sequence

from rich.text import Text
from textual import events
from textual.app import App
from textual.filter import LineFilter
from textual.message import Message
from textual.screen import Screen
from textual.widgets import Input

from hmi.terminal.dialogs import Dialog, Question
from hmi.terminal.keys import is_stop
from hmi.terminal.palette import THEME
from hmi.terminal.session import Session
from hmi.terminal.sixteen_colours import SixteenColours
from hmi.terminal.station import Station
from hmi.terminal.widgets.lines import Live

FRAME_S = 0.1
AGEING_S = 0.5  # with no news, the screen must still come to show that there is none
LEFTOVER_POLL_S = 1.0
RECIPE_POLL_S = 2.0
_SIXTEEN_COLOURS = SixteenColours()


class OperatorApp(App[None]):
    TITLE = "extruder"
    CSS_PATH = "terminal.tcss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False

    def __init__(self, session: Session, *, run_outlives_it: bool = True) -> None:
        super().__init__()
        self.session = session
        self._run_outlives_it = run_outlives_it
        self._station = Station(session)
        self._leaving: Question | None = None
        self._drawn: object = None
        self._drawn_s = self._stopped_at = -math.inf
        self._calls: set[str] = set()
        self.register_theme(THEME)
        self.theme = THEME.name
        self.animation_level = "none"

    def get_line_filters(self) -> Sequence[LineFilter]:
        few_colours = self.console.color_system == "standard" and not self.no_color
        return [*super().get_line_filters(), *[_SIXTEEN_COLOURS] * few_colours]

    def get_default_screen(self) -> Screen[None]:
        return self._station

    def on_mount(self) -> None:
        self.set_interval(FRAME_S, self._frame)
        self.run_worker(self._watch_leftover())
        self.run_worker(self._watch_recipes())

    def on_unmount(self) -> None:
        self.session.end_replay()

    async def on_event(self, event: events.Event) -> None:
        overtaken = isinstance(event, events.InputEvent) and event.time < self._stopped_at
        if self.takes_as_stop(event) or overtaken:
            return
        if not isinstance(event, events.Key):
            await super().on_event(event)
        elif self.is_running:
            await self._obey(event)
            self.redraw()

    async def _obey(self, key: events.Key) -> None:
        """Finishes with one key before the next is looked at.

        Textual would pass each through the widgets' queues. Text that a slow line delivers in one
        burst would then miss the form that is opening for it, and be taken as commands.
        """
        self.app_focus = True
        if isinstance(self.screen, Dialog):
            await self.screen.wait_until_open()
        if key.key == "ctrl+c":
            await self.action_quit()
        elif isinstance(self.focused, Input) and key.character and key.is_printable:
            self.focused.replace(key.character, *self.focused.selection)
        elif active := self.screen.active_bindings.get(key.key):
            await self.run_action(active.binding.action, active.node)

    def takes_as_stop(self, event: Message) -> bool:
        """Safe from any thread. Keys that it overtakes are dropped, lest they start anything."""
        if not (isinstance(event, events.Key) and is_stop(event.key)):
            return False
        self._stopped_at = event.time
        self.session.stop()
        return True

    def action_stop(self) -> None:
        self.session.stop()

    async def action_quit(self) -> None:
        if self.session.at_rest or not self._run_outlives_it or self.screen is self._leaving:
            self.exit()
            return
        text = Text(
            "Leaving does not stop the machine: any run goes on, and `extruder hmi` attaches"
            " again.\nTo stop the machine, press Ctrl+X."
        )
        self._leaving = Question(self.session, "Leave the terminal?", text, "leave")
        self._leaving.open(self, lambda _: self.exit())

    def _frame(self) -> None:
        session = self.session
        news = (session.news_count, session.notice, session.replay and session.replay.frames)
        if news != self._drawn or session.clock() > self._drawn_s + AGEING_S:
            self._drawn, self._drawn_s = news, session.clock()
            self.redraw()
            self._ring_for_news()

    def _ring_for_news(self) -> None:
        now = self.session.live.snapshot
        calls = {alarm.code for alarm in now.alarms if alarm.state == "unacknowledged"}
        calls |= {now.prompt} if now.prompt else set()
        if calls - self._calls:
            self.bell()
        self._calls = calls

    def redraw(self) -> None:
        if not (self.is_running and self.screen_stack):  # a last frame may fall due as it closes
            return
        if isinstance(self.screen, Dialog) and self.screen.is_outdated():
            self.screen.action_close()
        for screen in self.screen_stack:
            for widget in screen.walk_children(Live):
                if widget.is_mounted and widget.size.area:
                    widget.redraw()

    async def _watch_leftover(self) -> None:
        """A ring that could be resumed a moment ago may be too old by now, so this keeps asking."""
        session, looked_at = self.session, None
        while True:
            if session.at_rest and looked_at is not session.live:
                looked_at = session.live
                await asyncio.to_thread(session.look_for_unfinished)
            await asyncio.to_thread(session.check_leftover)
            await asyncio.sleep(LEFTOVER_POLL_S)

    async def _watch_recipes(self) -> None:
        while True:
            await asyncio.to_thread(self.session.recipes.check, self.session.schedule)
            await asyncio.sleep(RECIPE_POLL_S)
