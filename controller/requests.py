"""What an operator can ask for, from a terminal, a signal or MQTT."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from controller.records import Checkpoint, Pipe, Verdict
from models.order import Order

Axis = Literal["piston", "core", "plate"]


class Action(StrEnum):
    START = (
        "start"  # with `order`, and `checkpoint` to continue it; another that is unfinished waits
    )
    HOLD = "hold"  # finish the move in hand, then vent and wait
    RESUME = "resume"  # from a hold
    STOP = "stop"  # also leaves manual mode
    ABORT = "abort"
    RESET = "reset"  # back to idle; needed after an abort
    CONFIRM = "confirm"  # with `step`: the one that `Snapshot.prompt` names
    STROKE = "stroke"  # under manual timing: the stroke or the plate step that waits
    ACKNOWLEDGE = "acknowledge"  # with `alarm`, or without for all
    SHELVE = "shelve"  # with `alarm` and `seconds`
    UNSHELVE = "unshelve"  # with `alarm`
    MANUAL = "manual"  # enter manual mode
    JOG = "jog"  # with `axis` and `distance_mm`
    STOP_AFTER_PIPE = "stop_after_pipe"  # at the next cut
    CHANGE = "change"  # with `change`, for the item in hand
    INSPECT = "inspect"  # with `inspection`
    CHECK_RESUME = "check_resume"  # with `order` and `checkpoint`: would a start take them?
    # Only a service has a queue.
    QUEUE = "queue"  # with `order`; the reply has its `order_id`
    UNQUEUE = "unqueue"  # with `order_id`
    REORDER = "reorder"  # with `order_id` and its new `place`, from 0
    START_QUEUE = "start_queue"  # what is left of an unfinished order, and then those that wait
    HAND_OVER = "hand_over"  # with `operator`, and perhaps a `note` for that shift


@dataclass(frozen=True, slots=True)
class Change:
    """What is None stays as it is."""

    pipes: int | None = None
    pressure_mpa: float | None = None
    stroke_mm: float | Literal["auto"] | None = None
    period_s: float | None = None  # under fixed timing


@dataclass(frozen=True, slots=True)
class Inspection:
    pipe: Pipe
    verdict: Verdict
    length_mm: float | None = None  # as measured


@dataclass(frozen=True, slots=True)
class Request:
    action: Action
    source: str = "program"
    order: Order | None = None
    checkpoint: Checkpoint | None = None
    step: str | None = None
    alarm: str | None = None
    seconds: float = 600.0
    axis: Axis | None = None
    distance_mm: float = 0.0
    change: Change | None = None
    inspection: Inspection | None = None
    order_id: int | None = None
    place: int = 0
    # For a start: whether a ring of the same mix is used, in place of a clean-out.
    keep_ring: bool = False
    recipe_files: tuple[str, ...] = ()  # for the queue: where the order's recipes were read from
    operator: str = ""
    note: str = ""


@dataclass(frozen=True, slots=True)
class Reply:
    accepted: bool
    reason: str = ""
    order_id: int | None = None
