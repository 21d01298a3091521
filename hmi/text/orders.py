"""Orders, the queue, and when they will be done, in words."""

from datetime import datetime, timedelta
from itertools import accumulate

from controller.schedule import QueuedOrder, Schedule
from controller.snapshot import Snapshot
from controller.states import State
from hmi.text.formatting import one_line, plural, time_of_day
from hmi.text.hand_steps import NAMES
from models.errors import InputError
from models.machine import Machine
from models.order import Order, OrderLine, Timing
from models.process.planning import overall_s, plan_line, plan_order

_FURTHEST_S = 1e9  # a forecast beyond this is no date


def order_summary(order: Order) -> str:
    first = order.lines[0]
    if len(order.lines) > 1:
        return f"{plural(order.pipes, 'pipe')} in {len(order.lines)} items"
    return f"{first.pipes} × {first.length_mm:g} mm of {one_line(first.recipe.name)}"


def stroke_of(line: OrderLine) -> str:
    stroke = line.stroke_mm or line.recipe.stroke_mm
    return stroke if isinstance(stroke, str) else f"{stroke:g} mm"


def period_of(line: OrderLine, timing: Timing) -> str:
    """To follow the stroke. Empty unless the timing is fixed."""
    period_s = line.fixed_period_s if timing == "fixed" else None
    return f" every {period_s:.4g} s" if period_s else ""


def labels_of(order: Order) -> str:
    """Its lot and its operator, and whether bad pipes are made again."""
    labels = (
        order.lot and f"lot {order.lot}",
        order.operator and f"by {order.operator}",
        "remakes" if order.remake else "",
    )
    return one_line(", ".join(filter(None, labels)))


def what_is_left(entry: QueuedOrder) -> str:
    return f"{plural(entry.pipes_left, 'pipe')} left of {order_summary(entry.order)}"


def moment(in_s: float | None, now: datetime, speed: float = 1.0) -> datetime | None:
    """When so much process time will have passed, on a plant that runs at `speed`."""
    if in_s is None or not in_s / speed < _FURTHEST_S:
        return None
    return (now + timedelta(seconds=in_s / speed)).astimezone()


def what_lies_ahead(snapshot: Snapshot, now: datetime, speed: float) -> str:
    """When the order will be done and the operator next needed, as times of day."""
    if snapshot.state in (State.STOPPING, State.ABORTING):
        return ""
    finish, step = (moment(s, now, speed) for s in (snapshot.finish_in_s, snapshot.next_step_in_s))
    told = [f"Done at about {time_of_day(finish, now)}."] if finish else []
    if snapshot.stops_after_pipe:
        told = ["It stops at the next cut."]
    if step and snapshot.next_step and not snapshot.prompt:
        told.append(f"Next by hand: {NAMES[snapshot.next_step]} at {time_of_day(step, now)}.")
    return " ".join(told)


def waiting_ends_s(schedule: Schedule, machine: Machine) -> list[float | None]:
    """By the plan, when each waiting order is made, counted from the end of the one in hand."""
    begun, each_s = schedule.begun and schedule.begun.order, []
    try:
        last = plan_line(begun.lines[-1], machine, begun.timing) if begun else None
        for entry in schedule.waiting:
            plans = plan_order(entry.order, machine, last)
            each_s.append(overall_s(plans, machine))
            last = plans[-1]
    except InputError:  # the machine file has changed since
        return [None] * len(schedule.waiting)
    return list(accumulate(each_s))
