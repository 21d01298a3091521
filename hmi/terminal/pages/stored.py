"""The base of the pages that list what the history holds."""

import asyncio
from typing import ClassVar, NamedTuple

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.widgets import Static

from controller.history import History
from hmi.terminal.pages.page import Page
from hmi.terminal.palette import CAUTION, SOFT
from hmi.terminal.widgets.bars import PageKeys
from hmi.terminal.widgets.choices import Choices
from hmi.text.formatting import one_line
from models.errors import InputError

_MACHINES_NAMED = 3


class Row(NamedTuple):
    key: str
    machine: str
    figures: Text
    about: Text  # which may be cut off, so the machine's name goes before it


class StoredPage(Page, can_focus=False):
    HEADINGS: ClassVar[str]
    IF_EMPTY: ClassVar[str]
    REFRESH_S: ClassVar[float]

    other_machines = ""  # the names of those that rows are from, besides this one

    def rows(self, history: History) -> list[Row]:
        """It is called off the screen's thread."""
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        yield Static(Text(self.HEADINGS, SOFT), classes="headings")
        yield Choices()
        yield PageKeys(self.session)

    def on_mount(self) -> None:
        self.set_interval(self.REFRESH_S, lambda: self.read_again() if self.display else None)

    def enter(self) -> None:
        super().enter()
        self.read_again()

    @work(exclusive=True, group="list")
    async def read_again(self) -> None:
        history, own, rows = self.session.history, self.session.live.machine.name, []
        try:
            rows = await asyncio.to_thread(self.rows, history) if history else []
            heading = Text(self.HEADINGS if rows else self.IF_EMPTY, SOFT)
        except InputError as error:
            heading = Text(f"✕ {one_line(str(error))}", CAUTION)
        others = sorted({row.machine for row in rows} - {own})
        self.other_machines = one_line(
            ", ".join(others[:_MACHINES_NAMED] + ["…"] * bool(others[_MACHINES_NAMED:]))
        )
        if others:
            mixed = f"This is {one_line(own)}. Rows of other machines bear their name: "
            heading = Text.assemble((f"! {mixed}{self.other_machines}.\n", CAUTION), heading)
        if self.app.is_running:
            self.query_one(".headings", Static).update(heading)
            self.query_one(Choices).show({row.key: _shown(row, own) for row in rows})


def _shown(row: Row, own: str) -> Text:
    machine = f"on {one_line(row.machine)}: " * (row.machine != own)
    return Text.assemble(row.figures, (machine, CAUTION), row.about)
