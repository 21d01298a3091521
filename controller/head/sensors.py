"""Tells good readings from spikes, dead sensors and frozen ones."""

import math
from operator import attrgetter

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from models.machine import Machine
from models.plc.interface import VENTED_MPA, Status
from models.process.estimation.trace import Quality

_SPIKE_SD = 12.0  # a jump this far from both the last reading and its trend is no noise
_SPIKE_MAX_S = 0.21  # a jump that lasts longer is real
_SPIKES_TO_ALARM, _SPIKE_MEMORY_S = 5, 120.0  # so that a lone spike raises nothing
_DEAD_SCANS = 6  # with no valid reading; a converter may miss a few
# A sensor is frozen when it has repeated itself more often than its noise would by this chance.
_FROZEN_SCANS, _FROZEN_SCANS_MAX, _FROZEN_BY_CHANCE = 12, 100, 1e-9
_STUCK_AT, _LIVELY_UNDER = 6, 2  # a sixth of those repeats is suspicious, and half is no recovery
_LEARNING_SCANS, _LEARNING_RATE = 40, 0.3  # the noise is measured over so many, and weighed in
_LOADED_SD = 10.0  # a force that should show its noise
_PISTON_HASTE = 4.0  # the most that the piston's speed is believed, in times a stroke's
_ZEROING = 0.1  # each scan
# Any more is not an offset but a fault, or real pressure.
_ZERO_MAX_MPA = 0.6 * VENTED_MPA


class Sensor:
    """It learns its own noise and step, and is never taken to be better than a third of `noise`."""

    def __init__(self, name: str, noise: float, step: float) -> None:
        self.name = name
        self._stated = noise, step
        self._trend_per_s = self._since_s = self._change = 0.0
        self._squares: list[float] = []  # of its second differences
        self._least_change = math.inf
        self._withheld = False
        self._most_repeats = 0  # in a run of them that ended by itself
        self._missing = self._repeats = self._changes = 0
        self.spikes = 0.0
        self.fresh: float | None = None  # this scan's reading, if it is good
        self.last: float | None = None  # the latest good one
        self.found_noise = noise
        self._reckon()

    def _reckon(self) -> None:
        seen = self._changes >= _LEARNING_SCANS
        stated_noise, stated_step = self._stated
        self.step = max(stated_step, self._least_change if seen else 0.0)
        self.noise = max(self.found_noise, stated_noise, self.step / 12**0.5)
        self._jump = _SPIKE_SD * self.noise + 2 * self.step
        # Only a signal whose noise shows in its last digit can be seen to freeze.
        noise = min(self.found_noise, stated_noise)
        dither = math.sqrt(max(noise**2 - self.step**2 / 12, 1e-30))
        same = min(max(math.erf(self.step / dither / 8**0.5), 1e-9), 1 - 1e-9)
        scans = max(math.log(_FROZEN_BY_CHANCE) / math.log(same), _FROZEN_SCANS)
        # Mains hum counts as noise, but it beats with the scan, and at times it all but vanishes.
        scans = max(scans, 2 * min(self._most_repeats + 1, _FROZEN_SCANS))
        self._frozen_scans = scans if scans < _FROZEN_SCANS_MAX else math.inf
        if not seen:
            self._frozen_scans = math.inf if self._changes else _FROZEN_SCANS_MAX

    def take(self, raw: float | None, elapsed_s: float, slack: float = 0.0) -> None:
        """`slack` is the change that is to be expected just now."""
        self.fresh = None
        self._since_s += elapsed_s
        if self.spikes:
            self.spikes *= math.exp(-elapsed_s / _SPIKE_MEMORY_S)
        if raw is None:
            self._missing += 1
            return
        self._missing = 0
        if self.last is not None:
            if self._is_spike(raw - self.last, slack):
                self._withheld = True
                return
            self._follow(raw - self.last, slack)
        self.fresh = self.last = raw
        self._withheld, self._since_s = False, 0.0

    def _is_spike(self, change: float, slack: float) -> bool:
        jump = self._jump + slack
        if -jump <= change <= jump or abs(change - self._trend_per_s * self._since_s) <= jump:
            self.spikes += self._withheld and not slack  # the one before it was
            return False
        return self._since_s < _SPIKE_MAX_S

    def _follow(self, change: float, slack: float) -> None:
        """Only good readings come here, so that spikes do not make a frozen sensor seem alive."""
        if change and self._most_repeats < self._repeats < _FROZEN_SCANS:
            self._most_repeats = self._repeats
        self._repeats = 0 if change else self._repeats + 1
        self._trend_per_s = change / self._since_s
        if change and (self._changes <= _LEARNING_SCANS or abs(change) < self._least_change):
            self._count(abs(change))
        prompt = self._since_s < _SPIKE_MAX_S
        if prompt and not slack and (change or not self.stuck):
            self._learn(change)
        self._change = change if prompt else 0.0  # the leap after a gap or a freeze is no noise

    def _count(self, change: float) -> None:
        self._changes += 1
        self._least_change = min(self._least_change, change)
        self._reckon()

    def _learn(self, change: float) -> None:
        """The noise is in the second differences, which a smooth trend hardly touches."""
        self._squares.append((change - self._change) ** 2)
        if len(self._squares) == _LEARNING_SCANS:
            variance, (stated_noise, _) = self.found_noise**2, self._stated
            variance += _LEARNING_RATE * (sum(self._squares) / 6 / _LEARNING_SCANS - variance)
            self.found_noise = max(math.sqrt(variance), stated_noise / 3)
            self._squares = []
            self._reckon()

    @property
    def stuck(self) -> bool:
        """It may be freezing, though it is too soon to say."""
        return _STUCK_AT * self._repeats >= self._frozen_scans

    @property
    def unchanging(self) -> bool:
        """It has repeated itself as a frozen one would, though a coarse one does that at rest."""
        return self._repeats >= _FROZEN_SCANS

    @property
    def lively(self) -> bool:
        """It is neither missing nor near to being called frozen."""
        return not self._missing and _LIVELY_UNDER * self._repeats < self._frozen_scans

    def failure(self, loaded: bool) -> str:
        """At rest a sound sensor may well repeat itself, so freezing counts only under load."""
        if self._missing >= _DEAD_SCANS:
            return f"the {self.name} sensor gives no valid reading"
        if not loaded:
            self._repeats = 0
        return f"the {self.name} sensor is frozen" if self._repeats >= self._frozen_scans else ""


class Sensors:
    def __init__(self, machine: Machine, journal: Journal) -> None:
        def sensor(name: str, signal: str, noise: float, step: float = 0.0) -> Sensor:
            return Sensor(name, noise, max(machine.resolution(signal), step))

        noise = machine.sensors
        self._alarms = journal.alarms
        self.pressure = sensor("pressure", "pressure_mpa", noise.pressure_noise_mpa)
        self.piston = sensor("piston", "piston_mm", noise.position_noise_mm, noise.position_step_mm)
        self.plate_force = sensor("plate force", "plate_force_n", noise.force_noise_n)
        self._piston_mm_per_s = (
            _PISTON_HASTE * machine.core.speed_mm_per_s / machine.pipe_per_piston
        )
        self._any_force_n = machine.pressure.ceiling_mpa * machine.head.area_mm2
        self._zero_mpa = self._plate_tare_n = self.core_tare_n = 0.0
        self._has_plate_force = machine.measures("plate_force_n")
        self._loaded_n = _LOADED_SD * noise.force_noise_n
        self._vital = [
            name for name in ("core_mm", "plate_mm", "core_force_n") if machine.measures(name)
        ]
        self._read_vital = attrgetter(*self._vital)
        self._vital_missing = 0

    @property
    def pressure_mpa(self) -> float:
        """The latest good reading, less what the sensor reads when vented."""
        return (self.pressure.last or 0.0) - self._zero_mpa

    @property
    def plate_force_n(self) -> float | None:
        force_n = self.plate_force.fresh
        return None if force_n is None else force_n - self._plate_tare_n

    @property
    def zeros(self) -> tuple[float, float, float]:
        """What the pressure, the plate's force and the core's force read with no load."""
        return self._zero_mpa, self._plate_tare_n, self.core_tare_n

    def carry_on(self, zeros: tuple[float, float, float]) -> None:
        """Starts from the `zeros` of an earlier run on this ring."""
        self._zero_mpa, self._plate_tare_n, self.core_tare_n = zeros

    @property
    def quality(self) -> Quality:
        """The noise and the step that the readings have shown."""
        return Quality(self.piston.found_noise, self.piston.step, self.pressure.found_noise)

    def take(self, status: Status, elapsed_s: float, slack_mpa: float, moving: bool) -> None:
        """`moving` is whether more than the water may be moving the piston."""
        self.pressure.take(status.pressure_mpa, elapsed_s, slack_mpa)
        self.piston.take(status.piston_mm, elapsed_s, moving * self._piston_mm_per_s * elapsed_s)
        if status.plate_fitted:
            self.plate_force.take(status.plate_force_n, elapsed_s, moving * self._any_force_n)

    def zero(self, status: Status, forces: bool) -> None:
        """Call while vented. A ring that has been pressed may keep a load, and is no zero."""
        if (pressure_mpa := self.pressure.fresh) is not None:
            zero_mpa = self._zero_mpa + _ZEROING * (pressure_mpa - self._zero_mpa)
            self._zero_mpa = min(max(zero_mpa, -_ZERO_MAX_MPA), _ZERO_MAX_MPA)
        if forces and self.plate_force.fresh is not None:
            self._plate_tare_n += _ZEROING * (self.plate_force.fresh - self._plate_tare_n)
        if forces and status.core_force_n is not None:
            self.core_tare_n += _ZEROING * (status.core_force_n - self.core_tare_n)

    def check(self, status: Status, pressed: bool) -> None:
        """Trips on the sensors that no run can do without. The piston is not one of them."""
        failure = self.pressure.failure(pressed)
        if status.plate_fitted and self._has_plate_force and not failure:
            failure = self.plate_force.failure(
                abs((self.plate_force.last or 0.0) - self._plate_tare_n) > self._loaded_n
            )
        if failure:
            raise Trip("sensor_failed", failure)

        readings = self._read_vital(status)
        self._vital_missing = self._vital_missing + 1 if None in readings else 0
        if self._vital_missing >= _DEAD_SCANS:
            raise Trip("sensor_failed", f"{self._vital[readings.index(None)]} has no valid reading")
        if self.pressure.spikes or self.piston.spikes or self.plate_force.spikes:
            self._report_spikes(status)

    def _report_spikes(self, status: Status) -> None:
        worst = self.pressure if self.pressure.spikes > self.piston.spikes else self.piston
        if status.plate_fitted and self.plate_force.spikes > worst.spikes:
            worst = self.plate_force
        if worst.spikes >= _SPIKES_TO_ALARM:
            self._alarms.raise_("sensor_spiking", f"the {worst.name} sensor")
        elif worst.spikes < 1:
            self._alarms.clear("sensor_spiking")
