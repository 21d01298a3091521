"""Process time: the PLC's clock, as far as the host saw that time pass."""

import math

from models.plc.interface import CLOCK_MODULUS, Status

_FASTER_MAX = 1.25  # than the pace that the PLC's clock has been keeping
_JITTER_S = 0.4  # of the host's time
_PACE_MEMORY_S = 10.0  # short enough to follow a simulator whose speed is changed
_PACE_KNOWN_TICKS = 4  # fewer would be mostly jitter
_BOOTS_KEPT = 8
_HALF_TURN_MS = CLOCK_MODULUS // 2


class PlcClock:
    """The pace is learned, since a simulator's clock may run many times as fast as the host's."""

    def __init__(self) -> None:
        self.ticked_s = self._ticked_before_s = -math.inf  # host times
        self._plc_s = self._host_s = 0.0  # recent sums, whose ratio is the pace
        self._ticks = 0
        self._status: Status | None = None
        self._ended: dict[int, tuple[int, float]] = {}  # earlier boots: last clock, and host time
        self.rebooted = False
        self.stepped_s = 0.0  # in this scan

    def advance(self, status: Status, now_s: float) -> float:
        """Gives the process time since the status before."""
        before, self._status, self.stepped_s = self._status, status, 0.0
        if before is None:
            self.ticked_s = now_s
            return 0.0
        ahead_ms = (status.clock_ms - before.clock_ms + _HALF_TURN_MS) % CLOCK_MODULUS
        told_s, host_s = (ahead_ms - _HALF_TURN_MS) / 1000, now_s - self.ticked_s
        # An owner that the watchdog has kept proves that the host was there all along.
        watched = bool(status.owner and before.owner)
        if status.boot_count != before.boot_count or (told_s < 0 and not watched):
            self._note_reboot(before)
            told_s = host_s
        elif not told_s:
            return 0.0
        elif 0 < told_s <= _JITTER_S:
            self._learn(told_s, host_s)
        else:
            told_s = self._believed_s(told_s, now_s, watched)
        self._ticked_before_s, self.ticked_s = self.ticked_s, now_s
        return told_s

    def since_s(self, boot_count: int, clock_ms: int, now_s: float) -> float | None:
        """The time since the PLC's clock read so. None if this program never saw that boot."""
        seen = self._ended.get(boot_count)
        if self._status and self._status.boot_count == boot_count:
            seen = self._status.clock_ms, self.ticked_s
        return seen and (seen[0] - clock_ms) % CLOCK_MODULUS / 1000 + now_s - seen[1]

    def _note_reboot(self, last: Status) -> None:
        self.rebooted = True
        self._ended[last.boot_count] = last.clock_ms, self.ticked_s
        if len(self._ended) > _BOOTS_KEPT:
            del self._ended[next(iter(self._ended))]

    def _learn(self, told_s: float, host_s: float) -> None:
        self._plc_s += told_s
        self._host_s += host_s
        self._ticks += 1
        if self._host_s > _PACE_MEMORY_S:
            self._plc_s, self._host_s = self._plc_s / 2, self._host_s / 2

    def _believed_s(self, told_s: float, now_s: float, watched: bool) -> float:
        host_s = now_s - self.ticked_s
        pace = self._plc_s / self._host_s if self._plc_s > self._host_s > 0 else 1.0
        # The last reading was taken at some time after the one before it arrived.
        most_s = pace * (_FASTER_MAX * (now_s - self._ticked_before_s) + _JITTER_S)
        if self._ticks < _PACE_KNOWN_TICKS:
            most_s = math.inf
        self._learn(min(told_s, most_s) if told_s > 0 else host_s, host_s)
        if 0 < told_s <= most_s or not watched:
            return told_s
        self.stepped_s = told_s - pace * host_s
        return pace * host_s
