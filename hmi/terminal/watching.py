"""The overview of `extruder watch`, under its log. It has no keys: nothing can be commanded."""

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from controller.records import Event, Record, RunStarted
from controller.snapshot import Snapshot
from controller.states import Phase
from hmi.running.progress import Progress
from hmi.terminal import palette
from hmi.terminal.palette import ATTENTION, CAUTION, PANEL, SOFT, STRONG, banner
from hmi.terminal.session import OLD_READING_S
from hmi.terminal.view import View
from hmi.terminal.widgets.cross_section import MOST_ROWS_EACH_SIDE, NARROWEST, Drawing
from hmi.terminal.widgets.gauges import GaugeRows
from hmi.terminal.widgets.lines import spread
from hmi.terminal.wording import PRIORITY_SIGN
from hmi.text import model_fit
from hmi.text.formatting import clock, one_line, plural
from models.machine import Machine

_OTHER_ROWS = 14  # of the panel, and of the log above it
_WORDS_COLUMNS = 56  # of a gauge's row
_DOING = {
    Phase.NONE: "Vented.",
    Phase.PRESSURISE: "The pressure is coming on.",
    Phase.REMOVE_PLATE: "Step no further. Lower the pressure before the plate comes off.",
}


class Overview(Progress):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._view = View(machine)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """The phases are not logged, lest they be read as instructions."""
        self.snapshot = snapshot

    def on_record(self, record: Record) -> None:
        if isinstance(record, RunStarted):
            self.say(0.0, "Watching. Nothing is written to the PLC. Ctrl-C ends the watch.")
        if not (self.has_panel and isinstance(record, Event) and record.code == "move_due"):
            super().on_record(record)

    def _panel(self, snapshot: Snapshot) -> RenderableType:
        view, (width, height) = self._view, self._console.size
        view.snapshot, stale = snapshot, snapshot.age_s > OLD_READING_S
        rows = [_heading(snapshot, view.machine, stale, width), _alarm(snapshot, width)]
        each_side = min((height - _OTHER_ROWS) // 2, MOST_ROWS_EACH_SIDE)
        if width >= NARROWEST and each_side >= 2:
            rows += Drawing(view, width, each_side).rows(stale)
        gauges = GaugeRows(view, max(width - _WORDS_COLUMNS, 0))
        gauges.stale = stale
        wait = gauges.period() if snapshot.by_a_period else gauges.cake()
        rows += [gauges.recipe(), gauges.pressure(), wait, gauges.charge()]
        rows.append(_advice(snapshot, stale, width))
        for row in rows:
            row.no_wrap, row.overflow = True, "crop"
        panel = Padding(Group(*rows), 0, style=f"{palette.INK} on {palette.BACKGROUND}")
        return Group(panel, Text(" Ctrl-C ends the watch. It does not stop the machine.", "dim"))


def _heading(now: Snapshot, machine: Machine, stale: bool, width: int) -> Text:
    rate = f", {now.rate_m_per_h:.1f} m/h" if now.rate_m_per_h else ""
    made = f"  {clock(now.time_s)}  {plural(now.strokes, 'stroke')}{rate}  {one_line(machine.name)}"
    link = Text(f" ✕ no PLC for {now.age_s:.0f} s ", banner(CAUTION)) if stale else Text("PLC ✓ ")
    return spread(Text.assemble((" ● WATCHING", STRONG), (made, SOFT)), link, width, f"on {PANEL}")


def _alarm(now: Snapshot, width: int) -> Text:
    """Nobody acknowledges them here, so only those that stand are shown. The log has all."""
    alarm = next((each for each in now.alarms if each.state == "unacknowledged"), None)
    if alarm is None:
        return spread(Text(" ✓ No alarms", SOFT), Text(), width, f"on {PANEL}")
    words = Text(f" {PRIORITY_SIGN[alarm.priority]}  {one_line(alarm.message)}")
    return spread(words, Text(), width, banner(palette.PRIORITY[alarm.priority]))


def _advice(now: Snapshot, stale: bool, width: int) -> Text:
    words, style = _DOING.get(now.phase, "Moving."), f"on {PANEL}"
    if stale:
        words = "No advice without the PLC. The watch goes on when it answers."
    elif now.advice == "now":
        words, style = f"► {model_fit.advice(now)}.", banner(ATTENTION)
    elif now.advice:
        words = f"{model_fit.advice(now)}."
    return spread(Text(f" {words}"), Text(), width, style)
