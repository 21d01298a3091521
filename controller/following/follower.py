"""Keeps the controller's books on a machine that it does not drive, from the statuses alone.

It runs a few scans behind them, so that it knows of a move or a vent as the controller would: just
before it happens. What would have aborted a run is only an alarm here, and the following goes on.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.cycle.production import Production
from controller.following import catching_up
from controller.following.advice import Advice
from controller.following.joining import ring_in_use, ring_unseen
from controller.following.moves import Ended, Moves
from controller.following.pressing import CommandedPressure, SeenPressure
from controller.head.batch import Batch
from controller.head.pump import AIR_SHARE_MAX
from controller.inputs import Opening
from controller.records import Checkpoint, Learned, RunEnded
from controller.snapshot import READINGS, Snapshot
from controller.states import Phase, State
from controller.supervision.plc_watch import PlcWatch
from models.machine import Machine
from models.order import Order, OrderLine
from models.plc.interface import COUNTER_MODULUS, Command, Status
from models.process.belief import Estimate
from models.process.estimation.memory import Memory
from models.process.estimation.trace import Motion
from models.recipe import Recipe

_AHEAD_S, _AHEAD_SCANS = 0.24, 2
_GAP_S, _SAME_SHARE = 2.0, 0.1  # a longer gap is ridden out only if nothing seems to have changed
_UNCUT_MAX_MM = 3000.0  # a logger shows no cuts, and the pipe's account must not grow for ever
_BLOWN_MM = 15.0  # of pipe, that the piston runs on by as the pressure goes. In a vent it goes back
# After these the piston no longer shows the cake, and a fit to it would run wild.
_NO_FLOW = ("feed_blocked", "pressure_lost", "charge_too_slow")
_UNSEEN_STEP_SD = 0.05  # of its travel
_EASED = 0.9  # a pressure under this share of the one before has been lowered on purpose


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
        self._opening, self._machine, self._journal = opening, opening.machine, journal
        self._look, self._commanded = look, bool(opening.owner)
        self.sees_plate = sees_plate
        self._line = opening.checkpoint.item if opening.checkpoint else 0
        self.plc = PlcWatch(self._machine, journal)
        self._scans: deque[_Scan] = deque()
        self._ahead: deque[Status] = deque()
        self._ahead_s = 0.0
        self._command: Command | None = None
        self._said = CommandedPressure()
        self.production: Production | None = None
        self.advice = Advice()
        self.strokes = self._hiccups = 0
        self._learned: list[Learned] = []
        # The longer is the guide to the next, since a short one may end a pipe.
        self._strokes_mm: deque[float] = deque(maxlen=2)
        self.saw_first_cake = False  # or a run that did has vouched for this ring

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
        if status and (plc.elapsed_s or not (self._scans or self.production)):
            self._ahead_s += plc.elapsed_s * bool(self._scans)
            self._scans.append(_Scan(status, plc.elapsed_s, command))
            self._ahead.append(status)
            while len(self._scans) > _AHEAD_SCANS and self._ahead_s > _AHEAD_S:
                self._next()

    def finish(self, cause: str) -> RunEnded:
        while self._scans:
            self._next()
        return RunEnded(
            outcome="stopped",
            cause=cause,
            vented=self.plc.vented,
            duration_s=round(self._journal.time_s, 3),
            pipes=(),
            strokes=self.strokes,
            steady_m_per_h=self.production.progress.steady_m_per_h if self.production else None,
            alarms=tuple(self._journal.alarms.raised.values()),
            link_hiccups=self._hiccups + self.plc.hiccups,
            learned=(*self._learned, *self._learned_now()),
            checkpoint=None,
        )

    def snapshot(self) -> Snapshot:
        """With the latest readings."""
        plc, production = self.plc, self.production
        now = Snapshot(self._journal.time_s, State.EXECUTE, link_up=plc.link_up, age_s=plc.age_s)
        now.alarms = self._journal.alarms.standing
        if status := plc.status:
            for name in (*READINGS, "plate_fitted", "charged"):
                setattr(now, name, getattr(status, name))
            now.other_owner = status.owner
        if production:
            production.describe(now)
            now.phase, now.strokes = self._phase(production.batch), self.strokes
            now.timing, now.advised_by = "manual", production.batch.timing.basis
            now.misfit = now.misfit if self._highest_mpa else None
            if production.wait:
                now.advice = "wait" if self.advice.due_s is None else "now"
                now.move_in_s = self.advice.left_s(production)
            now.pipes_ordered = now.pipes_left = 0
            now.pipe_length_mm = 0.0
            now.finish_in_s = now.next_step = now.next_step_in_s = None
        return now

    def _phase(self, batch: Batch) -> Phase:
        if not batch.pressure.setpoint_mpa:
            return Phase.NONE
        if not self._has_settled:
            return Phase.PRESSURISE
        if self._steps(batch):
            return Phase.REMOVE_PLATE if self._ring_holds else Phase.ADVANCE_PLATE
        return Phase.STROKE if self._moves.under_way else Phase.DWELL

    def _next(self) -> None:
        status, elapsed_s, command = self._scans[0]
        self._journal.time_s += elapsed_s
        if self.production is None:
            self._begin(status)
        elif elapsed_s:
            try:
                with np.errstate(all="raise", under="ignore"):
                    self._follow(self.production, status, elapsed_s, command)
            except (ArithmeticError, ValueError, LookupError) as error:
                # The controller would never have let the machine get here.
                self._raise(Trip("internal_error", f"the estimate is begun afresh after {error!r}"))
                self._open(status, ring_in_use(self._machine, status))
        if self._look and self.production:
            self._look(self.production)
        self._command = command
        self._scans.popleft()
        self._ahead.popleft()
        self._ahead_s = self._ahead_s - self._scans[0].elapsed_s if self._scans else 0.0

    def _begin(self, status: Status) -> None:
        opening = self._opening
        ring = opening.checkpoint if self._commanded else ring_in_use(self._machine, status)
        self.saw_first_cake = self._commanded or not ring
        self._open(status, ring, opening.model)

    def _open(self, status: Status, ring: Checkpoint | None, model: Memory | None = None) -> None:
        """Begins the books of a batch, or begins them again."""
        order = self._opening.order
        order = Order(lines=(order.lines[self._line],), timing=order.timing)
        ring = ring and ring.for_order(None)
        self.production = Production(self._machine, order, self._journal, status, ring, None, model)
        if ring and not self._commanded and (estimator := self.production.batch.cake.model):
            estimator.cake_grew_unseen()
        self._moves, self._seen = Moves(self._machine, self.sees_plate), SeenPressure()
        self._pressed = self._has_settled = self._ring_holds = self._filled = False
        self._furthest_mm: float | None = None  # the piston, when it was last pressed
        self._highest_mpa, self._bands = 0.0, self.production.batch.pipe.bands
        self._motion: Motion | None = None  # that the advice is for
        self.advice.interrupt()

    def _follow(
        self, production: Production, status: Status, elapsed_s: float, command: Command | None
    ) -> None:
        before, batch = production.status, production.batch
        if self._is_cleaned_out(before, status, batch):
            return self._next_batch(status)
        strokes = (status.stroke_count - before.stroke_count) % COUNTER_MODULUS
        if self._has_lost_track(before, status, elapsed_s, strokes):
            return self._rejoin(production, status, strokes)
        production.status = status
        if not self._commanded:
            wanted_mpa, changing = self._seen.take(batch, self._ahead, elapsed_s)
            self._press(production, wanted_mpa)
            batch.pressure.follow(wanted_mpa, changing)
        batch.observe(status, elapsed_s)
        self.strokes += strokes * (not self._moves.under_way)
        if ended := self._moves.ends(before, self._ahead, self._journal.time_s):
            self._guarded(self._book, production, ended)
        self._guarded(self._check_plc, before, status)
        self._guarded(batch.check, status, elapsed_s)
        self._keep_account(batch, status.cut_count != before.cut_count)
        if self._commanded:
            self._said.acknowledge(batch, status, self._command)
            if (sent_mpa := self._said.take(command)) is not None:
                self._press(production, sent_mpa)
        if not batch.pressure.setpoint_mpa:
            return self._guarded(self._stand_vented, batch, status)
        if not self._moves.under_way:
            self._guarded(self._dwell, production)
        return None

    def _guarded(self, work: Callable[..., None], *given: object) -> None:
        try:
            work(*given)
        except Trip as trip:
            self._raise(trip)
            if batch := self.production and self.production.batch:
                batch.piston.flow.stand_down()  # or it would stand in the way of every later check
                if trip.code in _NO_FLOW:
                    batch.cake.trust.estimator = batch.cake.trust.model = batch.cake.belief = None

    def _raise(self, trip: Trip) -> None:
        """The alarm goes when its cause has stayed away for a while."""
        impossible = "; ".join(self.plc.readings.impossible.values())
        detail = impossible if trip.code == "sensor_failed" and impossible else trip.detail
        self._journal.alarms.raise_(trip.code, detail)
        self._journal.alarms.clear(trip.code)

    def _check_plc(self, before: Status, status: Status) -> None:
        """A latch that is set already is no news, and a vented machine may be open."""
        if status.fault_estop or status.fault_guard or status.fault_overpressure:
            latches = ("fault_estop", "fault_guard", "fault_overpressure")
            status = replace(status, **{name: False for name in latches if getattr(before, name)})
        if before.fault_watchdog and status.fault_watchdog:
            status = replace(status, fault_watchdog=False)
        self.plc.check_faults(status, status.owner, guard_may_open=not self._pressed)

    def _press(self, production: Production, wanted_mpa: float) -> None:
        batch = production.batch
        if wanted_mpa and not self._pressed:
            if not (self._filled or batch.charge.any_pressed):
                batch.filled(0.0)
            if why := batch.charge.too_old:
                self._raise(Trip("ring_too_old", why))
            production.owns_head, self._has_settled = True, False
            batch.pressure_coming_on()
        elif self._pressed and not wanted_mpa:
            production.venting()
            self.advice.interrupt()
            self._furthest_mm = batch.sensors.piston.last
        self._pressed = bool(wanted_mpa)

    def _stand_vented(self, batch: Batch, status: Status) -> None:
        self._moves.stand_by()
        at_mm, furthest_mm, machine = batch.sensors.piston.fresh, self._furthest_mm, self._machine
        gone_mm = 0.0 if at_mm is None or furthest_mm is None else at_mm - furthest_mm
        if not status.plugged or -gone_mm > AIR_SHARE_MAX * machine.piston.travel_mm:
            batch.filled(0.0)
            self._filled, self._furthest_mm = True, None
        elif gone_mm * machine.pipe_per_piston > _BLOWN_MM and not batch.pressure.at_zero:
            self._furthest_mm = None
            raise Trip("pressure_lost", "the piston ran on as it fell")

    def _steps(self, batch: Batch) -> bool:
        """Whether a move of the plate would be one of the ring."""
        left = batch.plate.done and not batch.friction.plate.loaded
        return bool(self.production and self.production.status.plate_fitted and not left)

    def _dwell(self, production: Production) -> None:
        batch, pressure = production.batch, production.batch.pressure
        if pressure.settled and not self._has_settled:
            self._has_settled = True
            batch.pressure_settled()
        steps = self._steps(batch)
        is_stroke = self._moves.begins(self._ahead, self._journal.time_s, steps)
        if pressure.settled:
            self._highest_mpa = max(self._highest_mpa, pressure.setpoint_mpa)
        eased = self._ring_holds and pressure.setpoint_mpa < _EASED * self._highest_mpa
        if not batch.plate.done and (is_stroke or eased or not steps):
            self._guarded(batch.plate.end_stepping)
        if is_stroke is not None:
            self.advice.move_began(production)
            production.wait = self._motion = None
            catching_up.before_move(batch, self._journal.time_s)
            was_eased = pressure.setpoint_mpa < _EASED * pressure.dip.from_mpa
            batch.move_began(self._expected(production, is_stroke)._replace(lead_s=0.0))
            if was_eased:  # the piston has all but stood, which would pass for a thick cake
                batch.cake.facts.water.lose_track()
        elif self._has_settled:
            self._advise(production)

    def _advise(self, production: Production) -> None:
        batch, stroke = production.batch, not production.status.plate_fitted
        if self._motion is None or self._motion.slips != stroke:
            self._motion = self._expected(production, stroke)
            self.advice.due_s = None
        if stroke or not (self._ring_holds or batch.plate.done):
            if not (stroke or batch.awaits_ring) and batch.holds_without_plate(self._motion):
                self._ring_holds, production.wait = True, None
                safe_mpa = batch.friction.allowed_mpa(batch.pressure.setpoint_mpa)
                words = f"Step no further. Without its plate, the ring holds {safe_mpa:.1f} MPa."
                self._journal.event("ring_holds", words)
            elif self.advice.ask(production, self._motion):
                self._journal.event("move_due", "Stroke now." if stroke else "Step the plate now.")

    def _expected(self, production: Production, is_stroke: bool) -> Motion:
        if not is_stroke:
            return production.next_plate_step()
        core, travel_mm = self._machine.core, max(self._strokes_mm, default=production.stroke_mm)
        lead_s = 2 * core.valve_delay_s + travel_mm / core.speed_mm_per_s
        return Motion(travel_mm, core.speed_mm_per_s, lead_s, slips=True)

    def _book(self, production: Production, ended: Ended) -> None:
        batch, (motion, end_s, force_n) = production.batch, ended
        self.strokes += motion.slips
        self.advice.move_ended(motion)
        advance_mm = batch.move_ended(end_s, motion, force_n)
        if not (motion.slips or self.sees_plate):
            batch.cake.ring_stalled(Estimate(advance_mm, _UNSEEN_STEP_SD * advance_mm))
        if not self._commanded:
            catching_up.refuse_the_impossible(batch)
        model = batch.cake.model if batch.cake.belief and self.saw_first_cake else None
        # The estimate counts the drains as blinded, which they may not be.
        if model and model.cake_mm + self._machine.head.drain_rise_mm < 0:
            self._raise(Trip("wet_stroke", "a move took more cake than there was"))
        if motion.slips:
            self._strokes_mm.append(motion.travel_mm)
            production.progress.stroked(end_s, advance_mm)
            if batch.pressure.setpoint_mpa:
                batch.read_stroke(force_n, motion.travel_mm)
        elif not batch.plate.done and batch.friction.may_stick(batch.pressure.setpoint_mpa):
            # The plate's force shows this too, if the machine stood vented long enough for a tare.
            went = batch.piston.advance(self._journal.time_s, advance_mm)
            if went and went.value < advance_mm / 2:
                batch.plate.end_stepping()

    def _keep_account(self, batch: Batch, cut: bool) -> None:
        """The pipe may never be seen to be cut, so a mark on it is told at once."""
        pipe = batch.pipe
        bands = pipe.bands if pipe.bands is not self._bands else ()
        if pipe.outside_mm > (0 if cut else _UNCUT_MAX_MM):
            bands = pipe.cut(pipe.outside_mm).held_to(batch.recipe.water_ratio).bands
        self._bands = pipe.bands
        # Only the first cake shows where the drains end, and so whether any cake is left.
        if bands and (self.saw_first_cake or batch.cake.trouble):
            self._raise(Trip("suspect_pipe", f"this one, since {bands[-1].reason}"))

    def _is_cleaned_out(self, before: Status, status: Status, batch: Batch) -> bool:
        refitted = status.plate_fitted and not before.plate_fitted
        emptied = before.charged and not status.charged
        return (refitted or emptied) and batch.charge.any_pressed and not self._pressed

    def _next_batch(self, status: Status) -> None:
        if learned := self._learned_now():
            self._learned += learned
            recipes = [line.recipe for line in self._opening.order.lines][self._line :]
            others = (at for at, each in enumerate(recipes) if not each.is_same_mix(recipes[0]))
            self._line += next(others, 0)
        for code in ("timing_fallback", "wet_stroke", "friction_changed"):
            self._journal.alarms.clear(code)
        self.saw_first_cake = True
        self._open(status, None)

    def _learned_now(self) -> list[Learned]:
        production = self.production
        if not (production and self._highest_mpa):
            return []
        return [replace(production.learned[-1], line=self._line)]

    def _has_lost_track(
        self, before: Status, status: Status, elapsed_s: float, strokes: int
    ) -> bool:
        if strokes > 1 or (elapsed_s > _GAP_S and (strokes or self._moves.under_way)):
            return True
        if elapsed_s <= _GAP_S:
            return False
        was_mpa, is_mpa = before.pressure_mpa or 0.0, status.pressure_mpa or 0.0
        stepped = abs((status.plate_mm or 0.0) - (before.plate_mm or 0.0)) > 1
        return stepped or abs(is_mpa - was_mpa) > _SAME_SHARE * max(was_mpa, 2.0)

    def _rejoin(self, production: Production, status: Status, strokes: int) -> None:
        strokes *= strokes < COUNTER_MODULUS // 2  # or the count has been set back
        self.strokes += strokes
        trust = production.batch.cake.trust
        self.saw_first_cake &= trust.proven or not trust.estimator
        words = "The machine has moved unseen. The cake is now estimated afresh."
        self._journal.event("lost_track", words)
        self._open(status, *ring_unseen(production, status, strokes))
