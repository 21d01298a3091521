"""How long an order takes on one machine, by the rules that the controller will keep to.

Darcy's law gives the period from the water's path. The path is the drains and all that the timing
leaves standing, so most of the work is to foresee the estimator's σ, or that it will not fit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from controller.cycle.condition import Condition
from controller.head import pace
from models.machine import Machine
from models.order import Timing
from models.process import darcy, planning, strokes
from models.process.estimation import tuning
from models.process.friction import length_window_mm
from models.process.planning import Plan
from models.recipe import Recipe

# The steps that equipment does. A person takes as long as they take.
_VENT_S, _PLUG_S, _CUT_S, _TOP_FILL_S, _REMOVE_PLATE_S, _CLEAN_OUT_S = 1.5, 3, 3, 8, 4, 8
_STROKE, _CYCLE = "the stroke's own cake", "the core's cycle"
READING = "dwells that must be long enough to read"
_LATE_SHARE = 0.6  # of the most by which a slow drive may end each way late
_ITERATIONS = 6
_STALE_LOG_ALPHA = 0.7  # a charge that the pace takes to have aged so much is topped up
# The rest were read from simulated runs, and `python -m benchmarks.sizing` checks them.
# The filter reads the path from the bend of the piston's creep: the readings that its errors
# average over, and the worst σ of ln L that they leave.
_READINGS, _PATH_SD_MAX = 64, 0.04
_PATH_SD_UNEVEN = 0.015  # for each unit of unevenness
_SD_PER_BLUR = 2.7  # of the cake, for a sensor whose noise or step is all that counts
# σ grows until a dwell lasts long enough to be read: this long, and so long for each mm of blur.
_READ_S, _READ_S_PER_MM = 0.9, 13
_UNSUSPECTED_MM = 500  # of pipe, before uneven slurry is first taken for a clog
_LEARNING_MOVES = 4  # that wait for the pace too
# A piston that is blurred by this much shows nothing in the first dwell. The model then takes twice
# as many moves to learn, or for ever if the seal's jerks are half of that.
_UNREAD_MM = 0.85


class Steady(NamedTuple):
    """The strokes, once the batch has been learned."""

    stroke_mm: float
    period_s: float
    causes: dict[str, float]  # of the period, in proportion
    paced: bool = False  # the model will have no say

    @property
    def s_per_mm(self) -> float:
        return self.period_s / self.stroke_mm

    @property
    def m_per_h(self) -> float:
        return 3.6 / self.s_per_mm


@dataclass(frozen=True)
class Expected:
    """One line of an order."""

    steady: Steady
    charge_mm: float  # of pipe
    refills: int
    refill_s: float  # each
    cut_s: float  # that each cut adds
    start_s: float  # for the first fill, the first cake and the plate, besides their strokes
    total_s: float  # from its first fill, or from the line before it, to its last cut
    left_mm: float  # of pipe, in the cylinder

    @property
    def charge_s(self) -> float:
        return self.charge_mm * self.steady.s_per_mm

    @property
    def sustained_m_per_h(self) -> float:
        """Of a run that is long enough for the start not to count."""
        return 3.6 * self.charge_mm / (self.charge_s + self.refill_s)

    @property
    def limits(self) -> dict[str, float]:
        """What the time of such a run goes to, as shares, the largest first."""
        causes, refills = self.steady.causes, self.refill_s / (self.charge_s + self.refill_s)
        shares = {key: (1 - refills) * part / sum(causes.values()) for key, part in causes.items()}
        return dict(sorted((shares | {"the refills": refills}).items(), key=lambda each: -each[1]))


def expect_order(
    plans: tuple[Plan, ...],
    machine: Machine,
    condition: Condition,
    timing: Timing,
    after: Expected | None = None,
) -> tuple[Expected, ...]:
    """`after` is the last line of an order that this one follows."""
    lines = []
    for plan in plans:
        lines.append(after := _Line(plan, machine, condition, timing).expected(after))
    return tuple(lines)


class _Line:
    """One line of an order on one machine, if the batch is as its recipe says."""

    def __init__(self, plan: Plan, machine: Machine, condition: Condition, timing: Timing) -> None:
        self._plan, self._machine, self._condition, self._timing = plan, machine, condition, timing
        self._adaptive = timing in ("adaptive", "manual") and machine.measures("piston_mm")
        self._recipe, self._mpa = recipe, mpa = plan.line.recipe, plan.line.target_mpa
        # The thesis's β is a guess for 5 MPa. Any other was measured, at the recipe's pressure.
        guessed = recipe.beta == Recipe.model_fields["beta"].default
        load = condition.pressure_share * mpa / (5 if guessed else recipe.pressure_mpa)
        self._beta: float = recipe.beta * load**condition.beta_exponent
        self._alpha = condition.pressure_share * recipe.alpha_at(mpa)

        self._ratio = ratio = machine.pipe_per_piston
        self._blur_mm = ratio * math.hypot(condition.noise_mm, condition.step_mm)
        jerk_mm = ratio * condition.sticking * mpa * condition.give_mm_per_mpa(machine)
        self._unread = jerk_mm + ratio * (condition.noise_mm + condition.step_mm / 4) > _UNREAD_MM
        self._least_roughness = max(
            tuning.ROUGHNESS_MIN, ratio * condition.step_mm / tuning.ROUGH_STEP_MM
        )
        # A fine sensor shows a sticking seal, which a coarse one hides.
        most = tuning.ROUGHNESS_MAX + tuning.MORE_IF_COARSE * self._least_roughness
        self._model_has_say = condition.roughness <= most and jerk_mm < _UNREAD_MM / 2

        self._pacer = pacer = pace.Pacer(machine, recipe, None)
        if not self._unread:
            pacer.foresee(self._alpha * self._beta, pacer.assumed.water_ratio, mpa)
        self._first_cake_s = pacer.first_cake_mpa_s() / mpa
        if not self._unread:
            pacer.foresee(self._alpha * self._beta, self._beta, mpa)

    def expected(self, after: Expected | None) -> Expected:
        plan, machine, steady = self._plan, self._machine, self._steady()
        full_mm = planning.charge_mm(machine)
        charge_mm = (full_mm - planning.reserve_mm(full_mm, steady.stroke_mm)) / (1 + self._beta)
        if steady.paced:
            steady, charge_mm = _aged(steady, charge_mm, plan.total_mm)
        ramp_s = self._mpa / machine.pressure.ramp_mpa_per_s
        first_mm, start_s = charge_mm, self._fill_s + ramp_s + _VENT_S
        if plan.carried_mm is not None:
            first_mm, start_s = after.left_mm if after else plan.carried_mm, 0.0
        elif plan.start_up_mm:
            start_s += self._start_up_s(steady) + (_CLEAN_OUT_S if after else 0)
        refills = planning.refills(plan.total_mm, first_mm, charge_mm)
        # Half of a ramp's time makes cake, which the strokes after it use.
        vented_s = _VENT_S + ramp_s / 2
        refill_s = vented_s + self._fill_s
        cut_s = vented_s if "cut" in machine.operator.confirms else max(_CUT_S - steady.period_s, 0)
        total_s = plan.total_mm * steady.s_per_mm + plan.line.pipes * cut_s
        total_s += start_s + refills * refill_s
        left_mm = first_mm + refills * charge_mm - plan.total_mm
        return Expected(steady, charge_mm, refills, refill_s, cut_s, start_s, total_s, left_mm)

    @property
    def _fill_s(self) -> float:
        piston = self._machine.piston
        sucking_s = piston.travel_mm / piston.fill_speed_mm_per_s
        return _PLUG_S + (_TOP_FILL_S if self._recipe.fill == "top" else sucking_s)

    def _start_up_s(self, steady: Steady) -> float:
        """What the first ring takes, over and above the time of as much steady pipe."""
        machine, recipe, s_per_mm = self._machine, self._recipe, steady.s_per_mm
        # The plate comes off where the ring stalls. Until it is a safety factor longer than the
        # pressure needs, the pressure and the speed are in proportion to its length.
        holds_mm = length_window_mm(machine.head, self._mpa, recipe.tau_mpa, 1).low
        full_mm = machine.pressure.safety_factor * holds_mm
        stalls_mm = holds_mm / self._condition.breakaway
        slow_mm = full_mm * math.log(full_mm / stalls_mm) - (full_mm - stalls_mm)
        extra_s = _REMOVE_PLATE_S + slow_mm * s_per_mm
        if self._timing == "printed" or not machine.measures("piston_mm"):
            return extra_s
        if self._adaptive and not steady.paced:
            share = self._condition.left_for_a_clog_mm(steady.stroke_mm) / sum(
                steady.causes.values()
            )
            extra_s -= share * min(self._plan.total_mm, _UNSUSPECTED_MM) * s_per_mm
        mpa, step_mm = pace.gauging_mpa(self._mpa), machine.plate.step_mm
        law = pace.Law(recipe.alpha_at(max(mpa, 1)), recipe.beta, machine.head.drain_mm)
        extra_s += pace.gauging_s(law, mpa) + max(self._first_cake_s - step_mm * s_per_mm, 0)
        learning_s = max(self._by_pace(step_mm).period_s - step_mm * s_per_mm, 0)
        return extra_s + (1 + self._unread) * _LEARNING_MOVES * learning_s

    def _steady(self) -> Steady:
        plan, core, condition = self._plan, self._machine.core, self._condition
        if not self._adaptive:
            period_s = plan.period_s
            if self._timing == "fixed" and not self._unread:
                period_s = max(period_s, pace.RASH * self._by_pace(plan.stroke_mm).period_s)
            return self._no_quicker_than_the_core(plan.stroke_mm, period_s, {"the timing": 1})
        rule = self._by_model if self._model_has_say else self._by_pace
        if plan.line.stroke_on(core, self._timing) != "auto":
            return rule(plan.stroke_mm)
        give_mm_per_mpa = condition.give_mm_per_mpa(self._machine)
        least_mm = max(
            strokes.shortest_move_mm(self._ratio, condition.step_mm, give_mm_per_mpa, self._beta),
            0 if self._model_has_say else self._recipe.stroke_mm,
        )
        causes = rule(min(max(least_mm, core.stroke_min_mm), core.stroke_max_mm)).causes
        path_mm = sum(mm for cause, mm in causes.items() if cause not in (_STROKE, _CYCLE, READING))
        law = self._alpha, self._beta, self._mpa
        return rule(strokes.fastest_stroke_mm(core, *law, path_mm, core.lost_motion_mm, least_mm))

    def _by_pace(self, stroke_mm: float) -> Steady:
        known, drain_mm = self._pacer.of(stroke_mm, self._mpa), self._machine.head.drain_mm
        path_mm = {
            "the drains": drain_mm,
            _STROKE: stroke_mm / 2,
            "the margin of a pace, since the model has no say": known.path_mm - drain_mm,
        }
        period_s = pace.impulse_mpa_s(known, stroke_mm, age_s=0) / self._mpa
        return self._no_quicker_than_the_core(stroke_mm, period_s, path_mm)._replace(paced=True)

    def _by_model(self, stroke_mm: float) -> Steady:
        """The margin lengthens the path, and a longer path is harder to read."""
        head, core, condition = self._machine.head, self._machine.core, self._condition
        advance_mm = stroke_mm - core.lost_motion_mm
        blinded_mm = max(tuning.BLINDED_SHARE * head.drain_rise_mm, condition.blinding_mm)
        sure_mm = head.drain_mm + blinded_mm + advance_mm / 2
        margin_mm = least_mm = strokes.SEAL_MM + condition.left_for_a_clog_mm(stroke_mm)
        for _ in range(_ITERATIONS):
            sd_mm = self._cake_sd_mm(stroke_mm, sure_mm + margin_mm)
            margin_mm = least_mm + tuning.CONFIDENCE_SD * sd_mm
        path_mm = {
            "the drains": head.drain_mm,
            _STROKE: advance_mm / 2,
            "the allowance for blinding": blinded_mm,
            "the margin for what is not known": margin_mm,
        }
        law = self._alpha, self._beta, self._mpa
        period_s = darcy.exact_period_s(*law, advance_mm, head.drain_mm + blinded_mm + margin_mm)
        # Cake that grows while the ring moves never has to stand.
        grown = tuning.GROWTH_CREDIT * min(stroke_mm / core.speed_mm_per_s / period_s, 1)
        path_mm[_STROKE] *= 1 - grown
        period_s *= sum(path_mm.values()) / (sure_mm + margin_mm)
        steady = self._no_quicker_than_the_core(stroke_mm, period_s, path_mm)
        least_s = self._cycle_s(stroke_mm) + max(_READ_S, _READ_S_PER_MM * self._blur_mm)
        return _no_quicker(steady, least_s, READING)._replace(stroke_mm=advance_mm)

    def _cake_sd_mm(self, stroke_mm: float, path_mm: float) -> float:
        """As `Outlook.revise` adds it up. A stroke s on a path L bends the creep by β·s²/(8·L)."""
        condition, head, ratio = self._condition, self._machine.head, self._ratio
        roughness = max(condition.roughness, self._least_roughness)
        squeeze_mm = condition.give_mm_per_mpa(self._machine) * condition.noise_mpa
        noise_mm = ratio * math.hypot(condition.noise_mm, squeeze_mm) / math.sqrt(_READINGS)
        error_mm = math.hypot(noise_mm, roughness * (tuning.JITTER_MM + tuning.WAVE_MM) / 2)
        bend_mm = self._beta * stroke_mm**2 / (8 * path_mm)
        path_sd = 1 / math.hypot(bend_mm / error_mm, 1 / _PATH_SD_MAX)
        path_sd = math.hypot(path_sd, _PATH_SD_UNEVEN * condition.unevenness)
        drains_mm = head.drain_mm + tuning.BLINDED_SHARE * head.drain_rise_mm
        return math.hypot(
            path_sd * path_mm,
            _SD_PER_BLUR * self._blur_mm,
            min(head.drain_sd_mm, tuning.DRAINS_SD_MM * math.sqrt(max(roughness, 1))),
            (1 - tuning.BLINDED_SHARE) * head.drain_rise_mm / tuning.CONFIDENCE_SD,
            drains_mm / (self._beta * stroke_mm) * tuning.STEP_BIAS * ratio * condition.step_mm,
        )

    def _cycle_s(self, stroke_mm: float) -> float:
        late_s = _LATE_SHARE * self._machine.drives.late_s()
        return self._machine.core.cycle_s(stroke_mm) + 2 * late_s

    def _no_quicker_than_the_core(
        self, stroke_mm: float, period_s: float, causes: dict[str, float]
    ) -> Steady:
        least_s = self._cycle_s(stroke_mm) + strokes.TURNAROUND_S
        return _no_quicker(Steady(stroke_mm, period_s, causes), least_s, _CYCLE)


def _no_quicker(steady: Steady, least_s: float, cause: str) -> Steady:
    if least_s <= steady.period_s:
        return steady
    part = sum(steady.causes.values()) * (least_s / steady.period_s - 1)
    return steady._replace(period_s=least_s, causes=steady.causes | {cause: part})


def _aged(steady: Steady, charge_mm: float, total_mm: float) -> tuple[Steady, float]:
    """The pace slows as e^kt through each charge. Gives its mean, and what a charge then makes."""
    lasts_mm = steady.m_per_h * 1000 / pace.AGEING_PER_H  # however long it were pressed
    charge_mm = min(charge_mm, -lasts_mm * math.expm1(-_STALE_LOG_ALPHA))
    whole, rest_mm = divmod(total_mm, charge_mm)
    ageing = -whole * math.log1p(-charge_mm / lasts_mm) - math.log1p(-rest_mm / lasts_mm)
    return steady._replace(period_s=steady.period_s * ageing * lasts_mm / total_mm), charge_mm
