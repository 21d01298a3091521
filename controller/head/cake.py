"""The cake of one batch, at three levels of trust: the facts, a pace that is known to be sound, and
a model that has a say only while it fits."""

import math
from dataclasses import replace

from controller.alarms.journal import Journal
from controller.head.dwell import Dwell
from controller.head.facts import Facts
from controller.head.lost_motion import LostMotion
from controller.head.pace import Law, law_of
from controller.head.trust import FITS_WELL, Trust
from controller.head.uncut_pipe import UncutPipe
from controller.head.water import Squeeze
from controller.head.wetness import Wetness
from controller.records import Checkpoint, Pace, Signs
from models.machine import Machine
from models.order import Timing
from models.process import darcy
from models.process.belief import Belief, Estimate
from models.process.estimation import state, tuning
from models.process.estimation.estimator import Estimator
from models.process.estimation.memory import Memory
from models.process.estimation.trace import Motion, Quality, Sample
from models.recipe import Recipe

_TROUBLED_DRAIN_SD_MM = 1  # added on resuming a ring whose run ended with a fault standing
_LEAK_SURE = 0.9  # of a leak; taking off more than there is would look like a blocked feed
_THICK_MM = 50  # of cake: half of the pipe that is judged to have given no water
_RECKONED_SD_MM = 10  # a cake that nothing measures may be off by all of itself and this much more


class Cake:
    def __init__(
        self,
        machine: Machine,
        recipe: Recipe,
        timing: Timing,
        journal: Journal,
        pipe: UncutPipe,
        earlier: Checkpoint | None,
        memory: Memory | None = None,
    ) -> None:
        by_hand = timing == "manual"
        if by_hand:  # the advice is that of the controller's own timing
            timing = "adaptive" if machine.measures("piston_mm") else "printed"
        self._machine, self._recipe, self._printed = machine, recipe, timing == "printed"
        self._adaptive, self._journal = timing == "adaptive", journal
        self.belief = earlier.belief if earlier else None  # what the model has learned
        belief = self.belief or state.first_belief(recipe, machine)
        if earlier and earlier.doubt:
            drain = belief.drain_mm
            belief = replace(belief, drain_mm=replace(drain, sd=drain.sd + _TROUBLED_DRAIN_SD_MM))
        least_mm, pace = (earlier.least_cake_mm, earlier.pace) if earlier else (None, None)
        estimator = None
        if machine.measures("piston_mm"):
            estimator = Estimator(machine, belief, recipe.pressure_mpa, least_mm, memory)
        told_already = bool(pace and not self.belief)
        self.trust = Trust(
            estimator, journal, self._adaptive and not told_already, bool(self.belief)
        )
        self.facts = Facts(machine, recipe, pace, clean=not earlier)
        self.wetness = Wetness(journal, pipe, self._adaptive, pace.slower if pace else 1, by_hand)
        self.dwell = Dwell()
        self.reckoned_mm = least_mm or 0.0  # by the clock alone
        self.lost = LostMotion(self.facts.leap, self.trust, belief.lost_motion_mm, pace)
        self.age_s = self._banked_mm = 0.0
        if pace and not self.belief:  # it had lost its say, and has no first dwell to earn it by
            self.trust.withdraw(pace.misfit)
        elif self.belief and not pace:
            self._hand_to_pace(self.belief, recipe.pressure_mpa)

    def carry_on(self, signs: Signs) -> None:
        self.facts.account.carry_on(signs.water)
        self.wetness.carry_on(signs)
        if signs.cake_unseen and self.trust.estimator:
            self.trust.estimator.cake_grew_unseen()
        water = self.facts.water
        if measured := signs.measured:
            self.facts.pacer.carry_on(measured, signs.wetter, by_model=bool(self.belief))
            water.sorptivity = water.sorptivity or measured.sorptivity
        water.squeeze = Squeeze(
            signs.give_mm_per_mpa, signs.leak_mm_per_mpa_s, water.squeeze.step_mm
        )

    @property
    def adaptive(self) -> bool:
        """Whether the piston times the moves, or the advice."""
        return self._adaptive

    @property
    def unmeasured(self) -> bool:
        """The first dwell has yet to show the pace, and no later one can."""
        return self._adaptive and self.facts.first and not self.facts.pacer.measured

    @property
    def memory(self) -> Memory | None:
        """Of a model that has the say."""
        return self.model.memory if self.belief and self.model else None

    @property
    def model(self) -> Estimator | None:
        """While it fits."""
        return self.trust.model

    @property
    def model_suffices(self) -> bool:
        """Otherwise a move waits for the pace too."""
        return bool(self.trust.proven and self.belief and not self.trouble)

    @property
    def trouble(self) -> str | None:
        return self.wetness.trouble

    @property
    def estimate(self) -> Estimate:
        if self.belief and self.model:
            return Estimate(self.length_mm, self.model.outlook.sd_mm)
        return Estimate(self.reckoned_mm, self.reckoned_mm + _RECKONED_SD_MM)

    @property
    def length_mm(self) -> float:
        """The value of `estimate`, without the cost of its σ in every scan."""
        return max(self.model.cake_mm, 0) if self.belief and self.model else self.reckoned_mm

    @property
    def least_mm(self) -> float:
        """What the piston has shown to be there for certain."""
        model = self.model if self.belief else None
        return max(model.cake_mm - model.outlook.margin_mm, 0) if model else 0.0

    @property
    def margin_mm(self) -> float:
        """The cake that a move is meant to leave standing, with the allowance for blinding."""
        if self.belief and self.model:
            return self.model.outlook.standing_mm
        return self.facts.pacer.pace.path_mm - self._machine.head.drain_mm

    @property
    def spare_mm(self) -> float:
        """What the pace must leave standing besides. Over wide drains a short stroke's cake forms
        no sooner than a long one's, so it is grown beforehand."""
        gauging = self.gauges_lost_motion and self.facts.leap.has_begun
        return gauging * self._machine.core.stroke_min_mm / 2

    @property
    def gauges_lost_motion(self) -> bool:
        """Without the model, every other stroke is short until the lost motion is known."""
        readable = self.trust.misfit is not None and not self.wetness.unread
        return self._adaptive and readable and self.lost.by_leaps and not self.facts.leap.gauged

    @property
    def give_mm_per_mpa(self) -> float:
        """Of the piston."""
        return self.facts.water.squeeze.give_mm_per_mpa / self._machine.pipe_per_piston

    @property
    def faulty_leak_mm_per_mpa_s(self) -> float:
        """Of pipe, by a leak or a drifting sensor that is too large to be a mere flaw. It can end a
        run, so the word of a model that is still on trial is not enough."""
        leak = self.facts.water.squeeze.leak_mm_per_mpa_s
        shown = self.trust.proven or self.wetness.kind == "leak"
        return _LEAK_SURE * leak if shown and leak > tuning.LEAK_MAX / 2 else 0.0

    @property
    def pace(self) -> Pace | None:
        """For a later run on this ring, once the first moves have shown their water."""
        facts = self.facts
        if not facts.pacer.measured or (facts.gauging and not self.belief):
            return None
        return replace(
            facts.pacer.pace,
            usual_ratio=facts.account.usual_ratio,
            lost_motion_mm=self.lost.usual_mm,
            lost_motion_known=facts.leap.gauged,
            slower=self.wetness.slower,
            misfit=self.trust.misfit or 0,
        )

    def known_law(self, pressure_mpa: float) -> Law | None:
        """Once something has been measured."""
        return law_of(self.belief, pressure_mpa, self.age_s) if self.belief else self.facts.law

    def law(self, pressure_mpa: float) -> Law:
        """The α, β and drain resistance that the timing works with at this pressure."""
        recipe, known = self._recipe, None if self._printed else self.known_law(pressure_mpa)
        drain_mm = self._machine.head.drain_mm
        return known or Law(recipe.alpha_at(max(pressure_mpa, 1)), recipe.beta, drain_mm)

    def pressure_coming_on(self, time_s: float, refilled: bool) -> None:
        self.facts.pressure_coming_on(refilled)
        if self.trouble:  # it may be from an earlier run
            self.wetness.tell()
        if self.trust.estimator:
            self.trust.estimator.pressure_coming_on(time_s, refilled)

    def allow_for(self, quality: Quality) -> None:
        """Takes the sensors' noise and step, as they have been found to be."""
        if self.trust.estimator:
            self.trust.estimator.quality = quality

    def sample(self, sample: Sample, elapsed_s: float, asked_mpa: float, steady: bool) -> None:
        """Takes one scan's pressure and piston. `steady` is whether the pressure is at rest."""
        self.age_s, impulse_mpa_s = sample.age_s, sample.impulse_mpa_s
        self.dwell.take(elapsed_s, impulse_mpa_s, asked_mpa, self.facts.pacer.pace.pressure_mpa)
        if impulse_mpa_s > 0 and (self._printed or not self.belief):
            alpha, beta, drain_mm = self.law(sample.pressure_mpa)
            cake_mm = self.reckoned_mm
            if self.facts.first and not self._printed:  # what is measured holds from the start
                cake_mm, impulse_mpa_s = 0, self.dwell.impulse_mpa_s
            self.reckoned_mm = darcy.exact_cake_mm(alpha, beta, impulse_mpa_s, cake_mm, drain_mm)
        self.facts.sample(sample, asked_mpa * steady)
        if estimator := self.trust.estimator:
            estimator.sample(sample)
            self._follow(estimator)

    def move_began(self, motion: Motion) -> None:
        self.dwell = Dwell(self.dwell.asked_mpa)
        if self.wetness.by_hand:
            self._bank(motion)
        early = self.gauges_lost_motion and self.facts.leap.is_short_after_long(motion)
        if cost := self.facts.move_began(early):
            self.wetness.book(cost, self.facts.account)
        if self._adaptive and self.facts.gives_no_water and self._banked_mm <= 0:
            self.wetness.ran_dry()
        self._name_trouble()
        estimator = self.trust.estimator
        if self.wetness.is_early and estimator and estimator.cake_mm < motion.travel_mm:
            self._outrun(motion.travel_mm / max(estimator.cake_mm, motion.travel_mm / 10))
        if self.trust.estimator:
            self.trust.estimator.move_began()

    def move_ended(self, end_s: float, motion: Motion, advance_mm: float, sliding: bool) -> None:
        """Call once the pipe has been moved on. `sliding` says that the core may have slid without
        the ring, in this stroke or the last."""
        self.reckoned_mm = max(self.reckoned_mm - motion.travel_mm, 0)
        self.facts.move_ended(end_s, motion, advance_mm)
        if sliding or self.wetness.is_early:  # or it would teach a quicker pace than is sound
            self.facts.ring_may_have_lagged()
        if estimator := self.trust.estimator:
            estimator.move_ended(end_s, motion, sliding)
            self.trust.moved(estimator)
            self._follow(estimator)
            self._notice_withdrawal(estimator)
        model = self.model if self.trust.proven else None
        if model and not model.learning:
            self._learn(model.belief, sliding)
            if model.misfit < FITS_WELL:
                self.facts.account.separation_per_mm = model.separation_per_mm
        else:
            self.lost.follow_leaps(sliding)
        if self._printed and self.model and not self.model.learning:  # no pace stands guard
            model = self.model
        self.wetness.moved(end_s, motion.travel_mm, model)

    def ring_stalled(self, advance: Estimate) -> None:
        """The last move took the ring only this far."""
        self.facts.lose_track()
        if self.trust.estimator:
            self.trust.estimator.ring_stalled(advance)

    def overrule_model(self, misfit: float) -> None:
        """It has kept a move waiting far longer than the pace, with no fault to show for it."""
        self.trust.withdraw(misfit)
        self.facts.forget_model()
        self.belief = None

    def _outrun(self, misfit: float) -> None:
        """The model knows no cake that runs out, and would learn it as lost motion."""
        trust = self.trust
        if trust.model:
            self._journal.event(
                "model_outrun",
                "That move outran the cake, which the model cannot follow. For the rest of this "
                "batch the advice goes by a measured pace.",
            )
        trust.estimator = trust.model = trust.fault = self.belief = None
        trust.misfit = max(trust.misfit or 0, misfit)

    def _bank(self, motion: Motion) -> None:
        """An operator who is late leaves a thick cake, and pipe that is made of it needs no more
        water. A charge that has set gives none in the first place."""
        self._banked_mm -= motion.travel_mm
        water_mm = self.facts.expelled_mm
        flowed = water_mm is None or water_mm > self._recipe.beta * motion.travel_mm / 2
        if flowed and self.length_mm > _THICK_MM:
            self._banked_mm = self.length_mm + 2 * _THICK_MM

    def _follow(self, estimator: Estimator) -> None:
        if not self.trust.follow(estimator, self.facts.first) and self.trust.estimator:
            return
        self._notice_withdrawal(estimator)
        ratio, (give, leak, _) = self._machine.pipe_per_piston, self.facts.water.squeeze
        if self.model:
            give = ratio * estimator.outlook.give_mm_per_mpa
        elif not self.trust.estimator:  # it may have taken water for give
            give = ratio * self._machine.piston.give_mm_per_mpa
            self.facts.account.separation_per_mm = math.inf
        if self.model and (self.trust.proven or self.facts.first):
            # A soft cake's first flow can pass for a charge that sets and leaks. Taking such a leak
            # off would leave the pace next to no flow to go by.
            fault = None if self.trust.proven else estimator.fault
            misled = estimator.misfit > 1 or (fault and fault.kind != "leak")
            leak = 0 if misled else max(estimator.leak.value, 0)
        self.facts.water.squeeze = Squeeze(give, leak, ratio * estimator.quality.piston_step_mm)
        self._name_trouble()

    def _notice_withdrawal(self, estimator: Estimator) -> None:
        """Moves that take the last of the cake make it seem to change faster than any slurry does,
        or jolt the piston."""
        if self.belief and not self.model:
            self.belief = None
            if self._adaptive and (estimator.too_uneven or estimator.too_rough):
                self.wetness.ran_out(self.facts.account)
            if not self.trust.estimator:  # it was the wrong model, so its pace is wrong too
                self.facts.pacer.forget_model()

    def _name_trouble(self) -> None:
        self.wetness.name(self.trust.fault, self.facts.account)

    def _learn(self, belief: Belief, sliding: bool) -> None:
        self.lost.follow_model(belief.lost_motion_mm, sliding)
        if sliding and self.belief:  # that loss is not the machine's, and must not be kept
            belief = replace(belief, lost_motion_mm=self.belief.lost_motion_mm)
        self.belief = belief
        if not self._printed:
            self.reckoned_mm = self.length_mm
        if self.wetness.kind in (None, "clog", "setting") and self.dwell.asked_mpa:
            self._hand_to_pace(belief, self.dwell.asked_mpa)

    def _hand_to_pace(self, belief: Belief, pressure_mpa: float) -> None:
        """A pace earns nothing above its own pressure, and that may be lowered only for now."""
        if measured := self.facts.pacer.measured:
            pressure_mpa = max(pressure_mpa, measured.pressure_mpa)
        law = law_of(belief, pressure_mpa, self.age_s)
        self.facts.follow_model(law, self.margin_mm, pressure_mpa, self.age_s)
