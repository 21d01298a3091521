"""A sized machine, in words and as JSON."""

import math
import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from controller.sizing import hardware
from controller.sizing.design import SHIFT_H, Design, week_of
from controller.sizing.levers import gains
from hmi.files.materials import predict_strength
from hmi.text.formatting import duration, one_line, plural, table
from hmi.text.plan import warnings

_NO_VESSEL = (
    "This is no pressure-vessel design. The walls, seals, rods, frame, relief valves and guards "
    "need an engineer."
)
_NOTICEABLE_M_PER_H = 0.005


class Sizing:
    def __init__(self, design: Design, metres_per_week: float, hours_available: float) -> None:
        self.design, self._metres, self._hours = design, metres_per_week, hours_available
        brief, machine = design.brief, design.machine
        self._week = week_of(design, metres_per_week)
        self._machines = math.ceil(self._week.hours / hours_available)
        self._sensors = design.sensors
        self._gains = gains(design)
        self._warnings = warnings(design.plan(self._week.pipes), machine, self._week.in_one_run)
        self._strength = predict_strength(
            brief.recipe.material, machine, brief.length_mm, brief.recipe.mix
        )

    def file_heading(self) -> list[str]:
        brief = self.design.brief
        return [
            f"Written by `extruder size`, for recipe {one_line(brief.recipe.name)} at "
            f"{brief.recipe.pressure_mpa:g} MPa and oil at {brief.supply_mpa:g} MPa.",
            *self._assumptions(),
            _NO_VESSEL,
        ]

    def as_json(self) -> dict[str, Any]:
        brief, machine, week = self.design.brief, self.design.machine, self._week
        run, piston = week.in_one_run, machine.piston
        return {
            "machine": machine.name,
            "recipe": brief.recipe.name,
            "build": brief.build,
            "wall_mm": brief.wall_mm,
            "pressure_mpa": brief.recipe.pressure_mpa,
            "friction_length_mm": machine.head.friction_length_mm,
            "piston_bore_mm": piston.bore_mm,
            "piston_travel_mm": piston.travel_mm,
            **{f"{axis.name}_force_n": axis.force_n for axis in self.design.axes},
            "supply_mpa": brief.supply_mpa,
            "pump_l_per_min": piston.pump_l_per_min,
            "cylinders": [
                axis._asdict() | {"oil_l_per_min": axis.oil_l_per_min} for axis in self.design.axes
            ],
            "sensors": [sensor._asdict() for sensor in self._sensors],
            "stroke_mm": run.steady.stroke_mm,
            "steady_m_per_h": run.steady.m_per_h,
            "charge_mm": run.charge_mm,
            "pipes": week.pipes,
            "refills": run.refills,
            "expected_s": run.total_s,
            "shifts": week.shifts,
            "hours_per_week": week.hours,
            "hours_available": self._hours,
            "machines": self._machines,
            "limits": [{"cause": cause, "share": share} for cause, share in run.limits.items()],
            "levers": [gain._asdict() for gain in self._gains],
            "crushing_load_n": self._strength.crushing_load_n,
            "strength_note": self._strength.text,
            "assumptions": [*self._assumptions(), _NO_VESSEL],
            "warnings": self._warnings,
        }

    def describe(self, recipe: str, path: Path) -> list[str]:
        brief, run = self.design.brief, self._week.in_one_run
        files = f"{shlex.quote(recipe)} --machine {shlex.quote(str(path))}"
        options = f"{files} --length {brief.length_mm:g}"
        causes = [(f"{share:.0%}".rjust(4), cause) for cause, share in run.limits.items()]
        return [
            f"{brief.name}: {brief.bore_mm:g} mm bore and {brief.wall_mm:g} mm wall, of "
            f"{brief.recipe.name} at {brief.recipe.pressure_mpa:g} MPa",
            f"  {self._strength.text}",
            *(f"  Warning: {warning}" for warning in self._warnings),
            "",
            *self._machine(),
            "",
            "Sensors",
            *_rows([("", "Range", "Resolution", "Noise, one σ"), *map(_sensor, self._sensors)]),
            "",
            "Assumed",
            *(f"  {each}" for each in (*self._assumptions(), _NO_VESSEL)),
            "",
            "What limits the output, as shares of the time",
            *_rows(causes),
            "",
            *self._next_metre(),
            "",
            *self._output(),
            "",
            f"Wrote {path}. To try it:",
            f"  extruder run {options} --sim --build {brief.build}",
        ]

    def _machine(self) -> list[str]:
        machine, supply_mpa = self.design.machine, self.design.brief.supply_mpa
        piston, l_per_min = machine.piston, machine.piston.pump_l_per_min or 0
        rows = [
            (
                axis.name,
                f"{_figure(axis.force_n / 1000)} kN",
                f"{_figure(axis.rated_n / 1000)} kN",
                f"{axis.cylinder_bore_mm:g} × {axis.travel_mm:g} mm",
                f"{axis.speed_mm_per_s:g} mm/s",
                f"{_figure(axis.oil_l_per_min)} l/min",
            )
            for axis in self.design.axes
        ]
        return [
            "Machine",
            f"  Friction section: {machine.head.friction_length_mm:g} mm. "
            f"Pressure ceiling: {machine.pressure.ceiling_mpa:g} MPa.",
            f"  Feed cylinder: {piston.bore_mm:g} mm bore and {piston.travel_mm:g} mm travel, "
            f"which is {_figure(piston.area_mm2 * piston.travel_mm / 1e6)} l.",
            f"  Pump: {l_per_min:g} l/min at {supply_mpa:g} MPa, "
            f"which is {_figure(l_per_min * supply_mpa / 60)} kW at most.",
            "",
            *_rows([("", "Force", "Rated for", "Cylinder", "Speed", "Oil"), *rows]),
        ]

    def _next_metre(self) -> list[str]:
        rows = [
            (
                f"{gain.m_per_h:+.2f} m/h" if gain.m_per_h > _NOTICEABLE_M_PER_H else "no gain",
                gain.lever,
                gain.change,
            )
            for gain in self._gains
        ]
        *singly, together = self._gains
        if enough := [gain.lever for gain in singly if gain.m_per_h >= 1]:
            verdict = f"takes {' or '.join(enough)}"
        elif together.m_per_h >= 1:
            verdict = "takes several of these"
        else:
            verdict = "is more than all of these give"
        return [f"The next metre an hour {verdict}", *_rows(rows)]

    def _output(self) -> list[str]:
        week, run, length_mm = self._week, self._week.in_one_run, self.design.brief.length_mm
        made_m = week.pipes * length_mm / 1000
        met = f"within your {self._hours:g} h"
        if self._machines > 1:
            met = f"so at {self._hours:g} h each it needs {self._machines} machines"
        return [
            f"Output, on a {self.design.brief.build} build",
            f"  {run.steady.m_per_h:.2f} m/h while stroking, and {made_m / week.hours:.2f} m/h "
            "from fill to vent.",
            f"  One charge makes {run.charge_mm:.0f} mm, and a refill takes "
            f"{duration(run.refill_s)}.",
            f"  {self._metres:.10g} m a week is {plural(week.pipes, 'pipe')} and about "
            f"{plural(run.refills, 'refill')}.",
            f"  That takes {week.hours:.1f} h in {plural(week.shifts, 'shift')}, {met}.",
        ]

    def _assumptions(self) -> list[str]:
        brief, head = self.design.brief, self.design.machine.head
        recipe = brief.recipe
        return [
            f"The recipe's α of {recipe.alpha:.3g}, β of {recipe.beta:.3g} and τ of "
            f"{recipe.tau_mpa:g} MPa, and a sharp front. α can be three times off, and the output "
            "with it.",
            f"Drains of {head.drain_mm:g} ± {head.drain_sd_mm:g} mm of cake, which blind by "
            f"at most {head.drain_rise_mm:g} mm. If yours blind more, raise head.drain_rise_mm, or "
            "pipe will be wet.",
            f"The flaws of the simulator's {brief.build} build, and cylinders that are "
            f"{hardware.EFFICIENCY:.0%} efficient.",
            f"A clean start every {SHIFT_H} h, and nobody who keeps the machine waiting.",
        ]


def _figure(value: float) -> str:
    """Three digits, and no exponent."""
    return f"{float(f'{value:.3g}'):.10g}"


def _sensor(sensor: hardware.Sensor) -> tuple[str, ...]:
    sizes = sensor.range, *(float(f"{each:.2g}") for each in (sensor.resolution, sensor.noise))
    return sensor.signal, *(f"{each:.10g} {sensor.unit}" for each in sizes)


def _rows(rows: Iterable[Sequence[str]]) -> list[str]:
    return table(rows, "  ").split("\n")
