"""The tables in a sheet, and their columns."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

from hmi.files.table import cells, rows
from hmi.files.table.header import Header, Label, read_header
from hmi.files.table.sheets import Sheet
from hmi.files.table.vocabulary import unit_of

FEWEST_ROWS = 5
HEADER_LINES = 200
_CHUNK = 5000


@dataclass(frozen=True)
class Column:
    number: int
    name: str
    unit: str
    text: str = field(repr=False)
    """One cell a line, which takes a tenth of the memory of a list."""

    def __str__(self) -> str:
        label = f"{self.name} [{self.unit}]" if self.unit else self.name
        return f'{self.number} "{label.strip()}"' if label else str(self.number)

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells from the top and from the middle."""
        middle = len(self.text) // 2
        found = self.text[:2000].lstrip().split("\n")[:20]
        found += self.text[middle : middle + 2000].split("\n")[1:-1][:20]
        return [cell for cell in map(cells.clean, found) if cells.sort_of(cell) == "value"]

    @property
    def is_clock(self) -> bool:
        return sum(map(cells.is_clock, self.sample)) > len(self.sample) / 2

    @property
    def is_numeric(self) -> bool:
        return sum(map(cells.is_number, self.sample)) > len(self.sample) / 2


@dataclass
class Block:
    """Rows of readings under one header."""

    sheet: Sheet
    separator: str
    above: list[int]
    header: Header
    rows: list[int]
    remarks: list[int] = field(default_factory=list)
    """Lines among the rows that are not readings."""

    @property
    def first(self) -> int:
        return self.sheet.numbers[self.rows[0]]

    @property
    def last(self) -> int:
        return self.sheet.numbers[self.rows[-1]]

    def within(self, first: int, last: int) -> "Block":
        """Only the rows on these lines of the file, which may be none."""
        numbers = self.sheet.numbers
        return replace(self, rows=[at for at in self.rows if first <= numbers[at] <= last])

    @property
    def width(self) -> int:
        return _width(self.sheet.lines, self.rows, self.separator)

    def columns(self) -> list[Column]:
        usual = self.width
        width = max(usual, len(self.header.labels))
        parts: list[list[str]] = [[] for _ in range(width)]
        for start in range(0, len(self.rows), _CHUNK):
            chunk = [self._cells(at, usual, width) for at in self.rows[start : start + _CHUNK]]
            for part, column in zip(parts, zip(*chunk, strict=True), strict=True):
                part.append("\n".join(column))
        texts = ["\n".join(parts.pop(0)) for _ in range(width)]
        labels = [*self.header.labels, *[Label("", "")] * width]
        return [
            Column(at + 1, name, unit or _sole_unit(beside), text)
            for at, ((name, unit), text, beside) in enumerate(
                zip(labels, texts, [*texts[1:], ""], strict=False)
            )
        ]

    def _cells(self, at: int, usual: int, width: int) -> list[str]:
        """A row whose cells cannot be matched to the columns is a gap."""
        row = rows.split(self.sheet.lines[at], self.separator)
        if len(row) == width:
            return row
        is_short = self.separator == rows.SPACES and len(row) < usual
        if is_short or (len(row) > width and cells.is_number(row[width].strip())):
            return [""] * width
        return row[:width] + [""] * (width - len(row))


def _sole_unit(text: str) -> str:
    """A meter may log its unit in a column of its own, after the value."""
    first = text[:20].split("\n")[0]
    if not unit_of(cells.clean(first)):
        return ""
    return "several units" if text.replace(first, "").strip() else cells.clean(first)


def _width(lines: list[str], run: list[int], separator: str) -> int:
    """The widest that is common: rows with gaps are narrower, and a garbled one is rare."""
    sample = run[:: len(run) // 100 | 1]
    counts = Counter(rows.shape_of(lines[at], separator).width for at in sample)
    common = (width for width, n in counts.items() if n >= len(sample) / 20 and n > 1)
    return max(common, default=max(counts))


def find_blocks(sheet: Sheet) -> list[Block]:
    lines = sheet.lines
    separator = rows.find_separator(lines)
    if separator is None:
        return []
    blocks: list[Block] = []

    def header(above: list[int], run: list[int]) -> Header:
        width = _width(lines, run[:50], separator)
        usual = next(at for at in run if rows.shape_of(lines[at], separator).width == width)
        return read_header([lines[at] for at in above[-HEADER_LINES:]], lines[usual], separator)

    for above, run in rows.runs(lines, separator):
        last = blocks[-1] if blocks else None
        is_short = last is not None and len(last.rows) < FEWEST_ROWS
        if last and _width(lines, run, separator) <= _room(last):
            # One cell of text is a remark. More, so near the top, may be part of the header.
            is_remark = all(len(rows.split(lines[at][:200], separator)) == 1 for at in above)
            if (is_remark and last.header.is_sure) or not (is_short or header(above, run).is_sure):
                last.rows += run
                last.remarks += above
                continue
        own = header(above, run)
        is_whole = sum(bool(name and unit_of(unit, name)) for name, unit in own.labels) > 1
        spare = len(last.header.labels) - _width(lines, run, separator) if last else None
        if is_short and not is_whole and spare in (0, 1):
            # Those few numbers were settings, between the names and the readings.
            above = blocks.pop().above[-HEADER_LINES:] + above
            own = header(above, run)
        blocks.append(Block(sheet, separator, above, own, run))
    return blocks


def _room(block: Block) -> int:
    return len(block.header.labels) or _width(block.sheet.lines, block.rows[:50], block.separator)
