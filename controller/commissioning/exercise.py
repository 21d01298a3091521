"""Proves, with small moves on an empty machine, that the PLC's program keeps its side."""

import contextlib
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from controller.commissioning.findings import Finding, failed
from controller.commissioning.measuring import Figures, in_motion, under_pressure
from controller.commissioning.plausibility import latched_faults
from controller.commissioning.rehearsal import Rehearsal
from controller.commissioning.session import BrokenPromiseError, Session, require, result_name
from controller.link import Link, LinkError
from models.errors import InputError
from models.machine import Machine
from models.plc.allowances import way_s
from models.plc.interface import (
    COUNTER_MODULUS,
    DONE_BY_HAND,
    VENTED_MPA,
    WATCHDOG_S,
    Code,
    Result,
    Status,
)

_OWNER = 0xC0DE
_JOG_MM = 5.0  # far above any noise, and harmless in an empty machine
_SCALE_ERROR_MAX = 0.05  # any more is a wrong scale, and no mere miss
_PAST_THE_END_MM = 2.0
# Enough to close the vent, and too little to count as pressure.
_TOKEN_MPA = VENTED_MPA / 2
_NO_SUCH_CODE = 999
_WATCHDOG_BAND_S = (0.8 * WATCHDOG_S, 1.3 * WATCHDOG_S)
_SETTLE_S = 0.3
_ARRIVE_S = 2.0  # more, for a first jog that is late
_REMEDY = "Compare the PLC's program with docs/plc.md, and the machine file with the machine."


class _Axis(NamedTuple):
    name: str
    code: Code
    lowest_mm: float
    highest_mm: float
    speed_mm_per_s: float

    @property
    def signal(self) -> str:
        return f"{self.name}_mm"


def check_ready(status: Status) -> None:
    """Raises InputError unless the machine is as a clean-out leaves it."""
    if status.owner:
        raise InputError(f"controller {status.owner} owns the PLC", "Stop it first.")
    if status.charged or not status.plate_fitted:
        state = "holds a charge" if status.charged else "has no plate fitted"
        raise InputError(
            f"the exercise needs an empty machine, and the PLC says that it {state}",
            "Once the gauge reads zero, clean it out, and tell the PLC by its 'done' input.",
        )


async def exercise(
    link: Link,
    machine: Machine,
    report: Callable[[Finding], None],
    figures: Figures | None = None,
    press_mpa: float | None = None,
) -> None:
    """Reports each proof as it ends. After one fails, a PLC is not trusted with the rest.

    What it measures is added to `figures`. With `press_mpa` it ends by pressing a charge.
    """
    try:
        status = await link.read()
    except LinkError as error:
        report(failed("link", f"The link failed: {error}."))
        return
    check_ready(status)
    session = Session(link, _OWNER, status)
    sound, finished = True, False
    proofs = _Proofs(session, machine, {} if figures is None else figures)
    try:
        for code, promise, prove in proofs.all(press_mpa):
            if not sound:
                report(Finding(code, "skipped", f"Not tried: {promise}."))
                continue
            try:
                await prove()
            except (BrokenPromiseError, LinkError) as error:
                sound = False
                remedy = getattr(error, "remedy", "") or _REMEDY
                report(failed(code, f"Could not show that {promise}: {error}.", remedy))
            else:
                report(Finding(code, "passed", f"{promise[0].upper()}{promise[1:]}."))
        finished = sound
        for warning in proofs.warnings(press_mpa) if sound else ():
            report(warning)
    finally:
        if not finished:
            await _make_safe(session, proofs.rehearsal)


async def _make_safe(session: Session, rehearsal: Rehearsal) -> None:
    """Should this not arrive, the heartbeat stops with it."""
    session.beating = True
    with contextlib.suppress(BrokenPromiseError, LinkError):
        if not session.status.owner:  # a faulty watchdog may have let go of a moving machine
            await session.send(Code.CLAIM)
        if rehearsal.feigns_no_plate:
            await session.send(Code.HALT)
            await session.send(Code.CLEAN_OUT, DONE_BY_HAND)
        await session.send(Code.RELEASE)


class _Proofs:
    def __init__(self, session: Session, machine: Machine, figures: Figures) -> None:
        self._session, self._figures = session, figures
        self.rehearsal = Rehearsal(session, machine)
        self._machine = machine
        core, piston = machine.core, machine.piston
        self._core = _Axis("core", Code.JOG_CORE, -core.stroke_max_mm, 0, core.speed_mm_per_s)
        self._plate = _Axis(
            "plate",
            Code.JOG_PLATE,
            0,
            machine.head.friction_length_mm,
            machine.plate.speed_mm_per_s,
        )
        self._piston = _Axis(
            "piston", Code.JOG_PISTON, 0, piston.travel_mm, piston.fill_speed_mm_per_s
        )
        self._axes = (self._core, self._plate, self._piston)
        self._still_mm = 0.1 + 8 * machine.sensors.position_noise_mm

    def all(self, press_mpa: float | None) -> list[tuple[str, str, Callable[[], Awaitable[None]]]]:
        proofs: list[tuple[str, str, Callable[[], Awaitable[None]]]] = [
            ("claim", "the PLC can be claimed and reset", self._claim),
            ("resend", "a resent or overtaken command runs only once", self._resend),
            ("stranger", "commands from anyone but the owner are ignored", self._stranger),
            ("axes", "each axis moves its own sensor, by the distance asked", self._each_axis),
            ("pace", "steps, strokes and fills are as a run needs them", self.rehearsal.go_through),
            ("limits", "commands beyond the limits are refused", self._limits),
            ("halt", "HALT stops motion and vents", self._halt),
            ("watchdog", "the watchdog stops motion, vents and latches", self._watchdog),
        ]
        if press_mpa:
            promise = f"the machine holds {press_mpa:g} MPa, and vents from it"
            proofs.append(("press", promise, partial(self._press, press_mpa)))
        return [*proofs, ("release", "RELEASE frees the PLC", self._release)]

    def warnings(self, press_mpa: float | None) -> Iterator[Finding]:
        yield from self.rehearsal.warnings()
        if not press_mpa and self._machine.drives.pressure.loop != "own":
            untried = "The PLC's pressure loop is untried, since an empty machine holds nothing."
            yield Finding("press", "warning", untried, "Add --press MPA before the first run.")

    def _positions(self) -> dict[str, float]:
        """Of the axes that have a sensor."""
        status = self._session.status
        signals = [axis.signal for axis in self._axes if self._machine.measures(axis.signal)]
        for signal in signals:
            require(getattr(status, signal) is not None, f"{signal} reads as a dead sensor")
        return {signal: getattr(status, signal) for signal in signals}

    def _moved_since(self, before: dict[str, float]) -> dict[str, float]:
        moves = {signal: now - before[signal] for signal, now in self._positions().items()}
        return {signal: mm for signal, mm in moves.items() if abs(mm) > self._still_mm}

    def _require_still(self, before: dict[str, float], when: str) -> None:
        for signal, mm in self._moved_since(before).items():
            raise BrokenPromiseError(f"{signal} moved {mm:+.2f} mm {when}")

    def _position(self, axis: _Axis) -> float | None:
        if axis is self._piston and not self._machine.measures(axis.signal):
            return axis.highest_mm if self._session.status.piston_at_end else None
        return self._positions()[axis.signal]

    def _inwards(self, axis: _Axis, most_mm: float = _JOG_MM) -> float:
        """A move away from the nearer end, which has room to be made twice."""
        at_mm = self._position(axis)
        length_mm = round(min(most_mm, (axis.highest_mm - axis.lowest_mm) / 4), 1)
        nearer_top = at_mm is not None and 2 * at_mm > axis.lowest_mm + axis.highest_mm
        return -length_mm if nearer_top else length_mm

    def _takes_s(self, axis: _Axis, distance_mm: float) -> float:
        return way_s(self._machine, axis.name, distance_mm)

    async def _jog(self, axis: _Axis, distance_mm: float) -> None:
        takes_s = self._takes_s(axis, distance_mm)
        await self._session.carry_out(axis.code, distance_mm, takes_s=takes_s)

    async def _claim(self) -> None:
        session = self._session
        await session.carry_out(Code.CLAIM)
        require(session.status.owner == _OWNER, f"owner reads {session.status.owner}")
        await session.carry_out(Code.RESET)
        latched = latched_faults(session.status)
        require(not latched, f"{', '.join(latched)} stays latched")

    async def _resend(self) -> None:
        session, axis = self._session, self._core
        distance_mm = self._inwards(axis)
        watch_s = 2 * self._takes_s(axis, distance_mm) + _SETTLE_S
        await session.send(axis.code, distance_mm)
        jog = session.block
        # Until the move is over, beat with a block that is harmless even if it does run again.
        session.block = replace(jog, code=Code.NONE, value=0.0)
        await session.wait(watch_s)
        await session.until(lambda status: status.command_result != Result.RUNNING, _ARRIVE_S)
        session.require_arrived(axis.code, distance_mm)
        overtaken = replace(jog, number=(jog.number - 1) % COUNTER_MODULUS)
        for block, when in ((jog, "sent again"), (overtaken, "sent with an older number")):
            before = self._positions()
            ran = await session.until(lambda s: s.command_result == Result.RUNNING, watch_s, block)
            require(not ran, f"a jog ran a second time when it was {when}")
            self._require_still(before, f"when a jog was {when}")
        await self._jog(axis, -distance_mm)

    async def _stranger(self) -> None:
        session = self._session
        number = (session.block.number + 1) % COUNTER_MODULUS
        for code in (Code.CLAIM, Code.HALT):
            await session.wait(0.15, replace(session.block, owner=1, number=number, code=code))
            status = session.status
            taken = status.owner != _OWNER or status.command_number == number
            require(not taken, f"it took {code.name} from another owner")
            await session.scan()

    async def _each_axis(self) -> None:
        for axis in self._axes:
            require(
                self._position(axis) is not None,
                "the piston has no sensor and piston_at_end is off, so its place is not known",
            )
            distance_mm = self._inwards(axis)
            before = self._positions()
            await self._jog(axis, distance_mm)
            await self._session.wait(_SETTLE_S)
            moved = self._moved_since(before)
            asked = f"when the {axis.name} was jogged {distance_mm:+g} mm"
            own_mm = moved.pop(axis.signal, 0.0)
            for signal, mm in moved.items():
                raise BrokenPromiseError(f"{signal} moved {mm:+.2f} mm {asked}")
            if axis.signal in before:
                allowed_mm = _SCALE_ERROR_MAX * abs(distance_mm) + self._still_mm
                right = abs(own_mm - distance_mm) <= allowed_mm
                hint = " (check its scale and sign)" if own_mm else ""
                require(right, f"{axis.signal} moved {own_mm:+.2f} mm {asked}{hint}")
            if axis is self._piston and distance_mm < 0:
                require(not self._session.status.piston_at_end, f"piston_at_end stayed on {asked}")
            await self._jog(axis, -distance_mm)
        self._figures |= await in_motion(self._session, self._machine, self._figures)

    async def _press(self, pressure_mpa: float) -> None:
        self._figures |= await under_pressure(self._session, self._machine, pressure_mpa)

    async def _limits(self) -> None:
        pressure = self._machine.pressure
        too_high_mpa = pressure.ceiling_mpa + 0.5
        # The slowest ramp that every map can carry, in case it is not refused.
        trials = [(Code.SET_PRESSURE, too_high_mpa, pressure.ramp_mpa_per_s / 5, "the ceiling")]
        for axis in self._axes:
            if (at_mm := self._position(axis)) is not None:
                margin_mm = _PAST_THE_END_MM + self._still_mm
                nearer_top = self._inwards(axis) < 0
                aim_mm = axis.highest_mm + margin_mm if nearer_top else axis.lowest_mm - margin_mm
                trials.append((axis.code, round(aim_mm - at_mm, 1), 0.0, "the end of its travel"))
        before = self._positions()
        for code, value, rate, limit in trials:
            result = await self._session.send(code, value, rate)
            require(
                result == Result.REFUSED_LIMIT,
                f"{code.name} {value:g}, beyond {limit}, gave {result_name(result)}",
            )
        result = await self._session.send(_NO_SUCH_CODE)
        require(result == Result.REFUSED_UNKNOWN, f"an unknown code gave {result_name(result)}")
        await self._session.wait(_SETTLE_S)
        self._require_still(before, "although the command was refused")

    async def _start_something(self) -> float:
        """Closes the vent and starts a move that outlasts the watchdog. Returns where from."""
        session, axis = self._session, self._plate
        await session.carry_out(
            Code.SET_PRESSURE, _TOKEN_MPA, self._machine.pressure.ramp_mpa_per_s
        )
        closed = await session.until(lambda status: not status.vent_open, WATCHDOG_S)
        require(closed, f"vent_open stays on at a set point of {_TOKEN_MPA} MPa")
        from_mm = self._positions()[axis.signal]
        result = await session.send(axis.code, self._inwards(axis, 3 * axis.speed_mm_per_s))
        require(result in (Result.RUNNING, Result.DONE), f"a jog gave {result_name(result)}")
        return from_mm

    async def _require_halted(self, cause: str) -> None:
        session = self._session
        await session.wait(_SETTLE_S)
        require(session.status.vent_open, f"the vent stayed closed after {cause}")
        before = self._positions()
        await session.wait(_SETTLE_S)
        self._require_still(before, f"after {cause}")

    async def _return_plate(self, to_mm: float) -> None:
        axis = self._plate
        distance_mm = round(max(to_mm, axis.lowest_mm) - self._positions()[axis.signal], 2)
        if abs(distance_mm) > self._still_mm:
            await self._jog(axis, distance_mm)

    async def _halt(self) -> None:
        from_mm = await self._start_something()
        await self._session.carry_out(Code.HALT)
        await self._require_halted("HALT")
        await self._return_plate(from_mm)

    async def _watchdog(self) -> None:
        session = self._session
        from_mm = await self._start_something()
        # The writes go on, as from a controller that hangs while its driver repeats itself.
        session.beating = False
        soonest_s, latest_s = _WATCHDOG_BAND_S
        tripped = await session.until(lambda status: status.fault_watchdog, latest_s)
        after_s = session.now_s() - session.last_beat_s
        require(tripped, f"no fault was latched {after_s:.1f} s after the last heartbeat")
        require(after_s >= soonest_s, f"it tripped after only {after_s:.1f} s")
        await self._require_halted("the watchdog tripped")
        require(not session.status.owner, "the PLC stayed owned after the watchdog tripped")
        session.beating = True
        await session.carry_out(Code.CLAIM)
        result = await session.send(self._core.code, self._inwards(self._core))
        require(result == Result.REFUSED_FAULT, f"before a RESET, a jog gave {result_name(result)}")
        await session.carry_out(Code.RESET)
        require(not session.status.fault_watchdog, "RESET did not clear fault_watchdog")
        await self._return_plate(from_mm)

    async def _release(self) -> None:
        await self._session.carry_out(Code.RELEASE)
        require(not self._session.status.owner, f"owner reads {self._session.status.owner}")
