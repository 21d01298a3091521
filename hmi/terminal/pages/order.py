"""The order to start or queue next: its items, their recipes, and the plan."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import ClassVar, get_args

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from controller.requests import Action, Request
from hmi.files.definitions import own_recipes
from hmi.files.orders import load_order, recipe_references
from hmi.files.recipe_sources import source_of
from hmi.files.saving import as_toml, own_recipe_path, save_order
from hmi.files.writing import write_file
from hmi.terminal import editing
from hmi.terminal.dialogs import Field, Form, Pick
from hmi.terminal.keys import key
from hmi.terminal.pages.page import Page
from hmi.terminal.palette import SOFT, STRONG
from hmi.terminal.plan import checked_plan
from hmi.terminal.widgets.bars import PageKeys
from hmi.terminal.widgets.choices import Choices
from hmi.terminal.widgets.lines import Paragraphs
from hmi.text.formatting import one_line
from hmi.text.orders import labels_of, order_summary, period_of, stroke_of
from models import builtin
from models.errors import InputError
from models.machine import Machine
from models.order import LINES_MAX, Order, OrderLine, Timing
from models.recipe import Recipe

_FROM_FILE = "/"  # which no built-in recipe is called


class OrderPage(Page, can_focus=False):
    TITLE = "Order"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "edit_line", "change", key_display="Enter"),
        key("p", "pick_recipe", "recipe"),
        key("e", "edit_recipe", "edit recipe"),
        key("w", "save_recipe", "save recipe"),
        key("n", "add_line", "add item"),
        key("d", "delete_line", "delete"),
        key("l", "labels", "lot"),
        key("m", "remake", "remake"),
        key("t", "timing", "timing"),
        key("j", "queue", "join the queue"),
        key("o", "open", "open"),
        key("v", "save_order", "save the order"),
        Binding("pagedown", "scroll_plan(1)", priority=True),
        Binding("pageup", "scroll_plan(-1)", priority=True),
    ]

    _planned: tuple[Order, Machine] | None = None

    def compose(self) -> ComposeResult:
        yield Choices()
        yield Paragraphs()
        yield PageKeys(self.session)

    def redraw(self) -> None:
        order, machine = self.session.order, self.session.live.machine
        if self._planned != (order, machine):
            self._planned = (order, machine)
            choices = self.query_one(Choices)
            choices.border_title = Text(
                ", ".join(filter(None, (f"Next order: {order.timing} timing", labels_of(order))))
            )
            choices.border_subtitle = "PgUp and PgDn scroll the plan"
            choices.show(
                {str(n): _row(n, line, machine, order.timing) for n, line in enumerate(order.lines)}
            )
            self.query_one(Paragraphs).show(checked_plan(order, machine, self.session.build).text)

    @property
    def _place(self) -> int:
        return min(int(self.query_one(Choices).chosen or 0), len(self.session.order.lines) - 1)

    @property
    def _line(self) -> OrderLine:
        return self.session.order.lines[self._place]

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        count = len(self.session.order.lines)
        return {"delete_line": count > 1, "add_line": count < LINES_MAX}.get(action, True)

    def action_scroll_plan(self, pages: int) -> None:
        plan = self.query_one(Paragraphs)
        plan.scroll_relative(y=pages * (plan.size.height - 1), animate=False)

    def action_edit_line(self) -> None:
        line = self._line
        Form(
            self.session,
            f"Item {self._place + 1}",
            editing.line_fields(line, self.session.live.machine, self.session.order.timing),
            lambda typed: editing.edited(line, typed),
        ).open(self.app, self._replace)

    def action_edit_recipe(self) -> None:
        recipe = self._line.recipe

        def use(edited: Recipe) -> None:
            if edited != recipe:  # it is meant to differ from its file
                self.session.recipes.note(edited, "")
            self._use(edited)

        Form(
            self.session,
            "Recipe, for this item only",
            editing.recipe_fields(recipe),
            lambda typed: editing.edited(recipe, typed),
        ).open(self.app, use)

    def action_pick_recipe(self) -> None:
        load = self.session.recipes.load

        def picked(name: str) -> None:
            if name == _FROM_FILE:
                self._ask_for_file("Open a recipe", "", lambda p: self._use(load(str(p))))
            else:
                self._use(recipes[name])

        recipes: dict[str, Recipe] = {}
        for name, path in own_recipes().items():
            try:
                recipes[name] = load(str(path))
            except InputError as error:
                self.session.tell(str(error), bad=True)
        recipes |= {name: builtin.recipe(name) for name in builtin.names("recipes")}
        rows = {name: _recipe_row(name, recipe) for name, recipe in recipes.items()}
        rows[_FROM_FILE] = Text("From a file…")
        Pick(self.session, "Recipe", rows).open(self.app, picked)

    def action_save_recipe(self) -> None:
        recipe = self._line.recipe

        def save(path: Path) -> None:
            if path.suffix.lower() != ".toml" and len(path.parts) == 1:
                path = own_recipe_path(path.name)
            write_file(path, as_toml(recipe))
            self.session.recipes.note(recipe, source_of(str(path)))
            self.session.tell(f"Saved {path}.")

        name = recipe.name + "-mine" * (recipe.name in builtin.names("recipes"))
        self._ask_for_file(
            "Save the recipe: by a name, among your own, or as a .toml file", name, save
        )

    def action_save_order(self) -> None:
        def save(path: Path) -> None:
            saved = save_order(self.session.order, path)
            self.session.tell(f"Saved {' and '.join(map(str, saved))}.")

        self._ask_for_file("Save the order", "order.toml", save)

    def action_labels(self) -> None:
        order = self.session.order
        Form(
            self.session,
            "For the record",
            editing.label_fields(order),
            lambda typed: editing.edited(order, typed),
        ).open(self.app, partial(setattr, self.session, "draft"))

    def action_remake(self) -> None:
        order = self.session.order
        self.session.draft = order.model_copy(update={"remake": not order.remake})
        self.session.tell(f"A pipe that is not good is {'not ' * order.remake}made again.")

    def action_queue(self) -> None:
        order = self.session.order
        done = f"Added {order_summary(order)} to the queue, on page 7."
        self.session.send_draft(Request(Action.QUEUE, order=order), done)

    def action_open(self) -> None:
        def load(path: Path) -> None:
            self.session.draft = order = load_order(path)
            references = recipe_references(path) if path.is_file() else []
            self.session.recipes.note_order(order, [source_of(r, path.parent) for r in references])

        self._ask_for_file("Open an order", "", load)

    def action_add_line(self) -> None:
        place = self._place
        self._replace(self._line, self._line)
        self.query_one(Choices).highlighted = place + 1

    def action_delete_line(self) -> None:
        self._replace()

    def action_timing(self) -> None:
        order, timings = self.session.order, get_args(Timing)
        timing, lines = timings[(timings.index(order.timing) + 1) % len(timings)], order.lines
        if order.timing == "fixed":  # no other timing takes a period
            lines = tuple(line.model_copy(update={"period_s": None}) for line in lines)
        self.session.draft = order.model_copy(update={"timing": timing, "lines": lines})

    def _ask_for_file(self, heading: str, suggestion: str, use: Callable[[Path], None]) -> None:
        def build(typed: dict[str, str]) -> None:
            if not (name := typed["path"].strip()):
                raise InputError("Type a file's name")
            try:
                use(editing.typed_path(name))
            except InputError as error:
                remedy = "Choose another name." if "--force" in error.remedy else error.remedy
                raise InputError(error.cause, remedy, error.where) from None

        Form(self.session, heading, [Field("path", "File", suggestion)], build).open(self.app)

    def _use(self, recipe: Recipe) -> None:
        self._replace(self._line.model_copy(update={"recipe": recipe}))

    def _replace(self, *lines: OrderLine) -> None:
        order, place = self.session.order, self._place
        changed = (*order.lines[:place], *lines, *order.lines[place + 1 :])
        self.session.draft = order.model_copy(update={"lines": changed})
        self.redraw()


def _row(place: int, line: OrderLine, machine: Machine, timing: Timing) -> Text:
    strokes = f"{stroke_of(line, machine, timing)}{period_of(line, timing) or ' strokes'}"
    return Text.assemble(
        (f"{place + 1:>2}  ", SOFT),
        (f"{line.pipes} × {line.length_mm:g} mm".ljust(16), STRONG),
        (f" {line.target_mpa:g} MPa, {strokes}".ljust(26), SOFT),
        (f" {one_line(line.recipe.name)}", STRONG),
    )


def _recipe_row(name: str, recipe: Recipe) -> Text:
    return Text.assemble((f"{one_line(name)}  ", STRONG), (one_line(recipe.notes), SOFT))
