"""Whether a register map can carry the values that its machine will produce."""

import math
from typing import NamedTuple, Protocol

from models.machine_parts import Core, Head, Piston, Plate, Pressure, Sensors
from models.plc.blocks import unit_of
from models.plc.interface import DONE_BY_HAND
from models.plc.register_map import RegisterMap
from models.plc.signal import Signal

_COARSEST_COMMAND = 0.02  # mm or MPa: a step of this size spoils no move and no pressure


class Parts(Protocol):
    """A `Machine`, as far as it bears on the registers."""

    @property
    def head(self) -> Head: ...
    @property
    def piston(self) -> Piston: ...
    @property
    def core(self) -> Core: ...
    @property
    def plate(self) -> Plate: ...
    @property
    def pressure(self) -> Pressure: ...
    @property
    def sensors(self) -> Sensors: ...
    @property
    def plc(self) -> RegisterMap: ...


class Range(NamedTuple):
    lowest: float
    highest: float
    coarsest_step: float
    # The machine file's key that sets `coarsest_step`, if one does.
    step_key: str = ""


def working_ranges(machine: Parts) -> dict[str, Range]:
    """What each scaled signal has to hold, by its name."""
    sensors, pressure = machine.sensors, machine.pressure

    def measured(lowest: float, highest: float, noise: str) -> Range:
        # Rounding to steps of q adds noise of q/√12, which the estimator must have been told of.
        step = math.sqrt(12) * getattr(sensors, noise)
        return Range(lowest, highest, step, f"sensors.{noise}")

    force = measured(0, pressure.ceiling_mpa * machine.head.area_mm2, "force_noise_n")
    stroke_mm = machine.core.stroke_max_mm
    longest = max(
        machine.piston.travel_mm, machine.head.friction_length_mm, stroke_mm, machine.plate.step_mm
    )
    ramp = pressure.ramp_mpa_per_s
    return {
        "pressure_mpa": measured(0, pressure.ceiling_mpa, "pressure_noise_mpa"),
        "piston_mm": measured(0, machine.piston.travel_mm, "position_noise_mm"),
        "core_mm": measured(-stroke_mm, 0, "position_noise_mm"),
        "plate_mm": measured(0, machine.head.friction_length_mm, "position_noise_mm"),
        "stroke_travel_mm": measured(0, stroke_mm, "position_noise_mm"),
        "core_force_n": force,
        "plate_force_n": force,
        "stroke_force_n": force,
        "value": Range(-longest, max(longest, pressure.ceiling_mpa), _COARSEST_COMMAND),
        "rate": Range(0, ramp, ramp / 5, "pressure.ramp_mpa_per_s"),
    }


def check_ranges(machine: Parts) -> None:
    """Raises ValueError, naming the first signal whose register will not do."""
    ranges = working_ranges(machine)
    for block in ("status", "command"):
        for name, signal in getattr(machine.plc, block).signals():
            if name in ranges and (trouble := _trouble(signal, ranges[name], unit_of(name))):
                raise ValueError(f"plc.{block}.{name} {trouble}")
    value = machine.plc.command.value
    for exact in (0.0, DONE_BY_HAND):
        stored = (exact - value.offset) * (1 / value.scale)
        if value.type != "float32" and value.value_of(round(stored)) != exact:
            raise ValueError(
                f"plc.command.value cannot hold exactly {exact:g}, which some commands need: "
                "use a scale such as 0.01, and a whole offset"
            )


def _trouble(signal: Signal, needed: Range, unit: str) -> str:
    lowest, highest = signal.value_range
    span = f"{needed.lowest:g} to {needed.highest:g} {unit}"
    if lowest > needed.lowest or highest < needed.highest:
        return (
            f"holds {lowest:g} to {highest:g} as {signal.type}, and this machine needs {span}: "
            "change its type, scale or offset"
        )
    for marker in signal.markers:
        if needed.lowest <= signal.value_of(marker) <= needed.highest:
            return (
                f"has the dead marker {marker:g}, which is also a live reading of "
                f"{signal.value_of(marker):g}: choose one outside {span}"
            )
    # A float's own rounding is left out: no finer type could be asked for.
    if signal.type != "float32" and abs(signal.scale) > needed.coarsest_step:
        other = f", or raise {needed.step_key}" if needed.step_key else ""
        return (
            f"moves in steps of {abs(signal.scale):g} {unit}, and this machine needs "
            f"{needed.coarsest_step:.2g} or finer: use a smaller scale{other}"
        )
    return ""
