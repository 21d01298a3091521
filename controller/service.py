"""The scan loop, and the queue through which operators reach it."""

import asyncio
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from controller.alarms.journal import Journal
from controller.head.timing import Rule
from controller.inputs import TICK_S, LinkFailed, Read, Sent
from controller.link import Link, LinkError
from controller.observer import Observer
from controller.records import Checkpoint, OperatorAction, RunEnded
from controller.requests import Action, Reply, Request
from controller.schedule import Schedule
from controller.snapshot import Snapshot
from controller.states import AT_REST, State
from controller.supervision.dispatch import carry_out
from controller.supervision.scheduler import Scheduler
from controller.supervision.supervisor import Supervisor
from controller.tap import Tap
from models.errors import InputError
from models.machine import Machine
from models.order import Order
from models.plc.interface import WATCHDOG_S, Status
from models.process.planning import plan_order

_QUEUE_MAX = 64
# Long enough for a dead controller's ownership to lapse.
_FIRST_CONTACT_S = 3 * WATCHDOG_S
_OBSERVER_CHECK_S = 0.25
_URGENT = (Action.STOP, Action.ABORT)
# A stop need not overtake these, since they move nothing.
_HARMLESS = (
    *(Action.ACKNOWLEDGE, Action.SHELVE, Action.UNSHELVE, Action.INSPECT, Action.CHECK_RESUME),
    *(Action.QUEUE, Action.UNQUEUE, Action.REORDER, Action.STOP_AFTER_PIPE, Action.HAND_OVER),
)

_Queue = deque[tuple[Request, Future[Reply]]]


class Controller:
    """Drives one PLC through `link`, which the caller closes afterwards."""

    def __init__(
        self,
        machine: Machine,
        link: Link,
        observers: Sequence[Observer] = (),
        *,
        owner_id: int | None = None,
        timing: Rule | None = None,
    ) -> None:
        """`timing` says when each move may go, in place of every order's own."""
        self._machine, self._link = machine, link
        owner = owner_id or 1 + secrets.randbelow(65535)
        self._tap = tap = Tap(observers, owner)
        self._journal = Journal([*observers, tap] if tap.wanted else observers)
        self._supervisor = tap.supervisor = Supervisor(machine, owner, self._journal, timing)
        self._scheduler = Scheduler(machine, self._supervisor, self._journal)
        self._urgent: _Queue = deque()
        self._ordinary: _Queue = deque()
        self._shutting_down = False
        self._due_s = self._observers_due_s = float("-inf")
        self._snapshot: Snapshot | None = None

    @property
    def snapshot(self) -> Snapshot:
        """The latest scan's. Other threads should take theirs through an observer."""
        return self._snapshot or self._supervisor.snapshot()

    def submit(self, request: Request) -> Future[Reply]:
        """Safe from any thread and from a signal handler. The next scan answers."""
        reply: Future[Reply] = Future()
        queue = self._urgent if request.action in _URGENT else self._ordinary
        if len(queue) < _QUEUE_MAX:
            queue.append((request, reply))
        elif queue is self._urgent:
            reply.set_result(Reply(True, "a stop is already on its way"))
        else:
            reply.set_result(Reply(False, "too many requests are waiting"))
        return reply

    def shutdown(self) -> None:
        """Makes `serve` stop any run and return. Safe from any thread."""
        self._shutting_down = True

    async def run(self, order: Order, checkpoint: Checkpoint | None = None) -> RunEnded:
        """Makes the order, and returns with the machine vented however the run ends.

        Raises `InputError`, with nothing moved, if the order, PLC or checkpoint will not do.
        """
        supervisor = self._supervisor
        plan_order(order, self._machine)
        deadline_s = asyncio.get_running_loop().time() + _FIRST_CONTACT_S
        while True:
            # Requests are left waiting, so that a stop that comes now stops the run.
            await self._scan(take_requests=False)
            try:
                if supervisor.plc.fresh and supervisor.state == State.ABORTED:
                    supervisor.reset()
                supervisor.start(order, checkpoint)
                break
            except InputError:
                if self._due_s > deadline_s or self._urgent:
                    raise
        await self._scan_until(lambda: supervisor.state in AT_REST)
        if supervisor.report is None:
            raise RuntimeError("the run ended without a report")
        return supervisor.report

    async def serve(self, schedule: Schedule | None = None) -> None:
        """Scans until `shutdown`. Orders come as requests; `schedule` is a queue to take over."""
        self._scheduler.queue.open(schedule)
        await self._scan_until(lambda: self._shutting_down and self._supervisor.state in AT_REST)

    async def _scan_until(self, finished: Callable[[], bool]) -> None:
        try:
            while not finished():
                await self._scan()
        except BaseException as error:
            # Cancellation included. Should this fail too, the PLC's watchdog vents.
            cancelled = isinstance(error, asyncio.CancelledError | KeyboardInterrupt)
            if isinstance(error, GeneratorExit):
                raise
            if task := asyncio.current_task():
                task.uncancel()
            self._scheduler.stop(f"The controller was ended by {error!r}.", abort=not cancelled)
            self._tap.asked(Request(Action.STOP if cancelled else Action.ABORT, repr(error)))
            while self._supervisor.state not in AT_REST:
                await self._control(take_requests=False)
            raise
        finally:
            for queue in (self._urgent, self._ordinary):
                while queue:
                    _answer(queue.popleft()[1], Reply(False, "the controller has finished"))

    async def _scan(self, take_requests: bool = True) -> None:
        await self._control(take_requests)
        if self._due_s >= self._observers_due_s:
            self._observers_due_s = self._due_s + _OBSERVER_CHECK_S
            self._journal.check_observers()
        if self._journal.wants_snapshots:
            self._snapshot = self._supervisor.snapshot()
            self._snapshot.may_go_on |= self._scheduler.goes_on
            self._journal.publish(self._snapshot)

    async def _control(self, take_requests: bool) -> None:
        """Read, estimate, check, step, write."""
        loop, supervisor, tap = asyncio.get_running_loop(), self._supervisor, self._tap
        # A scan that is late goes at once, and those it has missed are not made up.
        self._due_s = max(self._due_s + self._link.scan_s, now_s := loop.time())
        await asyncio.sleep(wait_s if (wait_s := self._due_s - now_s) > 1e-6 else 0)

        status, ticks = await self._read(), round(loop.time() / TICK_S)
        if tap.wanted:
            tap.take(Read(ticks, status))
        tap.after_step = False
        supervisor.observe(status, ticks * TICK_S)
        if take_requests and (self._urgent or self._ordinary or self._shutting_down):
            self._take_requests()
        supervisor.step()
        tap.after_step, before = True, supervisor.production
        self._scheduler.step(self._due_s)
        if supervisor.production is not before and supervisor.state is State.HOLDING:
            tap.asked(Request(Action.HOLD, "the queue"))  # it was asked for in the order before
        command = supervisor.command()
        if tap.wanted:
            tap.take(Sent(command))
        if command:
            try:
                await self._link.write(command)
            except LinkError as error:
                self._link_failed(error)

    async def _read(self) -> Status | None:
        try:
            return await self._link.read()
        except LinkError as error:
            self._link_failed(error)
            return None

    def _link_failed(self, error: LinkError) -> None:
        self._supervisor.plc.failed(str(error))
        self._tap.take(LinkFailed(str(error)))

    def _take_requests(self) -> None:
        stopped = self._shutting_down or bool(self._urgent)
        if self._shutting_down:
            self._scheduler.stop("The service was shut down.")
            self._tap.asked(Request(Action.STOP, "the service's shutdown"))
        for queue in (self._urgent, self._ordinary):
            for _ in range(len(queue)):
                request, future = queue.popleft()
                if stopped and request.action not in (*_URGENT, *_HARMLESS):
                    reply = Reply(False, "a stop overtook it")
                else:
                    reply = self._try(request)
                if request.action != Action.CHECK_RESUME:  # which terminals ask all the time
                    self._record(request, reply)
                _answer(future, reply)

    def _try(self, request: Request) -> Reply:
        try:
            done = carry_out(request, self._supervisor, self._scheduler, self._journal.alarms)
        except InputError as error:
            return Reply(False, str(error))
        return Reply(True, order_id=done) if isinstance(done, int) else Reply(True, done or "")

    def _record(self, request: Request, reply: Reply) -> None:
        self._tap.asked(request, reply)
        order_id = reply.order_id or request.order_id
        subject = f"order {order_id}" if order_id else request.step or request.alarm or ""
        self._journal.emit(
            OperatorAction(
                self._journal.time_s,
                request.action,
                request.source,
                reply.accepted,
                reply.reason or subject,
            )
        )


def _answer(future: Future[Reply], reply: Reply) -> None:
    if future.set_running_or_notify_cancel():
        future.set_result(reply)
