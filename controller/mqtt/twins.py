"""Other controllers under the same topics, which would hear the same commands."""

import json
import math
import time

LISTEN_S = 1.2  # in which any controller sends its state twice
GONE_S = 5.0


class Twins:
    """A twin is known by its `state`, which every release sends."""

    def __init__(self, instance: str) -> None:
        self._instance = instance
        self._heard_s: dict[bool, float] = {}  # by whether it is simulated
        self._sure_from_s = -math.inf

    @property
    def present(self) -> set[bool]:
        """True for a simulated twin, and False for a real one."""
        return set(self._heard_s)

    @property
    def unsettled(self) -> bool:
        """There has been a sign of one, and not yet time to hear its state."""
        return time.monotonic() < self._sure_from_s

    def suspect(self) -> None:
        self._sure_from_s = time.monotonic() + LISTEN_S

    def connected(self) -> None:
        """Silence while there was no broker does not show that a twin has gone."""
        self._heard_s = dict.fromkeys(self._heard_s, time.monotonic())

    def forget_the_silent(self) -> None:
        since_s = time.monotonic() - GONE_S
        self._heard_s = {kind: at_s for kind, at_s in self._heard_s.items() if at_s > since_s}

    def hear_state(self, payload: bytes) -> None:
        try:
            body = json.loads(payload)
            if body.get("instance") != self._instance:
                self._heard_s[bool(body["simulated"])] = time.monotonic()
        except (ValueError, RecursionError, AttributeError, KeyError):
            pass  # it is not a controller's

    def trouble(self, root: str) -> str | None:
        kinds = " and ".join("a simulation" if each else "a machine" for each in self.present)
        return f"{root} is shared with {kinds}." if kinds else None
