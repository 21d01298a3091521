"""What the start key offers, and the question that comes before anything moves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from rich.text import Text
from textual.app import App

from controller.cycle.condition import condition_of
from controller.cycle.expectation import expect_order
from controller.requests import Action, Request
from controller.schedule import QueuedOrder
from hmi.terminal.dialogs import Message, Pick, Question
from hmi.terminal.leftover import Leftover
from hmi.terminal.palette import CAUTION, SOFT, STRONG
from hmi.terminal.session import Session
from hmi.terminal.wording import refusal
from hmi.text.corrections import Corrections
from hmi.text.formatting import one_line, plural
from hmi.text.orders import labels_of, order_summary, period_of, rest_of, stroke_of, what_is_left
from hmi.text.plan import in_brief, warnings_once
from models.errors import InputError
from models.order import Order
from models.process.planning import Plan, plan_order

_ITEMS_SHOWN, _WARNINGS_SHOWN = 3, 2


class Offer(NamedTuple):
    name: str  # among others
    what: str
    order: Order  # what would be made
    request: Request
    on_ring: bool  # it goes on from the pipe that is in the head
    entry: QueuedOrder | None = None  # if it is the queue's


def offers(session: Session) -> list[Offer]:
    """What is left of an order, the queue, and page 4's order if it is new or all there is."""
    left, schedule = session.leftover, session.schedule
    found = [leftover_offer(session, left)] if left else []
    if schedule.waiting and not (left and left.queued):
        first, request = schedule.waiting[0], Request(Action.START_QUEUE, keep_ring=True)
        offer = _whole(session, "The queue", rest_of(first.order, first.checkpoint), request)
        found.append(offer._replace(what=what_is_left(first), entry=first))
    if session.draft or not found:
        request = Request(Action.START, order=session.order, keep_ring=True)
        found.append(_whole(session, "Page 4's order", session.order, request))
    return found


def leftover_offer(session: Session, left: Leftover) -> Offer:
    on_ring = left.resumable and bool(left.checkpoint.front_mm) and session.live.snapshot.charged
    rest, entry = rest_of(left.order, left.checkpoint), session.schedule.begun
    return Offer("What is left", f"the {left.words}", rest, left.request, on_ring, entry)


def choose(session: Session, app: App[Any], started: Callable[[], object]) -> None:
    found = {offer.name: offer for offer in offers(session)}
    if len(found) == 1:
        ask(session, app, *found.values(), started=started)
        return
    rows = {name: Text.assemble((f"{name:16}", STRONG), o.what) for name, o in found.items()}
    Pick(session, "Start which?", rows).open(
        app, lambda name: ask(session, app, found[name], started=started)
    )


def ask(session: Session, app: App[Any], offer: Offer, *, started: Callable[[], object]) -> None:
    try:
        plans = plan_order(offer.order, session.live.machine)
    except InputError as error:
        queued = offer.request.action is Action.START_QUEUE
        advice = "Remove the order on page 7." if queued else "Change the order on page 4."
        text = Text.assemble((f"✕ {refusal(error)}", CAUTION), f"\n\n{advice}")
        Message(session, "Cannot start", text).open(app)
        return

    def start(_: None) -> None:
        is_draft = offer.request.order and not offer.request.checkpoint
        (session.send_draft if is_draft else session.ask)(offer.request)
        started()

    text = _describe(session, offer, plans)
    Question(session, f"Start {offer.what}?", text, "start", lambda: session.may_start).open(
        app, start
    )


def _whole(session: Session, name: str, order: Order, request: Request) -> Offer:
    on_ring = session.schedule.ring == order.lines[0].recipe.name
    return Offer(name, order_summary(order), order, request, on_ring)


def _describe(session: Session, offer: Offer, plans: tuple[Plan, ...]) -> Text:
    machine, schedule, rows = session.live.machine, session.schedule, []
    for line in offer.order.lines[:_ITEMS_SHOWN]:
        what = f"{line.pipes} × {line.length_mm:g} mm of {line.recipe.name}"
        timing = offer.order.timing
        stroke = stroke_of(line, machine, timing) + period_of(line, timing)
        rows.append((f"{what}, at {line.target_mpa:g} MPa, stroke {stroke}", STRONG))
    if more := offer.order.lines[_ITEMS_SHOWN:]:
        rows.append((f"and {plural(len(more), 'more item')}", STRONG))
    rows.append((labels_of(offer.order), SOFT))
    if schedule.shift and schedule.shift.operator:
        rows.append((f"The pipes will bear the name {schedule.shift.operator}.", SOFT))
    rows.append((_missed_correction(session, offer), CAUTION))
    if offer.on_ring:
        used = (session.live.snapshot.piston_mm or 0.0) / machine.piston.travel_mm
        carried_mm = max(1 - used, 0.0) * plans[0].charge_mm
        plans = (replace(plans[0], start_up_mm=0.0, carried_mm=carried_mm), *plans[1:])
        rows.append(("It goes on from the pipe that is in the head, with no clean-out.", ""))
        if session.live.bands:
            rows.append(("! Some of that pipe is suspect, so the next to be cut will be.", CAUTION))
    elif session.live.snapshot.charged:
        rows.append(("! The machine is cleaned out first, and uncut pipe is lost.", STRONG))
    runs = expect_order(plans, machine, condition_of(machine, session.build), offer.order.timing)
    rows.append((in_brief(plans, runs, machine), ""))
    if (left := session.leftover) and not offer.request.checkpoint:
        fate = "is set aside in the queue" if left.queued else "will not be offered here again"
        rows.append((f"! The unfinished order {fate}: {left.words}.", STRONG))
    others = [each for each in schedule.waiting if not (offer.entry and each.id == offer.entry.id)]
    if following := sum(not each.set_aside for each in others):
        rows.append((f"Then the queue goes on, with {plural(following, 'order')}.", ""))
    if aside := len(others) - following:
        rows.append((f"It passes over {plural(aside, 'order')} set aside.", ""))
    told = warnings_once(plans[:_ITEMS_SHOWN], machine)
    rows += [(f"Warning: {warning}", CAUTION) for warning in told[:_WARNINGS_SHOWN]]
    return Text("\n").join(Text(one_line(text), style) for text, style in rows if text)


def _missed_correction(session: Session, offer: Offer) -> str:
    order, left = offer.order, None
    noted: tuple[str, ...] = ()
    step = "On page 4, P picks the recipe again."
    if entry := offer.entry:
        order, left, noted = entry.order, entry.checkpoint, entry.recipe_files
        step = "On page 7, T takes the correction."
    elif offer.request.checkpoint:
        step = "To take the correction, add what is left as a new order, on page 7."
    missed = Corrections().missed(order, left, session.recipes.sources(order, noted))
    return missed and f"! This order {missed}. {step}"
