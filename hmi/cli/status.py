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
        snapshot = replace(
            snapshot, pressure_mpa=None, other_owner=0
        )  # an old reading is no reading
    listing = queue.Listing(visit, snapshot)
    if args.json:
        print_json(_as_json(visit, snapshot, listing))
    else:
        print(wrap(_describe(visit, snapshot, listing)))
    return 0


def _as_json(visit: "Visit", snapshot: "Snapshot", listing: queue.Listing) -> dict[str, Any]:
    from hmi.text.orders import moment

    def at(in_s: float | None) -> str | None:
        when = moment(in_s, listing.now, visit.speed)
        return when.isoformat(timespec="seconds") if when else None

    def finite(value: float | None) -> float | None:
        return value if value is not None and math.isfinite(value) else None

    schedule, shift = listing.schedule, listing.schedule.shift
    plain = ("state", "phase", "pressure_mpa", "pipes_made", "pipes_good", "pipes_ordered")
    return {
        **{key: getattr(snapshot, key) for key in (*plain, "link_up", "prompt", "next_step")},
        **{key: getattr(snapshot, key) for key in ("timing", "advice", "hold_in_s")},
        **{key: finite(getattr(snapshot, key)) for key in ("misfit", "period_s", "move_in_s")},
        "next_step_at": at(snapshot.next_step_in_s),
        "finish_at": at(snapshot.finish_in_s),
        "queue_finish_at": listing.finish and listing.finish.isoformat(timespec="seconds"),
        "stops_after_pipe": snapshot.stops_after_pipe,
        "alarms": [asdict(alarm) for alarm in snapshot.alarms],
        "order": listing.as_json(schedule.begun) if schedule.begun else None,
        "queue": [listing.as_json(entry) for entry in schedule.waiting],
        "machine": visit.hello.machine.name,
        "simulated": visit.simulation is not None,
        **{key: getattr(snapshot, key) for key in ("other_owner", "prompt_left_s", "last_serial")},
        "shift": shift and asdict(shift),
    }


def _timing(snapshot: "Snapshot") -> str:
    from hmi.text.model_fit import TIMINGS, countdown, in_brief

    if not snapshot.timing:
        return ""
    period = snapshot.period_s and f"every {snapshot.period_s:.1f} s"
    wait = "" if snapshot.advice else countdown(snapshot)
    told = (TIMINGS[snapshot.timing], period, wait, in_brief(snapshot.misfit))
    return f"{', '.join(part for part in told if part).capitalize()}."


def _describe(visit: "Visit", snapshot: "Snapshot", listing: queue.Listing) -> list[str]:
    from hmi.text import hand_steps, in_charge, model_fit
    from hmi.text.orders import labels_of, order_summary, what_is_left, what_lies_ahead

    begun, pressure_mpa, now = listing.schedule.begun, snapshot.pressure_mpa, listing.now
    name = visit.hello.machine.name + (f" (simulated ×{visit.speed:g})" * bool(visit.simulation))
    doing = snapshot.state if snapshot.phase == "none" else f"{snapshot.state}, {snapshot.phase}"
    reading = "pressure not known" if pressure_mpa is None else f"{max(pressure_mpa, 0):.1f} MPa"
    if other := in_charge.other_owner(snapshot):
        doing = doing if listing.running else "under another's control"
    lines = [f"{name}: {doing}, {reading}.", *filter(None, [other])]
    if not snapshot.link_up:
        lines.append("The PLC does not answer.")
    if shift := listing.schedule.shift:
        lines.append(f"Operator: {in_charge.shift_since(shift, now)}")
        lines += [f"Shift note: {shift.note}"] * bool(shift.note)
    if begun:
        unfinished = "" if snapshot.recipe else " (unfinished)"
        what = what_is_left(begun) if unfinished else order_summary(begun.order)
        about = ", ".join(filter(None, (what, labels_of(begun.order))))
        lines.append(f"Order {begun.id}{unfinished}: {about}.")
    if snapshot.pipes_ordered:
        made = f"{snapshot.pipes_made} made, {snapshot.pipes_good} good"
        lines.append(f"{'Pipes' if begun else 'Last order'}: {made}, of {snapshot.pipes_ordered}.")
    if snapshot.last_serial:
        lines.append(f"Last pipe: {snapshot.last_serial}.")
    lines += filter(None, [_timing(snapshot), what_lies_ahead(snapshot, now, visit.speed)])
    if advice := model_fit.advice(snapshot):
        how = ", with `extruder stroke`" * (snapshot.timing == "manual")
        lines.append(f"{advice}{how}. {model_fit.last_call(snapshot, visit.speed)}".rstrip())
    if snapshot.prompt:
        task = hand_steps.TASKS[snapshot.prompt]
        lines.append(f"Waiting for the operator to {task}, and confirm it in `extruder hmi`.")
        lines += filter(None, [hand_steps.countdown(snapshot, visit.speed)])
    for alarm in snapshot.alarms:
        since = time_of_day(datetime.fromtimestamp(alarm.onset_unix_s, UTC), now)
        lines.append(f"Alarm {alarm.code} ({alarm.state}, since {since}): {alarm.message}")
        lines.append(f"  To do: {alarm.remedy}")
    lines += ["Waiting:"] * bool(listing.schedule.waiting)
    return [*lines, *listing.lines(), *(f"Warning: {each}" for each in listing.warnings())]
