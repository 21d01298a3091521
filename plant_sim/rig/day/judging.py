"""Plays days, and judges each by the plant's truth."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from plant_sim.effects import Physics
from plant_sim.flaws import Build
from plant_sim.rig import invariants
from plant_sim.rig.campaign import check_count, work_out
from plant_sim.rig.day.crew import Crew
from plant_sim.rig.day.plan import Day
from plant_sim.rig.virtual_time import run_virtually
from plant_sim.truth import Truth


@dataclass(frozen=True, slots=True)
class DayVerdict:
    day: Day
    truth: Truth
    runs: int  # with those that were killed
    alarms: tuple[str, ...]
    violations: tuple[str, ...]


def judge_day(day: Day) -> DayVerdict:
    with tempfile.TemporaryDirectory(prefix="extruder-day-") as folder:
        crew = Crew(day, Path(folder))
        run_virtually(crew.work())
    seen, ledger = crew.seen, crew.ledger
    checks = (
        *(check for check in invariants.CHECKS if check[0] != "finish"),
        ("owed", ledger.each_order_has_its_pipes),
        ("listed", ledger.each_pipe_is_listed_once),
    )
    runs = len(seen.reports) + len(seen.kills_s)
    return DayVerdict(
        day, seen.truth, runs, tuple(seen.alarms), invariants.violations(seen, checks)
    )


def run_days(
    days: int,
    seed: int = 0,
    *,
    build: Build = "ideal",
    physics: Physics = "sharp",
    workers: int | None = None,
    scheduler: str | None = None,
    on_verdict: Callable[[DayVerdict], None] | None = None,
) -> list[DayVerdict]:
    """Day i has the seed `seed + i`."""
    check_count(days, "days")
    drawn = (Day.drawn(seed + i, build, physics) for i in range(days))
    verdicts = work_out(judge_day, drawn, days, workers, scheduler, on_verdict)
    return sorted(verdicts, key=lambda verdict: verdict.day.seed)
