"""The picture that each scan publishes. Nothing changes it afterwards."""

from dataclasses import dataclass
from typing import Literal

from controller.records import BY_A_PERIOD, Alarm, TimingMode
from controller.states import Phase, State
from models.machine import HandStep

# The fields that come straight from the PLC, and go stale with the link.
READINGS = ("pressure_mpa", "piston_mm", "core_mm", "plate_mm", "core_force_n", "plate_force_n")


@dataclass(slots=True)
class Snapshot:
    time_s: float = 0.0  # process time since the run began; it stands still between runs
    state: State = State.IDLE
    phase: Phase = Phase.NONE
    link_up: bool = False
    age_s: float = 0.0  # of the readings, in host time: above 0 they are not from this scan
    prompt: HandStep | None = None  # waiting for the operator to do and confirm this
    alarms: tuple[Alarm, ...] = ()  # all that are not normal, worst first

    # Readings; None when missing.
    pressure_mpa: float | None = None
    piston_mm: float | None = None
    core_mm: float | None = None
    plate_mm: float | None = None
    core_force_n: float | None = None
    plate_force_n: float | None = None
    plate_fitted: bool = True
    charged: bool = False

    # The controller's own view; None or zero outside a run.
    setpoint_mpa: float = 0.0
    window_min_mpa: float | None = None
    window_max_mpa: float | None = None  # for the engaged length; the ceiling with the plate on
    timing: TimingMode | None = None
    cake_mm: float | None = None
    cake_sd_mm: float | None = None
    cake_needed_mm: float | None = None  # for the next move, with its margin
    front_mm: float = 0.0  # of the uncut pipe, from the drains

    recipe: str = ""
    pipes_made: int = 0
    pipes_ordered: int = 0
    pipe_length_mm: float = 0.0  # of the one being made, as ordered
    strokes: int = 0
    rate_m_per_h: float | None = None
    refill_in_s: float | None = None

    # What lies ahead. The history's samples do not keep these.
    item: int = 0  # index of the order's line that is in hand
    pipes_good: int = 0
    pipes_left: int = 0  # with any that are to be remade
    finish_in_s: float | None = None  # of this order, if nobody keeps the machine waiting
    next_step: HandStep | None = None  # the next that the operator will be asked for
    next_step_in_s: float | None = None
    stops_after_pipe: bool = False
    may_go_on: bool = False  # after the order's last pipe, with a remake or with another order

    misfit: float | None = None  # of the cake's model; it fits up to 1. None without a piston
    # While a clock times the moves: their period at the present pressure, and the wait left.
    period_s: float | None = None
    move_in_s: float | None = None

    other_owner: int = 0  # the number of another controller or panel that is in charge of the PLC
    prompt_left_s: float | None = None  # until the run aborts for want of the hand step
    last_serial: str = ""  # of the last pipe that was cut off this ring

    # While a person gives the moves. `move_in_s` is then the wait that is advised.
    advice: Literal["wait", "now"] | None = None  # None unless a move is awaited
    advised_by: TimingMode | None = None
    hold_in_s: float | None = None  # until the run is held for want of that move

    @property
    def by_a_period(self) -> bool:
        """The cake's estimate is then unreliable."""
        return (self.advised_by or self.timing) in BY_A_PERIOD
