"""What is left of an order that ended early."""

from typing import NamedTuple

from controller.records import Checkpoint, pipes_left
from controller.requests import Action, Request
from hmi.text.formatting import plural
from hmi.text.orders import order_summary
from models.order import Order


class Leftover(NamedTuple):
    order: Order
    checkpoint: Checkpoint
    resumable: bool  # the controller has just said that it would take the checkpoint as it is
    queued: bool  # it is the service's own, and so comes before the orders that wait

    @property
    def pipes(self) -> int:
        return pipes_left(self.order, self.checkpoint)

    @property
    def words(self) -> str:
        return f"{plural(self.pipes, 'pipe')} left of {order_summary(self.order)}"

    @property
    def request(self) -> Request:
        checkpoint = self.checkpoint if self.resumable else self.checkpoint.without_ring()
        return Request(Action.START, order=self.order, checkpoint=checkpoint)
