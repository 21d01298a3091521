"""A run's start and end, and its moves, alarms and events."""

from dataclasses import dataclass, field
from typing import Literal

from controller.records.checkpoint import Checkpoint
from controller.records.pipes import Pipe, Recall
from models.machine import Machine
from models.order import Order
from models.process.belief import Belief, Estimate

Outcome = Literal["completed", "stopped", "aborted"]
Priority = Literal["high", "medium", "low"]
AlarmState = Literal["normal", "unacknowledged", "acknowledged", "returned", "shelved"]

# What times the moves. The model has the say in the first two. In "paced" it does not fit this
# slurry, and in "fallback" a fault has been named or the piston cannot be read.
TimingMode = Literal[
    "adaptive", "learning", "paced", "fallback", "printed", "fixed", "manual", "own"
]
BY_THE_MODEL: tuple[TimingMode, ...] = ("adaptive", "learning")
BY_A_PERIOD: tuple[TimingMode, ...] = ("paced", "fixed")  # the cake's estimate is then unreliable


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
