"""States, steps and records in the operator's words."""

import re
from datetime import UTC, datetime

from rich.text import Text

from controller.control_socket.wire import Shown
from controller.records import (
    Alarm,
    AlarmState,
    Event,
    OperatorAction,
    Pipe,
    Priority,
    RunEnded,
    RunStarted,
)
from controller.snapshot import Snapshot
from controller.states import Phase, State
from hmi.terminal.palette import CAUTION, PRIORITY, SOFT
from hmi.text import pipes
from hmi.text.formatting import clock, one_line, time_of_day
from hmi.text.orders import order_summary

PRIORITY_SIGN: dict[Priority, str] = {"high": "▲ HIGH", "medium": "◆ MEDIUM", "low": "● LOW"}

ALARM_STATES: dict[AlarmState, str] = {
    "normal": "normal",
    "unacknowledged": "NEW",
    "acknowledged": "acknowledged",
    "returned": "gone",
    "shelved": "shelved",
}

STATE_SIGN = {
    State.IDLE: "○",
    State.EXECUTE: "▶",
    State.HELD: "‖",
    State.COMPLETED: "✓",
    State.STOPPED: "■",
    State.ABORTING: "▲",
    State.ABORTED: "▲",
}

_PHASES = {
    Phase.CLEAN_OUT: "Cleaning out the machine.",
    Phase.FILL: "Filling: the piston draws back, and slurry comes in.",
    Phase.PLUG: "Plugging the fill hole.",
    Phase.PRESSURISE: "Raising the pressure. Water drains out and leaves cake behind.",
    Phase.ADVANCE_PLATE: "Stepping the plate out until friction alone holds the new pipe.",
    Phase.REMOVE_PLATE: "Friction holds the pipe now, so the plate comes off.",
    # One line for both, which take turns faster than anyone reads.
    Phase.DWELL: "Making pipe: the core strokes whenever enough cake has grown.",
    Phase.STROKE: "Making pipe: the core strokes whenever enough cake has grown.",
    Phase.CUT: "Cutting the pipe at the exit.",
    Phase.REFILL: "Refilling behind the pipe, which stays in place.",
    Phase.VENT: "Letting the pressure down.",
    Phase.MANUAL: "Manual mode: the machine is vented, and moves only when you jog it.",
}
_MOVING_PHASES = (Phase.ADVANCE_PLATE, Phase.DWELL, Phase.STROKE)


def what_it_does(snapshot: Snapshot) -> str:
    if snapshot.timing == "manual" and snapshot.phase in _MOVING_PHASES:
        return "Wait until the pipe has moved, and the pressure is steady."
    if snapshot.by_a_period and snapshot.phase in (Phase.DWELL, Phase.STROKE):
        return "Making pipe: the core strokes once in every period."
    return _PHASES.get(snapshot.phase, "")


def refusal(reason: object) -> str:
    """Without the command line's options, which a remedy may name."""
    return re.sub(r" \(--[\w-]+\)", "", one_line(str(reason)))


def onset(alarm: Alarm, now: datetime) -> str:
    """The time of day at which it was raised. An old record has only the run's own time."""
    if not alarm.onset_unix_s:
        return clock(alarm.time_s)
    return time_of_day(datetime.fromtimestamp(alarm.onset_unix_s, UTC), now)


def journal_entry(record: Shown, now_s: float) -> Text | None:
    """None for what the other panels already show."""
    match record:
        case RunStarted():
            verb = "Resumed" if record.resumed else "Started"
            ring = ", with no clean-out" if record.follows_on else ""
            return _entry(0.0, f"{verb} {order_summary(record.order)}{ring}")
        case Pipe():
            time_s = pipes.news_time_s(record, now_s)
            return _entry(time_s, pipes.news(record), CAUTION if record.suspect else "")
        case Alarm(state="unacknowledged"):
            text = f"{PRIORITY_SIGN[record.priority]} {record.message}"
            return _entry(record.time_s, text, PRIORITY[record.priority])
        case Event() if record.code != "state":  # the states are in the status bar
            return _entry(record.time_s, record.message, SOFT)
        case OperatorAction():
            if record.accepted and record.action in ("change", "inspect", "jog", "stroke"):
                return None  # an event says more, and an early stroke has its alarm
            refused = "" if record.accepted else f", refused: {refusal(record.detail)}"
            return _entry(
                record.time_s,
                f"{record.action.capitalize().replace('_', ' ')} ({record.source}){refused}",
                SOFT,
            )
        case RunEnded():
            cause = f": {record.cause}" if record.cause else ""
            return _entry(record.duration_s, f"Run {record.outcome}{cause}")
    return None


def _entry(time_s: float, text: str, style: str = "") -> Text:
    return Text.assemble((f"{clock(time_s):8} ", SOFT), (one_line(text), style))
