"""Commands a PLC one step at a time, keeping the heartbeat going."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from controller.link import Link, LinkError
from models.plc.interface import COUNTER_MODULUS, WATCHDOG_S, Code, Command, Result, Status

_TAKEN_WITHIN_S = 2.0
_MOVES = (Code.STEP_PLATE, Code.STROKE, Code.JOG_PISTON, Code.JOG_CORE, Code.JOG_PLATE)
DRIVES_REMEDY = (
    "Check the drive's direction and speed. Then state its lag_s, dead_band and offset under "
    "[drives], and print the PLC's program again."
)


class BrokenPromiseError(Exception):
    """The PLC did not do what its specification says."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause)
        self.remedy = remedy


def require(holds: bool, otherwise: str, remedy: str = "") -> None:
    if not holds:
        raise BrokenPromiseError(otherwise, remedy)


def result_name(result: int) -> str:
    return Result(result).name if result <= max(Result) else str(result)


class Session:
    def __init__(self, link: Link, owner: int, status: Status) -> None:
        self._link = link
        self._loop = asyncio.get_running_loop()
        self._heard_s = self._loop.time()
        self.status = status
        self.block = Command(owner=owner, number=status.command_number)
        self.beating = True
        self.last_beat_s = self._heard_s
        self._heartbeat = 0

    def now_s(self) -> float:
        return self._loop.time()

    async def scan(self, block: Command | None = None) -> None:
        """Writes `block`, or else the last command again, and reads. It rides out a hiccup."""
        began_s = self.now_s()
        if self.beating:
            self._heartbeat = (self._heartbeat + 1) % COUNTER_MODULUS
        try:
            await self._link.write(replace(block or self.block, heartbeat=self._heartbeat))
            if self.beating:
                self.last_beat_s = began_s
            self.status = await self._link.read()
            self._heard_s = self.now_s()
        except LinkError:
            if self.now_s() - self._heard_s > WATCHDOG_S:
                raise
        await asyncio.sleep(max(began_s + self._link.scan_s - self.now_s(), 0.001))

    async def until(
        self, condition: Callable[[Status], bool], seconds: float, block: Command | None = None
    ) -> bool:
        deadline_s = self.now_s() + seconds
        is_last = False
        while not is_last:
            # The last look comes after the deadline, so a stall of ours is not blamed on the PLC.
            is_last = self.now_s() >= deadline_s
            await self.scan(block)
            if condition(self.status):
                return True
        return False

    async def wait(self, seconds: float, block: Command | None = None) -> None:
        await self.until(lambda _: False, seconds, block)

    async def send(self, code: int, value: float = 0.0, rate: float = 0.0) -> int:
        """The result as it stands when the PLC first shows the command's number."""
        number = (self.block.number + 1) % COUNTER_MODULUS
        self.block = Command(self.block.owner, 0, number, code, value, rate)
        if not await self.until(lambda status: status.command_number == number, _TAKEN_WITHIN_S):
            name = code.name if isinstance(code, Code) else f"code {code}"
            raise BrokenPromiseError(
                f"the PLC did not take {name} as number {number}: it still shows "
                f"{self.status.command_number}"
            )
        return self.status.command_result

    async def carry_out(
        self, code: Code, value: float = 0.0, rate: float = 0.0, *, takes_s: float = 0.0
    ) -> list[Status]:
        """Gives each status that showed the command as running."""
        running: list[Status] = []

        def ended(status: Status) -> bool:
            if status.command_result == Result.RUNNING:
                running.append(status)
            return status.command_result != Result.RUNNING

        await self.send(code, value, rate)
        if not ended(self.status):
            await self.until(ended, 2 * takes_s + _TAKEN_WITHIN_S)
        if code in _MOVES:
            self.require_arrived(code, value)
        if self.status.command_result != Result.DONE:
            what = f"{code.name} {value:g}" if value else code.name
            raise BrokenPromiseError(
                f"{what} should be DONE, but is {result_name(self.status.command_result)}"
            )
        return running

    def require_arrived(self, code: Code, distance_mm: float) -> None:
        """Of a move that has had its time."""
        result = self.status.command_result
        require(
            result not in (Result.RUNNING, Result.INTERRUPTED),
            f"{code.name} {distance_mm:g} did not arrive, and is {result_name(result)}",
            DRIVES_REMEDY,
        )
