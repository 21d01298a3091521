"""What has happened in the run, newest first."""

from rich.text import Text

from hmi.terminal.widgets.lines import Lines, spread

_CLOCK_COLUMNS = 9


class Journal(Lines):
    BORDER_TITLE = "Journal, by the time into the run"

    def rows(self, width: int, height: int) -> list[Text]:
        latest = list(self.session.shown.journal)[-height:]
        rows = []
        for entry in reversed(latest):
            when, what = entry[:_CLOCK_COLUMNS], entry[_CLOCK_COLUMNS:]
            for line in self.wrapped(what, width - _CLOCK_COLUMNS):
                rows.append(spread(when + line, Text(), width))
                when = Text(" " * _CLOCK_COLUMNS)
        return rows
