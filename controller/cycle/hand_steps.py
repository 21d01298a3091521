"""The one way to ask for a hand step. A hand is only ever asked into a vented machine."""

from controller.alarms.catalogue import Trip
from controller.cycle.commands import Commands, Work
from controller.cycle.homing import draw_piston_back
from controller.cycle.pressing import Pressing
from controller.cycle.production import Production
from models.errors import InputError
from models.machine import HandStep
from models.plc.allowances import homing_allowance_s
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
        self.guard_may_open = False  # a person has been asked into the machine
        self._deadline_s = 0.0

    @property
    def left_s(self) -> float | None:
        """To confirm the step that is waiting."""
        return max(self._deadline_s - self._production.journal.time_s, 0) if self.prompt else None

    def have_done(self, step: HandStep) -> Work:
        """By the operator or by equipment, as the machine file says."""
        production, code = self._production, _CODES[step]
        operator = production.machine.operator
        homes = step in ("top_fill", "clean_out")
        homing_s = homing_allowance_s(production.machine) if homes else 0.0
        if step in operator.confirms:
            yield from self._ask(step)
            overdue = "drive_stuck" if homes else "step_overdue"
            yield from self._commands.do(code, DONE_BY_HAND, within_s=2 + homing_s, overdue=overdue)
        else:
            within_s = operator.patience_s + homing_s
            yield from self._commands.do(code, within_s=within_s, overdue="step_overdue")
        production.hand_step = None

    def confirm(self, step: str | None) -> None:
        """Naming the step keeps a repeated key from confirming the next one too."""
        if self.prompt is None:
            raise InputError("no step is waiting to be confirmed")
        if step != self.prompt:
            raise InputError(f"the step that is waiting is {self.prompt}")
        if not self._production.status.guard_closed:
            raise InputError("a guard is open", "Close it, stand clear, and confirm again.")
        self.prompt = None

    def _ask(self, step: HandStep) -> Work:
        """Vents, and waits until the operator has confirmed the step with the guard closed."""
        production, journal = self._production, self._production.journal
        yield from self._pressing.vent()
        production.hand_step = step
        production.save()
        if step == "top_fill":
            yield from draw_piston_back(production, self._commands)
        self.prompt, self.guard_may_open = step, True
        self._deadline_s = journal.time_s + production.machine.operator.patience_s
        while self.prompt:
            if journal.time_s > self._deadline_s:
                raise Trip("step_overdue", f"nobody confirmed '{step.replace('_', ' ')}'")
            yield
        # The confirmation is the deliberate reset of the guard's latch. Any other has tripped.
        if production.status.fault_guard:
            yield from self._commands.do(Code.RESET)
        self.guard_may_open = False
