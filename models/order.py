"""An order: the pipes that one run is to make."""

from typing import Annotated, Literal

from pydantic import Field

from models.machine_parts import Core
from models.recipe import PERIOD_MAX_S, Recipe
from models.schema import Table

Timing = Literal["adaptive", "printed", "fixed", "manual"]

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
    period_s: float | None = Field(
        default=None,
        gt=0,
        le=PERIOD_MAX_S,
        description="For fixed timing, in place of the recipe's",
    )

    @property
    def target_mpa(self) -> float:
        return self.pressure_mpa or self.recipe.pressure_mpa

    def stroke_on(self, core: Core, timing: Timing) -> float | Literal["auto"]:
        """As ordered, or else the machine's choice or the recipe's."""
        picks = core.picks_stroke and timing == "adaptive"
        return self.stroke_mm or ("auto" if picks else self.recipe.stroke_mm)

    @property
    def fixed_period_s(self) -> float | None:
        """From the start of one of its strokes to the next, at its full pressure.

        A recipe's period is for the recipe's own pressure and stroke. It is lengthened for a lower
        pressure or a longer stroke as far as any slurry needs, and is never shortened.
        """
        recipe = self.recipe
        if self.period_s or not recipe.period_s:
            return self.period_s
        stroke_mm = self.stroke_mm if isinstance(self.stroke_mm, int | float) else recipe.stroke_mm
        longer = max(stroke_mm / recipe.stroke_mm, 1.0)
        return recipe.period_s * max(recipe.pressure_mpa / self.target_mpa, 1.0) * longer**2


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
