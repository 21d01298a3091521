"""The base of the live panels."""

from rich.console import RenderableType
from rich.text import Text
from textual.containers import VerticalScroll
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Static

from hmi.terminal.session import Session


class Live(Widget):
    """The app calls `redraw` on each one that is in sight, whenever there is news."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session

    def redraw(self) -> None:
        raise NotImplementedError


class Lines(Live):
    """Rows of `Text`, which is never read as markup. Only rows that change are painted again."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._rows: list[Text] = []
        self.auto_links = False  # what can be clicked keeps its own look

    def rows(self, width: int, height: int) -> list[Text]:
        raise NotImplementedError

    def wrapped(self, text: Text, width: int) -> list[Text]:
        return list(text.wrap(self.app.console, max(1, width)))

    def grown_to(self, rows: list[Text]) -> list[Text]:
        """For a panel that is as high as its rows."""
        if len(rows) != self.size.height:
            self.styles.height = len(rows)
        return rows

    def on_resize(self) -> None:
        self.redraw()

    def on_show(self) -> None:
        self.redraw()

    def redraw(self) -> None:
        width, height = self.size
        rows = self.rows(width, height)[:height] if width and height else []
        rows += [Text()] * (height - len(rows))
        before, self._rows = self._rows, rows
        changed = [y for y, row in enumerate(rows) if y >= len(before) or row != before[y]]
        if changed:
            self.refresh(*(Region(0, y, width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        row = self._rows[y] if y < len(self._rows) else Text()
        strip = Strip(row.render(self.app.console)).adjust_cell_length(self.size.width)
        return strip.apply_style(self.rich_style)


class Paragraphs(VerticalScroll):
    """Text that wraps, and scrolls if it must."""

    def __init__(self, text: RenderableType | None = None) -> None:
        self._text = text or Text()
        self._static = Static(self._text)
        super().__init__(self._static)

    def show(self, text: RenderableType) -> None:
        if text != self._text:
            self._text = text
            self._static.update(text)


def spread(left: Text, right: Text, width: int, style: str = "") -> Text:
    """One full row. Where both do not fit, the left gives way."""
    row = Text.assemble(left)
    room = max(0, width - right.cell_len)
    row.truncate(room, overflow="ellipsis" if room else "crop", pad=True)
    row.append_text(right)
    row.stylize_before(style)
    return row
