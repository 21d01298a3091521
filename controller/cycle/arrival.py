"""When the ring really moved. A drive that lags creeps up to its aim, and is done long after."""

from collections import deque
from itertools import pairwise

from models.plc.drives import QUICK_SETTLE_S
from models.plc.interface import Status
from models.process.estimation.trace import Motion

_SCANS_KEPT = 400
_SETTLING_S, _MOVED_MM = 1.0, 0.5
_GAP_S = 0.15  # the slowest line's scan. A longer break could hide the start, or the core's turn


class Arrival:
    def __init__(self) -> None:
        self._seen: deque[tuple[float, float]] = deque(maxlen=_SCANS_KEPT)

    def take(self, time_s: float, status: Status, motion: Motion) -> None:
        """In each scan of a move."""
        at_mm = status.core_mm if motion.slips else status.plate_mm
        if at_mm is not None:
            self._seen.append((time_s, at_mm))

    def is_moving(self) -> bool:
        """Lately enough that it may now be settling at its aim."""
        lately = [at_mm for time_s, at_mm in self._seen if time_s > self._seen[-1][0] - _SETTLING_S]
        return bool(lately) and max(lately) - min(lately) > _MOVED_MM

    def ended_s(self, motion: Motion, reported_s: float) -> float:
        """The end of a move at full speed that passed half way when this one did.

        Too early an end would make the cake seem thicker than it is, so any doubt makes it later.
        """
        seen = list(self._seen)
        self._seen.clear()
        final_mm = max((at_mm for _, at_mm in seen[-3:]), default=0.0)  # one may be a spike
        half_mm = final_mm - motion.travel_mm / 2
        for (after_s, after_mm), (before_s, before_mm) in pairwise(reversed(seen)):
            if before_mm < half_mm <= after_mm:
                if after_s - before_s > _GAP_S:
                    break
                share = (after_mm - half_mm) / (after_mm - before_mm)
                half_s = after_s - share * (after_s - before_s)
                rest_s = motion.travel_mm / 2 / motion.speed_mm_per_s + QUICK_SETTLE_S
                return min(half_s + rest_s, reported_s)
        return reported_s
