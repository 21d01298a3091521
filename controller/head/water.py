"""The water that leaves the head, from the piston alone. All of this holds for any slurry.

The first cake of any slurry gives up water as the root of the pressure's impulse: W² = 2·S·∫p dt.
That defines its sorptivity S, which is α·β behind a sharp front. By the same law a cake that passes
a flow c for each MPa has given up S/c. So what a move has cost is the piston's travel from one
dwell to the next, less the move itself, and less what went into a thicker cake.
All lengths are millimetres of annulus.
"""

import math
from typing import NamedTuple

import numpy as np

from models.process.estimation.trace import Array

_READINGS_MAX = 400  # of a dwell; every other one is then dropped
_READINGS_MIN, _LATE_MIN_S = 8, 0.7  # in the later half of a dwell, for it to show its flow
_STEADY_S = 12  # of creep at one pressure, before the sorptivity is read from it
_CREEP_MIN = 4  # times the blur of the readings, for the flow to be read from it
_UNBOOKED_MM = 50  # of moves whose dwells showed nothing, after which their water is given up
_SAME_PRESSURE = 0.05  # over a greater change, the air and the seal move the piston too much
_CORRECTION_ERROR = 0.2  # of what is taken off for the cake, the give and the leak
_SLOWING_MAX = 1.3  # of S by the flow over S by its bend, which wide drains can give
_BEND_ERROR = 4  # times the blur, by which the bend of the first dwell may be misread


class Reading(NamedTuple):
    time_s: float
    impulse_mpa_s: float  # since the batch began
    travel_mm: float
    pressure_mpa: float


class Squeeze(NamedTuple):
    """What else moves the piston, as far as it is known."""

    give_mm_per_mpa: float = 0
    leak_mm_per_mpa_s: float = 0
    step_mm: float = 0  # of its sensor

    def water(self, readings: list[Reading]) -> tuple[Array, Array]:
        """The impulse at each reading, and the travel without the give and the leak."""
        _, impulse_mpa_s, travel_mm, pressure_mpa = np.array(readings).T
        travel_mm -= self.give_mm_per_mpa * pressure_mpa + self.leak_mm_per_mpa_s * impulse_mpa_s
        return impulse_mpa_s, travel_mm


class FirstDwell(NamedTuple):
    sorptivity: float
    # The square of the water that a cake as tight as the drains would have given up. It is at most
    # this. It is negative for wide drains, which go on drying the cake that lies over them.
    drains_mm2: float


class Cost(NamedTuple):
    """The water of the moves between two dwells."""

    advance_mm: float
    water_mm: float
    error_mm: float  # of what has been taken off it
    noise_mm: float  # of the two dwells' flows, which the next cost makes up for
    pressure_mpa: float
    impulse_mpa_s: float
    stored_mm: float = 0  # that was taken off it, for a flow that has slowed


class _Dwell(NamedTuple):
    """The middle of its later half."""

    impulse_mpa_s: float
    travel_mm: float
    pressure_mpa: float
    stored_mm: float
    error_mm: float


class WaterGauge:
    def __init__(self, sorptivity: float | None) -> None:
        self.sorptivity, self.squeeze = sorptivity, Squeeze()
        self.readings: list[Reading] = []  # of this dwell, at the present pressure
        self._stride, self._count = 1, 0
        self._advance_mm = 0.0  # since the last dwell that showed its flow
        self._last: _Dwell | None = None

    @property
    def shows_flow(self) -> bool:
        return self._dwell() is not None

    def take(self, reading: Reading) -> None:
        self._count += 1
        if not self._count % self._stride:
            self.readings.append(reading)
            if len(self.readings) > _READINGS_MAX:
                self.readings, self._stride = self.readings[::2], 2 * self._stride

    def begin_again(self) -> None:
        """The pressure is changing, or the ring is moving."""
        self.readings, self._stride = [], 1

    def lose_track(self) -> None:
        """The piston has moved by what is not known."""
        self._last = None

    def read_first_dwell(self) -> FirstDwell | None:
        """Call only while the drains have their first cake."""
        if not self.readings or self.readings[-1].time_s - self.readings[0].time_s < _STEADY_S:
            return None
        impulse_mpa_s, water_mm = self.squeeze.water(self.readings)
        root = np.sqrt(impulse_mpa_s)
        slope, _, blur_mm = self._line(root, water_mm)
        if (creep_mm := slope * np.ptp(root)) < _CREEP_MIN * blur_mm:
            return None
        sorptivity = (slope * (1 - self.squeeze.step_mm / creep_mm)) ** 2 / 2
        # Behind drains, W² = W₀² + 2·S·∫p dt. A bend that is misread moves W₀² far more.
        bend, rise, impulse = np.polyfit(water_mm - water_mm[0], impulse_mpa_s, 2)
        gearing = (slope * root.mean()) ** 3 / creep_mm**2
        drains_mm2 = (rise / bend / 2) ** 2 - impulse / bend + _BEND_ERROR * gearing * blur_mm
        # A flow that slows much more than the root law says may be setting, and earns no credit.
        slowing = 2 * bend * sorptivity / _SLOWING_MAX
        self.sorptivity = float(sorptivity / max(slowing, 1))
        return FirstDwell(self.sorptivity, float(drains_mm2) if 0 < slowing < 1 else math.inf)

    def cost(self) -> Cost | None:
        """Of the last moves, as far as the dwell since has shown it."""
        now, last = self._dwell(), self._last
        if not (now and last and self._advance_mm):
            return None
        rise_mpa = now.pressure_mpa - last.pressure_mpa
        if abs(rise_mpa) > _SAME_PRESSURE * now.pressure_mpa:
            return None
        impulse_mpa_s = now.impulse_mpa_s - last.impulse_mpa_s
        stored_mm, give_mm = now.stored_mm - last.stored_mm, self.squeeze.give_mm_per_mpa * rise_mpa
        water_mm = now.travel_mm - last.travel_mm - self._advance_mm - stored_mm - give_mm
        water_mm -= (leaked_mm := self.squeeze.leak_mm_per_mpa_s * impulse_mpa_s)
        error_mm = _CORRECTION_ERROR * (abs(stored_mm) + abs(give_mm) + leaked_mm)
        noise_mm = now.error_mm + last.error_mm
        measured = water_mm, error_mm, noise_mm, now.pressure_mpa, impulse_mpa_s, stored_mm
        return Cost(self._advance_mm, *measured)

    def move_began(self) -> Cost | None:
        """Gives the cost of the moves before this one. A dwell that shows nothing is passed over,
        and its move is booked with the next."""
        cost, dwell = self.cost(), self._dwell()
        if dwell or self._advance_mm > _UNBOOKED_MM:
            self._last, self._advance_mm = dwell, 0.0
        self.begin_again()
        return cost

    def moved(self, advance_mm: float) -> None:
        self._advance_mm += advance_mm

    def _dwell(self) -> _Dwell | None:
        late = self.readings[len(self.readings) // 2 :]
        if len(late) < _READINGS_MIN or late[-1].time_s - late[0].time_s < _LATE_MIN_S:
            return None
        if not self.sorptivity:
            return None
        impulse_mpa_s, water_mm = self.squeeze.water(late)
        conductance, creep_mm, blur_mm = self._line(impulse_mpa_s, water_mm)
        if creep_mm < _CREEP_MIN * blur_mm:
            return None
        stored_mm = self.sorptivity / conductance
        return _Dwell(*np.mean(late, 0)[1:].tolist(), stored_mm, stored_mm * blur_mm / creep_mm)  # type: ignore[call-arg]

    def _line(self, x: Array, water_mm: Array) -> tuple[float, float, float]:
        """The slope of the straight line through them, its rise, and the readings' blur."""
        x = x - x.mean()
        slope = float(x @ water_mm / (x @ x + 1e-30))
        bent_mm = np.polyval(np.polyfit(x, water_mm, 2), x)
        scatter_mm = float(np.std(water_mm - bent_mm)) + 1e-6
        return slope, slope * float(np.ptp(x)), scatter_mm + self.squeeze.step_mm / 4
