"""Checks an order against a machine, and works out what to expect of it."""

import math
from dataclasses import dataclass, replace

from models.errors import InputError, naming
from models.machine import Machine
from models.machine_parts import PUMP_SHARE, oil_l_per_min
from models.order import Order, OrderLine, Timing
from models.process.darcy import exact_period_s, printed_period_s
from models.process.friction import Window, length_window_mm, pressure_window_mpa
from models.process.green_state import STABLE_MPA
from models.process.strokes import SEAL_MM, fastest_stroke_mm

# About what adaptive timing leaves standing once it has learned the batch.
USUAL_MARGIN_MM = 0.7
_RESERVE_SHARE = 0.02
_VENT_AND_PLUG_S = 5.0
# The controller waits for the pressure only while the piston is seen to squeeze the charge's air,
# and only so long. A charge that is loaded from the top has the most.
_SQUEEZE_MM_PER_S, _SQUEEZE_S, _AIR_SHARE = 1.5, 10.0, 0.03

_WITHOUT = {
    "piston_mm": "There is no piston position, so timing is the printed law's and trusts the "
    "recipe's α. A blocked feed goes unnoticed, and cut lengths are off by any lost motion that "
    "the machine file does not state.",
    "plate_force_n": "There is no plate force, so the plate comes off on the recipe's τ, at a "
    "lower pressure. If the ring stalls behind the plate, the first pipe's cut length is off.",
    "core_force_n": "There is no core force, so τ is assumed while stroking. Friction that falls "
    "or rises goes unnoticed.",
}
_FIXED_WITHOUT_PISTON = (
    "There is no piston position, so the water that leaves is not measured. A period that is too "
    "short and a blocked feed go unnoticed, and cut lengths are off by any lost motion that the "
    "machine file does not state."
)


@dataclass(frozen=True)
class Plan:
    """One line of an order, if the batch is as its recipe says."""

    line: OrderLine
    window_mpa: Window
    stroke_mm: float
    printed_period_s: float
    limit_period_s: float
    period_s: float  # under the order's timing
    start_up_mm: float  # made before the first pipe appears, and left in the head afterwards
    charge_mm: float  # of pipe from one charge
    # Of pipe from what the line before it left in the cylinder. None on a clean machine.
    carried_mm: float | None = None
    fixed_period_s: float | None = None  # as ordered, which the core may be too slow for

    @property
    def s_per_mm(self) -> float:
        return self.period_s / self.stroke_mm

    @property
    def m_per_h(self) -> float:
        return 3.6 * self.stroke_mm / self.period_s

    @property
    def total_mm(self) -> float:
        return self.start_up_mm + self.line.pipes * self.line.length_mm

    @property
    def pressing_s(self) -> float:
        return self.total_mm / self.stroke_mm * self.period_s

    @property
    def charge_s(self) -> float:
        return self.charge_mm / self.stroke_mm * self.period_s

    @property
    def refills(self) -> int:
        return refills(self.total_mm, self._first_mm, self.charge_mm)

    @property
    def fills(self) -> int:
        """The refills, and the first fill if this line begins on a clean machine."""
        return self.refills + (self.carried_mm is None)

    @property
    def left_mm(self) -> float:
        """Of pipe from what it leaves in the cylinder."""
        return self._first_mm + self.refills * self.charge_mm - self.total_mm

    @property
    def _first_mm(self) -> float:
        return self.charge_mm if self.carried_mm is None else self.carried_mm


def refills(length_mm: float, in_cylinder_mm: float, charge_mm: float) -> int:
    """How many it takes to make this length. All three are lengths of pipe."""
    return max(math.ceil((length_mm - in_cylinder_mm) / charge_mm), 0)


def refill_s(machine: Machine, pressure_mpa: float) -> float:
    """From one pressure to the next, if nobody has to be waited for."""
    fill_s = machine.piston.travel_mm / machine.piston.fill_speed_mm_per_s
    return _VENT_AND_PLUG_S + fill_s + pressure_mpa / machine.pressure.ramp_mpa_per_s


def overall_s(plans: tuple[Plan, ...], machine: Machine) -> float:
    """From the first fill to the vent."""
    return sum(p.pressing_s + p.fills * refill_s(machine, p.line.target_mpa) for p in plans)


def charge_mm(machine: Machine) -> float:
    """A full charge, as a length of annulus."""
    return machine.piston.travel_mm * machine.pipe_per_piston


def reserve_mm(full_mm: float, stroke_mm: float) -> float:
    """What must be left of a charge for the piston not to run out in the middle of a stroke."""
    return 1.5 * stroke_mm + _RESERVE_SHARE * full_mm


def losses(machine: Machine, timing: Timing = "adaptive") -> list[str]:
    """What the controller cannot do for want of an optional sensor."""
    without = _WITHOUT | ({"piston_mm": _FIXED_WITHOUT_PISTON} if timing == "fixed" else {})
    return [loss for signal, loss in without.items() if not machine.measures(signal)]


def pressure_warnings(plan: Plan) -> list[str]:
    if plan.line.target_mpa >= STABLE_MPA:
        return []
    return [
        f"pipe that is formed at {plan.line.target_mpa:g} MPa will be marked suspect, since the "
        f"thesis found nothing stable under {STABLE_MPA:g} MPa."
    ]


def pace_warnings(plan: Plan) -> list[str]:
    found, recipe = [], plan.line.recipe
    if plan.fixed_period_s and plan.fixed_period_s < plan.period_s:
        found.append(
            f"a period of {plan.fixed_period_s:g} s cannot be kept, since the core takes "
            f"{plan.period_s:.1f} s for a stroke."
        )
    if plan.fixed_period_s and plan.period_s < plan.limit_period_s:
        found.append(
            f"a period of {plan.fixed_period_s:g} s is under the limit of "
            f"{plan.limit_period_s:.1f} s for the recipe's α, so expect suspect pipe."
        )
    if recipe.water_ratio and recipe.water_ratio > recipe.beta:
        found.append(
            f"the recipe's water_ratio of {recipe.water_ratio:g} is more than its β of "
            f"{recipe.beta:g} can give, so expect suspect pipe."
        )
    return found


def plan_order(order: Order, machine: Machine, after: Plan | None = None) -> tuple[Plan, ...]:
    """Raises `InputError` if the order cannot be made on this machine.

    `after` is the last line of an order that this one follows.
    """
    plans: list[Plan] = []
    for index, line in enumerate(order.lines):
        where = f"recipe {line.recipe.name}"
        if len(order.lines) > 1:
            where = f"item {index + 1} of the order ({where})"
        with naming(where):
            plan = plan_line(line, machine, order.timing)
        if after and after.line.recipe.is_same_mix(line.recipe):
            plan = replace(plan, start_up_mm=0.0, carried_mm=after.left_mm)
        plans.append(after := plan)
    return tuple(plans)


def plan_line(line: OrderLine, machine: Machine, timing: Timing) -> Plan:
    """On a clean machine."""
    printed = timing == "printed" or not machine.measures("piston_mm")
    recipe, head, core = line.recipe, machine.head, machine.core
    check_timing(line, timing)
    window = _checked_window(line, machine)
    batch = (recipe.alpha_at(line.target_mpa), recipe.beta, line.target_mpa)
    stroke_mm = line.stroke_on(core, timing)
    if isinstance(stroke_mm, str):
        path_mm = head.drain_mm + USUAL_MARGIN_MM
        stroke_mm = fastest_stroke_mm(core, *batch, path_mm, core.lost_motion_mm)
    _check_stroke(stroke_mm, machine)
    _check_pump(line, machine)

    by_print_s = printed_period_s(*batch, stroke_mm)
    margin_mm = SEAL_MM if printed else USUAL_MARGIN_MM
    by_growth_s = exact_period_s(*batch, stroke_mm, head.drain_mm + margin_mm)
    cycle_s, full_mm = core.cycle_s(stroke_mm), charge_mm(machine)
    fixed_s = line.fixed_period_s if timing == "fixed" else None
    return Plan(
        line=line,
        window_mpa=window,
        stroke_mm=stroke_mm,
        printed_period_s=by_print_s,
        limit_period_s=max(exact_period_s(*batch, stroke_mm, head.drain_mm), cycle_s),
        period_s=max(fixed_s or max(by_print_s if printed else 0.0, by_growth_s), cycle_s),
        start_up_mm=head.friction_length_mm,
        charge_mm=(full_mm - reserve_mm(full_mm, stroke_mm)) / (1 + recipe.beta),
        fixed_period_s=fixed_s,
    )


def check_timing(line: OrderLine, timing: Timing) -> None:
    """Raises `InputError` unless the line's period and stroke go with this timing."""
    if timing != "fixed":
        if line.period_s:
            raise InputError(
                f"a period is only for fixed timing, and this order's is {timing}",
                "Leave the period out, or order fixed timing (--timing).",
            )
    elif line.stroke_mm == "auto":
        raise InputError(
            "fixed timing cannot choose its stroke, since a period holds for one length",
            "Give the stroke in millimetres (--stroke), or order adaptive timing.",
        )
    elif not line.fixed_period_s:
        raise InputError(
            "fixed timing needs a period, and neither the recipe nor the order has one",
            "Give the order a period (--period), or put period_s in the recipe.",
        )


def _checked_window(line: OrderLine, machine: Machine) -> Window:
    head, tau_mpa, pressure_mpa = machine.head, line.recipe.tau_mpa, line.target_mpa
    factor = machine.pressure.safety_factor
    window = pressure_window_mpa(head, head.friction_length_mm, tau_mpa, factor)
    if window.low >= window.high:
        raise InputError(
            f"no pressure both holds and moves a wall this thick at safety factor {factor:g}",
            "Use a thinner wall or a wider bore.",
        )
    if not window.low <= round(pressure_mpa, 9) <= round(window.high, 9):
        lengths = length_window_mm(head, pressure_mpa, tau_mpa, factor)
        high = pressure_mpa > window.high
        section = f"at least {lengths.low:.0f}" if high else f"under {lengths.high:.0f}"
        raise InputError(
            f"{pressure_mpa:g} MPa is outside the friction window of {window.low:.2f} to "
            f"{window.high:.2f} MPa: the ring would {'blow out' if high else 'jam'}",
            f"Choose a pressure in the window (--pressure), or a friction section of {section} mm.",
        )
    if pressure_mpa > machine.pressure.ceiling_mpa:
        raise InputError(
            f"{pressure_mpa:g} MPa is above the PLC's ceiling of "
            f"{machine.pressure.ceiling_mpa:g} MPa",
            "Choose a lower pressure (--pressure).",
        )
    return window


def _check_stroke(stroke_mm: float, machine: Machine) -> None:
    core = machine.core
    if not core.stroke_min_mm <= stroke_mm <= core.stroke_max_mm:
        raise InputError(
            f"a stroke of {stroke_mm:g} mm is outside the core's range of "
            f"{core.stroke_min_mm:g} to {core.stroke_max_mm:g} mm",
            "Choose a stroke in that range (--stroke).",
        )
    full_mm = charge_mm(machine)
    if full_mm < 4 * reserve_mm(full_mm, max(stroke_mm, machine.plate.step_mm)):
        raise InputError(
            f"one charge fills only {full_mm:.0f} mm of this annulus, too little for a few strokes",
            "Check the piston's bore_mm and travel_mm in the machine file, or shorten the stroke.",
        )


def piston_speeds_mm_per_s(line: OrderLine, machine: Machine) -> dict[str, float]:
    """What the pump must be able to drive the piston at, by what that is needed for."""
    piston, ratio, mpa = machine.piston, machine.pipe_per_piston, line.target_mpa
    ring_mm_per_s = max(machine.core.speed_mm_per_s, machine.plate.speed_mm_per_s)
    water_mm_per_s = line.recipe.alpha_at(mpa) * mpa / machine.head.drain_mm
    air_mm_per_s = max(_SQUEEZE_MM_PER_S, _AIR_SHARE * piston.travel_mm / _SQUEEZE_S)
    return {
        f"follow the ring at {ring_mm_per_s:g} mm/s": ring_mm_per_s / ratio,
        f"hold {mpa:g} MPa against the water that leaves": water_mm_per_s / ratio / PUMP_SHARE,
        "squeeze the air in a fresh charge in time": air_mm_per_s,
    }


def _check_pump(line: OrderLine, machine: Machine) -> None:
    """The file's speeds have been lowered to suit it. What remains cannot be slowed."""
    piston, needs = machine.piston, piston_speeds_mm_per_s(line, machine)
    task = max(needs, key=needs.__getitem__)
    if needs[task] > piston.top_speed_mm_per_s:
        l_per_min = oil_l_per_min(piston.ram_bore_mm or piston.bore_mm, needs[task])
        raise InputError(
            f"the pump's {piston.pump_l_per_min:g} l/min drives the piston at "
            f"{piston.top_speed_mm_per_s:.2g} mm/s, and it takes {needs[task]:.2g} mm/s to {task}",
            f"Fit a pump of at least {1.01 * l_per_min:.3g} l/min (piston.pump_l_per_min), "
            "or see `extruder size`.",
        )
