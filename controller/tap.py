"""Hands a controller's inputs to the observers that want them."""

from collections.abc import Sequence

from controller.inputs import Asked, Input, NextOrder, Opening
from controller.observer import Observer
from controller.records import Record, RunStarted
from controller.requests import Reply, Request
from controller.schedule import Schedule
from controller.supervision.supervisor import Supervisor


class Tap(Observer):
    """It is an observer itself, since a run may begin and a queue change at any point of a scan."""

    supervisor: Supervisor

    def __init__(self, observers: Sequence[Observer], owner: int) -> None:
        self._takers = [each for each in observers if type(each).on_input is not Observer.on_input]
        self._owner, self._failure = owner, ""
        self.wanted = bool(self._takers)
        self.after_step = True

    def take(self, entry: Input) -> None:
        for observer in self._takers:
            try:
                observer.on_input(entry)
            except Exception as error:
                self._failure = f"{type(observer).__name__}: {error!r}"

    def asked(self, request: Request, reply: Reply | None = None) -> None:
        self.take(Asked(request, reply or Reply(True), self.after_step))

    def on_record(self, record: Record) -> None:
        if isinstance(record, RunStarted):
            what = record.machine, record.order, self._owner, record.resumed, self.after_step
            self.take(Opening(*what, *self.supervisor.handover))

    def on_schedule(self, schedule: Schedule) -> None:
        if self.supervisor.production:
            lines = schedule.next_up.order.lines if schedule.next_up else ()
            self.take(NextOrder(lines, self.after_step))

    def trouble(self) -> str | None:
        failure, self._failure = self._failure, ""
        return failure or None
