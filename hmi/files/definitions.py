"""Finds a recipe or a machine: by a built-in name, by a path, or among the user's own recipes."""

import os
import re
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from hmi.files.data_folder import data_folder
from hmi.files.toml_file import parse_model, read_text
from models import builtin
from models.errors import InputError
from models.machine import Machine
from models.recipe import Recipe

_NAMES_LISTED = 20


def recipes_folder() -> Path:
    """The home of the user's own recipes. It may not exist yet."""
    return data_folder().absolute() / "recipes"


def own_recipes() -> dict[str, Path]:
    """Their files, by the name of each without `.toml`."""
    try:
        files = sorted(recipes_folder().iterdir())
    except OSError:
        return {}
    return {f.stem: f for f in files if f.suffix.lower() == ".toml" and f.name[0] not in ".~"}


def file_name_for(name: str) -> str:
    return (re.sub(r"[^\w.]+", "-", name).strip("-.") or "recipe") + ".toml"


def locate(kind: builtin.Kind, reference: str, folder: Path = Path()) -> Path | None:
    """The file that `reference` names, or None for a built-in. A path is taken from `folder`."""
    if reference in builtin.names(kind):
        return None
    path = folder / reference
    own = _own_recipe(reference) if kind == "recipes" and not os.path.isfile(path) else None
    if own or os.path.exists(path):
        return own or path
    names = [*builtin.names(kind), *(own_recipes() if kind == "recipes" else ())]
    beside: list[str] = []
    with suppress(OSError, ValueError):
        beside = [str(Path(reference).with_name(f.name)) for f in path.parent.glob("*.toml")]
    remedy = f"Give a file's path, or one of {_listed(names)}."
    if near := get_close_matches(reference[:300], [*names, *beside], n=3, cutoff=0.7):
        remedy = f"Did you mean {' or '.join(near)}?"
    yours = " or your own" if kind == "recipes" and own_recipes() else ""
    raise InputError(f"no such file, and none of the built-in {kind}{yours}", remedy, reference)


def source_text(kind: builtin.Kind, reference: str, folder: Path = Path()) -> str:
    """The TOML that `reference` names."""
    path = locate(kind, reference, folder)
    return read_text(path) if path else builtin.text(kind, reference)


def load_recipe(reference: str, folder: Path = Path()) -> Recipe:
    """A material's path comes back absolute, so that it holds wherever the recipe is stored."""
    path = locate("recipes", reference, folder)
    where = reference if path in (None, folder / reference) else str(path)
    recipe = parse_model(source_text("recipes", reference, folder), Recipe, where)
    if recipe.material is None:
        return recipe
    from hmi.files.materials import load_material, resolve_material

    beside = path.parent if path else folder
    try:
        load_material(recipe.material, beside)
    except InputError as error:
        raise InputError(error.cause, error.remedy, f"{where}, material {error.where}") from None
    return recipe.model_copy(update={"material": resolve_material(recipe.material, beside)})


def load_own_recipe(name: str) -> Recipe | None:
    """For a name that comes from outside, and must never be taken for a path."""
    path = _own_recipe(name)
    return load_recipe(str(path)) if path else None


def load_machine(reference: str) -> Machine:
    return parse_model(source_text("machines", reference), Machine, reference)


def _own_recipe(name: str) -> Path | None:
    """By its file's name in any letter case, or else by the name that it gives itself."""
    files, wanted = own_recipes(), name.casefold()
    if name in files:
        return files[name]
    found = [f for f in files.values() if wanted in (f.stem.casefold(), f.name.casefold())]
    found = found or [file for file in files.values() if _stated_name(file).casefold() == wanted]
    if found[1:]:
        remedy = f"Give one of {_listed([file.stem for file in found])}."
        raise InputError("several of your recipes have this name", remedy, name)
    return found[0] if found and name else None


def _stated_name(path: Path) -> str:
    try:
        return parse_model(read_text(path), Recipe, "").name
    except InputError:
        return path.stem  # `recipes list` says what is wrong with it


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_LISTED]) + (", …" if names[_NAMES_LISTED:] else "")
