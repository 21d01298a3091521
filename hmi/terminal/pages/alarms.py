"""The alarms that stand, each with its cause and remedy, above the run's journal."""

from datetime import datetime
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType

from controller.records import Alarm
from controller.requests import Action, Request
from hmi.terminal.dialogs import Pick
from hmi.terminal.keys import key
from hmi.terminal.pages.page import Page
from hmi.terminal.palette import PRIORITY, SOFT, STRONG
from hmi.terminal.widgets.bars import PageKeys, awaits_acknowledgement
from hmi.terminal.widgets.choices import Choices
from hmi.terminal.widgets.journal import Journal
from hmi.terminal.widgets.lines import Paragraphs
from hmi.terminal.wording import ALARM_STATES, PRIORITY_SIGN, onset
from hmi.text.formatting import one_line

SHELF_LIVES_S = {"10 minutes": 600.0, "1 hour": 3600.0, "8 hours": 28_800.0}


class AlarmsPage(Page, can_focus=False):
    TITLE = "Alarms"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("a", "acknowledge", "acknowledge"),
        key("l", "acknowledge_all", "acknowledge all"),
        key("v", "shelve", "shelve"),
        key("v", "unshelve", "unshelve"),
    ]

    def compose(self) -> ComposeResult:
        yield Choices()
        yield Paragraphs()
        yield Journal(self.session)
        yield PageKeys(self.session)

    def redraw(self) -> None:
        alarms, now = self.session.shown.snapshot.alarms, self.session.now()
        self.query_one(Choices).show({alarm.code: _row(alarm, now) for alarm in alarms})
        self.query_one(Paragraphs).show(self._detail())

    @property
    def _chosen(self) -> Alarm | None:
        code = self.query_one(Choices).chosen
        return next(
            (each for each in self.session.shown.snapshot.alarms if each.code == code), None
        )

    def _detail(self) -> Text:
        if not (alarm := self._chosen):
            return Text("Not known." if self.session.shown_is_stale else "No alarms.", SOFT)
        return Text.assemble(
            (one_line(alarm.message), STRONG),
            (" (this ended the run)" if alarm.first else "", SOFT),
            ("\nLikely cause: ", SOFT),
            one_line(alarm.cause),
            ("\nWhat to do: ", SOFT),
            one_line(alarm.remedy),
        )

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        alarm = self._chosen
        if self.session.replay or alarm is None:
            return False
        if action == "acknowledge_all":
            return any(map(awaits_acknowledgement, self.session.live.snapshot.alarms))
        if action == "acknowledge":
            return awaits_acknowledgement(alarm)
        return alarm.priority != "high" and (alarm.state == "shelved") == (action == "unshelve")

    def action_acknowledge(self) -> None:
        self._ask(Action.ACKNOWLEDGE)

    def action_acknowledge_all(self) -> None:
        self.session.ask(Request(Action.ACKNOWLEDGE))

    def action_unshelve(self) -> None:
        self._ask(Action.UNSHELVE)

    def action_shelve(self) -> None:
        code = self.query_one(Choices).chosen

        def shelve(life: str) -> None:
            self.session.ask(Request(Action.SHELVE, alarm=code, seconds=SHELF_LIVES_S[life]))

        rows = {life: Text(life) for life in SHELF_LIVES_S}
        Pick(self.session, "Shelve this alarm for", rows).open(self.app, shelve)

    def _ask(self, action: Action) -> None:
        if alarm := self._chosen:
            self.session.ask(Request(action, alarm=alarm.code))


def _row(alarm: Alarm, now: datetime) -> Text:
    colour = SOFT if alarm.state == "shelved" else PRIORITY[alarm.priority]
    return Text.assemble(
        (f"{PRIORITY_SIGN[alarm.priority]:10}", colour),
        (
            f"{ALARM_STATES[alarm.state]:14}",
            f"bold {colour}" if alarm.state == "unacknowledged" else SOFT,
        ),
        (f"{onset(alarm, now)}  ", SOFT),
        one_line(alarm.message),
    )
