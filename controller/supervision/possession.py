"""Taking the PLC for a run, and leaving it halted, vented and free for the next controller."""

import math
from collections.abc import Generator

from controller.cycle.commands import Commands, Work
from controller.cycle.pressing import await_vent
from controller.supervision.plc_watch import PlcWatch
from models.plc.interface import VENTED_MPA, Code

_RELEASE_WITHIN_S = 2.0  # after that, the PLC's watchdog lets go for us
# As a run ends or is held, the raw reading must be this low for this long: three scans.
_LOW_MPA, _LOW_FOR_S = 0.75 * VENTED_MPA, 0.14
_VENT_TAKES_S = 1.0  # a reading that is low any sooner may have frozen as the pressure came on


class Possession:
    """It waits on host time, since the PLC's clock may be what has failed."""

    def __init__(self, plc: PlcWatch, commands: Commands) -> None:
        self._plc, self._commands = plc, commands
        self.claimed = False  # and reset, so that a fault from now on is news
        self._vent_due_s = -math.inf

    def claim(self) -> Work:
        if not self.claimed and self._plc.status:
            self._commands.claim(self._plc.status)
            yield from self._commands.wait()
            yield from self._commands.do(Code.RESET)
            self.claimed = True

    def halt(self, was_pressing: bool) -> None:
        self._commands.send(Code.HALT)
        if was_pressing:
            self._vent_due_s = self._plc.now_s + _VENT_TAKES_S

    def await_vent(self) -> Generator[None, None, bool]:
        return await_vent(self._is_seen_low, lambda: self._plc.now_s, _LOW_FOR_S)

    def release(self) -> Generator[None, None, bool]:
        """Whether the PLC was seen to take it."""
        plc, commands = self._plc, self._commands
        commands.send(Code.RELEASE)
        deadline_s = plc.now_s + _RELEASE_WITHIN_S
        while plc.now_s < deadline_s:
            yield
            if plc.fresh and plc.status and plc.status.owner != commands.owner:
                break
        commands.fall_silent()
        self.claimed = False
        return commands.was_taken(plc.status)

    def _is_seen_low(self) -> bool:
        plc, status = self._plc, self._plc.status
        if not (status and plc.elapsed_s) or status.pressure_mpa is None:
            return False
        halted = self._commands.finished or status.owner != self._commands.owner
        return halted and plc.now_s >= self._vent_due_s and status.pressure_mpa < _LOW_MPA
