"""What a run starts from: the ring that the machine's record vouches for, brought up to date by the
PLC's own counters. When in doubt, the ring is not ours."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller import host_clock
from controller.head.charge import too_old
from controller.machine_record import MachineRecord, is_untouched
from controller.records import Checkpoint, items_of
from controller.supervision.gate import UnsafeRingError
from controller.supervision.plc_watch import PlcWatch
from controller.supervision.unrecorded import STILL_MM, since
from models.machine import HandStep, Machine
from models.order import Order, OrderLine
from models.plc.interface import Status
from models.process.estimation.memory import Memory


class Handover(NamedTuple):
    checkpoint: Checkpoint | None  # it has a front if its ring is to be used
    unrecorded_cut_mm: float | None = None
    half_done: HandStep | None = None  # to be confirmed before any pressure
    model: Memory | None = None


def take_over(
    machine: Machine,
    order: Order,
    plc: PlcWatch,
    status: Status,
    saved: Checkpoint | None,
    record: MachineRecord | None,
    keep_ring: bool,
) -> Handover:
    """With `saved`, the order is continued. It takes the ring if `saved` has one or `keep_ring`.

    Raises `UnsafeRingError` if the order's own ring must not be pressed again.
    """
    left = record.checkpoint if record and is_untouched(record.checkpoint, status) else None
    ring, cut_mm = None, None
    if saved and (own := _own_ring(order, status, saved, record, keep_ring)):
        ring, cut_mm = _as_it_stands(machine, order, plc, status, own)
    elif keep_ring and record and left:
        ring = follow_on(machine, order, plc, status, record, saved)
    if ring and ring.front_mm:
        same = record and left and left.ring_key == ring.ring_key
        return Handover(ring, cut_mm, ring.hand_step, record.model if record and same else None)
    # The PLC may know nothing of what a hand step put into the machine, or took off it.
    opened = record.checkpoint.hand_step if record else saved and saved.hand_step
    begun = saved and caught_up(saved, record).without_ring()
    return Handover(begun, None, "clean_out" if opened else None)


def caught_up(saved: Checkpoint, record: MachineRecord | None) -> Checkpoint:
    """The record's checkpoint, if that has seen more of the same order."""
    if record and record.checkpoint.is_of_order(saved):
        return max(saved, record.checkpoint, key=lambda each: each.pipes_made)
    return saved


def follow_on(
    machine: Machine,
    order: Order,
    plc: PlcWatch,
    status: Status,
    record: MachineRecord,
    saved: Checkpoint | None = None,
) -> Checkpoint | None:
    """The ring as another order would take it over, if that order can."""
    left, line = record.checkpoint, _line_in_hand(order, saved)
    whole = left.plate_off and not left.hand_step and left.cut_count == status.cut_count
    if not (is_untouched(left, status) and whole and line.recipe.is_same_mix(record.recipe)):
        return None
    try:
        ring, _ = _as_it_stands(machine, order, plc, status, left.for_order(saved))
    except UnsafeRingError:
        return None
    fits = ring.front_mm - machine.head.friction_length_mm < line.length_mm
    return ring if ring.front_mm and fits else None


def _own_ring(
    order: Order, status: Status, saved: Checkpoint, record: MachineRecord | None, keep_ring: bool
) -> Checkpoint | None:
    """The ring that this order left, if it is wanted and there is still one in the head."""
    if saved.unsafe and status.charged:
        raise UnsafeRingError(saved.unsafe)
    if not (status.charged and (saved.front_mm or keep_ring)):
        return None
    if not (record and is_untouched(left := record.checkpoint, status)):
        return _vouched_for(saved, status) if saved.front_mm else None
    if not left.is_of_order(saved):
        if saved.front_mm and left.hand_step:
            step = left.hand_step.replace("_", " ")
            raise UnsafeRingError(f"the hand step '{step}' has been begun since, and not confirmed")
        if saved.front_mm and not keep_ring:
            raise UnsafeRingError("another order has used the machine since")
        return None
    if saved.front_mm and saved.last_command == left.last_command:
        saved = replace(saved, length_error=left.length_error, unsafe=left.unsafe)
        return _vouched_for(saved, status)
    own = left if left.pipes_made > saved.pipes_made else left.for_order(saved)
    return own if _line_in_hand(order, own).recipe.is_same_mix(record.recipe) else None


def _vouched_for(saved: Checkpoint, status: Status) -> Checkpoint:
    if is_untouched(saved, status):
        return saved
    why = "another controller has used the machine"
    if status.cut_count != saved.cut_count:
        raise UnsafeRingError(f"{why}, which has cut pipe since")
    if status.stroke_count != saved.stroke_count:
        raise UnsafeRingError(f"{why}: the PLC's count of strokes is not the one that the run left")
    raise UnsafeRingError(f"{why} since")


def _line_in_hand(order: Order, saved: Checkpoint | None) -> OrderLine:
    items, first = items_of(order, saved), saved.item if saved else 0
    turns = [*range(first, len(items)), *range(first)]
    return order.lines[next((i for i in turns if items[i].left(order.remake)), first)]


def _as_it_stands(
    machine: Machine, order: Order, plc: PlcWatch, status: Status, saved: Checkpoint
) -> tuple[Checkpoint, float | None]:
    """The checkpoint brought up to date, and the length of any pipe that was cut since."""
    if saved.unsafe:
        raise UnsafeRingError(saved.unsafe)
    # A first ring that was never measured cannot be timed from, and is no great loss.
    unmeasured = order.timing in ("adaptive", "manual") and machine.measures("piston_mm")
    unmeasured &= not (saved.belief or saved.pace)
    if not (status.charged and saved.front_mm) or (unmeasured and status.plate_fitted):
        return saved.without_ring(), None

    front_mm, cut_mm = since(machine, order, status, saved)
    stepped_mm = front_mm - saved.front_mm if status.plate_fitted else 0.0
    stood_s = _standstill_s(plc, status, saved)
    ring = replace(
        saved,
        front_mm=front_mm,
        least_cake_mm=max(saved.least_cake_mm - (front_mm - saved.front_mm), 0.0),
        charge_age_s=saved.charge_age_s + stood_s,
        vented_s=saved.vented_s + stood_s,
        unfollowed_mm=saved.unfollowed_mm + (stepped_mm if stepped_mm > STILL_MM else 0.0),
    )
    if why := too_old(_line_in_hand(order, saved).recipe, ring.charge_age_s, ring.vented_s):
        raise UnsafeRingError(why)
    return ring, cut_mm


def _standstill_s(plc: PlcWatch, status: Status, saved: Checkpoint) -> float:
    """By whichever clock says more. It is infinite if none has kept count since the checkpoint."""
    by_plc_s = plc.since_s(saved.boot_count, saved.clock_ms)
    by_host_s = host_clock.since_s(saved.unix_s, saved.host_boot) if saved.unix_s else None
    if by_plc_s is None and by_host_s is None and (saved.unix_s or not saved.idle_s):
        return math.inf
    since_boot_s = status.clock_ms / 1000 if status.boot_count != saved.boot_count else 0.0
    return max(by_plc_s or 0.0, by_host_s or 0.0, saved.idle_s, since_boot_s)
