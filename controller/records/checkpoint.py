"""What an order and its ring carry from one run to the next."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

from controller.records.pipes import (
    Band,
    Margin,
    Stretch,
    Verdict,
    Water,
    is_good,
)
from models.machine import HandStep
from models.order import Order, OrderLine
from models.process.belief import Belief


@dataclass(frozen=True, slots=True)
class Item:
    """One line of an order, as the operator may have changed it, and how far it has come."""

    pipes: int
    pressure_mpa: float | None
    stroke_mm: float | Literal["auto"] | None
    made: int = 0
    good: int = 0
    period_s: float | None = None

    def left(self, remake: bool) -> int:
        """The pipes still to make."""
        return max(self.pipes - (self.good if remake else self.made), 0)

    def applied_to(self, line: OrderLine) -> OrderLine:
        keys = ("pipes", "pressure_mpa", "stroke_mm", "period_s")
        return line.model_copy(update={key: getattr(self, key) for key in keys})


@dataclass(frozen=True, slots=True)
class CutPipe:
    """What it takes to recall a pipe, should a fault turn out to reach back into it."""

    serial: str
    length_mm: float
    suspect: bool
    item: int | None  # in the order that it was made for, if that is known
    number: int = 0  # likewise
    order_key: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class Flagged:
    """A pipe of an order that the controller has doubted, or that an inspector has judged."""

    number: int
    item: int
    suspect: bool
    verdict: Verdict | None = None

    @property
    def good(self) -> bool:
        return is_good(self.suspect, self.verdict)


@dataclass(frozen=True, slots=True)
class LengthError:
    """A pipe of `length_mm` was measured, and was `error_mm` longer than reckoned."""

    error_mm: float
    length_mm: float


@dataclass(frozen=True, slots=True)
class Pace:
    """What times a batch's moves when the model does not, and what else it takes to go on."""

    sorptivity: float  # S, where the first cake's water W follows W² = 2·S·∫p dt
    water_ratio: float  # the most that a volume of pipe is taken to cost
    path_mm: float  # the drains, and the cake that is left standing
    pressure_mpa: float  # at which it was measured
    age_s: float  # of the charge then
    usual_ratio: float | None = None  # that the pipe has lately cost
    lost_motion_mm: float = 0.0
    slower: int = 1  # times this pace, since the pipe has lacked water
    misfit: float = 0.0  # of the model, when it was last consulted
    lost_motion_known: bool = False  # short strokes have shown it


@dataclass(frozen=True, slots=True)
class WaterSoFar:
    """Where a ring's water account stands."""

    known_mm: float  # of pipe
    mean_ratio: float
    usual_mpa: float
    lack_mm: float  # of water
    lacking_mm: float  # of pipe
    separation_per_mm: float | None
    leaks: bool


@dataclass(frozen=True, slots=True)
class Signs:
    """What a ring has shown of faults, which may take longer to be sure of than an order lasts."""

    water: WaterSoFar
    measured: Pace | None  # from its first moves. `Checkpoint.pace` may have been slowed since
    wetter: float  # than it was then
    trouble: str | None
    unsure_mm: float  # of pipe, that is still to be marked for it
    speed_mm_per_s: float
    give_mm_per_mpa: float
    leak_mm_per_mpa_s: float
    fresh_charge: bool  # it has not been pressed
    core_drag_n_per_mpa: float | None
    most_tau_mpa: float | None  # that may earn more pressure
    cake_unseen: bool = False  # it may have grown by any amount


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """What it takes to continue an order. The latest replaces all earlier ones."""

    pipes_made: int
    front_mm: float  # of the uncut pipe, from the drains
    bands: tuple[Band, ...]  # in the uncut pipe
    plate_off: bool
    stroke_mm: float
    stroke_count: int
    cut_count: int
    holds_mpa: float  # the pressure that the ring's friction would just balance
    charge_age_s: float
    belief: Belief | None
    doubt: str = ""  # why the piston is no longer trusted for timing, if it is not
    plate_done: bool = False  # stepping is over, and the plate may be off whatever its switch says
    least_cake_mm: float = 0.0
    vented_s: float = 0.0  # for how long the charge has stood without pressure
    move_ended_ms: int = 0
    boot_count: int = 0
    clock_ms: int = 0
    # Wall time since the run was last heard of. The history fills it in as it is read.
    idle_s: float = field(default=0.0, compare=False)
    unsafe: str = ""  # why the ring cannot be trusted again, if it cannot
    format: Literal[1] = 1
    pressures: tuple[Stretch, ...] = ()  # in the uncut pipe
    length_uncertainty_mm: float = 0.0
    unfollowed_mm: float = 0.0  # the plate's travel since the ring was last seen against it
    hand_step: HandStep | None = None  # asked for and not confirmed, so perhaps half done
    # What the pressure, plate force and core force read with no load. A ring allows no new zero.
    zeros: tuple[float, float, float] = (0.0, 0.0, 0.0)
    unix_s: float = field(default=0.0, compare=False)  # the time at which those ages held
    host_boot: str = field(default="", compare=False)
    items: tuple[Item, ...] = ()  # read them with `items_of`
    item: int = 0  # the index of the one in hand
    margins: tuple[Margin, ...] = ()  # in the uncut pipe
    cut_pipes: tuple[CutPipe, ...] = ()  # the latest off this ring, oldest first
    length_error: LengthError | None = None
    water: tuple[Water, ...] = ()  # in the uncut pipe
    pace: Pace | None = None
    friction_gain: float | None = None  # τ under the full pressure, over τ under none
    booked: tuple[int, float] = (0, 0.0)  # the strokes since the last cut, and the loss of each
    signs: Signs | None = None
    flagged: tuple[Flagged, ...] = ()  # count them through `controller.tally`
    # These stay the same through every run of the order, and of the ring.
    order_key: str = field(default="", compare=False)
    ring_key: str = field(default="", compare=False)
    last_command: tuple[int, int] | None = None  # the PLC's boot, and its number in that
    released: bool = False  # the run was seen to let go of the PLC, so nothing of it is missing

    def without_ring(self) -> Self:
        """For making the rest of the order on a clean machine."""
        return replace(self, front_mm=0.0, unsafe="", cut_pipes=(), length_error=None)

    def is_of_order(self, other: "Checkpoint") -> bool:
        return self.order_key == other.order_key

    def for_order(self, other: "Checkpoint | None") -> Self:
        """This ring, with the progress of another checkpoint or of a new order."""
        if other is None:
            return replace(self, pipes_made=0, items=(), item=0, flagged=(), order_key="")
        keys = ("pipes_made", "items", "item", "flagged", "order_key")
        return replace(self, **{key: getattr(other, key) for key in keys})


def items_of(order: Order, checkpoint: Checkpoint | None) -> tuple[Item, ...]:
    """A checkpoint that has only a count is taken to have made the lines in their turn."""
    made, items = checkpoint.pipes_made if checkpoint else 0, []
    kept = checkpoint.items if checkpoint else ()
    if len(kept) == len(order.lines) and sum(item.made for item in kept) == made:
        return kept
    for line in order.lines:
        own = min(made, line.pipes)
        items.append(Item(line.pipes, line.pressure_mpa, line.stroke_mm, own, own, line.period_s))
        made -= own
    return tuple(items)


def pipes_left(order: Order, checkpoint: Checkpoint | None) -> int:
    return sum(item.left(order.remake) for item in items_of(order, checkpoint))
