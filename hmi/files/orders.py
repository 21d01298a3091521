"""Order files: recipes, lengths and counts."""

import math
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hmi.files.definitions import load_recipe
from hmi.files.toml_file import read_model
from models.errors import InputError
from models.order import LENGTH_MM, LINES_MAX, PIPES_MAX, Label, Note, Order, OrderLine, Timing
from models.recipe import PERIOD_MAX_S
from models.schema import Table


def _stroke(value: object) -> object:
    """One message for a bad stroke, in place of one for each kind of value that it may be."""
    if isinstance(value, str) and value.casefold() == "auto":
        return "auto"
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise ValueError('must be a length above zero, or "auto"')
    return value


class Item(Table):
    recipe: str = Field(
        min_length=1, max_length=4096, description="A recipe's name, or a path from this file"
    )
    pipes: int = Field(ge=1, le=PIPES_MAX, description="How many")
    length_mm: float = Field(ge=LENGTH_MM[0], le=LENGTH_MM[1], description="Of each")
    pressure_mpa: float | None = Field(default=None, gt=0, description="In place of the recipe's")
    stroke_mm: Annotated[float | Literal["auto"], BeforeValidator(_stroke)] | None = Field(
        default=None, description='In place of the recipe\'s; may be `"auto"`'
    )
    period_s: float | None = Field(
        default=None,
        gt=0,
        le=PERIOD_MAX_S,
        description="For fixed timing, in place of the recipe's",
    )


class OrderFile(Table):
    format: Literal[1] = Field(default=1, description="Version of this file format")
    timing: Timing = Field(default="adaptive", description="How strokes are timed")
    remake: bool = Field(default=False, description="Go on until the ordered number is good")
    lot: Label = Field(default="", description="Kept with each pipe")
    operator: Label = Field(default="", description="Kept with each pipe")
    note: Note = Field(default="", description="Kept with the run")
    item: tuple[Item, ...] = Field(min_length=1, max_length=LINES_MAX)


def load_order(path: Path) -> Order:
    file, lines = read_model(path, OrderFile), []
    for number, item in enumerate(file.item, start=1):
        try:
            recipe = load_recipe(item.recipe, path.parent)
        except InputError as error:
            where = f"{path}, item {number}: {error.where}"
            raise InputError(error.cause, error.remedy, where) from None
        lines.append(OrderLine(recipe=recipe, **item.model_dump(exclude={"recipe"})))
    return Order(lines=tuple(lines), **file.model_dump(exclude={"format", "item"}))


def recipe_references(path: Path) -> list[str]:
    """As the file gives them, one for each line of its order."""
    return [item.recipe for item in read_model(path, OrderFile).item]
