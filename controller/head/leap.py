"""How far the ring went in a stroke, by the piston's leap and with no model of the cake.

The leap is the ring's advance and the water that left meanwhile. The creep on both sides of it
gives that water, and the pump's recovery gives the machine's give. How the flow rises within a
stroke depends on the physics, so the lost motion is best read from a few strokes that are short.
"""

import math
import statistics
from collections import deque
from itertools import pairwise

import numpy as np

from controller.head.water import Reading, Squeeze
from controller.records import Pace
from models.machine import Core
from models.process.estimation.trace import Motion

_SIDE_S = 3  # of creep that is read on each side
# After a stroke the reading is still catching up: for the first time, or for the second if it
# then turns out to have been this far behind.
_SETTLING_S, _SETTLED_S, _LAGS_MM = 0.15, 0.7, 0.15
_READINGS_MIN = 20
_GIVE_WEIGHT_MPA = 0.1  # what is known of the give counts as one reading at this change of pressure
_GIVE_SMOOTHING = 0.4  # each stroke's weight
_SLURRY_SHARE = 0.8  # of the give. Slurry that is squeezed takes less travel to move
_ERROR_MM, _SHORT_ERROR_MM = 0.065, 0.02  # of this method, however many strokes are read
_STROKES_KEPT, _STROKES_MIN = 60, 3
# Short strokes are made until so many have been read and their mean is as sure as the method, or
# else until so many have been made: each of them adds its own error to the pipe's length.
_SHORT_READ, _SHORT_MADE_MAX = 7, 24
# The ring lags if strokes running each lose this much more than usual, and so many times what one
# reading differs from the next.
_LAG_MM, _LAG_SCATTERS = 0.1, 1.5
_SHORT = 1.5  # times the core's shortest stroke
# A stroke that is shorter than the last leaves some of the dwell's growth standing, and the creep
# then slows less. A soft cake answers any stroke with a rush, so only this share of that counts.
_STANDING = 0.25


class LeapGauge:
    def __init__(self, charge_mm: float, core: Core, earlier: Pace | None) -> None:
        self._charge_mm, self._short_mm = charge_mm, _SHORT * core.stroke_min_mm
        self._stated_mm = earlier.lost_motion_mm if earlier else core.lost_motion_mm
        self._known = bool(earlier and earlier.lost_motion_known)
        self._from_mpa_s = 0.0  # at which the dwell before it began
        self._before: list[Reading] = []
        self._stroke: tuple[float, float, float] | None = None  # its travel, start and end
        self._travels_mm: deque[float] = deque(maxlen=2)  # of the last two strokes
        self._ended_s, self._short_made = -math.inf, 0
        self._lost_mm: deque[float] = deque(maxlen=_STROKES_KEPT)
        self._lost_in_short_mm: deque[float] = deque(maxlen=_STROKES_KEPT)
        self.sd_mm = 0.0  # of the lost motion, by the scatter of those

    @property
    def gauged(self) -> bool:
        """No more short strokes are needed."""
        read = len(self._lost_in_short_mm) >= _SHORT_READ and self.sd_mm <= _SHORT_ERROR_MM
        return self._known or read or self._short_made > _SHORT_MADE_MAX

    @property
    def has_begun(self) -> bool:
        return bool(self._travels_mm)

    @property
    def last_was_short(self) -> bool:
        return bool(self._travels_mm) and self._travels_mm[-1] < self._short_mm

    @property
    def usual_lost_mm(self) -> float | None:
        """What was stated or known, unless the leaps show otherwise."""
        losses_mm, error_mm = self._lost_in_short_mm, _SHORT_ERROR_MM
        if len(losses_mm) < _STROKES_MIN:
            losses_mm, error_mm = self._lost_mm, _ERROR_MM
        if self._known or len(losses_mm) < _STROKES_MIN:
            return self._stated_mm if self._known else None
        strays = (len(losses_mm) + 1) // 4  # at each end, which leaves the interquartile mean
        lost_mm = max(statistics.fmean(sorted(losses_mm)[strays:-strays]), 0)
        return lost_mm if abs(lost_mm - self._stated_mm) > error_mm else self._stated_mm

    @property
    def last_lost_mm(self) -> float | None:
        return max(self._lost_mm[-1], 0) if self._lost_mm else None

    def shows_lag(self, usual_mm: float) -> bool:
        """Whether the ring is falling behind the core. No force can rule that out, since friction
        that follows the stress is greater as the ring is dragged than as the core slides back."""
        if len(losses_mm := list(self._lost_mm)) < 2 * _STROKES_MIN:
            return False
        scatter_mm = statistics.median(abs(now - last) for last, now in pairwise(losses_mm))
        return min(losses_mm[-_STROKES_MIN:]) > usual_mm + _LAG_MM + _LAG_SCATTERS * scatter_mm

    def move_began(self, dwell: list[Reading]) -> None:
        late = dwell[len(dwell) // 2 :]
        recent = sum(each.time_s > late[-1].time_s - _SIDE_S for each in late)
        self._before = late[-max(recent, _READINGS_MIN) :]  # a long dwell's readings are sparse
        self._stroke, self._from_mpa_s = None, dwell[0].impulse_mpa_s if dwell else 0

    def stroke_ended(self, travel_mm: float, began_s: float, end_s: float) -> None:
        """The times are those of the ring's own movement."""
        self._stroke, self._ended_s = (travel_mm, began_s, end_s), end_s
        self._travels_mm.append(travel_mm)
        self._short_made += self.last_was_short

    def is_short_after_long(self, motion: Motion) -> bool:
        return motion.slips and motion.travel_mm < self._short_mm and not self.last_was_short

    def is_reading(self, time_s: float) -> bool:
        """The dwell is not yet long enough to show the creep on one side of a leap."""
        return time_s <= self._ended_s + _SIDE_S

    def is_due(self, time_s: float) -> bool:
        return self._stroke is not None and not self.is_reading(time_s)

    def read(self, dwell: list[Reading], squeeze: Squeeze) -> float:
        """Measures the last stroke, if the dwell since can show it. Gives the machine's give."""
        stroke, self._stroke, before = self._stroke, None, self._before
        travel_mm, began_s, end_s = stroke or (0, 0, -math.inf)
        after = [each for each in dwell if _SETTLING_S < each.time_s - end_s < _SIDE_S]
        if after and after[0].time_s > end_s + _SETTLED_S:  # the pressure was changed meanwhile
            self._short_made -= self.last_was_short
            return squeeze.give_mm_per_mpa
        if (
            min(len(before), len(after)) < _READINGS_MIN
            or after[-1].time_s < end_s + 2 * _SETTLED_S
        ):
            return squeeze.give_mm_per_mpa
        # The pressure is up again after the stroke, and dips only within it.
        pressure_mpa = statistics.fmean(each.pressure_mpa for each in before)
        began_mpa_s = before[-1].impulse_mpa_s + pressure_mpa * (began_s - before[-1].time_s)
        moved_mpa_s = after[0].impulse_mpa_s - after[0].pressure_mpa * (after[0].time_s - end_s)
        moved_mpa_s = max(moved_mpa_s - began_mpa_s, 1e-3)

        impulse_mpa_s, water_mm = squeeze.water(before)
        root, dwell_root = (
            np.sqrt(impulse_mpa_s - self._from_mpa_s),
            math.sqrt(began_mpa_s - self._from_mpa_s),
        )
        slope, from_mm = np.polyfit(root - dwell_root, water_mm, 1)
        flow_before = slope / 2 / dwell_root
        standing_mpa_s = _STANDING * dwell_root**2 * max(1 - travel_mm / self._travels_mm[0], 0)
        zero_mpa_s, grown_mpa_s = began_mpa_s - standing_mpa_s, standing_mpa_s + moved_mpa_s
        settled = [each for each in after if each.time_s > end_s + _SETTLED_S]
        early, late = (
            _creep_after(readings, squeeze, zero_mpa_s, grown_mpa_s, pressure_mpa)
            for readings in (after, settled)
        )
        to_mm, slope, more_give = late if late[0] > early[0] + _LAGS_MM else early
        flow_after = max(slope / 2 / math.sqrt(grown_mpa_s), flow_before)

        # It rises at once through a soft cake, and only at the end through a sharp one.
        flow = ((math.sqrt(abs(flow_before)) + math.sqrt(abs(flow_after))) / 2) ** 2
        give = max(squeeze.give_mm_per_mpa + _GIVE_SMOOTHING * float(more_give), 0)
        went_mm = to_mm - from_mm - moved_mpa_s * flow
        left_mm = max(self._charge_mm - after[0].travel_mm, self._charge_mm / 2)
        went_mm /= 1 - _SLURRY_SHARE * give * pressure_mpa / left_mm
        self._lost_mm.append(travel_mm - float(went_mm))
        if self.last_was_short and self._travels_mm[0] >= self._short_mm:
            (losses_mm := self._lost_in_short_mm).append(self._lost_mm[-1])
            if len(losses_mm) >= _STROKES_MIN:
                self.sd_mm = statistics.stdev(losses_mm) / math.sqrt(len(losses_mm))
        return give


def _creep_after(
    after: list[Reading], squeeze: Squeeze, zero_mpa_s: float, grown_mpa_s: float, mpa: float
) -> tuple[float, float, float]:
    """The travel as the stroke ended, its slope by the impulse's root, and the give's error."""
    impulse_mpa_s, water_mm = squeeze.water(after)
    root = np.sqrt(impulse_mpa_s - zero_mpa_s) - math.sqrt(grown_mpa_s)
    rise_mpa = [each.pressure_mpa - mpa for each in after]
    terms = np.vstack([np.c_[root**0, root, root**2, rise_mpa], [0, 0, 0, _GIVE_WEIGHT_MPA]])
    to_mm, slope, _, more_give = np.linalg.lstsq(terms, np.append(water_mm, 0))[0]
    return to_mm, slope, more_give
