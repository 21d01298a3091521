"""A service's queue of orders, as its observers see it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

from controller.records import Checkpoint, Item, pipes_left
from models.order import Order


@dataclass(frozen=True, slots=True)
class QueuedOrder:
    id: int
    order: Order
    checkpoint: Checkpoint | None = None  # once it has been begun
    set_aside: bool = False  # for another order, after it was stopped. It waits to be asked for
    recipe_files: tuple[str, ...] = ()

    @property
    def pipes_left(self) -> int:
        return pipes_left(self.order, self.checkpoint)


@dataclass(frozen=True, slots=True)
class Shift:
    operator: str
    note: str  # from whoever handed over
    unix_s: float


@dataclass(frozen=True, slots=True)
class Schedule:
    waiting: tuple[QueuedOrder, ...] = ()
    begun: QueuedOrder | None = None  # the order in hand, or one that was left unfinished
    next_id: int = 1
    ring: str = ""  # at rest, the recipe of a ring that another order could follow on
    last_items: tuple[Item, ...] = ()  # how far the latest order has come, finished or not
    format: Literal[1] = 1
    shift: Shift | None = None

    @property
    def entries(self) -> list[QueuedOrder]:
        """A start takes the first, even if it was set aside."""
        return [each for each in (self.begun, *self.waiting) if each]

    @property
    def next_up(self) -> QueuedOrder | None:
        """The order that follows by itself when the one in hand completes."""
        return next((each for each in self.waiting if not each.set_aside), None)

    def with_each(self, change: Callable[[QueuedOrder], QueuedOrder]) -> Self:
        """With every order that has been begun changed so, and without those that owe nothing."""

        def kept(entries: Iterable[QueuedOrder]) -> tuple[QueuedOrder, ...]:
            changed = (change(each) if each.checkpoint else each for each in entries)
            return tuple(each for each in changed if not each.checkpoint or each.pipes_left)

        begun = next(iter(kept([self.begun] if self.begun else [])), None)
        return replace(self, waiting=kept(self.waiting), begun=begun)

    def lasting(self) -> "Schedule":
        """What outlives a service. The ring is in the machine's record."""

        def bare(entry: QueuedOrder) -> QueuedOrder:
            return replace(entry, checkpoint=entry.checkpoint and entry.checkpoint.without_ring())

        waiting, begun = tuple(map(bare, self.waiting)), self.begun and bare(self.begun)
        return Schedule(waiting, begun, self.next_id, shift=self.shift)
