"""Many seeded runs, on all cores or on a Dask cluster, each judged by the plant's truth."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from controller.head.timing import Rule
from models.errors import InputError
from models.machine import Machine
from models.order import Order
from models.process.planning import plan_order
from plant_sim import own_physics
from plant_sim.description import describe
from plant_sim.effects import Physics
from plant_sim.flaws import Build
from plant_sim.parameters import Parameters
from plant_sim.rig.attendant import Attendant
from plant_sim.rig.invariants import lengths_mm, violations
from plant_sim.rig.scenario import Scenario
from plant_sim.rig.scores import cake_scores
from plant_sim.rig.virtual_time import run_virtually
from plant_sim.rig.wiring import LinkKind, MakeController, refuse_names
from plant_sim.truth import Truth
from plant_sim.workers import Parcel, cores, processes

MOST_RUNS = 100_000
_CONNECT_S = 10.0
Case = TypeVar("Case")
Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class Verdict:
    scenario: Scenario
    truth: Truth
    completed: bool
    cause: str  # why the last run ended early, if it did
    struck: tuple[str, ...]  # the faults that began before the end
    resumes: int
    alarms: tuple[str, ...]
    length_error_mm: float | None  # the worst
    violations: tuple[str, ...]
    moves: int = 0  # strokes and plate steps, as the controller reported them
    cake_scores: tuple[float, ...] = ()  # (estimate − truth)/σ, for those that the model timed

    @property
    def share_of_thesis(self) -> float | None:
        """Its steady pace, over the thesis's for this plant's α."""
        made, thesis = self.truth.steady_m_per_h, self.scenario.thesis_m_per_h
        return None if made is None or thesis is None else made / thesis


def judge(
    scenario: Scenario,
    *,
    link: LinkKind = "direct",
    make_controller: MakeController | None = None,
    timing: Rule | None = None,
    laws: own_physics.Physics | None = None,
) -> Verdict:
    """Plays one scenario, with an operator who resumes after a passing fault, and checks it.

    A user's own `timing` and `laws` are copied, so that no run leaves its mark on the next.
    """
    timing, laws = deepcopy((timing, laws))
    seen = run_virtually(Attendant(scenario, link, make_controller, timing, laws).attend())
    errors_mm = [abs(made_mm - ordered_mm) for ordered_mm, made_mm in lengths_mm(seen)]
    return Verdict(
        scenario=scenario,
        truth=seen.truth,
        completed=seen.completed,
        cause=seen.cause,
        struck=tuple(fault.name for fault in seen.struck),
        resumes=max(len(seen.reports) + len(seen.kills_s) - 1, 0),
        alarms=tuple(seen.alarms),
        length_error_mm=max(errors_mm, default=None),
        violations=violations(seen),
        moves=len(seen.moves),
        cake_scores=cake_scores(seen),
    )


@dataclass(frozen=True, slots=True, repr=False)
class Campaign:
    verdicts: tuple[Verdict, ...]  # in the order of their seeds

    def __repr__(self) -> str:
        return f"<campaign of {len(self.verdicts)} simulated runs, {len(self.bad)} bad>"

    @property
    def bad(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if verdict.violations]

    def summary(self) -> dict[str, float | None]:
        verdicts = self.verdicts
        truths = [verdict.truth for verdict in verdicts]
        errors_mm = [each.length_error_mm for each in verdicts if each.length_error_mm is not None]
        scores = [score for verdict in verdicts for score in verdict.cake_scores]
        moves = sum(verdict.moves for verdict in verdicts)
        overrated = sum(score > 2 for score in scores)
        return {
            "runs": len(verdicts),
            "completed": sum(verdict.completed for verdict in verdicts),
            "runs_with_wet_stroke": sum(truth.wet_strokes > 0 for truth in truths),
            "blowouts": sum(truth.blowouts for truth in truths),
            "runs_with_alarm": sum(bool(verdict.alarms) for verdict in verdicts),
            "runs_with_fault": sum(bool(verdict.struck) for verdict in verdicts),
            "runs_resumed": sum(verdict.resumes > 0 for verdict in verdicts),
            "worst_length_error_mm": max(errors_mm, default=None),
            "median_share_of_limit": self._median(lambda each: each.truth.share_of_limit),
            "median_m_per_h": self._median(lambda each: each.truth.steady_m_per_h),
            "median_share_of_thesis": self._median(lambda each: each.share_of_thesis),
            "least_share_of_thesis": min(self._of_sound(lambda v: v.share_of_thesis), default=None),
            "model_moves": len(scores),
            "model_share_of_moves": len(scores) / moves if moves else None,
            "share_under_2_sd": overrated / len(scores) if scores else None,
        }

    def _median(self, figure: Callable[[Verdict], float | None]) -> float | None:
        return statistics.median(values) if (values := self._of_sound(figure)) else None

    def _of_sound(self, figure: Callable[[Verdict], float | None]) -> list[float]:
        """A run that strokes too early is fast, and worthless."""
        sound = [each for each in self.verdicts if not each.truth.wet_strokes]
        return [value for each in sound if (value := figure(each)) is not None]


def run_campaign(
    order: Order,
    runs: int,
    seed: int = 0,
    *,
    machine: Machine | None = None,
    plant: Mapping[str, float] | None = None,
    faults: bool = False,
    link: LinkKind = "direct",
    workers: int | None = None,
    scheduler: str | None = None,
    make_controller: MakeController | None = None,
    on_verdict: Callable[[Verdict], None] | None = None,
    build: Build = "ideal",
    physics: Physics = "sharp",
    timing: Rule | None = None,
    laws: own_physics.Physics | None = None,
) -> Campaign:
    """Run i has the seed `seed + i`, and the same verdict wherever it is worked out."""
    check_count(runs, "runs")
    refuse_names(order=order, machine=machine, plant=plant)
    pinned = plant or {}
    nominal = Parameters.nominal(pinned, build, physics)
    plan_order(order, machine or describe(nominal, build))
    scenarios = (
        Scenario.drawn(order, machine, seed + i, pinned, faults, build, physics)
        for i in range(runs)
    )
    work = partial(judge, link=link, make_controller=make_controller, timing=timing, laws=laws)
    verdicts = work_out(work, scenarios, runs, workers, scheduler, on_verdict)
    return Campaign(tuple(sorted(verdicts, key=lambda verdict: verdict.scenario.seed)))


def check_count(count: int, of_what: str) -> None:
    if not 1 <= count <= MOST_RUNS:
        raise InputError(
            f"a campaign cannot have {count} {of_what}", f"Give from 1 to {MOST_RUNS}."
        )


def work_out(
    work: Callable[[Case], Result],
    cases: Iterable[Case],
    count: int,
    workers: int | None,
    scheduler: str | None,
    on_result: Callable[[Result], None] | None,
) -> list[Result]:
    """In the order in which they arrive."""
    results = []
    with _executor(min(workers or cores(), count), scheduler) as executor:
        if executor is None:
            arriving: Iterator[Result] = map(work, cases)
        else:
            futures = [executor.submit(Parcel(partial(work, case))) for case in cases]
            arriving = (future.result() for future in as_completed(futures))
        for result in arriving:
            results.append(result)
            if on_result:
                on_result(result)
    return results


@contextmanager
def _executor(workers: int, scheduler: str | None) -> Iterator[Executor | None]:
    """None stands for this process."""
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif workers == 1:
        yield None
    else:
        with processes(workers) as executor:
            yield executor


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        remedy = "Install the extra: pip install 'dewatering-extruder[cluster]'"
        raise InputError("a cluster needs Dask", remedy) from None
    remedy = "Check the address, such as tcp://127.0.0.1:8786, and that the scheduler is up."
    try:
        get_address_host_port(address)
    except (TypeError, ValueError):
        cause = "this is not the address of a Dask scheduler"
        raise InputError(cause, remedy, str(address)) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler ({error})", remedy, address) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            remedy = f"Start some with: dask worker {address}"
            raise InputError("the scheduler has no workers", remedy, address) from None
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
