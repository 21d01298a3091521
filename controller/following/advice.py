"""When the controller would have moved, and how the operator's moves compare with that."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass

from controller.cycle.production import Production
from models.process.estimation.trace import Motion

_ON_TIME_S, _ON_TIME_SHARE = 1.0, 0.1  # of the advised period; a hand does no better
_GRAIN_S = 0.1


@dataclass(frozen=True, slots=True)
class Timekeeping:
    """Of the strokes or steps that had advice. Times are medians, from one move to the next."""

    moves: int
    early: int
    on_time: int
    late: int
    period_s: float
    advised_period_s: float
    earliest_s: float  # the most by which one was early
    waited_s: float  # in all, after the advice to move


class Advice:
    def __init__(self) -> None:
        self.due_s: float | None = None
        self._moved_s: float | None = None
        self._motion: Motion | None = None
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

    def moved(self, production: Production, is_stroke: bool) -> None:
        """Call as a move begins."""
        time_s = production.journal.time_s
        cake = production.batch.cake
        informed = cake.model or cake.facts.pacer.measured  # the recipe alone is far too wary
        if self._moved_s is not None and production.wait and informed:
            due_s = time_s + self.left_s(production) if self.due_s is None else self.due_s
            self._tallies[is_stroke].add(time_s - self._moved_s, due_s - self._moved_s)
        self.due_s, self._moved_s = None, time_s


class _Tally:
    """Periods are counted by their length, so that a long log takes no more room."""

    def __init__(self) -> None:
        self._periods: Counter[int] = Counter()
        self._advised: Counter[int] = Counter()
        self._ways: Counter[float] = Counter()
        self._earliest_s = self._waited_s = 0.0

    def add(self, period_s: float, advised_s: float) -> None:
        self._periods[round(period_s / _GRAIN_S)] += 1
        self._advised[round(advised_s / _GRAIN_S)] += 1
        late_s = period_s - advised_s
        on_time = abs(late_s) <= max(_ON_TIME_S, _ON_TIME_SHARE * advised_s)
        self._ways[0 if on_time else math.copysign(1, late_s)] += 1
        self._earliest_s = max(self._earliest_s, -late_s)
        self._waited_s += max(late_s, 0.0)

    def summary(self) -> Timekeeping | None:
        if not (moves := self._ways.total()):
            return None
        medians = (
            _GRAIN_S * statistics.median(c.elements()) for c in (self._periods, self._advised)
        )
        period_s, advised_s, earliest_s, waited_s = (
            round(each, 1) for each in (*medians, self._earliest_s, self._waited_s)
        )
        early, on_time, late = (self._ways[way] for way in (-1, 0, 1))
        return Timekeeping(moves, early, on_time, late, period_s, advised_s, earliest_s, waited_s)
