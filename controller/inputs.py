"""All that a controller acts on, and what it sends: enough to run it again without a machine.

They come in the order in which they happened. A scan has one `Read` and then one `Sent`, with the
controller's step in between. What else comes in it says on which side of that step it fell.
"""

from dataclasses import dataclass
from typing import NamedTuple

from controller.records import Checkpoint
from controller.requests import Reply, Request
from models.machine import HandStep, Machine
from models.order import Order, OrderLine
from models.plc.interface import Command, Status
from models.process.estimation.memory import Memory

TICK_S = 1e-6  # the host's time is taken in whole ticks, so that a file can hold it exactly


class Read(NamedTuple):
    host_ticks: int
    status: Status | None  # None if the PLC did not answer


class Sent(NamedTuple):
    command: Command | None


@dataclass(frozen=True, slots=True)
class Opening:
    """A run begins. The last four are what it took over from the machine's record."""

    machine: Machine
    order: Order
    owner: int = 0  # the controller's number; 0 if it only watched
    resumed: bool = False
    after_step: bool = True
    checkpoint: Checkpoint | None = None
    unrecorded_cut_mm: float | None = None
    half_done: HandStep | None = None
    model: Memory | None = None


@dataclass(frozen=True, slots=True)
class Asked:
    request: Request
    reply: Reply
    after_step: bool


@dataclass(frozen=True, slots=True)
class NextOrder:
    """The queue has changed. The head already holds the start of the order that follows."""

    lines: tuple[OrderLine, ...]
    after_step: bool


@dataclass(frozen=True, slots=True)
class LinkFailed:
    error: str
    after_step: bool = True


Act = Asked | NextOrder | LinkFailed
Input = Read | Sent | Opening | Act
