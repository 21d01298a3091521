"""A service's queue: which order comes next, and whether the machine goes on to it."""

from dataclasses import replace

from controller.alarms.journal import Journal
from controller.records import Checkpoint, RunEnded
from controller.schedule import QueuedOrder, Schedule
from controller.states import AT_REST, State
from controller.supervision.gate import UnsafeRingError
from controller.supervision.supervisor import Supervisor
from models.errors import InputError
from models.machine import Machine
from models.order import LINES_MAX, Order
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
        return self._goes_on and bool(self.schedule.waiting)

    def open(self, saved: Schedule | None) -> None:
        """Gives the controller a queue, which may be one that was saved."""
        self._schedule = saved or self._schedule or Schedule()
        self._journal.announce(self._schedule)

    def add(self, order: Order) -> int:
        """Puts an order at the end of the queue, and gives its id."""
        plan_order(order, self._machine)
        waiting, order_id = self.schedule.waiting, self.schedule.next_id
        if len(waiting) >= WAITING_MAX:
            raise InputError(f"{WAITING_MAX} orders are waiting already", "Remove some first.")
        if sum(len(each.order.lines) for each in waiting) + len(order.lines) > LINES_MAX:
            raise InputError(f"the queue holds at most {LINES_MAX} items", "Remove some first.")
        waiting += (QueuedOrder(order_id, order),)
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

    def start(self, order: Order, saved: Checkpoint | None, keep_ring: bool) -> None:
        """An order from outside the queue. It takes the place of one that was left unfinished."""
        self._supervisor.start(order, saved, keep_ring)
        if schedule := self._schedule:
            if saved and schedule.begun and schedule.begun.order == order:
                self._began(QueuedOrder(schedule.begun.id, order, saved))
            else:
                self._schedule = replace(schedule, next_id=schedule.next_id + 1)
                self._began(QueuedOrder(schedule.next_id, order, saved))

    def start_queue(self, keep_ring: bool) -> None:
        """Makes what is left of an unfinished order, and then those that wait."""
        if self._running:
            remedy = "Orders that wait follow by themselves when this one completes."
            raise InputError(f"the machine is busy ({self._supervisor.state})", remedy)
        self._supervisor.check_at_rest()
        entry = self.schedule.begun or next(iter(self.schedule.waiting), None)
        if entry is None:
            raise InputError("no order is waiting", "Add one with `extruder queue add`.")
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
                noted = begun.checkpoint
                if noted is None or noted.items is not production.progress.items:
                    # The ring changes with every stroke, and only the history keeps up with that.
                    begun = replace(begun, checkpoint=production.checkpoint().without_ring())
                    items = production.progress.items
                    self._update(replace(self._schedule, begun=begun, last_items=items))
        elif now_s >= self._ring_due_s:
            self._ring_due_s = now_s + _RING_CHECK_S
            if (ring := supervisor.spare_ring()) != self._schedule.ring:
                self._update(replace(self._schedule, ring=ring))

    def _began(self, entry: QueuedOrder) -> None:
        self._running = self._goes_on = True
        self._holds_next = False
        waiting = tuple(other for other in self.schedule.waiting if other.id != entry.id)
        self._update(replace(self.schedule, waiting=waiting, begun=entry, ring=""))

    def _ended(self, begun: QueuedOrder, report: RunEnded) -> None:
        goes_on, hold = self.goes_on and report.outcome == "completed", self._holds_next
        self._running = self._goes_on = False
        self._ring_due_s = 0.0
        left = replace(begun, checkpoint=report.checkpoint) if report.checkpoint else None
        self._update(replace(self.schedule, begun=left))
        if goes_on:
            self._journal.publish(self._supervisor.snapshot())  # the last of its run
            try:
                self.start_queue(keep_ring=True)
            except InputError as error:
                self._journal.alarms.raise_("queue_stopped", error.cause)
                return
            if hold:
                self._supervisor.hold()

    def _take_out(self, order_id: int | None) -> tuple[QueuedOrder, tuple[QueuedOrder, ...]]:
        waiting = self.schedule.waiting
        for entry in waiting:
            if entry.id == order_id:
                return entry, tuple(other for other in waiting if other is not entry)
        raise InputError(f"no order {order_id} is waiting", "See `extruder queue list`.")

    def _update(self, schedule: Schedule) -> None:
        self._schedule = schedule
        if self._running and (production := self._supervisor.production):
            production.expect(schedule.waiting[0].order.lines if schedule.waiting else ())
        self._journal.announce(schedule)
