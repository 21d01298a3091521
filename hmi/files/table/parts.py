"""A logger's table of any length, a part at a time.

One pass takes a sample, from which the columns are chosen. A second reads those columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice
from pathlib import Path

from hmi.files.table import series
from hmi.files.table.blocks import FEWEST_ROWS, HEADER_LINES, Block, find_blocks
from hmi.files.table.reader import Table, read_table
from hmi.files.table.request import Choices, Reading, Role
from hmi.files.table.sheets import read_slices
from models.errors import naming

_SAMPLE_ROWS = 20_000
_RUN_LINES = 20  # of the sample: a signal is told from noise by its neighbouring rows


def read_parts(
    path: Path,
    roles: Sequence[Role],
    choices: Choices | None = None,
    optional: Sequence[Role] = (),
    rows: int = 50_000,
) -> Iterator[Reading]:
    """What `read_table` gives for a log, in parts of one to `rows` rows, in the file's order.

    Each part has the same columns, and its own notes. Its clock may start anew, as at midnight.
    A short file, a workbook, a pipe and a table whose newest row is first come in one part.
    """
    choices = choices or Choices()
    table = None
    with naming(path):
        if not choices.sheet and any(islice(read_slices(path, choices.encoding, rows), 1, 2)):
            tables = groupby(_blocks(path, choices, rows), lambda block: block.header.labels)
            table = Table([_sample(each) for _, each in tables], roles, optional, choices)
    if table is None or series.is_newest_first(table.channels["time"].values):
        yield read_table(path, roles, choices, optional)
        return
    notes, whole = table.notes, table.blocks[0]
    # A logger may still be writing: the rows that came after the first pass are left.
    blocks = _blocks(path, replace(choices, lines=(whole.first, whole.last)), rows)
    with naming(path):
        for _, group in groupby(blocks, lambda block: block.sheet.numbers[-1]):
            channels = table.channels_in(part := list(group))
            if table.usable(channels).any():
                yield table.reading(path, part, channels, notes)
                notes = []
            else:
                lines = f"{part[0].first}-{part[-1].last}"
                notes = [*notes, f"Left out for a missing reading: lines {lines}."]


def _blocks(path: Path, choices: Choices, count: int) -> Iterator[Block]:
    """Each slice is read under the header, the last rows and the last text of the one before."""
    first, last = choices.lines or (1, 2**31)
    numbers: list[int] = []
    lines: list[str] = []
    for sheet in read_slices(path, choices.encoding, count):
        if sheet.numbers[0] > last:
            return
        numbers, lines = [*numbers, *sheet.numbers], [*lines, *sheet.lines]
        kept, end = [], 0
        for block in find_blocks(sheet._replace(lines=lines, numbers=numbers)):
            kept = [*block.above[-HEADER_LINES:], *block.rows[-FEWEST_ROWS:]]
            end = block.rows[-1] + 1
            if (fresh := block.within(first, last)).rows:
                yield fresh
                first = fresh.last + 1
        kept += range(max(end, len(lines) - HEADER_LINES), len(lines))
        numbers, lines = [numbers[at] for at in kept], [lines[at] for at in kept]


def _sample(table: Iterator[Block]) -> Block:
    """Runs of rows that are spread evenly over one table, and its last row."""
    head = next(table)
    lines: dict[int, str] = {}
    stride = 1

    def is_taken(number: int) -> bool:
        return (number - head.first) // _RUN_LINES % stride == 0

    for block in chain([head], table):
        numbered = ((block.sheet.numbers[at], block.sheet.lines[at]) for at in block.rows)
        lines.update(each for each in numbered if is_taken(each[0]))
        while len(lines) > _SAMPLE_ROWS:
            stride *= 2
            lines = {number: line for number, line in lines.items() if is_taken(number)}
    lines[block.last] = block.sheet.lines[block.rows[-1]]
    sheet = head.sheet._replace(lines=[*lines.values()], numbers=[*lines])
    return replace(head, sheet=sheet, above=[], rows=[*range(len(lines))], remarks=[])
