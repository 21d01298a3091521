"""A machine: the extruder's geometry, drives, sensors and PLC."""

from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from models.machine_parts import (
    Core,
    Driven,
    HandStep,
    Head,
    Operator,
    Piston,
    Plate,
    Pressure,
    Sensors,
    slowed,
)
from models.plc.drives import Drives
from models.plc.io import Io
from models.plc.ranges import check_ranges
from models.plc.register_map import RegisterMap
from models.schema import Name, Table

__all__ = [
    "Core",
    "HandStep",
    "Head",
    "Machine",
    "Operator",
    "Piston",
    "Plate",
    "Pressure",
    "Sensors",
]


class Machine(Table):
    format: Literal[1] = Field(default=1, description="Version of this file format")
    name: Name = Field(description="Shown on screens, and part of the MQTT topics")
    head: Head
    piston: Piston
    core: Core = Field(default=Core(), validate_default=True)
    plate: Plate = Field(default=Plate(), validate_default=True)
    pressure: Pressure = Field(default=Pressure(), validate_default=True)
    sensors: Sensors = Sensors()
    operator: Operator = Operator()
    drives: Drives = Field(default=Drives(), description="The valves, for the PLC's program")
    io: Io = Field(default=Io(), description="The PLC's wiring, for `plc program --project`")
    plc: RegisterMap = RegisterMap()

    @field_validator("piston", "core", "plate", "pressure")
    @classmethod
    def _suits_the_pump(cls, part: Driven, info: ValidationInfo) -> Driven:
        """Here, so that the plan, the controller and the PLC's program have the same speeds."""
        piston = part if isinstance(part, Piston) else info.data.get("piston")
        return slowed(part, info.data["head"], piston) if piston and "head" in info.data else part

    @model_validator(mode="after")
    def _registers_hold_its_values(self) -> Self:
        check_ranges(self)
        return self

    @property
    def pipe_per_piston(self) -> float:
        """Length of annulus that holds what one millimetre of piston travel displaces."""
        return self.piston.area_mm2 / self.head.area_mm2

    def measures(self, signal: str) -> bool:
        """Whether the PLC reports this field of `Status`."""
        return getattr(self.plc.status, signal) is not None

    def resolution(self, signal: str) -> float:
        """One count of this field of `Status`, in its unit; 0 if it is a float or absent."""
        stored = getattr(self.plc.status, signal)
        return 0.0 if stored is None or stored.type == "float32" else float(abs(stored.scale))
