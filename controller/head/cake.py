"""The cake of one batch: its timing, what has been learned of it, and the pipe that may be wet."""

import math
from dataclasses import replace

from controller.alarms.journal import Journal
from controller.head.timing import AdaptiveTiming, Law, PrintedTiming, Timing, law_of
from controller.head.uncut_pipe import UncutPipe
from controller.records import Checkpoint
from models.machine import Machine
from models.process.belief import Estimate
from models.process.estimation import priors
from models.process.estimation.diagnosis import CLOGGED
from models.process.estimation.estimator import Estimator, Motion
from models.process.estimation.trace import Quality, Sample
from models.process.strokes import SEAL_MM
from models.recipe import Recipe

# A slow clog passes for a change of β at first, and can leave several strokes wet before it shows.
_UNNOTICED_MM, _UNNOTICED_S = 250.0, 300.0
_SLID_TOLD_MM = 1.0  # any less may be the piston sensor's error
_PERIOD_SMOOTHING = 0.2  # each move's weight in the ring's speed
_HINT_KEPT_MM = 500.0  # a hint of a clog that has come to nothing for this long is forgotten
_WET_SD = 2.0  # during a fault, a move that left fewer σ of cake than this may have left none
_TROUBLED_DRAIN_SD_MM = 1.0  # added on resuming a ring whose run ended with a fault standing
# The least flow that is believed: α at these shares of what was learned, or of the recipe's after
# the fastest usual ageing, through a path this much longer than the cake accounts for.
_LEAST_OF_LEARNED, _LEAST_OF_ASSUMED, _AGEING_MAX_PER_H = 0.5, 0.25, 0.5
_PATH_SLACK_MM = 10.0
# A feed that has blocked lets the estimate run on. Past this, only what is certain counts.
_CAKE_BELIEVED_MM, _OF_CERTAIN_CAKE = 15.0, 1.5


class Cake:
    """The estimator follows the piston under any timing. Under printed timing it has no say."""

    def __init__(
        self,
        machine: Machine,
        recipe: Recipe,
        adaptive: bool,
        journal: Journal,
        pipe: UncutPipe,
        earlier: Checkpoint | None,
    ) -> None:
        self._head, self._recipe = machine.head, recipe
        self._journal, self._pipe = journal, pipe
        self.belief = earlier.belief if earlier else None  # what has been learned
        belief = self._assumed = self.belief or priors.first_belief(recipe, machine)
        if earlier and earlier.doubt:
            drain = belief.drain_mm
            belief = replace(belief, drain_mm=replace(drain, sd=drain.sd + _TROUBLED_DRAIN_SD_MM))
        self._estimator = None
        if machine.measures("piston_mm"):
            least_mm = earlier.least_cake_mm if earlier else None
            self._estimator = Estimator(machine, belief, recipe.pressure_mpa, least_mm)
        self.timing: Timing = PrintedTiming(machine, recipe)
        if adaptive and self._estimator:
            self.timing = AdaptiveTiming(self._estimator)
        self.trouble: str | None = None  # what is wrong with the cake or the piston, while it is
        self._unread = ""
        self._unmarked = False  # a trouble that marks the pipe if it outlasts the next move
        self._moved_s, self._mm_per_s = journal.time_s, 0.0
        self._age_s = self._belief_age_s = 0.0  # of the charge: now, and when `belief` was formed
        self._sliding_told = False
        self._last_advance_mm = self._since_hint_mm = self._unsure_mm = 0.0
        self.lost_mm = max(belief.lost_motion_mm.value, 0.0)

    @property
    def estimate(self) -> Estimate:
        """By the piston wherever there is one, since the friction is reckoned from it."""
        if self._estimator and self.belief and isinstance(self.timing, PrintedTiming):
            return Estimate(max(self._estimator.cake_mm, 0.0), self._estimator.cake_sd_mm)
        return self.timing.cake

    @property
    def length_mm(self) -> float:
        """The value of `estimate`, without the cost of its σ in every scan."""
        if self._estimator and (self.belief or isinstance(self.timing, AdaptiveTiming)):
            return max(self._estimator.cake_mm, 0.0)
        return self.timing.cake.value

    @property
    def _unnoticed_mm(self) -> float:
        return max(_UNNOTICED_MM, _UNNOTICED_S * self._mm_per_s)

    @property
    def least_mm(self) -> float:
        """What the piston has shown to be there for certain."""
        return max(self._estimator.least_cake_mm, 0.0) if self._estimator else 0.0

    @property
    def margin_mm(self) -> float:
        """The cake that a move is meant to leave standing."""
        adaptive = self._estimator if isinstance(self.timing, AdaptiveTiming) else None
        return SEAL_MM + (adaptive.margin_mm if adaptive else 0.0)

    @property
    def shortest_move_mm(self) -> float:
        adaptive = self._estimator if isinstance(self.timing, AdaptiveTiming) else None
        return adaptive.shortest_move_mm if adaptive else 0.0

    @property
    def give_mm_per_mpa(self) -> float:
        return self._estimator.give_mm_per_mpa if self._estimator else 0.0

    @property
    def leak_mm_per_mpa_s(self) -> float:
        """Of pipe, by a leak or a drifting sensor that is too large to be a mere flaw."""
        return self._estimator.faulty_leak if self._estimator else 0.0

    def law(self, pressure_mpa: float) -> Law:
        """The α, β and drain resistance that the timing works with at this pressure."""
        if isinstance(self.timing, PrintedTiming):
            return self.timing.law(pressure_mpa)
        return self._learned_law(pressure_mpa)

    def _learned_law(self, pressure_mpa: float) -> Law:
        """Until a move has been timed on a fresh charge, the old one's age stands: a charge that
        set late says nothing of how quick it was when fresh."""
        age_s = max(self._age_s, self._belief_age_s)
        return law_of(self.belief or self._assumed, pressure_mpa, age_s)

    def least_conductance(self, pressure_mpa: float) -> float:
        """The least flow per pressure, α/(l + l_m), that this batch could be giving now."""
        if self.belief:
            alpha, _, drain_mm = self._learned_law(pressure_mpa)
            alpha *= _LEAST_OF_LEARNED
        else:
            ageing = math.exp(-_AGEING_MAX_PER_H * self._age_s / 3600)
            alpha, drain_mm = _LEAST_OF_ASSUMED * self._recipe.alpha * ageing, self._head.drain_mm
        cake_mm = max(min(self.estimate.value, _CAKE_BELIEVED_MM), _OF_CERTAIN_CAKE * self.least_mm)
        return alpha / (drain_mm + self._head.drain_rise_mm + cake_mm + _PATH_SLACK_MM)

    def margin_causes(self) -> dict[str, float]:
        """The margin in mm, by what it is for."""
        return self._estimator.blame() if self._estimator else {}

    def pressure_coming_on(self, refilled: bool) -> None:
        if self._estimator:
            self._estimator.pressure_coming_on(self._journal.time_s, refilled)

    def allow_for(self, quality: Quality) -> None:
        """Takes the sensors' noise and step, as they have been found to be."""
        if self._estimator:
            self._estimator.quality = quality

    def sample(self, sample: Sample) -> None:
        """Takes one scan's pressure and piston."""
        self._age_s = sample.age_s
        self.timing.sample(sample)
        if estimator := self._estimator:
            estimator.sample(sample)
            if estimator.trouble != self.trouble and isinstance(self.timing, AdaptiveTiming):
                self._trouble_changed(estimator.trouble, estimator.leak_just_began)

    def piston_unread(self, failure: str) -> None:
        """An empty `failure` says that it reads again."""
        self._unread = failure
        if isinstance(self.timing, AdaptiveTiming):
            self.timing.unread = bool(failure)
            self._tell()
        elif failure:
            self._journal.alarms.raise_("piston_unread", failure)
        else:
            self._journal.alarms.clear("piston_unread")

    def move_began(self) -> None:
        self.timing.move_began()
        if self._estimator:
            self._estimator.move_began()

    def move_ended(self, end_s: float, motion: Motion, sliding: bool) -> None:
        """Call once the pipe has been moved on. `sliding` says that the core may have slid without
        the ring, in this stroke or the last."""
        self.timing.move_ended(motion)
        if not (estimator := self._estimator):
            return
        estimator.move_ended(end_s, motion, sliding)
        speed_mm_per_s = motion.travel_mm / max(end_s - self._moved_s, 1.0)
        self._mm_per_s += _PERIOD_SMOOTHING * (speed_mm_per_s - self._mm_per_s)
        self._moved_s = end_s
        if not estimator.learning:
            belief = estimator.belief
            self.lost_mm = max(belief.lost_motion_mm.value, 0.0)
            if sliding and self.belief:  # that loss is not the machine's, and must not be kept
                self._tell_of_sliding(self.lost_mm - self.belief.lost_motion_mm.value)
                belief = replace(belief, lost_motion_mm=self.belief.lost_motion_mm)
            self.belief, self._belief_age_s = belief, self._age_s
        if self._since_hint_mm or estimator.may_be_clogging:
            self._since_hint_mm += motion.travel_mm
        if self.trouble or self._since_hint_mm > _HINT_KEPT_MM:
            self._since_hint_mm = 0.0
        # What shows of a clog may be only part of it, for some time after it has shown.
        self._unsure_mm = (
            self._unnoticed_mm if estimator.clogging else self._unsure_mm - motion.travel_mm
        )
        if self._unsure_mm > 0:
            self._pipe.mark_suspect(motion.travel_mm, "the drains have been clogging")
        self._judge(estimator, self._last_advance_mm + motion.travel_mm)
        self._last_advance_mm = motion.travel_mm

    def _tell_of_sliding(self, slid_mm: float) -> None:
        if slid_mm > _SLID_TOLD_MM and not self._sliding_told:
            self._sliding_told = True
            self._journal.event(
                "core_slides",
                f"The pressure dips so far in a stroke that the core goes {slid_mm:.1f} mm without "
                "the ring. The length is now taken from the piston. A quicker pump or a higher "
                "pressure would avoid this.",
            )

    def ring_stalled(self, advance: Estimate) -> None:
        """The last move took the ring only this far."""
        if self._estimator:
            self._estimator.ring_stalled(advance)

    def _judge(self, estimator: Estimator, recent_mm: float) -> None:
        """What the last move but one left standing is known only now, from the dwell after it."""
        left = estimator.cake_left
        if isinstance(self.timing, AdaptiveTiming):
            if self._unmarked and self.trouble:
                self._pipe.mark_suspect(self._unnoticed_mm, self.trouble)
                self._unmarked = False
            may_be_wet = left.value < (_WET_SD * left.sd if self.trouble else 0.0)
            if may_be_wet and self._last_advance_mm:
                self._pipe.mark_suspect(recent_mm, self.trouble or "the cake may have run out")
            return
        # Blinded drains pass for cake.
        if (
            not (self.trouble or estimator.learning)
            and left.value < self._head.drain_rise_mm + left.sd
        ):
            self.trouble = "the piston shows little or no cake left after a move"
        self.trouble = self.trouble or estimator.trouble
        if self.trouble:
            self._pipe.mark_suspect(self._unnoticed_mm, self.trouble)
            self._journal.alarms.raise_("wet_stroke", self.trouble)

    def _trouble_changed(self, trouble: str | None, caught_at_once: bool) -> None:
        # The first few moves have a wide margin, and fits that come and go.
        self._unmarked = bool(trouble and not (caught_at_once or self.belief))
        if trouble and self.belief and not caught_at_once:
            self._pipe.mark_suspect(self._unnoticed_mm + self._since_hint_mm, trouble)
        if trouble == CLOGGED:  # it may no longer seem to be growing by the next move
            self._unsure_mm = self._unnoticed_mm
        self.trouble = trouble
        self._tell()

    def _tell(self) -> None:
        if cause := self._unread or self.trouble:
            self._journal.alarms.raise_("timing_fallback", cause)
        else:
            self._journal.alarms.clear("timing_fallback")
