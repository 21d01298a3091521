"""Gives a queued order its recipes as they are now."""

from collections.abc import Callable
from dataclasses import replace

from controller.requests import Action, Reply, Request
from controller.schedule import QueuedOrder, Schedule
from hmi.files.recipe_sources import read_again, sources_of
from hmi.text.orders import lines_owed, order_summary
from models.errors import InputError


def reload_order(
    schedule: Schedule, order_id: int, running: bool, ask: Callable[[Request], Reply]
) -> tuple[int | None, str]:
    """Gives the id of the order that takes its place, and words on that.

    The history keeps each order with the recipes that made its pipes, so what is left becomes a
    new one. That is added before the old one goes, so that no refusal loses it. `ask` raises
    `InputError` for a refusal.
    """
    entry = next((each for each in schedule.entries if each.id == order_id), None)
    if entry is None:
        raise InputError(f"no order {order_id} is waiting", "See `extruder queue list`.")
    if entry is schedule.begun and running:
        raise InputError(f"order {order_id} is being made", "Stop it first.")
    new = _corrected(entry)
    place = schedule.waiting.index(entry) if entry in schedule.waiting else 0
    added = ask(Request(Action.QUEUE, order=new.order, recipe_files=new.recipe_files))
    try:
        ask(Request(Action.UNQUEUE, order_id=order_id))
    except InputError:  # its turn has come meanwhile
        ask(Request(Action.UNQUEUE, order_id=added.order_id))
        raise
    ask(Request(Action.REORDER, order_id=added.order_id, place=place))
    words = f"Order {order_id} is now order {added.order_id}, with the correction: "
    words += f"{order_summary(new.order)}." + " It is no longer set aside." * entry.set_aside
    return added.order_id, words + f" Warning: {added.reason}." * bool(added.reason)


def _corrected(entry: QueuedOrder) -> QueuedOrder:
    owed = lines_owed(entry.order, entry.checkpoint)
    every = sources_of(entry.order, entry.recipe_files)
    sources = tuple(every[index] for index in owed)
    recipes = {source: read_again(source) for source in set(sources)}
    lines = tuple(
        line.model_copy(update={"recipe": recipes[source] or line.recipe})
        for line, source in zip(owed.values(), sources, strict=True)
    )
    if lines == tuple(owed.values()):
        cause = f"no correction of order {entry.id}'s recipe was found"
        raise InputError(cause, "Change the file that it was read from, or add a new order.")
    order = entry.order.model_copy(update={"lines": lines})
    return replace(entry, order=order, recipe_files=sources)
