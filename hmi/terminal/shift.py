"""The hand-over from one shift to the next."""

from typing import Any

from rich.text import Text
from textual.app import App

from controller.requests import Action, Request
from hmi.terminal import editing
from hmi.terminal.dialogs import Field, Form
from hmi.terminal.palette import SOFT
from hmi.terminal.session import Session
from hmi.text.formatting import one_line
from hmi.text.in_charge import shift_since
from models.errors import InputError
from models.order import Label, Note
from models.schema import Table


class _HandOver(Table):
    operator: Label = ""
    note: Note = ""


def hand_over(session: Session, app: App[Any]) -> None:
    """It also shows the last note in full, which the overview may not have room for."""
    above = Text("The pipes that are cut from now on bear this name.", SOFT)
    if shift := session.schedule.shift:
        note = f" Note: {one_line(shift.note)}" * bool(shift.note)
        above = Text(f"Now: {shift_since(shift, session.now())}{note}\n") + above
    fields = [Field("operator", "Operator", ""), Field("note", "Shift note", "")]

    def build(typed: dict[str, str]) -> Request:
        new = editing.edited(_HandOver(), typed)
        if not new.operator.strip():
            raise InputError("operator is missing", "Type the name of whoever takes over.")
        return Request(Action.HAND_OVER, operator=new.operator.strip(), note=new.note.strip())

    Form(session, "Hand over to", fields, build, above).open(app, session.ask)
