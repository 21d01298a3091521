"""How much cake to leave standing for what is not known, and what each part of it is for."""

import numpy as np

from models.process.estimation import model
from models.process.estimation.bank import Posterior
from models.process.estimation.hypotheses import CLOGGING, SETS
from models.process.estimation.model import LOG_DRAINS, LOG_FLOW_PATH, Array

CONFIDENCE_SD = (
    3.5  # one move in 4,000 would be wet, if the errors were normal and no seal were left
)

_BY_FLOW_SD, _BY_WATER_SD = 0.05, 0.08  # of the path's logarithm
_OVERLAP_SD, _OVERLAP_OF_RISE = 1.0, 0.3  # the most of each of two margins that they share
_USUAL_LEAP_MM = 0.4  # one σ; the filters' own spread covers leaps of this size
# More cake makes for longer leaps, so a margin that followed them all the way would run away.
_LEAP_MAX_MM = 2.0
_LEAP_SMOOTHING = 0.1  # each dwell's weight
_ERROR_PER_LEAP = 1.3  # since several leaps in a row often go the same way
# The share of a leak that may pass for water, one σ: so many times leak over water, and at most.
_LEAK_BLUR, _LEAK_BLUR_MAX = 1.8, 0.7
_MARGIN_KEPT = 0.97  # from one move to the next, at least
# At this σ a dwell would have to regrow the whole move. Less than all, so that spare cake can go.
_REGROWS_ALL_SD_MM, _REGROWTH_MAX = 3.0, 0.8
_HINTED_MM, _BELIEVED_MM = 3.0, 8.0  # the most that such a fault adds: at all, and by its weight
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_COS, _SIN = np.cos(_ANGLES), np.sin(_ANGLES)
_BLAMED = {
    "uncertain drain resistance": model.LOG_DRAIN,
    "an uneven charge": model.SCATTER,
    "a possible leak": model.LEAK,
}


class Leaps:
    """By how much each dwell revises the cake that the move before it left.

    Behind a sticking seal the piston moves in jerks that can fit a wrong cake well. The residuals
    do not show that, but the estimate leaps from one dwell to the next. The error that a leap
    brings outlasts it, so the margin that it brought may narrow only slowly.
    """

    def __init__(self) -> None:
        self._before_mm2 = self._mean_square_mm2 = _USUAL_LEAP_MM**2
        self._left_mm: float | None = None
        self._last_margin_mm = 0.0

    @property
    def variance_mm2(self) -> float:
        """Of the cake, beyond what the filters know of."""
        return _ERROR_PER_LEAP**2 * max(self._mean_square_mm2 - _USUAL_LEAP_MM**2, 0.0)

    @property
    def least_margin_mm(self) -> float:
        leaping = self._left_mm is not None and self.variance_mm2 > 0
        return _MARGIN_KEPT * self._last_margin_mm * leaping

    def dwell_began(self, left_mm: float, margin_mm: float) -> None:
        """`margin_mm` is the one that the move was made with."""
        self._left_mm, self._before_mm2 = left_mm, self._mean_square_mm2
        self._last_margin_mm = margin_mm

    def revised(self, left_mm: float) -> None:
        """The latest view of this dwell takes the place of any earlier one."""
        if self._left_mm is not None:
            leap_mm2 = min(abs(left_mm - self._left_mm), _LEAP_MAX_MM) ** 2
            change_mm2 = _LEAP_SMOOTHING * (leap_mm2 - self._before_mm2)
            self._mean_square_mm2 = self._before_mm2 + change_mm2

    def dwell_ended(self) -> None:
        self._left_mm = None


def least_regrowth_mm(travel_mm: float, cake_sd_mm: float, early: bool) -> float:
    """The cake that a dwell must grow, however much seems to be standing.

    After the `early` moves, a wide σ means a sticking seal or a coarse sensor. The estimate then
    leaps about, and one leap must not use up the cake.
    """
    share = 0.0 if early else min((cake_sd_mm / _REGROWS_ALL_SD_MM) ** 2, _REGROWTH_MAX)
    return max(min(cake_sd_mm, travel_mm) / 2, share * travel_mm)


def hidden_leak(leak: float, usual_leak: float, water: float) -> float:
    """The leak that may be passing for water, one σ. All are in mm for each MPa·s.

    The more of the creep a leak is, as on a slow mix, the harder it is to tell from the water. And
    a leak does not mend itself, so what it seems to have lost is passing for water too.
    """
    return min(_LEAK_BLUR * leak / water, _LEAK_BLUR_MAX) * leak + max(usual_leak - leak, 0.0)


def reach_sd(posterior: Posterior, confidence_sd: float = CONFIDENCE_SD) -> Array:
    """How far out each hypothesis is still as likely as a certain one is at `confidence_sd`.

    It is NaN for a hypothesis that is nowhere so likely.
    """
    squares = confidence_sd**2 + 2 * np.log(posterior.weights + 1e-300)
    return np.sqrt(np.where(squares > 0, squares, np.nan))


def share_by_water(path_sd: float) -> float:
    """The flow fixes the path well or not at all, and then only the water balance is left."""
    return min(max((path_sd - _BY_FLOW_SD) / (_BY_WATER_SD - _BY_FLOW_SD), 0.0), 1.0)


def overlap_mm(cake_sd_mm: float, rise_mm: float) -> float:
    """The worst blinding and the worst of all else seldom come together, so their margins may
    overlap by this much."""
    return min(_OVERLAP_SD * cake_sd_mm, _OVERLAP_OF_RISE * rise_mm)


def shortfall_mm(posterior: Posterior, cake_mm: float, more_sd_mm: float, by_water: float) -> float:
    """By how much the flow path must grow for there to be `cake_mm` of cake, in the worst of the
    credible cases. Neither path nor drains is normal, so that case is looked for on a circle.

    A path that is reckoned `by_water` has a normal logarithm, and one that is read from the flow
    has a normal reciprocal.
    `more_sd_mm` is an error of the path that the filters know nothing of.
    """
    mean, covariance = posterior.mean, posterior.covariance
    path_mm, reach = np.exp(mean[:, LOG_FLOW_PATH]), reach_sd(posterior)
    path_variance = covariance[:, LOG_FLOW_PATH, LOG_FLOW_PATH] + (more_sd_mm / path_mm) ** 2
    path_sd = np.sqrt(np.abs(path_variance))
    with_path = covariance[:, LOG_FLOW_PATH, LOG_DRAINS] / path_sd
    apart = np.sqrt(np.abs(covariance[:, LOG_DRAINS, LOG_DRAINS] - with_path**2))
    drains = (reach * with_path)[:, None] * _COS + (reach * apart)[:, None] * _SIN
    needed_mm = np.exp(mean[:, LOG_DRAINS, None] + drains) + cake_mm
    error = (reach * path_sd)[:, None] * _COS
    with np.errstate(over="ignore", invalid="ignore"):  # a fault's filter may have lost all hold
        needed_mm *= by_water * np.exp(-error) + (1 - by_water) * (1 - error)
    short_mm = needed_mm.max(1) - path_mm
    # A charge that is free to set, or a clog to grow, would ask for cake faster than it forms.
    for fault in (SETS, CLOGGING):
        most_mm = _HINTED_MM + _BELIEVED_MM * posterior.weights[fault]
        if short_mm[fault] > (capped_mm := np.fmax.reduce(short_mm[:fault]) + most_mm):
            short_mm[fault] = capped_mm
    return float(np.nanmax(short_mm))


def variances_mm2(posterior: Posterior) -> dict[str, float]:
    """How much of the cake's variance would go if each cause were known, taken in turn."""
    mean, covariance = posterior.mean[posterior.lead], posterior.covariance[posterior.lead]
    cake = np.zeros(model.OUTPUTS)
    cake[[LOG_FLOW_PATH, LOG_DRAINS]] = np.exp(mean[[LOG_FLOW_PATH, LOG_DRAINS]]) * (1, -1)
    whole = float(cake @ covariance @ cake)
    parts = {}
    for cause, index in _BLAMED.items():
        shared = covariance[index] / np.sqrt(abs(covariance[index, index]) + 1e-30)
        parts[cause] = float(cake @ shared) ** 2
        covariance = covariance - shared[:, None] * shared
    return parts | {"piston sensor noise": max(whole - sum(parts.values()), 0.0)}
