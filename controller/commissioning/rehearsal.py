"""A run's own moves, made on the empty machine and held to a run's own rules."""

import statistics
from collections.abc import Iterator

from controller.commissioning.findings import Finding
from controller.commissioning.session import DRIVES_REMEDY, Session, require
from models.machine import Machine
from models.plc.allowances import (
    SCANS_S,
    fill_allowance_s,
    homing_allowance_s,
    move_allowance_s,
    way_s,
)
from models.plc.interface import CLOCK_MODULUS, COUNTER_MODULUS, DONE_BY_HAND, Code, Status

_REPEATS = 2  # an axis that hunts may arrive in time once, by luck
_QUICKEST_SHARE = (
    0.8  # of a move's nominal time; the controller counts on the cake that grows in it
)
_MISS_SHARE, _MISS_MM = 0.05, 0.7  # a poor position loop misses by less
_OVERSHOOT_MM, _NOISE_SD = 0.05, 4
_PISTON_S = 3.0
_TRAILING_S = 1.0  # for a late reading to catch up with an axis that has gone home


class Rehearsal:
    def __init__(self, session: Session, machine: Machine) -> None:
        self._session, self._machine = session, machine
        self.feigns_no_plate = False
        self._running: list[Status] = []  # through the last move
        self._overshoots_mm: list[float] = []

    def warnings(self) -> Iterator[Finding]:
        """The ring follows each swing forward, and a PLC reports only one for a stroke."""
        over_mm = statistics.median(self._overshoots_mm or [0.0])
        if over_mm > _OVERSHOOT_MM + _NOISE_SD * self._machine.sensors.position_noise_mm:
            message = f"The core overshoots by {over_mm:.2f} mm, which can make pipe too long."
            remedy = "Raise drives.lag_s, and print the PLC's program again."
            yield Finding("pace", "warning", message, remedy)

    async def go_through(self) -> None:
        """A stroke needs the plate off, so the PLC is told that it is. A clean-out undoes that."""
        session, machine, core = self._session, self._machine, self._machine.core
        await self._fill()
        for _ in range(_REPEATS):
            room_mm = machine.head.friction_length_mm - (session.status.plate_mm or 0.0)
            if room_mm > machine.plate.step_mm:
                await self._step(machine.plate.step_mm)
        await self._take_plate_back()
        self.feigns_no_plate = True
        await session.carry_out(Code.REMOVE_PLATE, DONE_BY_HAND)
        require(not session.status.plate_fitted, "plate_fitted stayed on after REMOVE_PLATE")
        middle_mm = round((core.stroke_min_mm + core.stroke_max_mm) / 2, 1)
        for stroke_mm in (core.stroke_max_mm, middle_mm, core.stroke_min_mm) * _REPEATS:
            await self._stroke(stroke_mm)
        takes_s = homing_allowance_s(machine) / 2
        await session.carry_out(Code.CLEAN_OUT, DONE_BY_HAND, takes_s=takes_s)
        require(session.status.plate_fitted, "plate_fitted stayed off after CLEAN_OUT")
        self.feigns_no_plate = False
        await session.wait(_TRAILING_S)

    async def _fill(self) -> None:
        """Two jogs stand for it, since a real one would draw slurry in."""
        session, piston = self._session, self._machine.piston
        jog_mm = round(min(_PISTON_S * piston.fill_speed_mm_per_s, piston.travel_mm / 3), 1)
        at_mm = session.status.piston_mm
        sign = 1 if at_mm is not None and 2 * at_mm < piston.travel_mm else -1
        took_s = {}
        for by_mm in (sign * jog_mm, -sign * jog_mm):
            took_s[by_mm] = await self._timed(Code.JOG_PISTON, by_mm, "piston")
        standing_s = way_s(self._machine, "piston", 0) + move_allowance_s(0)
        fill_s = (took_s[-jog_mm] - standing_s) * piston.travel_mm / jog_mm
        allowed_s = fill_allowance_s(way_s(self._machine, "piston", piston.travel_mm))
        require(
            fill_s <= allowed_s,
            f"a fill would take {fill_s:.0f} s, and a run aborts it after {allowed_s:.0f} s",
            "Lower piston.fill_speed_mm_per_s to what the piston does.",
        )

    async def _step(self, step_mm: float) -> None:
        before = self._session.status
        await self._move(Code.STEP_PLATE, step_mm, "plate", ways=1)
        went_mm = (self._session.status.plate_mm or 0.0) - (before.plate_mm or 0.0)
        self._require_near(went_mm, step_mm, f"a step of {step_mm:g} mm moved plate_mm by")

    async def _take_plate_back(self) -> None:
        """A PLC may leave that to whoever cleans the machine, and nobody is doing so."""
        if at_mm := round(max(self._session.status.plate_mm or 0.0, 0.0), 2):
            await self._timed(Code.JOG_PLATE, -at_mm, "plate")

    async def _stroke(self, stroke_mm: float) -> None:
        before = self._session.status
        await self._move(Code.STROKE, stroke_mm, "core", ways=2)
        status, what = self._session.status, f"a stroke of {stroke_mm:g} mm"
        counted = (status.stroke_count - before.stroke_count) % COUNTER_MODULUS
        require(counted == 1, f"{what} added {counted} to stroke_count")
        self._require_near(status.stroke_travel_mm, stroke_mm, f"{what} gave a stroke_travel_mm of")
        self._require_near(status.core_mm, 0.0, f"{what} left core_mm at")
        seen_mm = [each.core_mm for each in (*self._running, status) if each.core_mm is not None]
        forward_mm = seen_mm[seen_mm.index(min(seen_mm)) :]
        self._overshoots_mm.append(max(forward_mm) - forward_mm[-1])

    async def _move(self, code: Code, travel_mm: float, axis: str, ways: int) -> None:
        machine, before = self._machine, self._session.status
        took_s = await self._timed(code, travel_mm, axis, ways)
        status, what = self._session.status, f"{code.name} {travel_mm:g}"
        usual_s = ways * way_s(machine, axis, travel_mm)
        allowed_s = move_allowance_s(usual_s) - SCANS_S
        require(
            took_s <= allowed_s,
            f"{what} took {took_s:.2f} s, and a run can allow it {allowed_s:.2f} s",
            DRIVES_REMEDY,
        )
        # From before it was sent, so that a slow link never makes a move look too quick.
        at_most_s = _seconds(before, status.move_ended_ms)
        require(at_most_s <= _seconds(before, status.clock_ms), f"{what} left move_ended_ms unset")
        nominal_s = usual_s - ways * machine.drives.late_s()
        require(
            at_most_s >= _QUICKEST_SHARE * nominal_s,
            f"{what} took {at_most_s:.2f} s, and a run counts on {nominal_s:.2f} s",
            f"State the true {axis}.speed_mm_per_s and core.valve_delay_s, or the speed that the "
            f"valve gives at full signal, drives.{axis}.full_mm_per_s.",
        )

    async def _timed(self, code: Code, travel_mm: float, axis: str, ways: int = 1) -> float:
        """As a run times it: by the PLC's clock, from the acknowledgement to the last scan in which
        it was still running. So a slow link never makes a move look too slow."""
        session = self._session
        takes_s = ways * way_s(self._machine, axis, travel_mm)
        running = self._running = await session.carry_out(code, travel_mm, takes_s=takes_s)
        return _seconds(running[0], running[-1].clock_ms) if running else 0.0

    def _require_near(self, read_mm: float | None, asked_mm: float, what: str) -> None:
        allowed_mm = _MISS_SHARE * asked_mm + _MISS_MM + 8 * self._machine.sensors.position_noise_mm
        require(
            read_mm is not None and abs(read_mm - asked_mm) <= allowed_mm,
            f"{what} {'a dead sensor' if read_mm is None else f'{read_mm:.2f} mm'}",
        )


def _seconds(status: Status, until_ms: int) -> float:
    return (until_ms - status.clock_ms) % CLOCK_MODULUS / 1000
