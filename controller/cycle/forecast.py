"""When the order will be finished, and when the operator is next needed."""

import statistics
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from controller.cycle.condition import condition_of
from controller.cycle.expectation import Expected, expect_order
from controller.head.batch import Batch
from models.machine import HandStep, Machine
from models.order import OrderLine, Timing
from models.plc.interface import VENTED_MPA
from models.process import planning
from models.process.darcy import exact_period_s
from models.process.friction import length_window_mm

_MOVES_KEPT = 15  # their median rides out the wide margin after a refill


class Outlook(NamedTuple):
    """In seconds from now, if nobody keeps the machine waiting."""

    finish_s: float
    step: HandStep | None
    step_s: float | None


class Forecast:
    """What is expected of this machine, put right by how much slower this batch has turned out."""

    def __init__(self, machine: Machine, timing: Timing) -> None:
        self._machine, self._timing = machine, timing
        self._condition = condition_of(machine)
        # By the identity of the line, which each plan holds.
        self._plans: dict[int, tuple[planning.Plan, Expected]] = {}
        self._slowness: deque[float] = deque(maxlen=_MOVES_KEPT)

    def batch_began(self) -> None:
        self._slowness.clear()

    def moved(self, batch: Batch, line: OrderLine, stroke_mm: float) -> None:
        """Notes how the batch's pace now compares with what was expected."""
        if batch.cake.adaptive and batch.cake.known_law(line.target_mpa):
            pressure_mpa = line.target_mpa
            if batch.pipe.outside_mm > 0:  # a shorter ring lowers the pressure only for a while
                pressure_mpa = max(batch.friction.allowed_mpa(pressure_mpa), VENTED_MPA)
            alpha, beta, drain_mm = batch.cake.law(pressure_mpa)
            path_mm = drain_mm + batch.cake.margin_mm
            period_s = exact_period_s(alpha, beta, pressure_mpa, stroke_mm, path_mm)
            period_s = max(period_s, self._machine.core.cycle_s(stroke_mm))
            self._slowness.append(period_s / stroke_mm / self._plan(line)[1].steady.s_per_mm)

    def outlook(
        self, batch: Batch, ahead: Iterable[tuple[OrderLine, int]], stroke_mm: float
    ) -> Outlook:
        """`ahead` has the items still to make, each with its number of pipes."""
        machine, head = self._machine, self._machine.head
        slowness = statistics.median(self._slowness) if self._slowness else 1.0
        beta = batch.cake.law(batch.recipe.pressure_mpa).beta
        in_charge_mm = max(batch.usable_mm(stroke_mm), 0.0) / (1 + beta) * batch.charge.pressed
        due: dict[HandStep, float] = {}
        time_s, recipe, short_mm = 0.0, batch.recipe, -batch.pipe.outside_mm
        for line, pipes in ahead:
            plan, expected = self._plan(line)
            fill_s = expected.refill_s
            if not line.recipe.is_same_mix(recipe):
                due.setdefault("clean_out", time_s)
                recipe, slowness, beta = line.recipe, 1.0, line.recipe.beta
                in_charge_mm, short_mm = 0.0, head.friction_length_mm
            s_per_mm = slowness * expected.steady.s_per_mm
            length_mm = short_mm + pipes * line.length_mm
            if short_mm > head.friction_length_mm - machine.plate.step_mm:  # the first cake
                time_s += expected.start_s - fill_s
            charge_mm = plan.charge_mm * (1 + recipe.beta) / (1 + beta)
            marks: dict[HandStep, float] = {"cut": short_mm + line.length_mm}
            if not batch.plate.done:
                holds_mm = length_window_mm(head, line.target_mpa, recipe.tau_mpa, 1.0).low
                marks["remove_plate"] = holds_mm - batch.engaged_mm
            for step, mark_mm in marks.items():
                fills = planning.refills(mark_mm, in_charge_mm, charge_mm)
                due.setdefault(step, time_s + max(mark_mm, 0.0) * s_per_mm + fills * fill_s)
            if fills := planning.refills(length_mm, in_charge_mm, charge_mm):
                due.setdefault(
                    "top_fill" if recipe.fill == "top" else "plug", time_s + in_charge_mm * s_per_mm
                )
                due.setdefault("plug", due.get("top_fill", 0.0))
            time_s += max(length_mm, 0.0) * s_per_mm + fills * fill_s + pipes * expected.cut_s
            in_charge_mm, short_mm = in_charge_mm + fills * charge_mm - length_mm, 0.0
        steps = [step for step in due if step in machine.operator.confirms]
        first = min(steps, key=due.__getitem__, default=None)
        return Outlook(time_s, first, due[first] if first else None)

    def _plan(self, line: OrderLine) -> tuple[planning.Plan, Expected]:
        if id(line) not in self._plans:
            plan = planning.plan_line(line, self._machine, self._timing)
            (expected,) = expect_order((plan,), self._machine, self._condition, self._timing)
            self._plans[id(line)] = plan, expected
        return self._plans[id(line)]
