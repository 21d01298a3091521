"""What the operator is asked to do by hand, and what confirming it sets going."""

from controller.snapshot import Snapshot
from hmi.text.formatting import duration
from models.machine import HandStep

TASKS: dict[HandStep, str] = {
    "top_fill": "load the slurry from the top",
    "plug": "plug the fill hole",
    "remove_plate": "remove the retaining plate",
    "cut": "cut the pipe at the exit",
    "clean_out": "clean out the machine and refit the plate",
}
NAMES: dict[HandStep, str] = {
    "top_fill": "load slurry",
    "plug": "plug",
    "remove_plate": "plate off",
    "cut": "cut",
    "clean_out": "clean out",
}
_THEN: dict[HandStep, str] = {
    "top_fill": "Confirming lets the machine go on to the plug, and then to full pressure.",
    "clean_out": "Confirming starts the fill.",
}


def pressure_now(snapshot: Snapshot) -> str:
    if snapshot.pressure_mpa is None:
        return "The pressure cannot be read."
    return f"Vented: {max(snapshot.pressure_mpa, 0.0):.1f} MPa."


def countdown(snapshot: Snapshot, speed: float = 1.0) -> str:
    """By the clock on the wall, on a plant that runs at `speed`."""
    if snapshot.prompt_left_s is None:
        return ""
    return f"{duration(snapshot.prompt_left_s / speed)} left, or the run aborts."


def consequence(snapshot: Snapshot) -> str:
    if snapshot.prompt == "cut" and (snapshot.stops_after_pipe or snapshot.pipes_left <= 1):
        if snapshot.may_go_on and not snapshot.stops_after_pipe:
            return "Confirming may put the machine under pressure, for a remake or the next order."
        return "Confirming ends the run."
    return _THEN.get(snapshot.prompt or "plug", "Confirming puts the machine under pressure.")
