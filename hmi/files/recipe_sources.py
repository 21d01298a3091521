"""Where an order's recipes were read from, and what is there now.

A source is a file's absolute path or a recipe's name. It is empty for a recipe that has neither.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from hmi.files.definitions import load_own_recipe, load_recipe, locate
from models import builtin
from models.order import Order
from models.recipe import Recipe


def source_of(reference: str, folder: Path = Path()) -> str:
    path = locate("recipes", reference, folder)
    if path is None:
        return reference
    # A pipe can be read only once, and a name that is not UTF-8 cannot be stored.
    return str(path.absolute()) if path.is_file() and str(path.absolute()).isprintable() else ""


def presumed_source(recipe: Recipe) -> str:
    """Where none was noted. One that has a built-in's name may well be a changed copy of it."""
    return "" if recipe.name in builtin.names("recipes") else recipe.name.lstrip("/")


def sources_of(order: Order, noted: Sequence[str]) -> tuple[str, ...]:
    """One for each line."""
    if len(noted) == len(order.lines):
        return tuple(noted)
    return tuple(presumed_source(line.recipe) for line in order.lines)


def read_again(source: str) -> Recipe | None:
    """None if there is no such recipe any more. Raises `InputError` for one that is spoilt."""
    if os.path.isabs(source):
        return load_recipe(source) if os.path.isfile(source) else None
    if source in builtin.names("recipes"):
        return builtin.recipe(source)
    return load_own_recipe(source) if source else None
