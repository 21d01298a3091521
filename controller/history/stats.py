"""A shift's or a week's figures."""

import json
import sqlite3
from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise

from controller.history import encoding
from controller.history.activity import MAKING, SLOT_S
from controller.history.filters import Filter
from controller.history.pipes import FINDINGS
from controller.history.reader import History

# A machine that stands for longer than a shift has been left, and is not losing time.
_STANDSTILL_MAX_S = 8 * 3600
_ENDINGS = {"completed": "a finished order", "stopped": "a stop", "aborted": "an abort"}


@dataclass(frozen=True, slots=True)
class Stats:
    runs: int  # that began in the period, or cut a pipe in it
    runs_simulated: int
    pipes_made: int
    pipes_good: int  # passed by an inspector, or else not suspect
    good_m: float
    making_s: float  # spent stroking good pipe at full speed
    time_lost_s: dict[str, float]  # by cause, the longest first
    alarms: dict[str, int]  # how often each was raised, the commonest first

    @property
    def yield_share(self) -> float | None:
        return self.pipes_good / self.pipes_made if self.pipes_made else None


def stats(history: History, period: Filter) -> Stats:
    """Of the filter, only the times and the kind of run count."""
    with history.connect() as db:
        db.execute("BEGIN")  # one view of a history that is still being written
        runs, simulated = _count_runs(db, period)
        made, good, all_mm, good_mm = _count_pipes(db, period)
        spent = _time_spent(db, period)
        making_s = spent.pop(MAKING, 0.0)
        wasted_s = making_s * (1 - good_mm / all_mm) if all_mm else 0.0
        lost = spent | _standstills(db, period) | {"making pipe that is not good": wasted_s}
        return Stats(
            runs,
            simulated,
            made,
            good,
            round(good_mm / 1000, 4),
            round(making_s - wasted_s, 1),
            {
                cause: round(lost[cause], 1)
                for cause in sorted(lost, key=lambda c: -lost[c])
                if lost[cause] >= 1
            },
            _count_alarms(db, period),
        )


def _count_runs(db: sqlite3.Connection, period: Filter) -> tuple[int, int]:
    where, values = period.on_time("unix_s")
    runs, simulated = db.execute(
        "SELECT count(*), total(source = ?) FROM runs WHERE id IN"
        f" (SELECT run_id FROM run_details WHERE {where}"
        f" UNION SELECT run_id FROM pipes WHERE {where})",
        (encoding.SIMULATED, *values, *values),
    ).fetchone()
    return runs, int(simulated)


def _count_pipes(db: sqlite3.Connection, period: Filter) -> tuple[int, int, float, float]:
    where, values = period.on_time("unix_s")
    made, good, all_mm, good_mm = db.execute(
        "SELECT count(*), total(good), total(mm), total(good * mm) FROM"
        " (SELECT coalesce(verdict = 'pass', NOT suspect) AS good,"
        " coalesce(measured_mm, length_mm) AS mm"
        f" FROM pipes LEFT JOIN {FINDINGS} USING (serial) WHERE {where})",
        values,
    ).fetchone()
    return made, int(good), all_mm, good_mm


def _time_spent(db: sqlite3.Connection, period: Filter) -> dict[str, float]:
    where, values = period.on_time(f"unix_s + {SLOT_S // 2}")  # a slot goes by its middle
    query = f"SELECT activity, total(seconds) FROM time_spent WHERE {where} GROUP BY activity"
    return dict(db.execute(query, values))


def _standstills(db: sqlite3.Connection, period: Filter) -> dict[str, float]:
    """From the end of each run to the start of the same machine's next."""
    from_s = period.since.timestamp() if period.since else float("-inf")
    to_s = period.until.timestamp() if period.until else float("inf")
    where, values = Filter(simulated=period.simulated).on_time("unix_s")
    rows = db.execute(
        "SELECT source, unit_id, unix_s, unix_s + duration_s, outcome, ended_by"
        f" FROM runs JOIN run_details ON run_id = id WHERE {where} ORDER BY source, unit_id, id",
        values,
    )
    lost: dict[str, float] = {}
    for _, runs in groupby(rows, key=lambda row: row[:2]):
        for (*_, ended_s, outcome, alarm), (_, _, next_s, *_) in pairwise(runs):
            cause = f"standing after {alarm or _ENDINGS.get(outcome, 'an interruption')}"
            if next_s - ended_s < _STANDSTILL_MAX_S:
                stood_s = max(min(next_s, to_s) - max(ended_s, from_s), 0.0)
                lost[cause] = lost.get(cause, 0.0) + stood_s
    return lost


def _count_alarms(db: sqlite3.Connection, period: Filter) -> dict[str, int]:
    where, values = period.on_time("unix_s")
    query = f"SELECT body FROM records WHERE kind = 'alarm' AND {where} AND body LIKE ?"
    bodies = db.execute(query, (*values, '%"state":"unacknowledged"%'))
    return dict(Counter(json.loads(body)["code"] for (body,) in bodies).most_common())
