"""`extruder queue`: the orders that wait at a running service."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from hmi.cli.arguments import add_action, add_socket, count, socket_path
from hmi.cli.order_options import add_label_options, add_order_options, order_from
from hmi.text.formatting import print_json, printable, table, wrap

if TYPE_CHECKING:
    from controller.requests import Reply, Request
    from controller.schedule import QueuedOrder, Schedule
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
    for each in (move, remove):
        each.add_argument("id", type=count, metavar="ID", help="from `extruder queue list`")
    move.add_argument("place", type=count, metavar="PLACE", help="1 is the next to be made")
    for each in (add, listing, move, remove):
        add_socket(each, argparse.SUPPRESS)  # so that it may come before the action too


def execute(args: argparse.Namespace) -> int:
    from hmi.cli.attach import visiting

    with visiting(socket_path(args)) as visit:
        args.act(visit, args)
    return 0


def as_json(entry: "QueuedOrder") -> dict[str, Any]:
    """The recipe and the length are the first item's."""
    order = entry.order
    items = [
        {"recipe": line.recipe.name, **line.model_dump(exclude={"recipe"})} for line in order.lines
    ]
    whole = {"pipes": order.pipes, **order.model_dump(exclude={"lines"}), "items": items}
    return {"id": entry.id, **items[0], **whole}


def as_table(schedule: "Schedule", indent: str = "") -> str:
    from hmi.text.orders import labels_of, order_summary

    rows = [(str(e.id), order_summary(e.order), labels_of(e.order)) for e in schedule.waiting]
    return table([("ID", "Order", ""), *rows], indent)


def _list(visit: "Visit", args: argparse.Namespace) -> None:
    from hmi.text.orders import what_is_left

    schedule = visit.schedule
    if args.json:
        print_json([as_json(entry) for entry in schedule.waiting])
        return
    if schedule.begun:
        print(printable(f"Order {schedule.begun.id} is begun: {what_is_left(schedule.begun)}."))
    print(as_table(schedule) if schedule.waiting else "No order is waiting.")


def _add(visit: "Visit", args: argparse.Namespace) -> None:
    from controller.requests import Action, Request
    from hmi.text.orders import order_summary
    from hmi.text.plan import warnings
    from models.process.planning import plan_order

    order, machine = order_from(args), visit.hello.machine
    plans = plan_order(order, machine)
    order_id = _ask(visit, Request(Action.QUEUE, order=order)).order_id
    for warning in dict.fromkeys(w for plan in plans for w in warnings(plan, machine)):
        print(wrap([f"Warning: {warning}"]), file=sys.stderr)
    _say(args, order_id, f"Added order {order_id}: {order_summary(order)}.")


def _move(visit: "Visit", args: argparse.Namespace) -> None:
    from controller.requests import Action, Request

    _ask(visit, Request(Action.REORDER, order_id=args.id, place=args.place - 1))
    _say(args, args.id, f"Moved order {args.id}.")


def _remove(visit: "Visit", args: argparse.Namespace) -> None:
    from controller.requests import Action, Request

    _ask(visit, Request(Action.UNQUEUE, order_id=args.id))
    _say(args, args.id, f"Removed order {args.id}.")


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
