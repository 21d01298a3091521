"""When the controller would have moved, and how the operator's moves compare with that."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass

from controller.cycle.production import Production
from models.process.darcy import exact_period_s
from models.process.estimation.trace import Motion

_ON_TIME_S, _ON_TIME_SHARE = 1.0, 0.1  # of the period; a hand does no better
_GRAIN_S, _ALIKE = 0.1, 0.2


@dataclass(frozen=True, slots=True)
class Timekeeping:
    """Of the strokes or steps that had advice. Times are medians, from one move to the next."""

    moves: int
    early: int
    on_time: int
    late: int
    period_s: float
    controllers_period_s: float  # that it would keep up, with the same moves and pressures
    earliest_s: float  # the most by which one was early


class Advice:
    def __init__(self) -> None:
        self.due_s: float | None = None
        self._moved_s: float | None = None
        self._motion: Motion | None = None
        self._timed: tuple[float, float, float] | None = None  # the move in hand
        self._tallies = {True: _Tally(), False: _Tally()}

    def timekeeping(self, strokes: bool) -> Timekeeping | None:
        return self._tallies[strokes].summary()

    def ask(self, production: Production, motion: Motion) -> bool:
        """Call in each scan of a dwell. Says whether the move has just become due."""
        self._motion = motion
        if production.cake_is_ready(motion) and self.due_s is None:
            self.due_s = production.journal.time_s
            return True
        return False

    def left_s(self, production: Production) -> float:
        """How much longer the controller would wait."""
        if self.due_s is not None or not (production.wait and self._motion):
            return 0.0
        return production.batch.timing.seconds_left(production.wait, self._motion)

    def interrupt(self) -> None:
        """The next move follows a vent or a gap, so its period says nothing."""
        self.due_s = self._moved_s = None

    def move_began(self, production: Production) -> None:
        time_s, self._timed = production.journal.time_s, None
        cake = production.batch.cake
        informed = cake.model or cake.facts.pacer.measured  # the recipe alone is far too wary
        if self._moved_s is not None and self._motion and production.wait and informed:
            late_s = -self.left_s(production) if self.due_s is None else time_s - self.due_s
            steady_s = _steady_period_s(production, self._motion)
            self._timed = time_s - self._moved_s, late_s, steady_s
        self.due_s, self._moved_s = None, time_s

    def move_ended(self, made: Motion) -> None:
        """A move of another length than the advice was for cannot be held against it."""
        advised, timed = self._motion, self._timed
        if advised and timed and abs(made.travel_mm / advised.travel_mm - 1) < _ALIKE:
            self._tallies[made.slips].add(*timed)


def _steady_period_s(production: Production, motion: Motion) -> float:
    """The advice itself is no guide to that: after a late move it comes at once."""
    cake, pressure_mpa = production.batch.cake, production.batch.pressure.setpoint_mpa
    if production.wait and production.wait.period_s:
        return production.wait.period_s
    alpha, beta, drain_mm = cake.law(pressure_mpa)
    path_mm, moving_s = drain_mm + cake.margin_mm, motion.travel_mm / motion.speed_mm_per_s
    period_s = exact_period_s(alpha, beta, pressure_mpa, motion.travel_mm, path_mm)
    return max(period_s, motion.lead_s + moving_s)


class _Tally:
    """Periods are counted by their length, so that a long log takes no more room."""

    def __init__(self) -> None:
        self._periods: Counter[int] = Counter()
        self._steady: Counter[int] = Counter()
        self._ways: Counter[float] = Counter()
        self._earliest_s = 0.0

    def add(self, period_s: float, late_s: float, steady_s: float) -> None:
        self._periods[round(period_s / _GRAIN_S)] += 1
        self._steady[round(steady_s / _GRAIN_S)] += 1
        on_time = abs(late_s) <= max(_ON_TIME_S, _ON_TIME_SHARE * period_s)
        self._ways[0 if on_time else math.copysign(1, late_s)] += 1
        self._earliest_s = max(self._earliest_s, -late_s)

    def summary(self) -> Timekeeping | None:
        if not (moves := self._ways.total()):
            return None
        early, on_time, late = (self._ways[way] for way in (-1, 0, 1))
        period_s, steady_s = (
            round(_GRAIN_S * statistics.median(each.elements()), 1)
            for each in (self._periods, self._steady)
        )
        earliest_s = round(self._earliest_s, 1)
        return Timekeeping(moves, early, on_time, late, period_s, steady_s, earliest_s)
