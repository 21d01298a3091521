"""Chooses a machine for one recipe and one pipe, and says what it will make."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pydantic import ValidationError

from controller.cycle.condition import CONDITIONS, Condition, condition_of
from controller.cycle.expectation import READING, Expected, expect_order
from controller.sizing import hardware
from models.errors import InputError
from models.machine import Head, Machine
from models.machine_parts import PUMP_SHARE, oil_l_per_min
from models.order import Order, OrderLine
from models.plc.io import Io
from models.process import planning
from models.process.friction import length_window_mm
from models.recipe import Recipe

SHIFT_H = 8  # each begins on a clean machine
_SPARE_FRICTION = 1.15  # τ varies along a pipe, and the pressure should not have to follow it
_CEILING, _CEILING_MIN_MPA = 1.4, 5  # times the pressure, and over it
# A piston with little more than the annulus's area shows the water best, so the cylinder is long.
_FEED_BORES = [1, 1.12, 1.25, 1.4, 1.6, 1.8, 2, 2.24, 2.5, 2.8, 3.15, 3.55]
_FEED_BORES += [4, 4.5, 5, 5.6, 6.3, 7.1, 8, 9]  # in each decade
_LEAST_FEED_BORE_MM = 40  # the feed is where the thesis's mixes blocked
_TRAVELS_MM, _SLENDERNESS_MAX = (250, 400, 630, 1000, 1250, 1600, 2000), 30
_STROKES_MIN = 8  # of the recipe's own, in a charge
_WORTH_A_LONGER_ONE = 1.003
# A charge is used up in this time, and in this share of its pot life, since α may be less.
_CHARGE_MAX_S, _POT_LIFE_SHARE = 3600, 0.5
_FILL_S, _RAMP_MPA_PER_S = 25, 2
# The core is as quick as it may be, since the piston is read only while it rests. But the pump
# answers late, and the pressure may dip by only this share of what the first ring holds.
_CORE_SPEEDS_MM_PER_S, _DIP_MAX = (25, 20, 16, 12.5, 10, 8, 6.3, 5, 4, 3.15), 2 / 3
_OIL_MM_PER_MPA = 0.2  # of the piston's travel: the oil column and its hoses
_CORE = {"valve_delay_s": 0.05, "picks_stroke": True}
# For the shortest stroke. Under 2 mm, an uneven charge can pass for a clog.
_STROKES_MM = (2, 2.5, 3, 4, 5, 6, 8, 10, 12, 16, 20)
_READ_IN_HAND = 1.25  # the dwell can still be read if α is this much higher
_PLATE_STEP_MM = 6
# A full cylinder turns the pressure's noise into travel, which hides the water.
_PRESSURE_NOISE_MPA = 0.005
_FORCE_NOISE = 0.001  # of the plate's force
_BLINDING_ALLOWANCE = 1.25
_PUMPS = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)


@dataclass(frozen=True)
class Brief:
    recipe: Recipe
    bore_mm: float
    wall_mm: float
    length_mm: float
    name: str = "sized"
    build: str = "good"
    supply_mpa: float = 21
    drain_mm: float = Head.model_fields["drain_mm"].default
    drain_sd_mm: float = Head.model_fields["drain_sd_mm"].default
    # Only to see what they would give.
    sensor_share: float = 1  # of the usual noise and step
    travel_mm: float | None = None


class Design(NamedTuple):
    brief: Brief
    machine: Machine
    condition: Condition

    def plan(self, pipes: int) -> planning.Plan:
        line = OrderLine(recipe=self.brief.recipe, pipes=1, length_mm=self.brief.length_mm)
        line = line.model_copy(update={"pipes": pipes})  # a week may hold more than one order
        return planning.plan_order(Order(lines=(line,)), self.machine)[0]

    def expected(self, pipes: int = 1) -> Expected:
        return expect_order((self.plan(pipes),), self.machine, self.condition, "adaptive")[0]

    @property
    def axes(self) -> tuple[hardware.Axis, hardware.Axis, hardware.Axis]:
        return hardware.axes(self.machine, self.brief.recipe, self.brief.supply_mpa)

    @property
    def sensors(self) -> list[hardware.Sensor]:
        return hardware.sensors(self.machine, self.condition, self.axes)


class Week(NamedTuple):
    pipes: int
    in_one_run: Expected
    shifts: int
    hours: float


def week_of(design: Design, metres: float) -> Week:
    """Each shift after the first repeats the start-up, and leaves a ring in the head."""
    pipes = math.ceil(round(1000 * metres / design.brief.length_mm, 6)) or 1
    run, shift_s = design.expected(pipes), 3600 * SHIFT_H
    again_s = run.start_s + 3.6 * design.machine.head.friction_length_mm / run.sustained_m_per_h
    # On a very slow mix, a shift is as long as it must be to make any pipe.
    shifts = math.ceil((run.total_s - again_s) / max(shift_s - again_s, again_s))
    shifts = min(max(shifts, 1), pipes)
    return Week(pipes, run, shifts, (run.total_s + (shifts - 1) * again_s) / 3600)


def design(brief: Brief) -> Design:
    """Raises `InputError` if no machine can make this pipe of this recipe."""
    area_mm2 = math.pi * brief.wall_mm * (brief.bore_mm + brief.wall_mm)
    least_mm = max(math.sqrt(4 / math.pi * area_mm2), _LEAST_FEED_BORE_MM)
    bore_mm = hardware.next_size(least_mm, _FEED_BORES)
    first_mm, *longer_mm = _travels_mm(brief, bore_mm)
    best = _with_cylinder(brief, bore_mm, first_mm)
    best_m_per_h = best.expected().sustained_m_per_h
    longest_s = min(_CHARGE_MAX_S, _POT_LIFE_SHARE * 60 * (brief.recipe.pot_life_min or math.inf))
    for travel_mm in longer_mm:
        expected = (candidate := _with_cylinder(brief, bore_mm, travel_mm)).expected()
        if expected.charge_s > longest_s:
            break
        if expected.sustained_m_per_h > _WORTH_A_LONGER_ONE * best_m_per_h:
            best, best_m_per_h = candidate, expected.sustained_m_per_h
    return _wired(best)


def _travels_mm(brief: Brief, bore_mm: float) -> list[float]:
    """To choose from. The shortest that holds a few strokes is allowed however slender it is."""
    if brief.travel_mm:
        return [brief.travel_mm]
    first, *longer = (each for each in _TRAVELS_MM if each >= _STROKES_MIN * brief.recipe.stroke_mm)
    return [first, *(each for each in longer if each <= _SLENDERNESS_MAX * bore_mm)]


def _wired(sized: Design) -> Design:
    """With the ranges of the sensors that are to be bought, for the PLC's program."""
    points = [
        {"name": each.signal, "span": (0, each.range)}
        for each in sized.sensors
        if each.unit != "mm"
    ]
    io = Io.model_validate({"points": points})
    return sized._replace(machine=sized.machine.model_copy(update={"io": io}))


def _with_cylinder(brief: Brief, bore_mm: float, travel_mm: float) -> Design:
    recipe, usual = brief.recipe, CONDITIONS[brief.build]
    mpa, give = recipe.pressure_mpa, usual.frame_give_mm_per_mpa
    tables: dict[str, Any] = {
        "name": brief.name,
        "head": {
            "inner_diameter_mm": brief.bore_mm,
            "outer_diameter_mm": round(brief.bore_mm + 2 * brief.wall_mm, 6),
            "friction_length_mm": 20,
            "drain_mm": brief.drain_mm,
            "drain_sd_mm": brief.drain_sd_mm,
            "drain_rise_mm": math.ceil(2 * _BLINDING_ALLOWANCE * usual.blinding_mm) / 2,
        },
        "piston": {
            "bore_mm": bore_mm,
            "travel_mm": travel_mm,
            "fill_speed_mm_per_s": min(max(travel_mm / _FILL_S, 20), 80),
            "give_mm_per_mpa": round(give + usual.bulk_give_per_mpa * travel_mm, 2),
        },
        "core": {
            **_CORE,
            "stroke_min_mm": max(min(_STROKES_MM[0], recipe.stroke_mm), 1),
            "stroke_max_mm": max(_STROKES_MM[-1], recipe.stroke_mm),
        },
        "plate": {"step_mm": _PLATE_STEP_MM},
        "pressure": {
            "ceiling_mpa": min(math.ceil(max(_CEILING * mpa, mpa + _CEILING_MIN_MPA)), 100),
            "ramp_mpa_per_s": _RAMP_MPA_PER_S,
        },
    }
    head = _machine(tables).head
    tables["head"]["friction_length_mm"] = _friction_length_mm(head, recipe)
    tables["core"]["speed_mm_per_s"] = _core_speed_mm_per_s(_machine(tables), recipe, usual)
    tables["sensors"] = _sensors(brief, mpa * head.area_mm2)
    tables["piston"] |= _pump(_machine(tables), brief)
    machine = _machine(tables)
    return _with_stroke(Design(brief, machine, condition_of(machine, brief.build)))


def _with_stroke(sized: Design) -> Design:
    """The shortest gives the most output, but on a quick mix it leaves no dwell to read."""
    brief, core = sized.brief, sized.machine.core
    quicker = brief.recipe.model_copy(update={"alpha": _READ_IN_HAND * brief.recipe.alpha})
    for stroke_mm in _STROKES_MM:
        if stroke_mm > brief.recipe.stroke_mm:  # which fixed timing must still be able to make
            break
        core = core.model_copy(update={"stroke_min_mm": float(stroke_mm)})
        sized = sized._replace(machine=sized.machine.model_copy(update={"core": core}))
        plan = sized.plan(1)
        plan = replace(plan, line=plan.line.model_copy(update={"recipe": quicker}))
        (trial,) = expect_order((plan,), sized.machine, sized.condition, "adaptive")
        if READING not in trial.steady.causes:
            break
    return sized


def _friction_length_mm(head: Head, recipe: Recipe) -> float:
    """The shortest that is safe, since it is all left in the head at each clean-out."""
    low_mm, high_mm = length_window_mm(head, recipe.pressure_mpa, recipe.tau_mpa)
    spare_mm = max(10 * math.ceil(_SPARE_FRICTION * low_mm / 10), 50)
    return max(min(spare_mm, math.ceil((low_mm + high_mm) / 2)), 20)


def _core_speed_mm_per_s(machine: Machine, recipe: Recipe, condition: Condition) -> float:
    """For the recipe's own stroke and an empty cylinder, which has the least give."""
    piston_mm, lag_s = recipe.stroke_mm / machine.pipe_per_piston, condition.pump_lag_s
    most_mpa = _DIP_MAX * recipe.pressure_mpa / condition.breakaway
    for speed_mm_per_s in _CORE_SPEEDS_MM_PER_S:
        behind_mm = piston_mm * lag_s / (lag_s + recipe.stroke_mm / speed_mm_per_s)
        if behind_mm <= most_mpa * (condition.frame_give_mm_per_mpa + _OIL_MM_PER_MPA):
            break
    return speed_mm_per_s


def _sensors(brief: Brief, plate_n: float) -> dict[str, float]:
    """A careful build's piston sensor is what a file has that states none."""
    usual, share = CONDITIONS[brief.build], brief.sensor_share
    noise_mpa = usual.noise_mpa if brief.build == "workshop" else _PRESSURE_NOISE_MPA
    stated = {
        "pressure_noise_mpa": share * noise_mpa,
        "force_noise_n": min(max(float(f"{_FORCE_NOISE * plate_n:.1g}"), 10), 1e5),
    }
    if brief.build == "workshop" or share < 1:
        stated["position_noise_mm"] = share * usual.noise_mm
        stated["position_step_mm"] = round(share * usual.step_mm, 4)
    return stated


def _pump(machine: Machine, brief: Brief) -> dict[str, float]:
    """It fills the cylinder, and it drives the core or the plate while the piston follows."""
    ram, *others = hardware.axes(machine, brief.recipe, brief.supply_mpa)
    line = OrderLine(recipe=brief.recipe, pipes=1, length_mm=brief.length_mm)
    one_mm_per_s = oil_l_per_min(ram.cylinder_bore_mm, 1)
    needs = [
        ram.oil_l_per_min,
        *(one_mm_per_s * need for need in planning.piston_speeds_mm_per_s(line, machine).values()),
        *(
            one_mm_per_s * each.speed_mm_per_s / machine.pipe_per_piston / PUMP_SHARE
            + each.oil_l_per_min
            for each in others
        ),
    ]
    return {
        "pump_l_per_min": hardware.next_size(1.01 * max(needs), _PUMPS),
        "ram_bore_mm": ram.cylinder_bore_mm,
    }


def _machine(tables: dict[str, Any]) -> Machine:
    try:
        return Machine.model_validate(tables)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"])) or "it"
        raise InputError(
            f"no machine file can describe the machine for this pipe ({key}: {first['msg']})",
            "Check the bore and the wall, in millimetres, and the recipe's pressure and τ.",
        ) from None
