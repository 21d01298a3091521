"""What must be true before pressure or motion. Every start, resume and jog passes through here."""

from controller.supervision.plc_watch import PlcWatch
from models.errors import InputError
from models.machine import Machine
from models.plc.interface import INTERFACE_VERSION, Status

_CHECK = "Run `extruder plc check`."
_PAST_THE_END_MM = 5.0  # a position further out than this is a wrong map or a wrong scale
_UNDER_ZERO_MPA, _OVER_CEILING = 0.5, 1.2  # likewise of the pressure


class UnsafeRingError(InputError):
    """The material in the head must not be pressed again."""

    def __init__(self, why: str) -> None:
        self.why = why.rstrip(".")
        remedy = "Start a new run, which cleans the machine out."
        super().__init__(f"resuming is unsafe: {self.why}", remedy)


def check_machine(machine: Machine, plc: PlcWatch, owner: int) -> Status:
    """Gives the status that passed, or raises `InputError`."""
    status = plc.status
    if not (status and plc.link_up):
        raise InputError(
            f"the PLC does not answer ({plc.error.rstrip('.')})",
            "Check its address and its cable, or run `extruder plc check`.",
        )
    if status.version != INTERFACE_VERSION:
        raise InputError(
            f"the PLC reports interface version {status.version}, not {INTERFACE_VERSION}", _CHECK
        )
    if status.owner not in (0, owner):
        raise InputError("another controller owns the PLC", "Stop that one first.")
    check_interlocks(status)
    _check_readings(machine, status)
    check_vented(plc)
    return status


def check_interlocks(status: Status) -> None:
    if status.estop_pressed:
        raise InputError("the emergency stop is pressed", "Release it.")
    if not status.guard_closed:
        raise InputError("a guard is open", "Close it.")


def check_vented(plc: PlcWatch) -> None:
    if not plc.vented:
        reading = plc.status.pressure_mpa if plc.status and plc.link_up else None
        shown = "cannot be read" if reading is None else f"reads {reading:.1f} MPa"
        raise InputError(
            f"the pressure has not been seen to fall, and {shown}",
            "Open nothing. Read the gauge, and vent by hand if need be.",
        )


def _check_readings(machine: Machine, status: Status) -> None:
    over_mm = _PAST_THE_END_MM
    plausible = {
        "pressure_mpa": (-_UNDER_ZERO_MPA, _OVER_CEILING * machine.pressure.ceiling_mpa),
        "piston_mm": (-over_mm, machine.piston.travel_mm + over_mm),
        "core_mm": (-machine.core.stroke_max_mm - over_mm, over_mm),
        "plate_mm": (-over_mm, machine.head.friction_length_mm + over_mm),
    }
    for signal, (low, high) in plausible.items():
        value = getattr(status, signal)
        if value is None and signal != "piston_mm":
            raise InputError(f"the PLC has no valid reading of {signal}", _CHECK)
        if value is not None and not low <= value <= high:
            raise InputError(
                f"the PLC's {signal} reads {value:g}, outside the possible {low:g} to {high:g}",
                _CHECK,
            )
