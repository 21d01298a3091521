"""What a controller did after its last checkpoint, by the PLC's counters and its own rules."""

from controller.cycle import length
from controller.records import Checkpoint
from controller.supervision.gate import UnsafeRingError
from models.machine import Machine
from models.order import Order
from models.plc.interface import COUNTER_MODULUS, Status
from models.process.strokes import stroke_towards_cut_mm

STILL_MM = 0.5  # a plate that reads within this of its record has not moved
_STEPS_MAX = 3
_STEP_OVERSHOOT = 1.1  # times its length
_PLATE_PLAY_MM, _PLATE_SD = 0.2, 6.0  # by which its reading may differ for nothing


def since(
    machine: Machine, order: Order, status: Status, saved: Checkpoint
) -> tuple[float, float | None]:
    """The front, with any pipe that has been cut since still on it, and that pipe's length.

    The PLC keeps only the last stroke's travel. The others were what the cycle would have chosen.
    """
    if status.plate_fitted:
        return _front_on_plate_mm(machine, status, saved), None
    strokes = (status.stroke_count - saved.stroke_count) % COUNTER_MODULUS
    was_cut, core = status.cut_count != saved.cut_count, machine.core
    lost_mm = max(saved.belief.lost_motion_mm.value, 0.0) if saved.belief else 0.0
    lost_mm = saved.pace.lost_motion_mm if saved.pace else lost_mm
    ordered_mm = order.lines[saved.item].length_mm
    exit_mm, front_mm, cut_mm = machine.head.friction_length_mm, saved.front_mm, None
    end_mm = exit_mm + ordered_mm - length.correction_mm(saved.length_error, ordered_mm)
    for to_come in range(strokes, -1, -1):
        if was_cut and cut_mm is None and end_mm - front_mm < core.stroke_min_mm / 2:
            cut_mm, end_mm = front_mm - exit_mm, front_mm + ordered_mm
        travel_mm = stroke_towards_cut_mm(core, saved.stroke_mm, lost_mm, end_mm - front_mm)
        if to_come:
            travel_mm = travel_mm if to_come > 1 else status.stroke_travel_mm or 0.0
            front_mm += max(travel_mm - lost_mm, 0.0)
    if was_cut and cut_mm is None:
        raise UnsafeRingError("the machine has cut pipe since")
    return front_mm, cut_mm


def _front_on_plate_mm(machine: Machine, status: Status, saved: Checkpoint) -> float:
    step_mm = max(machine.plate.step_mm, saved.stroke_mm)
    ahead_mm = (status.plate_mm or 0.0) - saved.front_mm
    # A jog leaves no time stamp, and leaves the ring behind.
    steps = _STEPS_MAX if status.move_ended_ms != saved.move_ended_ms else 0
    slack_mm = _PLATE_PLAY_MM + _PLATE_SD * machine.sensors.position_noise_mm
    if saved.plate_done:  # the ring may have stalled behind the plate's last step
        steps = 1
    if saved.plate_off or not -slack_mm < ahead_mm < _STEP_OVERSHOOT * steps * step_mm + slack_mm:
        raise UnsafeRingError("the retaining plate is not where the run left it")
    return saved.front_mm + (0.0 if saved.plate_done else ahead_mm)
