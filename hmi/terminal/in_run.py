"""What the operator can do to the order in hand and its pipes, from any page."""

from typing import Annotated, Any

from pydantic import Field as Limits
from rich.text import Text
from textual.app import App

from controller.records import Verdict
from controller.requests import Action, Change, Request
from controller.states import Phase, State
from hmi.report.pipes import record_inspection
from hmi.terminal import editing
from hmi.terminal.dialogs import Field, Form, Question
from hmi.terminal.session import Session
from models.errors import InputError
from models.order import Label, Note
from models.process.planning import check_timing
from models.schema import Table

_IN_PRODUCTION = (State.STARTING, State.EXECUTE, State.HOLDING, State.HELD, State.UNHOLDING)
_Measured = Annotated[float, Limits(gt=0)] | None


class _Inspected(Table):
    serial: str = ""
    verdict: Verdict | None = None
    length_mm: _Measured = None
    crushing_load_n: _Measured = None
    note: Note = ""
    inspector: Label = ""


def is_producing(session: Session) -> bool:
    now = session.live.snapshot
    live = not (session.silence or session.replay)
    return live and now.state in _IN_PRODUCTION and now.phase is not Phase.MANUAL


def change(session: Session, app: App[Any]) -> None:
    view = session.live
    now, order = view.snapshot, view.order
    if order is None:
        return
    line = order.lines[now.item]
    if len(view.items) == len(order.lines):
        line = view.items[now.item].applied_to(line)
    fields = editing.line_fields(line, view.machine, order.timing)
    fields = [field for field in fields if field.key != "length_mm"]
    if now.window_max_mpa and now.front_mm >= view.machine.head.friction_length_mm - 1:
        window = f"MPa; window {now.window_min_mpa:.1f} to {now.window_max_mpa:.1f}"
        fields[1] = fields[1]._replace(text=f"{line.target_mpa:g}", hint=window)

    def build(typed: dict[str, str]) -> Change:
        if (session.live.order, session.live.snapshot.item) != (order, now.item):
            raise InputError("That item has been made meanwhile", "Press Esc.")
        new = editing.edited(line, typed)
        check_timing(new, order.timing)
        # A period that was never given goes on following the pressure and the stroke.
        period_s = new.fixed_period_s if new.period_s or line.period_s else None
        stroke = new.stroke_on(view.machine.core, order.timing)
        return Change(new.pipes, new.target_mpa, stroke, period_s)

    Form(session, "Change the item that is being made", fields, build).open(
        app, lambda wanted: session.ask(Request(Action.CHANGE, change=wanted))
    )


def stop_after_pipe(session: Session, app: App[Any]) -> None:
    text = Text("The pipe in hand is finished and cut. The rest of the order and the queue wait.")
    request = Request(Action.STOP_AFTER_PIPE)
    Question(session, "Stop at the next cut?", text, "stop there").open(
        app, lambda _: session.ask(request, "The run stops at the next cut.")
    )


def abort(session: Session, app: App[Any]) -> None:
    text = Text(
        "The machine stops and vents at once, as with Ctrl+X. Then nothing can start it, from "
        "here or from afar, until someone resets it."
    )
    Question(session, "Abort?", text, "abort").open(
        app, lambda _: session.ask(Request(Action.ABORT))
    )


def inspect(session: Session, app: App[Any], serial: str) -> None:
    fields = [
        Field("verdict", "Verdict", "", "pass or fail"),
        Field("length_mm", "Length", "", "mm, if it was measured"),
        Field("crushing_load_n", "Crushing load", "", "N, if it was tested"),
        Field("note", "Note", ""),
        Field("inspector", "Inspector", session.inspector, "kept with the verdict"),
        Field("serial", "Serial", serial, "as written on the pipe"),
    ]

    def build(typed: dict[str, str]) -> str:
        found = editing.edited(_Inspected(), typed)
        if not (found.verdict and session.history):
            raise InputError("verdict is missing", "Type pass or fail.")
        session.awaits_inspection = is_producing(session)
        measured = found.length_mm, found.crushing_load_n
        session.inspector = found.inspector.strip()
        return record_inspection(
            session.history, found.serial, found.verdict, *measured, found.note, session.inspector
        )

    Form(session, "Inspect a pipe", fields, build).open(app, session.tell)
