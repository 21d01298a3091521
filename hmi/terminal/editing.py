"""The forms for an order's line and for a recipe. They are checked just as the files are."""

import os
import re
from pathlib import Path
from typing import Any, TypeVar

import tomlkit

from hmi.files.toml_file import parse_model
from hmi.terminal.dialogs import Field
from models.errors import InputError
from models.machine import Machine
from models.order import Order, OrderLine, Timing
from models.recipe import Recipe
from models.schema import Table

Edited = TypeVar("Edited", bound=Table)

_TEXT_KEYS = ("name", "notes", "lot", "operator", "note", "serial", "inspector")
_ANSWERS = {"yes": True, "y": True, "no": False, "n": False}


def line_fields(line: OrderLine, machine: Machine, timing: Timing) -> list[Field]:
    recipe = line.recipe
    stroke = line.model_copy(update={"stroke_mm": None}).stroke_on(machine.core, timing)
    usual_s = line.model_copy(update={"period_s": None}).fixed_period_s
    period = ("period_s", "Period", f"s; blank for {usual_s:.4g}" if usual_s else "s")
    return _fields(
        line,
        ("pipes", "Pipes", "how many"),
        ("length_mm", "Length", "mm, each"),
        ("pressure_mpa", "Pressure", f"MPa; blank for {recipe.pressure_mpa:g}"),
        (
            "stroke_mm",
            "Stroke",
            f"mm or auto; blank for {str(stroke).removesuffix('.0')}",
        ),
        *([period] if timing == "fixed" or line.period_s else []),
    )


def label_fields(order: Order) -> list[Field]:
    return _fields(
        order,
        ("lot", "Lot", "kept with each pipe"),
        ("operator", "Operator", "kept with each pipe"),
        ("note", "Note", ""),
        ("remake", "Remake", "yes: make bad pipes again"),
    )


def recipe_fields(recipe: Recipe) -> list[Field]:
    return _fields(
        recipe,
        ("name", "Name", ""),
        ("notes", "Notes", ""),
        ("pressure_mpa", "Pressure", "MPa, the highest to use"),
        ("stroke_mm", "Stroke", "mm"),
        ("alpha", "Permeability", "α at 5 MPa, mm⁴/(N·s)"),
        ("beta", "Water", "β, expelled per cake"),
        ("tau_mpa", "Friction", "τ, MPa"),
        ("fill", "Fill", "suction or top"),
        ("pot_life_min", "Pot life", "minutes; blank for none"),
        ("period_s", "Period", "s, for fixed timing"),
        ("water_ratio", "Least water", "per pipe; blank for none"),
    )


def edited(table: Edited, typed: dict[str, str]) -> Edited:
    """`table` with what was typed into its form. A blank takes the key's default."""
    values = table.model_dump(mode="json", exclude_none=True)
    for key, text in typed.items():
        if text == _as_text(getattr(table, key)):
            continue  # untouched, so it keeps what a one-line field cannot show
        values.pop(key, None)
        if text.strip():
            values[key] = text if key in _TEXT_KEYS else _number_or_word(text.strip())
    try:
        return parse_model(tomlkit.dumps(values), type(table), "")
    except InputError as error:
        advice = error.remedy if "comma" in error.cause else ""  # other remedies speak of a file
        raise InputError(error.cause.replace("true or false", "yes or no"), advice) from None


def typed_path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _fields(table: Table, *rows: tuple[str, str, str]) -> list[Field]:
    return [Field(key, label, _as_text(getattr(table, key)), hint) for key, label, hint in rows]


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))


def _number_or_word(text: str) -> Any:
    if re.fullmatch(r"[+-]?[0-9]{1,15}", text):
        return int(text)
    try:
        return float(text)
    except ValueError:
        return _ANSWERS.get(text.lower(), text)
