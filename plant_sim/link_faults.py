"""Faults of the link, and when they strike. The Modbus server and the direct link both ask here."""

import math
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple, Protocol

from models.plc.interface import Command

LATE_BY_S = 0.45
# A lost frame waits this long for a command to carry off, as a lost heartbeat proves little.
_LIES_IN_WAIT_S = 20.0


class Fate(Enum):
    """What becomes of one request."""

    ANSWERED = auto()
    LOST = auto()  # it never arrives, and the sender waits in vain
    UNANSWERED = auto()  # it is carried out, but the sender waits in vain
    LATE = auto()  # it is carried out, and answered after LATE_BY_S
    REFUSED = auto()  # a gateway says at once that the PLC is not there
    SWALLOWED = auto()  # LOST, and so is all that follows on the same connection
    CUT_OFF = auto()  # the connection closes at once

    @property
    def is_carried_out(self) -> bool:
        return self in (Fate.ANSWERED, Fate.UNANSWERED, Fate.LATE)

    @property
    def times_out(self) -> bool:
        return self in (Fate.LOST, Fate.UNANSWERED, Fate.LATE, Fate.SWALLOWED)


class LinkFault(NamedTuple):
    description: str
    fate: Fate
    lasts_s: float = 0.0  # or else it strikes one request


LINK_FAULTS = {
    "lost_request": LinkFault("the next command never reaches the PLC", Fate.LOST),
    "lost_reply": LinkFault("the next command runs, but its reply is lost", Fate.UNANSWERED),
    "late_reply": LinkFault(f"the next status comes {LATE_BY_S} s late", Fate.LATE),
    "exception_replies": LinkFault("a gateway answers exception 11", Fate.REFUSED, 0.5),
    "half_open": LinkFault(
        "the connection goes dead without closing, as does any made meanwhile",
        Fate.SWALLOWED,
        0.5,
    ),
    "disconnect": LinkFault("the connection closes, and none holds", Fate.CUT_OFF, 0.5),
    "outage": LinkFault(
        "the cable is out, and after a second the watchdog trips", Fate.SWALLOWED, 10.0
    ),
}


class Scheduled(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def at_s(self) -> float: ...

    @property
    def lasts_s(self) -> float | None: ...


class LinkFaults:
    """The faults that lie ahead of one link. Those of other kinds are passed over."""

    def __init__(self, faults: Iterable[Scheduled] = ()) -> None:
        self._ahead: list[tuple[float, str, float]] = []
        self._spell = Fate.ANSWERED
        self._spell_ends_s = -math.inf
        self._last_number: int | None = None
        for each in faults:
            if each.name in LINK_FAULTS:
                self.inject(each.name, each.at_s, each.lasts_s)

    def inject(self, name: str, at_s: float, lasts_s: float | None = None) -> None:
        self._ahead = sorted([*self._ahead, (at_s, name, lasts_s or LINK_FAULTS[name].lasts_s)])

    def fate(self, process_s: float, link_s: float, command: Command | None = None) -> Fate:
        """Ask once for each request; `command` is what it writes, if anything.

        A fault starts by the plant's clock, `process_s`. It lasts by the clock of the controller's
        timeouts, `link_s`, which differs in a sped-up simulation.
        """
        is_new = False
        if command is not None:
            is_new, self._last_number = command.number != self._last_number, command.number
        if link_s < self._spell_ends_s:
            return self._spell
        if not self._ahead:
            return Fate.ANSWERED
        for index, (at_s, name, lasts_s) in enumerate(self._ahead):
            if at_s > process_s:
                break
            fate = LINK_FAULTS[name].fate
            suits = command is None if fate is Fate.LATE else is_new
            if lasts_s or suits or process_s >= at_s + _LIES_IN_WAIT_S:
                del self._ahead[index]
                self._spell, self._spell_ends_s = fate, link_s + lasts_s
                return fate
        return Fate.ANSWERED
