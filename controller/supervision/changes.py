"""What the operator may change while an order is being made. Each raises `InputError` to refuse."""

from dataclasses import asdict

from pydantic import ValidationError

from controller.cycle import length
from controller.cycle.production import Production
from controller.requests import Change, Inspection
from models.errors import InputError
from models.order import OrderLine
from models.process.planning import pace_warnings, plan_line, pressure_warnings
from models.recipe import PERIOD_MAX_S


def change_item(production: Production, change: Change) -> str:
    """Changes the item in hand, and says what has changed."""
    progress, before = production.progress, production.progress.line
    timing = production.order.timing
    if production.batch_made:
        raise InputError("that item is made already")
    wanted = {key: value for key, value in asdict(change).items() if value is not None}
    try:
        line = OrderLine.model_validate(dict(before) | wanted)
    except ValidationError as error:
        first = error.errors()[0]
        key = first["loc"][0]
        remedy = f"Give seconds, over 0 and up to {PERIOD_MAX_S}." if key == "period_s" else ""
        raise InputError(f"{key}: {first['msg'].lower()}", remedy) from None
    if change.period_s and timing != "fixed":
        raise InputError(
            f"a period is only for fixed timing, and this run's is {timing}",
            "Stop it, and start an order with fixed timing.",
        )
    plan = plan_line(line, production.machine, timing)
    item = progress.items[progress.index]
    least = (item.good if production.order.remake else item.made) + 1
    if line.pipes != before.pipes and line.pipes < least:
        raise InputError(f"with the pipe in hand, this item has {least}", "Or stop the run.")
    if line.target_mpa != before.target_mpa:
        _check_measured_window(production, line.target_mpa)
    pairs = zip(*(_settings(each, production) for each in (before, line)), strict=True)
    if not (
        news := [f"{name} from {old} to {new}" for (name, old), (_, new) in pairs if old != new]
    ):
        raise InputError("nothing was changed")
    production.change(line)
    words = f"Changed the {', and the '.join(news)}."
    if line.target_mpa not in (before.target_mpa, production.target_mpa):
        words += f" The pipe now forming is a later item's, at {production.target_mpa:g} MPa."
    words += "".join(f" Warning: {w}" for w in (*pressure_warnings(plan), *pace_warnings(plan)))
    production.journal.event("changed", words)
    return words


def take_inspection(production: Production, inspection: Inspection) -> str:
    """A verdict counts towards remakes. Says what a measured length has changed."""
    progress = production.progress
    progress.inspected(inspection.pipe, inspection.verdict)
    production.length_error, words = length.measured(
        inspection, progress.ring_key, production.length_error
    )
    production.save()
    return words


def _settings(line: OrderLine, production: Production) -> tuple[tuple[str, str], ...]:
    timing = production.order.timing
    stroke = line.stroke_on(production.machine.core, timing)
    return (
        ("count", str(line.pipes)),
        ("pressure", f"{line.target_mpa:g} MPa"),
        ("stroke", stroke if isinstance(stroke, str) else f"{stroke:g} mm"),
        ("period", f"{line.fixed_period_s:g} s" if timing == "fixed" else ""),
    )


def _check_measured_window(production: Production, pressure_mpa: float) -> None:
    """Only a ring that fills the friction section shows the window that will last."""
    batch = production.batch
    low_mpa, high_mpa = batch.friction.window_mpa
    if batch.pipe.outside_mm > -1 and not low_mpa <= pressure_mpa <= high_mpa:
        raise InputError(
            f"{pressure_mpa:g} MPa is outside this ring's friction window",
            f"Choose from {low_mpa:.1f} to {high_mpa:.1f} MPa.",
        )
