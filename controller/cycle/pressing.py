"""Raising, lowering and venting the pressure, within what the ring's friction holds."""

from collections.abc import Callable, Generator

from controller.alarms.catalogue import Trip
from controller.cycle.commands import Commands, Work
from controller.cycle.production import Production
from controller.head import pace
from controller.head.pressure import VENT_WITHIN_S
from models.plc.interface import VENTED_MPA, Code

_RAISE_BY_MPA = 0.2  # smaller gains are not worth disturbing the piston for
_NEW_ITEM_MPA = 1.0  # a rise of this much is waited for, so that the next stroke has it
# The flow cannot be watched in a ramp. So a fall to less than this share is hurried, since it may
# be a blocked feed's doing. So is any fall while friction is falling.
_DEEP_FALL = 0.5
_HURRY = 10  # times the usual ramp
_SETTLE_WITHIN_S = 10.0  # after the ramp should have ended
_UNLOAD_WITHIN_S = 15.0  # friction at rest can lock a load in for about this long
_UNLOAD_SCANS = 15  # the load is smoothed over several, however far apart they are
_USEFUL_MPA = 2 * VENTED_MPA  # a ring that holds less is no seal
# Before a hand or a refill: well under, and for a while, so that the PLC's own reading agrees,
# which is noisy and not zeroed.
_SAFELY_VENTED_MPA, _SAFELY_VENTED_S = VENTED_MPA / 2, 0.8


def await_vent(
    is_low: Callable[[], bool], clock_s: Callable[[], float], for_s: float
) -> Generator[None, None, bool]:
    """Whether the pressure was low for `for_s` on end, within the time that a vent may take."""
    high_s = clock_s()
    deadline_s = high_s + VENT_WITHIN_S
    while clock_s() < high_s + for_s:
        if clock_s() > deadline_s:
            return False
        yield
        if not is_low():
            high_s = clock_s()
    return True


class Pressing:
    def __init__(self, production: Production, commands: Commands) -> None:
        self._production, self._commands = production, commands
        self._journal = production.journal
        self._ramp_mpa_per_s = production.machine.pressure.ramp_mpa_per_s
        self.derating_told = False

    def held_mpa(self) -> float:
        """The order's pressure, or as much of it as friction alone will hold."""
        friction = self._production.batch.friction
        pressure_mpa = friction.allowed_mpa(self._production.target_mpa)
        if pressure_mpa <= _USEFUL_MPA:
            holds_mpa = max(friction.holds_mpa, 0)
            raise Trip("friction_out_of_range", f"it holds only {holds_mpa:.1f} MPa")
        return pressure_mpa

    def go_to(self, pressure_mpa: float) -> Work:
        """Ramps to a pressure, and waits until it is there."""
        setpoint_mpa = self._production.batch.pressure.setpoint_mpa
        yield from self._ask_for(pressure_mpa, hurry=pressure_mpa < _DEEP_FALL * setpoint_mpa)
        yield from self._settle()

    def gauge_drains(self) -> Work:
        """Pauses the first ramp. A ramp's give would hide the flow through the bare drains."""
        production = self._production
        pressure_mpa = pace.gauging_mpa(production.target_mpa)
        pause_s = pace.gauging_s(production.batch.cake.law(pressure_mpa), pressure_mpa)
        yield from self.go_to(pressure_mpa)
        until_s = self._journal.time_s + pause_s
        while self._journal.time_s < until_s:
            yield

    def unload_plate(self) -> Work:
        """Lowers the pressure to what friction holds, and further until the plate is seen to bear
        nothing."""
        batch = self._production.batch
        while True:
            while (safe_mpa := self.held_mpa()) < batch.pressure.setpoint_mpa:
                yield from self.go_to(safe_mpa)
            deadline_s, scans = self._journal.time_s + _UNLOAD_WITHIN_S, 0
            while self._journal.time_s < deadline_s or scans < _UNLOAD_SCANS:
                scans += 1
                if batch.friction.plate.unloaded or not batch.pressure.setpoint_mpa:
                    return
                yield
            batch.friction.plate_stays_loaded(batch.pressure.setpoint_mpa)

    def follow_friction(self) -> Work:
        """Between strokes: lowers the pressure if friction has fallen, and wins it back."""
        batch, target_mpa = self._production.batch, self._production.target_mpa
        allowed_mpa = self.held_mpa()
        gain_mpa = allowed_mpa - batch.pressure.setpoint_mpa
        if gain_mpa < 0 or gain_mpa >= _RAISE_BY_MPA or (gain_mpa and allowed_mpa == target_mpa):
            yield from self._ask_for(allowed_mpa, hurry=gain_mpa < 0 and batch.friction.falling)
        if gain_mpa > _NEW_ITEM_MPA:
            yield from self._settle()
        if allowed_mpa < target_mpa and batch.pipe.outside_mm > 0 and not self.derating_told:
            self.derating_told = True
            self._journal.event(
                "derated",
                f"Friction holds only {batch.friction.holds_mpa:.1f} MPa, so the pressure stays at "
                f"{allowed_mpa:.4g} MPa in place of {target_mpa:g}.",
            )

    def vent(self) -> Work:
        """Ends with the pressure seen to be off, or trips."""
        self._production.venting()
        yield from self._commands.do(Code.HALT)
        pressure = self._production.batch.pressure
        low = yield from await_vent(
            lambda: pressure.measured_mpa < _SAFELY_VENTED_MPA,
            lambda: self._journal.time_s,
            _SAFELY_VENTED_S,
        )
        if not low and pressure.measured_mpa >= VENTED_MPA:
            raise Trip("not_vented", f"{pressure.measured_mpa:.1f} MPa remain")
        pressure.vent_was_seen()

    def _ask_for(self, pressure_mpa: float, hurry: bool = False) -> Work:
        rate_mpa_per_s = self._ramp_mpa_per_s * (_HURRY if hurry else 1)
        yield from self._commands.do(Code.SET_PRESSURE, pressure_mpa, rate_mpa_per_s)
        self._production.batch.pressure.ask(pressure_mpa, rate_mpa_per_s)

    def _settle(self) -> Work:
        pressure = self._production.batch.pressure
        ramp_s = abs(pressure.setpoint_mpa - pressure.measured_mpa) / self._ramp_mpa_per_s
        deadline_s = self._journal.time_s + ramp_s + _SETTLE_WITHIN_S
        while not pressure.settled:
            if self._journal.time_s > deadline_s:
                low = pressure.measured_mpa < pressure.setpoint_mpa
                code = "pressure_low" if low else "overpressure"
                raise Trip(code, f"it stays at {pressure.measured_mpa:.1f} MPa")
            yield
