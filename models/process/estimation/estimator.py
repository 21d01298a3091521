"""The cake, how sure that is, and whether the model fits at all, through a batch's charges.

The filter is consulted a few times in a cycle, and always just before a move. In between, the cake
is carried forward by Darcy's law on plain floats. It needs nothing but samples and moves, so it can
be driven from a recording.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from models.machine import Machine
from models.process.belief import Belief, Estimate
from models.process.estimation import state, tuning
from models.process.estimation.filter import Filter, Fit
from models.process.estimation.memory import LAYOUT, Memory
from models.process.estimation.model import Givens
from models.process.estimation.onsets import KINDS, Kind, Onset
from models.process.estimation.outlook import Outlook
from models.process.estimation.trace import Cycle, Motion, Move, Quality, Sample, Start, Trace

# The cycles are fitted together until this many moves have been seen through.
_OPEN_MOVES: dict[Start, int] = {"clean": 3, "resumed": 2, "refilled": 1, "vented": 1}
_OPEN_BLOCKS_MAX = 90  # or until they are this long, which bounds the work in a scan
_SLID_MM = 0.7  # by which the lost motion may change after a deep dip of the pressure


class Fault(NamedTuple):
    kind: Kind
    since_mm: float  # of pipe, from its onset until it was named


class Estimator:
    def __init__(
        self,
        machine: Machine,
        belief: Belief,
        pressure_mpa: float,
        least_cake_mm: float | None,
        memory: Memory | None = None,
    ) -> None:
        """`pressure_mpa` is the one that β is quoted at. A clean machine has no `least_cake_mm`."""
        memory = memory if memory and memory.layout == LAYOUT else None
        self._machine, self._beta_mpa = machine, memory.beta_mpa if memory else pressure_mpa
        givens = Givens(tuning.BLINDED_SHARE * machine.head.drain_rise_mm, self._beta_mpa)
        self._filter = Filter(*state.prior(belief, machine, least_cake_mm), givens)
        self._trace = Trace(machine, "clean" if least_cake_mm is None else "resumed")
        self._open: list[Cycle] = []
        self._open_moves = _OPEN_MOVES[self._trace.start]
        self._pressed = self._moving = False
        self._consulted_s = -math.inf
        self._made_mm = self._set_from = 0.0  # the second is ln α as the charge began to set
        self._began_mm: dict[Kind, float] = {}  # where each fault that has been admitted began
        sensors = machine.sensors
        self.quality = Quality(sensors.position_noise_mm, 0.0, sensors.pressure_noise_mpa)
        self.outlook = Outlook(machine, pressure_mpa)
        self.fits = 0  # that have converged so far
        self.fault: Fault | None = None
        self.misfit = self._transient_misfit = 0.0  # the model fits while this is up to 1
        if memory:
            self._carry_on(memory)
        self._consult()

    @property
    def memory(self) -> Memory:
        return Memory(
            self._filter.memory,
            self._beta_mpa,
            *self._trace.standing,
            self._made_mm,
            self._set_from,
            {str(kind): at_mm for kind, at_mm in self._began_mm.items()},
            self.fault and (self.fault.kind, self.fault.since_mm),
            self.outlook.suspected_mm,
        )

    def _carry_on(self, memory: Memory) -> None:
        self._filter.carry_on(memory.filter)
        self._trace.carry_on(memory.formed_mpa, memory.charge_mm)
        self._open_moves = _OPEN_MOVES[self._trace.start]
        self._made_mm, self._set_from = memory.made_mm, memory.set_from
        self._began_mm = {kind: memory.began_mm[kind] for kind in KINDS if kind in memory.began_mm}
        name, since_mm = memory.fault or ("", 0)
        self.fault = next((Fault(kind, since_mm) for kind in KINDS if kind == name), None)
        self.outlook.suspected_mm = memory.suspected_mm

    @property
    def learning(self) -> bool:
        beta_variance = self._fit.covariance[state.LOG_BETA, state.LOG_BETA]
        return self._open_moves > 1 or bool(beta_variance > tuning.LEARNED_BETA_SD**2)

    @property
    def belief(self) -> Belief:
        return state.to_belief(self._fit.mean, self._fit.covariance, self._machine)

    @property
    def cake(self) -> Estimate:
        return Estimate(self.cake_mm, self.outlook.sd_mm)

    @property
    def cake_mm(self) -> float:
        return self.outlook.cake_mm(self._trace.impulse_mpa_s)

    @property
    def cake_left(self) -> Estimate:
        """By the last move, as the dwell after it has shown."""
        return self._estimate(state.CAKE_LEFT)

    @property
    def wild(self) -> bool:
        """This dwell is not as the model has it, whatever the cause turns out to be."""
        return self._fit.wild

    @property
    def too_rough(self) -> bool:
        return bool(self._fit.noise.misfits[0] > 1)

    @property
    def too_uneven(self) -> bool:
        return bool(self._fit.noise.misfits[1] > 1)

    @property
    def leak(self) -> Estimate:
        """In mm of annulus for each MPa·s."""
        return self._estimate(state.LEAK)

    @property
    def separation_per_mm(self) -> float:
        """The most by which ln β is falling along the pipe."""
        bleeding = self._estimate(state.BLEEDING)
        return max(2 * bleeding.sd - bleeding.value, 0) / 1000

    def blame(self) -> dict[str, float]:
        """The margin in mm, by what it is left for."""
        return self.outlook.blame(self._fit)

    def pressure_coming_on(self, time_s: float, refilled: bool) -> None:
        start = self._trace.start
        if self._pressed:
            self._consult()
            self._close()
        if self._pressed or start == "vented":
            start = "refilled" if refilled else "vented"
            self._open_moves = max(self._open_moves, _OPEN_MOVES[start])
            if refilled and self._began_mm.pop("setting", None) is not None:
                self._filter.loosen(state.DECAY, tuning.SETTING_PER_H)
                # α is quoted at age 0, where a late setting would make it far too high.
                self._filter.forget(state.LOG_ALPHA, self._set_from, sd=1)
        self._pressed, self._moving = True, False
        self._begin(start, time_s)

    def sample(self, sample: Sample) -> None:
        trace = self._trace
        trace.sample(sample)
        if self._moving:
            return
        if sample.settled:
            self.outlook.pressure_mpa = sample.pressure_mpa
        if sample.settled and trace.start in _OPEN_MOVES:
            self._open.append(trace.cycle(self.quality))
            self._begin("ramped", sample.time_s)
            self._consult()
        elif not self._fit.converged or (sample.impulse_mpa_s > 0 and self._is_stale(1 / 2)):
            self._consult()

    def shortfall_mm(self, motion: Motion, pressure_mpa: float) -> float:
        """The cake still to grow for this move to leave a seal, after the margin is taken off."""
        short_mm = self.outlook.needed_mm(motion, pressure_mpa) - self.cake_mm
        if short_mm < tuning.NEARLY_DUE * motion.travel_mm and self._is_stale(tuning.STALE_SHARE):
            self._consult()
            short_mm = self.outlook.needed_mm(motion, pressure_mpa) - self.cake_mm
        return short_mm if self._fit.converged else max(short_mm, tuning.NEARLY_DUE)

    def move_began(self) -> None:
        self._moving = True
        self._trace.move_began()

    def move_ended(self, end_s: float, motion: Motion, sliding: bool = False) -> None:
        """`motion` is the move as it was measured. A `sliding` core loses a varying share of it."""
        trace, moving_s = self._trace, motion.travel_mm / motion.speed_mm_per_s
        move = Move(motion.travel_mm, motion.slips, 0.0, self.quality.piston_noise_mm)
        self._open_moves = max(self._open_moves - (trace.move is not None), 0)
        self._open.append(trace.move_ended(end_s - moving_s, end_s, move, self.quality))
        self._moving, ended_mpa = False, float(self._open[-1].pressure_mpa[-1])
        self._iterate(self._open)
        if not (self._open_moves or self._fit.converged):  # an open cycle can be no fault's onset
            self._iterate(self._open)
        if self._fit.converged:  # only a whole dwell tells a transient from the pump's recovery
            self._transient_misfit = self._fit.transient_misfit
            self.misfit = self._misfit(self._fit)
        blocks = sum(len(cycle.travel_mm) for cycle in self._open)
        if blocks > _OPEN_BLOCKS_MAX or (not self._open_moves and self._fit.converged):
            self._close()
            self._filter.loosen(state.LOST, sliding * _SLID_MM)
        self._made_mm += motion.travel_mm
        self.outlook.moved(motion, trace.move.impulse_mpa_s if trace.move else 0.0, ended_mpa)
        self._consulted_s = trace.began_s

    def cake_grew_unseen(self) -> None:
        self._filter.loosen(state.LOG_PATH, tuning.UNSEEN_PATH)

    def ring_stalled(self, advance: Estimate) -> None:
        """The last move took the ring only this far."""
        if move := self._trace.move:
            self._trace.move = replace(move, travel_mm=advance.value, sd_mm=advance.sd)
            self._consult()

    def _estimate(self, index: int) -> Estimate:
        variance = self._fit.covariance[index, index]
        return Estimate(float(self._fit.mean[index]), math.sqrt(abs(variance)))

    def _is_stale(self, share: float) -> bool:
        """Whether this share of the dwell has passed since the last fit."""
        now_s = self._trace.time_s
        dwell_s = max(now_s - self._trace.began_s, 2 * tuning.FIRST_LOOK_S)
        return now_s - self._consulted_s > share * dwell_s

    def _begin(self, start: Start, time_s: float) -> None:
        self.outlook.restart(self._trace.impulse_mpa_s)
        self._trace.begin(start, time_s)
        self._consulted_s = time_s

    def _consult(self) -> None:
        self._iterate([*self._open, self._trace.cycle(self.quality)])
        self._consulted_s = self._trace.time_s

    def _iterate(self, cycles: list[Cycle]) -> None:
        step_mm = self._machine.pipe_per_piston * self.quality.piston_step_mm
        self._filter.least_roughness = max(tuning.ROUGHNESS_MIN, step_mm / tuning.ROUGH_STEP_MM)
        fit = self._filter.iterate(cycles)
        if fit.onset and fit.onset.is_sure and self.misfit <= 1:
            self._admit(fit.onset)
            fit = self._filter.iterate(cycles)._replace(converged=False)
        self._fit = fit
        self.outlook.revise(fit, self._trace.impulse_mpa_s, self.quality, bool(self.fault))
        if fit.converged:
            self.misfit = self._misfit(fit)
            self._name_fault(fit)
            self.fits += 1

    def _misfit(self, fit: Fit) -> float:
        """A cake that is only just soft is fitted by drains far more open than they can be."""
        too_open = state.drains_under_file_sd(fit.mean, self._machine) / tuning.OPEN_DRAINS_SD
        return max(fit.noise_misfit, self._transient_misfit, too_open * (too_open > 1))

    def _admit(self, onset: Onset) -> None:
        self._began_mm.setdefault(onset.kind, onset.at_mm)
        if onset.kind == "setting" and self._fit.mean[state.DECAY] < tuning.SETTING_MAX_PER_H:
            self._set_from = self._log_alpha(self._fit)
        self._filter.admit(onset, self._made_mm, self._trace.age_h)

    def _name_fault(self, fit: Fit) -> None:
        """One that has been admitted is named while it is larger than any flaw."""
        leak, mean, rise_mm = self.leak, fit.mean, self._machine.head.drain_rise_mm
        has_set = self._set_from - self._log_alpha(fit) > tuning.SET_BY
        large: dict[Kind, bool] = {
            "leak": leak.value - (not self.fault) * tuning.NAMED_SD * leak.sd > tuning.LEAK_MAX,
            "clog": mean[state.CLOG] > max(tuning.CLOG_MAX_MM, rise_mm),
            "setting": has_set and mean[state.DECAY] > tuning.SETTING_MAX_PER_H,
        }
        kinds = [kind for kind in self._began_mm if large[kind]]
        suspected = self.outlook.suspected_mm > tuning.CLOG_MAX_MM
        # A mere fall of β fits the model, and a cake that runs out does not.
        noisy = max(fit.noise.misfits) > tuning.RUN_OUT_MISFIT
        runs_out = suspected and noisy and fit.onset and fit.onset.cake_mm > 0
        if not kinds and runs_out:
            self.fault = self.fault or Fault("clog", 0)
        elif not kinds:
            if not (suspected and self.fault and self.fault.kind == "clog"):
                self.fault = None
        elif self.misfit <= 1 and not (self.fault and self.fault.kind in kinds):
            self.fault = Fault(kinds[0], self._made_mm - self._began_mm[kinds[0]])

    def _log_alpha(self, fit: Fit) -> float:
        return float(fit.mean[state.LOG_ALPHA] - fit.mean[state.DECAY] * self._trace.age_h)

    def _close(self) -> None:
        self._filter.close(self._fit, self._made_mm, self._trace.age_h)
        self._open.clear()
        if self.misfit > 1:  # the innovations then say nothing of faults
            self._filter.forget_onsets(self._made_mm, self._trace.age_h)
