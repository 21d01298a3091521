"""Measures the machine for its machine file. Each figure comes under its key there."""

import statistics
from collections.abc import Sequence
from itertools import pairwise

from controller.alarms.catalogue import Trip
from controller.commissioning.session import BrokenPromiseError, Session, require
from controller.head.pressure import VENT_WITHIN_S, Pressure
from models.machine import Machine
from models.plc.allowances import way_s
from models.plc.interface import CLOCK_MODULUS, VENTED_MPA, Code, Result, Status

Figures = dict[str, float]

_NOISES = {
    "sensors.position_noise_mm": ("piston_mm", "core_mm", "plate_mm"),
    "sensors.pressure_noise_mpa": ("pressure_mpa",),
    "sensors.force_noise_n": ("core_force_n", "plate_force_n"),
}
_ON_THE_GRID = 0.1  # of a step
_GAPS_MIN = 3  # fewer might lie on a grid by chance
_GAP_MAX = 6.5  # in steps. The step is known only to the register's own, so far gaps prove nothing
_JOG_S, _COME_TO_REST_S = 3.0, 2.0  # for a drive to reach its speed, and to lose it
_CREEP_S, _SETTLE_S = 4.0, 2.5  # to measure the water's share of the travel; for the pressure loop
_LOWER_SHARE = 0.8  # the give is measured from here up, where the air has little left to give
_VENTED_SCANS = 3  # one low reading may be a spike
_LOOP_REMEDY = (
    "Once the gauge reads zero, check the pump and the plug. Then compare [drives] with the valve "
    "that holds the pressure, or lower pressure.ramp_mpa_per_s."
)


def at_rest(statuses: Sequence[Status], machine: Machine) -> Figures:
    """The noise of each kind of sensor, by the worst of its kind."""
    figures = {}
    for key, signals in _NOISES.items():
        noises = [
            max(statistics.stdev(values), machine.resolution(signal) / 12**0.5)
            for signal in signals
            if len(values := _readings(statuses, signal)) > 2
        ]
        if any(noises):
            figures[key] = max(noises)
    return figures | _step(_readings(statuses, "piston_mm"), figures)


async def in_motion(session: Session, machine: Machine, so_far: Figures) -> Figures:
    """The step and the delay of the piston's reading, from a jog that is halted at full speed."""
    if (from_mm := session.status.piston_mm) is None:
        return {}
    piston = machine.piston
    speed = piston.fill_speed_mm_per_s
    distance_mm = round(min(_JOG_S * speed, piston.travel_mm / 3), 1)
    jog_s, moving = way_s(machine, "piston", distance_mm), []

    def under_way(status: Status) -> bool:
        moving.append(status)
        return status.piston_mm is None or abs(status.piston_mm - from_mm) > distance_mm / 3

    await session.send(Code.JOG_PISTON, distance_mm * (-1 if 2 * from_mm > piston.travel_mm else 1))
    await session.until(under_way, 2 * jog_s + 2)
    at_speed = session.status.command_result == Result.RUNNING
    await session.carry_out(Code.HALT)
    resting = [session.status, *await _watch(session, _COME_TO_REST_S)]
    end_mm = _mean(resting[-len(resting) // 4 :], "piston_mm")
    await session.carry_out(Code.JOG_PISTON, round(from_mm - end_mm, 1), takes_s=jog_s + 1)
    await _watch(session, _COME_TO_REST_S)

    figures = _step(_readings([*moving, *resting], "piston_mm"), so_far)
    if at_speed:  # what the reading still lacked when the piston stopped is its lag
        lacked_mm = abs(end_mm - _mean(resting[:1], "piston_mm"))
        figures["sensors.delay_s"] = round(lacked_mm / speed, 2)
    return figures


class _Band:
    """Holds the pressure to its ramp by the very rule of a run."""

    def __init__(self, machine: Machine, vented: Status) -> None:
        self.pressure, self._last = Pressure(machine), vented
        self._noise_mpa = machine.sensors.pressure_noise_mpa
        self.follow(vented)

    def follow(self, status: Status) -> bool:
        if status.pressure_mpa is not None:
            elapsed_s = (status.clock_ms - self._last.clock_ms) % CLOCK_MODULUS / 1000
            self._last = status
            self.pressure.take(status.pressure_mpa, elapsed_s, self._noise_mpa)
            try:
                self.pressure.check(elapsed_s, status)
            except Trip as trip:
                raise BrokenPromiseError(trip.detail, _LOOP_REMEDY) from None
        return False


async def under_pressure(session: Session, machine: Machine, pressure_mpa: float) -> Figures:
    """The give and the pump's dip. It spends a charge, behind a plate that stays on."""
    piston, plate, rate = machine.piston, machine.plate, machine.pressure.ramp_mpa_per_s
    await session.carry_out(Code.SUCK_FILL, takes_s=way_s(machine, "piston", piston.travel_mm))
    await session.carry_out(Code.PLUG, takes_s=machine.operator.patience_s / 2)
    holds, band = [], _Band(machine, session.status)
    for from_mpa, to_mpa in pairwise((0.0, _LOWER_SHARE * pressure_mpa, pressure_mpa)):
        await session.carry_out(Code.SET_PRESSURE, to_mpa, rate)
        band.pressure.ask(to_mpa, rate)
        await session.until(band.follow, (to_mpa - from_mpa) / rate + _SETTLE_S)
        require(band.pressure.settled, f"the pressure did not come to {to_mpa:g} MPa", _LOOP_REMEDY)
        holds.append(await _watch(session, _CREEP_S))
        for status in holds[-1]:
            band.follow(status)
    step_s = way_s(machine, "plate", plate.step_mm)
    stepping = await session.carry_out(Code.STEP_PLATE, plate.step_mm, takes_s=step_s)
    stepping.append(session.status)
    await session.carry_out(Code.HALT)
    await session.until(_is_vented, VENT_WITHIN_S)
    if not all(map(_is_vented, (await _watch(session, _SETTLE_S))[-_VENTED_SCANS:])):
        raise BrokenPromiseError("the pressure did not fall, so open nothing, and read the gauge")

    pressures_mpa = _readings(stepping, "pressure_mpa")
    lowest_mpa = min(map(statistics.mean, pairwise(pressures_mpa)), default=pressure_mpa)
    dip_mpa = max(_mean(holds[1], "pressure_mpa") - lowest_mpa, 0.0)
    # The core is quicker than the plate, and the pump falls behind it by at least that much more.
    quicker = max(machine.core.speed_mm_per_s / plate.speed_mm_per_s, 1.0)
    figures = {"pressure.dip_mpa": round(min(quicker * dip_mpa, pressure_mpa), 1)}
    if all(len(_readings(hold, "piston_mm")) == len(hold) > 2 for hold in holds):
        figures["piston.give_mm_per_mpa"] = round(max(_give_mm_per_mpa(*holds), 0.0), 2)
    return figures


def _is_vented(status: Status) -> bool:
    return status.pressure_mpa is not None and status.pressure_mpa < VENTED_MPA


def _give_mm_per_mpa(lower: Sequence[Status], upper: Sequence[Status]) -> float:
    """The piston's travel between two pressures, less the creep that it would have had anyway."""
    times_s = [[_seconds(lower[0], status) for status in hold] for hold in (lower, upper)]
    creep_mm_per_s = statistics.mean(
        statistics.linear_regression(each, _readings(hold, "piston_mm")).slope
        for each, hold in zip(times_s, (lower, upper), strict=True)
    )
    water_mm = creep_mm_per_s * (statistics.mean(times_s[1]) - statistics.mean(times_s[0]))
    travel_mm = _mean(upper, "piston_mm") - _mean(lower, "piston_mm")
    return (travel_mm - water_mm) / (_mean(upper, "pressure_mpa") - _mean(lower, "pressure_mpa"))


def _step(positions_mm: Sequence[float], so_far: Figures) -> Figures:
    """A sensor's counts show as a grid that all its readings lie on."""
    gaps_mm = [after - before for before, after in pairwise(sorted(set(positions_mm)))]
    if len(gaps_mm) < _GAPS_MIN:
        return {}
    step_mm = min(gaps_mm)
    counts = [gap_mm / step_mm for gap_mm in gaps_mm if gap_mm < _GAP_MAX * step_mm]
    if len(counts) < _GAPS_MIN or any(abs(n - round(n)) > _ON_THE_GRID for n in counts):
        return {}
    noise_mm = max(so_far.get("sensors.position_noise_mm", 0.0), step_mm / 12**0.5)
    return {"sensors.position_step_mm": step_mm, "sensors.position_noise_mm": noise_mm}


async def _watch(session: Session, seconds: float) -> list[Status]:
    """For this long by the PLC's clock, which a sped-up simulator's runs ahead of ours."""
    seen, first = [], session.status

    def enough(status: Status) -> bool:
        seen.append(status)
        return _seconds(first, status) >= seconds and len(seen) > 3

    await session.until(enough, 2 * seconds + 1)
    return seen


def _readings(statuses: Sequence[Status], signal: str) -> list[float]:
    return [value for status in statuses if (value := getattr(status, signal)) is not None]


def _mean(statuses: Sequence[Status], signal: str) -> float:
    if not (values := _readings(statuses, signal)):
        raise BrokenPromiseError(f"{signal} reads as a dead sensor")
    return statistics.mean(values)


def _seconds(earlier: Status, later: Status) -> float:
    return (later.clock_ms - earlier.clock_ms) % CLOCK_MODULUS / 1000
