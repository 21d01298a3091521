"""The two gauges of the ring's sliding friction: the plate's load, and then the core's force.

The plate shows it as its load falls from step to step, whatever the tare and the losses before
the head. What the core's force has above that is the drag of its seal.
"""

import math
import statistics

import numpy as np

from models.machine import Machine
from models.process import friction
from models.process.belief import Estimate
from models.process.friction import Window

_LOADED_SD = 6.0  # a force that is more than noise
_CREDIBLE_RING = 2.0  # times its first length, from which the plate's load gives a slope
_LENGTH_SD = 2.0  # by which the ring may be shorter than it is reckoned
_GAIN_PER_STEP = 1.05  # the most by which τ is believed to rise in one step of the plate
_KEPT_PER_STEP = 0.98  # of that bound, so that one low reading does not hold it down
_DRAG_LIKELY = 0.1  # of the pressure. Any more drag must be proven
_SMOOTHING = 0.3  # each scan's weight in the plate's load
_BROKEN_AWAY_MM = 1.2  # of the back stroke; from there on the core slides
_MOVING_MM = 0.2  # from one scan to the next
_SLIDING_SAMPLES_MAX = 200  # ten seconds of scans, which is longer than any back stroke
_UNLOADED_SD = 3  # of one reading, which the smoothed load must be under
STEPS_FOR_GAIN = 10  # fewer show the gain only roughly, and the bare plate then counts as one
_ROUGH_STEPS = 5  # before these, the cake is too long and too little known to measure from
_GAIN_MIN, GAIN_MAX = 1.3, 6  # the scatter of τ along a pipe can give the first
_SAME_PRESSURE = 0.1


class PlateLoad:
    """What the plate does not bear of the pressure, friction holds."""

    def __init__(self, machine: Machine) -> None:
        self._head = machine.head
        self._loaded_n = _LOADED_SD * machine.sensors.force_noise_n
        self.measured = machine.measures("plate_force_n")
        self.loaded = False
        self.unborne_mpa = 0.0  # the pressure less the plate's load
        self._first: tuple[float, float] | None = None  # that, and the ring's length, at the start
        self._offset_mpa: float | None = None  # on a ring from an earlier run, which has no start
        self._resumed = self._locked = False
        self._most_mpa_per_mm = math.inf
        self._unloaded_n = _UNLOADED_SD * machine.sensors.force_noise_n
        self._load_n, self._stepped = 0.0, 0
        self._steps: list[tuple[float, float]] = []  # the ring's length and `unborne_mpa` at each
        self.pressure_mpa = 0.0  # of those

    @property
    def unloaded(self) -> bool:
        return self._load_n < self._unloaded_n

    @property
    def steps(self) -> int:
        return len(self._steps)

    def gain(self) -> float | None:
        """The wall's friction under the full pressure, over that under none.

        By Janssen's law friction is linear in the stress, so the first millimetres of a ring take
        more load off the plate than the last. This compares the two halves of the stepping.
        """
        steps = [(0.0, 0.0)] * (self.steps < STEPS_FOR_GAIN and not self._resumed) + self._steps
        if len(steps) < 3:
            return None
        length_mm, unborne_mpa = np.array(steps).T
        ends_mpa = np.interp(np.linspace(length_mm[0], length_mm[-1], 3), length_mm, unborne_mpa)
        first, second = np.diff(ends_mpa)
        if min(first, second) <= 0:
            return None
        per_mpa = 2 * (first - second) / (first + second)
        pressed = first + per_mpa * (ends_mpa[0] + ends_mpa[1]) / 2
        gain = pressed / max(pressed - per_mpa * self.pressure_mpa, pressed / GAIN_MAX)
        return float(gain) if gain > _GAIN_MIN else 1

    def resume(self) -> None:
        """The ring is an earlier run's."""
        self._resumed = self._locked = True

    def vented(self) -> None:
        """Friction at rest may now lock any load in, until the ring has slid again."""
        self._locked = self._first is not None or self._resumed

    def ring_slid(self) -> None:
        """The load shows sliding friction again."""
        self._locked = False

    def step_began(self, engaged: Estimate, holds_mpa: float, measured_on_mm: float) -> None:
        """Bounds the friction that may be believed after this step. The bound rises only slowly,
        so it must not start from a ring whose length is mostly an overrated cake."""
        least_mm = engaged.value - _LENGTH_SD * engaged.sd
        if self._stepped >= _ROUGH_STEPS and least_mm > 0:
            most = _GAIN_PER_STEP * holds_mpa / measured_on_mm
            before = self._most_mpa_per_mm if self._most_mpa_per_mm < math.inf else 0.0
            self._most_mpa_per_mm = max(most, _KEPT_PER_STEP * before)
        self._stepped += 1
        if self._stepped <= _ROUGH_STEPS:
            self._first = self.unborne_mpa, engaged.value
        if not self._locked:
            shorter = [step for step in self._steps if step[0] < engaged.value]
            self._steps = [*shorter, (engaged.value, self.unborne_mpa)]

    def take(self, force_n: float | None) -> None:
        if force_n is not None:
            self._load_n += _SMOOTHING * (force_n - self._load_n)

    def shows_friction(self, force_n: float, steady_mpa: float) -> bool:
        """Takes note of whether the ring presses on the plate at all. `steady_mpa` is the pressure
        that was asked for, while it is there."""
        self.loaded = force_n > self._loaded_n
        self.take(force_n)
        if not (steady_mpa and self.loaded) or self._locked:
            return False
        if abs(steady_mpa - self.pressure_mpa) > _SAME_PRESSURE * steady_mpa:  # as after a vent
            self._locked, self._steps, self.pressure_mpa = bool(self._stepped), [], steady_mpa
        return not self._locked

    def holds_mpa(
        self,
        pressure_mpa: float,
        force_n: float,
        engaged_mm: float,
        known_mpa: float,
        follows: float,
    ) -> float:
        """By one more reading. `known_mpa` is what the earlier ones say of a ring this long."""
        unborne_mpa = friction.holding_from_plate_mpa(self._head, pressure_mpa, force_n)
        self.unborne_mpa += _SMOOTHING * (unborne_mpa - self.unborne_mpa)
        holds_mpa = self.unborne_mpa
        if self._resumed:
            if self._offset_mpa is None:
                self.unborne_mpa = holds_mpa = unborne_mpa
                self._offset_mpa = max(unborne_mpa - known_mpa, 0.0)
            holds_mpa -= self._offset_mpa
        elif self._first and engaged_mm > _CREDIBLE_RING * self._first[1]:
            first_mpa, first_mm = self._first
            offset_mpa = holds_mpa - (holds_mpa - first_mpa) / (1 - first_mm / engaged_mm)
            # Friction that follows the stress bends the line, and only seems to offset it.
            holds_mpa -= (1 - follows) * max(offset_mpa, 0)
        # As the pump recovers from a step, friction at rest takes up the rise for a while.
        return min(holds_mpa, self._most_mpa_per_mm * engaged_mm)


class CoreForce:
    """As the core goes back, it pulls against the inner wall's friction and its own seal's drag."""

    def __init__(self, machine: Machine) -> None:
        self._head = machine.head
        self.loaded_n = _LOADED_SD * machine.sensors.force_noise_n
        self.drag_n_per_mpa: float | None = None
        self._breakaway = 1.0  # the peak, in times the sliding force
        self._sliding_n: list[float] = []
        self._last: tuple[float, float] | None = None

    def stroke_began(self) -> None:
        self._sliding_n, self._last = [], None

    def read(self, core_mm: float, force_n: float) -> None:
        """A force is the sliding one if the core has broken away, and goes on back after it."""
        if last := self._last:
            sliding = core_mm + _MOVING_MM < last[0] < -_BROKEN_AWAY_MM
            if sliding and len(self._sliding_n) < _SLIDING_SAMPLES_MAX:
                self._sliding_n.append(last[1])
        self._last = core_mm, force_n

    def holds_mpa(self, pressure_mpa: float, peak_n: float, by_plate: Window | None) -> float:
        """By the stroke that has just ended. Scans far apart show only the latched peak.

        `by_plate` is the least and the most that the plate has shown the ring to hold.
        """
        sampled_n = min(statistics.median(self._sliding_n), peak_n) if self._sliding_n else None
        if self.drag_n_per_mpa is None:
            first_n = peak_n if sampled_n is None else sampled_n
            self.drag_n_per_mpa = self._drag_n(first_n, by_plate, pressure_mpa) / pressure_mpa
        drag_n = self.drag_n_per_mpa * pressure_mpa
        if sampled_n is None:
            wall_n = (peak_n - drag_n) / self._breakaway
        else:
            wall_n = sampled_n - drag_n
            self._breakaway = max((peak_n - drag_n) / max(wall_n, self.loaded_n), 1.0)
        return friction.holding_from_core_mpa(self._head, wall_n)

    def _drag_n(self, force_n: float, by_plate: Window | None, pressure_mpa: float) -> float:
        """Friction that was taken for drag would seem to fall whenever the pressure rose."""
        if by_plate is None:
            return 0.0
        n_per_mpa = 1 / friction.holding_from_core_mpa(self._head, 1.0)
        most_n, least_n = (force_n - holds_mpa * n_per_mpa for holds_mpa in by_plate)
        excess_n = max(least_n, min(most_n, _DRAG_LIKELY * pressure_mpa * n_per_mpa))
        return excess_n if excess_n > self.loaded_n / 2 else 0.0  # any less may be the noise
