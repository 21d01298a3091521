"""Who has the machine: the shift's operator, or another controller."""

from datetime import UTC, datetime

from controller.schedule import Shift
from controller.snapshot import Snapshot
from hmi.text.formatting import one_line, time_of_day


def other_owner(snapshot: Snapshot) -> str:
    """Empty unless somebody else is known to own the PLC."""
    if not (snapshot.other_owner and snapshot.link_up):
        return ""
    return (
        f"Another controller or panel (number {snapshot.other_owner}) is in charge of the PLC. "
        "Open nothing: the machine may move or be under pressure. Only that one, or the emergency "
        "stop, can stop it."
    )


def shift_since(shift: Shift, now: datetime) -> str:
    since = time_of_day(datetime.fromtimestamp(shift.unix_s, UTC), now)
    return f"{one_line(shift.operator) or 'Nobody named'}, since {since}."
