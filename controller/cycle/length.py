"""The correction that a measured pipe gives to the lengths of those that follow."""

from controller.records import LengthError, Pipe
from controller.requests import Inspection
from models.errors import InputError

# Lost motion and the saw's kerf explain this much. Any more is taken for a slip of the pen.
_PLAUSIBLE_MM, _PLAUSIBLE = 5.0, 0.05


def measured(
    inspection: Inspection, ring_key: str, error: LengthError | None
) -> tuple[LengthError | None, str]:
    """The error of this ring after an inspection, and what has become of it in words."""
    pipe, measured_mm = inspection.pipe, inspection.length_mm
    if measured_mm is None or pipe.ring_key != ring_key:
        return error, ""
    try:
        error = error_of(pipe, measured_mm)
    except InputError as refusal:
        return error, f" {refusal.cause.capitalize()}."
    way = "longer" if error.error_mm < 0 else "shorter"
    return error, (
        f" It measures {measured_mm:g} mm, so this ring's pipes are now cut"
        f" {abs(error.error_mm):.1f} mm {way} than the machine measures."
    )


def error_of(pipe: Pipe, measured_mm: float) -> LengthError:
    """Against the length before any correction, so that one measurement never counts twice."""
    reckoned_mm = pipe.length_mm - pipe.correction_mm
    most_mm = max(_PLAUSIBLE_MM, _PLAUSIBLE * reckoned_mm)
    if pipe.length_is_uncertain:
        raise InputError("that pipe lost a move, so its length says nothing of the others")
    if abs(measured_mm - reckoned_mm) > most_mm:
        raise InputError(
            f"{measured_mm:g} mm is over {most_mm:.0f} mm from the {reckoned_mm:.1f} mm that the "
            "machine measured, so it corrects no other pipe"
        )
    return LengthError(measured_mm - reckoned_mm, measured_mm)


def correction_mm(error: LengthError | None, length_mm: float) -> float:
    """How much longer than reckoned a pipe of this length comes out.

    One pipe cannot tell an error that grows with the length from one that does not, so this takes
    whichever of the two gives the smaller correction.
    """
    return error.error_mm * min(length_mm / error.length_mm, 1.0) if error else 0.0
