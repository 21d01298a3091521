"""Whose word lets a move go: the timing's, or under manual timing the operator's."""

import math
from collections import deque

from controller.cycle.production import Production
from controller.head.pace import RASH
from controller.snapshot import Snapshot
from models.errors import InputError
from models.process.estimation.trace import Motion

# The operator's word is for this moment. It lapses if a gate closes before the move can go.
_GOOD_FOR_S = 0.3
# The ring would blow out if the friction section filled with pipe from rash moves.
_RASH_PIPE = 1 / 3  # of that section


class Turns:
    def __init__(self, production: Production) -> None:
        self._production, self._journal = production, production.journal
        self._by_hand = production.order.timing == "manual"
        self._head_mm = production.machine.head.friction_length_mm
        self._offered: Motion | None = None  # the move that the cycle is waiting to make
        self._given_s = -math.inf
        self._due_s: float | None = None  # when the advice to make it came
        # Those moves that are still in the head: where each began, and its travel.
        self._rash: deque[tuple[float, float]] = deque()
        self._made_mm = 0.0

    @property
    def left_s(self) -> float | None:
        """Until the operator is taken to have walked away."""
        if self._due_s is None or not self._waits:
            return None
        patience_s = self._production.machine.operator.patience_s
        return max(self._due_s + patience_s - self._journal.time_s, 0)

    @property
    def _waits(self) -> bool:
        return self._offered is not None and self._production.wait is not None

    def lets_go(self, motion: Motion) -> bool:
        """Whether this move goes now. Ask once in each scan of the wait."""
        ready, now_s = self._production.cake_is_ready(motion), self._journal.time_s
        if not self._by_hand:
            return ready
        if motion is not self._offered:
            self._offered, self._due_s, self._given_s = motion, None, -math.inf
        if ready and self._due_s is None:
            self._due_s = now_s
        if now_s - self._given_s <= _GOOD_FOR_S and self._production.may_move:
            self._book(motion)
            self._offered = None
            return True
        return False

    def give(self) -> str:
        """Takes the operator's word for the move that waits, and says what follows from it."""
        production, motion, wait = self._production, self._offered, self._production.wait
        if not self._by_hand:
            raise InputError(
                f"this order's timing is {production.order.timing}, and gives the moves itself",
                "Order manual timing (--timing).",
            )
        if production.batch.motion or self._journal.time_s - self._given_s <= _GOOD_FOR_S:
            raise InputError("a move is under way", "Give the next when it has ended.")
        if not (motion and wait and production.may_move) or production.charge_spent:
            raise InputError("the machine is not ready for a move", "Wait for the advice.")
        is_early = production.batch.timing.too_quick(motion)
        if is_early and production.batch.cake.unmeasured:
            raise InputError("the first cake is still being measured", "Wait for the advice.")
        if is_early and sum(travel_mm for _, travel_mm in self._rash) >= _RASH_PIPE * self._head_mm:
            raise InputError(
                "so much of the pipe in the head may be wet that the ring could blow out",
                "Wait for the advice.",
            )
        self._given_s = self._journal.time_s
        move = f"{'Stroke' if motion.slips else 'Plate step'} of {motion.travel_mm:.3g} mm"
        if not is_early:
            return f"{move}."
        return f"{move}, {math.ceil(wait.left_s or 1)} s early: this stretch is marked suspect."

    def describe(self, snapshot: Snapshot) -> None:
        if self._waits:
            snapshot.advice = "wait" if self._due_s is None else "now"
            snapshot.hold_in_s = self.left_s

    def _book(self, motion: Motion) -> None:
        wait, waited_s = self._production.wait, self._production.batch.cake.dwell.pressed_s
        if wait and wait.left_s and waited_s < RASH * (waited_s + wait.left_s):
            self._rash.append((self._made_mm, motion.travel_mm))
        self._made_mm += motion.travel_mm
        while self._rash and self._rash[0][0] < self._made_mm - self._head_mm:
            self._rash.popleft()
