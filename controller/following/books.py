"""Tells the books of one batch what someone else does to it, and advises on the next move.

What would have aborted a run is only an alarm here, and the following goes on.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.alarms.catalogue import Trip
from controller.cycle.production import Production
from controller.following import catching_up
from controller.following.advice import Advice
from controller.following.moves import Ended, Moves
from controller.following.pressing import CommandedPressure, SeenPressure
from controller.head.pump import AIR_SHARE_MAX
from controller.states import Phase
from controller.supervision.plc_watch import PlcWatch
from models.plc.interface import Command, Status, is_newer
from models.process.belief import Estimate
from models.process.estimation.trace import Motion

_UNCUT_MAX_MM = 3000.0  # a logger shows no cuts, and the pipe's account must not grow for ever
_BLOWN_MM = 15.0  # of pipe, that the piston runs on by as the pressure goes. In a vent it goes back
# After these the piston no longer shows the cake, and a fit to it would run wild.
_NO_FLOW = ("feed_blocked", "pressure_lost", "charge_too_slow")
_LATCHES = ("fault_estop", "fault_guard", "fault_overpressure", "fault_watchdog")
_UNSEEN_STEP_SD = 0.05  # of its travel
_EASED = 0.9  # a pressure under this share of the one before has been lowered on purpose


class Books:
    """`said` has the set points, if a controller's commands are known."""

    def __init__(
        self,
        production: Production,
        plc: PlcWatch,
        advice: Advice,
        alarm: Callable[[Trip], None],
        said: CommandedPressure | None,
        sees_plate: bool,
        saw_first_cake: bool,
    ) -> None:
        self.production, self._batch = production, production.batch
        self._machine, self._journal = production.machine, production.journal
        self._plc, self._advice, self._alarm, self._said = plc, advice, alarm, said
        self._sees_plate, self._saw_first_cake = sees_plate, saw_first_cake
        self.moves, self._seen = Moves(self._machine, sees_plate), SeenPressure()
        self.pressed = self._has_settled = self._ring_holds = self._filled = False
        self.highest_mpa = 0.0
        self._furthest_mm: float | None = None  # the piston, when it was last pressed
        self._bands = self._batch.pipe.bands
        self._motion: Motion | None = None  # that the advice is for
        # The longer is the guide to the next, since a short one may end a pipe.
        self._strokes_mm: deque[float] = deque(maxlen=2)
        advice.interrupt()

    @property
    def phase(self) -> Phase:
        if not self._batch.pressure.setpoint_mpa:
            return Phase.NONE
        if not self._has_settled:
            return Phase.PRESSURISE
        if self._steps:
            return Phase.REMOVE_PLATE if self._ring_holds else Phase.ADVANCE_PLATE
        return Phase.STROKE if self.moves.under_way else Phase.DWELL

    @property
    def _steps(self) -> bool:
        """Whether a move of the plate would be one of the ring."""
        left = self._batch.plate.done and not self._batch.friction.plate.loaded
        return self.production.status.plate_fitted and not left

    def follow(self, ahead: Sequence[Status], elapsed_s: float, command: Command | None) -> bool:
        """Takes this scan's status, followed by the next few. Says whether a stroke has ended."""
        batch, before, status = self._batch, self.production.status, ahead[0]
        self.production.status = status
        if not self._said:
            wanted_mpa, changing = self._seen.take(batch, ahead, elapsed_s)
            self._press(wanted_mpa)
            batch.pressure.follow(wanted_mpa, changing)
        batch.observe(status, elapsed_s)
        stroked = is_newer(status.stroke_count, before.stroke_count) and not self.moves.under_way
        if ended := self.moves.ends(before, ahead, self._journal.time_s):
            self._guarded(self._book, ended)
        self._guarded(self._check_plc, before, status)
        self._guarded(batch.check, status, elapsed_s)
        self._keep_account(is_newer(status.cut_count, before.cut_count))
        if self._said and (sent_mpa := self._said.take(batch, status, command)) is not None:
            self._press(sent_mpa)
        if not batch.pressure.setpoint_mpa:
            self._guarded(self._stand_vented, status)
        elif not self.moves.under_way:
            self._guarded(self._dwell, ahead)
        return ended.motion.slips if ended else stroked

    def _guarded(self, work: Callable[..., None], *given: object) -> None:
        try:
            work(*given)
        except Trip as trip:
            self._alarm(trip)
            self._batch.piston.flow.stand_down()  # or it would be in the way of every later check
            if trip.code in _NO_FLOW:
                catching_up.set_model_aside(self._batch)

    def _check_plc(self, before: Status, status: Status) -> None:
        """A latch that is set already is no news, and a vented machine may be open."""
        if old := {name: False for name in _LATCHES if getattr(before, name)}:
            status = replace(status, **old)
        self._plc.check_faults(status, status.owner, guard_may_open=not self.pressed)

    def _press(self, wanted_mpa: float) -> None:
        batch = self._batch
        if wanted_mpa and not self.pressed:
            if not (self._filled or batch.charge.any_pressed):
                batch.filled(0.0)
            if why := batch.charge.too_old:
                self._alarm(Trip("ring_too_old", why))
            self.production.owns_head, self._has_settled = True, False
            batch.pressure_coming_on()
        elif self.pressed and not wanted_mpa:
            self.production.venting()
            self._advice.interrupt()
            self._furthest_mm = batch.sensors.piston.last
        self.pressed = bool(wanted_mpa)

    def _stand_vented(self, status: Status) -> None:
        self.moves.stand_by()
        batch, furthest_mm, machine = self._batch, self._furthest_mm, self._machine
        at_mm = batch.sensors.piston.fresh
        gone_mm = 0.0 if at_mm is None or furthest_mm is None else at_mm - furthest_mm
        if not status.plugged or -gone_mm > AIR_SHARE_MAX * machine.piston.travel_mm:
            batch.filled(0.0)
            self._filled, self._furthest_mm = True, None
        elif gone_mm * machine.pipe_per_piston > _BLOWN_MM and not batch.pressure.at_zero:
            self._furthest_mm = None
            raise Trip("pressure_lost", "the piston ran on as it fell")

    def _dwell(self, ahead: Sequence[Status]) -> None:
        batch, pressure = self._batch, self._batch.pressure
        if pressure.settled and not self._has_settled:
            self._has_settled = True
            batch.pressure_settled()
        steps = self._steps
        is_stroke = self.moves.begins(ahead, self._journal.time_s, steps)
        if pressure.settled:
            self.highest_mpa = max(self.highest_mpa, pressure.setpoint_mpa)
        eased = self._ring_holds and pressure.setpoint_mpa < _EASED * self.highest_mpa
        if not batch.plate.done and (is_stroke or eased or not steps):
            self._guarded(batch.plate.end_stepping)
        if is_stroke is not None:
            self._advice.move_began(self.production)
            self.production.wait = self._motion = None
            catching_up.before_move(batch, self._journal.time_s)
            was_eased = pressure.setpoint_mpa < _EASED * pressure.dip.from_mpa
            batch.move_began(self._expected(is_stroke)._replace(lead_s=0.0))
            if was_eased:  # the piston has all but stood, which would pass for a thick cake
                batch.cake.facts.water.lose_track()
        elif self._has_settled:
            self._advise()

    def _advise(self) -> None:
        batch, stroke = self._batch, not self.production.status.plate_fitted
        if self._motion is None or self._motion.slips != stroke:
            self._motion = self._expected(stroke)
            self._advice.due_s = None
        if stroke or not (self._ring_holds or batch.plate.done):
            if not (stroke or batch.awaits_ring) and batch.holds_without_plate(self._motion):
                self._ring_holds, self.production.wait = True, None
                safe_mpa = batch.friction.allowed_alone_mpa(batch.pressure.setpoint_mpa)
                words = f"Step no further. Without its plate, the ring holds {safe_mpa:.1f} MPa."
                self._journal.event("ring_holds", words)
            elif self._advice.ask(self.production, self._motion):
                self._journal.event("move_due", "Stroke now." if stroke else "Step the plate now.")

    def _expected(self, is_stroke: bool) -> Motion:
        production = self.production
        if not is_stroke:
            return production.next_plate_step()
        core, travel_mm = self._machine.core, max(self._strokes_mm, default=production.stroke_mm)
        lead_s = 2 * core.valve_delay_s + travel_mm / core.speed_mm_per_s
        return Motion(travel_mm, core.speed_mm_per_s, lead_s, slips=True)

    def _book(self, ended: Ended) -> None:
        batch, (motion, end_s, force_n) = self._batch, ended
        self._advice.move_ended(motion)
        advance_mm = batch.move_ended(end_s, motion, force_n)
        if not (motion.slips or self._sees_plate):
            batch.cake.ring_stalled(Estimate(advance_mm, _UNSEEN_STEP_SD * advance_mm))
        if not self._said:
            catching_up.refuse_the_impossible(batch)
        model = batch.cake.model if batch.cake.belief and self._saw_first_cake else None
        # The estimate counts the drains as blinded, which they may not be.
        if model and model.cake_mm + self._machine.head.drain_rise_mm < 0:
            self._alarm(Trip("wet_stroke", "a move took more cake than there was"))
        if motion.slips:
            self._strokes_mm.append(motion.travel_mm)
            self.production.progress.stroked(end_s, advance_mm)
            if batch.pressure.setpoint_mpa:
                batch.read_stroke(force_n, motion.travel_mm)
        elif not batch.plate.done and batch.friction.may_stick(batch.pressure.setpoint_mpa):
            # The plate's force shows this too, if the machine stood vented long enough for a tare.
            went = batch.piston.advance(self._journal.time_s, advance_mm)
            if went and went.value < advance_mm / 2:
                batch.plate.end_stepping()

    def _keep_account(self, cut: bool) -> None:
        """The pipe may never be seen to be cut, so a mark on it is told at once."""
        batch, pipe = self._batch, self._batch.pipe
        bands = pipe.bands if pipe.bands is not self._bands else ()
        if pipe.outside_mm > (0 if cut else _UNCUT_MAX_MM):
            bands = pipe.cut(pipe.outside_mm).held_to(batch.recipe.water_ratio).bands
        self._bands = pipe.bands
        # Only the first cake shows where the drains end, and so whether any cake is left.
        if bands and (self._saw_first_cake or batch.cake.trouble):
            self._alarm(Trip("suspect_pipe", f"this one, since {bands[-1].reason}"))
