"""`extruder plc program` and `extruder plc wiring`."""

import argparse
import sys

from hmi.text.formatting import print_json
from models.errors import naming
from models.machine import Machine
from models.plc.program import program_text
from models.plc.program.openplc import project_text
from models.plc.program.wiring import Wire, cautions, wires, wiring_lines


def print_program(args: argparse.Namespace, machine: Machine) -> None:
    with naming(args.machine):
        print(project_text(machine) if args.project else program_text(machine), end="")
    if args.project:
        _caution(machine)


def print_wiring(args: argparse.Namespace, machine: Machine) -> None:
    with naming(args.machine):
        found = wires(machine)
    if args.json:
        print_json({"points": list(map(_described, found)), "cautions": list(cautions(machine))})
    else:
        print("\n".join(wiring_lines(found)))
        _caution(machine)


def _described(wire: Wire) -> dict[str, object]:
    point = {key: getattr(wire, key) for key in ("name", "kind", "addresses", "type", "meaning")}
    if wire.type == "BOOL":
        return point | {"inverted": wire.inverted}
    point |= {"unit": wire.unit, "span": wire.span, "counts": wire.counts}
    return point | ({"live_counts": wire.live_counts} if wire.kind == "sensor" else {})


def _caution(machine: Machine) -> None:
    sys.stdout.flush()
    for caution in cautions(machine):
        print(f"Note: {caution}", file=sys.stderr)
