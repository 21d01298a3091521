"""Which runs or pipes a question is about."""

from dataclasses import dataclass
from datetime import datetime

from controller.history.encoding import SIMULATED

Clause = tuple[str, list[object]]


@dataclass(frozen=True, slots=True)
class Filter:
    """What is None lets everything through. Lots and recipes match in any letter case."""

    since: datetime | None = None
    until: datetime | None = None  # and not at
    run: int | None = None
    recipe: str | None = None
    lot: str | None = None
    outcome: str | None = None
    simulated: bool | None = None

    def on_time(self, column: str, run_id: str = "run_id") -> Clause:
        """With the kind of run, for any table that has a time and a run's id."""
        simulated = f"(SELECT id FROM runs WHERE source = '{SIMULATED}')"
        return _all(
            (f"(coalesce({run_id}, 0) IN {simulated}) = ?", self.simulated),
            (f"{column} >= ?", self.since and self.since.timestamp()),
            (f"{column} < ?", self.until and self.until.timestamp()),
        )

    def on_runs(self) -> Clause:
        """For `runs` joined with `run_details`. The recipe and outcome are left to the caller."""
        return _both(self.on_time("run_details.unix_s"), self._on_labels())

    def on_pipes(self) -> Clause:
        """For `pipes` joined with `run_details`."""
        recipe = _all(("folded(recipe) = ?", self.recipe and self.recipe.casefold()))
        return _both(self.on_time("pipes.unix_s", "pipes.run_id"), _both(self._on_labels(), recipe))

    def _on_labels(self) -> Clause:
        return _all(
            ("run_details.run_id = ?", self.run),
            ("folded(lot) = ?", self.lot and self.lot.casefold()),
        )


def _all(*tests: tuple[str, object]) -> Clause:
    given = [(test, value) for test, value in tests if value is not None]
    return " AND ".join(test for test, _ in given) or "1", [value for _, value in given]


def _both(first: Clause, second: Clause) -> Clause:
    return f"{first[0]} AND {second[0]}", first[1] + second[1]
