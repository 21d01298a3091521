"""The two times at which a sound pump falls behind: as the ring moves, and as it squeezes air."""

import math

from models.machine import Machine
from models.plc.interface import VENTED_MPA

AIR_SHARE_MAX = 0.1  # of a fresh charge

_LEAD_SHARE = 0.7  # of the time that the core should take to turn, before the dip may begin
_RECOVERY_S = 1.2  # after a move, in which the pump must catch up
_OVERSHOOT_S = 2.0  # after that, in which its loop may overshoot
_DIP_MIN = 0.1  # share of the pressure; a lesser fall in a move may be noise
_DIP_SMOOTHING = 0.2  # each move's weight in the usual dip
_SQUEEZE_MM, _SQUEEZE_S = 1.0, 1.0  # the piston of a pump that is at work goes this far, this often


class Dip:
    """The fall of the pressure in a move."""

    def __init__(self, usual_mpa: float) -> None:
        self.usual_mpa = usual_mpa
        self.from_mpa = self._least_mpa = 0.0  # as the last move began, and the lowest in it
        self._time_s, self._from_s, self._until_s = 0.0, math.inf, -math.inf

    @property
    def to_mpa(self) -> float | None:
        """In the last move, if it dipped at all."""
        return self._least_mpa if self._least_mpa < (1 - _DIP_MIN) * self.from_mpa else None

    @property
    def expected(self) -> bool:
        """The ring is moving or has just moved, so the pump may be behind."""
        return self._from_s <= self._time_s < self._until_s

    @property
    def over(self) -> bool:
        return self._time_s >= self._until_s

    @property
    def may_overshoot(self) -> bool:
        return self._time_s < self._until_s + _OVERSHOOT_S

    def take(self, time_s: float, pressed_mpa: float | None) -> None:
        """`pressed_mpa` is this scan's reading, unless the machine is venting."""
        self._time_s = time_s
        if self._until_s == math.inf and pressed_mpa is not None:
            self._least_mpa = min(self._least_mpa, pressed_mpa)

    def move_began(self, lead_s: float, pressure_mpa: float) -> None:
        self.usual_mpa += _DIP_SMOOTHING * (self.from_mpa - self._least_mpa - self.usual_mpa)
        self._least_mpa = self.from_mpa = max(pressure_mpa, VENTED_MPA)
        if not self.expected:
            self._from_s = self._time_s + _LEAD_SHARE * lead_s
        self._until_s = math.inf

    def move_ended(self) -> None:
        self._until_s = self._time_s + _RECOVERY_S


class AirSqueeze:
    """A small pump takes seconds to squeeze a fresh charge's air. The piston shows it at work."""

    def __init__(self, machine: Machine) -> None:
        self._has_piston = machine.measures("piston_mm")
        self._air_max_mm = AIR_SHARE_MAX * machine.piston.travel_mm
        self._vented_mm = self._squeezed_mm = self._squeezed_s = -math.inf

    def goes_on(self, time_s: float, piston_mm: float | None, vented: bool) -> bool:
        """Takes one scan's reading of the piston."""
        if piston_mm is None:
            return False
        if vented:
            self._vented_mm = self._squeezed_mm = piston_mm
        elif self._squeezed_mm + _SQUEEZE_MM < piston_mm < self._vented_mm + self._air_max_mm:
            self._squeezed_mm, self._squeezed_s = piston_mm, time_s
        return time_s - self._squeezed_s < _SQUEEZE_S

    def may_be_exceeded(self, piston_mm: float | None) -> bool:
        """The piston has gone further than any air would let it, or has no sensor to tell."""
        ran = piston_mm is not None and piston_mm > self._vented_mm + self._air_max_mm
        return ran or not self._has_piston
