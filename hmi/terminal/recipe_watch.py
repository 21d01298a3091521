"""Where the terminal's recipes came from, and which queued orders have missed a correction."""

from collections.abc import Sequence

from controller.schedule import Schedule
from hmi.files.definitions import load_recipe
from hmi.files.recipe_sources import presumed_source, source_of, sources_of
from hmi.text.corrections import Corrections
from models.order import LINES_MAX, Order
from models.recipe import Recipe

_MOST_KEPT = 3 * LINES_MAX  # the queue's, the order in hand's and page 4's


class RecipeWatch:
    def __init__(self) -> None:
        self.missed: dict[int, str] = {}  # by the order's id
        self._sources: dict[Recipe, str] = {}

    def load(self, reference: str) -> Recipe:
        recipe = load_recipe(reference)
        self.note(recipe, source_of(reference))
        return recipe

    def note(self, recipe: Recipe, source: str) -> None:
        self._sources.pop(recipe, None)
        self._sources[recipe] = source
        if len(self._sources) > _MOST_KEPT:
            self._sources = dict(list(self._sources.items())[LINES_MAX:])

    def note_order(self, order: Order, noted: Sequence[str]) -> None:
        for line, source in zip(order.lines, noted, strict=False):
            self.note(line.recipe, source)

    def source(self, recipe: Recipe) -> str:
        source = self._sources.get(recipe)
        return presumed_source(recipe) if source is None else source

    def sources(self, order: Order, noted: Sequence[str] = ()) -> tuple[str, ...]:
        return sources_of(order, noted or [self.source(line.recipe) for line in order.lines])

    def check(self, schedule: Schedule) -> None:
        """It reads the files. Keep it off the thread that draws."""
        corrections, missed = Corrections(), {}
        for entry in schedule.entries:
            sources = self.sources(entry.order, entry.recipe_files)
            if words := corrections.missed(entry.order, entry.checkpoint, sources):
                missed[entry.id] = words
        self.missed = missed
