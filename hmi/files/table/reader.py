"""From a file to the channels that were asked for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmi.files.table import series
from hmi.files.table.blocks import FEWEST_ROWS, Block, Column, find_blocks
from hmi.files.table.choosing import Chooser, could_be
from hmi.files.table.request import Channel, Choices, Reading, Role
from hmi.files.table.sheets import read_sheets
from models.errors import InputError, naming
from models.process.readings import Floats, extent

Lines = NDArray[np.intp]

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_INSTEAD = {
    "time": ", or give --time-step in seconds",
    "pressure": ", or give a constant --pressure in MPa",
}


def read_table(
    path: Path,
    roles: Sequence[Role],
    choices: Choices | None = None,
    optional: Sequence[Role] = (),
) -> Reading:
    """One channel for each role, of equal length and without gaps; with a time, in its order.

    An `optional` role has a channel only if a column is plainly its own, and may have gaps.
    """
    choices = choices or Choices()
    sheets = read_sheets(path, choices.sheet, choices.encoding)
    with naming(path):
        blocks = [block for sheet in sheets for block in find_blocks(sheet)]
        if choices.lines:
            blocks = [cut for block in blocks if (cut := block.within(*choices.lines)).rows]
        table = Table(blocks, roles, optional, choices)
        reading = table.reading(path, table.blocks, table.channels, table.notes)
    return (
        reading if "piston" in roles else replace(reading, channels=_turned({**reading.channels}))
    )


class Table:
    """The one table that can be meant, and its column for each role."""

    def __init__(
        self, blocks: list[Block], roles: Sequence[Role], optional: Sequence[Role], choices: Choices
    ) -> None:
        if choices.lines and not blocks:
            first, last = choices.lines
            raise InputError(f"there are no readings in lines {first}-{last}", "Correct --lines.")
        self._roles, self._choices = roles, choices
        self.notes: list[str] = []
        self.blocks = _the_table(blocks, roles, self.notes)
        _check_width(self.blocks[0], roles, choices)
        marks = {"."} if self.blocks[0].separator == "," else set()
        self._chooser = Chooser(_columns(self.blocks), marks, choices, roles)
        self.channels = _channels(self.blocks, self._chooser, roles, optional, choices)
        self.notes += self._chooser.notes
        if len(self.blocks) > 1:
            _check_one_test(self.blocks, self.channels)
            self.notes.append(f"Joined {len(self.blocks)} blocks with the same header.")
        if self.usable(self.channels).sum() < FEWEST_ROWS:
            raise InputError(
                f"fewer than {FEWEST_ROWS} rows have a number for each of {', '.join(roles)}",
                "Check the export, or name other columns.",
            )

    def channels_in(self, blocks: list[Block]) -> dict[Role, Channel]:
        """The same columns, in other rows of the file."""
        texts = {column.number: column.text for column in _columns(blocks)}
        channels = {}
        for role, channel in self.channels.items():
            values = None
            if channel.column in texts:
                values = self._chooser.again(role, channel.column, texts[channel.column])
            elif not channel.column and role == "time":
                stepped = _stepped_time(blocks, self._choices.time_step_s)
                values = stepped.values if stepped else None
            if values is None:
                values = np.full(_count(blocks), np.nan if channel.column else channel.values[0])
            channels[role] = replace(channel, values=values)
        return channels

    def usable(self, channels: dict[Role, Channel]) -> NDArray[np.bool_]:
        return _usable({role: channels[role] for role in self._roles})

    def reading(
        self, path: Path, blocks: list[Block], channels: dict[Role, Channel], notes: list[str]
    ) -> Reading:
        """Without gaps, and in the order of time."""
        notes, usable = [*notes], self.usable(channels)
        lines = np.array([block.sheet.numbers[at] for block in blocks for at in block.rows])
        remarks = (block.sheet.numbers[at] for block in blocks for at in block.remarks)
        if skipped := [line for line in remarks if lines[0] < line < lines[-1]]:
            notes.append(f"Skipped text among the readings: {_some_lines(skipped)}.")
        values = {role: channel.values[usable] for role, channel in channels.items()}
        values |= _complete({role: channels[role] for role in self._roles}, lines, notes)
        if "time" in self._roles:
            values = _in_time_order(values, lines[usable], notes)
        channels = {role: replace(each, values=values[role]) for role, each in channels.items()}
        first = self.blocks[0]
        form = f"{first.sheet.encoding}, {_SEPARATORS[first.separator]}"
        form = f'sheet "{first.sheet.name}"' if first.sheet.name else form
        layout = f"lines {first.first}-{blocks[-1].last} ({form})"
        return Reading(str(path), layout, channels, tuple(notes))


def _turned(channels: dict[Role, Channel]) -> dict[Role, Channel]:
    """With the test's direction positive."""
    load = None
    for role in ("pressure", "load", "settlement", "deflection"):
        if channel := channels.get(role):
            is_load, values = role in ("pressure", "load"), channel.values
            if (
                series.load_is_backwards(values)
                if is_load
                else series.travel_is_backwards(values, load)
            ):
                channels[role] = replace(channel, values=-values, is_negated=True)
            load = channels[role].values if is_load else load
    return channels


def _span(table: list[Block]) -> str:
    return f"{table[0].first}-{table[-1].last}"


def _count(table: list[Block]) -> int:
    return sum(len(block.rows) for block in table)


def _the_table(blocks: list[Block], roles: Sequence[Role], notes: list[str]) -> list[Block]:
    """The blocks of the one table that can be meant. A header may repeat, as on each page."""
    grouped = groupby(blocks, lambda block: (block.sheet.name, block.header.labels))
    tables = [table for _, group in grouped if _count(table := list(group)) >= FEWEST_ROWS]
    if not tables:
        raise InputError(
            f"found no table with at least {FEWEST_ROWS} rows of numbers",
            "Export the test's readings as CSV or xlsx, one row for each sample.",
        )

    def matches(table: list[Block]) -> int:
        labels = table[0].header.labels
        return sum(any(could_be(role, *label) for label in labels) for role in roles)

    best = max(map(matches, tables))
    fitting = [table for table in tables if matches(table) == best]
    longest = max(map(_count, fitting))
    # A short table beside a long one is a summary of results.
    chosen = [table for table in fitting if _count(table) >= min(20, longest / 4)]
    if len(chosen) > 1:
        raise _several(chosen)
    if others := [table for table in tables if table is not chosen[0]]:
        notes.append(f"Other tables were left: {'; '.join(map(_place, others[:5]))}.")
    return chosen[0]


def _place(table: list[Block]) -> str:
    name = table[0].sheet.name
    return f'sheet "{name}", lines {_span(table)}' if name else f"lines {_span(table)}"


def _several(tables: list[list[Block]]) -> InputError:
    sheets = {table[0].sheet.name for table in tables}
    flag = (
        f'--sheet "{tables[0][0].sheet.name}"' if len(sheets) > 1 else f"--lines {_span(tables[0])}"
    )
    places = "; ".join(map(_place, tables[:8]))
    return InputError(
        f"there are {len(tables)} tables that could be the test ({places})",
        f"Choose one, as with {flag}.",
    )


def _columns(table: list[Block]) -> list[Column]:
    each_block = [block.columns() for block in table]
    return [
        replace(parts[0], text="\n".join(part.text for part in parts))
        for parts in zip(*each_block, strict=False)
    ]


def _channels(
    table: list[Block],
    chooser: Chooser,
    roles: Sequence[Role],
    optional: Sequence[Role],
    choices: Choices,
) -> dict[Role, Channel]:
    channels: dict[Role, Channel] = {}
    for role in (*roles, *optional):
        if role == "pressure" and choices.pressure_mpa:
            steady = np.full(_count(table), choices.pressure_mpa)
            channels[role] = Channel(None, "--pressure", "MPa", steady)
            chooser.pass_over(chooser.likely(role), role)
            continue
        is_stepped = role == "time" and choices.time_step_s
        channel = None if is_stepped else chooser.choose(role)
        if channel is None and role == "time":
            channel = _stepped_time(table, choices.time_step_s)
        if channel is None and role in optional:
            continue
        if channel is None:
            other = "" if role == "pressure" and "piston" in roles else _INSTEAD.get(role, "")
            raise InputError(
                f"no column is plainly the {role}",
                f"Name it with --{role}-column (and --{role}-unit){other}. {chooser.listing()}",
            )
        twin = next((r for r, each in channels.items() if each.column == channel.column), None)
        if twin and channel.column:
            raise InputError(
                f"column {channel.column} cannot be both the {twin} and the {role}",
                f"Correct --{twin}-column or --{role}-column. {chooser.listing()}",
            )
        channels[role] = channel
    return channels


def _check_width(block: Block, roles: Sequence[Role], choices: Choices) -> None:
    """More numbers than names means that the names cannot be trusted to stand over them."""
    names = len(block.header.labels)
    if not names or block.width <= names or not block.header.is_sure:
        return
    cause = f"line {block.last} has more cells than the header's {names} names"
    if block.separator == ",":
        cause += ", as when commas are both separators and decimal marks"
    roles = [role for role in roles if role != "pressure" or not choices.pressure_mpa]
    if not all(
        choices.columns.get(role, "").isdecimal() and role in choices.units for role in roles
    ):
        flags = " ".join(f"--{role}-column N --{role}-unit U" for role in roles)
        raise InputError(
            cause, f"Export it with semicolons and a name for each column, or give {flags}."
        )


def _check_one_test(table: list[Block], channels: dict[Role, Channel]) -> None:
    """Under a repeated header, a piston that is back at its start has a new sample."""
    travel = next((c for role, c in channels.items() if role in ("settlement", "deflection")), None)
    if travel is None:
        return
    parts = np.split(travel.values, np.cumsum([len(block.rows) for block in table])[:-1])
    tests: list[list[Block]] = []
    last, size = np.nan, extent(travel.values[np.isfinite(travel.values)])
    for block, part in zip(table, parts, strict=True):
        known = part[np.isfinite(part)]
        if not tests or (len(known) >= FEWEST_ROWS and abs(known[0] - last) > 0.2 * size):
            tests.append([])
        tests[-1].append(block)
        last = known[-1] if len(known) else last
    if len(tests) > 1:
        raise _several(tests)


def _stepped_time(table: list[Block], given_s: float | None) -> Channel | None:
    step = given_s or table[0].header.step_s
    if not step:
        return None
    parts, end = [], 0.0
    for block in table:
        own = given_s or block.header.step_s or step
        parts.append(max(end, block.header.start_s) + own * np.arange(len(block.rows)))
        end = parts[-1][-1] + own
    name = "--time-step" if given_s else "the header's sampling step"
    return Channel(None, name, f"steps of {step:g} s", np.concatenate(parts))


def _some_lines(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - 3} more" if len(lines) > 3 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:3]))}{more}"


def _usable(channels: dict[Role, Channel]) -> NDArray[np.bool_]:
    """Rows with every reading. A pressure that is logged in rows of its own is filled in."""
    known = {role: np.isfinite(channel.values) for role, channel in channels.items()}
    usable = np.logical_and.reduce(list(known.values()))
    if "time" in known and "pressure" in known and known["pressure"].any():
        others = np.logical_and.reduce([each for role, each in known.items() if role != "pressure"])
        if usable.sum() < others.sum() / 2:
            at = np.flatnonzero(known["pressure"])
            others[: at[0]] = others[at[-1] + 1 :] = False
            return np.asarray(others)
    return np.asarray(usable)


def _complete(channels: dict[Role, Channel], lines: Lines, notes: list[str]) -> dict[Role, Floats]:
    usable = _usable(channels)
    if not usable.all():
        notes.append(f"Left out for a missing reading: {_some_lines(lines[~usable].tolist())}.")
    values = {}
    for role, channel in channels.items():
        known = np.isfinite(channel.values)
        values[role] = channel.values[usable]
        if not known[usable].all():
            time = channels["time"].values
            along = time if np.all(np.diff(time) >= 0) else lines
            values[role] = np.interp(along[usable], along[known], channel.values[known])
            notes.append(f"Interpolated the {role} between the rows that have one.")
    return values


def _in_time_order(
    values: dict[Role, Floats], lines: Lines, notes: list[str]
) -> dict[Role, Floats]:
    if series.is_newest_first(values["time"]):
        notes.append("The newest row comes first.")
        values, lines = {role: each[::-1] for role, each in values.items()}, lines[::-1]
    time = values["time"]
    restarts = series.restarts(time)
    # Many steps back are rows out of order, which sorting mends.
    if 0 < len(restarts) <= len(time) / 20:
        time = _run_on(values, restarts, lines)
        notes.append(
            f"The clock restarts, and was run on: {_some_lines(lines[restarts].tolist())}."
        )
    order = np.argsort(time, kind="stable")
    if np.any(np.diff(order) < 0):
        notes.append("Sorted the rows by time.")
    values = {role: (time if role == "time" else each)[order] for role, each in values.items()}
    fresh = np.r_[True, np.any([np.abs(np.diff(each)) > 0 for each in values.values()], axis=0)]
    # Under a coarse clock, two like rows may well be two readings.
    if not fresh.all() and series.spread(values["time"][fresh]) is None:
        notes.append(f"Left out {np.sum(~fresh)} rows that repeat the one before.")
        values = {role: each[fresh] for role, each in values.items()}
    if (even := series.spread(values["time"])) is not None:
        notes.append("Rows that share a time stamp were spaced evenly.")
        values["time"] = even
    return values


def _run_on(values: dict[Role, Floats], restarts: Lines, lines: Lines) -> Floats:
    """A new stage goes on from where the last one ended. A new test does not."""
    time = values["time"]
    travel = values.get("settlement", values.get("deflection", values.get("piston")))
    if travel is not None:
        jumps = np.abs(travel[restarts] - travel[restarts - 1]) > 0.1 * extent(travel)
        if jumps.any():
            at = restarts[jumps][0]
            raise InputError(
                f"time and travel both start again at line {lines[at]}, as in a second test",
                f"Choose one, as with --lines {min(lines[0], lines[at - 1])}-"
                f"{max(lines[0], lines[at - 1])}.",
            )
    steps = np.diff(time, prepend=time[0])
    usual = float(np.median(np.abs(steps)))
    steps[restarts] = np.clip(time[restarts], 0, usual)
    return np.asarray(time[0] + np.cumsum(steps))
