"""Flags made from the models' own quantities, and the checked values that they give."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from hmi.cli.arguments import finite
from models.errors import InputError
from models.structural.quantity import Checked, Quantity

_Inputs = TypeVar("_Inputs", bound=Checked)


def add_value(
    parser: argparse._ActionsContainer, quantity: Quantity, note: str = "", required: bool = False
) -> None:
    parser.add_argument(
        f"--{quantity.symbol}",
        dest=quantity.symbol,
        type=finite,
        required=required,
        metavar=quantity.unit or "X",
        help=f"{quantity.meaning} ({note})" if note else quantity.meaning,
    )


def add_values(
    parser: argparse.ArgumentParser, title: str, *kinds: type[Checked], required: bool = True
) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(title)
    for kind in kinds:
        defaults = kind.defaults()
        for name, quantity in kind.quantities().items():
            note = "" if defaults.get(name) is None else f"default: {defaults[name]:g}"
            add_value(group, quantity, note, required and name not in defaults)
    return group


def add_law(parser: argparse.ArgumentParser, kind: type[Checked], flag: str = "material") -> None:
    title = f"{flag}: give its name, its constants, or its name and those to change"
    add_values(parser, title, kind, required=False).add_argument(
        f"--{flag}", metavar="NAME", help="built-in (see `extruder strength materials`), or a file"
    )


def add_outputs(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("files")
    group.add_argument("--csv", type=Path, metavar="FILE", help="write the curve as a table")
    group.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .svg or .pdf")
    group.add_argument("--force", action="store_true", help="replace files that exist")
    return group


def value(args: argparse.Namespace, quantity: Quantity) -> float | None:
    given: float | None = getattr(args, quantity.symbol)
    return None if given is None else quantity.check(given)


def needed(args: argparse.Namespace, quantity: Quantity) -> float:
    given = value(args, quantity)
    if given is None:
        raise InputError(f"--{quantity.symbol} is missing", f"Give the {quantity.meaning}.")
    return given


def given(args: argparse.Namespace, kind: type[Checked]) -> dict[str, float]:
    """By field name, the values that have a flag on this command line."""
    values = {name: value(args, quantity) for name, quantity in kind.quantities().items()}
    return {name: each for name, each in values.items() if each is not None}


def read(args: argparse.Namespace, kind: type[_Inputs], remedy: str = "Give each.") -> _Inputs:
    values = given(args, kind)
    known = values.keys() | kind.defaults().keys()
    if missing := [f"--{q.symbol}" for name, q in kind.quantities().items() if name not in known]:
        raise InputError(f"missing: {', '.join(missing)}", remedy)
    return kind(**values)


def read_law(args: argparse.Namespace, kind: type[_Inputs], flag: str = "material") -> _Inputs:
    if (reference := getattr(args, flag)) is None:
        return read(args, kind, f"Give each, or --{flag} NAME.")
    from hmi.files.materials import load_material

    return kind(**vars(load_material(reference).law(kind)) | given(args, kind))


def refuse_unused(args: argparse.Namespace, quantities: Iterable[Quantity], remedy: str) -> None:
    """A flag that would change nothing is more likely a mistake than a wish."""
    if unused := [f"--{q.symbol}" for q in quantities if getattr(args, q.symbol) is not None]:
        raise InputError(f"{', '.join(unused)} would have no effect here", remedy)
