"""What must be true before pressure or motion. Every start, resume and jog passes through here."""

from controller.supervision.plc_watch import PlcWatch
from models.errors import InputError
from models.plc.interface import INTERFACE_VERSION, Status

_CHECK = "Run `extruder plc check`."
_FORCES = ("core_force_n", "plate_force_n")


class UnsafeRingError(InputError):
    """The material in the head must not be pressed again."""

    def __init__(self, why: str) -> None:
        self.why = why.rstrip(".")
        remedy = "Start a new run, which cleans the machine out."
        super().__init__(f"resuming is unsafe: {self.why}", remedy)


def check_machine(plc: PlcWatch, owner: int) -> Status:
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
    _check_readings(plc, status)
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


def _check_readings(plc: PlcWatch, status: Status) -> None:
    for signal in ("pressure_mpa", "piston_mm", "core_mm", "plate_mm", *_FORCES):
        if why := plc.readings.impossible.get(signal):
            raise InputError(why, _CHECK)
        if getattr(status, signal) is None and signal not in ("piston_mm", *_FORCES):
            raise InputError(f"the PLC has no valid reading of {signal}", _CHECK)
