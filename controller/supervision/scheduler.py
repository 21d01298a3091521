"""A service's queue: which order comes next, and whether the machine goes on to it."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from controller.alarms.journal import Journal
from controller.records import Checkpoint, CutPipe, RunEnded
from controller.requests import Inspection
from controller.schedule import QueuedOrder, Schedule, Shift
from controller.states import AT_REST, State
from controller.supervision import changes
from controller.supervision.gate import UnsafeRingError
from controller.supervision.resuming import caught_up
from controller.supervision.supervisor import Supervisor
from controller.tally import Tally, with_verdict
from models.errors import InputError
from models.machine import Machine
from models.order import LABEL_MAX, LINES_MAX, NOTE_MAX, Order
from models.process.planning import plan_order

WAITING_MAX = 100
_RING_CHECK_S = 1.0


class Scheduler:
    """Nothing starts unasked: only an order that has completed leads on to the next.

    The methods that an operator calls raise `InputError` to refuse.
    """

    def __init__(self, machine: Machine, supervisor: Supervisor, journal: Journal) -> None:
        self._machine, self._supervisor, self._journal = machine, supervisor, journal
        self._schedule: Schedule | None = None  # until a service opens it
        self._running = self._goes_on = self._holds_next = False
        self._ring_due_s = 0.0

    @property
    def schedule(self) -> Schedule:
        if self._schedule is None:
            raise InputError("only a service has a queue", "Use `extruder serve`.")
        return self._schedule

    @property
    def goes_on(self) -> bool:
        """Whether another order will follow the one in hand."""
        return self._goes_on and self.schedule.next_up is not None

    def open(self, saved: Schedule | None) -> None:
        """Gives the controller a queue, which may be one that was saved."""
        self._schedule = saved or self._schedule or Schedule()
        self._journal.operator = self._schedule.shift.operator if self._schedule.shift else ""
        self._journal.announce(self._schedule)

    def hand_over(self, operator: str, note: str) -> str:
        """The pipes that are cut from now on bear this name, whoever gave their order."""
        if len(operator) > LABEL_MAX or len(note) > NOTE_MAX:
            raise InputError(f"a name has at most {LABEL_MAX} characters, and a note {NOTE_MAX}")
        self._update(replace(self.schedule, shift=Shift(operator, note, time.time())))
        self._journal.operator = operator
        words = f"{operator or 'Nobody named'} has the machine." + f" Note: {note}" * bool(note)
        self._journal.event("hand_over", words)
        return words

    def inspect(self, inspection: Inspection) -> str:
        """A verdict counts towards its own order, and a length corrects its own ring."""
        supervisor, pipe, verdict = self._supervisor, inspection.pipe, inspection.verdict
        words = f"Pipe {pipe.serial}: {verdict}."
        if supervisor.production:
            words += changes.take_inspection(supervisor.production, inspection)
        elif status := supervisor.plc.status:
            words += supervisor.keeper.inspected(inspection, status)
        self._recount(lambda order, left: with_verdict(order, left, pipe, verdict))
        self._count_the_last_order()
        if verdict == "fail" and self._schedule and not self._owes(pipe.order_key):
            words += " Its order is over, so it is not made again."
        self._journal.event("inspected", words)
        return words

    def add(self, order: Order, recipe_files: tuple[str, ...] = ()) -> int:
        """Puts an order at the end of the queue, and gives its id."""
        plan_order(order, self._machine)
        waiting, order_id = self.schedule.waiting, self.schedule.next_id
        self._check_room()
        if sum(len(each.order.lines) for each in waiting) + len(order.lines) > LINES_MAX:
            raise InputError(f"the queue holds at most {LINES_MAX} items", "Remove some first.")
        waiting += (QueuedOrder(order_id, order, recipe_files=recipe_files),)
        self._update(replace(self.schedule, waiting=waiting, next_id=order_id + 1))
        return order_id

    def remove(self, order_id: int | None) -> None:
        """Takes out an order that waits, or gives up one that was left unfinished."""
        begun = self.schedule.begun
        if not (begun and begun.id == order_id):
            self._update(replace(self.schedule, waiting=self._take_out(order_id)[1]))
        elif self._running:
            raise InputError(f"order {order_id} is being made", "Stop it first.")
        else:
            self._update(replace(self.schedule, begun=None))

    def reorder(self, order_id: int | None, place: int) -> None:
        """Moves a waiting order to this place, counted from 0."""
        entry, others = self._take_out(order_id)
        place = max(place, 0)
        self._update(replace(self.schedule, waiting=(*others[:place], entry, *others[place:])))

    def start(
        self, order: Order, saved: Checkpoint | None, keep_ring: bool, recipe_files: tuple[str, ...]
    ) -> str:
        """An order from outside the queue. Says so if an unfinished one is set aside for it."""
        if self._schedule is None:
            self._supervisor.start(order, saved, keep_ring)
            return ""
        schedule, words = self._schedule, ""
        entry = next(
            (each for each in self.schedule.entries if _continues(each, order, saved)), None
        )
        aside = schedule.begun if schedule.begun is not entry else None
        if aside:
            self._check_room()
        if saved and entry and entry.checkpoint and entry.checkpoint.items:
            saved = saved.for_order(entry.checkpoint)  # the queue has heard of every verdict
        self._supervisor.start(order, saved, keep_ring)
        if aside:
            schedule = replace(
                schedule, waiting=(replace(aside, set_aside=True), *schedule.waiting)
            )
            words = f"Order {aside.id} is set aside in the queue, with {aside.pipes_left} to make."
            self._journal.event("set_aside", words)
        self._schedule = replace(schedule, next_id=schedule.next_id + (entry is None))
        self._began(entry or QueuedOrder(schedule.next_id, order, recipe_files=recipe_files))
        return words

    def start_queue(self, keep_ring: bool) -> None:
        """Makes what is left of an unfinished order, and then those that wait."""
        if self._running:
            remedy = "Orders that wait follow by themselves when this one completes."
            raise InputError(f"the machine is busy ({self._supervisor.state})", remedy)
        self._supervisor.check_at_rest()
        self._catch_up()
        if not self.schedule.entries:
            raise InputError("no order is waiting", "Add one with `extruder queue add`.")
        self._start_entry(self.schedule.entries[0], keep_ring)

    def _start_entry(self, entry: QueuedOrder, keep_ring: bool) -> None:
        saved = entry.checkpoint
        if saved and not keep_ring:
            saved = saved.without_ring()
        try:
            self._supervisor.start(entry.order, saved, keep_ring)
        except UnsafeRingError as error:
            self._supervisor.start(entry.order, saved and saved.without_ring())
            self._journal.event("new_ring", f"The rest is made on a new ring: {error.why}.")
        self._began(entry)

    def hold(self) -> None:
        """A hold that falls between two orders holds the second."""
        if self._supervisor.state is State.COMPLETING and self.goes_on:
            self._holds_next = True
        else:
            self._supervisor.hold()

    def resume(self) -> None:
        """From a hold. An order that was stopped is started again, not resumed."""
        try:
            self._supervisor.resume()
        except InputError as error:
            if self._schedule and self._schedule.begun and not self._running:
                raise InputError(error.cause, "`extruder start` makes what is left.") from None
            raise

    def stop(self, cause: str, abort: bool = False) -> None:
        """Never refused."""
        self._goes_on = False
        self._supervisor.stop(cause, abort)

    def stop_after_pipe(self, cause: str) -> None:
        self._goes_on = False
        self._supervisor.stop_after_pipe(cause)

    def step(self, now_s: float) -> None:
        """Call in each scan, after the supervisor's step."""
        if self._schedule is None:
            return
        supervisor, begun = self._supervisor, self._schedule.begun
        if self._running and begun:
            if supervisor.state in AT_REST and supervisor.report:
                self._ended(begun, supervisor.report)
            elif production := supervisor.production:
                while production.progress.recalled:
                    self._recount(partial(_recalled, production.progress.recalled.pop()))
                if not begun.checkpoint or begun.checkpoint.items is not production.progress.items:
                    self._note_progress(begun)
        elif now_s >= self._ring_due_s:
            self._ring_due_s = now_s + _RING_CHECK_S
            self._catch_up()
            if (ring := supervisor.spare_ring()) != self.schedule.ring:
                self._update(replace(self.schedule, ring=ring))

    def _check_room(self) -> None:
        if len(self.schedule.waiting) >= WAITING_MAX:
            raise InputError(f"{WAITING_MAX} orders are waiting already", "Remove some first.")

    def _owes(self, order_key: str) -> bool:
        if (
            production := self._supervisor.production
        ) and production.progress.order_key == order_key:
            return not production.progress.finished
        return any(
            e.checkpoint and e.checkpoint.order_key == order_key for e in self.schedule.entries
        )

    def _recount(self, change: Callable[[Order, Checkpoint], Checkpoint]) -> None:
        """Of each order that has been begun. The one that is being made counts for itself."""

        def changed(entry: QueuedOrder) -> QueuedOrder:
            left = entry.checkpoint and change(entry.order, entry.checkpoint)
            return replace(entry, checkpoint=left)

        if before := self._schedule:
            after = before.with_each(changed)
            if (after := replace(after, begun=before.begun) if self._running else after) != before:
                self._update(after)

    def _catch_up(self) -> None:
        """With what the last process, or another, has done on this machine."""
        supervisor = self._supervisor
        if supervisor.state in AT_REST and (status := supervisor.plc.status) and not status.owner:
            supervisor.keeper.book_unrecorded_cut(status)
            record = supervisor.keeper.latest(status)
            self._recount(lambda _, left: caught_up(left, record))

    def _count_the_last_order(self) -> None:
        """Its figures follow the verdicts even when it is finished."""
        schedule, record = self._schedule, self._journal.record
        if schedule and record and schedule.last_items not in ((), record.checkpoint.items):
            self._update(replace(schedule, last_items=record.checkpoint.items))

    def _began(self, entry: QueuedOrder) -> None:
        self._running = self._goes_on = True
        self._holds_next = False
        waiting = tuple(other for other in self.schedule.waiting if other.id != entry.id)
        self._schedule = replace(self.schedule, waiting=waiting, ring="")
        self._note_progress(replace(entry, set_aside=False))

    def _note_progress(self, begun: QueuedOrder) -> None:
        """The ring changes with every stroke, and only the machine's record keeps up with that."""
        if production := self._supervisor.production:
            left = production.checkpoint().without_ring()
            begun = replace(begun, checkpoint=left)
            self._update(replace(self.schedule, begun=begun, last_items=left.items))

    def _ended(self, begun: QueuedOrder, report: RunEnded) -> None:
        goes_on, hold = self.goes_on and report.outcome == "completed", self._holds_next
        self._running = self._goes_on = False
        self._ring_due_s = 0.0
        left = replace(begun, checkpoint=report.checkpoint) if report.checkpoint else None
        self._update(replace(self.schedule, begun=left))
        if goes_on and (entry := self.schedule.next_up):
            self._journal.publish(self._supervisor.snapshot())  # the last of its run
            try:
                self._start_entry(entry, keep_ring=True)
            except InputError as error:
                self._journal.alarms.raise_("queue_stopped", error.cause)
                return
            if hold:
                self._supervisor.hold()
            elif entry.order.timing == "manual" != begun.order.timing:
                self._supervisor.await_operator(f"order {entry.id} has manual timing")

    def _take_out(self, order_id: int | None) -> tuple[QueuedOrder, tuple[QueuedOrder, ...]]:
        waiting = self.schedule.waiting
        for entry in waiting:
            if entry.id == order_id:
                return entry, tuple(other for other in waiting if other is not entry)
        raise InputError(f"no order {order_id} is waiting", "See `extruder queue list`.")

    def _update(self, schedule: Schedule) -> None:
        self._schedule = schedule
        if self._running and (production := self._supervisor.production):
            production.expect(schedule.next_up.order.lines if schedule.next_up else ())
        self._journal.announce(schedule)


def _continues(entry: QueuedOrder, order: Order, saved: Checkpoint | None) -> bool:
    left = entry.checkpoint
    return bool(saved and left and entry.order == order and left.is_of_order(saved))


def _recalled(pipe: CutPipe, order: Order, left: Checkpoint) -> Checkpoint:
    if pipe.item is None or pipe.order_key != left.order_key:
        return left
    return Tally.of(order, left).doubted(pipe.number, pipe.item).into(left)
