"""How long the controller waits for a move, before it takes the drive to be stuck."""

from models.machine import Machine

MOVE_SHARE = 1.3  # times what the machine file's speeds give
# Of that time again, for a drive that is still moving. The exercise gives none, so that a drive
# which passes it has time in hand.
GRACE_SHARE = 0.5
SCANS_S = 0.1  # of the time allowed, two of the controller's scans are lost to the link


def way_s(machine: Machine, axis: str, distance_mm: float) -> float:
    """The usual time for one way of the piston, the core or the plate."""
    if axis == "piston":
        speed_mm_per_s, delay_s = machine.piston.fill_speed_mm_per_s, machine.sensors.delay_s
    else:
        speed_mm_per_s, delay_s = getattr(machine, axis).speed_mm_per_s, 0.0
    standing_s = machine.core.valve_delay_s + machine.drives.late_s(delay_s)
    return standing_s + abs(distance_mm) / speed_mm_per_s


def move_allowance_s(usual_s: float) -> float:
    """For a stroke or a step of the plate."""
    return MOVE_SHARE * usual_s + 0.5


def jog_allowance_s(usual_s: float) -> float:
    """For a jog, whose drive may be cold."""
    return 1.5 * usual_s + 2


def fill_allowance_s(usual_s: float) -> float:
    """For a fill, which unplugs first."""
    return 1.5 * usual_s + 5


def homing_allowance_s(machine: Machine) -> float:
    """For a PLC that takes each axis home in turn, from the far end of its travel."""
    travels_mm = {
        "plate": machine.head.friction_length_mm,
        "core": machine.core.stroke_max_mm,
        "piston": machine.piston.travel_mm,
    }
    return fill_allowance_s(sum(way_s(machine, *each) for each in travels_mm.items()))
