"""Runs as CSV and JSON, a piece at a time, so that a long one takes no more memory."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from functools import lru_cache
from itertools import islice
from typing import Any

from controller.history import History, RunSummary, StoredRun
from controller.history.encoding import SAMPLE_COLUMNS, plain, tidy
from controller.history.filters import Filter
from controller.history.pipes import ListedPipe, list_pipes
from controller.records import Alarm, Event, Move, OperatorAction, Pipe
from hmi.report.account import good_m
from hmi.text.formatting import encodable, printable

FORMAT = 1
_RECORDS = {
    "moves": Move,
    "pipes": Pipe,
    "alarms": Alarm,
    "events": Event,
    "actions": OperatorAction,
}
_OF_LISTED_PIPE = ("lot", "operator", "cut_at", "verdict", "measured_length_mm", "crushing_load_n")
# Each of a pipe's lists of places is one cell.
_PLACES = {
    "bands": "{reason}",
    "pressures": "{pressure_mpa:g} MPa",
    "margins": "{cake_mm:g} mm",
    "water": "{ratio:.3f}",
}
_LAST = (
    "water",
    "water_ratio",
    "ordered_mm",
    "order_key",
    "ring_key",
    "machine",
    "inspector",
    "good",
)
# A released column keeps its place.
_PIPE_COLUMNS = (
    *(f.name for f in fields(Pipe) if f.name not in (*_OF_LISTED_PIPE, *_LAST)),
    *_OF_LISTED_PIPE,
    *_LAST,
)
_LISTED_COLUMNS = (*ListedPipe.__slots__, "good")
_FROM_THE_LIST = (*_OF_LISTED_PIPE, "machine", "inspector", "good")
_ROWS_PER_PIECE = 1000

# What a spreadsheet would run as a formula, or rewrite as a number, a date or a truth value.
# A plain whole number, such as the recipe name 180496, reads the same either way.
_REWRITTEN = re.compile(
    r"[\t\r\n']|\s*[=+\-@＝＋－＠]"
    r"|(?![1-9]\d{0,10}$)\s*[.,($€£]?\s*\d[\d\s.,:/%e+\-)]*([$€£]|[ap]m?|kr\.?)?\s*$"
    r"|\s*(true|false|wahr|falsch|sand|falsk|vrai|faux|#[a-z/0]+[!?]?)\s*$"
    r"|[\d\s.\-/]*(jan|feb|mar|apr|ma[yij]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*[\d\s.,\-/]*$",
    re.IGNORECASE,
)


def details(run: StoredRun, listed: Sequence[ListedPipe]) -> dict[str, Any]:
    """Everything but the samples."""
    whole = {
        "format": FORMAT,
        **asdict(run.summary),
        "order": run.order.model_dump(mode="json"),
        "machine_definition": run.machine.model_dump(mode="json"),
        "end": run.ended and plain(run.ended),
        "checkpoint": run.checkpoint and plain(run.checkpoint),
        "attachments": run.attachments,
        **{table: [plain(record) for record in getattr(run, table)] for table in _RECORDS},
        "good_m": tidy(good_m(listed)),
    }
    whole["pipes"] = list(_with_findings(whole["pipes"], listed))
    return {key: finite(value) for key, value in whole.items()}


def run_as_json(history: History, run_id: int) -> Iterator[str]:
    whole = details(history.run(run_id), list_pipes(history, Filter(run=run_id)))
    yield json.dumps(whole).removesuffix("}") + ', "samples": '
    yield from _json_array(history.samples(run_id))
    yield "}\n"


def runs_as_json(history: History, runs: Sequence[RunSummary]) -> Iterator[str]:
    yield "["
    for index, run in enumerate(runs):
        yield "," if index else ""
        yield from run_as_json(history, run.id)
    yield "]\n"


def table_as_json(history: History, runs: Sequence[RunSummary], table: str) -> Iterator[str]:
    yield from _json_array(_rows(history, runs, table))
    yield "\n"


def table_as_csv(
    history: History, runs: Sequence[RunSummary], table: str, decimal_comma: bool
) -> Iterator[str]:
    names = SAMPLE_COLUMNS if table == "samples" else [f.name for f in fields(_RECORDS[table])]
    header = ("run", "simulated", *(_PIPE_COLUMNS if table == "pipes" else names))
    return as_csv(header, _rows(history, runs, table), decimal_comma)


def pipes_as_csv(pipes: Iterable[ListedPipe], decimal_comma: bool) -> Iterator[str]:
    return as_csv(_LISTED_COLUMNS, map(_listed_row, pipes), decimal_comma)


def pipes_as_json(pipes: Iterable[ListedPipe]) -> Iterator[str]:
    yield from _json_array(map(_listed_row, pipes))
    yield "\n"


def _listed_row(pipe: ListedPipe, names: Iterable[str] = _LISTED_COLUMNS) -> dict[str, Any]:
    return {name: getattr(pipe, name) for name in names}


def as_csv(
    header: Sequence[str], rows: Iterator[dict[str, Any]], decimal_comma: bool
) -> Iterator[str]:
    piece: list[Sequence[object]] = [header]
    while piece:
        text = io.StringIO()
        csv.writer(text, delimiter=";" if decimal_comma else ",").writerows(piece)
        yield text.getvalue()
        piece = [_cells(row, decimal_comma) for row in islice(rows, _ROWS_PER_PIECE)]


@lru_cache(maxsize=256)
def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps it text. Taking one off always gives the text back."""
    guarded = f"'{text}" if _REWRITTEN.match(text) else text
    return printable(encodable(guarded))


def _rows(history: History, runs: Sequence[RunSummary], table: str) -> Iterator[dict[str, Any]]:
    for run in runs:
        if table == "samples":
            rows = history.samples(run.id)
        else:
            rows = map(_record_row, getattr(history.run(run.id), table))
        if table == "pipes":
            rows = _with_findings(rows, list_pipes(history, Filter(run=run.id)))
        for row in rows:
            yield {"run": run.id, "simulated": run.simulated, **row}


def _with_findings(
    rows: Iterable[dict[str, Any]], listed: Sequence[ListedPipe]
) -> Iterator[dict[str, Any]]:
    found = {pipe.number: _listed_row(pipe, _FROM_THE_LIST) for pipe in listed}
    for row in rows:
        whole = row | found.get(row["number"], {})
        yield {name: whole.get(name) for name in _PIPE_COLUMNS}


def _record_row(record: object) -> dict[str, Any]:
    return {k: tidy(v) if isinstance(v, float) else finite(v) for k, v in plain(record).items()}


def _cells(row: dict[str, Any], decimal_comma: bool) -> list[object]:
    for key in _PLACES.keys() & row.keys():
        form = "{from_mm:.1f} to {to_mm:.1f} mm: " + _PLACES[key]
        known = (place for place in row[key] if None not in place.values())
        row[key] = " | ".join(form.format_map(place) for place in known)
    cells = [spreadsheet_text(v) if type(v) is str else v for v in row.values()]
    if decimal_comma:
        return [repr(v).replace(".", ",") if type(v) is float else v for v in cells]
    return cells


def _json_array(rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    remaining, lead = map(json.dumps, rows), "\n"
    yield "["
    while piece := list(islice(remaining, _ROWS_PER_PIECE)):
        yield lead + ",\n".join(piece)
        lead = ",\n"
    yield "\n]"


def finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
