"""What happened in a run. Every `time_s` is process time since the run began.

Pydantic's `TypeAdapter` turns each of these into JSON and back.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

from models.machine import HandStep, Machine
from models.order import Order, OrderLine
from models.process.belief import Belief, Estimate

Outcome = Literal["completed", "stopped", "aborted"]
Priority = Literal["high", "medium", "low"]
AlarmState = Literal["normal", "unacknowledged", "acknowledged", "returned", "shelved"]
Verdict = Literal["pass", "fail"]  # an inspector's

# What times the moves. The model has the say in the first two. In "paced" it does not fit this
# slurry, and in "fallback" a fault has been named or the piston cannot be read.
TimingMode = Literal[
    "adaptive", "learning", "paced", "fallback", "printed", "fixed", "manual", "own"
]
BY_THE_MODEL: tuple[TimingMode, ...] = ("adaptive", "learning")
BY_A_PERIOD: tuple[TimingMode, ...] = ("paced", "fixed")  # the cake's estimate is then unreliable

# A pipe is good within the greater of these.
LENGTH_TOLERANCE_MM, LENGTH_TOLERANCE = 3.0, 0.01


def length_tolerance_mm(length_mm: float) -> float:
    return max(LENGTH_TOLERANCE_MM, LENGTH_TOLERANCE * length_mm)


@dataclass(frozen=True, slots=True)
class Band:
    """A stretch that may be wet or weak, measured from the leading end."""

    from_mm: float
    to_mm: float
    reason: str


@dataclass(frozen=True, slots=True)
class Stretch:
    """A length that was formed at one pressure, measured from the leading end."""

    from_mm: float
    to_mm: float
    pressure_mpa: float


@dataclass(frozen=True, slots=True)
class Margin:
    """The least cake that the moves of one stretch left standing, as the controller reckons it."""

    from_mm: float
    to_mm: float
    cake_mm: float


@dataclass(frozen=True, slots=True)
class Water:
    """The water that was expelled for each volume of one stretch, by the piston's travel."""

    from_mm: float
    to_mm: float
    ratio: float


@dataclass(frozen=True, slots=True)
class Pipe:
    time_s: float
    number: int  # from 1, through the whole order
    line: int  # index into the order's lines
    recipe: str
    length_mm: float  # as the controller reckons it
    suspect: bool
    bands: tuple[Band, ...]
    ordered_mpa: float | None = None
    pressures: tuple[Stretch, ...] = ()
    length_uncertainty_mm: float = 0.0  # travel that the ring was not seen to follow
    revised: bool = False  # this replaces the record of its cut, since a fault showed later
    serial: str = field(default="", compare=False)  # empty in a run that has no history
    margins: tuple[Margin, ...] = ()
    correction_mm: float = 0.0  # in `length_mm`, from an earlier pipe that was measured
    water: tuple[Water, ...] = ()  # with gaps where the piston could not show it
    water_ratio: float | None = None  # the mean of those, by length
    ordered_mm: float | None = None
    operator: str = ""  # who was at the machine as it was cut
    # As in `Checkpoint`.
    order_key: str = field(default="", compare=False)
    ring_key: str = field(default="", compare=False)

    @property
    def length_is_uncertain(self) -> bool:
        """Half of the tolerance is kept for the errors that any pipe has, such as lost motion."""
        return self.length_uncertainty_mm > length_tolerance_mm(self.length_mm) / 2

    @property
    def length_is_wrong(self) -> bool:
        ordered_mm = self.ordered_mm or self.length_mm
        return abs(self.length_mm - ordered_mm) > length_tolerance_mm(ordered_mm)


@dataclass(frozen=True, slots=True)
class Recall:
    """A pipe that an earlier run on this ring passed as good has turned out suspect."""

    time_s: float
    serial: str
    band: Band


@dataclass(frozen=True, slots=True)
class Move:
    """A core stroke or a plate step."""

    time_s: float
    kind: Literal["stroke", "plate"]
    travel_mm: float
    pressure_mpa: float
    cake_mm: float  # left standing after it
    cake_sd_mm: float
    force_n: float | None
    timing: TimingMode | None = None  # what timed it
    misfit: float | None = None  # of the model just then; it fits up to 1


@dataclass(frozen=True, slots=True)
class Alarm:
    """One alarm as it stands. It is also the record of each change of its state."""

    time_s: float  # of the last change
    code: str
    priority: Priority
    state: AlarmState  # "returned": the condition has gone, unacknowledged
    message: str  # what happened
    cause: str
    remedy: str
    first: bool  # it is what ended the run
    onset_unix_s: float = field(default=0.0, compare=False)  # when it was raised; 0 if not known


@dataclass(frozen=True, slots=True)
class Event:
    """Worth knowing, but calls for no action: a change of state, a link hiccup, a derating."""

    time_s: float
    code: str
    message: str


@dataclass(frozen=True, slots=True)
class OperatorAction:
    time_s: float
    action: str
    source: str
    accepted: bool
    detail: str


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


def is_good(suspect: bool, verdict: Verdict | None) -> bool:
    """The inspector's word counts before the controller's."""
    return verdict == "pass" if verdict else not suspect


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


@dataclass(frozen=True, slots=True)
class Measured:
    """What a run found of the machine itself, under its machine file's names."""

    position_noise_mm: float
    position_step_mm: float
    dip_mpa: float


@dataclass(frozen=True, slots=True)
class Learned:
    """What the run found out about one recipe."""

    line: int
    belief: Belief | None  # None if the model did not fit, or the piston was absent or not trusted
    tau_mpa: Estimate | None
    machine: Measured | None = None


@dataclass(frozen=True, slots=True)
class SpeedCost:
    """One thing that held the strokes back."""

    cause: str
    share: float  # of the time spent stroking
    remedy: str


@dataclass(frozen=True, slots=True)
class RunStarted:
    order: Order
    machine: Machine
    resumed: bool
    follows_on: bool = False  # a new order, on the ring that the last one left


@dataclass(frozen=True, slots=True)
class RunEnded:
    outcome: Outcome
    cause: str  # why it was stopped or aborted; empty if completed
    vented: bool  # the controller saw the pressure fall
    duration_s: float
    pipes: tuple[Pipe, ...]  # cut in this run
    strokes: int
    steady_m_per_h: float | None
    alarms: tuple[Alarm, ...]  # each code once, as first raised, in order
    link_hiccups: int
    learned: tuple[Learned, ...]
    checkpoint: Checkpoint | None  # None when there is nothing to continue
    speed_costs: tuple[SpeedCost, ...] = ()  # the dearest first

    @property
    def overall_m_per_h(self) -> float | None:
        """Good pipe over the whole run, from the fill to the vent."""
        good_mm = sum(pipe.length_mm for pipe in self.pipes if not pipe.suspect)
        return 3.6 * good_mm / self.duration_s if self.duration_s else None


Record = RunStarted | Move | Pipe | Recall | Alarm | Event | OperatorAction | Checkpoint | RunEnded
