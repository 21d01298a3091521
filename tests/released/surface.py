"""What programs can lean on: names, signatures, commands, flags, JSON keys and registers.

The releases before the package `extruder` had other public names, which their files keep. Only
`extruder.__all__` may add to them.

To describe a release, run this file with a checkout of that release on PYTHONPATH, and keep what it
prints in a folder named after the commit.
"""

import argparse
import importlib
import inspect
import io
import json
import os
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from enum import Enum, StrEnum
from operator import attrgetter
from pathlib import Path
from unittest import mock

from pydantic import BaseModel

import extruder
from controller.mqtt.outbox import Outbox
from controller.snapshot import Snapshot
from hmi.cli.main import main
from hmi.cli.parser import COMMANDS

EXPORTS = Path(__file__).parents[1] / "hmi/files/exports"
PRINTERS = (
    "recipes list",
    "recipes show 180496",
    "plan 180496",
    "plan --order order.toml",
    "run 180496 --sim --length 10 --plant alpha=0.7 --fault estop@60",
    "run 180496 --sim --length 10 --plant alpha=0.7",
    "history list",
    "history show",
    "history stats",
    "history export",
    "pipes list",
    "history prune --older-than 0 --dry-run",
    "campaign --runs 1 --workers 1 --length 10 --plant alpha=0.7",
    "plc map",
    "fit test.csv --piston-diameter 100",
    "strength ring --material OA10 --di 100 --wall 10 --length 500",
    "strength beam --material OA10 --width 40 --depth 60 --span 250",
    "strength slab --material gfrc --span 300 --live-load 0.55 --dead-load 0.00306",
    "strength splitting --material densit --bar arapree --cover 9.65 --prestress 17000",
)
_PLACE = ("block", "table", "signal", "wire_address", "type", "bit", "scale", "word_order")


def names():
    """For each name, a call's parameters, an enum member's value, or None."""
    found = {}
    for name in extruder.__all__:
        found |= _described(f"extruder:{name}", getattr(extruder, name))
    return found


def look_up(name):
    """The parameters of what the name now gives, wherever that is defined."""
    module, _, path = name.partition(":")
    value = attrgetter(path)(importlib.import_module(module))
    return value.value if isinstance(value, StrEnum) else _parameters(value)


def _described(name, value):
    if not inspect.isclass(value):
        return {name: _parameters(value) if inspect.isfunction(value) else None}
    if issubclass(value, Enum):
        return {f"{name}.{each.name}": look_up(f"{name}.{each.name}") for each in value}
    found = {name: _parameters(value)}
    for parent in value.__mro__:
        if parent.__module__.partition(".")[0] in ("models", "controller", "plant_sim"):
            for key, member in vars(parent).items():
                if key[0] != "_" and not (
                    issubclass(value, BaseModel) and key.startswith("model_")
                ):
                    found[f"{name}.{key}"] = _parameters(member) if callable(member) else None
    return found


def _parameters(function):
    """`*x` is given by keyword only, and `x=` may be left out."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        fields = function.model_fields.items()
        return " ".join(f"*{key}" + "=" * (not field.is_required()) for key, field in fields)
    with suppress(ValueError, TypeError):
        return " ".join(
            "*" * (each.kind is each.KEYWORD_ONLY)
            + each.name
            + "=" * (each.default is not each.empty)
            for each in inspect.signature(function).parameters.values()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        )
    return None


def flags():
    """Each command with each of its flags, and each of a flag's choices."""
    found = set()

    def walk(parser):
        found.add(parser.prog)
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for each in action.choices.values():
                    walk(each)
            for flag in action.option_strings:
                found.add(f"{parser.prog} {flag}" + " VALUE" * (action.nargs != 0))
                found.update(f"{parser.prog} {flag} {each}" for each in action.choices or ())

    def look(parser, *_):
        walk(parser)
        raise SystemExit

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", look):
        for command in COMMANDS:
            with suppress(SystemExit):
                main([command])
    return sorted(found)


def json_keys():
    """For each command, the dotted paths of what it prints with --json."""
    state = Outbox("machine", simulated=True).state(Snapshot(), 0.0)
    found = {"MQTT state": sorted(paths(json.loads(state)))}
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        mock.patch.dict(os.environ, EXTRUDER_DATA_DIR=folder),
    ):
        Path("order.toml").write_text('[[item]]\nrecipe = "180496"\npipes = 1\nlength_mm = 100\n')
        Path("test.csv").write_bytes((EXPORTS / "instron_bluehill_en.csv").read_bytes())
        for command in PRINTERS:
            found[command] = sorted(paths(_printed(command)))
        serial = _printed("pipes list")[0]["serial"]
        _printed(f"pipes inspect {serial} --verdict pass")
        found["pipes show"] = sorted(paths(_printed(f"pipes show {serial}")))
    return found


def registers():
    """The default map, less its explanations."""
    signals = _printed("plc map")["signals"]
    return [" ".join(str(v) for key, v in each.items() if key in _PLACE) for each in signals]


def _printed(command):
    with redirect_stdout(io.StringIO()) as out:
        main([*command.split(), "--json"])
    return json.loads(out.getvalue())


def paths(value, path=""):
    if isinstance(value, dict):
        inner = (paths(each, f"{path}.{key}".lstrip(".")) for key, each in value.items())
    elif isinstance(value, list):
        inner = (paths(each, path) for each in value)
    else:
        inner = ()
    return ({path} - {""}).union(*inner)


if __name__ == "__main__":
    parts = {"names": names, "flags": flags, "json": json_keys, "registers": registers}
    print(json.dumps({key: part() for key, part in parts.items()}, indent=0))
