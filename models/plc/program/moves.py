"""Whether the block's position loop can make a machine's moves, truly and in time."""

import math

from models.errors import InputError
from models.machine import Machine
from models.plc.allowances import MOVE_SHARE, SCANS_S, move_allowance_s, way_s

_CLOSING = 1.29  # the rate at which the distance left decays, in times the loop's gain


def in_position_mm(machine: Machine) -> float:
    """Wide enough that neither noise nor a coarse count keeps an axis from settling."""
    sensors = machine.sensors
    return max(0.05 + 4 * sensors.position_noise_mm, sensors.position_step_mm)


def patience_s(machine: Machine) -> float:
    """A move is given up after this and twice its travel time, which outlasts the controller."""
    return machine.core.valve_delay_s + 3 + 2 * machine.drives.late_s(machine.sensors.delay_s)


def check_moves(machine: Machine) -> None:
    _check_window(machine)
    _check_stroke_time(machine)


def _check_window(machine: Machine) -> None:
    window_mm = in_position_mm(machine)
    shortest_mm = min(machine.core.stroke_min_mm, machine.plate.step_mm)
    if window_mm > shortest_mm / 4:
        coarse = window_mm == machine.sensors.position_step_mm
        key = "position_step_mm" if coarse else "position_noise_mm"
        raise InputError(
            f"with sensors.{key} = {getattr(machine.sensors, key):g} the PLC's program can stop an "
            f"axis only to within {window_mm:.2g} mm, which is over a quarter of the shortest "
            f"move, {shortest_mm:g} mm",
            "Fit better sensors, or raise core.stroke_min_mm and plate.step_mm.",
        )


def _check_stroke_time(machine: Machine) -> None:
    """Slowing down takes as long however fast the core is, and the time allowed does not."""
    core, drives = machine.core, machine.drives
    closing_per_s = _CLOSING / max(drives.lag_s / 0.35, 4 * drives.lag_s - 0.035)  # as in the block
    slowing_mm = core.speed_mm_per_s / closing_per_s
    # At this length, the time allowed begins to grow faster than the time taken.
    stroke_mm = min(max(slowing_mm / MOVE_SHARE, core.stroke_min_mm), core.stroke_max_mm)
    slowing_mm = min(max(slowing_mm, in_position_mm(machine)), stroke_mm)
    moving_s = (stroke_mm - slowing_mm) / core.speed_mm_per_s + drives.ramp_s
    moving_s += math.log(slowing_mm / in_position_mm(machine)) / closing_per_s
    standing_s = core.valve_delay_s + max(core.valve_delay_s, drives.settle_s) + drives.settle_s
    takes_s = 2 * moving_s + standing_s + SCANS_S
    allowed_s = move_allowance_s(2 * way_s(machine, "core", stroke_mm))
    if takes_s > allowed_s:
        raise InputError(
            f"the PLC's program slows the core as it arrives, so a stroke of {stroke_mm:.2g} mm "
            f"would take {takes_s:.2f} s, and the controller aborts it after {allowed_s:.2f} s",
            "Lower core.speed_mm_per_s, or raise core.valve_delay_s.",
        )
