"""Faults, told from flaws by having an onset: the test of Willsky and Jones (1976).

A fault is a jump in one variable of the state. For each kind and each recent cycle, this carries
the error that a jump of size 1 would have left in the filter by now. Its match with the
innovations, summed over the cycles since, gives the odds for that fault, and its size.
"""

from typing import Literal, NamedTuple

import numpy as np

from models.process.estimation import state, tuning
from models.process.estimation.trace import Array

Kind = Literal["leak", "clog", "setting"]
KINDS: tuple[Kind, ...] = ("leak", "clog", "setting")
_CLOG = KINDS.index("clog")
_VARIABLES = [state.LEAK, state.CLOGGING, state.DECAY]
_LIKELY = np.array([tuning.LEAK_SIZE, tuning.CLOG_SIZE, tuning.SETTING_PER_H])


class Onset(NamedTuple):
    """The likeliest. Its size is negative if it is the end of a fault."""

    kind: Kind
    at_mm: float  # of all the pipe that the estimator has seen made
    log_odds: float
    jump: Array  # what the filter would have to add to its state, as the open cycles begin
    cake_mm: float  # that the likeliest clog would have taken, if that is suspected at all

    @property
    def is_sure(self) -> bool:
        """A small clog is much like a stretch of tighter cake, and once it is admitted nothing can
        disprove it. So it is left to the margin."""
        small = self.kind == "clog" and 0 <= self.cake_mm < tuning.SMALL_CLOG_MM
        return self.log_odds > tuning.SURE and not small


class Onsets:
    """Each column is one kind at one onset, scaled to its likely size."""

    def __init__(self) -> None:
        self.errors = np.zeros((state.SIZE, 0))
        self._at_mm, self._match, self._energy = np.zeros((3, 0))

    @property
    def table(self) -> Array:
        return np.vstack([self.errors, self._at_mm, self._match, self._energy])

    def carry_on(self, table: Array) -> None:
        self.errors, (self._at_mm, self._match, self._energy) = table[:-3], table[-3:]

    def cycle_began(self, at_mm: float, age_h: float) -> None:
        """Adds the faults that might begin just now, and drops the oldest."""
        jumps = np.zeros((state.SIZE, len(KINDS)))
        jumps[_VARIABLES, range(len(KINDS))] = _LIKELY
        jumps[state.LOG_ALPHA] = age_h * jumps[state.DECAY]  # so that α itself does not jump
        first, nothing = -tuning.ONSETS_KEPT * len(KINDS), np.zeros(len(KINDS))
        self.errors = np.hstack([self.errors, jumps])[:, first:]
        self._at_mm = np.append(self._at_mm, nothing + at_mm)[first:]
        self._match = np.append(self._match, nothing)[first:]
        self._energy = np.append(self._energy, nothing)[first:]

    def of_leaks(self, evidence: Array) -> Array:
        """While the pressure changes, the laws of α and β are too rough to show the other kinds."""
        leaks = np.resize([kind == "leak" for kind in KINDS], len(evidence))
        return np.where(leaks, evidence, 0.0)

    def cycles_closed(self, errors: Array, match: Array, energy: Array) -> None:
        self.errors, self._match, self._energy = errors, self._match + match, self._energy + energy

    def likeliest(self, x: Array, match: Array, energy: Array, cake_mm: Array) -> Onset:
        """With the evidence of the open cycles, and each column's error in the cake."""
        match, energy = self._match + match, self._energy + energy + 1
        # A fault can shrink by no more than there is of it.
        least = -np.resize(np.maximum(x[_VARIABLES], 0) / _LIKELY, len(match))
        size = np.maximum(match / energy, least)
        log_odds = size * match - (size**2 * energy + np.log(energy)) / 2
        best = int(log_odds.argmax())
        clog = _CLOG + len(KINDS) * int(log_odds[_CLOG :: len(KINDS)].argmax())
        taken_mm = -size[clog] * cake_mm[clog] * (log_odds[clog] > tuning.SUSPECTED)
        return Onset(
            KINDS[best % len(KINDS)],
            float(self._at_mm[best]),
            float(log_odds[best]),
            size[best] * self.errors[:, best],
            float(max(taken_mm, 0) if size[clog] > 0 else taken_mm),  # only its end gives any back
        )
