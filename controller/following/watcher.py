"""The scan loop of `extruder watch`. It is given a way to read the PLC, and none to write to it."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from controller.alarms.journal import Journal
from controller.cycle.production import Production
from controller.following.follower import Follower
from controller.inputs import TICK_S, LinkFailed, Opening, Read
from controller.link import LinkError
from controller.observer import Observer
from controller.records import RunEnded, RunStarted
from controller.tap import Tap
from models.errors import InputError
from models.plc.interface import INTERFACE_VERSION, Status

_FIRST_CONTACT_S = 3.0
_OBSERVER_CHECK_S = 0.25
_CHECK = "Check its address and its cable, and the machine file's register map."


class Watcher:
    def __init__(
        self,
        opening: Opening,
        read: Callable[[], Awaitable[Status]],
        scan_s: float,
        observers: Sequence[Observer] = (),
        look: Callable[[Production], None] | None = None,
    ) -> None:
        self._opening, self._read, self._scan_s = opening, read, scan_s
        self._tap = Tap(observers, owner=0)
        self.journal = Journal(observers)
        self.follower = Follower(opening, self.journal, look)
        self._cause = ""
        self._due_s = float("-inf")

    def end(self, cause: str) -> None:
        """Makes `watch` return. Safe from any thread and from a signal handler."""
        self._cause = self._cause or cause

    async def watch(self) -> RunEnded:
        """Raises `InputError` if the PLC does not answer at first. Later, it waits for the link."""
        journal, follower, tap = self.journal, self.follower, self._tap
        read = await self._first_contact()
        tap.take(read)
        journal.emit(RunStarted(self._opening.order, self._opening.machine, resumed=False))
        tap.take(self._opening)
        checked_s = self._due_s
        while True:
            follower.take(read.status, read.host_ticks * TICK_S)
            if self._due_s > checked_s + _OBSERVER_CHECK_S:
                checked_s = self._due_s
                journal.check_observers()
            journal.publish(follower.snapshot())
            if self._cause:
                break
            read, error = await self._scan()
            if error:
                follower.plc.failed(error)
                tap.take(LinkFailed(error))
            tap.take(read)
        report = follower.finish(self._cause)
        journal.emit(report)
        return report

    async def _first_contact(self) -> Read:
        deadline_s = asyncio.get_running_loop().time() + _FIRST_CONTACT_S
        while True:
            read, error = await self._scan()
            if read.status and (version := read.status.version) != INTERFACE_VERSION:
                cause = f"the PLC reports interface version {version}, not {INTERFACE_VERSION}"
                raise InputError(cause, _CHECK)
            if read.status:
                return read
            if self._due_s > deadline_s or self._cause:
                raise InputError(f"the PLC does not answer ({error.rstrip('.')})", _CHECK)

    async def _scan(self) -> tuple[Read, str]:
        loop = asyncio.get_running_loop()
        self._due_s = max(self._due_s + self._scan_s, loop.time())
        await asyncio.sleep(wait_s if (wait_s := self._due_s - loop.time()) > TICK_S else 0)
        try:
            status, error = await self._read(), ""
        except LinkError as failure:
            status, error = None, str(failure)
        return Read(round(loop.time() / TICK_S), status), error
