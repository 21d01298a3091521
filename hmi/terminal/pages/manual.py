"""Jogs each axis. The controller and the PLC keep their interlocks, and say when they refuse."""

from concurrent.futures import Future
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType

from controller.requests import Action, Axis, Reply, Request
from controller.states import Phase
from hmi.terminal.keys import key
from hmi.terminal.pages.page import Page
from hmi.terminal.palette import CAUTION, FAINT, SOFT, STRONG
from hmi.terminal.session import Session
from hmi.terminal.widgets.bars import PageKeys
from hmi.terminal.widgets.cross_section import CrossSection
from hmi.terminal.widgets.gauges import reading
from hmi.terminal.widgets.lines import Lines
from hmi.text.formatting import one_line

AXES: tuple[Axis, ...] = ("piston", "core", "plate")
STEPS_MM = (1.0, 10.0, 50.0, 0.1)


def _in_manual(session: Session) -> bool:
    return not session.silence and session.live.snapshot.phase is Phase.MANUAL


class Axes(Lines):
    axis: Axis = AXES[0]
    step_mm = STEPS_MM[0]

    def rows(self, width: int, height: int) -> list[Text]:
        session, active = self.session, _in_manual(self.session)
        now, machine = session.live.snapshot, session.live.machine
        travel: dict[Axis, tuple[float | None, float, float]] = {
            "piston": (now.piston_mm, 0, machine.piston.travel_mm),
            "core": (now.core_mm, -machine.core.stroke_max_mm, 0),
            "plate": (now.plate_mm, 0, machine.head.friction_length_mm),
        }
        rows = []
        for axis, (place_mm, low_mm, high_mm) in travel.items():
            chosen = active and axis == self.axis
            value = reading(place_mm, "6.1f", "mm", stale=bool(session.staleness))
            value.pad_right(13 - value.cell_len)
            rows.append(
                Text.assemble(
                    (f" {'►' if chosen else ' '} {axis.title():8}", STRONG if chosen else SOFT),
                    value,
                    (f"travel {low_mm:g} to {high_mm:g} mm".ljust(24), FAINT),
                    (f"← {self.step_mm:g} mm →" if chosen else "", STRONG),
                )
            )
        if active:
            advice = "Each press moves one step, the same way as in the drawing."
        elif session.at_rest:
            advice = "Press M for manual mode."
        else:
            advice = "Manual mode needs the machine at rest."
        went = one_line(session.live.last_jog) if active else ""
        told = Text.assemble((f"   {went}", CAUTION if "did not" in went else STRONG))
        return [*rows, *self.wrapped(told, width)[:2], Text.assemble((f"   {advice}", SOFT))]


class ManualPage(Page):
    TITLE = "Manual"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("m", "begin", "manual mode"),
        Binding("down", "axis(1)", "axis", key_display="↑↓"),
        Binding("up", "axis(-1)"),
        Binding("right", "jog(1)", "jog", key_display="←→"),
        Binding("left", "jog(-1)"),
        key("t", "step", "step size"),
        key("m", "end", "leave manual mode"),
    ]

    _jog: Future[Reply] | None = None

    def compose(self) -> ComposeResult:
        yield CrossSection(self.session)
        yield Axes(self.session)
        yield PageKeys(self.session)

    def enter(self) -> None:
        self.session.end_replay()  # nobody should jog by a picture of the past
        super().enter()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.session.may_start if action == "begin" else _in_manual(self.session)

    def action_begin(self) -> None:
        self.session.ask(Request(Action.MANUAL))

    def action_end(self) -> None:
        self.session.stop()

    def action_axis(self, by: int) -> None:
        axes = self.query_one(Axes)
        axes.axis = AXES[(AXES.index(axes.axis) + by) % len(AXES)]

    def action_step(self) -> None:
        axes = self.query_one(Axes)
        axes.step_mm = STEPS_MM[(STEPS_MM.index(axes.step_mm) + 1) % len(STEPS_MM)]

    def action_jog(self, sign: int) -> None:
        if self._jog and not self._jog.done():
            return  # a held key must not store up moves
        axes = self.query_one(Axes)
        request = Request(Action.JOG, axis=axes.axis, distance_mm=sign * axes.step_mm)
        self._jog = self.session.ask(request)
