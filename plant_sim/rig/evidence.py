"""What a played scenario leaves for the invariants to judge. Times are the plant's."""

from dataclasses import dataclass, field

from controller.records import Band, Move, Pipe, RunEnded
from plant_sim.faults import Fault
from plant_sim.rig.scenario import Scenario
from plant_sim.truth import CakeLeft, Entry, Truth


@dataclass(slots=True)
class Evidence:
    scenario: Scenario
    truth: Truth  # when the last run ended
    journal: list[Entry] = field(default_factory=list)
    struck: list[Fault] = field(default_factory=list)  # those that began before the end
    upsets: int = 0  # the operator's own stops, aborts, holds and kills
    kills_s: list[float] = field(default_factory=list)  # of the controller's process
    stops: list[list[float]] = field(default_factory=list)  # from each stop to the next start
    reports: list[RunEnded] = field(default_factory=list)
    endings: list[tuple[float, float]] = field(default_factory=list)  # of runs: time, pressure
    moves: list[Move] = field(default_factory=list)
    pipes: list[Pipe] = field(default_factory=list)  # each as last reported
    uncut_bands: tuple[Band, ...] = ()  # by the controller's last checkpoint
    alarms: list[str] = field(default_factory=list)
    refusal: str = ""  # of the last start or resume, if it was refused
    breakdown: str = ""  # the controller raised an exception, or never ended
    moves_heard_s: list[float] = field(default_factory=list)  # when each of `moves` was reported
    cakes_left: list[CakeLeft] = field(default_factory=list)
    ordered_mm: list[float] | None = None  # of each cut, where they are not the scenario's order's

    @property
    def cause(self) -> str:
        """Why the last run ended early, if it did."""
        return self.breakdown or self.refusal or (self.reports[-1].cause if self.reports else "")

    @property
    def completed(self) -> bool:
        """A fault during the last vent may abort a run that has nothing left to make."""
        if self.reports and self.reports[-1].outcome == "completed":
            return True
        all_made = len({pipe.number for pipe in self.pipes}) == self.scenario.order.pipes
        return bool(self.struck or self.upsets) and all_made
