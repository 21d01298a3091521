"""The PLC's program: ownership, numbered commands, the watchdog and the interlocks."""

import math
from collections.abc import Callable
from operator import attrgetter

from models.plc.interface import (
    CLOCK_MODULUS,
    COUNTER_MODULUS,
    DONE_BY_HAND,
    OVERPRESSURE_SHARE,
    VENTED_MPA,
    WATCHDOG_S,
    Code,
    Command,
    Result,
    is_newer,
)
from plant_sim.physics.extruder import Extruder
from plant_sim.plc import jobs
from plant_sim.plc.jobs import Job
from plant_sim.truth import EntryKind

_CODES = {int(code): code for code in Code}
_INSTANT_S = 1e-9
_fields = attrgetter("owner", "heartbeat", "number", "code", "value", "rate")


class Plc:
    def __init__(self, extruder: Extruder) -> None:
        self.extruder = extruder
        self.journal = extruder.journal
        self.watchdog_clock: Callable[[], float] | None = None  # process time, if None
        self.boot_count = 0
        self.owner = 0
        self.number = 0
        self.result = Result.NONE
        self.job: Job | None = None
        self.latched: set[str] = set()
        self.standing: set[str] = set()  # causes that a RESET cannot yet clear
        self.refuse_next = False

        self.strokes = 0
        self.plate_steps = 0
        self.stroke_travel_mm = 0.0
        self.stroke_force_n = 0.0
        self.move_ended_ms = 0

        self.watchdog_due_s = math.inf  # on the watchdog's clock
        self._heartbeat = 0
        self._booted_s = 0.0
        self._block: tuple[float, ...] = ()
        self._overpressure_mpa = OVERPRESSURE_SHARE * extruder.machine.pressure.ceiling_mpa

    @property
    def clock_ms(self) -> int:
        return round((self.extruder.time_s - self._booted_s) * 1000) % CLOCK_MODULUS

    def step_clock(self, by_s: float) -> None:
        self._booted_s -= by_s

    def write(self, command: Command) -> None:
        before, self._block = self._block, _fields(command)
        if not self.owner:
            if command.owner and command.code == Code.CLAIM and self._block != before:
                self.owner = command.owner
                self._feed_watchdog(command.heartbeat)
                self._take(command)
        elif command.owner == self.owner:
            if command.heartbeat != self._heartbeat:
                self._feed_watchdog(command.heartbeat)
            if command.number != self.number and is_newer(command.number, self.number):
                self._take(command)

    def _feed_watchdog(self, heartbeat: int) -> None:
        self._heartbeat = heartbeat
        clock = self.watchdog_clock
        self.watchdog_due_s = (clock() if clock else self.extruder.time_s) + WATCHDOG_S

    def _take(self, command: Command) -> None:
        self.number = command.number % COUNTER_MODULUS
        code = _CODES.get(command.code)
        self.result = Result.REFUSED_UNKNOWN if code is None else self._carry_out(code, command)
        if self.job and self.job.legs[0].left_s == 0:
            self.run(0.0)

    def _carry_out(self, code: Code, command: Command) -> Result:
        if code in (Code.HALT, Code.RELEASE):
            self.halt()
            if code == Code.RELEASE:
                self._disown()
            return Result.DONE
        if self.job:
            # A person may confirm the very request that the PLC is waiting for.
            if code == self.job.code and code in jobs.REQUESTS and command.value == DONE_BY_HAND:
                self.job.number, self.job.legs[0].left_s = self.number, 0.0
                return Result.RUNNING
            return Result.REFUSED_BUSY
        if code == Code.RESET:
            self.latched &= self.standing
        if code in (Code.NONE, Code.CLAIM, Code.RESET):
            return Result.DONE
        if self.latched:
            return Result.REFUSED_FAULT
        if self.refuse_next:
            self.refuse_next = False
            return Result.REFUSED_INTERLOCK
        if code == Code.SET_PRESSURE:
            return self._set_pressure(command.value, command.rate)
        job = jobs.plan(self.extruder, code, command.value)
        return job if isinstance(job, Result) else self._start(job)

    def _set_pressure(self, target_mpa: float, rate_mpa_per_s: float) -> Result:
        extruder, pump = self.extruder, self.extruder.pump
        # The ceiling itself may come back from a 32-bit register a hair too high.
        ceiling_mpa = extruder.machine.pressure.ceiling_mpa * (1 + 1e-6)
        if not (0 <= target_mpa <= ceiling_mpa and 0 < rate_mpa_per_s < math.inf):
            return Result.REFUSED_LIMIT
        if target_mpa >= VENTED_MPA and not (extruder.charged and extruder.plugged):
            return Result.REFUSED_INTERLOCK
        if target_mpa < VENTED_MPA:
            self._note_venting()
        elif target_mpa > pump.target_mpa:
            self.journal.note(extruder.time_s, "started", Code.SET_PRESSURE.name)
        pump.target_mpa, pump.rate_mpa_per_s = target_mpa, rate_mpa_per_s
        return Result.DONE

    def _start(self, job: Job) -> Result:
        extruder = self.extruder
        self.job, job.number = job, self.number
        self.journal.note(extruder.time_s, "started", job.code.name)
        if job.code == Code.STROKE:
            extruder.begin_stroke()
        elif job.code == Code.STEP_PLATE:
            extruder.ring.begin_move()
        elif job.code in (Code.SUCK_FILL, Code.TOP_FILL):
            extruder.plugged = False
        return Result.RUNNING

    def run(self, dt: float) -> None:
        """Moves the machine on by `dt`, or by less if the job's present leg ends sooner."""
        extruder = self.extruder
        if extruder.drive.gauge_mpa > self._overpressure_mpa:
            self.standing.add("overpressure")
            self.trip("overpressure")
        elif self.standing:
            self.standing.discard("overpressure")
        job = self.job
        if job is None:
            extruder.step(dt)
            return
        leg = job.legs[0]
        if leg.axis == "core" and extruder.core_stuck and dt:
            extruder.step(dt)
            return
        dt = min(dt, leg.left_s)
        leg.left_s -= dt
        if dt > 0:
            self._drive(job, dt)
        if leg.left_s < _INSTANT_S:
            job.legs.popleft()
            if not job.legs:
                self._end(job, Result.DONE)

    def _drive(self, job: Job, dt: float) -> None:
        extruder, leg = self.extruder, job.legs[0]
        axis, travel_mm = leg.axis, leg.speed_mm_per_s * dt
        extruder.step(dt, travel_mm * (axis == "core"), travel_mm * (axis == "plate"))
        if axis == "core":
            job.forward_mm += max(travel_mm, 0.0)
        elif axis == "fill":
            extruder.fill(travel_mm, from_top=False)
        elif axis == "piston":
            extruder.cylinder.jog(travel_mm, extruder.plugged)

    @property
    def core_direction(self) -> int:
        """The way that the core is being driven: −1 back, 1 forward, or 0."""
        if self.job is None or self.job.legs[0].axis != "core":
            return 0
        return 1 if self.job.legs[0].speed_mm_per_s > 0 else -1

    def _end(self, job: Job, result: Result) -> None:
        extruder, done = self.extruder, result == Result.DONE
        self.job = None
        if job.number == self.number:
            self.result = result
        if done and job.finish:
            job.finish()
        if job.code == Code.STROKE and job.forward_mm > 0:
            self.strokes += 1
            self.stroke_travel_mm, self.stroke_force_n = job.forward_mm, extruder.peak_force_n
            self._end_move()
            if done:
                extruder.core_mm = 0.0
                extruder.end_stroke(job.forward_mm)
        elif job.code == Code.STEP_PLATE:
            self.plate_steps += 1
            self._end_move()
        kind: EntryKind = "finished" if done else "interrupted"
        self.journal.note(extruder.time_s, kind, job.code.name)

    def _end_move(self) -> None:
        self.move_ended_ms = self.clock_ms
        self.journal.note_cake(self.extruder.time_s, self.extruder.ring.left_mm)

    def halt(self) -> None:
        if self.job:
            self._end(self.job, Result.INTERRUPTED)
        self._note_venting()
        self.extruder.pump.vent()

    def _note_venting(self) -> None:
        self.extruder.pace.interrupt()
        self.journal.note(self.extruder.time_s, "vent")

    def _disown(self) -> None:
        self.owner = 0
        self.watchdog_due_s = math.inf

    def trip(self, fault: str) -> None:
        self.halt()
        self.latched.add(fault)
        if fault == "watchdog":
            self.journal.note(self.extruder.time_s, "watchdog")
            self._disown()

    def reboot(self) -> None:
        self.halt()
        self._disown()
        self.boot_count += 1
        self._block = ()
        self._booted_s = self.extruder.time_s
        self.number, self.result, self.move_ended_ms = 0, Result.NONE, 0
        self.latched &= self.standing
