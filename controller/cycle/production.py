"""One order in production: what the PLC has done so far, and what that leaves in the head.

`Cycle` decides what to do next. This only keeps the books, from the PLC's own counters, and so
it goes on keeping them while a run is being stopped.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from controller.alarms.journal import Journal
from controller.cycle import length
from controller.cycle.accounts import checkpoint_of, describe_batch
from controller.cycle.arrival import Arrival
from controller.cycle.forecast import Forecast, Outlook
from controller.cycle.progress import Progress
from controller.cycle.speed import SpeedAccount
from controller.cycle.stroke_length import full_stroke_mm
from controller.head import timing
from controller.head.batch import Batch
from controller.machine_record import MachineRecord, misled, sizes_of
from controller.records import Checkpoint, Learned, Outcome, RunEnded
from controller.snapshot import Snapshot
from models.machine import HandStep, Machine
from models.order import Order, OrderLine
from models.plc.interface import CLOCK_MODULUS, Status, is_newer
from models.process import planning, strokes
from models.process.estimation.memory import Memory
from models.process.estimation.trace import Motion


class Production:
    def __init__(
        self,
        machine: Machine,
        order: Order,
        journal: Journal,
        status: Status,
        saved: Checkpoint | None = None,
        half_done: HandStep | None = None,
        model: Memory | None = None,
        rule: timing.Rule | None = None,
    ) -> None:
        """`saved` says how far the order has come, and has a front if its ring is to be used.
        `half_done` is a hand step that must be confirmed before any pressure."""
        self.machine, self.order, self.journal, self.status = machine, order, journal, status
        ring = saved if saved and saved.front_mm else None
        self._rule = rule  # a user's own timing, which is watched as a fixed period is
        self._timing = timing.chosen(order.timing if rule is None else "fixed", machine)
        outside_mm = ring.front_mm - machine.head.friction_length_mm if ring else 0
        self.progress = progress = Progress(order, journal, saved, outside_mm)
        progress.order_key = progress.order_key or self._new_key()
        progress.ring_key = (ring and ring.ring_key) or self._new_key()
        self.length_error = ring.length_error if ring else None
        self._forecast = Forecast(machine, order.timing)
        self._outlook: tuple[float, Outlook] | None = None  # and when it was made
        self.speed = SpeedAccount(machine.core)
        self.batch = Batch(machine, progress.line.recipe, self._timing, journal, ring, model, rule)
        self.owns_head = ring is not None  # what is in the machine belongs to `batch`
        self.wait: timing.Wait | None = None  # while a move waits for cake
        self._batch_line = self.progress.index
        self.unsafe = ""  # why this ring must not be resumed on
        self.hand_step = half_done  # begun, and not confirmed
        self._aged_to_unix_s = time.time()  # the material's age has been counted up to then
        self._learned: list[Learned] = []
        self._core_was_home = True
        self.arrival = Arrival()
        self._plate_mm: float | None = None
        self.released = False  # the PLC, at the run's end
        self.misled = False  # see `machine_record.misled`
        self._reckon_next_move()

    def _new_key(self) -> str:
        """The PLC's clock never reads the same twice, and one seed still gives one run."""
        return f"{self.status.boot_count}.{self.status.clock_ms}"

    @property
    def batch_made(self) -> bool:
        """Nothing more is to be made on this ring."""
        return self.progress.finished or not self.progress.line.recipe.is_same_mix(
            self.batch.recipe
        )

    @property
    def too_old(self) -> str:
        """Why what this order has put in the machine must not be pressed, if it must not."""
        loaded = self.owns_head and (self.status.charged or self.hand_step == "top_fill")
        return self.batch.charge.too_old if loaded else ""

    @property
    def remaining_mm(self) -> float:
        """Of the pipe in hand."""
        return self.progress.line.length_mm - self._correction_mm - self.batch.pipe.outside_mm

    @property
    def at_length(self) -> bool:
        """The shortest stroke would only take the pipe further from its length."""
        return self.remaining_mm < self.machine.core.stroke_min_mm / 2

    @property
    def _correction_mm(self) -> float:
        return length.correction_mm(self.length_error, self.progress.line.length_mm)

    @property
    def charge_spent(self) -> bool:
        """Whether a refill must come before the next move."""
        travel_mm = self._plate_step_mm if self.status.plate_fitted else self.stroke_mm
        spent = self.status.piston_at_end or self.batch.wants_refill(travel_mm)
        # In a blow-out the piston runs out too, and that is not to be taken for a refill.
        return spent and self.batch.pressure.sound

    @property
    def may_move(self) -> bool:
        """Whatever the cake, and whoever times the moves."""
        return self.batch.pressure.sound and not self.batch.awaits_ring

    @property
    def gauges_drains(self) -> bool:
        """The drains are still bare, and the model needs their resistance."""
        cake = self.batch.cake
        return cake.adaptive and cake.facts.first and not cake.dwell.pressed_s

    @property
    def _plate_step_mm(self) -> float:
        if not self.batch.cake.adaptive:
            return self.stroke_mm
        step_mm = self.machine.plate.step_mm
        # The first steps are whole ones, which teach the most.
        ordered = self.progress.line.stroke_on(self.machine.core, self.order.timing)
        auto = ordered == "auto" and self.batch.cake.belief
        return min(step_mm, self.stroke_mm) if auto else step_mm

    @property
    def learned(self) -> tuple[Learned, ...]:
        """A feed that was closing passes for a slow mix and for rough walls, so is left out."""
        batch = self.batch
        blocked = any(alarm.code == "feed_blocked" for alarm in self.journal.alarms.standing)
        belief = None if blocked or batch.cake.trouble else batch.cake.belief
        tau_mpa = None if blocked else batch.friction.tau_mpa
        return (*self._learned, Learned(self._batch_line, belief, tau_mpa, batch.measured))

    def begin(self, unrecorded_cut_mm: float | None) -> None:
        """Opens the books, with whatever an earlier run left standing in them."""
        for loss in planning.losses(self.machine, self.order.timing):
            self.journal.event("sensor_not_fitted", loss)
        if unrecorded_cut_mm:
            self.cut(unrecorded_cut_mm)
        self.save()

    def expect(self, following: Sequence[OrderLine]) -> None:
        """The head already holds the start of the next order, which takes its own pressure."""
        self.progress.following = following
        self._reckon_next_move()

    def change(self, line: OrderLine) -> None:
        """Takes the item in hand as the operator has changed it."""
        self.progress.change(line)
        self._reckon_next_move()
        self.save()

    def next_batch(self) -> None:
        """Begins a new ring, for the next recipe."""
        self._learned, self._batch_line = list(self.learned), self.progress.index
        recipe = self.progress.line.recipe
        self.batch = Batch(self.machine, recipe, self._timing, self.journal, rule=self._rule)
        self.owns_head, self._plate_mm = False, None
        self.progress.cut_pipes, self.length_error = (), None
        self.progress.ring_key = self._new_key()
        self._forecast.batch_began()
        self._reckon_next_move()
        for code in ("timing_fallback", "wet_stroke", "friction_changed"):
            self.journal.alarms.clear(code)
        self.save()

    def next_plate_step(self) -> Motion:
        return Motion(self._plate_step_mm, self.machine.plate.speed_mm_per_s, 0.0, slips=False)

    def next_stroke(self) -> Motion:
        core, batch = self.machine.core, self.batch
        lost_mm = batch.cake.lost.mm
        travel_mm = core.stroke_min_mm if batch.wants_short_stroke else self.stroke_mm
        travel_mm = strokes.stroke_towards_cut_mm(core, travel_mm, lost_mm, self.remaining_mm)
        lead_s = 2 * core.valve_delay_s + travel_mm / core.speed_mm_per_s
        # A stop can leave the core drawn back, and then it comes forward from there.
        back_mm = -(self.status.core_mm or 0.0)
        self._core_was_home = back_mm < core.stroke_min_mm / 2
        if not self._core_was_home:
            travel_mm, lead_s = min(max(travel_mm, back_mm), core.stroke_max_mm), 0.0
        return Motion(travel_mm, core.speed_mm_per_s, lead_s, slips=True)

    def cake_is_ready(self, motion: Motion) -> bool:
        """Whether this move may go now. Ask once in each scan of the wait."""
        self.wait = self.batch.wait(motion, self.progress.line)
        return self.wait.over and self.may_move

    def observe(self, status: Status, elapsed_s: float) -> None:
        """Takes one scan's readings, and books any stroke or cut that the PLC has counted."""
        before, self.status = self.status, status
        # A PLC with no owner has not been hearing from this program. If the computer was asleep
        # and the PLC off, no time has been seen to pass, and only the wall clock knows better.
        counted_s = math.inf if status.owner else self._aged_to_unix_s + elapsed_s
        self._aged_to_unix_s = min(time.time(), counted_s)
        trouble = self.batch.cake.trouble
        self.batch.observe(status, elapsed_s)
        if self.batch.cake.trouble != trouble:
            self.save()  # the next move may be minutes away, and the news must outlive a kill
        if self.batch.motion:
            self.arrival.take(self.journal.time_s, status, self.batch.motion)
        # A PLC that retains nothing counts from 0 again after a restart.
        if is_newer(status.stroke_count, before.stroke_count) and self.batch.motion:
            self._stroke_ended(self.batch.motion)
        if is_newer(status.cut_count, before.cut_count) and self.batch.pipe.outside_mm > 0:
            self.cut(self.batch.pipe.outside_mm)
        self._revise_cut_pipes()
        if status.command_number != before.command_number and not self.batch.motion:
            self._keep()  # whoever comes next can then tell our commands from another's

    def venting(self) -> None:
        """Call as the pressure goes, for whatever reason."""
        self.wait = None
        self.progress.interrupt()
        self.batch.venting()

    def plate_step_begins(self) -> None:
        if self._plate_mm is None:
            self._plate_mm = self.status.plate_mm

    def plate_stepped(self, motion: Motion) -> None:
        """Each step is measured from the reading that ended the last, so that no error adds up."""
        before_mm, self._plate_mm = self._plate_mm, self.status.plate_mm
        if before_mm is not None and self._plate_mm is not None:
            motion = _as_measured(motion, self._plate_mm - before_mm)
        self.batch.move_ended(self._move_ended_s(motion), motion, None)
        self._moved()

    def read_friction(self) -> None:
        """From the last stroke's force, unless it began with the core already drawn back."""
        if self._core_was_home:
            self.batch.read_stroke(self.status.stroke_force_n, self.stroke_mm)

    def cut(self, length_mm: float) -> None:
        """Books a pipe of this length, before any correction."""
        self.hand_step = None
        self.progress.cut(length_mm, self.length_error, self.batch.pipe.cut(length_mm))
        self._reckon_next_move()
        self.save()

    def save(self) -> None:
        """Hands the observers a checkpoint. Whatever calls for one also changes the outlook."""
        self._outlook = None
        self._keep()

    def checkpoint(self) -> Checkpoint:
        """What it takes to continue this order. It has no front if the ring is of no use to it."""
        return self._of_use(self._ring())

    def report(self, outcome: Outcome, cause: str, vented: bool, link_hiccups: int) -> RunEnded:
        progress = self.progress
        return RunEnded(
            outcome=outcome,
            cause=cause,
            vented=vented,
            duration_s=round(self.journal.time_s, 3),
            pipes=tuple(progress.pipes),
            strokes=progress.strokes,
            steady_m_per_h=progress.steady_m_per_h,
            alarms=tuple(self.journal.alarms.raised.values()),
            link_hiccups=link_hiccups,
            learned=self.learned,
            checkpoint=None if progress.finished else self.checkpoint(),
            speed_costs=self.speed.costs,
        )

    def _of_use(self, ring: Checkpoint) -> Checkpoint:
        return replace(ring, front_mm=0.0) if self.batch_made else ring

    def _keep(self) -> None:
        batch, ring = self.batch, self._ring()
        whose = self.machine.plc.unit_id, sizes_of(self.machine)
        model = None if self.misled else batch.cake.memory
        self.journal.emit(self._of_use(ring))
        self.journal.keep(MachineRecord(*whose, self.order, ring, batch.recipe, model))

    def _ring(self) -> Checkpoint:
        """With the ring that is in the head, whether or not the order has any use for it."""
        ring = self.progress.into(checkpoint_of(self.batch, self.status, self.stroke_mm))
        ring = replace(
            ring,
            front_mm=ring.front_mm if self.owns_head else 0.0,
            unsafe=self.unsafe,
            hand_step=self.hand_step,
            unix_s=self._aged_to_unix_s,
            length_error=self.length_error,
            released=self.released,
        )
        return misled(ring) if self.misled else ring

    def describe(self, snapshot: Snapshot) -> None:
        """Fills in the controller's own view."""
        batch, progress = self.batch, self.progress
        describe_batch(snapshot, batch, self.machine.pressure.ceiling_mpa, self.wait)
        snapshot.recipe, snapshot.pipe_length_mm = batch.recipe.name, progress.line.length_mm
        snapshot.pipes_made, snapshot.pipes_ordered = progress.pipes_made, progress.pipes_ordered
        snapshot.pipes_good, snapshot.pipes_left = progress.pipes_good, progress.pipes_left
        snapshot.item, snapshot.strokes = progress.index, progress.strokes
        snapshot.last_serial = progress.cut_pipes[-1].serial if progress.cut_pipes else ""
        self._look_ahead(snapshot)
        snapshot.rate_m_per_h = rate_m_per_h = progress.steady_m_per_h
        if rate_m_per_h and snapshot.setpoint_mpa:
            beta = batch.cake.law(snapshot.setpoint_mpa).beta
            usable_mm = max(batch.usable_mm(self.stroke_mm), 0.0)
            snapshot.refill_in_s = 3.6 * usable_mm / (1 + beta) / rate_m_per_h

    def _look_ahead(self, snapshot: Snapshot) -> None:
        if self._outlook is None:
            outlook = self._forecast.outlook(self.batch, self.progress.ahead(), self.stroke_mm)
            self._outlook = snapshot.time_s, outlook
        made_s, (finish_s, snapshot.next_step, step_s) = self._outlook
        # Only the wait for cake brings the end nearer between two moves.
        passed_s = 0.0 if self.wait is None else snapshot.time_s - made_s
        snapshot.finish_in_s = max(finish_s - passed_s, 0.0)
        snapshot.next_step_in_s = None if step_s is None else max(step_s - passed_s, 0.0)

    def _revise_cut_pipes(self) -> None:
        """A fault may show only after the pipe that it spoiled has been cut."""
        pipe = self.batch.pipe
        if recall := pipe.recall:
            pipe.recall = None
            self.progress.recall(recall)
            self.save()
        if may_lack_mm := pipe.may_lack_mm:
            pipe.may_lack_mm = ()
            self.progress.may_be_short(may_lack_mm)
            self.save()

    def _moved(self) -> None:
        self._reckon_next_move()
        self._forecast.moved(self.batch, self.progress.line, self.stroke_mm)
        self.save()

    def _stroke_ended(self, motion: Motion) -> None:
        status = self.status
        if status.stroke_travel_mm is not None:
            motion = _as_measured(motion, status.stroke_travel_mm)
        end_s = self._move_ended_s(motion)
        self.progress.stroked(end_s, self.batch.move_ended(end_s, motion, status.stroke_force_n))
        self._count_costs(motion)
        self._moved()

    def _count_costs(self, motion: Motion) -> None:
        batch, pressure_mpa = self.batch, self.batch.pressure.setpoint_mpa
        if pressure_mpa and self._timing == "adaptive":
            law, share = batch.cake.law(pressure_mpa), pressure_mpa / self.target_mpa
            causes = {"a slurry that the model does not fit": max(batch.cake.margin_mm, 0)}
            if model := batch.cake.model:
                causes = model.blame()
            self.speed.stroked(motion.travel_mm, law, pressure_mpa, share, causes)

    def _move_ended_s(self, motion: Motion) -> float:
        ago_ms = (self.status.clock_ms - self.status.move_ended_ms) % CLOCK_MODULUS
        end_s = self.arrival.ended_s(motion, self.journal.time_s - ago_ms / 1000)
        return max(end_s, self.batch.move_began_s)  # the PLC's clock may have stepped since

    def _reckon_next_move(self) -> None:
        """The pressure is that of the item whose pipe is now passing the drains. A move that
        spans two items takes the higher."""
        self.stroke_mm = full_stroke_mm(
            self.batch, self.progress.line, self.machine.core, self.order.timing
        )
        front_mm, reach_mm = self.batch.pipe.front_mm, self.stroke_mm
        if self.status.plate_fitted:
            reach_mm = self._plate_step_mm
        lines = self.progress.lines_between(front_mm, front_mm + reach_mm)
        self.target_mpa = max(line.target_mpa for line in lines)


def _as_measured(motion: Motion, travel_mm: float) -> Motion:
    """A move may be cut short or miss its mark, but not go backwards or twice as far."""
    return motion._replace(travel_mm=travel_mm) if 0 < travel_mm < 2 * motion.travel_mm else motion
