"""The `[io]` table of a machine file: where it differs from the wiring that is printed."""

import re
from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from models.schema import Table

PointName = Literal[
    "pressure_mpa",
    "piston_mm",
    "core_mm",
    "plate_mm",
    "core_force_n",
    "plate_force_n",
    "piston_at_back",
    "piston_at_end",
    "guard_closed",
    "estop_released",
    "top_fill_done",
    "plug_done",
    "remove_plate_done",
    "cut_done",
    "clean_out_done",
    "piston_mm_per_s",
    "core_mm_per_s",
    "plate_mm_per_s",
    "pressure_valve_mpa",
    "close_vent",
    "unplug",
    "piston_release",
    "piston_enable",
    "core_enable",
    "plate_enable",
    "top_fill_request",
    "plug_request",
    "remove_plate_request",
    "cut_request",
    "clean_out_request",
]
Count = Annotated[int, Field(ge=-(1 << 24), le=1 << 24)]  # a REAL holds no more exactly
Amount = Annotated[float, Field(ge=-1e9, le=1e9)]
ADDRESSES = 1024  # of each kind, in OpenPLC
_ADDRESS = re.compile(r"%[IQ](?:W([0-9]{1,4})|X([0-9]{1,4})\.[0-7])")


class Point(Table):
    name: PointName = Field(description="As in the wiring list")
    at: str | None = Field(default=None, description='Its address, such as "%IW3" or "%QX0.5"')
    span: tuple[Amount, Amount] | None = Field(
        default=None, description="What a sensor reads at the two ends of its signal"
    )
    counts: tuple[Count, Count] | None = Field(
        default=None, description="The card's numbers at those ends, or at a valve's"
    )
    inverted: bool = Field(default=False, description="For a switch that is off when it is true")

    @field_validator("at")
    @classmethod
    def _is_an_address(cls, at: str | None) -> str | None:
        if at is None:
            return None
        at = re.sub(r"(?<=[WX])0+(?=[0-9])", "", at.strip().upper())
        found = _ADDRESS.fullmatch(at)
        if not found or int(found[1] or found[2]) >= ADDRESSES:
            raise ValueError(
                f"must be a word such as %IW3 or a bit such as %QX0.5, numbered under {ADDRESSES}"
            )
        return at

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        for key, ends in (("span", self.span), ("counts", self.counts)):
            if ends and abs(ends[0] - ends[1]) < 1:
                raise ValueError(f"the two ends of {self.name}'s {key} must differ by 1 or more")
        return self


class Io(Table):
    cycle_ms: int = Field(default=10, ge=2, le=20, description="The period of the PLC's task")
    points: tuple[Point, ...] = Field(
        default=(), description="The points that are not as `extruder plc wiring` lists them"
    )

    @model_validator(mode="after")
    def _names_each_once(self) -> Self:
        for name, times in Counter(point.name for point in self.points).items():
            if times > 1:
                raise ValueError(f"points has {name} {times} times: keep one")
        return self
