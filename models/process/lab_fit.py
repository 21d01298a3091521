"""Finds the filtration stage of a dewatering test, fits Darcy's law to it, and judges the fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from models.errors import InputError
from models.process.lab_law import Line, simplest, slope, solve
from models.process.lab_record import FEWEST_POINTS, Record, from_first_flow, prepare
from models.process.readings import Floats, noise

# Shares of x, which grows evenly in a ramp. The verdict overlooks seating up to the first, the
# search for the stage up to the second, and the fit can leave out its last traces up to the third.
_SEATING, _BETWEEN, _SEATED = 0.25, 0.35, 0.45
# Shares of the settlement at which filtration may end, and consolidation take over.
_STAGES = np.geomspace(0.97, 0.2, 24)
_FEWEST_IN_STAGE = 5
# An end that strays from the law by less than this share of the settlement is straight.
_STRAIGHT = 0.003
# The verdict's limits: on the misfit, as a share of the settlement, and on α's change.
MOST_MISFIT = 0.015
MOST_DRIFT = 1.4
_PLAIN_ODDS = 6
# A leak that the readings cannot rule out is named if α could be under this share of the fit's.
_HIDDEN_LEAK = 0.8
# An interval whose ends differ by a greater factor is no measurement.
_WIDEST = 2
# A press and a dry solid in it may give this much between them.
_DRY_MM_PER_MPA = 0.1
# How the faults begin that leave α open, and do not speak against the law.
TOO_FEW = "there are too few readings"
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
    return mm_per_mpa if misfit_mm < 2 * scatter_mm + _STRAIGHT * np.ptp(s) else math.inf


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
    misfit = [simplest(f.record, _judged(f.record, f.window)).sigma for f in (zeroed, raw)]
    waiting = raw.record.time_s <= zeroed.record.start_s - raw.record.start_s
    if (count := int(waiting.sum())) > 1:
        moved = raw.record.settlement_mm[waiting]
        still, flowed = np.var(moved), np.var(moved - raw.fitted_mm[waiting])
        gap, scatter = abs(still - flowed), min(misfit) ** 2
        if count * gap > 36 * scatter and min(still, flowed) < 2 * scatter + gap / 8:
            return zeroed if still < flowed else raw
    # After a quick rise the two differ in scale alone, and any misfit is that of the rise's timing.
    share = zeroed.record.pressure_mpa / zeroed.record.pressure_mpa.max()
    if np.sum((share > 0.1) & (share < 0.9)) < _FEWEST_IN_STAGE:
        return None
    if zeroed.is_against_the_law != raw.is_against_the_law:
        return raw if zeroed.is_against_the_law else zeroed
    if min(misfit) < 0.7 * max(misfit):
        return zeroed if misfit[0] < misfit[1] else raw
    return None


def _fit(record: Record) -> LabFit:
    core = _seated(record, _SEATED, _filtration_end(record))
    window, ran_dry = _widen(record, core), core.stop < len(record.time_s)
    fault = _odd_end(record) or _fault(record, _judged(record, window))
    if fault:
        # Show the plain law against the record, and no allowance that was bent to fit it.
        window = _judged(record, window)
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
    leaky = _beside_a_leak(record, _judged(record, window), line) if line.x0 else line.k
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
    rivals, judged = [simplest(record, core)], _judged(record, core)
    sooner = int(np.searchsorted(record.root_dose, 0.75 * record.root_dose[core.stop - 1]))
    if ran_dry and sooner >= _FEWEST_IN_STAGE:
        rivals.append(simplest(record, _seated(record, _SEATING, sooner)))
    leak, odds, _ = _leak(record, judged, simplest(record, judged))
    return [*rivals, leak] if odds < -_PLAIN_ODDS / 2 else rivals


def _filtration_end(record: Record) -> int:
    """The end of the longest early part that does not bend over, or else of the record.

    A cake that compresses bends the curve at every scale. Consolidation bends only its end.
    """
    x, s = record.root_dose, record.settlement_mm
    rising, final = np.maximum.accumulate(s), float(np.median(s[-3:]))
    stops = np.searchsorted(rising, s[0] + _STAGES * (final - s[0]), side="right")
    overall = 0.0
    for stop in dict.fromkeys([len(s), *np.maximum(stops, _FEWEST_IN_STAGE).tolist()]):
        bend, error, is_smooth = _bend(record, window := _seated(record, _BETWEEN, stop))
        overall = max(overall, bend)
        if bend > _STRAIGHT + 1.5 * error or not is_smooth or x[window.start] > 0.7 * x[stop - 1]:
            continue
        line = simplest(record, window)
        gained, short = (each[-1] - each[stop - 1] for each in (line.fitted, line.fitted - s))
        is_plain = bend + 2 * error < overall / 2 or s[stop - 1] - s[0] > 0.7 * (final - s[0])
        if short < 0.07 * gained + 4 * line.sigma:
            break
        if is_plain:
            # The bend begins before it shows.
            sure = int(np.searchsorted(x, 0.9 * x[stop - 1], side="right"))
            return sure if sure > 10 else stop
    return len(s)


def _bend(record: Record, window: slice) -> tuple[float, float, bool]:
    """How far the end strays from the law, and the error of that, as shares of the settlement.

    Also whether the rest follows the law as closely as the readings' noise allows.
    """
    line = simplest(record, window)
    path, size = line.path[window] / line.path[window][-1], abs(line.k) * line.path[window][-1]
    found = []
    for knee in (min(0.7, path[-2]), min(0.93, path[-2])):
        design = np.column_stack([line.design, -np.maximum(path - knee, 0) / (1 - knee + 1e-12)])
        inverse = np.linalg.pinv(design)
        solution = inverse @ line.residuals
        misfit = float(np.std(line.residuals - design @ solution, ddof=min(3, len(path) - 1)))
        scatter = _scatter(path, line.residuals)
        error = min(scatter, misfit) * float(np.linalg.norm(inverse[-1]))
        found.append((abs(solution[-1]), error, misfit < 2 * scatter + _STRAIGHT * size))
    lost, error, is_smooth = max(found, key=lambda each: each[0] - 1.5 * each[1])
    return float(lost / (size or 1)), error / (size or 1), is_smooth


def _scatter(x: Floats, y: Floats) -> float:
    """One σ, from how far each point lies off the chord of its neighbours, however spaced."""
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2] + 1e-12)
    off = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    return float(np.median(np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2))) / 0.6745


def _seated(record: Record, share: float, stop: int) -> slice:
    """From a share of x, or as far before it as few readings need. Not from before a step."""
    x, s = record.root_dose, record.settlement_mm
    # Most of the settlement is no seating, however soon it came.
    settled = int(np.argmax(s - s[0] >= (share + 0.3) * (s[stop - 1] - s[0])))
    start = min(int(np.searchsorted(x, share * x[stop - 1])), settled)
    first = int(np.any(record.step_impulse) and stop > _FEWEST_IN_STAGE)
    return slice(max(min(start, stop - 8), first), stop)


def _judged(record: Record, window: slice) -> slice:
    """A short enough stretch of any curve is straight, so the verdict takes a long one."""
    return slice(min(window.start, _seated(record, _SEATING, window.stop).start), window.stop)


def _widen(record: Record, core: slice) -> slice:
    """Takes in earlier points until they stray, and then steps back from them."""
    x = record.root_dose
    starts = np.unique(np.searchsorted(x, np.linspace(0, x[core.start], 14)))[::-1]
    windows = [slice(int(each), core.stop) for each in starts]
    passed, misses, sound = 0, 0, simplest(record, windows[0])
    for at, window in enumerate(windows[1:], 1):
        line = simplest(record, window)
        edge = line.residuals[: max(2, len(line.residuals) // 12)]
        scatter = max(
            min(noise(line.residuals), 3 * sound.sigma), 2e-4 * float(np.ptp(line.fitted[window]))
        )
        if abs(edge.mean()) < 2.5 * scatter / math.sqrt(len(edge)) and line.sigma < 3 * scatter:
            passed, misses, sound = at, 0, line
        elif (misses := misses + 1) == 3:
            break
    return windows[passed if passed == len(windows) - 1 else max(passed - 1, 0)]


def _student(freedom: int) -> float:
    """Student's t at 97.5 %, by its series in 1/ν: within 1 % from ν = 4."""
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3


def _odd_end(record: Record) -> str:
    """What tells a flow that has stopped from a sample that has run out of water."""
    p, s = record.pressure_mpa, record.settlement_mm
    size, top = float(np.ptp(s)), int(np.argmax(s))
    if s[top] - s[-2:].max() > 0.15 * size + 6 * noise(s) and p[-1] > 0.8 * p[top]:
        return "the piston goes back while the pressure is on"
    is_held = np.mean(p > 0.97 * p.max()) > 0.15
    if is_held and np.std(s - slope(p, s)[0] * p) < 0.004 * size + noise(s):
        return "the settlement follows the pressure, as a spring does, and stops when that is held"
    return ""


def _leak(record: Record, window: slice, line: Line) -> tuple[Line, float, float]:
    """The fit with a leak, and twice the logarithm of the odds against one that matters.

    First beside `line`, and then beside a filter, even one too slight for `line` to have it.
    """
    leak, both = (solve(record, window, f, bool(line.give), with_leak=True) for f in (False, True))
    tight = solve(record, window, True, bool(line.give))
    count, least = len(line.residuals), min(line.sigma, tight.sigma)
    if count >= 8 and both.sigma < math.exp(-6 / count) * min(leak.sigma, least):
        leak = both
    if leak.k >= 0.97 * line.k:
        return leak, math.inf, math.inf
    sigma = max(min(leak.sigma, least), 1e-4 * float(np.ptp(line.fitted[window])), 1e-12)
    own, *others = (float(each.residuals @ each.residuals) for each in (leak, line, tight))
    return leak, (own - others[0]) / sigma**2, (own - min(others)) / sigma**2


def _fades(record: Record, window: slice, line: Line) -> bool:
    """Whether one of the three laws of a blocking filter follows the whole record, unlike Darcy's.

    With seating at its start and consolidation at its end, any of them would pass for filtration.
    """
    impulse, s = record.root_dose[1:] ** 2, record.settlement_mm[1:]
    u = np.outer(impulse / impulse[window.stop - 2], np.geomspace(0.03, 100, 400))
    shapes = np.hstack([np.exp(-u), 1 / (1 + u), np.log1p(u)])
    shapes -= shapes.mean(axis=0)
    misses = (s - s.mean())[:, None] - shapes * (s @ shapes) / np.sum(shapes**2, axis=0)
    best = misses[:, np.argmin(np.sum(misses**2, axis=0))]
    misfit = max(float(np.mean(each**2)) ** 0.5 for each in (best, best[: window.stop - 1]))
    # A filter's term can take up much of the difference, so with one a looser match counts.
    is_close = misfit < 1.3 * line.sigma + (_STRAIGHT if line.x0 else 0.001) * np.ptp(s)
    return bool(is_close and np.std(s - line.fitted[1:]) > 2 * max(misfit, line.sigma))


def _slow_start(record: Record, window: slice, line: Line) -> str:
    """A filter holds the first flow back, and a leak adds to the last. The two look much alike."""
    if _fades(record, window, line):
        return (
            "α falls from the start, with no stage in which a cake grows, as when the filter clogs "
            "or the sample only consolidates"
        )
    leak, plain_odds, odds = _leak(record, window, line)
    # A jump in the readings suits neither.
    fits = leak.sigma < max(0.5 * line.sigma, 3 * _scatter(line.path[window], leak.residuals))
    if (odds < -_PLAIN_ODDS and fits) or line.x0 > 1.5 * record.root_dose[window][-1]:
        return (
            "the flow slows too little as the cake grows, as when slurry leaks past the piston "
            "or the filter is clogged"
        )
    if (line.x0 or (plain_odds < -_PLAIN_ODDS and fits)) and abs(odds) < _PLAIN_ODDS:
        return f"{TOO_FEW}, for their scatter, to tell a filter's resistance from a leak"
    return ""


def _fault(record: Record, window: slice) -> str:
    x, line = record.root_dose[window], simplest(record, window)
    if cause := _slow_start(record, window, line):
        return cause
    path = line.path[window]
    water = record.settlement_mm[window] - line.give * record.pressure_mpa[window]
    # Thirds by path, unless so few points lie in one that thirds by count must do.
    cuts = np.searchsorted(path, np.linspace(path[0], path[-1], 4)[1:3])
    if min(cuts[0], len(x) - cuts[1]) < 3:
        third = max(len(x) // 3 + 1, 3)
        cuts = np.array([third, -third])
    early, early_error = slope(path[: cuts[0]], water[: cuts[0]])
    late, late_error = slope(path[cuts[1] :], water[cuts[1] :])
    ratio = (max(late, 0) / max(early, 1e-9)) ** 2
    is_real = abs(late - early) > 3 * math.hypot(early_error, late_error)
    s = record.settlement_mm
    if ratio < 1 / MOST_DRIFT and np.sum(s - s[0] < 0.7 * np.ptp(s)) < FEWEST_POINTS:
        return f"{TOO_FEW} before the flow dies away to tell filtration from consolidation"
    if is_real and ratio < 1 / MOST_DRIFT:
        return (
            f"α falls by {100 * (1 - ratio):.0f} % during the test, as when the cake compresses, "
            "the filter clogs or the paste sets"
        )
    if is_real and ratio > MOST_DRIFT:
        return "α rises during the test, as when slurry leaks or the cake cracks"
    size = float(np.ptp(line.fitted[window])) + 1e-12
    misfit = math.sqrt(max(line.sigma**2 - 2 * noise(line.residuals) ** 2, 0))
    if misfit > MOST_MISFIT * size:
        return f"the settlement strays from the law by {100 * misfit / size:.1f} % of its range"
    return ""
