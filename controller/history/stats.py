"""A shift's or a week's figures."""

import json
import math
import sqlite3
import time
from collections import Counter
from dataclasses import dataclass, field, replace

from controller.history import encoding, liveness
from controller.history.activity import MAKING, SLOT_S
from controller.history.filters import OPERATOR, Filter
from controller.history.identity import place_of
from controller.history.labels import folded
from controller.history.pipes import FINDINGS
from controller.history.reader import History

# A machine that stands for longer than a shift has been left, and is not losing time.
_STANDSTILL_MAX_S = 8 * 3600
_ENDINGS = {"completed": "a finished order", "stopped": "a stop", "aborted": "an abort"}


@dataclass(frozen=True, slots=True)
class Output:
    pipes_made: int
    pipes_good: int
    good_m: float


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
    operators: dict[str, Output] = field(default_factory=dict)  # "" for nobody in particular

    @property
    def yield_share(self) -> float | None:
        return self.pipes_good / self.pipes_made if self.pipes_made else None


def stats(history: History, period: Filter) -> Stats:
    """Of the filter, only the times and the kind of run count. A watch made no pipe."""
    period = replace(period, watched=False)
    with history.connect() as db:
        db.execute("BEGIN")  # one view of a history that is still being written
        runs, simulated = _count_runs(db, period)
        counts = _count_pipes(db, period)
        made, good, all_mm, good_mm = (sum(row[i] for row in counts.values()) for i in range(4))
        spent = _time_spent(db, period)
        making_s = spent.pop(MAKING, 0.0)
        wasted_s = making_s * (1 - good_mm / all_mm) if all_mm else 0.0
        lost = (
            spent | _standstills(history, db, period) | {"making pipe that is not good": wasted_s}
        )
        return Stats(
            runs,
            simulated,
            int(made),
            int(good),
            round(good_mm / 1000, 4),
            round(making_s - wasted_s, 1),
            {
                cause: round(lost[cause], 1)
                for cause in sorted(lost, key=lambda c: -lost[c])
                if lost[cause] >= 1
            },
            _count_alarms(db, period),
            {
                name: Output(int(row[0]), int(row[1]), round(row[3] / 1000, 4))
                for name, row in counts.items()
            },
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


def _count_pipes(db: sqlite3.Connection, period: Filter) -> dict[str, list[float]]:
    """By operator: the pipes, the good ones, and the length of both in mm."""
    where, values = period.on_time("pipes.unix_s")
    rows = db.execute(
        "SELECT who, count(*), total(good), total(mm), total(good * mm) FROM"
        f" (SELECT {OPERATOR} AS who, is_good(suspect, verdict) AS good,"
        " coalesce(measured_mm, length_mm) AS mm FROM pipes JOIN run_details USING (run_id)"
        f" LEFT JOIN {FINDINGS} USING (serial) WHERE {where}) GROUP BY who",
        values,
    )
    spellings: dict[str, str] = {}
    counts: dict[str, list[float]] = {}
    for who, *figures in rows:
        name = spellings.setdefault(folded(who), who)
        counts[name] = [a + b for a, b in zip(counts.get(name, [0] * 4), figures, strict=True)]
    return counts


def _time_spent(db: sqlite3.Connection, period: Filter) -> dict[str, float]:
    where, values = period.on_time(f"unix_s + {SLOT_S // 2}")  # a slot goes by its middle
    query = f"SELECT activity, total(seconds) FROM time_spent WHERE {where} GROUP BY activity"
    return dict(db.execute(query, values))


def _standstills(history: History, db: sqlite3.Connection, period: Filter) -> dict[str, float]:
    """From the end of each run to the start of the same machine's next.

    Nothing that happens after the period has a say, so its figures stay as they were at its end.
    """
    from_s = period.since.timestamp() if period.since else -math.inf
    to_s = period.until.timestamp() if period.until else math.inf
    where, values = replace(period, since=None).on_time("unix_s")
    rows = db.execute(
        "SELECT source, unit_id, unix_s, unix_s + duration_s, outcome, ended_by, token"
        f" FROM runs JOIN run_details ON run_id = id WHERE {where} ORDER BY id DESC",
        values,
    ).fetchall()
    places = {source: place_of(source) for source in {row[0] for row in rows}}
    next_start_s: dict[tuple[str, int], float] = {}
    lost: dict[str, float] = {}
    for source, unit_id, began_s, ended_s, outcome, alarm, token in rows:
        next_s = next_start_s.get((places[source], unit_id), math.inf)
        next_start_s[places[source], unit_id] = began_s
        left_s = ended_s + _STANDSTILL_MAX_S
        gone_home = outcome == "completed" and next_s >= left_s
        if gone_home or (outcome is None and liveness.is_held(history.folder, token)):
            continue
        cause = f"standing after {alarm or _ENDINGS.get(outcome, 'an interruption')}"
        stood_s = min(next_s, left_s, to_s, time.time()) - max(ended_s, from_s)
        lost[cause] = lost.get(cause, 0.0) + max(stood_s, 0.0)
    return lost


def _count_alarms(db: sqlite3.Connection, period: Filter) -> dict[str, int]:
    where, values = period.on_time("unix_s")
    query = f"SELECT body FROM records WHERE kind = 'alarm' AND {where} AND body LIKE ?"
    bodies = db.execute(query, (*values, '%"state":"unacknowledged"%'))
    return dict(Counter(json.loads(body)["code"] for (body,) in bodies).most_common())
