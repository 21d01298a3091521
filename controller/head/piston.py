"""The feed piston as a gauge of the flow, for as long as its sensor can be trusted."""

import math
from typing import NamedTuple

from controller.alarms.catalogue import Trip
from controller.head.cake import Cake
from controller.head.flow import FlowWatch
from controller.head.pressure import Pressure
from controller.head.sensors import Sensor
from models.machine import Machine
from models.process import strokes
from models.process.belief import Estimate

_RECOVERY_S = 5.0  # of good readings, before a sensor that failed is trusted again
_BACK_MM, _BACK_MM_PER_MPA = 1.5, 2  # more than any sticking seal, and than any give
_ADVANCE_SD_MM = 0.5  # of the ring's advance, when only the piston can tell it
# The least flow that is believed: α at these shares of what was measured, or of the recipe's,
# through a path this much longer than the cake accounts for.
_LEAST_OF_KNOWN, _LEAST_OF_ASSUMED, _PATH_SLACK_MM = 0.5, 0.2, 10
# A feed that has blocked lets the estimate run on. Past this, only what is certain counts.
_CAKE_BELIEVED_MM, _OF_CERTAIN_CAKE = 15, 1.5


class _MoveStart(NamedTuple):
    time_s: float
    piston_mm: float
    setpoint_mpa: float


class Piston:
    """A sensor that fails is done without, and is taken back once it has recovered."""

    def __init__(
        self,
        machine: Machine,
        sensor: Sensor,
        pressure: Pressure,
        cake: Cake,
    ) -> None:
        self._sensor, self._pressure, self._cake = sensor, pressure, cake
        self._rise_mm = machine.head.drain_rise_mm
        self._ratio, self._travel_mm = machine.pipe_per_piston, machine.piston.travel_mm
        self._furthest = -math.inf, 0.0  # its reading since the last vent, and the pressure then
        self._fitted = self.trusted = machine.measures("piston_mm")
        self._well_s = 0.0
        # A coarse sensor cannot be seen to freeze, so it must first stir under the pressure.
        self._vented_mm: float | None = None
        self._start: _MoveStart | None = None
        self._steady_mm = self._steady_mpa = 0.0  # its place and the set point, when last steady
        self._changing_mpa_s = 0.0  # the impulse since then
        self.flow = FlowWatch(machine, self._least_conductance)

    @property
    def position_mm(self) -> float | None:
        return self._sensor.last if self.trusted else None

    @property
    def reading_mm(self) -> float | None:
        """This scan's, if the cake may be estimated from it."""
        readable = self.trusted and self._pressure.setpoint_mpa and not self._sensor.stuck
        return self._sensor.fresh if readable and self._sensor.fresh != self._vented_mm else None

    @property
    def may_be_freezing(self) -> bool:
        """It will move again or be given up, within seconds."""
        return self.trusted and self._sensor.stuck

    @property
    def awaits_water(self) -> bool:
        """No water has yet been seen to leave at the present pressure."""
        return self.trusted and not self.flow.confirmed

    def shortest_move_mm(self, beta: float) -> float:
        give_mm_per_mpa = self._cake.give_mm_per_mpa
        return strokes.shortest_move_mm(self._ratio, self._sensor.step, give_mm_per_mpa, beta)

    def resolve(self) -> None:
        """Tells the flow checks how finely the sensor has turned out to read."""
        squeeze_mm = self._cake.give_mm_per_mpa * self._pressure.setpoint_mpa
        self.flow.resolve(self._sensor.noise, self._sensor.step, squeeze_mm)

    def move_began(self, time_s: float) -> None:
        piston_mm, setpoint_mpa = self._sensor.last, self._pressure.setpoint_mpa
        self._start = None
        if piston_mm is not None:
            piston_mm = self._unsqueezed_mm(piston_mm, setpoint_mpa)
            self._start = _MoveStart(time_s, piston_mm, setpoint_mpa)

    def move_ended(self, travel_mm: float) -> None:
        if self.trusted and self._start:
            self.flow.ring_moved(self._start.piston_mm, travel_mm)

    def venting(self) -> None:
        """Its position tells nothing across a vent."""
        self._start, self._steady_mpa = None, 0.0
        self.flow.stand_down()

    def advance(self, time_s: float, most_mm: float) -> Estimate | None:
        """How far the ring went in the last move: the piston's travel, less the water's share."""
        now_mm, start, cake = self.position_mm, self._start, self._cake
        if now_mm is None or start is None:
            return None
        alpha, _, drain_mm = cake.law(start.setpoint_mpa)
        path_mm = drain_mm + cake.margin_mm + most_mm
        water_mm = alpha * start.setpoint_mpa / path_mm * (time_s - start.time_s)
        travel_mm = self._unsqueezed_mm(now_mm, start.setpoint_mpa) - start.piston_mm
        went_mm = travel_mm * self._ratio - water_mm
        return Estimate(min(max(went_mm, 0.0), most_mm), _ADVANCE_SD_MM)

    def check_drawn_back(self) -> None:
        """After a fill."""
        at_mm = self.position_mm
        if at_mm and at_mm > self._travel_mm / 2 and not self._sensor.unchanging:
            detail = f"the piston reads {at_mm:.0f} mm after a fill, where it should read 0"
            raise Trip("sensor_failed", detail)

    def check_sensor(self, elapsed_s: float, moving: bool) -> None:
        if not self._fitted:
            return
        at_mm = -math.inf if self._sensor.fresh is None else self._sensor.fresh
        now = at_mm, self._pressure.measured_mpa
        self._furthest = max(self._furthest, now) if self._pressure.setpoint_mpa else now
        if not self._pressure.setpoint_mpa:
            self._vented_mm = self._sensor.last
        elif self._sensor.last != self._vented_mm:
            self._vented_mm = None
        failure = self._sensor.failure(self._pressure.setpoint_mpa > 0)
        if failure and self.trusted:
            self.trusted, self._well_s = False, 0.0
            self.flow.stand_down()
            self._cake.wetness.piston_unread(failure)
        elif not self.trusted:
            well = self._pressure.settled and self._sensor.lively
            self._well_s = self._well_s + elapsed_s if well else 0.0
            if self._well_s > _RECOVERY_S and not moving:
                self.trusted = True
                self._cake.wetness.piston_unread("")

    def check_flow(self, elapsed_s: float, moving: bool) -> None:
        """Trips if the piston has not followed the ring, or water has stopped leaving."""
        pressure, sensor, steady = self._pressure, self._sensor, self._pressure.steady
        if not steady:
            self.flow.pressure_changing()
            self._changing_mpa_s += pressure.impulse_mpa_s
        if self.trusted and sensor.fresh is not None and not (moving or sensor.stuck):
            piston_mm = self._unsqueezed_mm(sensor.fresh, pressure.setpoint_mpa)
            try:
                self.flow.check_ring(piston_mm, elapsed_s)
                if steady:
                    self._allow_for_easing(sensor.fresh, piston_mm)
                    self.flow.may_be_soft = not self._cake.trust.estimator
                    self.flow.allow_for_leak(self._cake.faulty_leak_mm_per_mpa_s)
                    self.flow.check_water(piston_mm, pressure.measured_mpa, elapsed_s)
            except Trip as trip:
                self.check_direction()
                if trip.code != "feed_blocked" or not sensor.unchanging:
                    raise
                detail = f"{trip.detail}, or its sensor has frozen"
                raise Trip(trip.code, detail, unproven=True) from None

    def check_direction(self) -> None:
        """Call before the flow is blamed. That can stop the piston, and cannot drive it back."""
        (furthest_mm, then_mpa), at_mm = self._furthest, self._sensor.last or 0.0
        eased_mm = _BACK_MM_PER_MPA * max(then_mpa - self._pressure.measured_mpa, 0)
        if (back_mm := furthest_mm - at_mm) > _BACK_MM + eased_mm:
            detail = f"the piston's reading has run back {back_mm:.0f} mm under pressure"
            raise Trip("sensor_failed", f"{detail}, so it is reversed or has wrapped") from None

    def _least_conductance(self) -> float:
        """The least flow per pressure, α/(l + l_m), that this batch could be giving now."""
        cake, pressure_mpa = self._cake, self._pressure.setpoint_mpa
        known = cake.known_law(pressure_mpa)
        alpha, _, drain_mm = known or cake.law(pressure_mpa)
        alpha *= _LEAST_OF_KNOWN if known else _LEAST_OF_ASSUMED
        cake_mm = max(min(cake.length_mm, _CAKE_BELIEVED_MM), _OF_CERTAIN_CAKE * cake.least_mm)
        return alpha / (drain_mm + self._rise_mm + cake_mm + _PATH_SLACK_MM)

    def _allow_for_easing(self, reading_mm: float, unsqueezed_mm: float) -> None:
        """If the pressure is lower than when it was last steady, the seal has held the piston.
        Only a model that fits shows that the cake is too stiff to swell."""
        setpoint_mpa = self._pressure.setpoint_mpa
        if setpoint_mpa < self._steady_mpa:
            if not self._cake.belief:
                self.flow.may_swell(self._steady_mpa / setpoint_mpa)
            held_mm = self._unsqueezed_mm(reading_mm, self._steady_mpa) - self._steady_mm
            self.flow.held_forward(held_mm, self._changing_mpa_s)
        self._steady_mm, self._steady_mpa, self._changing_mpa_s = unsqueezed_mm, setpoint_mpa, 0.0

    def _unsqueezed_mm(self, piston_mm: float, at_mpa: float) -> float:
        """Where the piston would stand if the pressure were just `at_mpa`."""
        return piston_mm + self._cake.give_mm_per_mpa * (at_mpa - self._pressure.measured_mpa)
