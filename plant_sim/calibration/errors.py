"""How far a log may lie from a model that is not the machine, learned from the residuals.

The residuals come in groups, such as cycles. Within one their covariance is a sum of parts, each
with a size to be learned. Groups that are alike share their errors, so they count as only a few.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from plant_sim.calibration.signals import Array

_WIDEST = 32  # a larger group is split
_ALIKE_COUNT_AS = 4
_TAILS = 6.0  # Student's degrees of freedom: a cycle with a spike or a slip has little say
_USUAL_WEIGHT = 1.0  # of a part's usual size, in residuals


class Part(NamedTuple):
    """`each`: apart for each residual. `shared`: one draw for a group. `noise`: the sensor's."""

    kind: Literal["each", "shared", "noise"]
    usual: float  # its size, before any is learned
    of: Array  # what it is in proportion to
    before: Array | None = None  # for a difference of two readings, the same of the earlier one


class Errors:
    def __init__(
        self, parts: Mapping[str, Part], groups: Sequence[Hashable], kinds: Sequence[Hashable]
    ) -> None:
        """For each residual: its group, and the kind of that. A group's are consecutive."""
        rows: list[list[int]] = []
        for index, group in enumerate(groups):
            if not rows or group != groups[index - 1] or len(rows[-1]) == _WIDEST:
                rows.append([])
            rows[-1].append(index)
        width = max(map(len, rows))
        self._index = np.array([row + [-1] * (width - len(row)) for row in rows])
        self._there = self._index >= 0
        alike = Counter(kinds[row[0]] for row in rows)
        self._repeats = np.array([max(alike[kinds[row[0]]] / _ALIKE_COUNT_AS, 1) for row in rows])
        self.count = float(
            self._there.sum(axis=1) @ (1 / self._repeats)
        )  # of independent residuals
        self._names = list(parts)
        self._shapes = np.array([self._shape(part) for part in parts.values()])
        self._is_noise = np.array([part.kind == "noise" for part in parts.values()])
        self._padding = np.eye(width) * ~self._there[:, None]
        self._usual = np.array([part.usual**2 for part in parts.values()])
        self._variances = self._usual.copy()
        self._whitener = self._padding
        self.sums = np.zeros((0, len(groups)))  # of residuals, each over its σ: also to be fitted
        self.deviance = 0.0  # −2 ln likelihood

    @property
    def sizes(self) -> dict[str, float]:
        return dict(zip(self._names, np.sqrt(self._variances).tolist(), strict=True))

    def _grouped(self, values: Array) -> Array:
        grouped: Array = values[self._index]
        grouped[~self._there] = 0.0
        return grouped

    def _shape(self, part: Part) -> Array:
        of, width = self._grouped(part.of), self._index.shape[1]
        if part.kind == "shared":
            return of[:, :, None] * of[:, None, :]
        shape = np.eye(width) * of[:, None] ** 2
        if part.before is not None:
            before = self._grouped(part.before)[:, :, None]
            link = -np.eye(width, k=-1) * before * np.roll(of, 1, axis=1)[:, :, None]
            shape += np.eye(width) * before**2 + link + link.transpose(0, 2, 1)
        return shape

    def learn(self, residuals: Array, rounds: int = 6) -> None:
        """Maximum likelihood, by Fellner and Schall's fixed point."""
        grouped, counts = self._grouped(residuals)[:, :, None], self._there.sum(axis=1)
        say = 1 / self._repeats[:, None, None]
        for _ in range(rounds):
            covariance = np.tensordot(self._variances, self._shapes, 1) + self._padding
            inverse = np.linalg.inv(covariance)
            pulls = inverse @ grouped
            squares = (pulls * grouped).sum(axis=(1, 2))
            weights = (_TAILS + counts) / (_TAILS + squares)
            seen = np.tensordot(self._shapes, say * weights[:, None, None] * pulls * pulls.mT, 3)
            expected = np.tensordot(self._shapes, say * inverse, 3)
            variances = self._variances
            self._variances = (variances**2 * seen + _USUAL_WEIGHT * self._usual) / (
                variances * expected + _USUAL_WEIGHT
            )
        tails = (_TAILS + counts) * np.log1p(squares / _TAILS)
        self.deviance = float((np.linalg.slogdet(covariance)[1] + tails) @ say.ravel())
        repeats = np.where(self._is_noise[:, None], 1.0, self._repeats)
        covariance = np.einsum("k,kg,kgij->gij", self._variances, repeats, self._shapes)
        root = np.linalg.cholesky(covariance + self._padding)
        self._whitener = np.linalg.inv(root) * np.sqrt(np.minimum(weights, 1.0))[:, None, None]

    def whitened(self, values: Array) -> Array:
        """Residuals, or columns of them, made independent and of unit variance."""
        grouped = self._grouped(values.reshape(len(values), -1))
        white: Array = (self._whitener @ grouped)[self._there]
        return np.concatenate((white.reshape(values.shape), self.sums @ values))
