"""`extruder status`: how a service's run is going."""

import argparse
import math
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from hmi.cli import queue
from hmi.cli.arguments import add_json, add_socket, socket_path
from hmi.text.formatting import print_json, time_of_day, wrap

if TYPE_CHECKING:
    from controller.snapshot import Snapshot
    from hmi.cli.attach import Visit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_socket(parser)
    add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from controller.records import items_of
    from hmi.cli.attach import visiting

    with visiting(socket_path(args)) as visit:
        snapshot, begun = visit.live_snapshot(), visit.schedule.begun
    if not snapshot.recipe:  # between runs, the counts are those of the last order
        items = items_of(begun.order, begun.checkpoint) if begun else visit.schedule.last_items
        snapshot = replace(
            snapshot,
            pipes_made=sum(item.made for item in items),
            pipes_good=sum(item.good for item in items),
            pipes_ordered=sum(item.pipes for item in items),
        )
    if not snapshot.link_up:
        snapshot = replace(snapshot, pressure_mpa=None)  # an old reading is no reading
    if args.json:
        print_json(_as_json(visit, snapshot, datetime.now(UTC)))
    else:
        print(wrap(_describe(visit, snapshot, datetime.now(UTC))))
    return 0


def _as_json(visit: "Visit", snapshot: "Snapshot", now: datetime) -> dict[str, Any]:
    from hmi.text.orders import moment

    def at(in_s: float | None) -> str | None:
        when = moment(in_s, now, visit.speed)
        return when.isoformat(timespec="seconds") if when else None

    def finite(value: float | None) -> float | None:
        return value if value is not None and math.isfinite(value) else None

    schedule = visit.schedule
    plain = ("state", "phase", "pressure_mpa", "pipes_made", "pipes_good", "pipes_ordered")
    return {
        **{key: getattr(snapshot, key) for key in (*plain, "link_up", "prompt", "next_step")},
        "timing": snapshot.timing,
        **{key: finite(getattr(snapshot, key)) for key in ("misfit", "period_s", "move_in_s")},
        "next_step_at": at(snapshot.next_step_in_s),
        "finish_at": at(snapshot.finish_in_s),
        "queue_finish_at": at(_queue_finish_s(visit, snapshot)),
        "stops_after_pipe": snapshot.stops_after_pipe,
        "alarms": [asdict(alarm) for alarm in snapshot.alarms],
        "order": queue.as_json(schedule.begun) if schedule.begun else None,
        "queue": [queue.as_json(entry) for entry in schedule.waiting],
        "machine": visit.hello.machine.name,
        "simulated": visit.simulation is not None,
    }


def _queue_finish_s(visit: "Visit", snapshot: "Snapshot") -> float | None:
    from hmi.text.orders import waiting_ends_s

    more_s = [0.0, *waiting_ends_s(visit.schedule, visit.hello.machine)][-1]
    if snapshot.finish_in_s is None or more_s is None or snapshot.stops_after_pipe:
        return None
    return snapshot.finish_in_s + more_s


def _timing(snapshot: "Snapshot") -> str:
    from hmi.text.model_fit import TIMINGS, countdown, in_brief

    if not snapshot.timing:
        return ""
    period = snapshot.period_s and f"every {snapshot.period_s:.1f} s"
    told = (TIMINGS[snapshot.timing], period, countdown(snapshot), in_brief(snapshot.misfit))
    return f"{', '.join(part for part in told if part).capitalize()}."


def _describe(visit: "Visit", snapshot: "Snapshot", now: datetime) -> list[str]:
    from hmi.text import hand_steps
    from hmi.text.orders import labels_of, moment, order_summary, what_lies_ahead

    begun, pressure_mpa = visit.schedule.begun, snapshot.pressure_mpa
    name = visit.hello.machine.name + (f" (simulated ×{visit.speed:g})" * bool(visit.simulation))
    doing = snapshot.state if snapshot.phase == "none" else f"{snapshot.state}, {snapshot.phase}"
    reading = "pressure not known" if pressure_mpa is None else f"{max(pressure_mpa, 0):.1f} MPa"
    lines = [f"{name}: {doing}, {reading}."]
    if not snapshot.link_up:
        lines.append("The PLC does not answer.")
    if begun:
        unfinished = "" if snapshot.recipe else " (unfinished)"
        about = ", ".join(filter(None, (order_summary(begun.order), labels_of(begun.order))))
        lines.append(f"Order {begun.id}{unfinished}: {about}.")
    if snapshot.pipes_ordered:
        made = f"{snapshot.pipes_made} made, {snapshot.pipes_good} good"
        lines.append(f"{'Pipes' if begun else 'Last order'}: {made}, of {snapshot.pipes_ordered}.")
    lines += filter(None, [_timing(snapshot), what_lies_ahead(snapshot, now, visit.speed)])
    if snapshot.prompt:
        task = hand_steps.TASKS[snapshot.prompt]
        lines.append(f"Waiting for the operator to {task}, and confirm it in `extruder hmi`.")
    for alarm in snapshot.alarms:
        since = time_of_day(datetime.fromtimestamp(alarm.onset_unix_s, UTC), now)
        lines.append(f"Alarm {alarm.code} ({alarm.state}, since {since}): {alarm.message}")
        lines.append(f"  To do: {alarm.remedy}")
    if not visit.schedule.waiting:
        return [*lines, "No order is waiting."]
    end = moment(_queue_finish_s(visit, snapshot), now, visit.speed)
    lines.append(f"Waiting, to be done at about {time_of_day(end, now)}:" if end else "Waiting:")
    return lines + queue.as_table(visit.schedule, "  ").split("\n")
