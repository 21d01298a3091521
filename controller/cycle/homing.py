"""Nothing is filled until the axes read where the cycle assumes them to be."""

import math
from collections.abc import Generator

from controller.alarms.catalogue import Trip
from controller.cycle.commands import Commands, Work
from controller.cycle.production import Production
from models.plc.allowances import fill_allowance_s, jog_allowance_s, way_s
from models.plc.interface import END_STOP_MM, Code

_PLAY_MM, _NOISE_SD = 0.2, 6
# Any gap before the plate fills with slurry, so a try aims as far past the stop as a PLC allows.
_PAST_THE_STOP_MM = (0.6 * END_STOP_MM, 0.3 * END_STOP_MM, 0)
_READ_WITHIN_S = 2.0  # a sensor that stays dead trips by itself well before this


def go_home(production: Production, commands: Commands) -> Work:
    """For an empty head. An axis that was left out is driven back."""
    machine, journal = production.machine, production.journal
    if not production.status.plate_fitted:
        raise Trip("not_home", "the plate is not fitted")
    most_mm = _PLAY_MM + _NOISE_SD * machine.sensors.position_noise_mm
    for axis, code in (("plate", Code.JOG_PLATE), ("core", Code.JOG_CORE)):
        if abs(at_mm := (yield from _read(production, axis))) > most_mm:
            journal.event("homing", f"The {axis} stands at {at_mm:.1f} mm, and is driven home.")
        for past_mm in _PAST_THE_STOP_MM:
            if abs(at_mm) > most_mm:
                by_mm = -at_mm - math.copysign(past_mm, at_mm)
                yield from _jog(commands, code, by_mm, way_s(machine, axis, by_mm))
                at_mm = yield from _read(production, axis)
        if abs(at_mm) > most_mm:
            raise Trip("not_home", f"the {axis} reads {at_mm:.1f} mm, and cannot be driven to 0")


def draw_piston_back(production: Production, commands: Commands) -> Work:
    """Before a person is asked for a top fill. The request stays open, for their confirmation.

    A PLC may leave this move to the person, so it is waited for only while it seems to go on.
    """
    machine, journal = production.machine, production.journal
    seen_mm = _PLAY_MM + _NOISE_SD * machine.sensors.position_noise_mm
    seen_mm = max(seen_mm, machine.sensors.position_step_mm)
    still_s = jog_allowance_s(way_s(machine, "piston", seen_mm)) / 2
    latest_s = journal.time_s + fill_allowance_s(way_s(machine, "piston", machine.piston.travel_mm))
    least_mm, moved_s = math.inf, journal.time_s
    commands.send(Code.TOP_FILL)
    while not commands.finished and journal.time_s < min(moved_s + still_s, latest_s):
        yield
        at_mm = production.status.piston_mm
        if at_mm is None and not production.status.piston_at_end:
            moved_s = journal.time_s
        elif at_mm is not None and at_mm < least_mm - seen_mm:
            least_mm, moved_s = at_mm, journal.time_s
    if commands.finished:
        yield from commands.wait()


def _jog(commands: Commands, code: Code, by_mm: float, usual_s: float) -> Work:
    try:
        yield from commands.do(code, by_mm, within_s=jog_allowance_s(usual_s))
    except Trip as trip:
        if trip.code != "command_refused":
            raise


def _read(production: Production, axis: str) -> Generator[None, None, float]:
    deadline_s = production.journal.time_s + _READ_WITHIN_S
    while (at_mm := getattr(production.status, f"{axis}_mm")) is None:
        if production.journal.time_s > deadline_s:
            raise Trip("sensor_failed", f"{axis}_mm has no valid reading")
        yield
    return float(at_mm)
