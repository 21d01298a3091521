"""Plain text and JSON for standard output."""

import json
import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

_CONTROL = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f"
    r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u206f"  # these reorder what follows them
    r"\u2028\u2029\u200b\u2060-\u2064\ufeff\ufff9-\ufffb\U000e0000-\U000e007f]"  # break or hide
)


def printable(text: str) -> str:
    """Users' text, without the characters that a terminal or a browser would obey."""
    return _CONTROL.sub("\ufffd", text.replace("\r\n", "\n"))


def encodable(text: str) -> str:
    """A byte of a file's name or of an argument that is not UTF-8 becomes ?."""
    return text.encode(errors="replace").decode()


def one_line(text: str) -> str:
    """Users' text, safe to put on one row."""
    return printable(text).replace("\n", " ").replace("\t", " ")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def table(rows: Iterable[Sequence[str]], indent: str = "") -> str:
    """Rows of equal length as left-aligned columns."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join((indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02d} s"
    return f"{minutes // 60} h {minutes % 60:02d} min"


def clock(time_s: float) -> str:
    """A run's own time, as hours, minutes and seconds."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def time_of_day(when: datetime, now: datetime) -> str:
    """With the weekday if it is not today, and the date if that would not do."""
    when, now = when.astimezone(), now.astimezone()
    if when.date() == now.date():
        return f"{when:%H:%M}"
    return f"{when:%a %H:%M}" if abs(when - now) < timedelta(days=6) else f"{when:%Y-%m-%d %H:%M}"


def wrap(lines: Iterable[str], most: int = 100) -> str:
    """Lines folded to the terminal's width, each keeping its indent."""
    width = min(max(shutil.get_terminal_size((100, 24)).columns - 1, 40), most)
    return "\n".join(
        textwrap.fill(
            printable(line),
            width,
            subsequent_indent=" " * (len(line) - len(line.lstrip()) + 2),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in lines
    )


def least_to_most(values: Iterable[float], form: str) -> str:
    """One figure if the two read the same, and empty if there are none."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, form) for value in ordered[:1] + ordered[-1:]))


def plural(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
