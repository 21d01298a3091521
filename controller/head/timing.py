"""When the ring may move: by the model or the pace, by a fixed period, by the thesis's law, at
the operator's word, or by a user's own rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple

from controller.alarms.catalogue import Trip
from controller.head import pace
from controller.head.cake import Cake
from controller.head.dwell import Dwell
from controller.records import Pace, TimingMode
from models.machine import Machine
from models.order import OrderLine
from models.order import Timing as Choice
from models.process import darcy
from models.process.estimation.trace import Motion
from models.process.strokes import SEAL_MM
from models.recipe import PERIOD_MAX_S

# In times the pace that was measured: the model may keep a move waiting for the first, unless this
# many times the move's water has still not come. At the second, it is taken never to come.
_PATIENCE, _PLENTY, _WAIT_MAX = 2, 1.5, 25
_IN_A_FAULT = 3  # likewise, while a fault stands
_LONGER = 2  # times the pace, that a move may wait for a reading, or for a recipe's least water
_WATER_IN_HAND = 1.05  # times the water that is waited for, so as not to be just short of it
_FAR_TOO_QUICK = 0.65  # of the pace. A consolidating cake may have this much in hand, and no more
_LEAST_MPA = 0.1  # to put a wait into seconds


class Wait(NamedTuple):
    """What the next move is waiting for: cake, or a clock."""

    over: bool
    cake_mm: float | None = None
    left_s: float | None = None
    period_s: float | None = None


class NextMove(NamedTuple):
    """What the controller knows while a move waits. None of it is the plant's truth."""

    kind: Literal["stroke", "plate"]
    travel_mm: float
    waited_s: float  # under pressure, since the last move began
    impulse_mpa_s: float  # ∫p dt over that time
    pressure_mpa: float
    water_mm: float | None  # expelled in that time, as a length of pipe, if the piston shows it
    cake_mm: float | None  # None unless the model fits
    cake_sd_mm: float | None
    paced: bool  # the pace that was measured for this batch would let it go


Rule = Callable[[NextMove], bool]


class Timing(ABC):
    def __init__(self, cake: Cake) -> None:
        self._cake = cake
        self._known: tuple[Pace, tuple[Dwell, float, float], float] | None = None

    @property
    @abstractmethod
    def mode(self) -> TimingMode: ...

    @property
    def basis(self) -> TimingMode:
        """What `wait` goes by."""
        return self.mode

    @abstractmethod
    def wait(self, motion: Motion, line: OrderLine, pressure_mpa: float) -> Wait:
        """Ask once in each scan. `line` is the item in hand."""

    def too_quick(self, motion: Motion) -> bool:
        """Whether this move, which is about to go, is too early to vouch for."""
        return False

    def seconds_left(self, wait: Wait, motion: Motion) -> float:
        """Of any wait, as well as it can be told. A model that is on trial waits for the pace."""
        cake = self._cake
        if wait.over or wait.cake_mm is None:
            return 0.0 if wait.over else wait.left_s or 0.0
        mpa = max(cake.dwell.asked_mpa, _LEAST_MPA)
        alpha, beta, drain_mm = cake.law(mpa)
        left_s = darcy.exact_period_s(alpha, beta, mpa, wait.cake_mm, drain_mm + cake.length_mm)
        if not cake.adaptive:
            left_s = darcy.printed_period_s(alpha, beta, mpa, motion.travel_mm)
            return max(left_s - cake.dwell.impulse_mpa_s / mpa, 0)
        if self.basis != "adaptive" or not cake.model_suffices:
            left_s = max(left_s, self._by_pace(motion, cake.wetness.slower).left_s or 0)
        return left_s

    def _pace_mpa_s(self, motion: Motion) -> float:
        """It is worked out once for each dwell, pace and pressure, since every scan asks."""
        cake, known = self._cake, self._known
        pacer, travel_mm, mpa = cake.facts.pacer, motion.travel_mm, cake.dwell.asked_mpa
        if cake.facts.first:
            return pacer.first_cake_mpa_s()
        if not (known and known[0] is pacer.pace and known[1] == (cake.dwell, travel_mm, mpa)):
            chosen = pacer.of(travel_mm, mpa, cake.spare_mm)
            needed_mpa_s = pace.impulse_mpa_s(chosen, travel_mm, cake.age_s)
            known = self._known = pacer.pace, (cake.dwell, travel_mm, mpa), needed_mpa_s
        return known[2]

    def _by_pace(self, motion: Motion, slower: float = 1) -> Wait:
        """A higher pressure than the pace was measured at earns nothing: it may close the cake."""
        cake, needed_mpa_s = self._cake, slower * self._pace_mpa_s(motion)
        mpa = max(min(cake.dwell.asked_mpa, cake.facts.pacer.pace.pressure_mpa), _LEAST_MPA)
        left_mpa_s = needed_mpa_s - cake.dwell.capped_mpa_s
        return Wait(left_mpa_s <= 0, None, max(left_mpa_s, 0) / mpa, needed_mpa_s / mpa)


class AdaptiveTiming(Timing):
    """The model times the moves while it fits, and the pace whenever it does not. Until it has
    fitted through a few moves, and while a fault stands, a move waits for both."""

    @property
    def mode(self) -> TimingMode:
        cake = self._cake
        if cake.wetness.unread or cake.trouble:
            return "fallback"
        return "adaptive" if cake.belief else "learning" if cake.model else "paced"

    def wait(self, motion: Motion, line: OrderLine, pressure_mpa: float) -> Wait:
        cake = self._cake
        wait = self._by_model(motion, pressure_mpa)
        if not wait or (wait.over and not cake.model_suffices):
            wait = self._by_pace(motion, cake.wetness.slower)
            if not wait.over:  # the pace may be one that a misled model handed over
                self._check_deadline(self._late(motion) / cake.wetness.slower)
            elif cake.facts.awaits_reading:
                wait = self._by_pace(motion, _LONGER)
        if cake.trouble and not wait.over and self._has_waited_enough(motion):
            wait = wait._replace(over=True)
        if wait.over and (least := self._least_ratio(line)):
            water_mm = cake.facts.expelled_mm
            if water_mm is not None and water_mm < _WATER_IN_HAND * least * motion.travel_mm:
                wait = self._by_pace(motion, _LONGER)
        return wait

    def _least_ratio(self, line: OrderLine) -> float:
        """A move that has had its water leaves as much cake as the last, under any physics."""
        model = self._cake.model
        usual = self._cake.facts.account.usual_ratio if model and model.wild else None
        return max(line.recipe.water_ratio or 0, usual or 0)

    def _by_model(self, motion: Motion, pressure_mpa: float) -> Wait | None:
        cake = self._cake
        if cake.wetness.unread or not (model := cake.model):
            return None
        if (short_mm := model.shortfall_mm(motion, pressure_mpa)) <= 0:
            return Wait(True, short_mm)
        if short_mm > SEAL_MM and cake.dwell.capped_mpa_s > self._pace_mpa_s(motion):
            self._check_patience(motion)
        return Wait(False, short_mm)

    def _has_waited_enough(self, motion: Motion) -> bool:
        """A fault's size is never sure, and a longer wait makes it less sure still. Pipe that the
        model cannot then vouch for is marked. A setting has no bound, so needs its water; but
        hardly more, which would thicken the cake and so lengthen the next wait."""
        wetness = self._cake.wetness
        if wetness.kind == "leak" or self._late(motion) < _IN_A_FAULT * wetness.slower:
            return False
        water_mm = self._cake.facts.expelled_mm or 0
        return wetness.kind == "clog" or water_mm > _WATER_IN_HAND * self._water_mm(motion)

    def _water_mm(self, motion: Motion) -> float:
        pacer = self._cake.facts.pacer
        ratio = max(pacer.pace.water_ratio, (pacer.measured or pacer.pace).water_ratio)
        return ratio * motion.travel_mm

    def _late(self, motion: Motion) -> float:
        """In times the pace that was measured, since the other one follows the model."""
        cake, pacer = self._cake, self._cake.facts.pacer
        needed_mpa_s = pace.impulse_mpa_s(
            pacer.measured or pacer.pace, motion.travel_mm, cake.age_s
        )
        return cake.dwell.capped_mpa_s / needed_mpa_s

    def _check_deadline(self, late: float) -> None:
        if late > _WAIT_MAX:
            detail = f"one move has waited {self._cake.dwell.pressed_s:.0f} s for its water"
            raise Trip("charge_too_slow", detail)

    def _check_patience(self, motion: Motion) -> None:
        cake, late = self._cake, self._late(motion)
        self._check_deadline(late)
        if late > _PATIENCE and not cake.trouble:
            water_mm = cake.facts.expelled_unless_leaked_mm or 0
            if water_mm > _PLENTY * self._water_mm(motion) or (cake.trust.misfit or 0) > 1:
                cake.overrule_model(late / _PATIENCE)


class _GivenTiming(Timing):
    """One that the controller is given, and so cannot take to be sound."""

    def too_quick(self, motion: Motion) -> bool:
        facts = self._cake.facts
        if not facts.pacer.measured or facts.gauging or self._cake.belief:
            return False
        paces = facts.pacer.pace, facts.pacer.measured  # a model that misfits may have slowed one
        needed_mpa_s = min(pace.impulse_mpa_s(each, motion.travel_mm, age_s=0) for each in paces)
        return self._cake.dwell.capped_mpa_s < _FAR_TOO_QUICK * needed_mpa_s

    def _guarded(self, wait: Wait, motion: Motion) -> Wait:
        """The first moves measure the batch, and none may be so rash as to risk the ring."""
        facts = self._cake.facts
        if wait.over and facts.gauging:
            return self._by_pace(motion)
        if (
            wait.over
            and facts.pacer.measured
            and not (least := self._by_pace(motion, pace.RASH)).over
        ):
            return least
        return wait


class FixedTiming(_GivenTiming):
    """One move in every period at the item's full pressure, and slower in proportion under it."""

    @property
    def mode(self) -> TimingMode:
        return "fixed"

    def wait(self, motion: Motion, line: OrderLine, pressure_mpa: float) -> Wait:
        cake, full_mpa = self._cake, line.target_mpa
        period_s = line.fixed_period_s or float("inf")
        slower = full_mpa / max(min(cake.dwell.asked_mpa, full_mpa), _LEAST_MPA)
        left_s = period_s - cake.dwell.seconds_at(full_mpa)
        wait = Wait(left_s < 1e-6, None, max(left_s, 0) * slower, period_s * slower)
        return self._guarded(wait, motion)


class OwnTiming(_GivenTiming):
    """A user's rule, in the place of a fixed period."""

    def __init__(self, cake: Cake, rule: Rule) -> None:
        super().__init__(cake)
        self._rule = rule

    @property
    def mode(self) -> TimingMode:
        return "own"

    def wait(self, motion: Motion, line: OrderLine, pressure_mpa: float) -> Wait:
        cake, dwell = self._cake, self._cake.dwell
        if dwell.pressed_s > PERIOD_MAX_S:
            raise Trip("internal_error", f"your timing has held a move back for {PERIOD_MAX_S} s")
        estimate = cake.estimate if cake.belief and cake.model else None
        move = NextMove(
            "stroke" if motion.slips else "plate",
            motion.travel_mm,
            dwell.pressed_s,
            dwell.impulse_mpa_s,
            pressure_mpa,
            cake.facts.expelled_mm,
            estimate.value if estimate else None,
            estimate.sd if estimate else None,
            self._by_pace(motion).over,
        )
        return self._guarded(Wait(bool(self._rule(move))), motion)


class PrintedTiming(Timing):
    """The thesis's timing, but never sooner than the exact law with drain resistance allows."""

    @property
    def mode(self) -> TimingMode:
        return "printed"

    def wait(self, motion: Motion, line: OrderLine, pressure_mpa: float) -> Wait:
        cake = self._cake
        alpha, beta, _ = cake.law(pressure_mpa)
        printed_mm = darcy.printed_cake_mm(alpha, beta, cake.dwell.impulse_mpa_s)
        short_mm = motion.travel_mm - min(printed_mm, cake.reckoned_mm - SEAL_MM)
        return Wait(short_mm <= 0, short_mm)

    def too_quick(self, motion: Motion) -> bool:
        """The water may have been short from the first move, so only the model can vouch for it."""
        cake = self._cake
        unfit = cake.trust.misfit is not None and not cake.model
        return unfit and cake.dwell.capped_mpa_s < self._pace_mpa_s(motion)


class ManualTiming(Timing):
    """Only advice: the wait that the controller would keep. Once it is over it stays so, since the
    move would have gone, and the operator needs a moment to act."""

    def __init__(self, cake: Cake) -> None:
        super().__init__(cake)
        self._adviser = (AdaptiveTiming if cake.adaptive else PrintedTiming)(cake)
        self._advised: tuple[Dwell, Motion, Wait] | None = None

    @property
    def mode(self) -> TimingMode:
        return "manual"

    @property
    def basis(self) -> TimingMode:
        return self._adviser.mode

    def wait(self, motion: Motion, line: OrderLine, pressure_mpa: float) -> Wait:
        if self._advised and self._advised[1] is motion and not self.too_quick(motion):
            return self._advised[2]._replace(cake_mm=None)
        wait = self._adviser.wait(motion, line, pressure_mpa)
        wait = wait._replace(left_s=self.seconds_left(wait, motion))
        self._advised = self._cake.dwell, motion, wait
        return wait

    def too_quick(self, motion: Motion) -> bool:
        advised = self._advised
        return not (advised and advised[0] is self._cake.dwell and advised[2].over)


def chosen(choice: Choice, machine: Machine) -> Choice:
    """Without a piston sensor there is nothing to adapt to."""
    return "printed" if choice == "adaptive" and not machine.measures("piston_mm") else choice


TIMINGS: dict[Choice, type[AdaptiveTiming | FixedTiming | ManualTiming | PrintedTiming]] = {
    "adaptive": AdaptiveTiming,
    "fixed": FixedTiming,
    "manual": ManualTiming,
    "printed": PrintedTiming,
}
