"""The alarm states of ISA-18.2."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.alarms.catalogue import CATALOGUE
from controller.records import Alarm, AlarmState
from models.errors import InputError

SHELF_MAX_S = 8 * 3600.0
# A condition must stay away this long before its alarm returns, so that none chatters.
OFF_DELAY_S = 10.0
_RANK = {"high": 0, "medium": 1, "low": 2}


@dataclass
class _Entry:
    alarm: Alarm
    present: bool = True
    returns_at_s: float | None = None
    unshelves_at_s: float = 0.0


class Alarms:
    """Delays and shelving run on host time, which goes on between runs and without a link."""

    def __init__(self, emit: Callable[[Alarm], None], process_time_s: Callable[[], float]) -> None:
        self._emit, self._process_time_s = emit, process_time_s
        self._entries: dict[str, _Entry] = {}
        self._now_s = 0.0
        self.standing: tuple[Alarm, ...] = ()
        self.raised: dict[str, Alarm] = {}

    def tick(self, now_s: float) -> None:
        """Ends the delays and the shelving that have run out."""
        self._now_s = now_s
        if not self._entries:
            return
        for code, entry in list(self._entries.items()):
            if entry.returns_at_s is not None and now_s >= entry.returns_at_s:
                self._return(entry)
            if entry.alarm.state == "shelved" and now_s >= entry.unshelves_at_s:
                self.unshelve(code)

    def begin_run(self) -> None:
        """A run's list of alarms starts with those that are present."""
        self.raised = {code: e.alarm for code, e in self._entries.items() if e.present}

    def is_present(self, code: str) -> bool:
        """Whether the alarm's condition holds, whatever the operator has done about it."""
        return code in self._entries and self._entries[code].present

    def raise_(self, code: str, detail: str = "", first: bool = False) -> None:
        """Does nothing new while the condition is present. `first` marks what ends the run."""
        entry = self._entries.get(code)
        if entry and entry.present:
            entry.returns_at_s = None
            return
        priority, what, cause, remedy, _ = CATALOGUE[code]
        message = f"{what}: {detail.rstrip('.')}." if detail else f"{what}."
        state: AlarmState = (
            "shelved" if entry and entry.alarm.state == "shelved" else "unacknowledged"
        )
        time_s = self._process_time_s()
        alarm = Alarm(time_s, code, priority, state, message, cause, remedy, first, time.time())
        self._entries[code] = _Entry(alarm, unshelves_at_s=entry.unshelves_at_s if entry else 0.0)
        self.raised.setdefault(code, alarm)
        self._change(self._entries[code], state)

    def clear(self, code: str, at_once: bool = False) -> None:
        """The condition has gone. The alarm stays until it is acknowledged."""
        entry = self._entries.get(code)
        if not entry or not entry.present:
            return
        if at_once:
            self._return(entry)
        elif entry.returns_at_s is None:
            entry.returns_at_s = self._now_s + OFF_DELAY_S

    def acknowledge(self, code: str | None) -> None:
        if code is not None and code not in self._entries:
            raise InputError("that alarm is not standing")
        for entry in list(self._entries.values()) if code is None else [self._entries[code]]:
            if entry.alarm.state in ("unacknowledged", "returned"):
                self._change(entry, "acknowledged" if entry.present else "normal")

    def shelve(self, code: str | None, seconds: float) -> None:
        entry = self._entries.get(code or "")
        if not entry:
            raise InputError("that alarm is not standing")
        if entry.alarm.priority == "high":
            raise InputError("an alarm that aborts the run cannot be shelved")
        if not 0 < seconds <= SHELF_MAX_S:
            raise InputError(f"an alarm can be shelved for at most {SHELF_MAX_S / 3600:g} hours")
        entry.unshelves_at_s = self._now_s + seconds
        self._change(entry, "shelved")

    def unshelve(self, code: str | None) -> None:
        entry = self._entries.get(code or "")
        if not entry or entry.alarm.state != "shelved":
            raise InputError("that alarm is not shelved")
        self._change(entry, "unacknowledged" if entry.present else "normal")

    def _return(self, entry: _Entry) -> None:
        entry.present, entry.returns_at_s = False, None
        if entry.alarm.state != "shelved":
            self._change(entry, "normal" if entry.alarm.state == "acknowledged" else "returned")

    def _change(self, entry: _Entry, state: AlarmState) -> None:
        entry.alarm = replace(entry.alarm, state=state, time_s=self._process_time_s())
        if state == "normal":
            del self._entries[entry.alarm.code]
        self.standing = tuple(sorted((e.alarm for e in self._entries.values()), key=urgency))
        self._emit(entry.alarm)


def urgency(alarm: Alarm) -> tuple[int, ...]:
    """The order to show alarms in. Trapped pressure comes before whatever ended the run."""
    shelved, returned = alarm.state == "shelved", alarm.state == "returned"
    return shelved, returned, _RANK[alarm.priority], alarm.code != "not_vented", not alarm.first
