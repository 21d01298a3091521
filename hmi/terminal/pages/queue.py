"""The order in hand, and those that wait."""

from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import Static

from controller.requests import Action, Request
from controller.schedule import QueuedOrder, Schedule
from hmi.files.definitions import load_recipe
from hmi.terminal import editing, in_run
from hmi.terminal.dialogs import Field, Form, Question
from hmi.terminal.keys import key
from hmi.terminal.pages.page import Page
from hmi.terminal.palette import SOFT, STRONG
from hmi.terminal.widgets.bars import PageKeys
from hmi.terminal.widgets.choices import Choices
from hmi.text.formatting import time_of_day
from hmi.text.orders import labels_of, moment, order_summary, waiting_ends_s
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
    ]

    _planned: Schedule | None = None
    _ends_s: list[float | None]

    def compose(self) -> ComposeResult:
        yield Static(classes="headings")
        yield Choices()
        yield PageKeys(self.session)

    def redraw(self) -> None:
        session, schedule = self.session, self.session.schedule
        if self._planned is not schedule:
            self._planned, self._ends_s = schedule, waiting_ends_s(schedule, session.live.machine)
            empty = "No order is waiting. Press N to add one, or J on page 4."
            heading = _HEADINGS if schedule.waiting or schedule.begun else empty
            self.query_one(".headings", Static).update(Text(heading, SOFT))
        now, rows = session.live.snapshot, {}
        from_s = None if now.stops_after_pipe or session.staleness else now.finish_in_s
        if begun := schedule.begun:
            doing = f"{begun.pipes_left} left, stopped" if session.at_rest else "▶ being made"
            rows[str(begun.id)] = self._row(begun, doing, from_s)
        for entry, end_s in zip(schedule.waiting, self._ends_s, strict=True):
            in_s = None if from_s is None or end_s is None else from_s + end_s
            rows[str(entry.id)] = self._row(entry, "waiting", in_s)
        self.query_one(Choices).show(rows)

    def _row(self, entry: QueuedOrder, doing: str, in_s: float | None) -> Text:
        now = self.session.now()
        end = moment(in_s, now, self.session.speed)
        return Text.assemble(
            (f"{entry.id:>4}  {doing:14}{time_of_day(end, now) if end else '':10} ", SOFT),
            (order_summary(entry.order), STRONG),
            (f"  {labels_of(entry.order)}", SOFT),
        )

    @property
    def _chosen(self) -> QueuedOrder | None:
        schedule, chosen = self.session.schedule, self.query_one(Choices).chosen
        return next(
            (e for e in (schedule.begun, *schedule.waiting) if e and str(e.id) == chosen), None
        )

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        session, chosen = self.session, self._chosen
        waits = any(entry is chosen for entry in session.schedule.waiting)
        return {
            "remove": waits or bool(chosen and session.at_rest),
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
            for field in editing.line_fields(line, last.timing)
        ]

        def build(typed: dict[str, str]) -> Order:
            new = editing.edited(line, {field.key: typed.pop(field.key) for field in of_line})
            if (name := typed.pop("recipe").strip()) != recipe.text:
                new = new.model_copy(update={"recipe": load_recipe(str(editing.typed_path(name)))})
            order = editing.edited(last.model_copy(update={"lines": (new,)}), typed)
            plan_order(order, session.live.machine)
            return order

        def add(order: Order) -> None:
            session.send_draft(Request(Action.QUEUE, order=order), f"Added {order_summary(order)}.")

        fields = [recipe, *of_line, *editing.label_fields(last)]
        Form(session, "Add an order to the queue", fields, build).open(self.app, add)

    def action_remove(self) -> None:
        if entry := self._chosen:
            request, text = Request(Action.UNQUEUE, order_id=entry.id), order_summary(entry.order)
            Question(self.session, f"Delete order {entry.id}?", Text(text), "delete").open(
                self.app, lambda _: self.session.ask(request, f"Deleted order {entry.id}.")
            )

    def action_move(self, by: int) -> None:
        for place, entry in enumerate(self.session.schedule.waiting):
            if entry is self._chosen:
                self.session.ask(Request(Action.REORDER, order_id=entry.id, place=place + by))

    def action_stop_after_pipe(self) -> None:
        in_run.stop_after_pipe(self.session, self.app)
