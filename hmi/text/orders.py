"""Orders, the queue, and when they will be done, in words."""

from dataclasses import replace
from datetime import datetime, timedelta

from controller.cycle.condition import condition_of
from controller.cycle.expectation import Expected, expect_order
from controller.records import Checkpoint, items_of
from controller.schedule import QueuedOrder, Schedule
from controller.snapshot import Snapshot
from controller.states import AT_REST, Phase, State
from hmi.text.formatting import one_line, plural, time_of_day
from hmi.text.hand_steps import NAMES
from models.errors import InputError
from models.machine import Machine
from models.order import Order, OrderLine, Timing
from models.process.planning import plan_line, plan_order

_FURTHEST_S = 1e9  # a forecast beyond this is no date


def order_summary(order: Order) -> str:
    first = order.lines[0]
    if len(order.lines) > 1:
        return f"{plural(order.pipes, 'pipe')} in {len(order.lines)} items"
    return f"{first.pipes} × {first.length_mm:g} mm of {one_line(first.recipe.name)}"


def stroke_of(line: OrderLine, machine: Machine, timing: Timing) -> str:
    stroke = line.stroke_on(machine.core, timing)
    return stroke if isinstance(stroke, str) else f"{stroke:g} mm"


def period_of(line: OrderLine, timing: Timing) -> str:
    """To follow the stroke. Empty unless the timing is fixed or manual."""
    if timing == "manual":
        return " at the operator's word"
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


def lines_owed(order: Order, left: Checkpoint | None) -> dict[int, OrderLine]:
    """By their index: each with the pipes still to make, and as it was changed in the run."""
    if left is None:
        return dict(enumerate(order.lines))
    return {
        index: item.applied_to(order.lines[index]).model_copy(update={"pipes": pipes})
        for index, item in enumerate(items_of(order, left))
        if (pipes := item.left(order.remake))
    }


def rest_of(order: Order, left: Checkpoint | None) -> Order:
    return order.model_copy(update={"lines": tuple(lines_owed(order, left).values())})


def what_is_left(entry: QueuedOrder) -> str:
    if entry.checkpoint is None:
        return order_summary(entry.order)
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


def is_in_a_run(snapshot: Snapshot) -> bool:
    return snapshot.state not in AT_REST and snapshot.phase is not Phase.MANUAL


def waiting_ends_s(
    schedule: Schedule, machine: Machine, ring: str = "", build: str | None = None
) -> list[float | None]:
    """When each waiting order is made, counted from the end of the one in hand.

    None for one that the queue passes over. `ring` names the recipe of a ring that is at hand.
    """
    begun, time_s = schedule.begun and schedule.begun.order, 0.0
    ends_s: list[float | None] = [None] * len(schedule.waiting)
    condition, last = condition_of(machine, build), None
    runs: tuple[Expected, ...] = ()
    try:
        if begun:
            last = plan_line(begun.lines[-1], machine, begun.timing)
            runs = expect_order((last,), machine, condition, begun.timing)
        for place, entry in enumerate(schedule.waiting):
            order = rest_of(entry.order, entry.checkpoint)
            if entry.set_aside or not order.lines:
                continue
            plans = plan_order(order, machine, last)
            if last is None and order.lines[0].recipe.name == ring:
                plans = (replace(plans[0], start_up_mm=0.0), *plans[1:])
            runs = expect_order(plans, machine, condition, order.timing, *runs[-1:])
            ends_s[place] = time_s = time_s + sum(run.total_s for run in runs)
            last = plans[-1]
    except InputError:  # the machine file has changed since, and the queue will stop here
        pass
    return ends_s


class QueueForecast:
    """How long until each order is done. At rest, that is if the queue were started now."""

    def __init__(self, schedule: Schedule, machine: Machine, build: str | None = None) -> None:
        self.schedule, self._machine, self._build = schedule, machine, build
        self._planned: dict[bool, dict[int, float]] = {}

    def ends_s(self, snapshot: Snapshot) -> dict[int, float]:
        """By id, in their turn. An order that nobody can give a time for is left out."""
        running = is_in_a_run(snapshot)
        from_s = snapshot.finish_in_s if running else 0.0
        ending = snapshot.stops_after_pipe or snapshot.state in (State.STOPPING, State.ABORTING)
        if from_s is None or ending or snapshot.other_owner or not snapshot.link_up:
            return {}
        if running not in self._planned:
            self._planned[running] = self._plan(running)
        return {order_id: from_s + end_s for order_id, end_s in self._planned[running].items()}

    def finish_s(self, snapshot: Snapshot) -> float | None:
        """When the machine will next stand idle."""
        return max(self.ends_s(snapshot).values(), default=None)

    def _plan(self, running: bool) -> dict[int, float]:
        schedule = self.schedule
        in_hand = {schedule.begun.id: 0.0} if running and schedule.begun else {}
        if not running and (entries := schedule.entries):
            waiting = (replace(entries[0], set_aside=False), *entries[1:])
            schedule = replace(schedule, begun=None, waiting=waiting)
        ends_s = waiting_ends_s(schedule, self._machine, schedule.ring, self._build)
        timed = zip(schedule.waiting, ends_s, strict=True)
        return in_hand | {entry.id: end_s for entry, end_s in timed if end_s is not None}
