"""The latest pipes, each with its record, and the figures of the shift."""

import asyncio
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import ClassVar

from rich.text import Text
from textual import work
from textual.binding import Binding, BindingType

from controller.history import History
from controller.history.filters import Filter
from controller.history.pipes import ListedPipe, find_pipe, list_pipes
from controller.history.stats import stats
from hmi.report import pipes as record
from hmi.report.stats import describe
from hmi.terminal import in_run
from hmi.terminal.dialogs import Field, Form, Message, Pick
from hmi.terminal.keys import key
from hmi.terminal.pages.stored import Row, StoredPage
from hmi.terminal.palette import CAUTION, SOFT, STRONG
from hmi.terminal.widgets.choices import Choices
from hmi.text.formatting import one_line, time_of_day
from hmi.text.pipes import standing, water
from models.errors import InputError

PIPES_LISTED = 200
PERIODS_H = {"The last 8 hours": 8, "The last 24 hours": 24, "The last 7 days": 7 * 24}
_FRAME_COLUMNS = 6


class PipesPage(StoredPage, can_focus=False):
    TITLE = "Pipes"
    HEADINGS = f"{'Serial':13}{'Cut':17}{'Length':11}{'Water':7}{'Verdict':9}Recipe and lot"
    IF_EMPTY = "No pipe has been cut yet."
    REFRESH_S = 1.5
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "show", "its record", key_display="↑↓ Enter"),
        key("i", "inspect", "inspect"),
        key("n", "find", "find by serial"),
        key("t", "totals", "the shift's figures"),
    ]

    def rows(self, history: History) -> list[Row]:
        found = list_pipes(history, Filter(simulated=self._simulated), PIPES_LISTED)
        now = self.session.now()
        return [_row(pipe, now) for pipe in reversed(found)]

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action not in ("show", "inspect") or self.query_one(Choices).chosen is not None

    def action_show(self) -> None:
        self._show(self.query_one(Choices).chosen or "")

    def action_inspect(self) -> None:
        in_run.inspect(self.session, self.app, self.query_one(Choices).chosen or "")

    def action_find(self) -> None:
        def find(typed: dict[str, str]) -> str:
            history = self.session.history
            return find_pipe(history, typed["serial"]).serial if history else ""

        field = Field("serial", "Serial", "", "as written on the pipe")
        Form(self.session, "Find a pipe", [field], find).open(self.app, self._show)

    def action_totals(self) -> None:
        def show(name: str) -> None:
            since = self.session.now().astimezone() - timedelta(hours=PERIODS_H[name])
            period = Filter(since, simulated=self._simulated)
            heading = name + ", of all machines together" * bool(self.other_machines)
            self._open(heading, lambda history: describe(stats(history, period), period))

        rows = {name: Text(name) for name in PERIODS_H}
        Pick(self.session, "Figures for", rows).open(self.app, show)

    @property
    def _simulated(self) -> bool:
        """A machine's pipes and a simulation's are never counted together."""
        return self.session.simulation is not None

    def _show(self, serial: str) -> None:
        width = self.size.width - _FRAME_COLUMNS
        self._open(serial, lambda history: record.describe(record.trace(history, serial), width))

    @work(exclusive=True, group="open")
    async def _open(self, heading: str, read: Callable[[History], str]) -> None:
        try:
            text = await asyncio.to_thread(read, h) if (h := self.session.history) else ""
        except InputError as error:
            self.session.tell(str(error), bad=True)
            return
        if self.display and self.screen.is_active:  # unless the operator has moved on meanwhile
            Message(self.session, heading, Text(text)).open(self.app)


def _row(pipe: ListedPipe, now: datetime) -> Row:
    figures = Text.assemble(
        (f"{pipe.serial:12} ", STRONG),
        f"{time_of_day(datetime.fromisoformat(pipe.cut_at), now):17}",
        f"{pipe.measured_length_mm or pipe.length_mm:.1f} mm".ljust(11),
        f"{water(pipe.water_ratio):7}",
        (f"{standing(pipe):9}", "" if pipe.good else CAUTION),
    )
    about = Text.assemble(one_line(pipe.recipe), (f"  {one_line(pipe.lot or '')}", SOFT))
    return Row(pipe.serial, pipe.machine, figures, about)
