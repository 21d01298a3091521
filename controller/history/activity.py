"""What a scan's time is being spent on, for the account of time lost."""

from controller.snapshot import Snapshot
from controller.states import Phase, State

MAKING = "making pipe"
SLOT_S = 300  # the time is booked to the five minutes of the clock that it falls in

_STARTING = "starting a ring"
_BY_PHASE = {
    Phase.CLEAN_OUT: "cleaning out",
    Phase.FILL: "filling",
    Phase.PLUG: "filling",
    Phase.REFILL: "filling",
    Phase.PRESSURISE: "raising the pressure",
    Phase.ADVANCE_PLATE: _STARTING,
    Phase.REMOVE_PLATE: _STARTING,
    Phase.CUT: "cutting",
}


def activity_of(snapshot: Snapshot) -> str:
    if snapshot.state in (State.HOLDING, State.HELD):
        return "held"
    if snapshot.prompt:
        return "waiting for the operator"
    if snapshot.phase in (Phase.DWELL, Phase.STROKE):
        return "making pipe slowly, after a fault" if snapshot.timing == "fallback" else MAKING
    return _BY_PHASE.get(snapshot.phase, "venting")
