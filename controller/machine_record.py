"""The one record of a machine and its ring. It outlives orders, runs and processes."""

from dataclasses import dataclass, field, replace
from typing import Literal

from controller.records import Checkpoint
from models.machine import Machine
from models.order import Order
from models.plc.interface import COUNTER_MODULUS, Status
from models.process.estimation.memory import Memory
from models.recipe import Recipe

# A controller that is killed loses the record of its last moments. Any other takes five commands to
# claim the PLC, do one thing and let go. If the watchdog is still latched, that one was killed too,
# and it takes over a dozen to put a ring of its own in the place of ours.
_UNRECORDED_MAX, _UNRECORDED_IF_LATCHED = 4, 12


@dataclass(frozen=True, slots=True)
class MachineRecord:
    unit_id: int
    sizes: tuple[float, float, float]  # of the machine file that the ring was reckoned with
    order: Order  # that was last made on it
    checkpoint: Checkpoint  # that order's, with the ring in the head whether or not it needs that
    recipe: Recipe  # of the ring
    model: Memory | None = field(default=None, compare=False, repr=False)
    elsewhere: bool = False  # it was stored under another address, perhaps of this same PLC
    format: Literal[1] = 1


def misled(left: Checkpoint) -> Checkpoint:
    """For when the cake has grown unseen, or a leak that was allowed for may have closed. What the
    model has made of that is forgotten, and the marks and the water account are not. A record of
    this checkpoint must have no `model`."""
    belief = left.belief and replace(left.belief, leak_ml_per_min=None)
    signs = left.signs and replace(
        left.signs,
        cake_unseen=True,
        leak_mm_per_mpa_s=0,
        water=replace(left.signs.water, leaks=False),
    )
    return replace(left, belief=belief, signs=signs)


def sizes_of(machine: Machine) -> tuple[float, float, float]:
    return machine.head.area_mm2, machine.piston.travel_mm, machine.head.friction_length_mm


def is_untouched(left: Checkpoint, status: Status) -> bool:
    """Whether the PLC's counters show that nobody else has commanded it since."""
    strokes = (status.stroke_count - left.stroke_count) % COUNTER_MODULUS
    cuts = (status.cut_count - left.cut_count) % COUNTER_MODULUS
    boot_count, number = left.last_command or (left.boot_count, None)
    rebooted, cut_short = status.boot_count != boot_count, not left.released
    most = _UNRECORDED_IF_LATCHED if status.fault_watchdog else _UNRECORDED_MAX
    if number is None:
        # An older release kept no number. Whoever came after it would have reset the watchdog.
        ours, cut_short = True, status.fault_watchdog or rebooted
    elif rebooted and not status.command_number:
        ours = True
    else:
        commands = (status.command_number - number) % COUNTER_MODULUS
        ours = commands <= most * (cut_short and not rebooted)
    return ours and strokes <= most * cut_short and cuts <= cut_short
