"""An order: the pipes that one run is to make."""

from typing import Annotated, Literal

from pydantic import Field

from models.recipe import Recipe
from models.schema import Table

Timing = Literal["adaptive", "printed"]

PIPES_MAX = 100_000
LENGTH_MM = (10, 100_000)
LINES_MAX = 1000
LABEL_MAX, NOTE_MAX = 80, 2000
Label = Annotated[str, Field(max_length=LABEL_MAX)]
Note = Annotated[str, Field(max_length=NOTE_MAX)]


class OrderLine(Table):
    recipe: Recipe
    pipes: int = Field(ge=1, le=PIPES_MAX)
    length_mm: float = Field(ge=LENGTH_MM[0], le=LENGTH_MM[1])
    pressure_mpa: float | None = Field(default=None, gt=0, description="In place of the recipe's")
    stroke_mm: Annotated[float, Field(gt=0)] | Literal["auto"] | None = Field(
        default=None, description="In place of the recipe's"
    )

    @property
    def target_mpa(self) -> float:
        return self.pressure_mpa or self.recipe.pressure_mpa


class Order(Table):
    """The machine is cleaned out between two lines whose recipes differ."""

    lines: tuple[OrderLine, ...] = Field(min_length=1, max_length=LINES_MAX, fail_fast=True)
    timing: Timing = "adaptive"
    remake: bool = False  # a pipe that is suspect, or fails its inspection, is made again
    lot: Label = ""
    operator: Label = ""
    note: Note = ""

    @property
    def pipes(self) -> int:
        return sum(line.pipes for line in self.lines)
