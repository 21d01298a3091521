"""Keeps the controller's books on a machine that it does not drive, from the statuses alone.

It runs a few scans behind them, so that it knows of a move or a vent as the controller would: just
before it happens.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.cycle.production import Production
from controller.following.advice import Advice
from controller.following.books import Books
from controller.following.joining import Batches, has_moved_unseen, is_cleaned_out
from controller.following.pressing import CommandedPressure
from controller.inputs import Opening
from controller.records import Learned, RunEnded
from controller.snapshot import Snapshot
from controller.states import State
from controller.supervision.plc_watch import PlcWatch
from models.machine import Machine
from models.order import Order, OrderLine
from models.plc.interface import COUNTER_MODULUS, Command, Status
from models.recipe import Recipe

_AHEAD_S, _AHEAD_SCANS = 0.24, 2


class _Scan(NamedTuple):
    status: Status
    elapsed_s: float
    command: Command | None


def opening_for(machine: Machine, recipe: Recipe) -> Opening:
    """Where there is no order: the moves are judged as adaptive timing would judge them."""
    return Opening(machine, Order(lines=(OrderLine(recipe=recipe, pipes=1, length_mm=1000),)))


class Follower:
    """`opening` has the files to believe, and any ring that the run is known to have begun with.
    `look` is called after each scan. Unless it `sees_plate`, the plate's position has been made up
    from the piston's, and so says nothing of the water."""

    def __init__(
        self,
        opening: Opening,
        journal: Journal,
        look: Callable[[Production], None] | None = None,
        sees_plate: bool = True,
    ) -> None:
        self._journal, self._look, self.sees_plate = journal, look, sees_plate
        self.plc, self.advice = PlcWatch(opening.machine, journal), Advice()
        self._batches = Batches(opening, journal)
        self._books: Books | None = None
        self._said = CommandedPressure() if opening.owner else None
        self._scans: deque[_Scan] = deque()
        self._ahead: deque[Status] = deque()
        self._ahead_s = 0.0
        self.strokes = self._hiccups = 0

    @property
    def saw_first_cake(self) -> bool:
        return self._batches.saw_first_cake

    def take(self, status: Status | None, host_s: float, command: Command | None = None) -> None:
        """Takes one scan: None if the PLC did not answer, and any command that then went out."""
        plc = self.plc
        status = plc.take(status, host_s, in_run=True)
        self._journal.alarms.tick(host_s)
        try:
            plc.check_link()
        except Trip as trip:
            self._raise(trip)
            self._hiccups += plc.hiccups
            plc.begin_run()
        if status and (plc.elapsed_s or not (self._scans or self._books)):
            self._ahead_s += plc.elapsed_s * bool(self._scans)
            self._scans.append(_Scan(status, plc.elapsed_s, command))
            self._ahead.append(status)
            while len(self._scans) > _AHEAD_SCANS and self._ahead_s > _AHEAD_S:
                self._next()

    def finish(self, cause: str) -> RunEnded:
        while self._scans:
            self._next()
        books = self._books
        return RunEnded(
            outcome="stopped",
            cause=cause,
            vented=self.plc.vented,
            duration_s=round(self._journal.time_s, 3),
            pipes=(),
            strokes=self.strokes,
            steady_m_per_h=books.production.progress.steady_m_per_h if books else None,
            alarms=tuple(self._journal.alarms.raised.values()),
            link_hiccups=self._hiccups + self.plc.hiccups,
            learned=(*self._batches.learned, *self._learned_now()),
            checkpoint=None,
        )

    def snapshot(self) -> Snapshot:
        """With the latest readings."""
        now, books = self.plc.snapshot(State.EXECUTE), self._books
        if books:
            production = books.production
            production.describe(now)
            now.phase, now.strokes = books.phase, self.strokes
            now.timing, now.advised_by = "manual", production.batch.timing.basis
            now.misfit = now.misfit if books.highest_mpa else None
            if production.wait:
                now.advice = "wait" if self.advice.due_s is None else "now"
                now.move_in_s = self.advice.left_s(production)
            now.pipes_ordered = now.pipes_left = 0
            now.pipe_length_mm = 0.0
            now.finish_in_s = now.next_step = now.next_step_in_s = None
        return now

    def _next(self) -> None:
        status, elapsed_s, command = self._scans[0]
        self._journal.time_s += elapsed_s
        if self._books is None:
            self._open(self._batches.first(status))
        elif elapsed_s:
            try:
                with np.errstate(all="raise", under="ignore"):
                    self._follow(self._books, status, elapsed_s, command)
            except (ArithmeticError, ValueError, LookupError) as error:
                # The controller would never have let the machine get here.
                self._raise(Trip("internal_error", f"the estimate is begun afresh after {error!r}"))
                self._open(self._batches.afresh(status))
        if self._look and self._books:
            self._look(self._books.production)
        if self._said:
            self._said.before = command
        self._scans.popleft()
        self._ahead.popleft()
        self._ahead_s = self._ahead_s - self._scans[0].elapsed_s if self._scans else 0.0

    def _follow(
        self, books: Books, status: Status, elapsed_s: float, command: Command | None
    ) -> None:
        production, before = books.production, books.production.status
        strokes = (status.stroke_count - before.stroke_count) % COUNTER_MODULUS
        stands_used = production.batch.charge.any_pressed and not books.pressed
        if stands_used and is_cleaned_out(before, status):
            self._open(self._batches.after_clean_out(status, self._learned_now()))
        elif has_moved_unseen(before, status, elapsed_s, strokes, books.moves.under_way):
            strokes *= strokes < COUNTER_MODULUS // 2  # or the count has been set back
            self.strokes += strokes
            self._open(self._batches.after_gap(production, status, strokes))
        else:
            self.strokes += books.follow(self._ahead, elapsed_s, command)

    def _open(self, production: Production) -> None:
        known = self._said, self.sees_plate, self.saw_first_cake
        self._books = Books(production, self.plc, self.advice, self._raise, *known)

    def _raise(self, trip: Trip) -> None:
        """The alarm goes when its cause has stayed away for a while."""
        self._journal.alarms.raise_(trip.code, self.plc.explained(trip))
        self._journal.alarms.clear(trip.code)

    def _learned_now(self) -> list[Learned]:
        if not (self._books and self._books.highest_mpa):
            return []
        return [replace(self._books.production.learned[-1], line=self._batches.line)]
