"""Runs a recording again. Nothing here can reach a PLC."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from controller.alarms.journal import Journal
from controller.cycle.production import Production
from controller.following.follower import Follower
from controller.inputs import Act, Asked, LinkFailed, Opening
from controller.observer import Observer
from controller.recording.reader import Scan
from controller.records import Alarm, Move, Record, RunEnded
from controller.supervision.dispatch import carry_out
from controller.supervision.resuming import Handover
from controller.supervision.scheduler import Scheduler
from controller.supervision.supervisor import Supervisor
from models.errors import InputError
from models.plc.interface import Command

# These come of the controller's dealings with the PLC and the operator, whatever it believes.
_OF_THE_DEALINGS = frozenset(
    ("ownership_lost", "command_refused", "drive_stuck", "step_overdue", "not_home", "not_vented")
)


class DivergedError(Exception):
    """The controller would not now have sent what it sent, so what followed is not its doing."""

    def __init__(self, time_s: float) -> None:
        self.time_s = time_s


class Rerun(Observer):
    """The real supervisor, with the recorded statuses, times and requests in place of a link."""

    def __init__(
        self, opening: Opening, observers: Iterable[Observer], look: Callable[[Production], None]
    ) -> None:
        self._opening, self._look = opening, look
        self._journal = Journal([self, *observers])
        self._supervisor = Supervisor(opening.machine, opening.owner, self._journal)
        self._scheduler = Scheduler(opening.machine, self._supervisor, self._journal)
        self._moves: list[Move] = []  # of this scan
        self.same_estimates = True  # as the recorded ones, at every move

    def on_record(self, record: Record) -> None:
        if isinstance(record, Move):
            self._moves.append(record)

    def run(self, scans: Iterable[Scan], lead_in: int) -> RunEnded:
        """Raises `DivergedError`. `scans` begin with the lead-in."""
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
            raise DivergedError(0.0) from None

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
            raise DivergedError(self._journal.time_s)
        if self._moves or scan.records:
            self.same_estimates &= self._moves == [r for r in scan.records if isinstance(r, Move)]
            self._moves.clear()
        if supervisor.production:
            self._look(supervisor.production)

    def _so_far(self) -> RunEnded:
        """Of a run whose recording breaks off."""
        supervisor, production = self._supervisor, self._supervisor.production
        if production is None:
            raise DivergedError(0.0)
        return RunEnded(
            outcome="stopped",
            cause="The recording ends here.",
            vented=supervisor.plc.vented,
            duration_s=round(self._journal.time_s, 3),
            pipes=tuple(production.progress.pipes),
            strokes=production.progress.strokes,
            steady_m_per_h=production.progress.steady_m_per_h,
            alarms=tuple(self._journal.alarms.raised.values()),
            link_hiccups=supervisor.plc.hiccups,
            learned=production.learned,
            checkpoint=None,
        )


def _gist(command: Command | None) -> tuple[float, ...] | None:
    """A service's heartbeat counts on from its earlier runs."""
    return command and (command.number, command.code, command.value, command.rate)


def follow(follower: Follower, journal: Journal, scans: Iterable[Scan]) -> RunEnded:
    for scan in scans:
        follower.take(scan.status, scan.host_s, scan.command)
        for act in scan.acts:
            if isinstance(act, LinkFailed):
                follower.plc.failed(act.error)
        for record in scan.records:
            if isinstance(record, Alarm) and record.code in _OF_THE_DEALINGS:
                journal.alarms.raise_(record.code, record.message.partition(": ")[2])
    return follower.finish("The recording ends here.")
