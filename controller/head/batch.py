"""Everything that is known about the material in the head, kept up from each scan's readings.

A batch lasts from a clean machine to the next clean-out, through any number of refills. Each part
keeps its own state; this hands them the readings, and tells them what the machine has done.
"""

import math
from dataclasses import dataclass

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.head.cake import Cake
from controller.head.charge import Charge
from controller.head.friction import Friction
from controller.head.pace import AGEING_PER_H
from controller.head.piston import Piston
from controller.head.plate import Plate
from controller.head.pressure import Pressure
from controller.head.sensors import Sensors
from controller.head.timing import TIMINGS, OwnTiming, Rule, Wait
from controller.head.uncut_pipe import UncutPipe
from controller.records import Checkpoint, Measured, Move, Signs, TimingMode
from models.machine import Machine
from models.order import OrderLine, Timing
from models.plc.interface import Status
from models.process.belief import Estimate
from models.process.estimation.memory import Memory
from models.process.estimation.trace import Motion, Sample
from models.process.green_state import STABLE_MPA
from models.recipe import Recipe

# A ring that is later than this behind the plate takes the piston with it, for this long after.
_PROMPT_S, _CATCHING_UP_S = 0.12, 0.6
_LOADED_MPA = 0.5  # from here on the pressure's reading must show its noise, or it is frozen
_SLID_TOLD_MM = 1  # any less may be the piston sensor's error
_LOST_TOLD_MM = 0.04  # one σ; 2σ is then nearly 1 % of a usual stroke
_ENGAGED_MIN_MM = 1.0  # it is divided by


@dataclass(slots=True)
class _Move:
    """The move in hand, or else the last one."""

    motion: Motion | None = None
    engaged: Estimate = Estimate(_ENGAGED_MIN_MM, 0.0)  # noqa: RUF009 (it is frozen)
    under_way: bool = False
    slid: bool = False  # the core may have gone on without the ring
    timing: TimingMode | None = None
    forming_mpa: float = 0.0
    began_s: float = 0.0
    ended_s: float = -math.inf
    piston_at_rest_s: float = -math.inf  # from then on, only the water moves its reading


class Batch:
    def __init__(
        self,
        machine: Machine,
        recipe: Recipe,
        timing: Timing,
        journal: Journal,
        earlier: Checkpoint | None = None,
        model: Memory | None = None,
        rule: Rule | None = None,
    ) -> None:
        """`earlier` and `model` are what another run left of this ring."""
        self._machine, self.recipe, self._journal = machine, recipe, journal
        self.sensors = Sensors(machine, journal)
        self.pressure = Pressure(machine)
        self.charge = Charge(machine, recipe, journal.alarms, earlier)
        self.friction = Friction(machine, recipe.tau_mpa, journal)
        self.pipe = UncutPipe(machine.head.friction_length_mm, earlier)
        self.cake = Cake(machine, recipe, timing, journal, self.pipe, earlier, model)
        self.timing = TIMINGS[timing](self.cake) if rule is None else OwnTiming(self.cake, rule)
        self.piston = Piston(machine, self.sensors.piston, self.pressure, self.cake)
        self.plate = Plate(machine, self.friction, self.piston, self.cake, self.pipe, earlier)
        self._move = _Move()
        self._told: set[str] = set()
        if earlier:
            self.friction.carry_on(earlier.holds_mpa, earlier.friction_gain, self.engaged_mm)
            self.sensors.carry_on(earlier.zeros)
        if signs := earlier and earlier.signs:
            self.cake.carry_on(signs)
            self.charge.fresh = signs.fresh_charge
            self.friction.core.drag_n_per_mpa = signs.core_drag_n_per_mpa
            self.friction.most_tau_mpa = signs.most_tau_mpa

    @property
    def signs(self) -> Signs:
        cake, friction = self.cake, self.friction
        wetness, (give, leak, _) = cake.wetness, cake.facts.water.squeeze
        return Signs(
            water=cake.facts.account.so_far,
            measured=None if cake.facts.first else cake.facts.pacer.measured,
            wetter=cake.facts.pacer.wetter,
            trouble=wetness.kind,
            unsure_mm=max(wetness.unsure_mm, 0),
            speed_mm_per_s=wetness.speed_mm_per_s,
            give_mm_per_mpa=give,
            leak_mm_per_mpa_s=leak,
            fresh_charge=self.charge.fresh,
            core_drag_n_per_mpa=friction.core.drag_n_per_mpa,
            most_tau_mpa=friction.most_tau_mpa,
        )

    @property
    def motion(self) -> Motion | None:
        """The move in hand."""
        return self._move.motion if self._move.under_way else None

    @property
    def move_began_s(self) -> float:
        return self._move.began_s

    @property
    def engaged_mm(self) -> float:
        """The length of ring that rubs on the walls."""
        return max(self.pipe.inside_mm + self.cake.length_mm, _ENGAGED_MIN_MM)

    @property
    def awaits_ring(self) -> bool:
        """The ring has yet to be seen to follow the last move."""
        return self.piston.flow.awaits_ring or self.plate.unfollowed_mm > 0

    @property
    def measured(self) -> Measured | None:
        """What has been found of the machine itself, once anything has."""
        piston = self.sensors.piston
        found = Measured(piston.found_noise, piston.step, self.pressure.dip.usual_mpa)
        return found if self.cake.belief else None

    @property
    def wants_short_stroke(self) -> bool:
        """To show the lost motion, which takes a steady pressure."""
        cake = self.cake
        return (
            cake.gauges_lost_motion and self.pressure.steady and not cake.facts.leap.last_was_short
        )

    def usable_mm(self, travel_mm: float) -> float:
        """The slurry that is left before moves of this length call for a refill."""
        return self.charge.usable_mm(self.piston.position_mm, travel_mm)

    def wants_refill(self, travel_mm: float) -> bool:
        usable_mm, belief = self.usable_mm(travel_mm), self.cake.belief
        if usable_mm < 0 or self.cake.wetness.kind == "setting":
            return usable_mm < 0
        decay_per_h = belief.alpha_decay_per_h.value if belief else 0
        paced = self.timing.basis in ("paced", "fallback")
        return self.charge.is_stale(usable_mm, AGEING_PER_H if paced else decay_per_h)

    def holds_without_plate(self, step: Motion) -> bool:
        """Whether one more step would take the ring to the exit, or might leave it behind."""
        return self.pipe.outside_mm > -step.travel_mm or self.friction.ring_would_stall(
            self.pressure.setpoint_mpa, step, self.engaged_mm
        )

    def wait(self, motion: Motion, line: OrderLine) -> Wait:
        """What this move is waiting for. Call it once in each scan of a wait."""
        pressure_mpa = min(self.pressure.measured_mpa, self.pressure.setpoint_mpa)
        wait, leap = self.timing.wait(motion, line, pressure_mpa), self.cake.facts.leap
        if wait.over and self.cake.gauges_lost_motion and leap.is_reading(self._journal.time_s):
            return wait._replace(over=False)
        return wait

    def filled(self, age_s: float) -> None:
        """Takes a new charge, which is this old already."""
        self.charge.filled(age_s, behind_ring=self.charge.any_pressed or self.pipe.front_mm > 0)

    def pressure_coming_on(self) -> None:
        self.cake.allow_for(self.sensors.quality)
        self.cake.pressure_coming_on(self._journal.time_s, refilled=self.charge.fresh)
        self.charge.press()

    def pressure_settled(self) -> None:
        """The sensors are now known well enough to say how finely the piston shows the flow."""
        self.cake.allow_for(self.sensors.quality)
        self.piston.resolve()

    def venting(self) -> None:
        """A stroke that loses its pressure may slide forward without the ring."""
        pressure, motion = self.pressure, self._move.motion
        unfinished = self._move.under_way or self.piston.flow.awaits_ring
        weak = pressure.setpoint_mpa and self.friction.may_jam(pressure.measured_mpa)
        if motion and motion.slips and unfinished and weak:
            self.pipe.length_uncertainty_mm += motion.travel_mm
        pressure.vent()
        self.piston.venting()
        self.friction.plate.vented()

    def observe(self, status: Status, elapsed_s: float) -> None:
        """Takes in one scan's readings."""
        sensors, pressure, charge, move = self.sensors, self.pressure, self.charge, self._move
        sensors.take(status, elapsed_s, pressure.slack_mpa(elapsed_s), not pressure.quiet)
        if pressure.at_zero:
            sensors.zero(status, forces=not charge.any_pressed)
        pressure.take(sensors.pressure_mpa, elapsed_s, sensors.pressure.noise)
        charge.grow_older(elapsed_s, pressure.settled)
        if not charge.pressed:
            return
        time_s, behind = self._journal.time_s, self.plate.unfollowed_mm > 0
        if behind and time_s > move.ended_s + _PROMPT_S:
            move.piston_at_rest_s = time_s + _CATCHING_UP_S
        at_rest = time_s >= move.piston_at_rest_s and not behind
        self.cake.sample(
            Sample(
                time_s,
                charge.age_s,
                pressure.impulse_mpa_s,
                pressure.measured_mpa,
                self.piston.reading_mm if at_rest else None,
                pressure.settled,
            ),
            elapsed_s,
            pressure.ramp_mpa,
            pressure.steady,
        )
        self._read_forces(status)

    def check(self, status: Status, elapsed_s: float) -> None:
        """Raises `Trip` for whatever calls for an abort."""
        pressure, plate, move = self.pressure, self.plate, self._move
        loaded = pressure.setpoint_mpa > 0 and pressure.measured_mpa > _LOADED_MPA
        self.sensors.check(status, loaded)
        if self.sensors.pressure.fresh is not None:
            pressure.check(elapsed_s, status)
        self.piston.check_sensor(elapsed_s, move.under_way)
        if not self.pipe.front_mm and pressure.steady and not move.under_way:
            self.friction.check_plate_is_pressed(pressure.setpoint_mpa, self.engaged_mm)
        if plate.unfollowed_mm and (pressure.steady or plate.done):
            time_s = self._journal.time_s
            plate.check_step(time_s, time_s - move.ended_s, pressure.setpoint_mpa)
        self._check_flow(elapsed_s)
        if self.recipe.pot_life_min and status.plugged:
            self.charge.warn_of_pot_life()

    def move_began(self, motion: Motion) -> None:
        move = self._move
        move.motion, move.under_way, move.began_s = motion, True, self._journal.time_s
        move.engaged = Estimate(self.engaged_mm, self.cake.estimate.sd)
        self.piston.move_began(move.began_s)
        follows_mm = motion.travel_mm / self._machine.pipe_per_piston
        self.pressure.move_began(motion.lead_s, self.piston.position_mm, follows_mm)
        self.pressure_settled()
        move.timing, move.forming_mpa = self.timing.mode, self.cake.dwell.forming_mpa
        if self.timing.too_quick(motion):
            self.cake.wetness.too_quick()
        try:
            self.cake.move_began(motion)
        except Trip:
            self.piston.check_direction()
            raise
        if motion.slips:
            self.friction.core.stroke_began()
        else:
            self.friction.plate_step_began(move.engaged)

    def move_ended(self, end_s: float, motion: Motion, force_n: float | None) -> float:
        """`motion` is the move as it was measured. Gives the distance that the pipe went."""
        move, pressure_mpa = self._move, self.pressure.dip.from_mpa
        move.motion, move.under_way, move.ended_s = motion, False, end_s
        move.piston_at_rest_s = end_s + 2 * self._machine.sensors.delay_s
        self.pressure.move_ended()
        lost_mm = self.cake.lost.mm if motion.slips else None
        slid_before, move.slid = move.slid, motion.slips and self._ring_may_lag
        sliding = move.slid or slid_before
        advance_mm = self.pipe.move(motion.travel_mm, lost_mm, pressure_mpa)
        if move.forming_mpa < STABLE_MPA:
            self.pipe.mark_suspect(advance_mm, f"it was formed under {STABLE_MPA:g} MPa")
        self.cake.move_ended(end_s, motion, advance_mm, sliding)
        leap = self.cake.facts.leap
        if leap.gauged and leap.sd_mm > _LOST_TOLD_MM and not self.cake.belief:
            self._tell_once(
                "length_unsure",
                f"The piston shows what each stroke loses only to ±{2 * leap.sd_mm:.2f} mm, and "
                "that adds up along a pipe. Measure the next pipe, and enter its length.",
            )
        if sliding:
            self._book_sliding(motion)
        if self.cake.model or self.cake.trust.misfit is None:  # a model that misfits knows none
            self.pipe.left_standing(self.cake.estimate.value, advance_mm)
        self.charge.made(advance_mm)
        self.plate.unfollowed_mm = 0.0 if motion.slips else advance_mm
        self.piston.move_ended(motion.travel_mm)
        cake = self.cake.estimate
        self._journal.emit(
            Move(
                end_s,
                "stroke" if motion.slips else "plate",
                motion.travel_mm,
                pressure_mpa,
                cake.value,
                cake.sd,
                force_n,
                move.timing,
                self.cake.trust.misfit,
            )
        )
        return advance_mm

    def read_stroke(self, peak_n: float | None, travel_mm: float) -> None:
        """Takes the wall's friction from the force of the stroke that has just ended."""
        peak_n = None if peak_n is None else peak_n - self.sensors.core_tare_n
        self.friction.read_stroke(
            self.pressure.dip.from_mpa, peak_n, self._move.engaged, self.engaged_mm, travel_mm
        )

    @property
    def _ring_may_lag(self) -> bool:
        dip_mpa = self.pressure.dip.to_mpa
        weak = dip_mpa is not None and self.friction.may_jam(dip_mpa)
        return weak or self.cake.lost.shows_lag

    def _tell_once(self, code: str, message: str) -> None:
        if code not in self._told:
            self._told.add(code)
            self._journal.event(code, message)

    def _book_sliding(self, stroke: Motion) -> None:
        """Only the piston can tell how much of such a stroke was lost."""
        belief, leap = self.cake.belief, self.cake.facts.leap
        if self.piston.trusted and (belief or leap.last_lost_mm is not None):
            self.pipe.revise_last_strokes(self.cake.lost.mm)
            slid_mm = self.cake.lost.mm - self.cake.lost.usual_mm
            if slid_mm > _SLID_TOLD_MM:
                self._tell_once(
                    "core_slides",
                    f"Friction holds the ring back, so that the core goes {slid_mm:.1f} mm of each "
                    "stroke without it. The length is now taken from the piston. A higher "
                    "pressure, or a pump that dips less, may avoid this.",
                )
        elif self._move.slid:
            self.pipe.length_uncertainty_mm += stroke.travel_mm

    def _check_flow(self, elapsed_s: float) -> None:
        awaited = self.piston.flow.awaits_ring
        try:
            self.piston.check_flow(elapsed_s, self._move.under_way)
        except Trip as trip:
            self.pipe.found_standing()
            if not (trip.ruins_ring and self._move.slid and self.piston.flow.awaits_ring):
                raise
            detail = "it stayed behind in a stroke"
            if (dip_mpa := self.pressure.dip.to_mpa) is not None:
                detail += f", as the pressure dipped to {dip_mpa:.1f} MPa"
            raise Trip("friction_out_of_range", detail) from None
        if awaited and not self.piston.flow.awaits_ring:
            self.pipe.seen_to_follow()

    def _read_forces(self, status: Status) -> None:
        sensors, pressure, motion = self.sensors, self.pressure, self.motion
        if motion and motion.slips:
            if status.core_mm is not None and status.core_force_n is not None:
                self.friction.core.read(status.core_mm, status.core_force_n - sensors.core_tare_n)
        elif status.plate_fitted and pressure.setpoint_mpa and not motion:
            # Friction at rest takes up a sag, and the plate would then show too little of it.
            steady = pressure.settled and not (sensors.pressure.fresh is None or pressure.sagging)
            if self.plate.done:
                self.friction.plate.take(sensors.plate_force_n)
                return
            steady_mpa = steady * pressure.setpoint_mpa
            self.friction.read_plate(
                pressure.measured_mpa, sensors.plate_force_n, self.engaged_mm, steady_mpa
            )
