"""Past runs, any of which can be replayed in the live panels."""

import asyncio
from datetime import datetime
from typing import ClassVar

from rich.text import Text
from textual import work
from textual.binding import Binding, BindingType

from controller.history import History, RunSummary
from hmi.terminal.pages.stored import Row, StoredPage
from hmi.terminal.palette import CAUTION, SOFT
from hmi.terminal.replay import Replay
from hmi.terminal.widgets.choices import Choices
from hmi.text.formatting import clock, one_line
from models.errors import InputError

RUNS_AT_A_TIME = 200


class HistoryPage(StoredPage, can_focus=False):
    TITLE = "History"
    HEADINGS = f"{'Run':>5}  {'Started':18}{'Outcome':13}{'Pipes':10}{'Took':9}Recipe"
    IF_EMPTY = "No runs yet."
    REFRESH_S = 3.0
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "replay", "replay", key_display="↑↓ Enter")
    ]

    _limit = RUNS_AT_A_TIME

    def rows(self, history: History) -> list[Row]:
        return [_row(run) for run in history.runs(self._limit)]

    def on_option_list_option_highlighted(self, event: Choices.OptionHighlighted) -> None:
        if event.option_index == self._limit - 1:
            self._limit += RUNS_AT_A_TIME
            self.read_again()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.query_one(Choices).chosen is not None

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


def _row(run: RunSummary) -> Row:
    abnormal = run.outcome in ("aborted", "interrupted")
    figures = Text.assemble(
        f"{run.id:>5}  {datetime.fromisoformat(run.started):%Y-%m-%d %H:%M}  ",
        (f"{run.outcome:13}", CAUTION if abnormal else ""),
        f"{run.pipes_made} of {run.pipes_ordered} ".ljust(10),
        f"{clock(run.duration_s)} ".ljust(9),
    )
    bad = run.pipes_made - run.pipes_good
    about = Text.assemble(
        (f"! {bad} NOT GOOD " if bad else "", CAUTION),
        one_line(", ".join(run.recipes)),
        (" (simulated)" if run.simulated else "", SOFT),
    )
    return Row(str(run.id), run.machine, figures, about)
