"""The pressure that someone else asks for: from their commands, or else from the gauge alone."""

from collections import deque
from collections.abc import Sequence

from controller.head.batch import Batch
from models.plc.interface import VENTED_MPA, Code, Command, Result, Status

_PRESSED_MPA = 1.5 * VENTED_MPA
_VENTS_TO, _DIPS_TO = 0.6, 0.2  # of the pressure: a quick fall to this is a vent, or in a move that
# A hold has been left when the pressure is this far from it: as a share, and in σ of the gauge.
_HOLD_SHARE, _HOLD_SD = 0.03, 3
_STILL_S = 0.6  # for which the pressure must keep within a third of that, to be a hold again


class CommandedPressure:
    """As the controller that gave these commands knew it."""

    def __init__(self) -> None:
        self.before: Command | None = None  # the command of the scan before
        self._number: int | None = None  # of the last command that has been acted on

    def take(self, batch: Batch, status: Status, command: Command | None) -> float | None:
        """Tells the batch of a set point that the PLC has taken. Gives one that is being sent."""
        before = self.before
        is_new = before and before.code == Code.SET_PRESSURE and before.number != self._number
        is_done = status.command_result == Result.DONE
        if before and is_new and is_done and status.command_number == before.number:
            self._number = before.number
            batch.pressure.ask(before.value, before.rate)
        if command is None or command.number == self._number:
            return None
        if command.code in (Code.HALT, Code.RELEASE):
            self._number = command.number
            return 0.0
        return command.value if command.code == Code.SET_PRESSURE else None


class SeenPressure:
    """Finds the holds and the ramps. It sees a little ahead, so that a vent is known in time."""

    def __init__(self) -> None:
        self._hold_mpa: float | None = None  # the latest, as the gauge reads
        self._changing = False
        self._still_mpa = self._still_s = 0.0
        self._recent: deque[float] = deque(maxlen=2)

    def take(self, batch: Batch, ahead: Sequence[Status], elapsed_s: float) -> tuple[float, bool]:
        """Gives the pressure that is wanted, which is zero when vented, and whether it is changing.
        Call it before the batch sees `ahead[0]`."""
        pressure, noise_mpa = batch.pressure, batch.sensors.pressure.noise
        readings = sorted(each.pressure_mpa for each in ahead if each.pressure_mpa is not None)
        if not readings:
            return pressure.setpoint_mpa, self._changing
        gauge_mpa, zero_mpa = readings[len(readings) // 2], batch.sensors.zeros[0]
        if self._hold_mpa is None:
            self._hold_mpa = gauge_mpa
        coming_mpa, in_dip = gauge_mpa - zero_mpa, not pressure.dip.over
        band_mpa = _HOLD_SHARE * abs(coming_mpa) + _HOLD_SD * noise_mpa
        off_mpa = gauge_mpa - self._hold_mpa
        if not self._changing and (off_mpa > band_mpa or (-off_mpa > band_mpa and not in_dip)):
            self._changing, self._still_mpa, self._still_s = True, gauge_mpa, 0.0
        elif self._changing:
            self._settle(gauge_mpa, band_mpa, noise_mpa, elapsed_s * (not in_dip))

        falling = gauge_mpa < min(self._recent, default=gauge_mpa)
        self._recent.append(gauge_mpa)
        if not pressure.setpoint_mpa:
            vented = coming_mpa < _PRESSED_MPA or (self._changing and falling)
        elif in_dip:
            vented = coming_mpa < max(_DIPS_TO * pressure.dip.from_mpa, VENTED_MPA)
        else:
            vented = coming_mpa < max(_VENTS_TO * pressure.measured_mpa, VENTED_MPA)
        if vented:
            self._changing |= bool(pressure.setpoint_mpa)
            return 0.0, self._changing
        if not self._changing and pressure.setpoint_mpa:
            coming_mpa = self._hold_mpa - zero_mpa
        return max(coming_mpa, VENTED_MPA), self._changing

    def _settle(self, gauge_mpa: float, band_mpa: float, noise_mpa: float, more_s: float) -> None:
        if abs(gauge_mpa - self._still_mpa) > band_mpa / 3 + noise_mpa:
            self._still_mpa, self._still_s = gauge_mpa, 0.0
        else:
            self._still_s += more_s
        if self._still_s > _STILL_S:
            self._changing, self._hold_mpa = False, gauge_mpa
