"""The order in hand, and those that wait."""

import asyncio
from typing import ClassVar

from rich.text import Text
from textual import work
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import Static

from controller.requests import Action, Request
from controller.schedule import QueuedOrder
from hmi.files.recipe_sources import read_again
from hmi.running.reloading import reload_order
from hmi.terminal import editing, in_run
from hmi.terminal.dialogs import Field, Form, Question
from hmi.terminal.keys import key
from hmi.terminal.pages.page import Page
from hmi.terminal.palette import CAUTION, SOFT, STRONG
from hmi.terminal.widgets.bars import PageKeys
from hmi.terminal.widgets.choices import Choices
from hmi.terminal.widgets.lines import Paragraphs
from hmi.terminal.wording import refusal
from hmi.text.formatting import time_of_day
from hmi.text.orders import is_in_a_run, labels_of, moment, order_summary, what_is_left
from models.errors import InputError
from models.order import Order
from models.process.planning import plan_order

_HEADINGS = f"{'ID':>4}  {'':14}{'Done at':11}Order"


class QueuePage(Page, can_focus=False):
    TITLE = "Queue"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("n", "add", "new order"),
        key("d", "remove", "delete"),
        key("o", "move(-1)", "sooner"),
        key("l", "move(1)", "later"),
        key("k", "stop_after_pipe", "stop at the next cut"),
        key("t", "reload", "take the correction"),
    ]

    _has_headings: bool | None = None

    def compose(self) -> ComposeResult:
        yield Static(classes="headings")
        yield Choices()
        yield Paragraphs()
        yield PageKeys(self.session)

    def redraw(self) -> None:
        session, forecast = self.session, self.session.forecast
        entries = forecast.schedule.entries
        if self._has_headings is not bool(entries):
            self._has_headings = bool(entries)
            empty = "No order is waiting. Press N to add one, or J on page 4."
            self.query_one(".headings", Static).update(Text(_HEADINGS if entries else empty, SOFT))
        ends_s = {} if session.staleness else forecast.ends_s(session.live.snapshot)
        rows = {str(entry.id): self._row(entry, ends_s.get(entry.id)) for entry in entries}
        self.query_one(Choices).show(rows)
        self.query_one(Paragraphs).show(self._notes(timed=bool(ends_s)))

    def _row(self, entry: QueuedOrder, in_s: float | None) -> Text:
        session, now = self.session, self.session.now()
        end = moment(in_s, now, session.speed)
        doing = "set aside" if entry.set_aside else "waiting"
        if entry is session.schedule.begun:
            doing = "▶ being made" if is_in_a_run(session.live.snapshot) else "stopped"
        return Text.assemble(
            (f"{entry.id:>4}  {doing:14}{time_of_day(end, now) if end else '':10} ", SOFT),
            ("! old recipe  " * (entry.id in session.recipes.missed), CAUTION),
            (what_is_left(entry), STRONG),
            (f"  {labels_of(entry.order)}", SOFT),
        )

    def _notes(self, timed: bool) -> Text:
        session, chosen, notes = self.session, self._chosen, []
        if chosen and (missed := session.recipes.missed.get(chosen.id)):
            step = "T takes" if self._may_edit(chosen) else "After a stop, T takes"
            notes.append(Text(f"! Order {chosen.id} {missed}. {step} the correction.", CAUTION))
        if any(entry.set_aside for entry in session.schedule.waiting):
            words = "An order that is set aside waits until it is first when you press S."
            notes.append(Text(words, SOFT))
        if timed and not is_in_a_run(session.live.snapshot):
            notes.append(Text("The times hold if the queue is started now.", SOFT))
        return Text("\n").join(notes)

    def _may_edit(self, entry: QueuedOrder) -> bool:
        return entry is not self.session.schedule.begun or self.session.at_rest

    @property
    def _chosen(self) -> QueuedOrder | None:
        chosen = self.query_one(Choices).chosen
        return next((e for e in self.session.schedule.entries if str(e.id) == chosen), None)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        session, chosen = self.session, self._chosen
        waits = any(entry is chosen for entry in session.schedule.waiting)
        return {
            "remove": bool(chosen and self._may_edit(chosen)),
            "reload": bool(
                chosen and self._may_edit(chosen) and chosen.id in session.recipes.missed
            ),
            "move": waits and len(session.schedule.waiting) > 1,
            "stop_after_pipe": in_run.is_producing(session),
        }.get(action, True)

    def action_add(self) -> None:
        """An order of one item, with the last one's values to start from."""
        session = self.session
        last, line = session.order, session.order.lines[-1]
        recipe = Field("recipe", "Recipe", line.recipe.name, "its name, or a file")
        of_line = [
            field._replace(hint=field.hint.partition(";")[0])
            for field in editing.line_fields(line, self.session.live.machine, last.timing)
        ]

        def build(typed: dict[str, str]) -> Order:
            new = editing.edited(line, {field.key: typed.pop(field.key) for field in of_line})
            if (name := typed.pop("recipe").strip()) != recipe.text:
                fresh = session.recipes.load(str(editing.typed_path(name)))
            else:  # the last order's copy may have missed a correction
                source = session.recipes.source(line.recipe)
                session.recipes.note(fresh := read_again(source) or line.recipe, source)
            new = new.model_copy(update={"recipe": fresh})
            order = editing.edited(last.model_copy(update={"lines": (new,)}), typed)
            plan_order(order, session.live.machine)
            return order

        def add(order: Order) -> None:
            session.send_draft(Request(Action.QUEUE, order=order), f"Added {order_summary(order)}.")

        fields = [recipe, *of_line, *editing.label_fields(last)]
        Form(session, "Add an order to the queue", fields, build).open(self.app, add)

    def action_remove(self) -> None:
        if entry := self._chosen:
            request, text = Request(Action.UNQUEUE, order_id=entry.id), what_is_left(entry)
            Question(self.session, f"Delete order {entry.id}?", Text(text), "delete").open(
                self.app, lambda _: self.session.ask(request, f"Deleted order {entry.id}.")
            )

    def action_reload(self) -> None:
        if (entry := self._chosen) and (missed := self.session.recipes.missed.get(entry.id)):
            text = Text(f"It {missed}.\nWhat is left of it becomes a new order, in its place.")
            text.append(" That one is not set aside: it is made in its turn." * entry.set_aside)
            Question(self.session, f"Correct order {entry.id}?", text, "correct it").open(
                self.app, lambda _: self._reload(entry.id)
            )

    @work(group="reload")
    async def _reload(self, order_id: int) -> None:
        session = self.session
        now = session.schedule, order_id, not session.at_rest
        try:
            session.tell((await asyncio.to_thread(reload_order, *now, session.answer_to))[1])
        except InputError as error:
            session.tell(f"Refused: {refusal(error)}", bad=True)

    def action_move(self, by: int) -> None:
        for place, entry in enumerate(self.session.schedule.waiting):
            if entry is self._chosen:
                self.session.ask(Request(Action.REORDER, order_id=entry.id, place=place + by))

    def action_stop_after_pipe(self) -> None:
        in_run.stop_after_pipe(self.session, self.app)
