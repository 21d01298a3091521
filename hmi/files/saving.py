"""Writes recipes and orders as files that read back the same."""

from pathlib import Path
from typing import Any

import tomlkit

from hmi.files.definitions import file_name_for, load_recipe, recipes_folder
from hmi.files.writing import check_writable, write_file
from models import builtin
from models.errors import InputError
from models.order import Order
from models.recipe import Recipe
from models.schema import Table


def as_toml(table: Table) -> str:
    return tomlkit.dumps(table.model_dump(mode="json", exclude_none=True))


def own_recipe_path(name: str) -> Path:
    """Where a recipe of this name belongs. The folder is made if need be."""
    path = recipes_folder() / file_name_for(name)
    if path.stem in builtin.names("recipes"):
        raise InputError(f"a built-in recipe is called {path.stem}", "Give yours another name.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"cannot make this folder: {str(error.strerror).lower()}"
        raise InputError(cause, "Check it, or set EXTRUDER_DATA_DIR.", str(path.parent)) from None
    return path


def save_order(order: Order, path: Path) -> list[Path]:
    """A recipe that no name gives back is saved beside it. Nothing is written over."""
    references: dict[Recipe, str] = {}
    texts: dict[Path, str] = {}
    for recipe in dict.fromkeys(line.recipe for line in order.lines):
        references[recipe] = recipe.name
        if not _is_known(recipe, path.parent):
            references[recipe] = f"{path.stem}-recipe-{len(texts) + 1}.toml"
            texts[path.parent / references[recipe]] = as_toml(recipe)
    values: dict[str, Any] = order.model_dump(exclude={"lines"}, exclude_defaults=True)
    values["item"] = [
        {
            "recipe": references[line.recipe],
            **line.model_dump(exclude={"recipe"}, exclude_none=True),
        }
        for line in order.lines
    ]
    texts[path] = tomlkit.dumps({"format": 1, **values})
    for each in reversed(texts):
        check_writable(each)
    for each, text in texts.items():
        write_file(each, text)
    return list(reversed(texts))


def _is_known(recipe: Recipe, folder: Path) -> bool:
    try:
        return load_recipe(recipe.name, folder) == recipe
    except InputError:
        return False
