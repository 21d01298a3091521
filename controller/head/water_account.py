"""Whether each stretch of pipe has cost the water that this batch's pipe usually does.

A batch's water changes with the pressure, and slowly as a charge separates. Strokes that outrun the
cake cut it more quickly, under any physics, and a leak seems to add to it.
"""

import math

from controller.head.water import Cost
from controller.records import Pace, WaterSoFar

# Of pipe: before there is a usual ratio, over which that follows the batch, and until it settles.
_KNOWN_MM, _USUAL_MM, _SETTLED_MM = 25, 70, 130
_SEPARATES = 0.4  # the most by which its logarithm may fall over a whole charge
# Of the usual water: what a move lacks beyond this is added up. A sharp front's water does not
# depend on the pace, as a soft cake's does. A charge's first pipe is formed from a thick cake, or
# from the last charge's, and may differ more.
_LACK_IF_SHARP, _LACK_ALLOWED, _LACK_AT_FIRST = 0.02, 0.045, 0.15
_LACK_MAX_MM = 4  # of pipe, whose water is lacking in all
_BETA_EXPONENT = 0.25  # by I6 Table 1, a lower pressure expels up to so much less
# So much more than the usual water, in so many moves running, is a leak.
_EXCESS, _EXCESS_AT_FIRST, _EXCESS_MOVES = 0.25, 0.7, 2


class WaterAccount:
    def __init__(self, charge_mm: float, earlier: Pace | None) -> None:
        self._charge_mm = charge_mm
        self.usual_ratio = earlier.usual_ratio if earlier else None
        self._mean_ratio = self.usual_ratio or 0.0  # which the usual one follows down only slowly
        self._usual_mpa = earlier.pressure_mpa if earlier else 0
        self._known_mm = float(_KNOWN_MM) if self.usual_ratio else 0.0
        self._least_ratio = 0.0  # that can become usual before it has settled
        self._lack_mm = 0.0  # of water
        self._excess_moves = 0
        self.lacking_mm = 0.0  # of pipe, since the water began to fall short
        self.separation_per_mm = math.inf  # of this batch, where the model has shown it
        self.lacks = self.leaks = False

    @property
    def is_usual(self) -> bool:
        return not (self.lacks or self._excess_moves)

    @property
    def _settled(self) -> bool:
        return self._known_mm >= _SETTLED_MM

    @property
    def so_far(self) -> WaterSoFar:
        separation = self.separation_per_mm if self.separation_per_mm < math.inf else None
        usual = self._known_mm, self._mean_ratio, self._usual_mpa
        return WaterSoFar(*usual, self._lack_mm, self.lacking_mm, separation, self.leaks)

    def carry_on(self, so_far: WaterSoFar) -> None:
        if self.usual_ratio:
            self._known_mm, self._mean_ratio = so_far.known_mm, so_far.mean_ratio
        self._usual_mpa, self.leaks = so_far.usual_mpa, so_far.leaks
        self._lack_mm, self.lacking_mm = so_far.lack_mm, so_far.lacking_mm
        if so_far.separation_per_mm is not None:
            self.separation_per_mm = so_far.separation_per_mm

    def begin_again(self) -> None:
        """With a new charge, or at a new pace. The mix is the same, so the water cannot fall far:
        a cake that has run out by now must not set the new standard."""
        self._least_ratio = (1 - _LACK_AT_FIRST) * (self.usual_ratio or 0)
        self._known_mm, self._lack_mm, self.lacks = min(self._known_mm, _KNOWN_MM), 0.0, False

    def book(self, cost: Cost) -> float:
        """Gives the leak that this has shown to have opened, in mm for each MPa·s, or zero."""
        self._usual_mpa = max(self._usual_mpa, cost.pressure_mpa)
        lower = (cost.pressure_mpa / self._usual_mpa) ** _BETA_EXPONENT
        usual_mm = (self.usual_ratio or 0) * cost.advance_mm
        if self._known_mm >= _KNOWN_MM:
            self._watch_for_lack(cost, lower * usual_mm)
            excess = _EXCESS if self._settled else _EXCESS_AT_FIRST
            too_much = cost.water_mm - cost.error_mm - cost.noise_mm > (1 + excess) * usual_mm
            self._excess_moves = self._excess_moves + 1 if too_much else 0
        if self._excess_moves == _EXCESS_MOVES:
            self._excess_moves, self.leaks = 0, True
            return (cost.water_mm - usual_mm) / cost.impulse_mpa_s
        if self.is_usual:
            more_mm = cost.water_mm - self._mean_ratio * cost.advance_mm
            self._follow(cost.advance_mm, more_mm, (1 - lower) * usual_mm)
        return 0

    def _follow(self, advance_mm: float, more_mm: float, explained_mm: float) -> None:
        """A lower pressure explains up to `explained_mm` less water, which is no news."""
        usual, settled = self.usual_ratio or 0, self._settled
        if self._known_mm >= _KNOWN_MM:  # a high reading would set a standard that is hard to leave
            more_mm = min(more_mm, _LACK_AT_FIRST * usual * advance_mm)
        self._known_mm += advance_mm
        more_mm -= min(max(more_mm, -explained_mm), 0)
        self._mean_ratio += more_mm / max(min(self._known_mm, _USUAL_MM), advance_mm)
        per_mm = min(_SEPARATES * (1 + usual) / self._charge_mm, self.separation_per_mm)
        least = usual * math.exp(-per_mm * advance_mm) if settled else self._least_ratio
        self.usual_ratio = max(self._mean_ratio, least)

    def _watch_for_lack(self, cost: Cost, usual_mm: float) -> None:
        """Page's cumulative sum. It is capped, so that it ends soon after the lack does."""
        allowed = _LACK_IF_SHARP if self.separation_per_mm < math.inf else _LACK_ALLOWED
        allowed = allowed if self._settled else _LACK_AT_FIRST
        doubt_mm = cost.error_mm + cost.noise_mm * cost.advance_mm / min(self._known_mm, _USUAL_MM)
        most_mm = usual_mm * _LACK_MAX_MM / cost.advance_mm + cost.noise_mm
        # If all of a move's water has left, the cake has not shrunk, whatever has slowed the flow.
        lack_mm = (1 - allowed) * usual_mm - cost.water_mm - max(doubt_mm, cost.stored_mm)
        self._lack_mm = min(max(self._lack_mm + lack_mm, 0), 2 * most_mm)
        self.lacking_mm = self.lacking_mm + cost.advance_mm if self._lack_mm else 0.0
        self.lacks = self._lack_mm > most_mm or (self.lacks and self._lack_mm > 0)
