"""Works a service's queue: starts an order, and decides whether the machine goes on to the next."""

from dataclasses import replace
from functools import partial

from controller.alarms.journal import Journal
from controller.records import Checkpoint, CutPipe, RunEnded
from controller.schedule import QueuedOrder, Schedule
from controller.states import AT_REST, State
from controller.supervision.gate import UnsafeRingError
from controller.supervision.order_queue import OrderQueue
from controller.supervision.resuming import caught_up
from controller.supervision.supervisor import Supervisor
from controller.tally import Tally
from models.errors import InputError
from models.machine import Machine
from models.order import Order

_RING_CHECK_S = 1.0


class Scheduler:
    """Nothing starts unasked: only an order that has completed leads on to the next.

    The methods that an operator calls raise `InputError` to refuse.
    """

    def __init__(self, machine: Machine, supervisor: Supervisor, journal: Journal) -> None:
        self._supervisor, self._journal = supervisor, journal
        self.queue = OrderQueue(machine, supervisor, journal)
        self._goes_on = self._holds_next = False
        self._ring_due_s = 0.0

    @property
    def goes_on(self) -> bool:
        """Whether another order will follow the one in hand."""
        return self._goes_on and self.queue.schedule.next_up is not None

    def start(
        self, order: Order, saved: Checkpoint | None, keep_ring: bool, recipe_files: tuple[str, ...]
    ) -> str:
        """An order from outside the queue. Says so if an unfinished one is set aside for it."""
        if not self.queue.is_open:
            self._supervisor.start(order, saved, keep_ring)
            return ""
        schedule, words = self.queue.schedule, ""
        entry = next((each for each in schedule.entries if _continues(each, order, saved)), None)
        aside = schedule.begun if schedule.begun is not entry else None
        if aside:
            self.queue.check_room()
        if saved and entry and entry.checkpoint and entry.checkpoint.items:
            saved = saved.for_order(entry.checkpoint)  # the queue has heard of every verdict
        self._supervisor.start(order, saved, keep_ring)
        if aside:
            schedule = replace(
                schedule, waiting=(replace(aside, set_aside=True), *schedule.waiting)
            )
            words = f"Order {aside.id} is set aside in the queue, with {aside.pipes_left} to make."
            self._journal.event("set_aside", words)
        if entry is None:
            entry = QueuedOrder(schedule.next_id, order, recipe_files=recipe_files)
            schedule = replace(schedule, next_id=entry.id + 1)
        self._began(schedule, entry)
        return words

    def start_queue(self, keep_ring: bool) -> None:
        """Makes what is left of an unfinished order, and then those that wait."""
        if self.queue.running:
            remedy = "Orders that wait follow by themselves when this one completes."
            raise InputError(f"the machine is busy ({self._supervisor.state})", remedy)
        self._supervisor.check_at_rest()
        self._catch_up()
        if not (entries := self.queue.schedule.entries):
            raise InputError("no order is waiting", "Add one with `extruder queue add`.")
        self._start_entry(entries[0], keep_ring)

    def _start_entry(self, entry: QueuedOrder, keep_ring: bool) -> None:
        saved = entry.checkpoint
        if saved and not keep_ring:
            saved = saved.without_ring()
        try:
            self._supervisor.start(entry.order, saved, keep_ring)
        except UnsafeRingError as error:
            self._supervisor.start(entry.order, saved and saved.without_ring())
            self._journal.event("new_ring", f"The rest is made on a new ring: {error.why}.")
        self._began(self.queue.schedule, entry)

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
            if self.queue.is_open and self.queue.schedule.begun and not self.queue.running:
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
        if not self.queue.is_open:
            return
        supervisor, begun = self._supervisor, self.queue.schedule.begun
        if self.queue.running and begun:
            if supervisor.state in AT_REST and supervisor.report:
                self._ended(begun, supervisor.report)
            elif production := supervisor.production:
                while production.progress.recalled:
                    self.queue.recount(partial(_recalled, production.progress.recalled.pop()))
                if not begun.checkpoint or begun.checkpoint.items is not production.progress.items:
                    self._note_progress(self.queue.schedule, begun)
        elif now_s >= self._ring_due_s:
            self._ring_due_s = now_s + _RING_CHECK_S
            self._catch_up()
            if (ring := supervisor.spare_ring()) != self.queue.schedule.ring:
                self.queue.update(replace(self.queue.schedule, ring=ring))

    def _catch_up(self) -> None:
        """With what the last process, or another, has done on this machine."""
        supervisor = self._supervisor
        if supervisor.state in AT_REST and (status := supervisor.plc.status) and not status.owner:
            supervisor.keeper.book_unrecorded_cut(status)
            record = supervisor.keeper.latest(status)
            self.queue.recount(lambda _, left: caught_up(left, record))

    def _began(self, schedule: Schedule, entry: QueuedOrder) -> None:
        self.queue.running = self._goes_on = True
        self._holds_next = False
        waiting = tuple(other for other in schedule.waiting if other.id != entry.id)
        schedule = replace(schedule, waiting=waiting, ring="")
        self._note_progress(schedule, replace(entry, set_aside=False))

    def _note_progress(self, schedule: Schedule, begun: QueuedOrder) -> None:
        """The ring changes with every stroke, and only the machine's record keeps up with that."""
        if production := self._supervisor.production:
            left = production.checkpoint().without_ring()
            begun = replace(begun, checkpoint=left)
            self.queue.update(replace(schedule, begun=begun, last_items=left.items))

    def _ended(self, begun: QueuedOrder, report: RunEnded) -> None:
        goes_on, hold = self.goes_on and report.outcome == "completed", self._holds_next
        self.queue.running = self._goes_on = False
        self._ring_due_s = 0.0
        left = replace(begun, checkpoint=report.checkpoint) if report.checkpoint else None
        self.queue.update(replace(self.queue.schedule, begun=left))
        if goes_on and (entry := self.queue.schedule.next_up):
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


def _continues(entry: QueuedOrder, order: Order, saved: Checkpoint | None) -> bool:
    left = entry.checkpoint
    return bool(saved and left and entry.order == order and left.is_of_order(saved))


def _recalled(pipe: CutPipe, order: Order, left: Checkpoint) -> Checkpoint:
    if pipe.item is None or pipe.order_key != left.order_key:
        return left
    return Tally.of(order, left).doubted(pipe.number, pipe.item).into(left)
