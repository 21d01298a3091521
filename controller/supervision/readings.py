"""A reading that cannot be true is a failed sensor, and proves nothing."""

from dataclasses import replace

from models.machine import Machine
from models.plc.interface import Status

# A position further out than this is a wrong map, a wrong scale or no signal. The piston may have
# the share of its travel instead, since a long sensor's error of scale adds up.
_PAST_THE_END_MM, _PAST_THE_END_SHARE = 5.0, 0.01
_UNDER_ZERO_MPA, _OVER_CEILING = 0.5, 1.2  # likewise of the pressure
# Of the ceiling's push on the ring. A tare is far less, and an open 4-20 mA loop reads a quarter.
_FORCE_UNDER_ZERO, _FORCE_MAX = 0.05, 10


class Readings:
    def __init__(self, machine: Machine) -> None:
        over_mm, push_n = _PAST_THE_END_MM, machine.pressure.ceiling_mpa * machine.head.area_mm2
        forces_n = -_FORCE_UNDER_ZERO * push_n, _FORCE_MAX * push_n
        piston_over_mm = max(over_mm, _PAST_THE_END_SHARE * machine.piston.travel_mm)
        self._possible = (
            ("pressure_mpa", -_UNDER_ZERO_MPA, _OVER_CEILING * machine.pressure.ceiling_mpa),
            ("piston_mm", -piston_over_mm, machine.piston.travel_mm + piston_over_mm),
            ("core_mm", -machine.core.stroke_max_mm - over_mm, over_mm),
            ("plate_mm", -over_mm, machine.head.friction_length_mm + over_mm),
            ("stroke_travel_mm", -over_mm, machine.core.stroke_max_mm + over_mm),
            *((name, *forces_n) for name in ("core_force_n", "plate_force_n", "stroke_force_n")),
        )
        self.impossible: dict[str, str] = {}  # by signal, in the latest status

    def believable(self, status: Status) -> Status:
        """With each impossible reading as a missing one."""
        self.impossible = {
            name: f"the PLC's {name} reads {value:g}, outside the possible {low:g} to {high:g}"
            for name, low, high in self._possible
            if (value := getattr(status, name)) is not None and not low <= value <= high
        }
        return replace(status, **dict.fromkeys(self.impossible)) if self.impossible else status  # type: ignore[arg-type]
