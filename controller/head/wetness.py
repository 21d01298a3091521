"""Naming what is wrong with the cake, and marking the pipe that it may have left wet."""

from typing import Literal

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.head.uncut_pipe import UncutPipe
from controller.head.water import Cost
from controller.head.water_account import WaterAccount
from controller.records import Signs
from models.process.estimation.estimator import Estimator, Fault

Trouble = Literal["leak", "clog", "setting", "lack", "outrun", "haste"]
_WORDS: dict[Trouble, str] = {
    "leak": "the piston travels further than the water explains",
    "clog": "the drains are clogging",
    "setting": "the charge is setting",
    "lack": "the pipe lacks water, as when the drains clog or the strokes are too quick",
    "outrun": "the piston shows little or no cake left after a move",
    "haste": "the period is far shorter than this batch was measured to need",
}
_EARLY = "a move was given before the advice"
_BY_A_CLOCK: tuple[Trouble, ...] = ("outrun", "haste")
# A slow fault passes for a change of β at first, and can leave several strokes wet before it shows.
_UNNOTICED_MM, _UNNOTICED_S = 250, 300
_PERIOD_SMOOTHING = 0.2  # each move's weight in the ring's speed
_RECOVERS_MM = 50  # of pipe, that is still marked after the last that lacked water
_SLOWER_MAX = 8
_AT_ONCE_MOVES = 4  # a fault that takes more to show may have been misread long enough to matter
_WET_SD = 2  # during a fault, a move that left fewer σ of cake than this may have left none


class Wetness:
    def __init__(
        self, journal: Journal, pipe: UncutPipe, adaptive: bool, slower: int, by_hand: bool = False
    ) -> None:
        self._journal, self._pipe, self._adaptive = journal, pipe, adaptive
        self.kind: Trouble | None = None
        self.unread = ""  # why the piston cannot be read
        self.slower = slower if adaptive else 1  # doubles each time that the pipe lacks water
        self._moved_s, self.speed_mm_per_s = journal.time_s, 0.0
        self._last_mm = self.unsure_mm = 0.0
        self.by_hand = by_hand
        self.is_early = False  # the operator has given this move before the advice

    @property
    def trouble(self) -> str | None:
        return _WORDS[self.kind] if self.kind else None

    @property
    def _unnoticed_mm(self) -> float:
        return max(_UNNOTICED_MM, _UNNOTICED_S * self.speed_mm_per_s)

    def carry_on(self, signs: Signs) -> None:
        self.unsure_mm, self.speed_mm_per_s = signs.unsure_mm, signs.speed_mm_per_s
        # A period that was too short was the last run's, and this one's is judged afresh.
        self.kind = next((k for k in _WORDS if k == signs.trouble and k not in _BY_A_CLOCK), None)

    def name(self, fault: Fault | None, account: WaterAccount) -> None:
        """By the model's fault, if it has a right to name one, and otherwise by the water."""
        kind: Trouble | None = fault.kind if fault else None
        if not kind:
            kind = "lack" if self.slower > 1 else "leak" if account.leaks else None
        if kind == self.kind or (not kind and self.kind in _BY_A_CLOCK):
            return
        self.kind = kind
        if fault:
            slow = kind == "clog" or fault.since_mm > _AT_ONCE_MOVES * self._last_mm
            if slow:
                self._mark(fault.since_mm + self._unnoticed_mm * (kind == "clog"))
            if kind != "leak":  # what shows of it may be only part of it
                self.unsure_mm = 2 * self._unnoticed_mm
        self.tell()

    def book(self, cost: Cost, account: WaterAccount) -> None:
        """Takes the water of the last move."""
        self._pipe.cost(cost.advance_mm, cost.water_mm / cost.advance_mm)
        if account.lacks:
            self.ran_out(account)

    def ran_out(self, account: WaterAccount) -> None:
        """The cake has, by the water or by the model."""
        self._pipe.mark_suspect(account.lacking_mm + self._unnoticed_mm, _WORDS["lack"])
        self.unsure_mm, self.slower = max(self.unsure_mm, _RECOVERS_MM), 2 * self.slower
        if not self._adaptive:
            self.slower = 2
        elif self.slower > _SLOWER_MAX:
            raise Trip("charge_too_slow", "the pipe lacks water however slowly it is made")
        else:
            account.begin_again()

    def ran_dry(self) -> None:
        self._pipe.mark_suspect(self._unnoticed_mm, _WORDS["lack"])
        raise Trip("charge_too_slow", "the last moves have expelled next to no water")

    def piston_unread(self, failure: str) -> None:
        """An empty `failure` says that it reads again."""
        self.unread = failure
        if not self._adaptive and failure:
            self._journal.alarms.raise_("piston_unread", failure)
        elif not self._adaptive:
            self._journal.alarms.clear("piston_unread")
        self.tell()

    def too_quick(self) -> None:
        """The move that is about to go is far ahead of the pace, or ahead of the advice. That is no
        fault of the batch's, so the advice stays as it is."""
        if self.by_hand:
            self.is_early = True
            self._journal.alarms.raise_("wet_stroke", _EARLY)
            return
        self.unsure_mm = max(self.unsure_mm, 1)
        if not self.kind:
            self.kind = "haste"
            self._mark(self._unnoticed_mm)
            self.tell()

    def moved(self, end_s: float, travel_mm: float, model: Estimator | None) -> None:
        """A `model` that is proven shows what the last move but one left standing."""
        speed_mm_per_s = travel_mm / max(end_s - self._moved_s, 1)
        self.speed_mm_per_s += _PERIOD_SMOOTHING * (speed_mm_per_s - self.speed_mm_per_s)
        recent_mm, self._last_mm, self._moved_s = self._last_mm + travel_mm, travel_mm, end_s
        if self.is_early:
            self._pipe.mark_suspect(travel_mm, _EARLY)
            self.is_early, self.unsure_mm = False, max(self.unsure_mm, _RECOVERS_MM)
        elif self.unsure_mm > 0:
            self._mark(travel_mm)
        elif self.by_hand and (self._adaptive or not self.kind):
            self._journal.alarms.clear("wet_stroke")
        self.unsure_mm -= travel_mm
        if self._adaptive and not model and self.kind in ("clog", "setting"):
            self.slower = max(self.slower, 2)  # the pace knows nothing of what the model had named
        if not model or self.kind == "leak":
            return
        left = model.cake_left
        if self._adaptive:
            if left.value < (_WET_SD * left.sd if self.kind else 0):
                self._mark(recent_mm)
        elif left.value < left.sd:
            reach_mm, self.kind = (
                recent_mm if self.kind else self._unnoticed_mm,
                self.kind or "outrun",
            )
            self._mark(reach_mm)
            self.unsure_mm = self._unnoticed_mm
            self.tell()

    def _mark(self, length_mm: float) -> None:
        self._pipe.mark_suspect(length_mm, self.trouble or "the cake may have run out")

    def tell(self) -> None:
        """Raises or clears the alarm."""
        code = "timing_fallback" if self._adaptive else "wet_stroke"
        if cause := (self._adaptive and self.unread) or self.trouble:
            self._journal.alarms.raise_(code, cause)
        else:
            self._journal.alarms.clear(code)
