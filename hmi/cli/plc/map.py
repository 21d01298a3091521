"""The register map as a table, Markdown, CSV or JSON."""

import csv
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hmi.text.formatting import print_json, table
from models.plc.blocks import unit_of
from models.plc.register_map import Layout, RegisterMap

_FUNCTIONS = {"holding": 3, "input": 4}
_NUMBERINGS = {
    "wire": "Addresses are as on the wire, from 0",
    "from_1": "Addresses count from 1",
    "4xxxx": "Addresses count from 40001 (holding) and 30001 (input)",
}


class Row(NamedTuple):
    block: str
    table: str
    signal: str
    address: int
    wire_address: int
    type: str
    bit: int | None
    inverted: bool
    scale: float
    offset: float
    unit: str
    dead: tuple[float, ...]
    word_order: str | None
    byte_order: str
    meaning: str


def _rows(plc: RegisterMap, layout: Layout) -> Iterator[Row]:
    fields = type(getattr(plc, layout.name)).model_fields
    for name, signal, wire, word_order, byte_order in layout.signals:
        yield Row(
            layout.name,
            layout.table,
            name,
            plc.address_of(signal),
            wire,
            signal.type,
            signal.bit,
            signal.inverted,
            signal.scale,
            signal.offset,
            unit_of(name),
            signal.dead,
            word_order if signal.words == 2 else None,
            byte_order,
            fields[name].description,
        )


def _number(value: float) -> str:
    return f"{value:.12g}"


def _storage(row: Row, plc: RegisterMap) -> str:
    parts = [row.type if row.bit is None else f"bit {row.bit}"]
    if row.scale != 1:
        parts[0] += f" × {_number(row.scale)}"
    if row.offset:
        parts[0] += f" {'+' if row.offset > 0 else '-'} {_number(abs(row.offset))}"
    if row.inverted:
        parts.append("inverted")
    if row.word_order not in (None, plc.word_order):
        parts.append(_first(str(row.word_order), "word"))
    if row.byte_order != plc.byte_order:
        parts.append(_first(row.byte_order, "byte"))
    if row.dead:
        parts.append(f"dead {' or '.join(map(_number, row.dead))}")
    return ", ".join(parts)


def _first(order: str, part: str) -> str:
    return order.replace("_", f" {part} ")


def _cells(plc: RegisterMap, layout: Layout) -> list[Sequence[str]]:
    cells = [["Address", "Wire", "Signal", "Stored as", "Unit", "Meaning"]]
    for row in _rows(plc, layout):
        place = [str(row.address), str(row.wire_address)]
        cells.append([*place, row.signal, _storage(row, plc), row.unit, row.meaning])
    return [each[:1] + each[2:] if plc.numbering == "wire" else each for each in cells]


def _markdown(cells: list[Sequence[str]]) -> str:
    lines = [cells[0], ["---"] * len(cells[0]), *cells[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def map_text(plc: RegisterMap, *, markdown: bool) -> str:
    orders = f"{_first(plc.word_order, 'word')}, {_first(plc.byte_order, 'byte')}"
    parts = [f"Unit id {plc.unit_id}. {_NUMBERINGS[plc.numbering]}; {orders}."]
    for layout in (plc.status_layout(), plc.command_layout()):
        reading = f"read with function {_FUNCTIONS[layout.table]}"
        parts.append(
            f"{layout.name.capitalize()} block: {layout.length} {layout.table} registers from wire "
            f"address {layout.start}, "
            f"{reading if layout.name == 'status' else 'written with function 16'}."
        )
        cells = _cells(plc, layout)
        parts.append(_markdown(cells) if markdown else table(cells))
    if absent := [name for name, signal in plc.status if signal is None]:
        parts.append(f"Not fitted: {', '.join(absent)}.")
    return "\n\n".join(parts)


def print_map(plc: RegisterMap, form: str) -> None:
    rows = [*_rows(plc, plc.status_layout()), *_rows(plc, plc.command_layout())]
    if form == "json":
        signals = [row._asdict() for row in rows]
        print_json({"unit_id": plc.unit_id, "numbering": plc.numbering, "signals": signals})
    elif form == "csv":
        writer = csv.DictWriter(sys.stdout, ["unit_id", *Row._fields], lineterminator="\n")
        writer.writeheader()
        for row in rows:
            dead = " ".join(map(_number, row.dead))
            inverted = str(row.inverted).lower()
            extras = {"unit_id": plc.unit_id, "dead": dead, "inverted": inverted}
            writer.writerow(row._asdict() | extras)
    else:
        print(map_text(plc, markdown=form == "markdown"))
