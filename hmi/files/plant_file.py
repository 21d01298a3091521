"""A plant file: one simulated machine, as its physics and its `--plant` keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self

import tomlkit
from pydantic import Field, create_model

from hmi.files.toml_file import parse_model, read_text
from models.errors import naming
from models.machine import Machine
from models.plc.register_map import RegisterMap
from models.schema import Table
from plant_sim.effects import NEED_COMPRESSION, Physics
from plant_sim.flaws import Build
from plant_sim.parameters import ALLOWED, MEANINGS, Parameters


@dataclass(frozen=True)
class PlantFile:
    physics: Physics
    build: Build | None  # which gives the flaws that `keys` does not state
    keys: dict[str, float]
    machine: Machine | None = None  # its sizes and settings, for when no other file gives them

    def with_keys(self, given: Mapping[str, float]) -> Self:
        """A cake that is given no compression loses the keys that need one."""
        dropped = NEED_COMPRESSION if given.get("compression_ratio") == 0 else ()
        kept = {key: size for key, size in self.keys.items() if key not in dropped}
        return replace(self, keys={**kept, **given})


class _Head(Table):
    format: Literal[1] = 1
    physics: Physics = Field(description='"sharp" or "consolidating"')
    build: Build | None = None
    machine: Machine | None = None


@cache
def _model() -> type[_Head]:
    fields: dict[str, Any] = {
        key: (float | None, Field(None, ge=low, le=high, description=MEANINGS[key]))
        for key, (low, high) in ALLOWED.items()
    }
    return create_model("Plant", __base__=_Head, **fields)


def load_plant(path: Path) -> PlantFile:
    return parse_plant(read_text(path), str(path))


def parse_plant(text: str, where: str) -> PlantFile:
    read = parse_model(text, _model(), where)
    keys = read.model_dump(include=set(ALLOWED), exclude_none=True)
    with naming(where):
        Parameters.nominal(keys, physics=read.physics)
    return PlantFile(read.physics, read.build, keys, read.machine)


def plant_text(plant: PlantFile, preface: Iterable[str], remarks: Mapping[str, str]) -> str:
    """The `preface` has lines for the top of the file, and `remarks` a comment for any key."""
    lines = [f"# {line}" for line in preface]
    lines += ["format = 1", f'physics = "{plant.physics}"']
    lines += [f'build = "{plant.build}"', ""] if plant.build else [""]
    for key, value in plant.keys.items():
        line = f"{key} = {value:.4g}"
        lines.append(f"{line:34}# {remarks[key]}" if key in remarks else line)
    if plant.machine:
        lines += ["", "# The machine that it was fitted with. --machine takes its place."]
        lines += [tomlkit.dumps({"machine": _stated(plant.machine)}).rstrip()]
    return "\n".join(lines) + "\n"


def _stated(machine: Machine) -> dict[str, Any]:
    """A register map of its own must be stated whole, and the usual one is a page of noise."""
    usual = {"plc"} if machine.plc == RegisterMap() else set()
    return machine.model_dump(mode="json", exclude_none=True, exclude={"format", *usual})
