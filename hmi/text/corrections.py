"""Says that an order's copy of a recipe has missed a correction, and how to take it."""

from collections.abc import Iterable, Sequence

from controller.records import Checkpoint
from controller.schedule import QueuedOrder
from hmi.files.recipe_sources import read_again, sources_of
from hmi.text.formatting import one_line
from hmi.text.orders import lines_owed
from models.errors import InputError
from models.order import Order
from models.recipe import Recipe

_KEYS_NAMED = 3


class Corrections:
    """It reads each source once, so keep it for one look, and off the thread that scans."""

    def __init__(self) -> None:
        self._read: dict[str, Recipe | InputError | None] = {}

    def missed(self, order: Order, left: Checkpoint | None, noted: Sequence[str]) -> str:
        """Of the first item still to make whose recipe now differs. Empty if there is none."""
        sources = sources_of(order, noted)
        for index, line in lines_owed(order, left).items():
            if change := self._change(line.recipe, sources[index]):
                return one_line(f"keeps its own copy of recipe {line.recipe.name}, and {change}")
        return ""

    def _change(self, kept: Recipe, source: str) -> str:
        if source not in self._read:
            try:
                self._read[source] = read_again(source)
            except InputError as error:
                self._read[source] = error
        now = self._read[source]
        if isinstance(now, InputError):
            return f"{source} can no longer be read: {now.cause.rstrip('.')}"
        if not (told := _differences(kept, now) if now else []):
            return ""
        more = "; and more" * (len(told) > _KEYS_NAMED)
        return f"{source} now differs: {'; '.join(told[:_KEYS_NAMED])}{more}"


def warnings_of(entries: Iterable[QueuedOrder], being_made: int | None = None) -> list[str]:
    """For a shell or a log. `being_made` is the id of an order that runs, or is about to."""
    corrections, told = Corrections(), []
    for entry in entries:
        if missed := corrections.missed(entry.order, entry.checkpoint, entry.recipe_files):
            when = "After a stop, " * (entry.id == being_made)
            step = f"{when}`extruder queue reload {entry.id}` takes the correction."
            told.append(f"Order {entry.id} {missed}. {step}")
    return told


def _differences(kept: Recipe, now: Recipe) -> list[str]:
    """The notes make no pipe."""
    values = ((key, getattr(kept, key), value) for key, value in now if key != "notes")
    return [
        f"{key} is {new:g}, not {old:g}"
        if isinstance(old, float) and isinstance(new, float)
        else key
        for key, old, new in values
        if old != new
    ]
