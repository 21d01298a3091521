"""Manual mode: one jog at a time, with the machine vented and the PLC's interlocks in force."""

import math

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.cycle.commands import Commands, Work
from controller.requests import Axis
from models.errors import InputError
from models.machine import Machine
from models.plc.allowances import jog_allowance_s, way_s
from models.plc.interface import Code, Result

_WHY: dict[tuple[Axis, int], str] = {
    ("piston", Result.REFUSED_LIMIT): "that would pass the limit of its travel",
    ("core", Result.REFUSED_LIMIT): "that would pass the limit of its travel",
    ("plate", Result.REFUSED_LIMIT): "that would pass its limit, at the pipe's end or the exit",
    ("plate", Result.REFUSED_INTERLOCK): "it is not fitted, or an interlock is open",
}


class Manual:
    def __init__(self, machine: Machine, commands: Commands, journal: Journal) -> None:
        self._machine, self._commands, self._journal = machine, commands, journal
        head, core, piston = machine.head, machine.core, machine.piston
        self._drives = {
            "piston": (Code.JOG_PISTON, piston.travel_mm),
            "core": (Code.JOG_CORE, core.stroke_max_mm),
            "plate": (Code.JOG_PLATE, head.friction_length_mm),
        }
        self._jog: tuple[Axis, float] | None = None

    def jog(self, axis: Axis | None, distance_mm: float) -> None:
        if axis is None or axis not in self._drives:
            raise InputError(f"the axis must be one of {', '.join(self._drives)}")
        _, travel_mm = self._drives[axis]
        if not (math.isfinite(distance_mm) and 0 < abs(distance_mm) <= travel_mm):
            raise InputError(f"the {axis} moves at most {travel_mm:g} mm")
        if self._jog:
            raise InputError("the last jog has not finished")
        self._jog = axis, distance_mm

    def work(self) -> Work:
        """Carries out each jog as it comes, and says how it went."""
        alarms = self._journal.alarms
        while True:
            yield
            if not self._jog:
                continue
            axis, distance_mm = self._jog
            code, _ = self._drives[axis]
            within_s = jog_allowance_s(way_s(self._machine, axis, distance_mm))
            try:
                yield from self._commands.do(code, distance_mm, within_s=within_s)
                alarms.clear("jog_refused", at_once=True)
                self._journal.event("jog", f"The {axis} moved {distance_mm:+g} mm.")
            except Trip as trip:
                if trip.code != "command_refused":
                    raise
                why = _WHY.get((axis, self._commands.result), self._commands.refusal)
                alarms.raise_("jog_refused", f"the {axis} did not move, because {why}")
                self._journal.event("jog", f"The {axis} did not move {distance_mm:+g} mm: {why}.")
            self._jog = None
