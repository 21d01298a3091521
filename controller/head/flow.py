"""Checks on the piston that need no model of the cake, and so hold under any timing."""

import math
import statistics
from collections import deque
from collections.abc import Callable

from controller.alarms.catalogue import Trip
from models.machine import Machine

_SMOOTHING_S = 0.1  # time constant of the piston's reading
_MARK_SD = 5.0  # marks lie so many σ apart, and a step more, that noise alone passes none
_WARM_UP_S = 0.3  # of smoothing before a mark is set, so that none rests on one noisy reading
# The allowance for a deep dip is never exact, so the piston may seem to fall back as the pump
# recovers. For this long after a move, a fall of this share of a mark sets the mark afresh.
_RECOVERING_S, _FALLS_BACK = 4.0, 0.25
# Flow falls smoothly as the cake grows: one mark never takes this much longer than is usual.
_SLOWING_MAX = 2.2
_QUICKEST = 5.0  # times the least flow; a mark passed faster than that was a slip of the seal
_GRACE_S = 0.5  # on top of that, for a late scan
# Neither a lucky mark nor a feed that is closing may set the standard for the next. So the usual
# impulse changes by at most these factors at each mark, and a little more for a late scan.
_FALL_MAX, _RISE_MAX, _RISE_GRACE_S = 0.85, 1.15, 0.1
# Each dwell ends at about the same cake, and so at the same flow. One that ends this much slower
# than one that ended this long ago may have seen the feed closing, and sets no standard either.
# Over a longer time, a charge that sets can slow as much.
_DWELL_SLOWING_MAX, _CLOSING_S = 1.5, 40.0
_FIRST_MARK = 2.0  # times its impulse, since the flow slows fastest at first
# After a change of pressure a mark may take this long, however quick those before it were.
_AFTER_CHANGE_S = 6.0
_FINE_MARK_MM = 0.5  # of water; marks up to this size follow the flow through a dwell
# The piston must show this share of a move within this time. A pump that dips makes up the rest.
_FOLLOW_SHARE, _FOLLOW_S = 0.4, 1.0
_STICKING = 0.02  # share of the pressure that a seal may hold back before the piston slips
# A standstill that took this long to tell from the flow before it has come on gradually.
_FADED_S = 40.0
_NEW_LEAK = 0.2  # a leak that is found to be this share of the usual flow makes that no standard


class FlowWatch:
    """Water must keep leaving under pressure, and the piston must follow each move of the ring.

    The watch sets marks along the piston's travel, and compares the impulse that each takes.
    """

    def __init__(self, machine: Machine, least_conductance: Callable[[], float]) -> None:
        self._ratio = machine.pipe_per_piston
        self._mark_mm = _MARK_SD * machine.sensors.position_noise_mm + machine.resolution(
            "piston_mm"
        )
        self._least_conductance = least_conductance
        self._usual_mpa_s: float | None = None  # the impulse that a mark may be expected to take
        self._before_change_mpa_s = math.inf  # what it was at the pressure before
        self._watched_s = 0.0
        self._dwell_ends: list[tuple[float, float]] = []  # that time, and the impulse for each mm
        self.confirmed = False  # water has been seen to leave at the present pressure
        self.may_be_soft = False  # the cake
        self._impulse_mpa_s = self._smoothed_s = self._smooth_mm = self._passed_mm = 0.0
        self._must_reach_mm: float | None = None
        self._waited_s = 0.0
        self.leak_mm_per_mpa_s = 0.0  # of the piston's travel, which is not water
        self._leaks: deque[tuple[float, float]] = deque()  # each second's, for `_CLOSING_S`
        self._lately_leak = 0.0

    @property
    def awaits_ring(self) -> bool:
        """The piston has yet to show that the ring followed the last move."""
        return self._must_reach_mm is not None

    def resolve(self, noise_mm: float, step_mm: float, squeeze_mm: float) -> None:
        """Spaces the marks for this sensor, and for a piston that gives by `squeeze_mm` in all."""
        mark_mm = _MARK_SD * noise_mm + step_mm + _STICKING * squeeze_mm
        if self._usual_mpa_s:
            self._usual_mpa_s *= mark_mm / self._mark_mm
        self._before_change_mpa_s *= mark_mm / self._mark_mm
        self._mark_mm = mark_mm

    def pressure_changing(self) -> None:
        """While the pressure changes, air moves the piston more than water does."""
        if self._usual_mpa_s:
            self._before_change_mpa_s = self._usual_mpa_s * self._late_slowing
        self._usual_mpa_s, self.confirmed, self._smoothed_s = None, False, 0.0

    def held_forward(self, by_mm: float, impulse_mpa_s: float) -> None:
        """As the pressure is lowered, the seal holds the piston back from retreating. It then
        stands until the water has made that up. `impulse_mpa_s` went towards that meanwhile."""
        if by_mm > 0:
            standing_mpa_s = self._before_change_mpa_s * by_mm / self._mark_mm
            self._before_change_mpa_s += max(standing_mpa_s - impulse_mpa_s, 0.0)

    def may_swell(self, eased_by: float) -> None:
        """A soft cake whose pressure has fallen by this factor takes in the water that would have
        left. The rush after a move is then no standard."""
        late_mpa_s = self._dwell_ends[-1][1] * self._mark_mm if self._dwell_ends else 0.0
        self._before_change_mpa_s = max(self._before_change_mpa_s, late_mpa_s) * eased_by**2

    def allow_for_leak(self, pipe_mm_per_mpa_s: float) -> None:
        """A leak keeps the piston creeping behind a blocked feed, so it counts towards no mark.
        A feed that is closing looks like a leak that heals, so a fall is believed only slowly."""
        leak = pipe_mm_per_mpa_s / self._ratio
        if not self._leaks or self._watched_s >= self._leaks[-1][0] + 1:
            self._leaks.append((self._watched_s, leak))
            while self._leaks[0][0] < self._watched_s - _CLOSING_S:
                self._leaks.popleft()
            self._lately_leak = statistics.median(each for _, each in self._leaks)
        leak = max(leak, self._lately_leak)
        found_mm = (leak - self.leak_mm_per_mpa_s) * (self._usual_mpa_s or 0.0)
        self.leak_mm_per_mpa_s = leak
        if found_mm > _NEW_LEAK * self._mark_mm:
            self._forget_standard()

    def stand_down(self) -> None:
        """Expects nothing of the piston, until the next move or steady pressure."""
        self._must_reach_mm = None
        self._forget_standard()

    def ring_moved(self, piston_before_mm: float, travel_mm: float) -> None:
        """From now on `check_ring` expects the piston to follow."""
        self._must_reach_mm = piston_before_mm + _FOLLOW_SHARE * travel_mm / self._ratio
        self._waited_s = 0.0
        self._restart_mark()
        if self._usual_mpa_s:
            recent = [end for end in self._dwell_ends if end[0] > self._watched_s - _CLOSING_S]
            self._dwell_ends = [*recent, (self._watched_s, self._usual_mpa_s / self._mark_mm)]
            quickest_mpa_s = min((per_mm for _, per_mm in recent), default=math.inf) * self._mark_mm
            self._usual_mpa_s = min(self._usual_mpa_s, _DWELL_SLOWING_MAX * quickest_mpa_s)

    def ask_for_water(self) -> None:
        """The ring has stopped, so a whole mark of water must leave before the flow is believed."""
        self._must_reach_mm, self.confirmed = None, False
        self._restart_mark()
        if self._usual_mpa_s:
            self._usual_mpa_s *= self._late_slowing

    def check_ring(self, piston_mm: float, elapsed_s: float) -> None:
        """Trips if the piston has not followed the last move in time."""
        if self._must_reach_mm is None:
            return
        self._waited_s += elapsed_s
        if piston_mm >= self._must_reach_mm:
            self._must_reach_mm = None
        elif self._waited_s > _FOLLOW_S:
            raise Trip(
                "feed_blocked", "the piston did not follow the last move, or its sensor lags"
            )

    def check_water(self, piston_mm: float, pressure_mpa: float, elapsed_s: float) -> None:
        """Trips if the next mark is overdue."""
        self._watched_s += elapsed_s
        weight = 1 - math.exp(-elapsed_s / _SMOOTHING_S) if self._smoothed_s else 1.0
        self._smooth_mm += weight * (piston_mm - self._smooth_mm)
        warming_up, self._smoothed_s = self._smoothed_s < _WARM_UP_S, self._smoothed_s + elapsed_s
        if warming_up:
            self._passed_mm = self._smooth_mm
            return
        fell_back = self._passed_mm - self._smooth_mm > _FALLS_BACK * self._mark_mm
        if fell_back and self._smoothed_s < _RECOVERING_S:
            self._passed_mm, self._impulse_mpa_s = self._smooth_mm, 0.0
        if self._usual_mpa_s is None:
            likely_mpa_s = max(self._before_change_mpa_s, _AFTER_CHANGE_S * pressure_mpa)
            self._usual_mpa_s = min(likely_mpa_s, self._longest_mpa_s())
        self._impulse_mpa_s += pressure_mpa * elapsed_s
        self._passed_mm += self.leak_mm_per_mpa_s * pressure_mpa * elapsed_s
        grace_mpa_s, gone_mm = _GRACE_S * pressure_mpa, self._smooth_mm - self._passed_mm
        if gone_mm >= self._mark_mm:
            taken_mpa_s = self._impulse_mpa_s * self._mark_mm / gone_mm
            least_mpa_s = (
                _FALL_MAX * self._usual_mpa_s if self.confirmed else _FIRST_MARK * taken_mpa_s
            )
            # A mark lengthens the flow path by its own water, and that is seldom worth under 1 mm.
            growth = _RISE_MAX + self._mark_mm * self._ratio
            most_mpa_s = growth * self._usual_mpa_s + _RISE_GRACE_S * pressure_mpa
            usual_mpa_s = min(max(taken_mpa_s, least_mpa_s), most_mpa_s)
            # A wide first mark may be nothing but the pump's recovery and a slip of the seal, and
            # any wide mark nothing but a soft cake's rush after a move.
            doubts = self.may_be_soft + (not self.confirmed)
            quickest = max(_QUICKEST / self._late_slowing**doubts, 1.0)
            self._usual_mpa_s = max(usual_mpa_s, self._longest_mpa_s() / quickest)
            self.confirmed, self._passed_mm, self._impulse_mpa_s = True, self._smooth_mm, 0.0
        elif self._impulse_mpa_s > _SLOWING_MAX * self._usual_mpa_s + grace_mpa_s:
            still_s = self._impulse_mpa_s / pressure_mpa
            faded = self.confirmed and still_s > _FADED_S
            code = "charge_too_slow" if faded else "feed_blocked"
            detail = f"the piston has stood for {still_s:.1f} s under pressure"
            if self.leak_mm_per_mpa_s:
                raise Trip(code, f"{detail} but for its leak, or that has closed", unproven=True)
            raise Trip(code, detail)

    def _forget_standard(self) -> None:
        self._usual_mpa_s, self._before_change_mpa_s, self.confirmed = None, math.inf, False
        self._dwell_ends.clear()
        self._restart_mark()

    def _restart_mark(self) -> None:
        """The next mark is measured from where the piston stands after a warm-up."""
        self._smoothed_s = self._impulse_mpa_s = 0.0

    @property
    def _late_slowing(self) -> float:
        """How much slower than usual the flow may be late in a dwell. Wide marks have seen little
        but the quick flow just after a move."""
        return max(self._mark_mm * self._ratio / _FINE_MARK_MM, 1.0)

    def _longest_mpa_s(self) -> float:
        return self._mark_mm * self._ratio / self._least_conductance()
