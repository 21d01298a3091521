"""A pace that is sound for any slurry, measured from this batch's first dwell and first moves.

It is the steady period of I6 equation 3, written in what can be measured: the sorptivity S, and the
water r that each volume of pipe costs. A move s takes an impulse of r²·s·(s + 2·l)/(2·S), where l
is the drains and the cake that is left standing. A sharp front needs all of that, and a cake that
consolidates needs less.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from controller.records import Pace
from models.machine import Machine
from models.process import darcy
from models.process.belief import Belief
from models.process.green_state import SOUND_MPA
from models.process.strokes import SEAL_MM
from models.recipe import Recipe

if TYPE_CHECKING:  # it needs numpy, and `plan` does not
    from controller.head.water import Cost, FirstDwell

# In times the recipe's β: the least and the most that is believed, and what is assumed at first.
# I6 Table 1 reaches 0.75, where the thesis assumes 0.3.
_WATER_MIN, _WATER_MAX, _WATER_ASSUMED = 0.5, 3.3, 2.5
_SORPTIVITY_ASSUMED = 1 / 3  # of the recipe's α·β
_MEASURED_MM = 100  # of pipe, whose water fixes the pace
_FIRST_CAKE_ERROR_MM = 0.5  # of water, by which the first moves' cost may be wrong
# The pace then slows by up to this for a wetter slurry. It never quickens for a drier one, since a
# pace that is too quick dries less too.
_WETTER_MAX = 1.3
_DRAINS_SD = 0.5  # by which the drains are taken to be tighter than their file says
AGEING_PER_H = 0.5  # by which ln α is taken to fall, since no clock can see it
_AGED_MAX = 2.2  # a charge is topped up before it has slowed so much
_MODEL_TRUST = 1.1  # a pace that is taken over from the model is this much slower
RASH = 1 / 3  # of the pace. Quicker moves leave mostly slurry, which has no friction to hold it
# The pause in the first ramp: at this pressure, while the recipe's mix would make this cake.
_GAUGING_MPA, _GAUGING_CAKE_MM, _GAUGING_S = 2.5, 3.0, 4.0


class Law(NamedTuple):
    """The values of I6 equation 3 that the moves are timed with just now."""

    alpha: float
    beta: float
    drain_mm: float


def law_of(belief: Belief, pressure_mpa: float, age_s: float) -> Law:
    """What has been learned, as it applies at this pressure and age of the charge."""
    alpha = belief.alpha.value * (max(pressure_mpa, 1) / 5) ** -belief.cake_exponent.value
    alpha *= math.exp(-max(belief.alpha_decay_per_h.value, 0) * age_s / 3600)
    return Law(alpha, belief.beta.value, belief.drain_mm.value)


def impulse_mpa_s(pace: Pace, travel_mm: float, age_s: float) -> float:
    """From the start of one move to the start of the next."""
    ageing = min(math.exp(AGEING_PER_H * max(age_s - pace.age_s, 0) / 3600), _AGED_MAX)
    alpha, beta = pace.sorptivity / pace.water_ratio, pace.water_ratio
    return ageing * darcy.exact_period_s(alpha, beta, 1, travel_mm, pace.path_mm)


def gauging_mpa(target_mpa: float) -> float:
    return min(_GAUGING_MPA, target_mpa / 2)


def gauging_s(law: Law, pressure_mpa: float) -> float:
    """The pause in the first ramp, which shows the flow through the bare drains."""
    alpha, beta, drain_mm = law
    pause_s = darcy.exact_period_s(alpha, beta, pressure_mpa, _GAUGING_CAKE_MM, drain_mm)
    return max(pause_s, _GAUGING_S)


def _weak_mm(path_mm: float, pressure_mpa: float) -> float:
    """The solids take up the pressure along the whole path, so its newest part is too weak."""
    return path_mm * SOUND_MPA / max(pressure_mpa - SOUND_MPA, SOUND_MPA)


class Pacer:
    def __init__(self, machine: Machine, recipe: Recipe, earlier: Pace | None) -> None:
        self._beta, self._step_mm = recipe.beta, machine.plate.step_mm
        self._first_mm = machine.plate.step_mm + machine.head.drain_mm
        # The drains are seldom both tighter than their file says and as blinded as it allows.
        head = machine.head
        tighter_mm = math.hypot(_DRAINS_SD * head.drain_sd_mm, head.drain_rise_mm)
        self._drain_mm = head.drain_mm + tighter_mm - head.drain_rise_mm
        self.margin_mm = machine.head.drain_rise_mm + SEAL_MM
        self.assumed = Pace(
            _SORPTIVITY_ASSUMED * recipe.alpha_at(recipe.pressure_mpa) * recipe.beta,
            _WATER_ASSUMED * recipe.beta,
            machine.head.drain_mm + self.margin_mm,
            recipe.pressure_mpa,
            age_s=0,
        )
        self.measured = earlier
        self.pace = earlier or self.assumed  # what the model last kept to, or else that
        self._by_model: Pace | None = None
        self._drains_mm2, self.wetter = math.inf, 1.0
        self._water_mm, self._advance_mm = 0.0, float(_MEASURED_MM if earlier else 0)

    @property
    def measuring(self) -> bool:
        return self._advance_mm < _MEASURED_MM

    def carry_on(self, measured: Pace, wetter: float, by_model: bool) -> None:
        """Or each run would take the last one's slowest pace for the batch's own."""
        self._by_model = self.pace if by_model else None
        self.measured, self.wetter = measured, wetter
        self._choose()

    def foresee(self, sorptivity: float, water_ratio: float, pressure_mpa: float) -> None:
        """For a forecast: as if it had measured such a slurry."""
        path_mm = self._path_mm(water_ratio, pressure_mpa)
        self.measured = Pace(sorptivity, water_ratio, path_mm, pressure_mpa, age_s=0)
        self._choose()

    def first_cake_mpa_s(self) -> float:
        """For the first move, with nothing yet known of the water."""
        bare = replace(self.pace, path_mm=0)
        return impulse_mpa_s(bare, self._first_mm, bare.age_s)

    def of(self, travel_mm: float, pressure_mpa: float, spare_mm: float = 0) -> Pace:
        """Under a lower pressure than the pace's own, more of the cake is still too weak. And
        however wide the drains, no water has a shorter path than through them."""
        pace, drain_mm = self.pace, self._drain_mm
        now_mm, then_mm = (
            _weak_mm(self._step_mm + drain_mm, mpa) for mpa in (pressure_mpa, pace.pressure_mpa)
        )
        path_mm = pace.path_mm + max(now_mm - then_mm, 0)
        # The path grows by the move's length in each dwell. This much of it starts out too short.
        weak_mm = _weak_mm(drain_mm, min(pressure_mpa, pace.pressure_mpa))
        under_mm = max(drain_mm + weak_mm + self.margin_mm - path_mm, 0)
        raised_mm = min(under_mm, travel_mm)
        path_mm += raised_mm * (under_mm - raised_mm / 2) / travel_mm
        return replace(pace, path_mm=path_mm + spare_mm)

    def first_dwell(self, dwell: "FirstDwell", pressure_mpa: float, age_s: float) -> None:
        self._drains_mm2 = dwell.drains_mm2
        self.measured = replace(
            self.assumed, sorptivity=dwell.sorptivity, pressure_mpa=pressure_mpa, age_s=age_s
        )
        self._choose()

    def measure(self, cost: "Cost", final: bool) -> None:
        """Takes the last move's water: as its dwell has shown it so far, or for good."""
        if not (pace := self.measured):
            return
        if self.measuring:
            water_mm, advance_mm = (
                self._water_mm + cost.water_mm,
                self._advance_mm + cost.advance_mm,
            )
            ratio = (
                water_mm + cost.error_mm + cost.noise_mm / 2 + _FIRST_CAKE_ERROR_MM
            ) / advance_mm
            # Within a dwell the wait can only shorten, or each error would lengthen it further.
            most = _WATER_MAX * self._beta if final else pace.water_ratio
            ratio = min(max(ratio, _WATER_MIN * self._beta), most)
            self.measured = replace(
                pace, water_ratio=ratio, path_mm=self._path_mm(ratio, pace.pressure_mpa)
            )
            if final:
                self._water_mm, self._advance_mm = water_mm, advance_mm
        elif final:
            wetter = cost.water_mm / cost.advance_mm / pace.water_ratio
            wetter = self.wetter + min(cost.advance_mm / _MEASURED_MM, 1) * (wetter - self.wetter)
            self.wetter = min(max(wetter, 1), _WETTER_MAX)
        self._choose()

    def stop_measuring(self) -> None:
        """Pipe that lacks water would only teach a quicker pace."""
        self._advance_mm = max(self._advance_mm, _MEASURED_MM)

    def follow_model(self, law: Law, margin_mm: float, pressure_mpa: float, age_s: float) -> None:
        """The model has earned its say, and may know of a slower charge or of tighter drains."""
        sorptivity = law.alpha * law.beta / _MODEL_TRUST
        self._by_model = Pace(sorptivity, law.beta, law.drain_mm + margin_mm, pressure_mpa, age_s)
        if not self.measured:
            self.measured, self._advance_mm = self._by_model, _MEASURED_MM
        self._choose()

    def forget_model(self) -> None:
        self._by_model = None
        self._choose()

    def _path_mm(self, ratio: float, pressure_mpa: float) -> float:
        """Drains d that are w wide act as d − w, and the first dwell shows d² − 2·d·w."""
        drain_mm = self._drain_mm
        acting_mm = (drain_mm + self._drains_mm2 / ratio**2 / drain_mm) / 2
        weak_mm = _weak_mm(self._step_mm + drain_mm, pressure_mpa)
        return max(min(acting_mm, drain_mm) + weak_mm, 0) + self.margin_mm

    def _choose(self) -> None:
        if pace := self.measured:  # a wetter slurry has more water to lose through the same cake
            sorptivity, ratio = self.wetter * pace.sorptivity, self.wetter * pace.water_ratio
            pace = replace(pace, sorptivity=sorptivity, water_ratio=ratio)
        self.pace = self._by_model or pace or self.assumed
