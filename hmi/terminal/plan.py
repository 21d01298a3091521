"""An order's plan and checks, as the order page shows them."""

from itertools import zip_longest
from typing import NamedTuple

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from hmi.terminal.palette import CAUTION, SOFT, STRONG
from hmi.terminal.wording import refusal
from hmi.text.formatting import one_line
from hmi.text.plan import describe
from models.errors import InputError
from models.machine import Machine
from models.order import Order
from models.process.planning import plan_order

LINES_DESCRIBED = 10  # of an order; the checks cover them all


class CheckedPlan(NamedTuple):
    passed: bool
    text: RenderableType


def checked_plan(order: Order, machine: Machine, build: str | None = None) -> CheckedPlan:
    try:
        plan_order(order, machine)
        first = order.model_copy(update={"lines": order.lines[:LINES_DESCRIBED]})
        lines = [one_line(line) for line in describe(first, machine, build) if line]
    except InputError as error:
        return CheckedPlan(False, Text(f"✕ Cannot start: {refusal(error)}", CAUTION))
    if len(order.lines) > LINES_DESCRIBED:
        lines.insert(0, f"What follows covers only the first {LINES_DESCRIBED} items of the order.")
    grid = Table.grid(padding=(0, 2))
    grid.add_row(Text("Checks", SOFT), Text("✓ The order passes its checks.", STRONG))
    heading = ""
    for line, following in zip_longest(lines, lines[1:], fillvalue=""):
        if not line.startswith(" ") and following.startswith(" "):
            heading = line.split()[0].rstrip(",")  # beside what it heads, to save rows
        if line != heading:
            grid.add_row(Text(heading, SOFT), Text(line.removeprefix("  "), overflow="fold"))
            heading = ""
    return CheckedPlan(True, grid)
