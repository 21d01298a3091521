"""Recipes, machines, orders and plants, each from a name, a path or an object."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import tomlkit

from extruder._checks import Reference, plain, text_of
from hmi.files import definitions, orders, plant_file
from hmi.files.plant_file import PlantFile
from hmi.files.toml_file import parse_model
from models.errors import InputError
from models.machine import Machine
from models.order import Order
from models.recipe import Recipe
from models.schema import Table
from plant_sim.effects import PHYSICS
from plant_sim.flaws import BUILDS
from plant_sim.parameters import Parameters, check_key, check_keys

Changes = Mapping[str, Any]
PlantLike = Reference | Mapping[str, Any] | PlantFile | Parameters
Model = TypeVar("Model", bound=Table)


class Calibrated(dict[str, Any]):
    """What `extruder calibrate --json` prints. It also stands for the plant that was found."""

    plant_file: PlantFile


def load_recipe(recipe: Reference | Recipe, changes: Changes | None = None) -> Recipe:
    """A built-in recipe, one of your own or a file, with any keys changed: `{"alpha": 0.4}`."""
    if not isinstance(recipe, Recipe):
        recipe = definitions.load_recipe(text_of(recipe, "recipe"))
    return changed(recipe, changes, "the recipe")


def load_machine(
    machine: Reference | Machine = "prototype", changes: Changes | None = None
) -> Machine:
    """A built-in machine or a file, with any keys changed: `{"head.drain_mm": 6}`."""
    if not isinstance(machine, Machine):
        machine = definitions.load_machine(text_of(machine, "machine"))
    return changed(machine, changes, "the machine")


def load_order(order: Reference | Order) -> Order:
    """An order file, with the recipes that it names."""
    return order if isinstance(order, Order) else orders.load_order(Path(text_of(order, "order")))


def load_plant(plant: PlantLike, changes: Changes | None = None) -> PlantFile:
    """A plant file, a build's or a physics' name, or a plant's keys, with any keys changed."""
    return _plant(plant).with_keys(_plant_keys(_as_dict(changes, "the plant")))


def _plant(plant: PlantLike) -> PlantFile:
    if isinstance(plant, Calibrated):
        return plant.plant_file
    if isinstance(plant, PlantFile):
        return plant
    if isinstance(plant, Parameters):
        return PlantFile("sharp", None, plant.as_dict())
    if isinstance(plant, Mapping):
        return PlantFile("sharp", None, _plant_keys(plant))
    if not isinstance(plant, str | os.PathLike):
        remedy = "Give a file, a dict of keys, or an object with advance_to, read and write."
        raise InputError(f"the plant cannot be of type {type(plant).__name__}", remedy)
    name = text_of(plant, "plant")
    if name in BUILDS:
        return PlantFile("sharp", name, {})
    if name in PHYSICS:
        return PlantFile(name, None, {})
    if not os.path.exists(name):
        remedy = f"Give a plant file, a dict of keys, or one of {', '.join((*BUILDS, *PHYSICS))}."
        raise InputError("no such file", remedy, name)
    return plant_file.load_plant(Path(name))


def _plant_keys(given: Changes) -> dict[str, float]:
    for key, value in given.items():
        check_key(str(key))
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"the plant's {key} cannot be {value!r}", "Give a number.")
    keys = {key: float(value) for key, value in given.items()}
    check_keys(keys)
    return keys


def _as_dict(changes: Changes | None, what: str) -> Changes:
    if not isinstance(changes, Mapping | None):
        raise InputError(f"the changes to {what} are not a dict", 'Write {"key": value}.')
    return changes or {}


def changed(model: Model, changes: Changes | None, what: str) -> Model:
    """By way of a file's text, so that a change is checked and explained as one there would be."""
    if not (changes := _as_dict(changes, what)):
        return model
    data = model.model_dump(exclude_unset=True, exclude_none=True)
    for path, value in changes.items():
        *tables, key = str(path).split(".")
        table = data
        for name in tables:
            if not isinstance(table := table.setdefault(name, {}), dict):
                raise InputError(f"unknown key {path}", f"{name} has no keys of its own.", what)
        table.pop(key, None)
        if value is not None:
            table[key] = plain(value)
    try:
        return parse_model(tomlkit.dumps(data), type(model), what)
    except InputError as error:
        raise InputError(error.cause, error.remedy, what) from None
    except tomlkit.exceptions.ConvertError:
        raise InputError(f"{dict(changes)!r} has a value that no file could", where=what) from None
