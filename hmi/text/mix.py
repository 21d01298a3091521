"""What `plan` says about a recipe's mix: its risks, what to weigh out, and the pipe to expect."""

from collections.abc import Sequence
from typing import NamedTuple

from hmi.text.formatting import plural, printable, table
from models.machine import Machine
from models.mix import CRACK_STOP, Mix
from models.process import green_state
from models.process.batch_sheet import Ingredient, ingredients
from models.process.planning import Plan
from models.process.screening import FILTER_FIBRE_PERCENT, screen
from models.process.thesis_runs import Trial

_Part = tuple[dict[str, object] | None, list[str]]


class MixAdvice(NamedTuple):
    json: dict[str, object]
    """`screening`, `batch` and `green`. The first two are None for a recipe with no mix."""
    lines: list[str]
    warnings: list[str]
    """The reasons to expect a blockage, which `lines` holds too."""


def advise(plan: Plan, machine: Machine) -> MixAdvice:
    mix, pressure_mpa = plan.line.recipe.mix, plan.line.target_mpa
    green, green_lines = _green(mix, pressure_mpa)
    if mix is None:
        lines = ["Mix", "  The recipe has no [mix], so there is no screening and no batch sheet."]
        return MixAdvice(
            {"screening": None, "batch": None, "green": green}, [*lines, "", *green_lines], []
        )
    (screening, lines), warnings = _screening(mix, pressure_mpa)
    batch, batch_lines = _batch(mix, plan, machine)
    return MixAdvice(
        {"screening": screening, "batch": batch, "green": green},
        [printable(line) for line in (*lines, "", *batch_lines, "", *green_lines)],
        warnings,
    )


def _outcome(trial: Trial) -> str:
    pressures = " and ".join(f"{each:g}" for each in trial.pressures_mpa)
    if trial.failure:
        return f"{trial.name} failed at {pressures} MPa: {trial.failure}"
    return f"{trial.name} made pipe at {pressures} MPa"


def _screening(mix: Mix, pressure_mpa: float) -> tuple[_Part, list[str]]:
    found = screen(mix, pressure_mpa)
    lines = ["Mix, against the thesis's 23 trials", f"  Nearest run: {_outcome(found.nearest)}."]
    for concern in found.concerns:
        lines.append(f"  Warning: {concern.text}.")
        if concern.like is not found.nearest:
            lines.append(f"    With the same fault, {_outcome(concern.like)}.")
    lines += [f"  Outside what was tried: {each}." for each in found.untried]
    if not found.concerns:
        lines.append("  It has none of the faults of the 14 that failed, which is no guarantee.")
    loses_cement = mix.fibre_percent(CRACK_STOP) <= FILTER_FIBRE_PERCENT
    if loses_cement:
        lines.append(
            f"  With {FILTER_FIBRE_PERCENT} vol % of Crack-Stop or less, over 1 % of the cement "
            "may wash out."
        )
    summary: dict[str, object] = {
        "nearest_run": found.nearest.name,
        "nearest_run_succeeded": not found.nearest.failure,
        "warnings": [
            {"reason": each.reason, "message": each.text, "run": each.like.name}
            for each in found.concerns
        ],
        "untried": found.untried,
        "may_lose_cement": loses_cement,
    }
    return (summary, lines), [f"{each.text} (run {each.like.name})" for each in found.concerns]


def _charge_l(machine: Machine) -> float:
    return machine.piston.area_mm2 * machine.piston.travel_mm / 1e6


def slurry_needed_l(plan: Plan, machine: Machine) -> float:
    """By the same count of charges that gives the refills."""
    return _charge_l(machine) * plan.total_mm / plan.charge_mm


def materials(plans: Sequence[Plan], machine: Machine) -> list[Ingredient]:
    """What to weigh for a whole order. A recipe with no mix adds nothing."""
    totals: dict[str, Ingredient] = {}
    for plan in plans:
        mix = plan.line.recipe.mix
        for each in ingredients(mix, slurry_needed_l(plan, machine)) if mix else ():
            _, _, kg, volume_l = totals.get(each.name, each._replace(mass_kg=0.0, volume_l=0.0))
            mass_kg = None if kg is None or each.mass_kg is None else kg + each.mass_kg
            totals[each.name] = each._replace(mass_kg=mass_kg, volume_l=volume_l + each.volume_l)
    return list(totals.values())


def amount(item: Ingredient, share: float = 1.0) -> str:
    if item.mass_kg is None:
        return f"{item.volume_l * share * 1000:.0f} ml"
    kg = item.mass_kg * share
    return f"{kg:.2f} kg" if kg >= 1 else f"{kg * 1000:.{1 if kg < 0.1 else 0}f} g"


def _batch(mix: Mix, plan: Plan, machine: Machine) -> _Part:
    length_mm, beta, charge_l = plan.total_mm, plan.line.recipe.beta, _charge_l(machine)
    slurry_l = slurry_needed_l(plan, machine)
    thesis = green_state.pressed_slowly(plan.line.target_mpa).concentration
    charges = f"in {plural(plan.fills, 'charge')}" if plan.fills else "from the charge before it"
    sheet = ingredients(mix, slurry_l)
    rows = [("", "In all", f"Each full charge of {charge_l:.2f} l")]
    rows += [(each.name, amount(each), amount(each, charge_l / slurry_l)) for each in sheet]
    columns = 3 if slurry_l > charge_l else 2
    lines = [
        f"Batch sheet: {slurry_l:.2f} l of slurry for {length_mm / 1000:.2f} m of pipe, {charges}",
        *table([row[:columns] for row in rows[3 - columns :]], "  ").split("\n"),
        f"  A litre of pipe takes {1 + beta:.2f} l by the recipe's β. The thesis's wet pastes took "
        f"{thesis:.2f} l (I6 Table 1), so have more ready until a run has measured β.",
        "  Add what your mixer and feed keep back, and enough to fill the last charge.",
    ]
    if any(each.mass_kg is None for each in sheet):
        lines.append("  For a fibre's mass in place of its volume, give its density_kg_per_l.")

    def mass_kg(group: str) -> float | None:
        masses = [each.mass_kg for each in sheet if each.group == group]
        return None if None in masses else sum(filter(None, masses))

    summary: dict[str, object] = {
        "length_mm": length_mm,
        "slurry_l": slurry_l,
        "charge_l": charge_l,
        "charges": plan.fills,
        **{f"{group}_kg": mass_kg(group) for group in ("powder", "water", "tylose", "fibre")},
        "ingredients": [each._asdict() for each in sheet],
    }
    return summary, lines


def _green(mix: Mix | None, pressure_mpa: float) -> _Part:
    def figures(state: green_state.GreenState) -> dict[str, float | None]:
        return {
            "porosity_percent": state.porosity_percent,
            "fibre_percent": mix.fibre_percent() * state.concentration if mix else None,
            "concentration": state.concentration,
            "strength_mpa": state.strength_mpa,
        }

    def cells(state: green_state.GreenState | None) -> list[str]:
        if state is None:
            return [f"not stable below {green_state.LOWEST_FAST_MPA:g} MPa", "", "", ""]
        fibres = f"{state.concentration:.2f} times the slurry's"
        return [
            f"{state.porosity_percent:.0f} %",
            f"{mix.fibre_percent() * state.concentration:.1f} vol %" if mix else fibres,
            f"{state.strength_mpa:.2f} MPa",
            f"{state.strength_mpa * green_state.SHARE_AFTER_2_MINUTES:.2f} MPa",
        ]

    title = f"Fresh pipe at {pressure_mpa:g} MPa, from the thesis's paste (I6 Tables 1 and 2)"
    if pressure_mpa < green_state.LOWEST_MPA:
        warning = f"  Warning: no specimen held its shape below {green_state.LOWEST_MPA:g} MPa."
        return {"stable": False}, [title, warning]
    slow, fast = green_state.pressed_slowly(pressure_mpa), green_state.pressed_fast(pressure_mpa)
    rows = zip(
        ("", "Porosity", "Fibre content", "Green strength, 90 min", "Green strength, 2 min"),
        ("Pressed at 0.1 mm/s", *cells(slow)),
        ("At 0.5 mm/s", *cells(fast)),
        strict=True,
    )
    lines = [title, *table(rows, "  ").split("\n")]
    if pressure_mpa > green_state.HIGHEST_MPA:
        lines.append(f"  These are for {green_state.HIGHEST_MPA:g} MPa, the highest tested.")
    return {"stable": True, **figures(slow), "pressed_fast": fast and figures(fast)}, lines
