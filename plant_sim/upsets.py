"""What each fault of the catalogue does to the plant, and when it becomes detectable."""

import math
import random
from collections.abc import Callable
from functools import partial

from models.plc.interface import VENTED_MPA, Status
from plant_sim.faults import Fault
from plant_sim.physics.hydraulics import LAG_S
from plant_sim.plc.program import Plc


class Upset:
    """One fault from its beginning to its end."""

    # How long `showing` must hold on end before the fault counts as detectable.
    patience_s = 0.0
    washes_out = False
    tau_share = 1.0  # of the wall's friction without it

    def __init__(self, fault: Fault, plc: Plc, dice: random.Random) -> None:
        self.fault = fault
        self.size, self.ends_s = fault.magnitude, fault.ends_s
        self.plc = plc
        self.extruder = plc.extruder
        self.dice = dice
        self._shown_s = 0.0
        self._noted = False

    def begin(self) -> None:
        """At the fault's time."""

    def act(self, age_s: float, dt: float) -> None:
        """After each step of the physics."""

    def corrupt(self, status: Status) -> None:
        """On each read."""

    def end(self) -> None:
        """When it has lasted its time."""

    def showing(self) -> bool:
        """Whether the signals now show something that calls for venting."""
        return False

    def step(self, dt: float) -> None:
        extruder = self.extruder
        self.act(extruder.time_s - self.fault.at_s, dt)
        if not self.showing():
            self._shown_s = 0.0
            return
        self._shown_s += dt
        if extruder.pump.target_mpa < VENTED_MPA:
            self._noted = False
        elif self._shown_s >= self.patience_s and not self._noted:
            self._noted = True
            extruder.journal.note(extruder.time_s, "detectable", self.fault.name)

    def _misreads(self, reported_mpa: float) -> bool:
        """The set point counts only as far as a sound machine would have followed it."""
        pump = self.extruder.pump
        trail_mpa = LAG_S * pump.rate_mpa_per_s if pump.setpoint_mpa != pump.target_mpa else 0.0
        return abs(reported_mpa - pump.setpoint_mpa) > 2.0 + trail_mpa


def _grown(age_s: float, over_s: float) -> float:
    return min(age_s / over_s, 1.0)


class BlockedFeed(Upset):
    patience_s = 30.0
    washes_out = True
    _behind_mm = 0.0

    def act(self, age_s: float, dt: float) -> None:
        extruder = self.extruder
        extruder.feed_share = 1 - self.size * _grown(age_s, 20.0)
        if self._shut_under_pressure():
            flow = extruder.drive_mm2_per_s(extruder.pump.pressure_mpa) * extruder.parameters.beta
            path_mm = extruder.filtration.path_mm + extruder.drain_mm
            self._behind_mm += flow / path_mm * dt / extruder.cylinder.ratio
            self.patience_s = 30.0 if self._behind_mm >= 0.5 else math.inf

    def end(self) -> None:
        self.extruder.feed_share = 1.0

    def _shut_under_pressure(self) -> bool:
        return self.extruder.feed_share == 0 and self.extruder.pump.pressure_mpa > 2.0

    def showing(self) -> bool:
        return self._shut_under_pressure()


class CloggedDrain(Upset):
    washes_out = True
    _added_mm = 0.0

    def act(self, age_s: float, dt: float) -> None:
        over_s = 300.0 if self.fault.name == "clogged_drain" else 1800.0
        added_mm = self.size * _grown(age_s, over_s)
        self.extruder.drain_mm += added_mm - self._added_mm
        self._added_mm = added_mm

    def end(self) -> None:
        self.extruder.drain_mm -= self._added_mm


class PistonLeak(Upset):
    def act(self, age_s: float, dt: float) -> None:
        extruder = self.extruder
        extruder.leak_mm_per_mpa_s = self.size * extruder.cylinder.ratio * _grown(age_s, 10.0)

    def end(self) -> None:
        self.extruder.leak_mm_per_mpa_s = 0.0


class FrictionChange(Upset):
    def act(self, age_s: float, dt: float) -> None:
        change = -self.size if self.fault.name == "friction_falls" else self.size
        self.tau_share = 1 + change * _grown(age_s, 60)
        self.extruder.tau_mpa = self.extruder.parameters.tau_mpa * self.tau_share

    def end(self) -> None:
        self.extruder.tau_mpa = self.extruder.parameters.tau_mpa


class PlateLeftOut(Upset):
    def begin(self) -> None:
        self.extruder.plate_home_mm = self.size

    def end(self) -> None:
        self.extruder.plate_home_mm = 0.0


class StuckCore(Upset):
    patience_s = 3.0

    def act(self, age_s: float, dt: float) -> None:
        self.extruder.core_stuck = True

    def end(self) -> None:
        self.extruder.core_stuck = False

    def showing(self) -> bool:
        return self.plc.core_direction != 0


class NoPressure(Upset):
    patience_s = 2.0

    def act(self, age_s: float, dt: float) -> None:
        self.extruder.pump_share = 1 - self.size * _grown(age_s, 5.0)

    def end(self) -> None:
        self.extruder.pump_share = 1.0

    def showing(self) -> bool:
        return self._misreads(self.extruder.pump.pressure_mpa)


class Blowout(Upset):
    _happened = False

    def act(self, age_s: float, dt: float) -> None:
        extruder = self.extruder
        if self._happened or extruder.plate_fitted or extruder.blown:
            return
        if self._gives_way(extruder.pump.pressure_mpa):
            self._happened = True
            extruder.blow_out(preventable=False)

    def _gives_way(self, pressure_mpa: float) -> bool:
        return pressure_mpa > 2.0

    def showing(self) -> bool:
        return self._happened and self.extruder.blown


class BlowoutInRamp(Blowout):
    _was_vented = False

    def _gives_way(self, pressure_mpa: float) -> bool:
        self._was_vented |= pressure_mpa < VENTED_MPA
        return self._was_vented and pressure_mpa > 1.5


class StuckVent(Upset):
    def act(self, age_s: float, dt: float) -> None:
        self.extruder.pump.trapped = True

    def end(self) -> None:
        self.extruder.pump.trapped = False


class PistonFrozen(Upset):
    def begin(self) -> None:
        self._value_mm = self.extruder.piston_mm

    def corrupt(self, status: Status) -> None:
        if status.piston_mm is not None:
            status.piston_mm = self._value_mm


class PistonDrift(Upset):
    def corrupt(self, status: Status) -> None:
        if status.piston_mm is not None:
            status.piston_mm += self.size * (self.extruder.time_s - self.fault.at_s)


class PressureFrozen(Upset):
    patience_s = 2.0

    def begin(self) -> None:
        self._value_mpa = self.extruder.pump.pressure_mpa

    def corrupt(self, status: Status) -> None:
        if status.pressure_mpa is not None:
            status.pressure_mpa = self._value_mpa

    def showing(self) -> bool:
        return self._misreads(self._value_mpa)


class PressureDrift(Upset):
    patience_s = 2.0
    _error_mpa = 0.0

    def act(self, age_s: float, dt: float) -> None:
        self._error_mpa = self.size * _grown(age_s, 80.0)

    def corrupt(self, status: Status) -> None:
        if status.pressure_mpa is not None:
            status.pressure_mpa += self._error_mpa

    def showing(self) -> bool:
        return self._misreads(self.extruder.pump.pressure_mpa + self._error_mpa)


class Spikes(Upset):
    def __init__(self, signal: str, fault: Fault, plc: Plc, dice: random.Random) -> None:
        super().__init__(fault, plc, dice)
        self._signal, self._least = signal, self.size / 10
        self._next_s = fault.at_s

    def corrupt(self, status: Status) -> None:
        value = getattr(status, self._signal)
        if value is not None and self.extruder.time_s >= self._next_s:
            self._next_s = self.extruder.time_s + self.dice.uniform(0.5, 1.5)
            size = self._least * self.dice.uniform(1, 10) * self.dice.choice((-1, 1))
            setattr(status, self._signal, value + size)


class NoReading(Upset):
    patience_s = 0.5

    def __init__(
        self,
        signals: tuple[str, ...],
        reading: float | None,
        fault: Fault,
        plc: Plc,
        dice: random.Random,
    ) -> None:
        super().__init__(fault, plc, dice)
        self._signals, self._reading = signals, reading

    def corrupt(self, status: Status) -> None:
        for signal in self._signals:
            setattr(status, signal, self._reading)

    def showing(self) -> bool:
        return "pressure_mpa" in self._signals


class Miswired(Upset):
    """`reads` gives the reading from the true one, and from the piston's travel."""

    def __init__(
        self,
        signal: str,
        reads: Callable[[float, float], float],
        fault: Fault,
        plc: Plc,
        dice: random.Random,
    ) -> None:
        super().__init__(fault, plc, dice)
        self._signal, self._reads = signal, reads

    def corrupt(self, status: Status) -> None:
        if (value := getattr(status, self._signal)) is not None:
            setattr(status, self._signal, self._reads(value, self.extruder.cylinder.travel_mm))


class PressureInBar(Upset):
    def act(self, age_s: float, dt: float) -> None:
        self.extruder.pump_share = 0.1

    def corrupt(self, status: Status) -> None:
        if status.pressure_mpa is not None:  # the sensor's noise and offset stay as they are
            status.pressure_mpa += 9 * self.extruder.drive.gauge_mpa

    def end(self) -> None:
        self.extruder.pump_share = 1.0


class Trip(Upset):
    """The PLC's own interlocks, which latch."""

    def begin(self) -> None:
        self._cause = self.fault.name.removesuffix("_open")
        self.plc.standing.add(self._cause)
        self.plc.trip(self._cause)

    def act(self, age_s: float, dt: float) -> None:
        # An earlier fault of the same kind may have ended meanwhile.
        self.plc.standing.add(self._cause)

    def end(self) -> None:
        self.plc.standing.discard(self._cause)


class Reboot(Upset):
    def begin(self) -> None:
        self.plc.reboot()


class ClockStep(Upset):
    def begin(self) -> None:
        self.plc.step_clock(self.size if self.fault.name == "clock_ahead" else -self.size)


class RefusedCommand(Upset):
    def begin(self) -> None:
        self.plc.refuse_next = True


UPSETS: dict[str, Callable[[Fault, Plc, random.Random], Upset]] = {
    "blocked_feed": BlockedFeed,
    "clogged_drain": CloggedDrain,
    "piston_leak": PistonLeak,
    "friction_falls": FrictionChange,
    "friction_rises": FrictionChange,
    "stuck_core": StuckCore,
    "no_pressure": NoPressure,
    "blowout": Blowout,
    "blowout_in_ramp": BlowoutInRamp,
    "stuck_vent": StuckVent,
    "blinding_drains": CloggedDrain,
    "piston_frozen": PistonFrozen,
    "piston_drift": PistonDrift,
    "piston_spikes": partial(Spikes, "piston_mm"),
    "piston_dead": partial(NoReading, ("piston_mm",), None),
    "piston_nan": partial(NoReading, ("piston_mm",), math.nan),
    "pressure_frozen": PressureFrozen,
    "pressure_drift": PressureDrift,
    "pressure_spikes": partial(Spikes, "pressure_mpa"),
    "pressure_dead": partial(NoReading, ("pressure_mpa",), None),
    "core_force_dead": partial(NoReading, ("core_force_n", "stroke_force_n"), None),
    "plate_force_dead": partial(NoReading, ("plate_force_n",), None),
    "pressure_open": partial(NoReading, ("pressure_mpa",), -6.25),
    "pressure_in_bar": PressureInBar,
    "piston_open": partial(Miswired, "piston_mm", lambda _, travel_mm: -travel_mm / 4),
    "piston_reversed": partial(Miswired, "piston_mm", lambda mm, travel_mm: travel_mm - mm),
    "plate_force_reversed": partial(Miswired, "plate_force_n", lambda force_n, _: -force_n),
    "plate_left_out": PlateLeftOut,
    "reboot": Reboot,
    "clock_ahead": ClockStep,
    "clock_back": ClockStep,
    "estop": Trip,
    "guard_open": Trip,
    "refused_command": RefusedCommand,
}
