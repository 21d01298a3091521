"""How a ring that a run has left stands now, by its checkpoint and the PLC's own counters."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller import host_clock
from controller.head.charge import too_old
from controller.records import Checkpoint, items_of
from controller.supervision.gate import UnsafeRingError
from controller.supervision.plc_watch import PlcWatch
from models.machine import HandStep, Machine
from models.order import Order
from models.plc.interface import COUNTER_MODULUS, Status
from models.recipe import Recipe

# A killed controller loses the record of its last second, and no more.
_UNRECORDED_STROKES_MAX = 10
_UNRECORDED_STEPS_MAX = 3
_STEP_OVERSHOOT = 1.1  # times its length
_STILL_MM = 0.5  # a plate that reads within this of its record has not moved
_PLATE_PLAY_MM, _PLATE_SD = 0.2, 6.0  # by which its reading may differ for nothing


class LeftRing(NamedTuple):
    """What the last run left in the head."""

    recipe: Recipe
    checkpoint: Checkpoint

    def is_untouched(self, status: Status) -> bool:
        """No stroke or cut has been made since, by any controller."""
        saved = self.checkpoint
        return (saved.stroke_count, saved.cut_count) == (status.stroke_count, status.cut_count)


class Handover(NamedTuple):
    """What a run starts from."""

    checkpoint: Checkpoint | None  # it has a front if its ring is to be used
    unrecorded_cut_mm: float | None
    half_done: HandStep | None  # to be confirmed before any pressure


def take_over(
    machine: Machine,
    order: Order,
    plc: PlcWatch,
    status: Status,
    saved: Checkpoint | None,
    left: LeftRing | None,
    keep_ring: bool,
) -> Handover:
    """With `saved`, the order is continued. With `keep_ring`, a new one may follow on `left`.

    Raises `UnsafeRingError` if `saved` has a ring that must not be pressed again.
    """
    begun, cut_mm = None, None
    if saved:
        begun, cut_mm = _continue_order(machine, order, plc, status, saved)
    elif keep_ring and left:
        begun = follow_on(machine, order, plc, status, left)
    opened = left.checkpoint.hand_step if left and left.is_untouched(status) else None
    if not (begun and begun.front_mm):
        # The PLC may know nothing of what that step put into the machine, or took off it.
        half_done = opened or (saved and saved.hand_step)
        return Handover(begun, None, "clean_out" if half_done else None)
    if opened and opened != begun.hand_step:
        step = opened.replace("_", " ")
        raise UnsafeRingError(f"the hand step '{step}' has been begun since, and not confirmed")
    return Handover(begun, cut_mm, begun.hand_step)


def _continue_order(
    machine: Machine, order: Order, plc: PlcWatch, status: Status, saved: Checkpoint
) -> tuple[Checkpoint, float | None]:
    """The checkpoint brought up to date, and the length of any pipe that was cut since."""
    items = items_of(order, saved)
    turns = [*range(saved.item, len(items)), *range(saved.item)]
    line = order.lines[next((i for i in turns if items[i].left(order.remake)), turns[0])]
    if saved.unsafe and status.charged:
        raise UnsafeRingError(saved.unsafe)
    # A first ring that was never measured cannot be timed from, and is no great loss.
    unmeasured = order.timing == "adaptive" and machine.measures("piston_mm")
    unmeasured &= not (saved.belief or saved.pace)
    if not (status.charged and saved.front_mm) or (unmeasured and status.plate_fitted):
        return saved.without_ring(), None

    cuts = (status.cut_count - saved.cut_count) % COUNTER_MODULUS
    front_mm = _front_mm(machine, status, saved)
    outside_mm = front_mm - machine.head.friction_length_mm
    if cuts > 1 or (cuts and outside_mm < line.length_mm / 2):
        raise UnsafeRingError("the machine has cut pipe since")
    stepped_mm = front_mm - saved.front_mm if status.plate_fitted else 0.0
    stood_s = _standstill_s(plc, status, saved)
    ring = replace(
        saved,
        front_mm=front_mm,
        least_cake_mm=max(saved.least_cake_mm - (front_mm - saved.front_mm), 0.0),
        charge_age_s=saved.charge_age_s + stood_s,
        vented_s=saved.vented_s + stood_s,
        unfollowed_mm=saved.unfollowed_mm + (stepped_mm if stepped_mm > _STILL_MM else 0.0),
    )
    if why := too_old(line.recipe, ring.charge_age_s, ring.vented_s):
        raise UnsafeRingError(why)
    return ring, min(outside_mm, line.length_mm) if cuts else None


def follow_on(
    machine: Machine, order: Order, plc: PlcWatch, status: Status, left: LeftRing
) -> Checkpoint | None:
    """The ring as a new order would take it over, if that order can."""
    saved, first = left.checkpoint, order.lines[0]
    fits = saved.front_mm - machine.head.friction_length_mm < first.length_mm
    whole = saved.plate_off and not saved.hand_step
    if not (left.is_untouched(status) and fits and whole and first.recipe.is_same_mix(left.recipe)):
        return None
    others = tuple(replace(cut, item=None) for cut in saved.cut_pipes)
    fresh = replace(saved, pipes_made=0, items=(), item=0, cut_pipes=others)
    try:
        ring, _ = _continue_order(machine, order, plc, status, fresh)
    except UnsafeRingError:
        return None
    return ring if ring.front_mm else None


def _standstill_s(plc: PlcWatch, status: Status, saved: Checkpoint) -> float:
    """By whichever clock says more. It is infinite if none has kept count since the checkpoint."""
    by_plc_s = plc.since_s(saved.boot_count, saved.clock_ms)
    by_host_s = host_clock.since_s(saved.unix_s, saved.host_boot) if saved.unix_s else None
    if by_plc_s is None and by_host_s is None and (saved.unix_s or not saved.idle_s):
        return math.inf
    since_boot_s = status.clock_ms / 1000 if status.boot_count != saved.boot_count else 0.0
    return max(by_plc_s or 0.0, by_host_s or 0.0, saved.idle_s, since_boot_s)


def _front_mm(machine: Machine, status: Status, saved: Checkpoint) -> float:
    strokes = (status.stroke_count - saved.stroke_count) % COUNTER_MODULUS
    if strokes > _UNRECORDED_STROKES_MAX:
        raise UnsafeRingError("the PLC's count of strokes is not the one that the run left")
    if status.plate_fitted:
        step_mm = max(machine.plate.step_mm, saved.stroke_mm)
        ahead_mm = (status.plate_mm or 0.0) - saved.front_mm
        # A jog leaves no time stamp, and leaves the ring behind.
        steps = _UNRECORDED_STEPS_MAX if status.move_ended_ms != saved.move_ended_ms else 0
        slack_mm = _PLATE_PLAY_MM + _PLATE_SD * machine.sensors.position_noise_mm
        if saved.plate_done:  # the ring may have stalled behind the plate's last step
            steps = 1
        if (
            saved.plate_off
            or not -slack_mm < ahead_mm < _STEP_OVERSHOOT * steps * step_mm + slack_mm
        ):
            raise UnsafeRingError("the retaining plate is not where the run left it")
        return saved.front_mm + (0.0 if saved.plate_done else ahead_mm)
    if not strokes:
        return saved.front_mm
    lost_mm = max(saved.belief.lost_motion_mm.value, 0.0) if saved.belief else 0.0
    lost_mm = saved.pace.lost_motion_mm if saved.pace else lost_mm
    travel_mm = (strokes - 1) * saved.stroke_mm + (status.stroke_travel_mm or 0.0)
    return saved.front_mm + max(travel_mm - strokes * lost_mm, 0.0)
