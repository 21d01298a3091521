"""The one way to ask for a hand step. A hand is only ever asked into a vented machine."""

from collections.abc import Generator

from controller.alarms.catalogue import Trip
from controller.cycle.commands import Commands
from controller.cycle.pressing import Pressing
from controller.cycle.production import Production
from models.errors import InputError
from models.machine import HandStep
from models.plc.interface import DONE_BY_HAND, Code

_CODES: dict[HandStep, Code] = {
    "top_fill": Code.TOP_FILL,
    "plug": Code.PLUG,
    "remove_plate": Code.REMOVE_PLATE,
    "cut": Code.CUT,
    "clean_out": Code.CLEAN_OUT,
}


class HandSteps:
    def __init__(self, production: Production, commands: Commands, pressing: Pressing) -> None:
        self._production, self._commands, self._pressing = production, commands, pressing
        self.prompt: HandStep | None = None  # waits for the operator

    def have_done(self, step: HandStep) -> Generator[None, None, float]:
        """By the operator or by equipment, as the machine file says. Gives the operator's time."""
        production, journal = self._production, self._production.journal
        operator, code, took_s = production.machine.operator, _CODES[step], 0.0
        if step in operator.confirms:
            yield from self._pressing.vent()
            production.hand_step = step
            production.save()
            self.prompt, asked_s = step, journal.time_s
            while self.prompt:
                if journal.time_s > asked_s + operator.patience_s:
                    raise Trip("step_overdue", f"nobody confirmed '{step.replace('_', ' ')}'")
                yield
            yield from self._commands.do(code, DONE_BY_HAND, overdue="step_overdue")
            took_s = journal.time_s - asked_s
        else:
            yield from self._commands.do(code, within_s=operator.patience_s, overdue="step_overdue")
        production.hand_step = None
        return took_s

    def confirm(self, step: str | None) -> None:
        """Naming the step keeps a repeated key from confirming the next one too."""
        if self.prompt is None:
            raise InputError("no step is waiting to be confirmed")
        if step != self.prompt:
            raise InputError(f"the step that is waiting is {self.prompt}")
        self.prompt = None
