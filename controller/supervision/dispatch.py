"""Turns an operator's request into the act that it names."""

from collections.abc import Callable
from typing import TypeVar

from controller.alarms.states import Alarms
from controller.requests import Action, Request
from controller.supervision import changes
from controller.supervision.scheduler import Scheduler
from controller.supervision.supervisor import Supervisor
from models.errors import InputError

T = TypeVar("T")


def carry_out(
    request: Request, supervisor: Supervisor, scheduler: Scheduler, alarms: Alarms
) -> int | str | None:
    """Gives a queued order's id, or words on what was done. Raises `InputError` to refuse."""

    def given(value: T | None, name: str) -> T:
        if value is None:
            raise InputError(f"a {request.action.replace('_', ' ')} needs {name}")
        return value

    queue, stopped = scheduler.queue, f"Stopped by {request.source}"
    acts: dict[Action, Callable[[], int | str | None]] = {
        Action.START: lambda: scheduler.start(
            given(request.order, "an order"),
            request.checkpoint,
            request.keep_ring,
            request.recipe_files,
        ),
        Action.HOLD: scheduler.hold,
        Action.RESUME: scheduler.resume,
        Action.STOP: lambda: scheduler.stop(f"{stopped}."),
        Action.STOP_AFTER_PIPE: lambda: scheduler.stop_after_pipe(f"{stopped}, after a pipe."),
        Action.ABORT: lambda: scheduler.stop(f"Aborted by {request.source}.", abort=True),
        Action.RESET: supervisor.reset,
        Action.CONFIRM: lambda: supervisor.confirm(request.step),
        Action.STROKE: supervisor.stroke,
        Action.ACKNOWLEDGE: lambda: alarms.acknowledge(request.alarm),
        Action.SHELVE: lambda: alarms.shelve(request.alarm, request.seconds),
        Action.UNSHELVE: lambda: alarms.unshelve(request.alarm),
        Action.MANUAL: supervisor.start_manual,
        Action.JOG: lambda: supervisor.jog(request.axis, request.distance_mm),
        Action.CHANGE: lambda: changes.change_item(
            supervisor.in_production(), given(request.change, "new values")
        ),
        Action.INSPECT: lambda: queue.inspect(given(request.inspection, "a verdict")),
        Action.CHECK_RESUME: lambda: supervisor.check_resume(
            given(request.order, "an order"), given(request.checkpoint, "a checkpoint")
        ),
        Action.QUEUE: lambda: queue.add(given(request.order, "an order"), request.recipe_files),
        Action.UNQUEUE: lambda: queue.remove(request.order_id),
        Action.REORDER: lambda: queue.reorder(request.order_id, request.place),
        Action.START_QUEUE: lambda: scheduler.start_queue(request.keep_ring),
        Action.HAND_OVER: lambda: queue.hand_over(request.operator, request.note),
    }
    return acts[request.action]()
