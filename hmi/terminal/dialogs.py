"""Dialogs. Each keeps the state, the worst alarm and the stop key in sight."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from rich.console import RenderableType
from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from hmi.terminal.keys import key
from hmi.terminal.palette import CAUTION, SOFT
from hmi.terminal.session import Session
from hmi.terminal.widgets.bars import Guide, KeyBar, StatusBar
from hmi.terminal.widgets.choices import Choices
from hmi.terminal.widgets.lines import Paragraphs
from hmi.terminal.wording import refusal
from hmi.text.formatting import printable
from models.errors import InputError

T = TypeVar("T")

_OPENING_S = 10.0
CANCEL = Binding("escape", "close", "cancel", key_display="Esc")


class Dialog(ModalScreen[None], Generic[T]):
    AUTO_FOCUS = ""
    BINDINGS: ClassVar[list[BindingType]] = [CANCEL]

    def __init__(self, session: Session, heading: str) -> None:
        super().__init__()
        self.session = session
        self._heading = heading
        self._opened = asyncio.Event()
        self._then: Callable[[T], object] | None = None

    def open(self, app: App[Any], then: Callable[[T], object] | None = None) -> None:
        """`then` is called with the answer, and not at all if the dialog is cancelled."""
        self._then = then
        app.push_screen(self)

    def compose(self) -> ComposeResult:
        yield StatusBar(self.session)
        with Container(id="backdrop"), Vertical(id="box") as box:
            box.border_title = Text(self._heading)
            yield from self.contents()
        yield Guide(self.session)
        yield KeyBar(self.session)

    def contents(self) -> ComposeResult:
        raise NotImplementedError

    def on_mount(self) -> None:
        self.action_move(1)
        self._opened.set()

    async def wait_until_open(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._opened.wait(), _OPENING_S)

    def action_move(self, by: int) -> None:
        focused = self.focus_next() if by > 0 else self.focus_previous()
        if isinstance(focused, Input):
            focused.select_all()  # so that typing replaces it

    def on_resize(self) -> None:
        """What is long scrolls inside the box, which CSS cannot both fit and limit."""
        bars = (self.query_one(bar).size.height or 1 for bar in (StatusBar, Guide, KeyBar))
        frame_rows = 2 + max(sum(bars), 4) + 2 * len(self.query(".ask, .refusal"))
        frame_rows += len(self.query(".field"))
        for scrolling in self.query("Paragraphs, Choices"):
            scrolling.styles.max_height = max(1, self.size.height - frame_rows)

    def is_outdated(self) -> bool:
        """Whether what it asks no longer holds, so that the app should close it."""
        return False

    def action_close(self) -> None:
        if self.is_active:
            self.app.pop_screen()

    def answer(self, value: T) -> None:
        if self.is_active:  # a repeating key must not answer twice
            self.app.pop_screen()
            if self._then:
                self._then(value)


class Message(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close", "close", key_display="Esc")]

    def __init__(self, session: Session, heading: str, text: RenderableType) -> None:
        super().__init__(session, heading)
        self._text = text

    def contents(self) -> ComposeResult:
        yield Paragraphs(self._text)


class Question(Dialog[None]):
    """Only Y says yes: Enter, pressed once too often, does nothing."""

    BINDINGS: ClassVar[list[BindingType]] = [key("y", "yes", "yes"), CANCEL]

    def __init__(
        self,
        session: Session,
        heading: str,
        text: RenderableType,
        yes: str,
        holds: Callable[[], bool] = lambda: True,
    ) -> None:
        super().__init__(session, heading)
        self._text = text
        self._holds = holds
        self._yes = yes

    def contents(self) -> ComposeResult:
        yield Paragraphs(self._text)
        yield Static(Text(f"Press Y to {self._yes}, or Esc to cancel."), classes="ask")

    def is_outdated(self) -> bool:
        return not self._holds()

    def action_yes(self) -> None:
        if self._holds():
            self.answer(None)


class Pick(Dialog[str]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "choose", "choose", key_display="↑↓ Enter"),
        CANCEL,
    ]

    def __init__(self, session: Session, heading: str, rows: Mapping[str, Text]) -> None:
        super().__init__(session, heading)
        self._rows = rows
        self._choices = Choices()

    def contents(self) -> ComposeResult:
        yield self._choices

    def on_mount(self) -> None:
        self._choices.show(self._rows)

    def on_option_list_option_selected(self) -> None:
        self.action_choose()

    def action_choose(self) -> None:
        if self._choices.chosen is not None:
            self.answer(self._choices.chosen)


class Field(NamedTuple):
    key: str
    label: str
    text: str
    hint: str = ""


class _Entry(Input):
    def __init__(self, field: Field) -> None:
        super().__init__(
            printable(field.text),
            id=field.key,
            compact=True,
            max_length=4096,
            select_on_focus=False,
        )
        self.cursor_blink = False

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return not action.startswith(("submit", "scroll", "page"))  # those keys are the form's


class Form(Dialog[T]):
    """`build` turns what was typed into the answer, or raises InputError, which keeps it open."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "accept", "accept", key_display="Enter"),
        Binding("down,tab", "move(1)", "field", key_display="↑↓"),
        Binding("up,shift+tab", "move(-1)"),
        Binding("pagedown", "scroll_above(1)", "read on", key_display="PgDn"),
        Binding("pageup", "scroll_above(-1)"),
        CANCEL,
    ]

    def __init__(
        self,
        session: Session,
        heading: str,
        fields: Sequence[Field],
        build: Callable[[dict[str, str]], T],
        above: Text | None = None,
    ) -> None:
        super().__init__(session, heading)
        self._above = above
        self._fields = fields
        self._build = build
        self._refusal = Static(classes="refusal")

    def contents(self) -> ComposeResult:
        if self._above:
            yield (above := Paragraphs(self._above))
            above.can_focus = False
        for field in self._fields:
            with Horizontal(classes="field"):
                yield Static(Text(field.label), classes="label")
                yield _Entry(field)
                if field.hint:
                    yield Static(Text(field.hint, SOFT), classes="hint")
        yield self._refusal

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "scroll_above" or any(each.max_scroll_y for each in self.query(Paragraphs))

    def action_scroll_above(self, pages: int) -> None:
        for above in self.query(Paragraphs):
            above.scroll_relative(y=pages * (above.size.height - 1), animate=False)

    def action_accept(self) -> None:
        typed = {field.key: self.query_one(f"#{field.key}", Input).value for field in self._fields}
        try:
            self.answer(self._build(typed))
        except InputError as error:
            text = refusal(error)
            for field in self._fields:
                if text.startswith(f"{field.key} "):
                    text = text.replace(field.key, field.label, 1)
                    self.set_focus(self.query_one(f"#{field.key}"))
            self._refusal.update(Text(f"✕ {text}", CAUTION))
