"""A whole project for OpenPLC: the wiring list, the block, its caller and the configuration."""

import textwrap
from collections.abc import Iterator

from models.machine import Machine
from models.plc.program import program_text
from models.plc.program.literals import filled_in, real
from models.plc.program.wiring import Wire, cautions, register_address, wires, wiring_lines
from models.plc.register_map import Layout


def project_text(machine: Machine) -> str:
    """Raises InputError for a machine that the project cannot serve."""
    block, found, cycle_ms = program_text(machine), wires(machine), machine.io.cycle_ms
    status, command = machine.plc.status_layout(), machine.plc.command_layout()
    sensors = [wire for wire in found if wire.kind == "sensor"]
    parts = {
        "terminals": [line for wire in found for line in _terminals(wire)],
        "registers": [*_registers(status), *_registers(command)],
        "counts": [f"{wire.name}_count : REAL;" for wire in sensors],
        "reading": [
            *(f"command_words[{n}] := command_{n};" for n in range(command.length)),
            *map(_count, sensors),
        ],
        "inputs": [f"cycle_ms := UDINT#{cycle_ms},", *(x for wire in found for x in _inputs(wire))],
        "writing": [
            *(_output(wire) for wire in found if wire.kind in ("valve", "coil")),
            *(f"status_{n} := status_words[{n}];" for n in range(status.length)),
        ],
        "task": [f"TASK task0(INTERVAL := T#{cycle_ms}ms, PRIORITY := 0);"],
    }
    notes = [line for each in cautions(machine) for line in ("", *textwrap.wrap(each, 95))]
    listed = textwrap.indent("\n".join([*wiring_lines(found), *notes]), "   ")
    return f"(* Wiring list\n\n{listed} *)\n\n{block}\n{filled_in('openplc.st', parts)}"


def _terminals(wire: Wire) -> Iterator[str]:
    if wire.type == "DINT":
        for half, address in zip(("high", "low"), wire.addresses, strict=True):
            yield f"io_{wire.name}_{half} AT {address} : WORD;"
    else:
        yield f"io_{wire.name} AT {wire.at} : {wire.type};"


def _registers(layout: Layout) -> Iterator[str]:
    for n in range(layout.length):
        names = ", ".join(s.name for s in layout.signals if s.wire <= layout.start + n < s.end)
        meaning = f"    (* {textwrap.shorten(names, 55)} *)" if names else ""
        yield f"{layout.name}_{n} AT {register_address(layout.start + n)} : WORD;{meaning}"


def _count(wire: Wire) -> str:
    number = f"io_{wire.name}"
    if wire.type == "DINT":
        words = f"SHL(WORD_TO_DWORD({number}_high), 16) OR WORD_TO_DWORD({number}_low)"
        number = f"DWORD_TO_DINT(\n    {words})"
    return f"{wire.name}_count := {wire.type}_TO_REAL({number});"


def _plus(value: float) -> str:
    return f" {'+' if value > 0 else '-'} {real(abs(value))}" if value else ""


def _inputs(wire: Wire) -> Iterator[str]:
    if wire.kind == "switch":
        yield f"{wire.name} := {'NOT ' * wire.inverted}io_{wire.name},"
    elif wire.kind == "sensor":
        count, (least, most) = f"{wire.name}_count", map(real, wire.live_counts)
        value = f"({count}{_plus(-wire.counts[0])}) * ({real(wire.per_count)}){_plus(wire.span[0])}"
        if wire.name == "core_force_n" and min(wire.span) < 0:
            value = f"ABS({value})"
        yield f"{wire.name} := {value},"
        yield f"{wire.name.rpartition('_')[0]}_ok := ({count} >= {least}) AND ({count} <= {most}),"


def _output(wire: Wire) -> str:
    value = f"extruder.{wire.name}"
    if wire.kind == "valve":
        least, most = map(real, sorted(wire.counts))
        at_zero = wire.counts[0] - wire.span[0] / wire.per_count
        value = f"{value} * ({real(1 / wire.per_count)}){_plus(round(at_zero, 3))}"
        value = f"REAL_TO_{wire.type}(\n    LIMIT({least}, {value}, {most}))"
    return f"io_{wire.name} := {value};"
