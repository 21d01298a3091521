"""How much pressure the ring's sliding friction holds, and so what pressure to ask for."""

import math

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.head.forces import GAIN_MAX, STEPS_FOR_GAIN, CoreForce, PlateLoad
from models.machine import Machine
from models.process import friction
from models.process.belief import Estimate
from models.process.estimation.trace import Motion
from models.process.friction import Window
from models.process.green_state import STABLE_MPA

# The most that friction at rest is believed to exceed sliding friction by, as a factor.
BREAKAWAY_MAX = 1.7
TAU_MAX = 10.0  # the most τ that is believed, in times the recipe's

_GRID_MPA = 0.05  # setpoints lie on it, so that noise does not change them at every stroke
_TAU_SD = 2.0  # by which two measurements of τ may differ for nothing
_CHANGE_TO_ALARM = 0.12  # of τ: about half of the usual safety factor's margin
# Stepping ends when one more step would let friction hold this share of the pressure. With no
# force to go by, it ends sooner. One step is never believed to more than double the friction.
_STALLS_AT, _STALLS_UNSEEN_AT, _GROWTH_MAX = 0.98, 0.7, 2.0
_UNSEEN_TAU = 2.0  # times the recipe's, and the safety factor, that τ may be if no force shows it
_JAMS_AT = 0.97  # share of the pressure that it takes to move the ring, in two strokes running
_USUAL_MM = 120.0  # τ varies along any pipe, so a change is judged against this much of it
_RISE_MAX = 1.3  # of τ over what the plate showed, that may earn more pressure
_FALLING = 0.96  # from one stroke to the next; scatter along the pipe does less
_FALL_FORESEEN_MAX = 0.8  # likewise; two more such falls are allowed for
_TAU_OF_A_BATCH = 1.5  # times the recipe's, which says nothing of the gain
_GAIN_ASSUMED = 4  # about what soil on steel would give
_GAIN_BELIEVED = 2  # half of the gain is believed while the ring grows, and at most this
_UNSURE_LENGTH_MAX = 0.25  # share of the ring that is left out for its σ, when no force shows τ


class Friction:
    """The forces give the holding pressure directly, whatever the engaged length is taken to be.
    That length is needed only to put a figure on τ.

    A force shows the friction at the present pressure. If that follows the stress, the ring holds
    more than it shows above that pressure, and less below it, by the `gain`.
    """

    def __init__(self, machine: Machine, tau_mpa: float, journal: Journal) -> None:
        self._head, self._journal = machine.head, journal
        self._factor = machine.pressure.safety_factor
        self.plate, self.core = PlateLoad(machine), CoreForce(machine)
        self._tau_mpa = self._recipe_tau_mpa = tau_mpa
        jams, holds = friction.pressure_window_mpa(self._head, 1.0, tau_mpa, safety_factor=1.0)
        self._jam_share = jams / holds
        self.gain: float | None = None  # until the plate has shown it
        self._usual: Window | None = None  # of τ, as far as the length and the pressure explain
        self._shown_at = (0.0, 0.0)  # the pressure and the length at which τ was last measured
        self._shown_mpa = 0.0  # the friction then, as the pressure that it would balance
        self._before_step_mpa = 0.0  # the same, as the plate's last step began
        self._floor_mpa = 0.0  # no fall that is only foreseen takes the pressure under this
        self.most_tau_mpa: float | None = None  # that may earn more pressure
        self._jam_strokes = 0
        self._engaged_mm = 1.0  # when `holds_mpa` was measured
        self.tau_mpa: Estimate | None = None
        self.holds_mpa = 0.0
        self.falling = False

    @property
    def window_mpa(self) -> Window:
        """Below it the ring jams, and above it the ring blows out; each with the safety factor."""
        return Window(self._jams_mpa * self._factor, self.holds_mpa / self._factor)

    @property
    def _jams_mpa(self) -> float:
        return self._jam_share * min(self.holds_mpa, self._shown_mpa or math.inf)

    @property
    def _follows(self) -> float:
        """How much of the friction may follow the stress: all of it, from a gain of 2."""
        rough = 0 < self.plate.steps < STEPS_FOR_GAIN
        return min(2 - 2 / self.gain, 1) if self.gain and not rough else 1

    def carry_on(self, holds_mpa: float, gain: float | None, engaged_mm: float) -> None:
        """Starts from what an earlier run measured on this ring."""
        self.holds_mpa = self._shown_mpa = holds_mpa
        self.gain, self._engaged_mm = gain, engaged_mm
        self.plate.resume()
        self._tau_mpa = min(self._tau_mpa, self._tau(holds_mpa, Estimate(engaged_mm, 0.0)).value)

    def allowed_mpa(self, target_mpa: float) -> float:
        """The highest pressure to ask for with the plate off."""
        return min(target_mpa, max(self._under_mpa(self.holds_mpa), self._floor_mpa))

    def plate_step_began(self, engaged: Estimate) -> None:
        self._before_step_mpa = self._shown_mpa
        self.plate.step_began(engaged, self._shown_mpa, self._engaged_mm)
        self.gain = self.plate.gain() or self.gain

    def ring_stalled(self, went_mm: float) -> None:
        """It had gone so much further than when the plate last showed its friction."""
        if self.plate.measured:
            longer = 1 + went_mm / self._engaged_mm
            self.holds_mpa = min(
                self.holds_mpa * longer, max(self.plate.pressure_mpa, self.holds_mpa)
            )
            self._engaged_mm *= longer

    def plate_stays_loaded(self, pressure_mpa: float) -> None:
        """So friction holds less than this, whatever it seemed to."""
        self.holds_mpa = min(self.holds_mpa, pressure_mpa)

    def read_plate(
        self, pressure_mpa: float, force_n: float | None, engaged_mm: float, steady_mpa: float
    ) -> None:
        """Takes one scan's load on the plate."""
        if not self.plate.measured:
            # Nothing will warn of a τ lower than assumed, so the margin is taken twice.
            self.holds_mpa = self._assumed_mpa(engaged_mm) / self._factor
        if force_n is not None and self.plate.shows_friction(force_n, steady_mpa):
            known_mpa = self._known_mpa(engaged_mm)
            self._shown_mpa = self.plate.holds_mpa(
                pressure_mpa, force_n, engaged_mm, known_mpa, self._follows if self.gain else 0
            )
            self.holds_mpa = self._shown_mpa
            self._engaged_mm = engaged_mm

    def check_plate_is_pressed(self, pressure_mpa: float, cake_mm: float) -> None:
        """Before the first step there is next to no ring, and the plate bears the pressure."""
        unloaded = self.plate.measured and not self.plate.loaded
        if unloaded and TAU_MAX * self._assumed_mpa(cake_mm) < pressure_mpa:
            raise Trip(
                "feed_blocked", "the pressure does not reach the plate, or a sensor is wrong"
            )

    def ring_would_stall(self, pressure_mpa: float, step: Motion, engaged_mm: float) -> bool:
        """Whether even a sliding ring might stop following the plate during one more step.

        Stepping ends before that, while the plate still tells exactly where the ring's front is.
        """
        if not self.plate.measured:
            return self._assumed_mpa(engaged_mm + step.travel_mm) > _STALLS_UNSEEN_AT * pressure_mpa
        growth = (engaged_mm + step.travel_mm) / max(self._engaged_mm, step.travel_mm)
        # Friction that follows the stress grows ever more slowly, and a few steps cannot tell.
        gain = max(self.gain or 1, _GAIN_ASSUMED * (self.plate.steps < STEPS_FOR_GAIN))
        growth = 1 + (min(growth, _GROWTH_MAX) - 1) / math.sqrt(gain)
        return self._shown_mpa * growth > _STALLS_AT * pressure_mpa

    def may_stick(self, pressure_mpa: float) -> bool:
        """Whether friction at rest could be what keeps the ring from following the plate."""
        unseen = 1.0 if self.plate.measured else _UNSEEN_TAU * self._factor
        return max(self.holds_mpa, self.plate.unborne_mpa) * BREAKAWAY_MAX * unseen > pressure_mpa

    def may_jam(self, pressure_mpa: float) -> bool:
        """Whether the core may slide forward without the ring at this pressure."""
        return pressure_mpa < BREAKAWAY_MAX * self._jams_mpa

    @property
    def leapt(self) -> bool:
        """The plate has lost far more of its load since its last step than a step explains."""
        return self._shown_mpa > _RISE_MAX * self._before_step_mpa

    @property
    def wants_more_ring(self) -> bool:
        """Without the plate, the pressure must fall far if friction follows it, and should not fall
        under the least stable one. A load that has gone, or leapt, may mean a blocked feed."""
        pays = (self.gain or 1) > 1 or self.holds_mpa < self._factor * STABLE_MPA
        return pays and self.plate.loaded and not self.leapt

    def exceeds_recipe(self, factor: float) -> bool:
        """Whether τ has been measured at over this many times the recipe's."""
        return self.tau_mpa is not None and self.tau_mpa.value > factor * self._recipe_tau_mpa

    def plate_is_done(self, engaged_sd_mm: float) -> None:
        """The plate's last figure becomes the τ that the strokes are compared with."""
        if self.plate.measured:
            self.tau_mpa = self._tau(self._shown_mpa, Estimate(self._engaged_mm, engaged_sd_mm))
            self._tau_mpa = self.tau_mpa.value
            self._shown_at = self.plate.pressure_mpa, self._engaged_mm
            self.holds_mpa = self._holds_alone_mpa
            self.gain = self.gain and max(self.gain, self._gain_by_tau / _TAU_OF_A_BATCH)

    def allowed_alone_mpa(self, target_mpa: float) -> float:
        """What `allowed_mpa` would be, if the plate were done now."""
        return min(self.allowed_mpa(target_mpa), self._under_mpa(self._holds_alone_mpa))

    def _under_mpa(self, holds_mpa: float) -> float:
        return math.floor(holds_mpa / self._factor / _GRID_MPA) * _GRID_MPA

    @property
    def _gain_by_tau(self) -> float:
        """A first cake that was overrated hides the gain from the steps. So what τ has above the
        recipe's is put down to the stress."""
        tau = self._tau(self._shown_mpa, Estimate(self._engaged_mm, 0.0))
        return min(tau.value / self._recipe_tau_mpa, GAIN_MAX)

    @property
    def _holds_alone_mpa(self) -> float:
        """An unloaded plate would prove only friction at rest, which the first stroke ends."""
        unborne_mpa, pressure_mpa = self.plate.unborne_mpa, self.plate.pressure_mpa
        if not 0 < unborne_mpa < pressure_mpa:
            return self.holds_mpa
        gain = max(min(self.gain or 1, _GAIN_BELIEVED), self._gain_by_tau)
        return float(min(self.holds_mpa, (unborne_mpa / pressure_mpa) ** gain * pressure_mpa))

    def read_stroke(
        self,
        pressure_mpa: float,
        peak_n: float | None,
        before: Estimate,
        after_mm: float,
        travel_mm: float,
    ) -> None:
        """`before` is the engaged length during the back stroke, and `after_mm` what is left."""
        if peak_n is None:
            self.holds_mpa = self._shown_mpa = self._assumed_mpa(
                after_mm - min(before.sd, _UNSURE_LENGTH_MAX * after_mm)
            )
            return
        gain = self._gain_at(pressure_mpa) if after_mm < self._head.friction_length_mm else 1
        by_plate = None
        if self.plate.measured:
            longer = before.value / self._engaged_mm
            least_mpa = pressure_mpa + (self.holds_mpa * longer - pressure_mpa) / gain
            by_plate = Window(least_mpa, max(least_mpa, self._shown_mpa * longer))
        shown_mpa = self.core.holds_mpa(pressure_mpa, peak_n, by_plate)
        tau = self._tau(shown_mpa, before)
        trend, most_mpa = self._compare(tau, pressure_mpa, before.value, travel_mm)
        self._check_jam(shown_mpa, pressure_mpa)

        # Friction that seems to rise may be a drifting sensor: it earns pressure slowly, if at all.
        shown_mpa *= min(after_mm / before.value, 1) * min(most_mpa / max(tau.value, 1e-9), 1)
        self._shown_mpa, self._engaged_mm = shown_mpa, after_mm
        # The gain keeps a lowered pressure from being lowered again. It never raises one.
        holds_mpa = max(
            shown_mpa, min(pressure_mpa + gain * (shown_mpa - pressure_mpa), self.holds_mpa)
        )
        self._floor_mpa = STABLE_MPA * (holds_mpa >= self._factor * STABLE_MPA)
        # Friction that falls will be lower still by the next measurement.
        self.falling = trend < _FALLING
        self.holds_mpa = holds_mpa * (max(trend, _FALL_FORESEEN_MAX) ** 2 if self.falling else 1)

    def _gain_at(self, pressure_mpa: float) -> float:
        believed = min(max((self.gain or 1) / 2, 1), _GAIN_BELIEVED)
        return 1 + (believed - 1) * min(pressure_mpa / (self.plate.pressure_mpa or math.inf), 1)

    def _compare(
        self, tau: Estimate, pressure_mpa: float, engaged_mm: float, travel_mm: float
    ) -> tuple[float, float]:
        """Takes a new τ. Gives its fall since the last that nothing explains, as a factor, and the
        most τ that is credible.

        Friction that follows the stress falls with the pressure, and as the ring grows slack at
        its far end. The controller has caused both, so neither predicts anything.
        """
        last, (last_mpa, last_mm) = self.tau_mpa or tau, self._shown_at
        follows = self._follows
        pressed = pressure_mpa / (last_mpa or pressure_mpa)
        fall = (min(pressed, 1) * min((last_mm or engaged_mm) / engaged_mm, 1)) ** follows
        low, high = self._usual or (last.value, last.value)
        low, high = low * fall, high * max(pressed, 1) ** follows
        error_mpa = _TAU_SD * (tau.sd + last.sd)
        if (
            not (1 - _CHANGE_TO_ALARM) * low - error_mpa
            < tau.value
            < (1 + _CHANGE_TO_ALARM) * high + error_mpa
        ):
            detail = f"τ is {tau.value:.3f} MPa, and was {min(max(tau.value, low), high):.3f}"
            self._journal.alarms.raise_("friction_changed", detail)
        self.most_tau_mpa = self.most_tau_mpa or _RISE_MAX * high
        weight = min(travel_mm / _USUAL_MM, 1)
        self._usual = Window(*(end + weight * (tau.value - end) for end in (low, high)))
        self.tau_mpa, self._shown_at = tau, (pressure_mpa, engaged_mm)
        return tau.value / max(fall * last.value, 1e-9), min(high, self.most_tau_mpa) + error_mpa

    def _check_jam(self, holds_mpa: float, pressure_mpa: float) -> None:
        jams_mpa = holds_mpa * self._jam_share
        self._jam_strokes = self._jam_strokes + 1 if jams_mpa > _JAMS_AT * pressure_mpa else 0
        if self._jam_strokes > 1:
            detail = f"it takes {jams_mpa:.1f} MPa to move it, and {pressure_mpa:.1f} is allowed"
            raise Trip("friction_out_of_range", detail)

    def _known_mpa(self, engaged_mm: float) -> float:
        """What a ring of this length holds, by the plate's last figure."""
        return self._shown_mpa * engaged_mm / self._engaged_mm

    def _assumed_mpa(self, engaged_mm: float) -> float:
        return friction.holding_pressure_mpa(self._head, engaged_mm, self._tau_mpa)

    def _tau(self, holds_mpa: float, engaged: Estimate) -> Estimate:
        tau_mpa = holds_mpa / friction.holding_pressure_mpa(self._head, engaged.value, 1.0)
        noise_mpa = friction.holding_from_core_mpa(self._head, self.core.loaded_n / 3)
        share = math.hypot(engaged.sd / engaged.value, noise_mpa / max(holds_mpa, noise_mpa))
        return Estimate(tau_mpa, abs(tau_mpa) * share)
