"""The run states: taking the PLC, running the cycle or manual mode, and every way out.

It does no I/O and reads no clock. `service.Controller` hands it one status per scan.
"""

import logging
import math

from controller.alarms.catalogue import CATALOGUE, Trip
from controller.alarms.journal import Journal
from controller.cycle.charts import RUN_ROWS, Chart
from controller.cycle.commands import Commands, Work
from controller.cycle.phases import Cycle
from controller.cycle.production import Production
from controller.head.timing import Rule
from controller.machine_record import MachineRecord
from controller.records import Checkpoint, Outcome, RunEnded, RunStarted
from controller.requests import Axis
from controller.snapshot import Snapshot
from controller.states import AT_REST, Phase, State
from controller.supervision import gate, resuming
from controller.supervision.manual import Manual
from controller.supervision.plc_watch import PlcWatch
from controller.supervision.possession import Possession
from controller.supervision.record_keeper import RecordKeeper
from controller.supervision.standby import Standby
from models.errors import InputError
from models.machine import Machine
from models.order import LENGTH_MM, Order, OrderLine
from models.plc.interface import Code, Command, Status
from models.process.planning import plan_order

_ENDINGS: dict[State, Outcome] = {
    State.COMPLETING: "completed",
    State.STOPPING: "stopped",
    State.ABORTING: "aborted",
}
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())


class Supervisor:
    """The methods that an operator calls raise `InputError` to refuse."""

    def __init__(
        self, machine: Machine, owner: int, journal: Journal, rule: Rule | None = None
    ) -> None:
        self._machine, self._journal, self._rule = machine, journal, rule
        self._chart = Chart(RUN_ROWS, State.IDLE)
        self._commands = Commands(owner, journal)
        self._work: Work | None = None
        self.production: Production | None = None
        self._cause = ""
        self._stop_due: tuple[int, str] | None = None  # at this count of pipes, with this cause
        self._give_up_s = math.inf  # of a hold that nobody asked for
        self._jogged: MachineRecord | None = None  # as manual mode began
        self.keeper = RecordKeeper(machine, journal)
        self.plc = PlcWatch(machine, journal)
        self._possession = Possession(self.plc, self._commands)
        self._standby = Standby(self.plc)
        self.cycle: Cycle | None = None
        self.manual: Manual | None = None
        self.report: RunEnded | None = None
        self.handover = resuming.Handover(None)  # what the latest run took over

    @property
    def state(self) -> State:
        return self._chart.state

    def command(self) -> Command | None:
        """What to write in this scan. Blind, the controller sends nothing but a halt."""
        code = self._commands.code
        if code == Code.NONE or not (self.plc.fresh or code in (Code.HALT, Code.RELEASE)):
            return None
        return self._commands.block()

    def observe(self, status: Status | None, now_s: float) -> None:
        """Estimate, then check for alarms."""
        running = self._work is not None
        status = self.plc.take(status, now_s, running)
        self._journal.alarms.tick(now_s)
        if not running:
            self._stand_by()
            return
        elapsed_s, production = self.plc.elapsed_s, self.production
        try:
            if status:
                self._journal.time_s += elapsed_s
                self._commands.follow(status)
                if production and elapsed_s:
                    if self._possession.claimed and not status.owner:
                        production.venting()  # it has been, for as long as nobody was looking
                    production.observe(status, elapsed_s)
            if self.state in _ENDINGS:
                return
            self.plc.check_link()
            if status and self._possession.claimed:
                guard_may_open = bool(self.cycle and self.cycle.hand_steps.guard_may_open)
                self.plc.check_faults(status, self._commands.owner, guard_may_open)
                if production and elapsed_s:
                    production.batch.check(status, elapsed_s)
                self._note_jogs(status, released=False)
            if self._stop_due and production and not production.progress.finished:
                pipes, cause = self._stop_due
                if production.progress.pipes_made >= pipes:
                    self.stop(cause)
            self._miss_operator()
        except Exception as error:
            self._trip(error)

    def step(self) -> None:
        """Steps the state in hand. One that ends, or trips, lets the next act in the same scan."""
        while self._work and (self.plc.elapsed_s or self.state in _ENDINGS):
            try:
                next(self._work)
                return
            except StopIteration:
                self._go("done")
            except Exception as error:
                if self.state in _ENDINGS:
                    raise
                self._trip(error)

    def start(self, order: Order, saved: Checkpoint | None = None, keep_ring: bool = False) -> None:
        """With `saved`, continues an order. With `keep_ring`, a new one may follow on the ring."""
        status, handover = self._take_over(order, saved, keep_ring)
        # A refusal must come before any booking, and a cut that this run takes over is its own.
        if not handover.unrecorded_cut_mm and self.keeper.book_unrecorded_cut(status):
            status, handover = self._take_over(order, saved, keep_ring)
        self.launch(order, status, handover, resumed=bool(saved))

    def launch(
        self, order: Order, status: Status, handover: resuming.Handover, resumed: bool
    ) -> None:
        """Begins a run that has passed the gate, or the replay of one."""
        machine, journal, self.handover = self._machine, self._journal, handover
        begun, cut_mm, half_done, model = handover
        production = Production(
            machine, order, journal, status, begun, half_done, model, self._rule
        )
        self._begin()
        self.production, self.cycle = production, Cycle(production, self._commands)
        journal.alarms.clear("queue_stopped", at_once=True)
        journal.emit(RunStarted(order, machine, resumed, follows_on=bool(begun and not resumed)))
        production.begin(cut_mm)
        self._go("start")

    def check_resume(self, order: Order, saved: Checkpoint) -> None:
        """Refuses as `start` would, and moves nothing."""
        self._take_over(order, saved, keep_ring=False)

    def spare_ring(self) -> str:
        """The recipe's name, if the head holds a ring that a new order could follow on."""
        status = self.plc.status
        if not (status and self.state in AT_REST and (left := self.keeper.latest(status))):
            return ""
        order = Order(lines=(OrderLine(recipe=left.recipe, pipes=1, length_mm=LENGTH_MM[0]),))
        usable = resuming.follow_on(self._machine, order, self.plc, status, left)
        return left.recipe.name if usable else ""

    def start_manual(self) -> None:
        self._jogged = self.keeper.vouched_for(self.check_at_rest())
        self._begin()
        self.manual = Manual(self._machine, self._commands, self._journal)
        self._go("start")

    def jog(self, axis: Axis | None, distance_mm: float) -> None:
        if self.manual is None or self.state != State.EXECUTE:
            raise InputError("jogging needs manual mode")
        gate.check_machine(self.plc, self._commands.owner)
        self.manual.jog(axis, distance_mm)

    def hold(self) -> None:
        if self.manual:
            raise InputError("manual mode cannot be held", "Stop leaves it.")
        self._ask("hold")

    def resume(self) -> None:
        """From a hold."""
        if self.state == State.HELD and self.production:
            gate.check_machine(self.plc, self._commands.owner)
            if why := self.production.too_old:
                raise gate.UnsafeRingError(why)
        self._ask("resume")
        self._operator_is_back()

    def await_operator(self, why: str) -> None:
        """Holds, and stops the run unless somebody resumes it in time."""
        self._journal.alarms.raise_("operator_wanted", why)
        self._give_up_s = self._journal.time_s + self._machine.operator.patience_s
        self._ask("hold")

    def stroke(self) -> str:
        """Under manual timing, lets the stroke or the plate step go that is waiting."""
        self.in_production()
        if self.state != State.EXECUTE or self.cycle is None:
            raise InputError(f"the machine is {self.state}", "Resume it." * (self.state == "held"))
        if not self.plc.fresh:
            raise InputError("the PLC has not answered in this scan", "Give the move again.")
        return self.cycle.turns.give()

    def confirm(self, step: str | None) -> None:
        """Takes the operator's word that the hand step is done."""
        if self.cycle is None:
            raise InputError("no step is waiting to be confirmed")
        self.cycle.hand_steps.confirm(step)

    def in_production(self) -> Production:
        """The order that is being made. Refuses if there is none."""
        if self.production is None or self.state in _ENDINGS:
            raise InputError("no order is being made")
        return self.production

    def stop_after_pipe(self, cause: str) -> None:
        """Stops at the next cut, or at once if no pipe is being made."""
        if self.production:
            self._stop_due = self.production.progress.pipes_made + 1, cause
        else:
            self.stop(cause)

    def stop(self, cause: str, abort: bool = False) -> None:
        """Never refused. An abort takes a reset even if there was nothing to stop."""
        trigger = "abort" if abort else "stop"
        if self._chart.allows(trigger):
            self._cause = self._cause or cause
            self._go(trigger)

    def reset(self) -> None:
        """Back to idle, once whatever tripped has been put right."""
        if self.state not in AT_REST:
            raise InputError(f"the machine is {self.state}", "Stop it first.")
        if self.plc.status and self.plc.link_up:
            gate.check_interlocks(self.plc.status)
        if self._journal.alarms.is_present("not_vented"):
            gate.check_vented(self.plc)
        self._standby.reset()
        for code, definition in CATALOGUE.items():
            if definition.priority == "high":
                self._journal.alarms.clear(code, at_once=True)
        for trigger in ("clear", "reset"):
            if self._chart.allows(trigger):
                self._chart.fire(trigger)
                self._go("done")

    def snapshot(self) -> Snapshot:
        snapshot, cycle = self.plc.snapshot(self.state), self.cycle
        if snapshot.other_owner == self._commands.owner:
            snapshot.other_owner = 0
        if cycle and self.production:
            snapshot.phase = Phase.VENT if self.state in _ENDINGS else cycle.phase
            snapshot.prompt = cycle.hand_steps.prompt
            snapshot.prompt_left_s = cycle.hand_steps.left_s
            snapshot.stops_after_pipe = self._stop_due is not None
            snapshot.may_go_on = self.production.order.remake
            self.production.describe(snapshot)
            cycle.turns.describe(snapshot)
        elif self.manual:
            snapshot.phase = Phase.MANUAL
        return snapshot

    def check_at_rest(self) -> Status:
        """Refuses unless a run could start now."""
        if self.state not in AT_REST:
            raise InputError(f"the machine is busy ({self.state})", "Stop it first.")
        if self.state == State.ABORTED:
            raise InputError("the machine was aborted", "Reset first.")
        return gate.check_machine(self.plc, self._commands.owner)

    def _take_over(
        self, order: Order, saved: Checkpoint | None, keep_ring: bool
    ) -> tuple[Status, resuming.Handover]:
        plan_order(order, self._machine)
        status = self.check_at_rest()
        return status, resuming.take_over(
            self._machine, order, self.plc, status, saved, self.keeper.latest(status), keep_ring
        )

    def _stand_by(self) -> None:
        try:
            self._standby.check(self.plc.now_s)
        except Trip as trip:
            if trip.code == "not_vented" and self.plc.status:
                self.keeper.stood_pressed(self.plc.status)
            self._journal.alarms.raise_(trip.code, trip.detail)
            if self.state != State.ABORTED:
                self._go("abort")

    def _begin(self) -> None:
        self.reset()
        self._operator_is_back()
        self.report, self._cause, self._stop_due = None, "", None
        self._journal.time_s = 0.0
        self._journal.alarms.begin_run()
        self.plc.begin_run()
        self._standby.run_began()

    def _miss_operator(self) -> None:
        if self.state == State.EXECUTE and self.cycle and self.cycle.turns.left_s == 0:
            self.await_operator("nobody gave the move that was due")
        elif self.state == State.HELD and self._journal.time_s > self._give_up_s:
            self.stop("Nobody came to give the moves.")

    def _operator_is_back(self) -> None:
        self._give_up_s = math.inf
        self._journal.alarms.clear("operator_wanted", at_once=True)

    def _ask(self, trigger: str) -> None:
        if not self._chart.allows(trigger):
            raise InputError(f"cannot {trigger} while the machine is {self.state}")
        self._go(trigger)

    def _trip(self, error: Exception) -> None:
        if not isinstance(error, Trip):
            _log.error("the scan failed", exc_info=error)
            error = Trip("internal_error", repr(error))
        first = self.state != State.ABORTING
        self._journal.alarms.raise_(error.code, self.plc.explained(error), first)
        if first:
            self._cause = self._journal.alarms.raised[error.code].message
            if self.production and error.ruins_ring:
                self.production.unsafe = self._cause
                self.production.save()
            elif self.production and error.code in ("feed_blocked", "charge_too_slow"):
                self.production.misled = True
            self._go("abort")

    def _go(self, trigger: str) -> None:
        self._chart.fire(trigger)
        state, before = self.state, self._work
        self._journal.event("state", f"State: {state}.")
        if state in (State.STARTING, State.UNHOLDING):
            self._work = self._possession.claim()
        elif state == State.EXECUTE:
            task = self.cycle or self.manual
            self._work = task.work() if task else None
        elif state == State.HOLDING:
            self._work = self._pause(before)
        elif state == State.HELD:
            self._work = self._stand()
        elif state in _ENDINGS:
            self._work = self._wind_down()
        else:
            self._work = None

    def _pause(self, interrupted: Work | None) -> Work:
        # A move is left to finish, so that the core stands forward and the books are exact.
        while interrupted and (not self._possession.claimed or (self.cycle and self.cycle.moving)):
            if next(interrupted, True):
                break
            if self.cycle and not self.cycle.moving and self._possession.claimed:
                break
            yield
        self._halt()
        yield from self._commands.wait()
        if not (yield from self._possession.await_vent()):
            raise Trip("not_vented")

    def _stand(self) -> Work:
        while True:
            yield

    def _halt(self) -> None:
        production = self.production
        self._possession.halt(bool(production and production.batch.pressure.setpoint_mpa))
        if self.cycle:
            self.cycle.halted()

    def _wind_down(self) -> Work:
        self._halt()
        vented = yield from self._possession.await_vent()
        if not vented:
            self._journal.alarms.raise_("not_vented")
        released = yield from self._possession.release()
        self._journal.end_run()
        if released and self.plc.status:
            self._note_jogs(self.plc.status, released)
        if self.production:
            self.production.released = released
            self.production.misled |= not vented
            self.production.save()
            self.report = self.production.report(
                _ENDINGS[self.state], self._cause, vented, self.plc.hiccups
            )
            self._journal.publish(self.snapshot())
            self._journal.emit(self.report)
        self.production = self.cycle = self.manual = self._jogged = None

    def _note_jogs(self, status: Status, released: bool) -> None:
        if self._jogged:
            self.keeper.jogged(self._jogged, status, released)
