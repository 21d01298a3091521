"""What times the moves, and how well the cake's model fits, in words."""

import math
from collections import Counter
from collections.abc import Iterable

from controller.observer import Observer
from controller.records import BY_THE_MODEL, Event, Move, Record, RunStarted, TimingMode
from controller.snapshot import Snapshot
from hmi.text.formatting import duration

FITS_UP_TO = 1.0
_LAST_CALL_S = 60
TIMINGS: dict[TimingMode, str] = {
    "adaptive": "adaptive timing",
    "learning": "learning the batch",
    "paced": "timing by a measured pace",
    "fallback": "slow, safe timing",
    "printed": "printed timing",
    "fixed": "fixed timing",
    "manual": "manual timing",
    "own": "your own timing",
}
DID_NOT_FIT = "the cake's model did not fit this slurry, so its α and β would mislead"


def in_brief(misfit: float | None) -> str:
    """At most 24 characters."""
    if misfit is None or math.isnan(misfit):
        return ""
    figure = f"{misfit:.1f}" if misfit < 9.95 else f"{misfit:.0f}" if misfit < 99 else ">99"
    return f"model {'fits' if misfit <= FITS_UP_TO else 'does not fit'} ({figure})"


def countdown(now: Snapshot) -> str:
    if now.move_in_s is None:
        return ""
    move = "step" if now.plate_fitted else "stroke"
    if now.advice:
        return f"{move} due" + f" in {_whole_s(now)} s" * (now.advice == "wait")
    return f"next {move} in {max(now.move_in_s, 0):.0f} s"


def advice(now: Snapshot) -> str:
    """To a person who gives the moves. Empty unless one is awaited."""
    move = "Step the plate" if now.plate_fitted else "Stroke"
    if now.advice == "wait":
        return f"Wait: {move.lower()} in {_whole_s(now)} s"
    return f"{move} now" if now.advice else ""


def _whole_s(now: Snapshot) -> int:
    """Never less than is left, since a move that is given at 0 must not be early."""
    return max(math.ceil(now.move_in_s or 0), 1)


def last_call(now: Snapshot, speed: float = 1.0) -> str:
    """By the clock on the wall, on a plant that runs at `speed`."""
    if now.hold_in_s is None or now.hold_in_s / speed > _LAST_CALL_S:
        return ""
    return f"The run is held in {duration(now.hold_in_s / speed)}."


class FitTally(Observer):
    """Of one run, from its moves and events."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._timings: Counter[TimingMode] = Counter()
        self._fits: Counter[bool] = Counter()
        self._lost_its_say = self._misfits_now = False
        for record in records:
            self.on_record(record)

    def on_record(self, record: Record) -> None:
        if isinstance(record, RunStarted):
            self._timings, self._fits = Counter(), Counter()
            self._lost_its_say = self._misfits_now = False
        elif isinstance(record, Event) and record.code == "model_misfit":
            self._lost_its_say = True
        elif isinstance(record, Move) and record.timing:
            self._timings[record.timing] += 1
            if record.misfit is not None:
                fits = record.misfit <= FITS_UP_TO
                self._fits[fits] += 1
                # After a fault, it is the fault that does not fit.
                self._misfits_now = not fits and record.timing != "fallback"

    @property
    def misfitted(self) -> bool:
        """Whether the slurry's not obeying the model explains a batch with no belief."""
        return self._lost_its_say or self._misfits_now or "paced" in self._timings

    @property
    def words(self) -> str:
        """Empty if no move was judged, as without a piston sensor."""
        judged, fitted, moves = self._fits.total(), self._fits[True], self._timings.total()
        if not judged:
            return ""
        if fitted == judged:
            verdict = "fitted at every move"
        elif fitted:
            verdict = f"did not fit at {judged - fitted} of {judged} moves"
        else:
            verdict = "did not fit at any move"
        if "manual" in self._timings:
            return f"The model {verdict}."
        timed = sum(self._timings[timing] for timing in BY_THE_MODEL)
        return f"The model {verdict}. It timed {timed} of {moves} ({100 * timed // moves} %)."
