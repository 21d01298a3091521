"""Past runs, any of which can be replayed in the live panels."""

import asyncio
from datetime import datetime
from typing import ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from controller.history import RunSummary
from hmi.terminal.pages.page import Page
from hmi.terminal.palette import CAUTION, SOFT
from hmi.terminal.replay import Replay
from hmi.terminal.widgets.bars import PageKeys
from hmi.terminal.widgets.choices import Choices
from hmi.text.formatting import clock, one_line
from models.errors import InputError

RUNS_AT_A_TIME = 200
REFRESH_S = 3.0
_HEADINGS = f"{'Run':>5}  {'Started':18}{'Outcome':13}{'Pipes':10}{'Took':9}Recipe"


class HistoryPage(Page, can_focus=False):
    TITLE = "History"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "replay", "replay", key_display="↑↓ Enter")
    ]

    _limit = RUNS_AT_A_TIME

    def compose(self) -> ComposeResult:
        yield Static(Text(_HEADINGS, SOFT), classes="headings")
        yield Choices()
        yield PageKeys(self.session)

    def on_mount(self) -> None:
        self.set_interval(REFRESH_S, lambda: self._list() if self.display else None)

    def enter(self) -> None:
        super().enter()
        self._list()

    def on_option_list_option_highlighted(self, event: Choices.OptionHighlighted) -> None:
        if event.option_index == self._limit - 1:
            self._limit += RUNS_AT_A_TIME
            self._list()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.query_one(Choices).chosen is not None

    @work(exclusive=True, group="list")
    async def _list(self) -> None:
        history, runs = self.session.history, []
        try:
            runs = await asyncio.to_thread(history.runs, self._limit) if history else []
            heading = Text(_HEADINGS if runs else "No runs yet.", SOFT)
        except InputError as error:
            heading = Text(f"✕ {one_line(str(error))}", CAUTION)
        if self.app.is_running:
            self.query_one(".headings", Static).update(heading)
            self.query_one(Choices).show({str(run.id): _row(run) for run in runs})

    def action_replay(self) -> None:
        self._open(int(self.query_one(Choices).chosen or 0))

    @work(exclusive=True, group="open")
    async def _open(self, run_id: int) -> None:
        session = self.session
        if not (history := session.history):
            return
        try:
            run = await asyncio.to_thread(history.run, run_id)
        except InputError as error:
            session.tell(str(error), bad=True)
            return
        if self.display:  # unless the operator has moved on meanwhile
            session.end_replay()
            session.replay = Replay(history, run, lambda text: session.tell(text, bad=True))
            await self.screen.run_action("page(0)")


def _row(run: RunSummary) -> Text:
    abnormal = run.outcome in ("aborted", "interrupted")
    return Text.assemble(
        f"{run.id:>5}  {datetime.fromisoformat(run.started):%Y-%m-%d %H:%M}  ",
        (f"{run.outcome:13}", CAUTION if abnormal else ""),
        f"{run.pipes_made} of {run.pipes_ordered} ".ljust(10),
        f"{clock(run.duration_s)} ".ljust(9),
        (f"! {run.pipes_suspect} SUSPECT " if run.pipes_suspect else "", CAUTION),
        one_line(", ".join(run.recipes)),
        (" (simulated)" if run.simulated else "", SOFT),
    )
