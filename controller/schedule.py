"""A service's queue of orders, as its observers see it."""

from dataclasses import dataclass
from typing import Literal

from controller.records import Checkpoint, Item, pipes_left
from models.order import Order


@dataclass(frozen=True, slots=True)
class QueuedOrder:
    id: int
    order: Order
    checkpoint: Checkpoint | None = None  # once it has been begun

    @property
    def pipes_left(self) -> int:
        return pipes_left(self.order, self.checkpoint)


@dataclass(frozen=True, slots=True)
class Schedule:
    waiting: tuple[QueuedOrder, ...] = ()
    begun: QueuedOrder | None = None  # the order in hand, or one that was left unfinished
    next_id: int = 1
    ring: str = ""  # at rest, the recipe of a ring that another order could follow on
    last_items: tuple[Item, ...] = ()  # how far the latest order has come, finished or not
    format: Literal[1] = 1
