"""What a seed decides about one run of a campaign: the plant, its faults, the operator's acts."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, get_args

from models.machine import HandStep, Machine, Operator
from models.order import Order, OrderLine
from plant_sim.description import describe, stated
from plant_sim.effects import Physics
from plant_sim.faults import BLINDING_MM, FAULTS, MISTAKES, Fault
from plant_sim.flaws import Build
from plant_sim.parameters import Parameters

Deed = Literal[
    "hold",
    "stop",
    "abort",
    "meddle",  # a reset, a start, a resume and a jog, in mid-run
    "walk_off",  # leaves the next hand step half done
    "kill",  # ends the controller's process without a word, and starts another
    # These stop the run first.
    "jog",
    "jog_piston",
    "jog_plate",
    "restart",  # gives up the ring, and makes the rest on a new one
    "go_home",
]
NIGHT_S = 2.5 * 3600  # long enough for any ring to be too old

# Drawn apart from the rest, so that a seed keeps the faults that it had before there were these.
_RARER_FAULTS = ("stuck_vent", "blowout_in_ramp", "clock_ahead", "clock_back", "blinding_drains")
_RARER_FAULT_CHANCE, _ACT_CHANCE, _HANDS_CHANCE, _SECOND_ITEM_CHANCE = 0.2, 0.4, 0.3, 0.15
_SECOND_ITEM_PIPES, _SECOND_ITEM_MM, _SECOND_ITEM_PRESSURE = 3, 250.0, 0.8
_EASED_MIN_MPA = 5.0  # any less might jam the ring
_SECOND_FAULT_CHANCE = 0.25
_STOP_CHANCE = 0.2
_LIKELY_SHARE = 0.85  # of the limit
LENGTH_TOLERANCES = {"ideal": 0.01, "good": 0.01, "workshop": 0.03}


class Act(NamedTuple):
    """Something that the operator does unasked."""

    deed: Deed
    at_s: float

    def __str__(self) -> str:
        return f"{self.deed}@{self.at_s:.10g}"


@dataclass(frozen=True, slots=True)
class Scenario:
    order: Order
    machine: Machine
    seed: int = 0
    plant: Parameters = Parameters()  # noqa: RUF009 (it is frozen)
    faults: tuple[Fault, ...] = ()
    stop_at_s: float | None = None  # the operator presses stop, and then resumes
    length_tolerance: float = 0.01  # of a pipe, as a share
    acts: tuple[Act, ...] = ()

    @classmethod
    def drawn(
        cls,
        order: Order,
        machine: Machine | None,
        seed: int,
        pinned: Mapping[str, float],
        faults: bool,
        build: Build = "ideal",
        physics: Physics = "sharp",
    ) -> Self:
        """Without a `machine`, the drawn plant brings its owner's description."""
        pinned = {**stated(machine, build), **pinned}
        plant = Parameters.drawn(seed, order.lines[0].recipe.alpha, pinned, build, physics)
        described = machine or describe(plant, build)
        calm = cls(order, described, seed, plant, length_tolerance=LENGTH_TOLERANCES[build])
        if not faults:
            return calm
        dice, span_s = random.Random(f"scenario {seed}"), calm.likely_s
        common = [name for name in FAULTS if name not in (*_RARER_FAULTS, *MISTAKES)]
        names = dice.sample(common, 1 + (dice.random() < _SECOND_FAULT_CHANCE))
        times_s = sorted(round(dice.uniform(0, span_s), 2) for _ in names)
        stop_at_s = round(dice.uniform(0, span_s), 2) if dice.random() < _STOP_CHANCE else None
        faulted = replace(calm, faults=tuple(map(Fault, names, times_s)), stop_at_s=stop_at_s)
        return faulted._with_habits(random.Random(f"habits {seed}"), own_machine=machine is None)

    def _with_habits(self, dice: random.Random, own_machine: bool) -> Self:
        """A machine that the user has described is left as it is."""
        order, machine, faults = self.order, self.machine, self.faults
        if dice.random() < _SECOND_ITEM_CHANCE and own_machine:  # it crosses a refill
            last = order.lines[-1]
            more = {"pipes": _SECOND_ITEM_PIPES, "length_mm": _SECOND_ITEM_MM}
            eased_mpa = round(_SECOND_ITEM_PRESSURE * last.target_mpa, 1)
            more["pressure_mpa"] = eased_mpa if eased_mpa > _EASED_MIN_MPA else last.target_mpa
            order = order.model_copy(update={"lines": (*order.lines, last.model_copy(update=more))})
        if dice.random() < _HANDS_CHANCE and own_machine:
            steps = tuple(step for step in get_args(HandStep) if dice.random() < 0.7)
            machine = machine.model_copy(update={"operator": Operator(confirms=steps)})
        span_s = replace(self, order=order).likely_s
        if dice.random() < _RARER_FAULT_CHANCE:
            faults += (Fault(dice.choice(_RARER_FAULTS), round(dice.uniform(0, span_s), 2)),)
        if faults[-1].name == "blinding_drains" and own_machine:  # its owner knows that they may
            rise = {"drain_rise_mm": machine.head.drain_rise_mm + BLINDING_MM}
            machine = machine.model_copy(update={"head": machine.head.model_copy(update=rise)})
        acts = []
        while dice.random() < _ACT_CHANCE:
            acts.append(Act(dice.choice(get_args(Deed)), round(dice.uniform(0, span_s), 2)))
        return replace(self, order=order, machine=machine, faults=faults, acts=tuple(acts))

    @property
    def likely_s(self) -> float:
        """Roughly how long a good controller takes on this plant."""
        return sum(self._likely_s(line) for line in self.order.lines)

    @property
    def thesis_m_per_h(self) -> float | None:
        """The first recipe's stroke in its period, in proportion to this plant's α."""
        recipe = self.order.lines[0].recipe
        if recipe.period_s is None:
            return None
        quicker = (self.plant.alpha or recipe.alpha) / recipe.alpha
        return 3.6 * quicker * recipe.stroke_mm / recipe.period_s

    def _likely_s(self, line: OrderLine) -> float:
        machine, plant, recipe = self.machine, self.plant, line.recipe
        head, piston = machine.head, machine.piston
        stroke_mm = line.stroke_on(machine.core, self.order.timing)
        if stroke_mm == "auto":
            stroke_mm = machine.core.stroke_min_mm
        wall_mm = head.outer_diameter_mm - head.inner_diameter_mm
        holds_mpa = 4 * plant.tau_mpa * head.friction_length_mm / wall_mm
        pressure_mpa = min(line.target_mpa, holds_mpa / machine.pressure.safety_factor)
        alpha = (plant.alpha or recipe.alpha) * (pressure_mpa / 5) ** -plant.cake_exponent
        beta = plant.beta * (pressure_mpa / 5) ** plant.beta_exponent
        path_mm = plant.drain_mm + 2 * head.drain_rise_mm
        period_s = beta * stroke_mm * (stroke_mm + 2 * path_mm) / (2 * pressure_mpa * alpha)
        if self.order.timing == "printed":
            period_s = 2 * recipe.beta * stroke_mm**2 / (pressure_mpa * recipe.alpha)
        period_s /= _LIKELY_SHARE
        if self.order.timing == "fixed" and line.fixed_period_s:
            period_s = line.fixed_period_s * line.target_mpa / pressure_mpa
        length_mm = head.friction_length_mm + line.pipes * line.length_mm
        fills = 1 + length_mm * (1 + plant.beta) // (piston.travel_mm * machine.pipe_per_piston)
        fill_s = piston.travel_mm / piston.fill_speed_mm_per_s
        ramp_s = pressure_mpa / machine.pressure.ramp_mpa_per_s
        moving_s = length_mm / stroke_mm * max(period_s, machine.core.cycle_s(stroke_mm))
        return float(fills * (fill_s + ramp_s) + moving_s)
