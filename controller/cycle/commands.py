"""Numbered commands to the PLC, one at a time."""

from collections.abc import Callable, Generator

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from models.plc.allowances import GRACE_SHARE
from models.plc.interface import COUNTER_MODULUS, Code, Command, Result, Status

# A piece of work that the scan steps: each `yield` waits for the next scan's status.
Work = Generator[None, None, None]

REFUSALS = {
    Result.INTERRUPTED: "it was interrupted",
    Result.REFUSED_UNKNOWN: "the PLC does not know it",
    Result.REFUSED_BUSY: "the PLC is busy",
    Result.REFUSED_LIMIT: "it is outside a limit",
    Result.REFUSED_INTERLOCK: "an interlock is open",
    Result.REFUSED_FAULT: "a fault is latched",
}
# How long a command may go unacknowledged, in scans that did reach the PLC.
_UNHEARD_SCANS_MAX = 40


class Commands:
    """The same block is written at every scan, so one that is lost is simply sent again. The PLC
    runs each number once."""

    def __init__(self, owner: int, journal: Journal) -> None:
        self.owner = owner
        self._journal = journal
        self._heartbeat = self._number = self._unheard_scans = 0
        self._value = self._rate = 0.0
        self.code = Code.NONE
        self.result: int = Result.NONE

    @property
    def finished(self) -> bool:
        return self.result > Result.RUNNING

    def block(self) -> Command:
        """What to write in this scan: the command in hand, with a new heartbeat."""
        self._heartbeat = (self._heartbeat + 1) % COUNTER_MODULUS
        return Command(
            self.owner, self._heartbeat, self._number, self.code, self._value, self._rate
        )

    def follow(self, status: Status) -> None:
        """Reads what has become of the command in hand."""
        if status.command_number == self._number and status.owner == self.owner:
            self.result = status.command_result
        else:
            self._unheard_scans += 1

    def claim(self, status: Status) -> None:
        """Asks to own the PLC, numbering on from its last command."""
        self._number = status.command_number
        self.send(Code.CLAIM)

    def send(self, code: Code, value: float = 0.0, rate: float = 0.0) -> None:
        """Makes this the command in hand, under the next number."""
        self._number = (self._number + 1) % COUNTER_MODULUS
        self.code, self._value, self._rate = code, value, rate
        self.result, self._unheard_scans = Result.NONE, 0

    def was_taken(self, status: Status | None) -> bool:
        """Whether the last command that the PLC took is the one in hand."""
        return status is not None and status.command_number == self._number

    def fall_silent(self) -> None:
        """Leaves no command in hand."""
        self.code = Code.NONE

    def do(
        self,
        code: Code,
        value: float = 0.0,
        rate: float = 0.0,
        within_s: float = 2.0,
        overdue: str = "drive_stuck",
    ) -> Work:
        """Sends a command and waits for it. `within_s` counts from its acknowledgement."""
        self.send(code, value, rate)
        yield from self.wait(within_s, overdue)

    def wait(
        self,
        within_s: float = 2.0,
        overdue: str = "drive_stuck",
        moving: Callable[[], bool] = lambda: False,
    ) -> Work:
        """Until the command in hand is done. Trips if it is unheard, refused or overdue.

        A drive that is still `moving` is late and not stuck, and is given some more time.
        """
        name = self.code.name.lower().replace("_", " ")
        while self.result == Result.NONE:
            if self._unheard_scans > _UNHEARD_SCANS_MAX:
                raise Trip("ownership_lost", f"'{name}' was never acknowledged")
            yield
        deadline_s = self._journal.time_s + within_s
        while self.result == Result.RUNNING:
            late_s = self._journal.time_s - deadline_s
            if late_s > 0 and (late_s > GRACE_SHARE * within_s or not moving()):
                raise Trip(overdue, f"'{name}' was not done after {within_s + late_s:.1f} s")
            yield
        if self.result != Result.DONE:
            raise Trip("command_refused", f"'{name}', because {self.refusal}")

    @property
    def refusal(self) -> str:
        """Why the PLC refused the command in hand, as words to follow 'because'."""
        return next(
            (why for r, why in REFUSALS.items() if r == self.result), "of an unknown result"
        )
