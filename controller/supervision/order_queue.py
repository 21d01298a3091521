"""A service's orders: what waits, in which turn, and what each still owes."""

import time
from collections.abc import Callable
from dataclasses import replace

from controller.alarms.journal import Journal
from controller.records import Checkpoint
from controller.requests import Inspection
from controller.schedule import QueuedOrder, Schedule, Shift
from controller.supervision import changes
from controller.supervision.supervisor import Supervisor
from controller.tally import with_verdict
from models.errors import InputError
from models.machine import Machine
from models.order import LABEL_MAX, LINES_MAX, NOTE_MAX, Order
from models.process.planning import plan_order

WAITING_MAX = 100


class OrderQueue:
    """It starts nothing. The methods that an operator calls raise `InputError` to refuse."""

    def __init__(self, machine: Machine, supervisor: Supervisor, journal: Journal) -> None:
        self._machine, self._supervisor, self._journal = machine, supervisor, journal
        self._schedule: Schedule | None = None  # until a service opens it
        self.running = False  # the order that is begun is being made

    @property
    def schedule(self) -> Schedule:
        if self._schedule is None:
            raise InputError("only a service has a queue", "Use `extruder serve`.")
        return self._schedule

    @property
    def is_open(self) -> bool:
        return self._schedule is not None

    def open(self, saved: Schedule | None) -> None:
        """Gives the controller a queue, which may be one that was saved."""
        self._schedule = saved or self._schedule or Schedule()
        self._journal.operator = self._schedule.shift.operator if self._schedule.shift else ""
        self._journal.announce(self._schedule)

    def hand_over(self, operator: str, note: str) -> str:
        """The pipes that are cut from now on bear this name, whoever gave their order."""
        if len(operator) > LABEL_MAX or len(note) > NOTE_MAX:
            raise InputError(f"a name has at most {LABEL_MAX} characters, and a note {NOTE_MAX}")
        self.update(replace(self.schedule, shift=Shift(operator, note, time.time())))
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
        self.recount(lambda order, left: with_verdict(order, left, pipe, verdict))
        self._count_the_last_order()
        if verdict == "fail" and self._schedule and not self._owes(pipe.order_key):
            words += " Its order is over, so it is not made again."
        self._journal.event("inspected", words)
        return words

    def add(self, order: Order, recipe_files: tuple[str, ...] = ()) -> int:
        """Puts an order at the end of the queue, and gives its id."""
        plan_order(order, self._machine)
        waiting, order_id = self.schedule.waiting, self.schedule.next_id
        self.check_room()
        if sum(len(each.order.lines) for each in waiting) + len(order.lines) > LINES_MAX:
            raise InputError(f"the queue holds at most {LINES_MAX} items", "Remove some first.")
        waiting += (QueuedOrder(order_id, order, recipe_files=recipe_files),)
        self.update(replace(self.schedule, waiting=waiting, next_id=order_id + 1))
        return order_id

    def remove(self, order_id: int | None) -> None:
        """Takes out an order that waits, or gives up one that was left unfinished."""
        begun = self.schedule.begun
        if not (begun and begun.id == order_id):
            self.update(replace(self.schedule, waiting=self._take_out(order_id)[1]))
        elif self.running:
            raise InputError(f"order {order_id} is being made", "Stop it first.")
        else:
            self.update(replace(self.schedule, begun=None))

    def reorder(self, order_id: int | None, place: int) -> None:
        """Moves a waiting order to this place, counted from 0."""
        entry, others = self._take_out(order_id)
        place = max(place, 0)
        self.update(replace(self.schedule, waiting=(*others[:place], entry, *others[place:])))

    def check_room(self) -> None:
        if len(self.schedule.waiting) >= WAITING_MAX:
            raise InputError(f"{WAITING_MAX} orders are waiting already", "Remove some first.")

    def recount(self, change: Callable[[Order, Checkpoint], Checkpoint]) -> None:
        """Of each order that has been begun. The one that is being made counts for itself."""

        def changed(entry: QueuedOrder) -> QueuedOrder:
            left = entry.checkpoint and change(entry.order, entry.checkpoint)
            return replace(entry, checkpoint=left)

        if before := self._schedule:
            after = before.with_each(changed)
            if (after := replace(after, begun=before.begun) if self.running else after) != before:
                self.update(after)

    def update(self, schedule: Schedule) -> None:
        """Tells the observers, and the run in hand what will follow it."""
        self._schedule = schedule
        if self.running and (production := self._supervisor.production):
            production.expect(schedule.next_up.order.lines if schedule.next_up else ())
        self._journal.announce(schedule)

    def _owes(self, order_key: str) -> bool:
        if (
            production := self._supervisor.production
        ) and production.progress.order_key == order_key:
            return not production.progress.finished
        return any(
            e.checkpoint and e.checkpoint.order_key == order_key for e in self.schedule.entries
        )

    def _count_the_last_order(self) -> None:
        """Its figures follow the verdicts even when it is finished."""
        schedule, record = self._schedule, self._journal.record
        if schedule and record and schedule.last_items not in ((), record.checkpoint.items):
            self.update(replace(schedule, last_items=record.checkpoint.items))

    def _take_out(self, order_id: int | None) -> tuple[QueuedOrder, tuple[QueuedOrder, ...]]:
        waiting = self.schedule.waiting
        for entry in waiting:
            if entry.id == order_id:
                return entry, tuple(other for other in waiting if other is not entry)
        raise InputError(f"no order {order_id} is waiting", "See `extruder queue list`.")
