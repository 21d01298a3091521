"""Runs a recording again. Nothing here can reach a PLC."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from controller.alarms.journal import Journal
from controller.cycle.production import Production
from controller.following.follower import Follower
from controller.following.study import Study
from controller.inputs import Act, Asked, LinkFailed, Opening
from controller.observer import Observer
from controller.recording.layout import Header
from controller.recording.reader import Recording, Scan
from controller.records import Alarm, Move, Record, RunEnded
from controller.supervision.dispatch import carry_out
from controller.supervision.resuming import Handover
from controller.supervision.scheduler import Scheduler
from controller.supervision.supervisor import Supervisor
from models.errors import InputError
from models.machine import Machine
from models.plc.interface import Command, Status
from models.recipe import Recipe

_MOVES_APART_MAX = 8
# These come of the controller's dealings with the PLC and the operator, whatever it believes.
_OF_THE_DEALINGS = frozenset(
    ("ownership_lost", "command_refused", "drive_stuck", "step_overdue", "not_home", "not_vented")
)


class _DivergedError(Exception):
    """The controller would not now have sent what it sent, so what followed is not its doing."""


@dataclass(frozen=True, slots=True)
class Replayed:
    opening: Opening  # with the files that were believed
    report: RunEnded
    study: Study
    follower: Follower | None  # None if the supervisor itself went through the whole run
    header: Header | None = None  # None for a logger's table
    exact: bool = False  # each estimate is the recorded one
    diverged_s: float | None = None
    flaw: str = ""


class Replay:
    """The supervisor runs again for as long as it sends what was sent. If it does not, the
    follower takes the whole run in its place."""

    def __init__(self) -> None:
        self._journal = Journal(())

    @property
    def time_s(self) -> float:
        """How far it has come. Any thread may ask."""
        return self._journal.time_s

    def of_statuses(
        self, statuses: Iterable[Status], opening: Opening, sees_plate: bool = True
    ) -> Replayed:
        study, _ = self._begin()
        scans = (Scan(status.clock_ms / 1000, status) for status in statuses)
        follower = Follower(opening, self._journal, study.look, sees_plate)
        return Replayed(opening, self._follow(follower, scans), study, follower)

    def of_recording(
        self, recording: Recording, machine: Machine | None = None, recipe: Recipe | None = None
    ) -> Replayed:
        header = recording.header
        opening = _with_files(header.opening, machine, recipe)
        report = follower = diverged_s = None
        if opening.owner:
            study, tally = self._begin()
            try:
                scans = tally.through(recording.scans(lead_in=True))
                report = _Rerun(opening, self._journal, study.look).run(scans, header.lead_in)
            except _DivergedError:
                diverged_s = self.time_s
        if report is None:
            study, tally = self._begin()
            follower = Follower(opening, self._journal, study.look)
            report = self._follow(follower, tally.through(recording.scans()))
        exact = diverged_s is None and tally.agrees_with(report)
        return Replayed(opening, report, study, follower, header, exact, diverged_s, recording.flaw)

    def _begin(self) -> "tuple[Study, _Tally]":
        observers = Study(), _Tally()
        self._journal = Journal(observers)
        return observers

    def _follow(self, follower: Follower, scans: Iterable[Scan]) -> RunEnded:
        for scan in scans:
            follower.take(scan.status, scan.host_s, scan.command)
            for act in scan.acts:
                if isinstance(act, LinkFailed):
                    follower.plc.failed(act.error)
            for record in scan.records:
                if isinstance(record, Alarm) and record.code in _OF_THE_DEALINGS:
                    self._journal.alarms.raise_(record.code, record.message.partition(": ")[2])
        return follower.finish("The recording ends here.")


def _with_files(opening: Opening, machine: Machine | None, recipe: Recipe | None) -> Opening:
    order = opening.order
    if recipe:
        lines = tuple(line.model_copy(update={"recipe": recipe}) for line in order.lines)
        order = order.model_copy(update={"lines": lines})
    return replace(opening, machine=machine or opening.machine, order=order)


class _Tally(Observer):
    """Holds the replay's estimates against the recorded ones, as both come."""

    def __init__(self) -> None:
        self._recorded: deque[Move] = deque(maxlen=_MOVES_APART_MAX)
        self._replayed: deque[Move] = deque(maxlen=_MOVES_APART_MAX)
        self._same = True
        self._ended: RunEnded | None = None

    def through(self, scans: Iterable[Scan]) -> Iterator[Scan]:
        for scan in scans:
            for record in scan.records:
                if isinstance(record, Move):
                    self._recorded.append(record)
                elif isinstance(record, RunEnded):
                    self._ended = record
            yield scan

    def on_record(self, record: Record) -> None:
        if isinstance(record, Move):
            self._replayed.append(record)
        while self._recorded and self._replayed:
            self._same &= self._recorded.popleft() == self._replayed.popleft()

    def agrees_with(self, report: RunEnded) -> bool:
        """A recording that breaks off has no end to be held against."""
        ended = self._ended
        whole = not ended or (ended.learned == report.learned and self._recorded == self._replayed)
        return self._same and whole


class _Rerun:
    """The real supervisor, with the recorded statuses, times and requests in place of a link."""

    def __init__(
        self, opening: Opening, journal: Journal, look: Callable[[Production], None]
    ) -> None:
        self._opening, self._journal, self._look = opening, journal, look
        self._supervisor = Supervisor(opening.machine, opening.owner, self._journal)
        self._scheduler = Scheduler(opening.machine, self._supervisor, self._journal)

    def run(self, scans: Iterable[Scan], lead_in: int) -> RunEnded:
        """Raises `_DivergedError`. `scans` begin with the lead-in."""
        supervisor = self._supervisor
        for number, scan in enumerate(scans, start=1 - lead_in):
            supervisor.observe(scan.status, scan.host_s)
            for after_step in (False, True):
                if after_step:
                    supervisor.step()
                if number == 0 and after_step == self._opening.after_step:
                    self._launch()
                for act in scan.acts:
                    if act.after_step == after_step:
                        self._act(act)
            if number >= 0:
                self._compare(scan)
            if supervisor.report:
                return supervisor.report
        return self._so_far()

    def _launch(self) -> None:
        was, status = self._opening, self._supervisor.plc.status
        handover = Handover(was.checkpoint, was.unrecorded_cut_mm, was.half_done, was.model)
        try:
            if status:
                self._supervisor.launch(was.order, status, handover, was.resumed)
        except InputError:
            raise _DivergedError from None

    def _act(self, act: Act) -> None:
        supervisor = self._supervisor
        if isinstance(act, LinkFailed):
            supervisor.plc.failed(act.error)
        elif not isinstance(act, Asked):
            if supervisor.production:
                supervisor.production.expect(act.lines)
        elif act.reply.accepted:
            with suppress(InputError):  # it was for the queue, or it is what began this run
                carry_out(act.request, supervisor, self._scheduler, self._journal.alarms)

    def _compare(self, scan: Scan) -> None:
        supervisor = self._supervisor
        if scan.after_gap or _gist(supervisor.command()) != _gist(scan.command):
            raise _DivergedError
        if supervisor.production:
            self._look(supervisor.production)

    def _so_far(self) -> RunEnded:
        """Of a run whose recording breaks off."""
        plc, production = self._supervisor.plc, self._supervisor.production
        if production is None:
            raise _DivergedError
        report = production.report("stopped", "The recording ends here.", plc.vented, plc.hiccups)
        return replace(report, checkpoint=None, speed_costs=())


def _gist(command: Command | None) -> tuple[float, ...] | None:
    """A service's heartbeat counts on from its earlier runs."""
    return (command.number, command.code, command.value, command.rate) if command else None
