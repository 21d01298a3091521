"""An order's plan, in words and as JSON."""

import math
from collections.abc import Iterable
from typing import Any

from controller.cycle.condition import Condition, condition_of
from controller.cycle.expectation import Expected, expect_order
from controller.records import length_tolerance_mm
from hmi.files.materials import predict_strength
from hmi.text.formatting import duration, plural, table
from hmi.text.mix import advise, amount, materials, slurry_needed_l
from models.machine import Machine
from models.order import Order, Timing
from models.process.friction import length_window_mm
from models.process.planning import (
    Plan,
    losses,
    overall_s,
    pace_warnings,
    plan_order,
    pressure_warnings,
)
from models.structural.shapes import rating


def describe(order: Order, machine: Machine, build: str | None = None) -> list[str]:
    """Raises `InputError` if the order cannot be made."""
    plans, condition = plan_order(order, machine), condition_of(machine, build)
    runs, lines = expect_order(plans, machine, condition, order.timing), []
    for plan, run in zip(plans, runs, strict=True):
        lines += [*_describe_line(plan, run, machine), ""]
    if len(plans) > 1:
        lines += _describe_totals(plans, runs, machine)
    lines += [*losses(machine, order.timing), *(f"Warning: {w}" for w in condition.doubts(machine))]
    if order.timing == "manual":
        lines.append(
            "The operator gives each move. The times hold if each goes when it is advised."
        )
    trusts = "The limit trusts" if order.timing == "fixed" else "These figures trust"
    lines.append(f"{trusts} the recipe's α, which can be three times off.")
    lines.append(f"The times are for the simulator's {condition.name} build (--build).")
    return lines


def as_json(order: Order, machine: Machine, build: str | None = None) -> list[dict[str, Any]]:
    plans, condition = plan_order(order, machine), condition_of(machine, build)
    runs = expect_order(plans, machine, condition, order.timing)
    return [
        _line_as_json(plan, run, machine, order.timing, condition)
        for plan, run in zip(plans, runs, strict=True)
    ]


def totals_as_json(order: Order, machine: Machine, build: str | None = None) -> dict[str, Any]:
    plans = plan_order(order, machine)
    runs = expect_order(plans, machine, condition_of(machine, build), order.timing)
    return {
        "pipes": order.pipes,
        "fills": sum(plan.fills for plan in plans),
        "refills": sum(plan.refills for plan in plans),
        "pressing_s": sum(plan.pressing_s for plan in plans),
        "overall_s": overall_s(plans, machine),
        "expected_s": sum(run.total_s for run in runs),
        "slurry_l": sum(slurry_needed_l(plan, machine) for plan in plans),
        "materials": [each._asdict() for each in materials(plans, machine)],
    }


def in_brief(plans: tuple[Plan, ...], runs: tuple[Expected, ...], machine: Machine) -> str:
    """The time and the slurry that it takes."""
    slurry_l = sum(slurry_needed_l(plan, machine) for plan in plans)
    refills, total_s = sum(run.refills for run in runs), sum(run.total_s for run in runs)
    return (
        f"About {duration(total_s)} to the vent, with {slurry_l:.1f} l of slurry "
        f"and {plural(refills, 'refill') if refills else 'no refill'}."
    )


def _describe_totals(
    plans: tuple[Plan, ...], runs: tuple[Expected, ...], machine: Machine
) -> list[str]:
    pipes = plural(sum(plan.line.pipes for plan in plans), "pipe")
    lines = [f"In all: {pipes}.", f"  {in_brief(plans, runs, machine)}"]
    if rows := [(each.name, amount(each)) for each in materials(plans, machine)]:
        lines += ["", "To weigh for the whole order", *table(rows, "  ").split("\n")]
        unknown = dict.fromkeys(p.line.recipe.name for p in plans if p.line.recipe.mix is None)
        lines += [f"  Recipe {name} has no [mix], and is not counted." for name in unknown]
    return [*lines, ""]


def warnings(plan: Plan, machine: Machine, run: Expected | None = None) -> list[str]:
    """What may go wrong with this mix. None of it is a reason to refuse."""
    advice = advise(plan, machine)
    of_the_order = *pressure_warnings(plan), *pace_warnings(plan), *_off_length(plan, machine)
    return [*of_the_order, *_pot_life(plan, run), *advice.warnings]


def warnings_once(plans: Iterable[Plan], machine: Machine) -> list[str]:
    return list(dict.fromkeys(each for plan in plans for each in warnings(plan, machine)))


def _off_length(plan: Plan, machine: Machine) -> list[str]:
    core, length_mm = machine.core, plan.line.length_mm
    within_mm = length_tolerance_mm(length_mm)
    fewest = math.ceil((length_mm - within_mm) / core.stroke_max_mm)
    if fewest * core.stroke_min_mm <= length_mm + within_mm:
        return []
    return [f"no number of this core's strokes makes {length_mm:g} mm, so expect suspect pipe."]


def _describe_line(plan: Plan, run: Expected, machine: Machine) -> list[str]:
    line, head, factor = plan.line, machine.head, machine.pressure.safety_factor
    recipe, (low_mpa, high_mpa) = line.recipe, plan.window_mpa
    needs_mm = length_window_mm(head, line.target_mpa, recipe.tau_mpa, factor).low
    start_up = f", with {plan.start_up_mm:g} mm that stay in the head" if plan.start_up_mm else ""
    return [
        f"{recipe.name} on {machine.name}: {plural(line.pipes, 'pipe')} of {line.length_mm:g} mm, "
        f"{head.inner_diameter_mm:g} mm bore, {head.outer_diameter_mm:g} mm outside",
        "",
        "Pressure",
        f"  {line.target_mpa:g} MPa, in a friction window of {low_mpa:.2f} to {high_mpa:.2f} MPa "
        f"(τ {recipe.tau_mpa:g} MPa, safety factor {factor:g}).",
        "  Below the window the ring jams; above it, it blows out.",
        f"  This pressure needs {needs_mm:.0f} mm of the {head.friction_length_mm:g} mm friction "
        "section, so it is lowered while the plate comes off.",
        *(f"  Warning: {warning}" for warning in pressure_warnings(plan)),
        "",
        "Dwell",
        f"  A stroke of {run.steady.stroke_mm:.3g} mm {_how_often(plan, run)}.",
        f"  For {plan.stroke_mm:.3g} mm, the thesis's printed law gives "
        f"{duration(plan.printed_period_s)}; "
        f"the physical limit is {duration(plan.limit_period_s)}.",
        *_least_water(plan),
        *(f"  Warning: {warning}" for warning in pace_warnings(plan) + _off_length(plan, machine)),
        "",
        "Output",
        f"  {run.steady.m_per_h:.2f} m/h while stroking, and about {duration(run.total_s)} in all "
        f"for {plan.total_mm:g} mm{start_up}.",
        "",
        "Refills",
        f"  {run.refills or 'None'}. One charge makes {run.charge_mm:.0f} mm, "
        f"in about {duration(run.charge_s)}.",
        *(f"  Warning: {warning}" for warning in _pot_life(plan, run)),
        "",
        *advise(plan, machine).lines,
        "",
        "Strength",
        f"  {predict_strength(recipe.material, machine, line.length_mm, recipe.mix).text}",
    ]


def _how_often(plan: Plan, run: Expected) -> str:
    if plan.fixed_period_s:
        return f"every {plan.period_s:.4g} s by fixed timing, and less often at a lower pressure"
    return f"about every {duration(run.steady.period_s)}"


def _least_water(plan: Plan) -> list[str]:
    if not (ratio := plan.line.recipe.water_ratio):
        return []
    return [f"  Each volume of pipe must give up {ratio:g} of water, which may take longer."]


def _pot_life(plan: Plan, run: Expected | None) -> list[str]:
    pot_life_min = plan.line.recipe.pot_life_min
    used_s = min(run.charge_s, run.total_s) if run else min(plan.charge_s, plan.pressing_s)
    if pot_life_min and used_s > 60 * pot_life_min:
        return [f"a charge would outlast its pot life of {pot_life_min:g} minutes."]
    return []


def _line_as_json(
    plan: Plan, run: Expected, machine: Machine, timing: Timing, condition: Condition
) -> dict[str, Any]:
    line = plan.line
    strength = predict_strength(line.recipe.material, machine, line.length_mm, line.recipe.mix)
    load_n = strength.crushing_load_n
    rated = rating(load_n or 0, machine.head.inner_diameter_mm, line.length_mm)
    advice = advise(plan, machine)
    return {
        "recipe": line.recipe.name,
        "machine": machine.name,
        "pipes": line.pipes,
        "length_mm": line.length_mm,
        "pressure_mpa": line.target_mpa,
        "pressure_min_mpa": plan.window_mpa.low,
        "pressure_max_mpa": plan.window_mpa.high,
        "stroke_mm": plan.stroke_mm,
        "printed_period_s": plan.printed_period_s,
        "limit_period_s": plan.limit_period_s,
        "period_s": plan.period_s,
        "m_per_h": plan.m_per_h,
        "pressing_s": plan.pressing_s,
        "charge_mm": plan.charge_mm,
        "refills": plan.refills,
        "fills": plan.fills,
        "overall_s": overall_s((plan,), machine),
        "build": condition.name,
        "expected_s": run.total_s,
        "expected_m_per_h": run.steady.m_per_h,
        "expected_refills": run.refills,
        "crushing_load_n": load_n,
        **(rated if load_n else dict.fromkeys(rated)),
        "strength_note": strength.text,
        "warnings": [
            *warnings(plan, machine, run),
            *losses(machine, timing),
            *condition.doubts(machine),
        ],
        **advice.json,
    }
