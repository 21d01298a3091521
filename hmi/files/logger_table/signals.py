"""A logger's columns, with the zeros and the directions that the PLC gives them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hmi.files.table.request import Reading, Role
from models.errors import InputError
from models.machine import Machine
from models.plc.interface import CLOCK_MODULUS, VENTED_MPA
from models.process.readings import Floats, extent, is_flat, noise

Mask = NDArray[np.bool_]

PRESSED_MPA = 0.5
_SLOWEST_HZ = 2
_ZERO_SHARE = 1 / 3  # of the highest pressure; a rest at any more is a working pressure
_ZERO_REST_S, _REST_ROWS = 0.9, 5
_BEYOND = 1.5  # times what the machine can do: then the unit or the machine is wrong
_STEP_MAX_MM = 0.5  # of a position sensor
_HASTE = 3  # times a drive's speed: no real move is so quick, out and back


@dataclass(frozen=True)
class Signals:
    machine: Machine
    time_s: Floats
    pressure_mpa: Floats
    piston_mm: Floats
    core_mm: Floats
    plate_mm: Floats | None
    core_force_n: Floats | None
    plate_force_n: Floats | None

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    @cached_property
    def calm_mpa(self) -> Floats:
        return without_spikes(self.pressure_mpa)

    @cached_property
    def fed_mm(self) -> Floats:
        """The piston's travel as a length of pipe, less the machine's give."""
        give_mm = self.machine.piston.give_mm_per_mpa * self.calm_mpa
        return (without_spikes(self.piston_mm) - give_mm) * self.machine.pipe_per_piston

    def row_at(self, time_s: float) -> int:
        """The first at or after this time."""
        return int(np.searchsorted(self.time_s, time_s))

    def rows(self, from_s: float, to_s: float) -> slice:
        return slice(self.row_at(from_s), self.row_at(to_s) + 1)

    def was_vented(self, from_s: float, to_s: float) -> bool:
        return bool(np.any(self.calm_mpa[self.rows(from_s, to_s)] < VENTED_MPA))


def blur(values: Floats) -> float:
    """The most by which two readings of one value differ, for their noise and their last digit."""
    steps = np.abs(np.diff(values))
    # The least change of a clean signal that mostly rests may be a whole move.
    step = min(float(steps[steps > 0].min()), _STEP_MAX_MM) if steps.any() else 0.0
    # Six σ, from the calmer half of the rows, since moves may fill much of a log.
    scatter = 3.6 * float(np.median(np.abs(np.diff(values, 2)))) if len(values) > 2 else 0.0
    return max(scatter, 1.5 * step)


def spans(mask: Mask) -> list[tuple[int, int]]:
    """Each run of rows in which it holds, as a slice's bounds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def without_spikes(values: Floats) -> Floats:
    """The median of each three, which leaves whatever only rises or only falls as it is."""
    padded = np.pad(values, 1, mode="edge")
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    return np.clip(values, low, high)


def signals_of(reading: Reading, machine: Machine) -> tuple[Signals, Reading]:
    """Also the reading, with the signs and zeros that were taken."""
    rows = np.r_[True, np.diff(reading["time"].values) > 0]
    raw = {role: _filled(channel.values)[rows] for role, channel in reading.channels.items()}
    time_s = raw["time"] - raw["time"][0]
    _check_clock(time_s)
    channels = dict(reading.channels)

    def taken(role: Role, sign: float, zero: float) -> Floats:
        channels[role] = replace(channels[role], is_negated=bool(sign < 0), zero=float(zero))
        return sign * (raw[role] - zero)

    pressure_mpa = taken("pressure", *_pressure_axis(time_s, raw["pressure"]))
    calm_mpa = without_spikes(pressure_mpa)
    _check_range("pressure", calm_mpa.max(), machine.pressure.ceiling_mpa, "MPa", machine)
    pressed = calm_mpa > PRESSED_MPA
    if not pressed.any():
        raise InputError(
            f"the pressure never passes {PRESSED_MPA:g} MPa, so nothing was dewatered",
            "Check the pressure's column and unit.",
        )
    # The rows before any pressure, when no force acts.
    idle = np.flatnonzero(calm_mpa[: np.argmax(pressed)] < VENTED_MPA)

    piston = without_spikes(raw["piston"])
    _check_range("piston", np.ptp(piston), machine.piston.travel_mm, "mm", machine)
    sign = _way(piston, pressed)
    drawn_back = sign * np.min(sign * piston)
    as_it_is = not len(idle) and sign > 0 and 0 <= drawn_back <= piston.max()
    as_it_is = as_it_is and piston.max() <= machine.piston.travel_mm
    piston_mm = taken("piston", sign, 0 if as_it_is else drawn_back)

    raw["core"] = _without_leaps(time_s, raw["core"], _HASTE * machine.core.speed_mm_per_s)
    _check_range("core", extent(raw["core"]), machine.core.stroke_max_mm, "mm", machine)
    core_mm = _from_its_rests(taken("core", *_core_axis(raw["core"], sign * piston, pressed)))

    plate_mm = core_force_n = plate_force_n = None
    if "plate" in raw:
        plate = without_spikes(raw["plate"])
        start = np.median(plate[np.argmax(pressed) :][:5])
        plate_mm = taken("plate", _plate_way(plate, sign * piston, pressed), start)
    if "core-force" in raw:
        core_force_n = np.abs(taken("core-force", 1, _tare(raw["core-force"], idle)))
    if "plate-force" in raw:
        tare = _tare(raw["plate-force"], idle)
        low, high = np.percentile(raw["plate-force"] - tare, [0.5, 99.5])
        plate_force_n = taken("plate-force", -1 if -low > 2 * abs(high) else 1, tare)
    signals = Signals(
        machine, time_s, pressure_mpa, piston_mm, core_mm, plate_mm, core_force_n, plate_force_n
    )
    return signals, replace(reading, channels=channels)


def _filled(values: Floats) -> Floats:
    """A missing reading is the one before it."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.nan_to_num(values)
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))
    return np.asarray(values[latest])


def _check_clock(time_s: Floats) -> None:
    step_s = np.median(np.diff(time_s)) if len(time_s) > 1 else np.inf
    if step_s > 1.1 / _SLOWEST_HZ:
        raise InputError(
            f"its rows are {step_s:.3g} s apart, and a stroke can pass unseen between two",
            f"Log at {_SLOWEST_HZ} Hz or more, or correct --time-unit.",
        )
    if time_s[-1] * 1000 >= CLOCK_MODULUS:
        raise InputError(
            f"it spans {time_s[-1] / 86_400:.0f} days", "Choose one run's rows with --lines."
        )


def _check_range(role: Role, span: float, most: float, unit: str, machine: Machine) -> None:
    if span > _BEYOND * most:
        raise InputError(
            f"the {role} ranges over {span:.4g} {unit}, "
            f"and that of machine {machine.name} over {most:g} at most",
            f"Correct --{role}-unit, or give the right --machine.",
        )


def _pressure_axis(time_s: Floats, pressure: Floats) -> tuple[float, float]:
    """The zero is the lowest level, if the pressure rests there."""
    calm = without_spikes(pressure)
    sign = 1 if calm.max() > -calm.min() else -1
    calm = sign * calm
    lowest = calm <= calm.min() + 6 * noise(pressure) + VENTED_MPA / 4
    rests = any(time_s[end - 1] - time_s[start] >= _ZERO_REST_S for start, end in spans(lowest))
    is_zero = rests and calm.min() < _ZERO_SHARE * calm.max()
    return sign, float(np.median(pressure[lowest])) if is_zero else 0.0


def _changes(values: Floats, pressed: Mask) -> Floats:
    return np.asarray(np.diff(values)[pressed[1:] & pressed[:-1]])


def _way(piston: Floats, pressed: Mask) -> int:
    """Under pressure, the piston goes forward."""
    return -1 if _changes(piston, pressed).sum() < 0 else 1


def _plate_way(plate: Floats, piston_mm: Floats, pressed: Mask) -> int:
    """The piston follows a step. It does not follow a plate that is being taken away."""
    step, fed = _changes(plate, pressed), _changes(piston_mm, pressed)
    return -1 if np.dot(np.clip(step, -1, 1), fed) < 0 and not is_flat(plate) else 1


def _core_axis(core: Floats, piston_mm: Floats, pressed: Mask) -> tuple[float, float]:
    """The piston follows the core forward. Its zero is where it rests, at that end."""
    along = np.dot(_changes(core, pressed), _changes(piston_mm, pressed))
    sign = -1 if along < 0 else 1
    forward = sign * core > np.percentile(sign * core, 95) - 0.5 - blur(core)
    return sign, float(np.median(core[forward]))


def _from_its_rests(core_mm: Floats) -> Floats:
    """A sensor drifts, and a core that is worked by hand stops in another place each time."""
    rests, zero_mm = spans(core_mm > core_mm.min() / 2), np.zeros(len(core_mm))
    for (_, since), (start, end) in pairwise([(0, 0), *rests]):
        if end - start >= _REST_ROWS:
            zero_mm[since:end] = np.percentile(core_mm[start:end], 60)
    return core_mm - zero_mm


def _without_leaps(time_s: Floats, core: Floats, fastest_mm_per_s: float) -> Floats:
    """A slow logger may have one row in a stroke, so a lone reading is a spike only if the core
    could not have been there."""
    calm = without_spikes(core)
    reach_mm = fastest_mm_per_s * np.gradient(time_s) + blur(core)
    return np.where(np.abs(core - calm) > reach_mm, calm, core)


def _tare(force: Floats, idle: NDArray[np.intp]) -> float:
    return float(np.median(force[idle])) if len(idle) else 0.0
