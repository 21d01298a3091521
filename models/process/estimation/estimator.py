"""The cake, and how far to trust it, through all the charges of a batch.

The bank of filters is consulted a few times in a cycle, and always just before a move. In between,
the cake is carried forward by Darcy's law on plain floats. There is no cliff: whatever widens the
filters' spread widens the margin, and good readings narrow it again.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from models.machine import Machine
from models.process.belief import Belief, Estimate
from models.process.estimation import margin, model, priors
from models.process.estimation.bank import Bank, Posterior
from models.process.estimation.diagnosis import LEAK_MAX, Diagnosis, Fit
from models.process.estimation.hypotheses import CLOGGING, LEAKING, SETS
from models.process.estimation.model import Cycle, Givens, Move, Start
from models.process.estimation.trace import Quality, Sample, Trace
from models.process.strokes import SEAL_MM

# Cake grows while the core moves, but a real core may be quicker than its file says.
_GROWTH_CREDIT = 0.9
# The cycles are fitted together until this many moves have been seen through.
_OPEN_MOVES: dict[Start, int] = {"clean": 3, "resumed": 2, "refilled": 1, "vented": 1}
_OPEN_BLOCKS_MAX = 90  # or until they are this long, which bounds the work in a scan
# A consultation holds for this share of the dwell so far, or twice as long if no move is near.
_FRESH_SHARE, _FRESH_MIN_S = 0.25, 0.3
_WATCH_EVERY_S = 20.0  # through a long wait too, so that a fault shows in it
# Cake that the filters find all at once is not acted on until they have found it twice.
_SURPRISE_MM, _SECOND_LOOK_S = 2.0, 0.5
# A ramp alone can pass the machine's give off as water. The first move waits to see the creep.
_STEADY_S = 3.0
_FIRST_MOVES = 5  # σ is wide in these on any machine, so it says nothing of the seal or the sensor
_NEARLY_DUE = 0.12  # of a move: the shortfall at which it is worth consulting again
_LEARNED_BETA_SD = 0.12  # of ln β, from which the batch counts as known
# Each move's weight in a drive's usual miss, and the least share of a miss that is taken as real.
_MISS_SMOOTHING, _MISS_REAL_MIN = 0.1, 0.1
_CUT_SHORT = 0.25  # a move that misses by this share of itself was interrupted
# The piston's reading is blurred by these shares of its sensor's step and noise, and by the give
# under this pressure. Any seal holds that much back; a worn one's is for its grade to find.
_STEP_BLUR, _NOISE_BLUR, _STICKING_MPA = 0.8, 0.4, 0.15
_BLUR_SHARE_MAX = 0.08  # of a move's water, for the slowing of the flow to show
_REPEATED_BLUR = 0.5  # the share of a blur that is alike in each dwell, and so makes no leap
_LEAK_SMOOTHING = 0.05  # each move's weight in the usual leak
_LEAK_HINTED = 0.001  # mm for each MPa·s; a usual leak this large is a fault that shows in part
# What shows of a fault may be only part of it. A steady clog, for one, passes for a lower β.
_HIDDEN_MM = 1.0
_HINT = 0.05  # the weight from which a clog is worth remembering


class Motion(NamedTuple):
    """A move of the ring, as a drive makes it."""

    travel_mm: float
    speed_mm_per_s: float
    lead_s: float  # from the command until the ring starts to move
    slips: bool


class Estimator:
    def __init__(
        self, machine: Machine, belief: Belief, pressure_mpa: float, least_cake_mm: float | None
    ) -> None:
        """`pressure_mpa` is the one that β is quoted at. A clean machine has no `least_cake_mm`."""
        self._machine, self._rise_mm = machine, machine.head.drain_rise_mm
        self._ratio = machine.pipe_per_piston
        mean, sd = priors.to_vectors(belief, machine, least_cake_mm)
        self._bank = Bank(mean, sd, Givens(self._rise_mm, pressure_mpa))
        self._trace = Trace(machine, "clean" if least_cake_mm is None else "resumed")
        self._open: list[Cycle] = []
        self._open_moves = _OPEN_MOVES[self._trace.start]
        self._pressed = self._moving = self._surprised = False
        self._consulted_s = self._fresh_until_s = -math.inf
        self._asked = Motion(machine.plate.step_mm, machine.plate.speed_mm_per_s, 0.0, False)
        self._needed: tuple[Motion, float] | None = None
        self._moves, self._miss_mm2, self._usual_leak = 0, 0.0, 0.0
        self._moved_with_mm = 0.0  # the margin, as the last move began
        self._leaps = margin.Leaps()
        self._dip = max(1 - machine.pressure.dip_mpa / pressure_mpa, 0.0)
        sensors = machine.sensors
        self.quality = Quality(sensors.position_noise_mm, 0.0, sensors.pressure_noise_mpa)
        self._diagnosis = Diagnosis(self._bank, self._rise_mm)
        self.cake_left = Estimate(0.0, 0.0)  # by the last move that the piston has been seen after
        self._path_mm = self._growth = self._least_lost_mm = self._drains_mm = 0.0
        self.give_mm_per_mpa = machine.piston.give_mm_per_mpa
        self._consult()

    @property
    def learning(self) -> bool:
        return self._beta_sd > _LEARNED_BETA_SD or self._open_moves > 1

    @property
    def trouble(self) -> str | None:
        """A fault that the piston shows, for as long as it does."""
        return self._diagnosis.trouble

    @property
    def may_be_clogging(self) -> bool:
        return bool(self._posterior.weights[CLOGGING] > _HINT)

    @property
    def clogging(self) -> bool:
        leads = self._bank.clogged and self._posterior.lead == CLOGGING
        return leads or self._diagnosis.water_is_missing

    @property
    def leak_just_began(self) -> bool:
        """Such a leak shows within a dwell, before any move has been timed by it. One that had
        been showing in part has been there all along."""
        return self._posterior.lead == LEAKING and self._usual_leak < _LEAK_HINTED

    @property
    def faulty_leak(self) -> float:
        """In mm for each MPa·s, or zero for mere weeping."""
        return self._diagnosis.leak

    @property
    def belief(self) -> Belief:
        """A fault's filter has a say only once the fault has been named."""
        posterior = self._posterior
        lead = posterior.lead if self.trouble else int(posterior.weights[:SETS].argmax())
        return priors.to_belief(posterior.mean[lead], posterior.covariance[lead], self._machine)

    @property
    def cake_mm(self) -> float:
        """With the drains taken to be no more blinded than they have been seen to be."""
        return self._cake_after_mm(self._trace.impulse_mpa_s - self._consulted_mpa_s)

    def _cake_after_mm(self, impulse_mpa_s: float) -> float:
        """By I6 equation 3, from the last consultation. A negative impulse looks back."""
        path_mm2 = self._path_mm**2 + 2 * self._growth * impulse_mpa_s
        return math.sqrt(max(path_mm2, 0.0)) - self._drains_mm

    @property
    def least_cake_mm(self) -> float:
        return self.cake_mm - self.margin_mm

    def blame(self) -> dict[str, float]:
        """The cake that is left standing, in mm, by what it is left for."""
        uncertain_mm = max(self.margin_mm - self._rise_mm, 0.0)
        parts = Counter(margin.variances_mm2(self._posterior))
        parts.update(self._unseen_mm2())
        whole = sum(parts.values())
        causes = {cause: uncertain_mm * part / whole for cause, part in parts.items()}
        return causes | {"the allowance for blinding": self._rise_mm}

    @property
    def shortest_move_mm(self) -> float:
        """A shorter move expels too little water for this piston to show how the flow slows."""
        return sum(self._blur_mm()) / _BLUR_SHARE_MAX / self._beta

    def _blur_mm(self) -> tuple[float, float]:
        """By the sensor's steps, and by the seal's sticking."""
        step_mm = _STEP_BLUR * self.quality.piston_step_mm
        return self._ratio * step_mm, self._ratio * _STICKING_MPA * self.give_mm_per_mpa

    def _unseen_mm2(self) -> dict[str, float]:
        """Errors that no residual shows. A blur that is the same in each dwell bends each alike,
        and the path is read from that bend."""
        path_mm = self._drains_mm + self._rise_mm + SEAL_MM
        travel_mm = self._asked.travel_mm
        water_mm = self._beta * travel_mm
        gearing = path_mm / water_mm
        steps_mm, sticking_mm = self._blur_mm()
        dwell_mpa_s = travel_mm * (path_mm + travel_mm / 2) / self._growth
        leak = margin.hidden_leak(self._leak, self._usual_leak, water_mm / dwell_mpa_s)
        return {
            "a possible leak": (gearing * leak * dwell_mpa_s) ** 2,
            "piston sensor noise": (gearing * _REPEATED_BLUR * steps_mm) ** 2,
            "give under pressure": (gearing * _REPEATED_BLUR * sticking_mm) ** 2,
            "a jerky piston": self._leaps.variance_mm2,
            "stroke scatter": self._miss_mm2,
            "a fault": bool(self._bank.clogged or self.trouble) * _HIDDEN_MM**2,
        }

    def pressure_coming_on(self, time_s: float, refilled: bool) -> None:
        start = self._trace.start
        if self._pressed:
            self._consult(close=True)
            if refilled:
                self._bank.new_charge()
                self._diagnosis.new_charge()
            start = "refilled" if refilled else "vented"
            self._open_moves = max(self._open_moves, _OPEN_MOVES[start])
        self._pressed, self._moving = True, False
        self._begin(start, time_s)

    def sample(self, sample: Sample) -> None:
        trace = self._trace
        trace.sample(sample)
        if self._moving:
            return
        if sample.settled and trace.start in _OPEN_MOVES:
            self._open.append(trace.cycle(self.quality))
            self._begin("ramped", sample.time_s)
            self._consult()
        elif not self._posterior.converged or (
            (since_s := sample.time_s - self._consulted_s) > _WATCH_EVERY_S
            and 2 * since_s > sample.time_s - trace.began_s
            and sample.impulse_mpa_s > 0
        ):
            self._consult()

    def shortfall_mm(self, motion: Motion, pressure_mpa: float) -> float:
        """The cake still to grow for this move to leave a seal, with high confidence."""
        self._asked, trace = motion, self._trace
        short_mm = self._needed_mm(pressure_mpa) - self.cake_mm
        nearly_due = short_mm < _NEARLY_DUE * motion.travel_mm
        if (nearly_due and trace.time_s > self._fresh_until_s) or (
            self._open_moves and trace.time_s > 2 * self._fresh_until_s - self._consulted_s
        ):
            self._consult()
            short_mm = self._needed_mm(pressure_mpa) - self.cake_mm
        if short_mm <= 0 and trace.move:
            # Spare cake that is uncertain is drawn down slowly, since each dwell shows more of it.
            grown_mm = self.cake_mm - self._cake_after_mm(-self._consulted_mpa_s)
            early = self._moves <= _FIRST_MOVES
            short_mm = margin.least_regrowth_mm(motion.travel_mm, self.cake_sd_mm, early) - grown_mm
        only_a_ramp = not self._moves and trace.time_s - trace.began_s < _STEADY_S
        sure = self._posterior.converged and not (self._surprised or only_a_ramp)
        return short_mm if sure else max(short_mm, SEAL_MM)

    def move_began(self) -> None:
        self._moving, self._moved_with_mm = True, self.margin_mm
        self._diagnosis.dwell_ended()
        self._leaps.dwell_ended()
        self._trace.move_began()

    def move_ended(self, end_s: float, motion: Motion, sliding: bool = False) -> None:
        """`motion` is the move as it was measured. A `sliding` core loses a varying share of it."""
        trace, travel = self._trace, self._travel(motion)
        self._moving, travel_mm = False, travel.value
        moving_s = travel_mm / motion.speed_mm_per_s
        move = Move(travel_mm, motion.slips, 0.0, travel.sd)
        was_move = trace.move is not None
        ended = trace.move_ended(end_s - moving_s, end_s, move, self.quality)
        self._open.append(ended)
        self._open_moves = max(self._open_moves - was_move, 0)
        blocks = sum(len(cycle.travel_mm) for cycle in self._open)
        self._iterate(self._open)
        if blocks > _OPEN_BLOCKS_MAX or (not self._open_moves and self._posterior.converged):
            self._close()
            if sliding:
                self._bank.lost_motion_changed()
        moved_mpa_s = trace.move.impulse_mpa_s if trace.move else 0.0
        if moving_s:
            self._dip = min(moved_mpa_s / moving_s / float(ended.pressure_mpa[-1]), 1.0)
        path_mm = self._path_mm - travel_mm + self._least_lost_mm * motion.slips
        self._path_mm = max(path_mm + self._growth * moved_mpa_s / (path_mm + travel_mm / 2), 0.0)
        self._consulted_mpa_s, self._fresh_until_s = 0.0, -math.inf
        if self._moves > _FIRST_MOVES:
            self._leaps.dwell_began(self._cake_after_mm(0.0), self._moved_with_mm)

    def _travel(self, measured: Motion) -> Estimate:
        """A drive that hits its mark more finely than its sensor can show is taken at its word."""
        noise_mm, miss_mm = self.quality.piston_noise_mm, measured.travel_mm - self._asked.travel_mm
        if abs(miss_mm) > _CUT_SHORT * measured.travel_mm:
            return Estimate(measured.travel_mm, noise_mm)
        self._moves += 1
        self._miss_mm2 += max(_MISS_SMOOTHING, 1 / self._moves) * (miss_mm**2 - self._miss_mm2)
        # A step is the difference of two readings, and a stroke may be.
        real = max(1 - 2 * noise_mm**2 / max(self._miss_mm2, miss_mm**2 / 4, 1e-12), _MISS_REAL_MIN)
        return Estimate(measured.travel_mm - (1 - real) * miss_mm, noise_mm * math.sqrt(real))

    def ring_stalled(self, advance: Estimate) -> None:
        """The last move took the ring only this far."""
        self._leaps.dwell_ended()
        if move := self._trace.move:
            self._trace.move = replace(move, travel_mm=advance.value, sd_mm=advance.sd)
            self._consult()

    def _begin(self, start: Start, time_s: float) -> None:
        self._path_mm = self.cake_mm + self._drains_mm
        self._leaps.dwell_ended()
        self._trace.begin(start, time_s)
        self._consulted_mpa_s, self._consulted_s, self._fresh_until_s = 0.0, time_s, -math.inf

    def _consult(self, close: bool = False) -> None:
        trace, before_mm = self._trace, self.least_cake_mm if self._path_mm else math.inf
        self._iterate([*self._open, trace.cycle(self.quality)])
        self._consulted_mpa_s, self._consulted_s = trace.impulse_mpa_s, trace.time_s
        fresh_s = max(_FRESH_SHARE * (trace.time_s - trace.began_s), _FRESH_MIN_S)
        self._surprised = self.least_cake_mm > before_mm + _SURPRISE_MM
        self._fresh_until_s = trace.time_s + (_SECOND_LOOK_S if self._surprised else fresh_s)
        if close:
            self._close()

    def _iterate(self, cycles: list[Cycle]) -> None:
        noise_mm = self._ratio * _NOISE_BLUR * self.quality.piston_noise_mm
        self._take(self._bank.iterate(cycles, sum(self._blur_mm()) + noise_mm))

    def _close(self) -> None:
        duration_s = self._open[-1].duration_s if self._open else 0.0
        self._bank.close(self._posterior, self._trace.age_h, duration_s, self._asked.travel_mm)
        self._open.clear()
        self._usual_leak += _LEAK_SMOOTHING * (self._leak - self._usual_leak)

    def _take(self, posterior: Posterior) -> None:
        """Keeps as plain floats what every scan asks for."""
        self._posterior, self._needed = posterior, None
        mean = posterior.mean[posterior.lead].tolist()
        covariance = posterior.covariance[posterior.lead]
        sd = (abs(covariance.diagonal()) ** 0.5).tolist()
        self._path_mm = path_mm = math.exp(mean[model.LOG_FLOW_PATH])
        allowed_mm = math.exp(mean[model.LOG_DRAINS])
        self._drains_mm = allowed_mm - self._rise_mm * math.exp(mean[model.SCATTER])
        self._growth = math.exp(mean[model.LOG_GROWTH])
        self._leaps.revised(self._cake_after_mm(-self._trace.impulse_mpa_s))
        self._leak = min(max(mean[model.LEAK], 0.0), LEAK_MAX)
        self._least_growth = self._growth * math.exp(-margin.CONFIDENCE_SD * sd[model.LOG_GROWTH])
        self._least_lost_mm = max(mean[model.LOST] - margin.CONFIDENCE_SD * sd[model.LOST], 0.0)
        self._beta, self._beta_sd = math.exp(mean[model.LOG_BETA]), sd[model.LOG_BETA]
        self.give_mm_per_mpa = max(mean[model.GIVE], 0.0) / self._ratio
        shared = float(covariance[model.LOG_FLOW_PATH, model.LOG_DRAINS])
        variance_mm2 = (path_mm * sd[model.LOG_FLOW_PATH]) ** 2 - 2 * path_mm * allowed_mm * shared
        self.cake_sd_mm = math.sqrt(abs(variance_mm2 + (allowed_mm * sd[model.LOG_DRAINS]) ** 2))
        cake_mm = self._asked.travel_mm
        unseen_sd_mm = math.sqrt(sum(self._unseen_mm2().values()))
        # Judged as the move falls due, whatever the path is just now.
        due_mm = max(path_mm, allowed_mm + cake_mm + margin.CONFIDENCE_SD * self.cake_sd_mm)
        by_water = margin.share_by_water(math.hypot(self.cake_sd_mm, unseen_sd_mm) / due_mm)
        if unproven := self.learning or self._bank.misfit > 1:
            by_water = 1.0
        short_mm = margin.shortfall_mm(posterior, cake_mm, unseen_sd_mm, by_water)
        self.cake_sd_mm = math.hypot(self.cake_sd_mm, unseen_sd_mm)
        if not unproven:
            short_mm -= margin.overlap_mm(self.cake_sd_mm, self._rise_mm)
        margin_mm = short_mm + path_mm - self._drains_mm - cake_mm
        self.margin_mm = max(margin_mm, self._leaps.least_margin_mm)
        if posterior.converged:
            self.cake_left = Estimate(mean[model.CAKE_LEFT], sd[model.CAKE_LEFT])
            water = self._growth * self._beta / path_mm
            dwell = water, self._trace.impulse_mpa_s, sum(self._blur_mm())
            self._diagnosis.revise(
                Fit(posterior, mean, sd, *dwell, self.learning, first_moves=self._open_moves > 0)
            )

    def _needed_mm(self, pressure_mpa: float) -> float:
        """From the end of a move, where the cake is shortest, back to the moment of its command."""
        motion = self._asked
        if self._needed is None or self._needed[0] is not motion:
            growth_mm2_per_s = _GROWTH_CREDIT * self._least_growth * pressure_mpa
            advance_mm = motion.travel_mm - self._least_lost_mm * motion.slips
            path_mm = self._drains_mm + SEAL_MM + self.margin_mm
            for _ in range(4):
                # The growth is taken at the long end of each piece, where it is slowest.
                growth_mm_per_s = self._dip * growth_mm2_per_s / (path_mm + advance_mm / 4)
                path_mm += advance_mm / 4 * max(1 - growth_mm_per_s / motion.speed_mm_per_s, 0.0)
            start_mm2 = path_mm**2 - 2 * growth_mm2_per_s * motion.lead_s
            self._needed = motion, math.sqrt(max(start_mm2, 0.0)) - self._drains_mm
        return self._needed[1]
