"""Tells a press of a key from the repeats of one that is held down."""

import math
import time
from collections.abc import Callable

_REPEATS_WITHIN_S = 0.3


class Presses:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._last_s = clock, -math.inf

    def is_deliberate(self) -> bool:
        """Ask once for each press."""
        last_s, self._last_s = self._last_s, self._clock()
        return self._last_s - last_s > _REPEATS_WITHIN_S
