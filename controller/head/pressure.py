"""The pressure that was asked for, and the check that the machine delivers it."""

import math

from controller.alarms.catalogue import Trip
from controller.head.pump import AirSqueeze, Dip
from models.machine import Machine
from models.plc.interface import VENTED_MPA, Status

VENT_WITHIN_S = 10.0  # a vent that takes longer is stuck
# The pressure is astray outside this band round its ramp, and trips after this long there.
_BAND_MPA, _BAND_SHARE, _ASTRAY_S = 0.3, 0.05, 0.3
_SETTLED_SHARE = 0.03  # of the setpoint: about what a proportional loop leaves
_NOISE_SD = 5.0  # noise alone never strays further
_VENT_S = 0.2  # time constant; a slower vent leaves more cake than is counted
_SLOW_SCAN_S = 0.2  # as on a slow serial line
_LAG_S = 1.0  # by which a real loop may trail its ramp
_ZERO_AFTER_S = 2.0  # of being vented
_DIP_FLOOR = 0.2  # share of the pressure that a pump must keep while the ring moves
_DIP_PER_S = 2.0  # share of the pressure that a dip may take in a second
_COLLAPSED = 1 / 3  # of what was asked for; a failing pump is caught long before that
_RISEN_MPA = 1.0  # a ramp that has got this far has a sealed machine under it


class Pressure:
    def __init__(self, machine: Machine) -> None:
        self._rate_mpa_per_s = machine.pressure.ramp_mpa_per_s
        self._noise_mpa = machine.sensors.pressure_noise_mpa
        self.ramp_mpa = self._venting_mpa = self._astray_s = 0.0
        self._astray_scans = 0
        self._built = self._vent_seen = self._changing = False
        self._peak_mpa = 0.0  # since the last vent
        self._recovered_mpa = 0.0  # the highest since the last move or setpoint
        self._air = AirSqueeze(machine)
        self.dip = Dip(machine.pressure.dip_mpa)
        self.setpoint_mpa = self.measured_mpa = 0.0
        self.impulse_mpa_s = 0.0  # ∫p dt since the last scan
        self.settled = False
        self._move_mm: tuple[float, float] | None = None
        self._level_s = self._time_s = 0.0

    @property
    def at_zero(self) -> bool:
        """Vented for long enough that the sensors can be zeroed."""
        return not self.setpoint_mpa and self._level_s > _ZERO_AFTER_S

    @property
    def quiet(self) -> bool:
        """Nothing but the water moves the piston."""
        return self.steady and self.dip.over

    @property
    def steady(self) -> bool:
        """Settled for long enough that the air has stopped moving the piston."""
        return self.settled and self._level_s > _LAG_S

    @property
    def sagging(self) -> bool:
        """It is falling with no move to explain that, though perhaps not yet astray."""
        least_mpa = min(self._recovered_mpa, self.setpoint_mpa) - _BAND_MPA
        return self.measured_mpa < least_mpa - _NOISE_SD * self._noise_mpa

    @property
    def sound(self) -> bool:
        """No move should start while the pressure is astray, even if that is not yet an alarm."""
        recovering = self.dip.to_mpa is not None and not self.dip.over  # or its loop would wind up
        return not (self._astray_scans or recovering)

    def ask(self, setpoint_mpa: float, rate_mpa_per_s: float) -> None:
        """Call when the PLC has taken the command, so that its ramp is never behind this one."""
        self.setpoint_mpa, self._rate_mpa_per_s = setpoint_mpa, rate_mpa_per_s
        self._venting_mpa, self._recovered_mpa = math.inf, 0.0
        self.settled = self._vent_seen = False

    def follow(self, level_mpa: float, changing: bool) -> None:
        """In place of `ask`, in each scan, when someone else sets the pressure."""
        if level_mpa and level_mpa != self.setpoint_mpa:
            self.ask(level_mpa, self._rate_mpa_per_s)
            self.ramp_mpa = level_mpa
        self._changing = changing
        if changing:
            self._level_s = 0.0

    def move_began(self, lead_s: float, piston_mm: float | None, travel_mm: float) -> None:
        """`travel_mm` is how far the piston must go to follow it."""
        self._move_mm = None if piston_mm is None else (piston_mm, travel_mm)
        self.dip.move_began(lead_s, self.measured_mpa)

    def move_ended(self) -> None:
        self.dip.move_ended()
        self._recovered_mpa = 0.0

    def vent(self) -> None:
        """Call as the PLC is told to vent."""
        self.setpoint_mpa = self.ramp_mpa = self._peak_mpa = 0.0
        self._built = self.settled = False
        self._level_s = 0.0
        self._venting_mpa = min(self._venting_mpa, self.measured_mpa)

    def vent_was_seen(self) -> None:
        """From now on any pressure is a fault, since a hand may be in the machine."""
        self._vent_seen = True

    def slack_mpa(self, elapsed_s: float) -> float:
        """How far the next reading may really be from the last."""
        if not self.setpoint_mpa:
            return self.measured_mpa if self.measured_mpa > VENTED_MPA else 0.0
        if not self.dip.over:
            return _DIP_PER_S * self.setpoint_mpa * elapsed_s
        return 0.0 if self.steady else self._rate_mpa_per_s * elapsed_s

    def take(self, measured_mpa: float, elapsed_s: float, noise_mpa: float) -> None:
        """Takes one scan's reading, and moves the expected ramp on."""
        self._time_s += elapsed_s
        self._noise_mpa = noise_mpa
        before_mpa, self.measured_mpa = self.measured_mpa, measured_mpa
        most_mpa = self._rate_mpa_per_s * elapsed_s
        to_go_mpa = self.setpoint_mpa - self.ramp_mpa
        if abs(to_go_mpa) > most_mpa:
            self.ramp_mpa += math.copysign(most_mpa, to_go_mpa)
        else:
            self.ramp_mpa = self.setpoint_mpa
        self._level_s = 0.0 if to_go_mpa else self._level_s + elapsed_s
        if measured_mpa > self._recovered_mpa:
            self._recovered_mpa = measured_mpa
        self.dip.take(self._time_s, measured_mpa if self.setpoint_mpa else None)
        near_mpa = _NOISE_SD * self._noise_mpa + _SETTLED_SHARE * self.setpoint_mpa
        if self.setpoint_mpa and abs(measured_mpa - self.setpoint_mpa) < near_mpa:
            self.settled = not self._changing
        if not self._built and self.setpoint_mpa:
            self._built, self._peak_mpa = self.settled, max(self._peak_mpa, measured_mpa)
        self.impulse_mpa_s = self._integrate(before_mpa, measured_mpa, elapsed_s)

    def _integrate(self, before_mpa: float, measured_mpa: float, elapsed_s: float) -> float:
        if not self.setpoint_mpa:
            # The vent may have been opened because this very reading is frozen or dead.
            fallen_mpa = self._venting_mpa * (1 - math.exp(-elapsed_s / _VENT_S))
            self._venting_mpa -= fallen_mpa
            return fallen_mpa * _VENT_S
        if max(before_mpa, measured_mpa) < _NOISE_SD * self._noise_mpa:
            return 0.0
        if elapsed_s < _SLOW_SCAN_S:
            return elapsed_s * (before_mpa + measured_mpa) / 2
        # A ramp can begin or end between two slow scans; the trapezoid rule would miss the corner.
        ramp_s = min(abs(measured_mpa - before_mpa) / self._rate_mpa_per_s, elapsed_s)
        flat_mpa = measured_mpa if self.settled else min(before_mpa, measured_mpa)
        return ramp_s * (before_mpa + measured_mpa) / 2 + (elapsed_s - ramp_s) * flat_mpa

    def check(self, elapsed_s: float, status: Status) -> None:
        """Trips if the pressure has left its ramp, or the ring has blown out."""
        if self.setpoint_mpa and status.piston_at_end:
            # A refill is always called for well before the end.
            raise Trip("pressure_lost", "the piston ran to the end of its travel")
        low_mpa, high_mpa = self.ramp_mpa, self.setpoint_mpa
        if low_mpa > high_mpa:
            low_mpa, high_mpa = high_mpa, low_mpa
        if not self._built:
            squeezing = self._air.goes_on(self._time_s, status.piston_mm, not self.setpoint_mpa)
            low_mpa = 0.0 if squeezing and not self._fell else low_mpa
        slack_mpa = _BAND_MPA + _BAND_SHARE * high_mpa + _NOISE_SD * self._noise_mpa
        slack_mpa += self._rate_mpa_per_s * _LAG_S if self._level_s < _LAG_S else 0.0
        venting = not self.setpoint_mpa and self._level_s < VENT_WITHIN_S and not self._vent_seen
        within = low_mpa - slack_mpa < self.measured_mpa < high_mpa + slack_mpa
        if venting or within or self._changing:
            self._astray_s, self._astray_scans = 0.0, 0
            return
        self._astray_scans += 1
        if self.dip.expected and _DIP_FLOOR * low_mpa < self.measured_mpa < high_mpa:
            return
        if self.dip.may_overshoot and high_mpa < self.measured_mpa < high_mpa + 2 * slack_mpa:
            return
        self._astray_s += elapsed_s
        if self._astray_s < _ASTRAY_S or self._astray_scans < 2:
            return
        detail = f"{self.measured_mpa:.1f} MPa where {self.ramp_mpa:.1f} was asked for"
        if self.measured_mpa > high_mpa:
            raise Trip("overpressure", detail)
        if self._outpaced(status.piston_mm):
            raise Trip("pump_too_slow", f"{detail}, with the piston behind the ring")
        collapsed = not status.plate_fitted and self.measured_mpa < _COLLAPSED * low_mpa
        raise Trip(
            "pressure_lost" if collapsed and self._ring_gone(status) else "pressure_low", detail
        )

    def _outpaced(self, piston_mm: float | None) -> bool:
        """In a blow-out the piston runs ahead of the move, and with no pump it stays behind."""
        if piston_mm is None or not (self.dip.expected and self._move_mm):
            return False
        from_mm, travel_mm = self._move_mm
        return 0 < piston_mm - from_mm < travel_mm

    @property
    def _fell(self) -> bool:
        return self._peak_mpa > _RISEN_MPA and self.measured_mpa < self._peak_mpa / 2

    def _ring_gone(self, status: Status) -> bool:
        """Pressure that never came is the pump's fault only if the piston has stayed put."""
        return self._built or self._fell or self._air.may_be_exceeded(status.piston_mm)
