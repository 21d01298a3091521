"""The files that `init` writes. Their comments are the fields' own descriptions."""

import json
import textwrap
from collections.abc import Iterator
from typing import get_args

from pydantic import BaseModel

from models import builtin
from models.machine import Machine
from models.plc.blocks import Block, unit_of
from models.plc.signal import Signal

_WIDTH = 100
_MACHINE_INTRO = """\
# An extruder and its PLC. The figures are those of the built-in prototype: replace them with yours.
# `extruder plc check --plc URL --machine THIS_FILE` compares the [plc] part with the real PLC.
"""
_RECIPE_INTRO = """\
# One slurry, and how hard to press it. The figures are those of the built-in recipe 180496.
# `extruder plan THIS_FILE` explains what they lead to, and `extruder fit` finds alpha from a test.
# period_s is the pace at which that mix made sound pipe. Remove it until you know your own.
"""
# For keys that are left out unless they are wanted.
_EXAMPLES = {"water_ratio": "0.25", "pot_life_min": "90.0", "material": '"material.toml"'}
_EXAMPLES |= {"pump_l_per_min": "8.0", "ram_bore_mm": "125.0"}
_LOST_WITHOUT = {
    "piston_mm": "adaptive timing, and some accuracy of the cut",
    "core_force_n": "the measured τ; stroke_force_n goes with it",
    "plate_force_n": "the τ that is measured at start-up",
}


def machine_text() -> str:
    machine = builtin.machine().model_copy(update={"name": "my-extruder"})
    return _MACHINE_INTRO + "\n".join(_table(machine, "")) + "\n"


def sized_text(machine: Machine, heading: list[str]) -> str:
    """With the default register map, which `init` writes out."""
    notes = (f"# {line}" for each in heading for line in textwrap.wrap(each, _WIDTH - 2))
    return "\n".join([*notes, *_table(machine, "", without="plc")]) + "\n"


def recipe_text() -> str:
    recipe = builtin.recipe("180496").model_copy(update={"name": "my-recipe", "notes": ""})
    return _RECIPE_INTRO + "\n".join(_table(recipe, "")) + "\n"


def _table(model: BaseModel, path: str, without: str = "") -> Iterator[str]:
    fields = type(model).model_fields
    tables = {key: value for key, value in model if isinstance(value, BaseModel)}
    for key, value in model:
        if key not in tables:
            example = f"# {key} = {_EXAMPLES.get(key, '...')}"
            line = example if value is None else f"{key} = {_toml(value)}"
            item = get_args(fields[key].annotation)[0] if isinstance(value, tuple) else None
            if isinstance(item, type) and issubclass(item, BaseModel):
                yield f"# {fields[key].description}. Each has these keys:"
                yield from _legend(item)
                yield line
            else:
                yield from _commented(line, fields[key].description)
    tables.pop(without, None)
    for key, inner in tables.items():
        yield ""
        yield from _commented(f"[{path}{key}]", fields[key].description)
        if isinstance(inner, Block):
            yield from _signals(inner, with_legend=key == "status")
        else:
            yield from _table(inner, f"{path}{key}.")


def _signals(block: Block, *, with_legend: bool) -> Iterator[str]:
    if with_legend:
        yield "# Each signal has an address and a type, and may have the other keys:"
        yield from _legend(Signal)
        yield ""
    for name, signal in block.signals():
        meaning = type(block).model_fields[name].description
        unit = f" ({unit_of(name)})" if unit_of(name) else ""
        yield f"# {meaning}{unit}"
        if name in _LOST_WITHOUT:
            yield f"# Optional. Without it you lose {_LOST_WITHOUT[name]}."
        yield f"{name} = {_toml(signal)}"


def _legend(model: type[BaseModel]) -> Iterator[str]:
    width = max(map(len, model.model_fields))
    return (f"#   {key:{width}}  {field.description}" for key, field in model.model_fields.items())


def _commented(line: str, comment: str | None) -> Iterator[str]:
    beside = f"{line:30}  # {comment}"
    if comment and len(beside) <= _WIDTH:
        yield beside
    else:
        yield from (f"# {each}" for each in textwrap.wrap(comment or "", _WIDTH - 2))
        yield line


def _toml(value: object) -> str:
    if isinstance(value, BaseModel):
        given = value.model_dump(exclude_defaults=True)
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in given.items()) + " }"
    if isinstance(value, tuple):
        if any(isinstance(each, BaseModel) for each in value):
            return "[\n" + "".join(f"    {_toml(each)},\n" for each in value) + "]"
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
