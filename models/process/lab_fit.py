"""Fits Darcy's law to the filtration stage of a dewatering test, and says how sure α is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from models.errors import InputError
from models.process.lab_faults import (
    MOST_DRIFT,
    MOST_MISFIT,
    PLAIN_ODDS,
    TOO_FEW,
    fault_in,
    fit_with_leak,
    odd_end,
)
from models.process.lab_law import Line, simplest, slope, solve
from models.process.lab_record import Record, from_first_flow, prepare
from models.process.lab_stage import (
    FEWEST_IN_STAGE,
    SEATED,
    SEATING,
    STRAIGHT,
    filtration_end,
    long_enough,
    seated,
    widened,
)
from models.process.readings import Floats

__all__ = ["MOST_DRIFT", "MOST_MISFIT", "NO_FLOW", "TOO_FEW", "TOO_WIDE", "LabFit", "fit_test"]

# A leak that the readings cannot rule out is named if α could be under this share of the fit's.
_HIDDEN_LEAK = 0.8
# An interval whose ends differ by a greater factor is no measurement.
_WIDEST = 2
# A press and a dry solid in it may give this much between them.
_DRY_MM_PER_MPA = 0.1
# Like TOO_FEW, these begin faults that leave α open, and do not speak against the law.
TOO_WIDE = f"its interval spans more than a factor of {_WIDEST}"
NO_FLOW = "nothing shows that water flowed"


@dataclass(frozen=True)
class LabFit:
    record: Record
    window: slice
    """The points that were fitted."""
    fitted_mm: Floats
    alpha_beta: float
    """Settlement shows only the product."""
    interval: tuple[float, float]
    """95 %, of the product."""
    water_mm: float
    """The settlement that was water, without seating or give."""
    residual_mm: float
    filter_mm: float
    """The filter's resistance, or a cake that was there, as the water that such a cake expels."""
    give_mm_per_mpa: float
    ran_dry: bool
    """Whether filtration ended before the record did."""
    fault: str
    """Why the record does not follow Darcy's law, or does not fix α. Empty if α can be used."""
    unzeroed_alpha_beta: float | None = None
    """If the first pressure was a real one, where the record cannot show that it was not."""
    waited: bool = False
    """Whether the test starts with the flow, some time after the log shows a pressure."""
    may_leak: bool = False
    """Whether a leak that matters could hide beside the filter. The interval then covers it."""
    zeroed_alpha_beta: float | None = None
    """If the first pressure was the gauge's zero, where the record cannot show that it was not."""
    may_be_dry: bool = False
    """Whether a spring would draw the fitted part as well, as it does any ramp alone."""

    @property
    def is_against_the_law(self) -> bool:
        return bool(self.fault) and not self.fault.startswith((TOO_FEW, TOO_WIDE, NO_FLOW))


def fit_test(
    time_s: Floats,
    pressure_mpa: Floats,
    settlement_mm: Floats,
    cake_exponent: float = 0.0,
    *,
    first_pressure: Literal["zero", "real"] | None = None,
    is_filtrate: bool = False,
) -> LabFit:
    """Neither channel need be zeroed. With an exponent n, α falls as (p/5)^−n.

    `first_pressure` settles whether a first reading that could be either is the gauge's zero.
    """

    def under(pressure: Floats) -> LabFit:
        records = prepare(time_s, pressure, settlement_mm, cake_exponent)
        if len(records) == 1 or first_pressure:
            return _fit(records[-1 if first_pressure == "real" else 0])
        return _likelier(*map(_fit, records))

    fit = _from_the_start(under, pressure_mpa, settlement_mm)
    if fit.fault:
        return fit
    spring_mm_per_mpa = math.inf if is_filtrate else _as_a_spring(fit)
    if spring_mm_per_mpa < _DRY_MM_PER_MPA:
        cause = f"a dry solid on this ramp could give the same {spring_mm_per_mpa:.2g} mm/MPa"
        return replace(fit, fault=f"{NO_FLOW}, since {cause}")
    if fit.interval[1] > _WIDEST * fit.interval[0]:
        return replace(fit, fault=TOO_WIDE)
    return replace(fit, may_be_dry=math.isfinite(spring_mm_per_mpa))


def _as_a_spring(fit: LabFit) -> float:
    """The mm/MPa of a spring, straight or not, that follows the fitted part. Infinite if none."""
    record = fit.record
    p, s = record.pressure_mpa[fit.window], record.settlement_mm[fit.window]
    if p[-1] - p[0] < 0.1 * p.max():
        return math.inf
    mm_per_mpa, shapes = slope(p, s)[0], np.vander(p / p.max(), 3)
    misfit_mm = np.std(s - shapes @ np.linalg.lstsq(shapes, s)[0])
    scatter_mm = math.hypot(fit.residual_mm, mm_per_mpa * record.pressure_noise_mpa)
    return mm_per_mpa if misfit_mm < 2 * scatter_mm + STRAIGHT * np.ptp(s) else math.inf


def _from_the_start(
    under: Callable[[Floats], LabFit], pressure_mpa: Floats, settlement_mm: Floats
) -> LabFit:
    """The fit under the pressure as logged, or under one that comes on with the flow."""
    delayed_mpa = from_first_flow(pressure_mpa, settlement_mm)
    if delayed_mpa is None:
        return under(pressure_mpa)
    # Either nothing flowed yet, or the first filtrate went to fill the drain.
    late = replace(under(delayed_mpa), waited=True)
    try:
        at_once = under(pressure_mpa)
    except InputError:
        return late
    start_s, stop_s = late.record.start_s + late.record.time_s[[1, late.window.stop - 1]]

    def misfit_mm(fit: LabFit) -> float:
        record = fit.record
        times_s = np.linspace(start_s, stop_s, 200) - record.start_s
        return float(
            np.std(np.interp(times_s, record.time_s, record.settlement_mm - fit.fitted_mm))
        )

    return at_once if not at_once.fault and misfit_mm(at_once) < misfit_mm(late) else late


def _likelier(zeroed: LabFit, raw: LabFit) -> LabFit:
    """A first pressure may be the gauge's zero or a real one. In doubt, the interval has both."""
    if shown := _shown(zeroed, raw):
        return shown
    # Give can stand in for the water that a real first pressure drove.
    best, other = sorted((zeroed, raw), key=lambda f: (bool(f.fault), bool(f.give_mm_per_mpa)))
    if other.fault:
        scale = float(best.record.pressure_mpa.max() / other.record.pressure_mpa.max())
        rival, *ends = (scale * each for each in (best.alpha_beta, *best.interval))
    else:
        rival, *ends = other.alpha_beta, *other.interval
    if best.fault or best.interval[0] <= rival <= best.interval[1]:
        return best
    return replace(
        best,
        interval=(min(*ends, *best.interval), max(*ends, *best.interval)),
        unzeroed_alpha_beta=rival if best is zeroed else None,
        zeroed_alpha_beta=rival if best is raw else None,
    )


def _shown(zeroed: LabFit, raw: LabFit) -> LabFit | None:
    """The one that the settlement bears out, before the pressure rose or while it did."""
    misfit = [simplest(f.record, long_enough(f.record, f.window)).sigma for f in (zeroed, raw)]
    waiting = raw.record.time_s <= zeroed.record.start_s - raw.record.start_s
    if (count := int(waiting.sum())) > 1:
        moved = raw.record.settlement_mm[waiting]
        still, flowed = np.var(moved), np.var(moved - raw.fitted_mm[waiting])
        gap, scatter = abs(still - flowed), min(misfit) ** 2
        if count * gap > 36 * scatter and min(still, flowed) < 2 * scatter + gap / 8:
            return zeroed if still < flowed else raw
    # After a quick rise the two differ in scale alone, and any misfit is that of the rise's timing.
    share = zeroed.record.pressure_mpa / zeroed.record.pressure_mpa.max()
    if np.sum((share > 0.1) & (share < 0.9)) < FEWEST_IN_STAGE:
        return None
    if zeroed.is_against_the_law != raw.is_against_the_law:
        return raw if zeroed.is_against_the_law else zeroed
    if min(misfit) < 0.7 * max(misfit):
        return zeroed if misfit[0] < misfit[1] else raw
    return None


def _fit(record: Record) -> LabFit:
    core = seated(record, SEATED, filtration_end(record))
    window, ran_dry = widened(record, core), core.stop < len(record.time_s)
    fault = odd_end(record) or fault_in(record, long_enough(record, window))
    if fault:
        # Show the plain law against the record, and no allowance that was bent to fit it.
        window = long_enough(record, window)
    line = solve(record, window, False, False) if fault else simplest(record, window)
    if line.k <= 0:
        raise InputError(
            "the settlement does not grow while the pressure is on",
            "Check that the right columns were taken.",
        )
    # The window and the form are themselves uncertain, so the interval covers other fits too.
    lines = [line] if fault else [line, *_rivals(record, core, ran_dry)]
    reach = [_reach(each) for each in lines]
    low = max(min(each.k - r for each, r in zip(lines, reach, strict=True)), 0)
    high = max(each.k + r for each, r in zip(lines, reach, strict=True))
    leaky = _beside_a_leak(record, long_enough(record, window), line) if line.x0 else line.k
    may_leak = leaky**2 < _HIDDEN_LEAK * line.k**2
    low = min(low, leaky) if may_leak else low
    elastic_mm = line.give * record.pressure_mpa[-1]
    last_mm = np.median(record.settlement_mm[-3:]) if ran_dry else line.fitted[-1]
    return LabFit(
        record=record,
        window=window,
        fitted_mm=line.fitted,
        alpha_beta=line.k**2 / 2,
        interval=(low**2 / 2, high**2 / 2),
        water_mm=float(last_mm - elastic_mm - line.offset - line.k * line.x0),
        residual_mm=line.sigma,
        filter_mm=line.k * line.x0,
        give_mm_per_mpa=line.give,
        ran_dry=ran_dry,
        fault=fault,
        may_leak=may_leak,
    )


def _beside_a_leak(record: Record, window: slice, line: Line) -> float:
    """The least k that the readings allow, if slurry leaks as well as the filter resists."""
    both = solve(record, window, True, bool(line.give), with_leak=True)
    return max(both.k - _reach(both), 0)


def _reach(line: Line) -> float:
    """Half of k's 95 % interval."""
    readings, constants = line.design.shape
    return _student(max(readings - constants, 1)) * line.k_error


def _rivals(record: Record, core: slice, ran_dry: bool) -> list[Line]:
    rivals, judged = [simplest(record, core)], long_enough(record, core)
    sooner = int(np.searchsorted(record.root_dose, 0.75 * record.root_dose[core.stop - 1]))
    if ran_dry and sooner >= FEWEST_IN_STAGE:
        rivals.append(simplest(record, seated(record, SEATING, sooner)))
    leak, odds, _ = fit_with_leak(record, judged, simplest(record, judged))
    return [*rivals, leak] if odds < -PLAIN_ODDS / 2 else rivals


def _student(freedom: int) -> float:
    """Student's t at 97.5 %, by its series in 1/ν: within 1 % from ν = 4."""
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3
