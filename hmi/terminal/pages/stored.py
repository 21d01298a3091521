"""The base of the pages that list what the history holds."""

import asyncio
from typing import ClassVar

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


class StoredPage(Page, can_focus=False):
    HEADINGS: ClassVar[str]
    IF_EMPTY: ClassVar[str]
    REFRESH_S: ClassVar[float]

    def rows(self, history: History) -> dict[str, Text]:
        """By their keys. It is called off the screen's thread."""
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
        history, rows = self.session.history, {}
        try:
            rows = await asyncio.to_thread(self.rows, history) if history else {}
            heading = Text(self.HEADINGS if rows else self.IF_EMPTY, SOFT)
        except InputError as error:
            heading = Text(f"✕ {one_line(str(error))}", CAUTION)
        if self.app.is_running:
            self.query_one(".headings", Static).update(heading)
            self.query_one(Choices).show(rows)
