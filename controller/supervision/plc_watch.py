"""The PLC as a whole: its link, its clock, its latched faults, and whether it is vented."""

import math

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.snapshot import Snapshot
from controller.states import State
from controller.supervision.plc_clock import PlcClock
from controller.supervision.readings import Readings
from models.machine import Machine
from models.plc.interface import VENTED_MPA, WATCHDOG_S, Status

_AGREEING_SCANS = 3  # so that neither a spike nor a dropout decides whether there is pressure


class PlcWatch:
    def __init__(self, machine: Machine, journal: Journal) -> None:
        self._journal, self.readings = journal, Readings(machine)
        self._clock = PlcClock()
        self.now_s = -math.inf  # the host's time at the latest scan
        self._heard_s = -math.inf
        self._failed_scans = self._dissenting_scans = 0
        self._troubled = self._low = False
        self.status: Status | None = None  # the latest
        self.fresh = False  # it is from this scan
        self.elapsed_s = 0.0  # of process time, since the one before
        self.error = "no answer yet"
        self.hiccups = 0

    @property
    def age_s(self) -> float:
        """Since the last status came."""
        return self.now_s - self._heard_s if self.status else 0.0

    @property
    def link_up(self) -> bool:
        return self.now_s - self._heard_s < WATCHDOG_S

    @property
    def vented(self) -> bool:
        """Live readings show the pressure to be off."""
        return self._low and self.now_s - self._clock.ticked_s < WATCHDOG_S

    def since_s(self, boot_count: int, clock_ms: int) -> float | None:
        """The time since the PLC's clock read this, or None for a boot that was never seen."""
        return self._clock.since_s(boot_count, clock_ms, self.now_s)

    def begin_run(self) -> None:
        self.hiccups, self._clock.rebooted = 0, False

    def failed(self, error: str) -> None:
        """Notes that an exchange of this scan failed."""
        self.error, self._troubled = error, True

    def take(self, status: Status | None, now_s: float, in_run: bool) -> Status | None:
        """Takes one scan's status, or None if it could not be read. Gives what can be believed."""
        before = self.status
        if self._troubled:
            self._failed_scans += 1
        elif self._failed_scans:
            if in_run and self.link_up:
                self.hiccups += 1
                self._journal.event("link_hiccup", f"Rode out a link hiccup: {self.error}")
            self._failed_scans = 0
        self.now_s, self.fresh, self.elapsed_s = now_s, status is not None, 0.0
        self._troubled = False
        if status is None:
            return None
        status = self.readings.believable(status)
        self.status, self._heard_s = status, now_s
        self.elapsed_s = self._clock.advance(status, now_s)
        if (stepped_s := self._clock.stepped_s) and in_run:
            way = "forward" if stepped_s > 0 else "back"
            self._journal.alarms.raise_("plc_clock", f"{abs(stepped_s):.1f} s {way}")
            self._journal.alarms.clear("plc_clock")
        low = status.pressure_mpa is not None and status.pressure_mpa < VENTED_MPA
        if low == self._low:
            self._dissenting_scans = 0
        elif self.elapsed_s or not before:
            self._dissenting_scans += 1
            if self._dissenting_scans >= _AGREEING_SCANS or not before:
                self._low, self._dissenting_scans = low, 0
        return status

    def snapshot(self, state: State) -> Snapshot:
        """With the link, the latest readings and the alarms."""
        now = Snapshot(self._journal.time_s, state, link_up=self.link_up, age_s=self.age_s)
        now.alarms = self._journal.alarms.standing
        if status := self.status:
            now.pressure_mpa, now.piston_mm = status.pressure_mpa, status.piston_mm
            now.core_mm, now.core_force_n = status.core_mm, status.core_force_n
            now.plate_mm, now.plate_force_n = status.plate_mm, status.plate_force_n
            now.plate_fitted, now.charged = status.plate_fitted, status.charged
            now.other_owner = status.owner
        return now

    def explained(self, trip: Trip) -> str:
        """Its detail, or for a failed sensor what it read that cannot be."""
        impossible = "; ".join(self.readings.impossible.values())
        return impossible if trip.code == "sensor_failed" and impossible else trip.detail

    def check_link(self) -> None:
        if self._clock.rebooted:
            raise Trip("plc_rebooted")
        if not self.link_up:
            raise Trip("link_lost", self.error)
        if self._heard_s - self._clock.ticked_s > WATCHDOG_S:
            raise Trip("plc_stalled")

    def check_faults(self, status: Status, owner: int, guard_may_open: bool) -> None:
        if status.fault_estop or status.estop_pressed:
            raise Trip("emergency_stop")
        if (status.fault_guard or not status.guard_closed) and not guard_may_open:
            raise Trip("guard_open")
        if status.fault_overpressure:
            raise Trip("overpressure", "the PLC's own ceiling tripped")
        if status.fault_watchdog:
            raise Trip("watchdog")
        if status.owner != owner:
            raise Trip("ownership_lost")
