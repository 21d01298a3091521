"""The zeros and the directions that the PLC would give a logger's columns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmi.files.logger_table.signals import PRESSED_MPA, Mask, blur, spans, without_spikes
from hmi.files.logger_table.spool import Columns
from hmi.files.table.request import Role
from models.errors import InputError
from models.machine import Machine
from models.plc.interface import VENTED_MPA
from models.process.readings import Floats, extent, is_flat, noise

_ZERO_SHARE = 1 / 3  # of the highest pressure; a rest at any more is a working pressure
_ZERO_REST_S = 0.9
_BEYOND = 1.5  # times what the machine can do: then the unit or the machine is wrong
# As shares of the pressure's push on the ring. The plate bears all of it at first. Later the walls
# do, and the core is nearly half of them.
_FORCE_SHARES = {"plate-force": (0.3, 2.0), "core-force": (0.2, 4.0)}
_SLIDES_MM, _LEAST_ROWS = 1.5, 10


class Axis(NamedTuple):
    sign: float
    zero: float

    def __call__(self, values: Floats) -> Floats:
        return self.sign * (values - self.zero)


def axes_of(raw: Columns, machine: Machine, notes: list[str]) -> dict[Role, Axis]:
    """From a sample of the whole log. A force that cannot be right has none, and gets a note."""
    axes: dict[Role, Axis] = {"pressure": _pressure_axis(raw["time"], raw["pressure"])}
    calm_mpa = without_spikes(axes["pressure"](raw["pressure"]))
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
    axes["piston"] = Axis(sign, 0 if as_it_is else drawn_back)

    _check_range("core", extent(raw["core"]), machine.core.stroke_max_mm, "mm", machine)
    axes["core"] = _core_axis(raw["core"], sign * piston, pressed)
    if "plate" in raw:
        plate = without_spikes(raw["plate"])
        start = float(np.median(plate[np.argmax(pressed) :][:5]))
        axes["plate"] = Axis(_plate_way(plate, sign * piston, pressed), start)
    if "core-force" in raw:
        axes["core-force"] = Axis(1, _tare(raw["core-force"], idle))
    if "plate-force" in raw:
        tare = _tare(raw["plate-force"], idle)
        low, high = np.percentile(raw["plate-force"] - tare, [0.5, 99.5])
        axes["plate-force"] = Axis(-1 if -low > 2 * abs(high) else 1, tare)
    under_pressure = {role: axis(raw[role])[pressed] for role, axis in axes.items()}
    for role, share in _force_shares(under_pressure, machine.head.area_mm2 * calm_mpa[pressed]):
        if not _FORCE_SHARES[role][0] < share < _FORCE_SHARES[role][1]:
            del axes[role]
            unless = "Unless the plate was off, check" if role == "plate-force" else "Check"
            notes.append(
                f"The {role} is left out: it reaches {100 * max(share, 0):.0f} % of the pressure's "
                f"push on the ring. {unless} its sensor, --{role}-column and --{role}-unit."
            )
    return axes


def _force_shares(columns: Columns, push_n: Floats) -> Iterator[tuple[Role, float]]:
    """Of each force that the log puts to the test."""
    if "core-force" in columns and (away := columns["core"] < -_SLIDES_MM).sum() > _LEAST_ROWS:
        shares = np.abs(columns["core-force"][away]) / push_n[away]
        yield "core-force", float(np.percentile(shares, 90))  # half are of its way forward
    if "plate-force" in columns:
        force_n = without_spikes(columns["plate-force"])
        yield "plate-force", float(force_n.max() / push_n[force_n.argmax()])


def _check_range(role: Role, span: float, most: float, unit: str, machine: Machine) -> None:
    if span > _BEYOND * most:
        raise InputError(
            f"the {role} ranges over {span:.4g} {unit}, "
            f"and that of machine {machine.name} over {most:g} at most",
            f"Correct --{role}-unit, or give the right --machine.",
        )


def _pressure_axis(time_s: Floats, pressure: Floats) -> Axis:
    """The zero is the lowest level, if the pressure rests there."""
    calm = without_spikes(pressure)
    sign = 1 if calm.max() > -calm.min() else -1
    calm = sign * calm
    lowest = calm <= calm.min() + 6 * noise(pressure) + VENTED_MPA / 4
    rests = any(time_s[end - 1] - time_s[start] >= _ZERO_REST_S for start, end in spans(lowest))
    is_zero = rests and calm.min() < _ZERO_SHARE * calm.max()
    return Axis(sign, float(np.median(pressure[lowest])) if is_zero else 0.0)


def _changes(values: Floats, pressed: Mask) -> Floats:
    return np.asarray(np.diff(values)[pressed[1:] & pressed[:-1]])


def _way(piston: Floats, pressed: Mask) -> int:
    """Under pressure, the piston goes forward."""
    return -1 if _changes(piston, pressed).sum() < 0 else 1


def _plate_way(plate: Floats, piston_mm: Floats, pressed: Mask) -> int:
    """The piston follows a step. It does not follow a plate that is being taken away."""
    step, fed = _changes(plate, pressed), _changes(piston_mm, pressed)
    return -1 if np.dot(np.clip(step, -1, 1), fed) < 0 and not is_flat(plate) else 1


def _core_axis(core: Floats, piston_mm: Floats, pressed: Mask) -> Axis:
    """The piston follows the core forward. Its zero is where it rests, at that end."""
    along = np.dot(_changes(core, pressed), _changes(piston_mm, pressed))
    sign = -1 if along < 0 else 1
    forward = sign * core > np.percentile(sign * core, 95) - 0.5 - blur(core)
    return Axis(sign, float(np.median(core[forward])))


def _tare(force: Floats, idle: NDArray[np.intp]) -> float:
    return float(np.median(force[idle])) if len(idle) else 0.0
