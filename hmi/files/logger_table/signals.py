"""A window of a logger's rows, in the machine's own zeros and directions."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from hmi.files.logger_table.spool import Columns
from models.machine import Machine
from models.process.readings import Floats

Mask = NDArray[np.bool_]

PRESSED_MPA = 0.5
_REST_ROWS = 5
_STEP_MAX_MM = 0.5  # of a position sensor
_HASTE = 3  # times a drive's speed: no real move is so quick, out and back
_STRIDE_S, _USUAL_S = 0.25, 12.0  # for the piston's speed, and for its speed between moves
_QUICK = 0.12  # of the plate's speed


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

    @classmethod
    def of(cls, machine: Machine, columns: Columns) -> Self:
        time_s, core, core_n = columns["time"], machine.core, columns.get("core-force")
        core_mm = _without_leaps(time_s, columns["core"], _HASTE * core.speed_mm_per_s)
        return cls(
            machine,
            time_s,
            columns["pressure"],
            columns["piston"],
            _from_its_rests(core_mm, core.stroke_min_mm),
            columns.get("plate"),
            None if core_n is None else np.abs(core_n),
            columns.get("plate-force"),
        )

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

    @cached_property
    def strides(self) -> NDArray[np.intp]:
        """Rows that are far enough apart for a move to stand out from the noise."""
        return np.arange(0, len(self.time_s), max(round(_STRIDE_S / self.step_s), 1))

    @cached_property
    def rushes(self) -> NDArray[np.intp]:
        """The rows before and after each time that the piston far outruns the water."""
        if len(at := self.strides) < 3:
            return np.zeros((0, 2), np.intp)
        seconds = np.diff(self.time_s[at])
        stride_s = float(np.median(seconds))
        speed = np.diff(self.fed_mm[at]) / seconds
        usual = median_filter(speed, round(_USUAL_S / stride_s) | 1, mode="mirror")
        blur_mm = self.machine.pipe_per_piston * blur(self.piston_mm[at])
        # A gap in the rows thins a leap out, so it is the distance that counts.
        least_mm = _QUICK * self.machine.plate.speed_mm_per_s * stride_s
        quick = (speed - usual) * seconds > max(least_mm, blur_mm)
        return at[np.array(spans(quick), np.intp).reshape(-1, 2)]

    def row_at(self, time_s: float) -> int:
        """The first at or after this time."""
        return int(np.searchsorted(self.time_s, time_s))

    def rows(self, from_s: float, to_s: float) -> slice:
        return slice(self.row_at(from_s), self.row_at(to_s) + 1)


def blur(values: Floats) -> float:
    """The most by which two readings of one value differ, for their noise and their last digit."""
    steps = np.abs(np.diff(values))
    # The least change of a clean signal that mostly rests may be a whole move.
    step = min(float(steps[steps > 0].min()), _STEP_MAX_MM) if steps.any() else 0.0
    # Six σ, from the calmer half of the rows. Moves may fill more of a log than that, so the
    # calmest fifth bounds it. That is nothing if the noise is under a step.
    bends = np.abs(np.diff(values, 2)) if len(values) > 2 else np.zeros(1)
    fifth, half = np.percentile(bends, [20, 50]).tolist()
    return max(min(3.6 * half, 15 * fifth + 5 * step), 1.5 * step)


def spans(mask: Mask) -> list[tuple[int, int]]:
    """Each run of rows in which it holds, as a slice's bounds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def without_spikes(values: Floats) -> Floats:
    """The median of each three, which leaves whatever only rises or only falls as it is."""
    padded = np.pad(values, 1, mode="edge")
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    return np.clip(values, low, high)


def _from_its_rests(core_mm: Floats, stroke_mm: float) -> Floats:
    """A sensor drifts, and a core that is worked by hand stops in another place each time."""
    home_mm = np.percentile(core_mm, 95)
    rests = spans(core_mm > home_mm - max(home_mm - core_mm.min(), stroke_mm) / 2)
    zero_mm = np.zeros(len(core_mm))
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
