"""`extruder queue`: the orders that wait at a running service."""

import argparse
import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from hmi.cli.arguments import add_action, add_socket, count, socket_path
from hmi.cli.order_options import (
    add_label_options,
    add_order_options,
    order_from,
    recipe_files_from,
)
from hmi.text.formatting import print_json, printable, table, time_of_day, wrap

if TYPE_CHECKING:
    from controller.requests import Reply, Request
    from controller.schedule import QueuedOrder
    from controller.snapshot import Snapshot
    from hmi.cli.attach import Visit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(act=_list, json=False)
    add_socket(parser)
    actions = parser.add_subparsers(metavar="ACTION")
    add = add_action(actions, "add", _add, "put an order at the end of the queue")
    add_order_options(add)
    add_label_options(add)
    listing = add_action(actions, "list", _list, "list the orders that wait, in their turn")
    move = add_action(actions, "move", _move, "give an order another place in the queue")
    remove = add_action(actions, "remove", _remove, "take an order out of the queue")
    reload = add_action(actions, "reload", _reload, "give an order its recipe as it is now")
    for each in (move, remove, reload):
        each.add_argument("id", type=count, metavar="ID", help="from `extruder queue list`")
    move.add_argument("place", type=count, metavar="PLACE", help="1 is the next to be made")
    for each in (add, listing, move, remove, reload):
        add_socket(each, argparse.SUPPRESS)  # so that it may come before the action too


def execute(args: argparse.Namespace) -> int:
    from hmi.cli.attach import visiting

    with visiting(socket_path(args)) as visit:
        args.act(visit, args)
    return 0


class Listing:
    """The queue as one scan found it, for `queue list` and `status`."""

    def __init__(self, visit: "Visit", snapshot: "Snapshot") -> None:
        from hmi.text.corrections import Corrections
        from hmi.text.orders import QueueForecast, is_in_a_run, moment

        self.schedule, self.now = visit.schedule, datetime.now(UTC)
        self.running = is_in_a_run(snapshot)
        ends_s = QueueForecast(self.schedule, visit.hello.machine, visit.hello.build).ends_s(
            snapshot
        )
        ends = {order_id: moment(in_s, self.now, visit.speed) for order_id, in_s in ends_s.items()}
        self._ends = {order_id: end for order_id, end in ends.items() if end}
        self.finish = max(self._ends.values(), default=None)
        self._corrections = Corrections()

    def as_json(self, entry: "QueuedOrder") -> dict[str, Any]:
        """The recipe and the length are the first item's."""
        order, end = entry.order, self._ends.get(entry.id)
        items = [
            {"recipe": line.recipe.name, **line.model_dump(exclude={"recipe"})}
            for line in order.lines
        ]
        whole = {"pipes": order.pipes, **order.model_dump(exclude={"lines"}), "items": items}
        missed = self._corrections.missed(order, entry.checkpoint, entry.recipe_files)
        return {
            "id": entry.id,
            **items[0],
            **whole,
            "pipes_left": entry.pipes_left,
            "set_aside": entry.set_aside,
            "done_at": end and end.isoformat(timespec="seconds"),
            "recipe_differs": bool(missed),
        }

    def lines(self) -> list[str]:
        """The orders that wait, and when the machine will be done."""
        from hmi.text.orders import labels_of, what_is_left

        waiting, rows = self.schedule.waiting, [("ID", "Done at", "Order", "")]
        for entry in waiting:
            end = self._ends.get(entry.id)
            about = ", ".join(filter(None, ("set aside" * entry.set_aside, labels_of(entry.order))))
            when = time_of_day(end, self.now) if end else "-"
            rows.append((str(entry.id), when, what_is_left(entry), about))
        lines = table(rows).split("\n") if waiting else ["No order is waiting."]
        if self.finish and (waiting or not self.running):
            done = f"the queue is done at about {time_of_day(self.finish, self.now)}."
            lines.append(f"T{done[1:]}" if self.running else f"If it is started now, {done}")
        if any(entry.set_aside for entry in waiting):
            lines.append("An order that is set aside waits until it is first at `extruder start`.")
        return lines

    def warnings(self) -> list[str]:
        from hmi.text.corrections import warnings_of

        begun = self.schedule.begun
        return warnings_of(self.schedule.entries, begun.id if begun and self.running else None)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(wrap([f"Warning: {warning}"]), file=sys.stderr)


def _list(visit: "Visit", args: argparse.Namespace) -> None:
    from hmi.text.orders import what_is_left

    listing = Listing(visit, visit.live_snapshot())
    if args.json:
        print_json([listing.as_json(entry) for entry in listing.schedule.waiting])
        return
    begun = listing.schedule.begun
    first = [f"Order {begun.id} is begun: {what_is_left(begun)}."] if begun else []
    print(wrap([*first, *listing.lines(), *(f"Warning: {each}" for each in listing.warnings())]))


def _add(visit: "Visit", args: argparse.Namespace) -> None:
    from controller.requests import Action, Request
    from hmi.text.orders import order_summary
    from hmi.text.plan import warnings_once
    from models.process.planning import plan_order

    order, machine = order_from(args), visit.hello.machine
    plans = plan_order(order, machine)
    request = Request(Action.QUEUE, order=order, recipe_files=recipe_files_from(args))
    order_id = _ask(visit, request).order_id
    warn(warnings_once(plans, machine))
    shift = visit.schedule.shift
    if shift and shift.operator and order.operator not in ("", shift.operator):
        warn([f"its pipes will bear {shift.operator}'s name, until `extruder hand-over`."])
    _say(args, order_id, f"Added order {order_id}: {order_summary(order)}.")


def _move(visit: "Visit", args: argparse.Namespace) -> None:
    from controller.requests import Action, Request

    _ask(visit, Request(Action.REORDER, order_id=args.id, place=args.place - 1))
    _say(args, args.id, f"Moved order {args.id}.")


def _remove(visit: "Visit", args: argparse.Namespace) -> None:
    from controller.requests import Action, Request

    _ask(visit, Request(Action.UNQUEUE, order_id=args.id))
    _say(args, args.id, f"Removed order {args.id}.")


def _reload(visit: "Visit", args: argparse.Namespace) -> None:
    from hmi.running.reloading import reload_order
    from hmi.text.orders import is_in_a_run

    running = is_in_a_run(visit.live_snapshot())
    _say(args, *reload_order(visit.schedule, args.id, running, visit.ask))


def _ask(visit: "Visit", request: "Request") -> "Reply":
    reply = visit.ask(request)
    if reply.reason:
        print(printable(f"Warning: {reply.reason}."), file=sys.stderr)
    return reply


def _say(args: argparse.Namespace, order_id: int | None, words: str) -> None:
    if args.json:
        print_json({"id": order_id})
    else:
        print(printable(words))
