"""Which runs or pipes a question is about."""

from dataclasses import dataclass
from datetime import datetime

from controller.history.encoding import SIMULATED, WATCHED
from controller.history.labels import folded

Clause = tuple[str, list[object]]
# Of a pipe: whoever was at the machine at its cut, or else the run's.
OPERATOR = "coalesce(nullif(cut_by, ''), run_details.operator)"


@dataclass(frozen=True, slots=True)
class Filter:
    """What is None lets everything through. Labels match as `folded` has them."""

    since: datetime | None = None
    until: datetime | None = None  # and not at
    run: int | None = None
    recipe: str | None = None
    lot: str | None = None
    outcome: str | None = None
    simulated: bool | None = None
    operator: str | None = None
    watched: bool | None = None

    def on_time(self, column: str, run_id: str = "run_id") -> Clause:
        """With the kind of run, for any table that has a time and a run's id."""
        simulated = f"(SELECT id FROM runs WHERE source = '{SIMULATED}')"
        watched = f"(SELECT id FROM runs WHERE source LIKE '{WATCHED}%')"
        return _all(
            (f"(coalesce({run_id}, 0) IN {simulated}) = ?", self.simulated),
            (f"(coalesce({run_id}, 0) IN {watched}) = ?", self.watched),
            (f"{column} >= ?", self.since and self.since.timestamp()),
            (f"{column} < ?", self.until and self.until.timestamp()),
        )

    def on_runs(self) -> Clause:
        """For `runs` joined with `run_details`. The recipe and outcome are left to the caller."""
        had_a_hand = (
            "? IN (SELECT folded(run_details.operator)"
            f" UNION ALL SELECT folded({OPERATOR}) FROM pipes WHERE pipes.run_id = runs.id)"
        )
        operator = _all((had_a_hand, self.operator and folded(self.operator)))
        return _both(self.on_time("run_details.unix_s"), _both(self._on_labels(), operator))

    def on_pipes(self) -> Clause:
        """For `pipes` joined with `run_details`."""
        own = _all(
            ("folded(recipe) = ?", self.recipe and folded(self.recipe)),
            (f"folded({OPERATOR}) = ?", self.operator and folded(self.operator)),
        )
        return _both(self.on_time("pipes.unix_s", "pipes.run_id"), _both(self._on_labels(), own))

    def _on_labels(self) -> Clause:
        return _all(
            ("run_details.run_id = ?", self.run),
            ("folded(lot) = ?", self.lot and folded(self.lot)),
        )


def _all(*tests: tuple[str, object]) -> Clause:
    given = [(test, value) for test, value in tests if value is not None]
    return " AND ".join(test for test, _ in given) or "1", [value for _, value in given]


def _both(first: Clause, second: Clause) -> Clause:
    return f"{first[0]} AND {second[0]}", first[1] + second[1]
