"""One attended run, traced and judged, with any parts of the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from controller.head.timing import Rule
from controller.observer import Observer
from controller.records import Move, RunEnded
from models.errors import InputError
from models.machine import Machine
from models.plc.interface import Command, Status
from models.recipe import Recipe
from plant_sim.faults import Fault
from plant_sim.own_physics import Physics
from plant_sim.plant import Plant
from plant_sim.rig.attendant import Attendant
from plant_sim.rig.evidence import Evidence
from plant_sim.rig.invariants import CHECKS, violations
from plant_sim.rig.scenario import Scenario
from plant_sim.rig.trace import Columns, Tracer
from plant_sim.rig.virtual_time import run_virtually
from plant_sim.rig.wiring import LinkKind
from plant_sim.truth import Truth


@runtime_checkable
class OwnPlant(Protocol):
    """A whole machine with its PLC."""

    def advance_to(self, time_s: float, /) -> None: ...

    def read(self) -> Status: ...

    def write(self, command: Command, /) -> None: ...


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Run:
    """One simulated run."""

    report: RunEnded  # what the controller says
    moves: tuple[Move, ...]
    faults: tuple[Fault, ...]  # those that began, each with its time
    trace: Columns = field(default_factory=dict)
    _seen: Evidence | None = None

    @property
    def truth(self) -> Truth:
        """What happened."""
        return self._evidence().truth

    @property
    def violations(self) -> tuple[str, ...]:
        """Of the invariants. Nobody resumes this run, so after a fault it need not finish."""
        checks = [check for check in CHECKS if not (self.faults and check[0] == "finish")]
        return violations(self._evidence(), checks)

    def _evidence(self) -> Evidence:
        if self._seen is None:
            raise AttributeError("the rig cannot see inside a whole plant of your own: ask that")
        return self._seen

    def __repr__(self) -> str:
        report = self.report
        made = f"{len(report.pipes)} cut in {report.duration_s:.0f} s. {report.cause}"
        return f"<simulated run, {report.outcome}: {made.strip()}>"


class _Adopted(Plant):
    """Stands where the rig expects its own plant, whose physics then never runs."""

    def __init__(self, own: OwnPlant, machine: Machine, recipe: Recipe) -> None:
        super().__init__(machine, [recipe])
        self._whole = own

    def advance_to(self, time_s: float) -> None:
        self._whole.advance_to(time_s)

    def read(self) -> Status:
        if not isinstance(status := self._whole.read(), Status):
            raise InputError(f"your plant's read() gave {status!r}", "Return an extruder.Status.")
        return status

    def write(self, command: Command) -> None:
        self._whole.write(command)


def run_once(
    scenario: Scenario,
    *,
    link: LinkKind = "direct",
    timing: Rule | None = None,
    laws: Physics | None = None,
    own_plant: OwnPlant | None = None,
    trace_every_s: float | None = None,
    observers: Sequence[Observer] = (),
) -> Run:
    """Nobody resumes it. With `trace_every_s` at 0, every scan is traced."""
    tracer = None if trace_every_s is None else Tracer(trace_every_s)
    watchers = [*observers, tracer] if tracer else observers
    attendant = Attendant(scenario, link, None, timing, laws, watchers)
    if own_plant is not None:
        attendant.rig.plant = _Adopted(own_plant, scenario.machine, scenario.order.lines[0].recipe)
    if tracer:
        tracer.rig = attendant.rig
    seen = run_virtually(attendant.attend_once())
    known = own_plant is None
    trace = tracer.columns(with_truth=known) if tracer else {}
    judged = seen if known else None
    return Run(seen.reports[0], tuple(seen.moves), tuple(seen.struck), trace, judged)
