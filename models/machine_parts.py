"""The tables of a machine file: one for each part of the extruder."""

import math
from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from models.schema import Table

HandStep = Literal["top_fill", "plug", "remove_plate", "cut", "clean_out"]
# Of the pump's flow, that a move may take. The rest is for the water, and to recover from the dip.
PUMP_SHARE = 0.8
SLOWEST_MM_PER_S = 0.5  # of the core and the plate
_OIL_AND_AIR_MM_PER_MPA = 0.5  # of the piston's travel in a ramp, besides its give


class Head(Table):
    inner_diameter_mm: float = Field(ge=5, le=3000, description="The core, and the pipe's bore")
    outer_diameter_mm: float = Field(ge=5, le=4000, description="The pipe's outside")
    friction_length_mm: float = Field(
        ge=20, le=20_000, description="From the drains to the exit, where pipe is cut"
    )
    drain_mm: float = Field(
        default=4.0, ge=0.1, le=50, description="Drain resistance, as a length of cake"
    )
    drain_sd_mm: float = Field(
        default=4.0, ge=0.05, le=50, description="How well `drain_mm` is known, one σ"
    )
    drain_rise_mm: float = Field(
        default=2.0,
        ge=0,
        le=50,
        description="How far the drains may blind between clean-outs, as a length of cake",
    )

    @model_validator(mode="after")
    def _has_a_wall(self) -> Self:
        if self.outer_diameter_mm <= self.inner_diameter_mm:
            raise ValueError("outer_diameter_mm must be greater than inner_diameter_mm")
        return self

    @property
    def area_mm2(self) -> float:
        return math.pi / 4 * (self.outer_diameter_mm**2 - self.inner_diameter_mm**2)


class Piston(Table):
    bore_mm: float = Field(ge=5, le=5000, description="Diameter of the feed piston")
    travel_mm: float = Field(ge=20, le=20_000, description="From full to empty")
    fill_speed_mm_per_s: float = Field(
        default=10.0, ge=0.1, le=200, description="Speed of retraction while it sucks slurry in"
    )
    give_mm_per_mpa: float = Field(
        default=0.1, ge=0, le=5, description="Its elastic travel; a run measures it anew"
    )
    pump_l_per_min: float | None = Field(
        default=None,
        ge=0.01,
        le=100_000,
        description="Oil flow to its ram. Speeds that it cannot follow are lowered",
    )
    ram_bore_mm: float | None = Field(
        default=None, ge=5, le=5000, description="Of that ram, if it is not the piston's"
    )

    @property
    def area_mm2(self) -> float:
        return math.pi / 4 * self.bore_mm**2

    @property
    def top_speed_mm_per_s(self) -> float:
        """At the pump's whole flow. It is infinite if the pump is not stated."""
        one_mm_per_s = oil_l_per_min(self.ram_bore_mm or self.bore_mm, 1.0)
        return (self.pump_l_per_min or math.inf) / one_mm_per_s


def oil_l_per_min(bore_mm: float, speed_mm_per_s: float) -> float:
    """What a hydraulic cylinder swallows."""
    return math.pi / 4 * bore_mm**2 * speed_mm_per_s * 60e-6


class Core(Table):
    speed_mm_per_s: float = Field(
        default=20.0, ge=SLOWEST_MM_PER_S, le=500, description="Both ways"
    )
    valve_delay_s: float = Field(default=0.1, ge=0, le=5, description="Before each way")
    stroke_min_mm: float = Field(default=3.0, ge=1, le=200, description="Shortest stroke")
    stroke_max_mm: float = Field(default=20.0, ge=1, le=200, description="Longest stroke")
    lost_motion_mm: float = Field(
        default=0.0, ge=0, le=2, description="Travel of each stroke that the pipe does not follow"
    )
    picks_stroke: bool = Field(
        default=False, description="Under adaptive timing, the stroke is auto unless it is ordered"
    )

    @model_validator(mode="after")
    def _has_a_stroke(self) -> Self:
        if self.stroke_max_mm < self.stroke_min_mm:
            raise ValueError("stroke_max_mm must be at least stroke_min_mm")
        if self.lost_motion_mm > self.stroke_min_mm / 2:
            raise ValueError("lost_motion_mm must be at most half of stroke_min_mm")
        return self

    def cycle_s(self, stroke_mm: float) -> float:
        """Time for the core to go back and forward."""
        return 2 * (self.valve_delay_s + stroke_mm / self.speed_mm_per_s)


class Plate(Table):
    speed_mm_per_s: float = Field(
        default=10.0, ge=SLOWEST_MM_PER_S, le=500, description="Speed of a step"
    )
    step_mm: float = Field(default=10.0, ge=1, le=50, description="A step under adaptive timing")


class Pressure(Table):
    ceiling_mpa: float = Field(default=20.0, gt=0, le=100, description="The PLC's own limit")
    ramp_mpa_per_s: float = Field(default=0.5, ge=0.01, le=20, description="Rate of change")
    dip_mpa: float = Field(
        default=0.0, ge=0, le=50, description="Its fall in a stroke; a run measures it anew"
    )
    safety_factor: float = Field(
        default=1.25, ge=1.05, le=3, description="On τ, at both ends of the friction window"
    )


class Sensors(Table):
    position_noise_mm: float = Field(default=0.01, ge=1e-4, le=1, description="One σ")
    position_step_mm: float = Field(
        default=0.0, ge=0, le=2, description="One count of the piston's sensor; 0 if not known"
    )
    delay_s: float = Field(
        default=0.0, ge=0, le=2, description="By which the piston's reading trails the piston"
    )
    pressure_noise_mpa: float = Field(default=0.02, ge=1e-4, le=0.1, description="One σ")
    force_noise_n: float = Field(default=50.0, ge=0.1, le=1e5, description="One σ")


class Operator(Table):
    confirms: tuple[HandStep, ...] = Field(
        default=(),
        description="Steps that a person does and confirms: "
        "any of top_fill, plug, remove_plate, cut and clean_out",
    )
    patience_s: float = Field(
        default=600.0,
        ge=1,
        le=86_400,
        description="Wait for any such step, before the run is aborted",
    )


Driven = TypeVar("Driven", Piston, Core, Plate, Pressure)


def slowed(part: Driven, head: Head, piston: Piston) -> Driven:
    """The part, no quicker than the pump can follow. `plan` refuses a pump that is too small even
    for the slowest speeds that a file may have."""
    top_mm_per_s = piston.top_speed_mm_per_s
    spare_mm_per_s = PUMP_SHARE * top_mm_per_s
    if isinstance(part, Piston):
        key, most = "fill_speed_mm_per_s", max(top_mm_per_s, 0.1)
    elif isinstance(part, Pressure):
        give_mm_per_mpa = piston.give_mm_per_mpa + _OIL_AND_AIR_MM_PER_MPA
        key, most = "ramp_mpa_per_s", max(spare_mm_per_s / give_mm_per_mpa, 0.01)
    else:
        ring_mm_per_s = spare_mm_per_s * piston.area_mm2 / head.area_mm2
        key, most = "speed_mm_per_s", max(ring_mm_per_s, SLOWEST_MM_PER_S)
    most = float(f"{most:.3g}")
    return part if getattr(part, key) <= most else part.model_copy(update={key: most})
