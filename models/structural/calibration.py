"""Fits the softening law to a measured curve, and says how well the data fix each constant."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from models.errors import InputError
from models.structural import beam, hinge, measured, notch, ring
from models.structural.materials import Softening
from models.structural.search import Array, not_converged
from models.structural.shapes import Pipe, Section

# For a law: the load and the measured displacement, from the first crack on
Specimen = Callable[[Softening], tuple[Array, Array]]
Verdict = Literal["held", "well", "loosely", "not fixed"]

_QUANTITIES = Softening.quantities()
# Steps of about 1 % in the opening, so that a ring's snap is not smeared
_CURVE_POINTS = 1000
_STARTS = [(w0_mm, p) for w0_mm in (0.01, 0.04, 0.15, 0.6, 2.5) for p in (0.35, 0.8, 1.8)]
# Measured laws have p of up to about 1. Simulated beams that harden briefly are fitted with 2.7 up.
_STEEPEST_P = 2.5
_TRIAL = Softening(4, 30_000, 0.1, 1)
# E of the stiffest ordinary concrete, and of any cement
STIFF_MPA = 45_000
_STIFFEST_MPA = 70_000


@dataclass(frozen=True)
class Constant:
    value: float
    low: float  # the 95 % interval, cut to the model's range
    high: float
    fixed: Verdict


@dataclass(frozen=True)
class Calibration:
    law: Softening
    constants: dict[str, Constant]
    slack_mm: float
    misfit: float  # root mean square, as a share of the peak load
    trade_off: tuple[str, str, float] | None  # the two constants that correlate most
    past_peak: bool
    displacement_mm: Array
    measured_n: Array
    fitted_n: Array
    stuck_n: float = 0  # the load up to which the gauge stuck, and the curve was left out

    @property
    def doubts(self) -> list[str]:
        """Why these constants are not credible for a hardened cement. Empty if they are."""
        ft_mpa, e_mpa = self.law.ft_mpa, self.law.e_mpa
        checks = (
            (
                8000 <= e_mpa <= _STIFFEST_MPA,
                f"E is {e_mpa:.0f} MPa, where a cement has 8000 to {_STIFFEST_MPA}",
            ),
            (ft_mpa <= 15, f"ft is {ft_mpa:.3g} MPa, where a cement has up to 15"),
            (
                4e-5 <= ft_mpa / e_mpa <= 5e-4,
                f"ft/E is {100 * ft_mpa / e_mpa:.2g} %, where a cement cracks at 0.004 to 0.05 %",
            ),
            (
                self.law.p <= _STEEPEST_P or self.constants["p"].fixed == "held",
                f"p is {self.law.p:.2g}, a crack that keeps its strength as it opens, which is how "
                "a material that hardens looks to this law (see `extruder strength hardening`)",
            ),
            (self.constants["ft_mpa"].fixed != "not fixed", "the data do not fix ft"),
            (
                not any(self._is_least(name) for name in ("w0_mm", "p")),
                "the crack's stress drops and then holds, as with many steel fibres, and ft was "
                "bent to suit a law that cannot do that",
            ),
            (self.misfit <= 0.04, f"the fit misses by {100 * self.misfit:.1f} % of the peak load"),
        )
        return [doubt for is_credible, doubt in checks if not is_credible]

    def _is_least(self, name: str) -> bool:
        constant = self.constants[name]
        return constant.fixed != "held" and constant.value < 1.02 * _QUANTITIES[name].low


def _openings_mm(law: Softening, depth_mm: float) -> Array:
    return beam.openings_mm(law, depth_mm, hinge.WIDEST_PER_DEPTH * depth_mm, _CURVE_POINTS)


def bent_beam(
    section: Section,
    span_mm: float,
    *,
    notch_mm: float = 0,
    four_point: bool = False,
    cmod: bool = False,
) -> Specimen:
    """One load at mid-span or two at the third points, with the deflection at mid-span or the CMOD.

    The hinge is the section above the notch. Without a notch, one load gives I3 eq 20-22.
    """
    section.check_span(span_mm)
    above, depth_mm = notch.ligament(section, notch_mm), section.depth_mm
    arm_mm, depth_per_span = (span_mm / 3, 0) if four_point else (span_mm / 2, depth_mm / span_mm)
    if cmod:
        elastic_mm = notch.mouth_mm(section, notch_mm, depth_per_span)
    else:
        elastic_mm = (3 * span_mm**2 - 4 * arm_mm**2) / (12 * depth_mm)
        elastic_mm += notch.rotation_rad(section, notch_mm, depth_per_span) * span_mm / 4

    def response(law: Softening) -> tuple[Array, Array]:
        states = beam.states(law, above, _openings_mm(law, above.depth_mm))
        turn = states.rotation_rad - states.rotation_rad[0]
        cracked_mm = states.opening_mm + notch_mm * turn if cmod else span_mm / 4 * turn
        strain = states.moment_nmm / (section.modulus_mm3 * law.e_mpa)
        return 2 * states.moment_nmm / arm_mm, elastic_mm * strain + cracked_mm

    return response


def crushed_ring(pipe: Pipe, length_mm: float) -> Specimen:
    """A line load, with the shortening of the vertical diameter."""

    def response(law: Softening) -> tuple[Array, Array]:
        states = ring.states(law, pipe, length_mm, _openings_mm(law, pipe.wall_mm))
        return states.load_n, states.deflection_mm

    return response


def _modulus_mpa(specimen: Specimen, mm_per_n: float) -> float:
    load_n, moved_mm = specimen(_TRIAL)
    return float(_TRIAL.e_mpa * moved_mm[0] / load_n[0] / mm_per_n)


class _Problem:
    """The unknowns are the logarithms of the free constants, then the gauge's zero."""

    def __init__(self, specimen: Specimen, x: Array, y: Array, held: Mapping[str, float]) -> None:
        self.specimen, self.x, self.y, self.held = specimen, x, y, held
        self.free = [name for name in _QUANTITIES if name not in held]
        self.low = np.array([math.log(_QUANTITIES[name].low) for name in self.free] + [-np.inf])
        self.high = np.array([math.log(_QUANTITIES[name].high) for name in self.free] + [np.inf])
        self.scale_mm = float(x[y.argmax()] - x[0]) or float(np.ptp(x))

    def law(self, unknowns: Array) -> Softening:
        inside = np.clip(unknowns, self.low + 1e-12, self.high - 1e-12)[:-1]
        return Softening(**self.held, **dict(zip(self.free, np.exp(inside).tolist(), strict=True)))

    def _model(self, unknowns: Array, *shifts: float) -> list[Array]:
        """The load at each measured displacement, made larger by each share in `shifts`."""
        load_n, moved_mm = self.specimen(self.law(unknowns))
        # Under a growing displacement, a curve that snaps back drops straight down.
        furthest_mm = np.maximum.accumulate(moved_mm)
        zeroed = self.x - unknowns[-1] * self.scale_mm
        return [
            np.where(
                x < moved_mm[0], x * load_n[0] / moved_mm[0], np.interp(x, furthest_mm, load_n)
            )
            for x in (zeroed * (1 + shift) for shift in shifts)
        ]

    def load_n(self, unknowns: Array) -> Array:
        """At a sudden drop, any load from its top to its foot is on the curve."""
        before, at, after = self._model(unknowns, -0.005, 0, 0.005)
        return np.where(before - after > 0.02 * self.y.max(), np.clip(self.y, after, before), at)

    def jacobian(self, unknowns: Array) -> Array:
        """By wide steps, to span the curve's chords. A point beside a drop has no honest slope."""
        steps = 0.005 * np.eye(unknowns.size)
        slopes = [
            (self.residuals(unknowns + h) - self.residuals(unknowns - h)) / 0.01 for h in steps
        ]
        before, after = self._model(unknowns, -0.02, 0.02)
        smooth: NDArray[np.bool_] = before - after < 0.05 * self.y.max()
        return np.column_stack(slopes)[smooth]

    def residuals(self, unknowns: Array) -> Array:
        try:
            misses: Array = (self.load_n(unknowns) - self.y) / self.y.max()
        except InputError:  # a step to constants that are no cement's: the solver backs off
            return np.full_like(self.y, 10)
        return misses

    def starts(self) -> list[Array]:
        """E and the zero from the rising line, ft from the peak, and a spread of w0 and p."""
        mm_per_n, _, zero_mm = measured.slope(self.x, self.y, 0.6)
        zero, load_n = zero_mm / self.scale_mm, self.specimen(_TRIAL)[0]
        guess = {
            "ft_mpa": _TRIAL.ft_mpa * self.y.max() / load_n.max(),
            "e_mpa": _modulus_mpa(self.specimen, mm_per_n),
        }
        self._check_scale(guess)
        guesses = [guess | {"w0_mm": w0_mm, "p": p} for w0_mm, p in _STARTS]
        starts = np.unique(
            [[math.log(g[name]) for name in self.free] + [zero] for g in guesses], axis=0
        )
        return sorted(starts, key=lambda start: float(np.square(self.residuals(start)).sum()))[:4]

    @staticmethod
    def _check_scale(guess: Mapping[str, float]) -> None:
        try:
            Softening(guess["ft_mpa"], guess["e_mpa"], 0.1, 1)
        except InputError:
            raise InputError(
                f"this curve implies ft of about {guess['ft_mpa']:.3g} MPa and E of about "
                f"{guess['e_mpa']:.3g} MPa, which is no cement",
                "Check the specimen's sizes, the units of load and deflection, and that the "
                "deflection is the specimen's own and not the machine's travel. A curve that "
                "hardens after cracking needs `extruder strength hardening`.",
            ) from None


def _covariance(jacobian: Array, residuals: Array) -> Array:
    """Neighbouring residuals of a test curve are alike, so they count as fewer than they are."""
    squares = float(residuals @ residuals)
    alike = float(np.clip(residuals[1:] @ residuals[:-1] / (squares or 1), 0, 0.999))
    points_per_sample = min((1 + alike) / (1 - alike), residuals.size / 2)
    # No load cell is better than a thousandth of the peak, however smooth the record.
    variance = max(squares / (residuals.size - jacobian.shape[1]), 1e-6) * points_per_sample
    # The ridge stands in for what the data do not fix at all.
    information = jacobian.T @ jacobian / variance + 1e-4 * np.eye(jacobian.shape[1])
    return np.linalg.inv(information).astype(float)


def _constant(name: str, value: float, log_sd: float, rival: float) -> Constant:
    """`rival` is how far off, in logarithms, another fit lies that is as good."""
    quantity, factor = _QUANTITIES[name], math.exp(max(2 * log_sd, rival))
    at_limit = not quantity.low * 1.02 < value < quantity.high / 1.02
    fixed: Verdict = (
        "not fixed" if at_limit or factor > 2 else "loosely" if factor > 1.1 else "well"
    )
    low, high = max(value / factor, quantity.low), min(value * factor, quantity.high)
    return Constant(value, low, high, fixed)


def calibrate(
    specimen: Specimen, displacement_mm: Array, load_n: Array, held: Mapping[str, float]
) -> Calibration:
    """`held` gives the constants that are known, by their names in `Softening`."""
    for name, value in held.items():
        _QUANTITIES[name].check(value)
    x, y = measured.loading(displacement_mm, load_n)
    first_mpa = _modulus_mpa(specimen, measured.start_mm_per_n(x, y))
    is_possible = first_mpa <= (2 * held["e_mpa"] if "e_mpa" in held else _STIFFEST_MPA)
    # A stiff start that a cement could have may be the real one, if the curve then hardens.
    is_odd = first_mpa > STIFF_MPA and x[y.argmax()] - x[0] < 0.1 * np.ptp(x)
    if is_odd or not is_possible:
        fit = _past_the_kink(specimen, displacement_mm, load_n, held)
        # A wrong size or unit would stiffen the rest as much as the start.
        if fit and not fit.doubts and first_mpa > 2 * fit.law.e_mpa:
            return fit
    if is_possible:
        return _whole(specimen, displacement_mm, load_n, held)
    with suppress(InputError):
        fit = _whole(specimen, displacement_mm, load_n, held)
        if fit.law.e_mpa > _STIFFEST_MPA or "e_mpa" in held:
            return fit
    raise InputError(
        "the gauge moves so little at the start that no cement is as stiff",
        "Check the specimen's sizes and the units. If the gauge stuck at first, leave that part "
        "out with --lines, and give --e from another test.",
    )


def _past_the_kink(
    specimen: Specimen, displacement_mm: Array, load_n: Array, held: Mapping[str, float]
) -> Calibration | None:
    """A gauge that sticks makes a stiff start and a kink, which would pass for a first crack."""
    stuck_n = measured.kink_n(*measured.loading(displacement_mm, load_n))
    share = stuck_n / load_n.max()
    if share > 0.55 and "e_mpa" not in held:  # too little of the elastic line is left
        return None
    try:
        fit = _fit(specimen, *measured.loading(displacement_mm, load_n, share), held)
    except InputError:
        return None
    return replace(fit, stuck_n=stuck_n)


def _whole(
    specimen: Specimen, displacement_mm: Array, load_n: Array, held: Mapping[str, float]
) -> Calibration:
    x, y = measured.loading(displacement_mm, load_n)
    rise = measured.hardened(displacement_mm, load_n)
    try:
        fit = _from_first_slope(specimen, _fit(specimen, x, y, held))
    except InputError:
        if rise is None:
            raise
        raise _hardens() from None
    if rise:
        misses_n = (fit.fitted_n - y)[x <= rise.end_mm]
        # A crack that fibres hold gains load too, but never over three times in a beam.
        allowed = 0.02 if fit.past_peak and rise.gain < 3 else 0.005
        if np.mean(misses_n**2) > 1.2 * rise.misfit_n**2 + (allowed * y.max()) ** 2:
            raise _hardens()
    return fit


def _hardens() -> InputError:
    return InputError(
        "this curve hardens after cracking, further than one softening crack can",
        "Use the strain-hardening model, `extruder strength hardening`, or for a beam with bars "
        "`extruder strength reinforced`. If instead the gauge stuck at first, leave that part out "
        "with --lines.",
    )


def _from_first_slope(specimen: Specimen, fit: Calibration) -> Calibration:
    """A real crack does not follow the law exactly, and a free E would be bent to make up for it.

    A notch cracks sooner than the hinge does, which lowers E. A straighter softening raises it.
    """
    x, y = fit.displacement_mm, fit.measured_n
    if fit.constants["e_mpa"].fixed == "held":
        return fit
    try:
        first = measured.slope(x, y, 0.4)
        e_mpa, error = _modulus_mpa(specimen, first.mm_per_n), first.error
        if e_mpa < fit.law.e_mpa * (1.03 + 4 * error):
            # Bedding in softens the start, and a coarse record may have cracked by its third row.
            bedded = int((y > 0.2 * y.max()).argmax())
            mm_per_n, error, _ = min(first, measured.slope(x[bedded:], y[bedded:], 0.5))
            e_mpa = _modulus_mpa(specimen, mm_per_n)
            if y[2] > 0.5 * y.max() or e_mpa * (1.08 + 2 * error) > fit.law.e_mpa:
                return fit
    except InputError:  # so short a stretch may be all noise
        return fit
    held = {name: each.value for name, each in fit.constants.items() if each.fixed == "held"}
    modulus = _constant("e_mpa", _QUANTITIES["e_mpa"].check(e_mpa), error, 0.05)
    fit = _fit(specimen, x, y, held | {"e_mpa": e_mpa})
    return replace(fit, constants=fit.constants | {"e_mpa": modulus})


def _fit(specimen: Specimen, x: Array, y: Array, held: Mapping[str, float]) -> Calibration:
    problem = _Problem(specimen, x, y, held)
    bounds = problem.low, problem.high
    tries = [
        least_squares(problem.residuals, start, bounds=bounds, max_nfev=60, ftol=1e-6)
        for start in problem.starts()
    ]
    settled = [each for each in tries if each.success]
    if not settled:
        raise not_converged()
    best = min(settled, key=lambda each: each.cost)
    misfit = float(np.sqrt(np.mean(best.fun**2)))
    if misfit > 0.1:
        raise InputError(
            f"the model cannot follow this curve: the best fit misses by {misfit:.0%} of the peak",
            "Check the specimen's sizes and any held constant. It needs one crack that softens.",
        )
    covariance = _covariance(problem.jacobian(best.x), best.fun)
    sd = np.sqrt(np.diag(covariance))
    as_good = [each.x for each in tries if each.cost <= best.cost * (1 + 4 / x.size)]
    rivals = np.abs(np.array(as_good) - best.x).max(axis=0)
    law = problem.law(best.x)
    constants = {name: Constant(value, value, value, "held") for name, value in vars(law).items()}
    for at, name in enumerate(problem.free):
        constants[name] = _constant(name, getattr(law, name), sd[at], rivals[at])
    return Calibration(
        law,
        constants,
        float(best.x[-1] * problem.scale_mm),
        misfit,
        _trade_off(problem.free, covariance / np.outer(sd, sd)),
        bool(y[-3:].mean() < 0.9 * y.max()),
        x,
        y,
        problem.load_n(best.x),
    )


def _trade_off(names: list[str], correlation: Array) -> tuple[str, str, float] | None:
    pairs = [
        (a, b, float(correlation[i, j]))
        for i, a in enumerate(names)
        for j, b in enumerate(names[:i])
    ]
    return max(pairs, key=lambda pair: abs(pair[2]), default=None)
