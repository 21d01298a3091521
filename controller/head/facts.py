"""What the piston shows of a batch with no model of its cake, and the pace that follows from it."""

from collections import deque

from controller.head.leap import LeapGauge
from controller.head.pace import Law, Pacer
from controller.head.water import Cost, Reading, Squeeze, WaterGauge
from controller.head.water_account import WaterAccount
from controller.records import Pace
from models.machine import Machine
from models.process import planning
from models.process.estimation.trace import Motion, Sample
from models.recipe import Recipe

_GAUGING_MOVES = 5
_GAUGE_EVERY_S = 1  # while the pace is being measured
# No slurry makes so much pipe for under this share of its recipe's water, whatever cake it had.
_DRY_MM, _DRY_SHARE = 100, 0.25


class Facts:
    def __init__(self, machine: Machine, recipe: Recipe, earlier: Pace | None, clean: bool) -> None:
        self._ratio, self._drain_mm = machine.pipe_per_piston, machine.head.drain_mm
        self._beta = recipe.beta
        self.water = WaterGauge(earlier.sorptivity if earlier else None)
        sensors, give = machine.sensors, machine.piston.give_mm_per_mpa
        self.water.squeeze = Squeeze(self._ratio * give, 0, self._ratio * sensors.position_step_mm)
        self.leap = LeapGauge(planning.charge_mm(machine), machine.core, earlier)
        self.account = WaterAccount(planning.charge_mm(machine), earlier)
        self.pacer = Pacer(machine, recipe, earlier)
        self.first = clean  # the drains have their first cake
        self._gauging_moves = _GAUGING_MOVES * (clean and machine.measures("piston_mm"))
        self._read = False
        self._impulse_mpa_s = self._gauged_s = 0.0
        # The last reading before the last move, and how far that went.
        self._moved: tuple[list[Reading], float] = [], 0.0
        # The latest advances, and the water of each.
        self._recent: deque[tuple[float, float]] = deque(maxlen=_DRY_MM)

    @property
    def law(self) -> Law | None:
        """As a sharp front would have it, once the first dwell has been measured."""
        if not self.pacer.measured:
            return None
        beta = self.account.usual_ratio or self._beta
        return Law(self.pacer.pace.sorptivity / beta, beta, self._drain_mm)

    @property
    def gauging(self) -> bool:
        """A clean machine's first moves show the water of sound pipe, if they keep to the pace."""
        return self._gauging_moves > 0

    @property
    def awaits_reading(self) -> bool:
        """The pace is being measured, and this dwell is still too short to show its flow."""
        return self.pacer.measuring and not self._read

    @property
    def expelled_mm(self) -> float | None:
        """Since the last move began. After a vent, only since the pressure has been steady."""
        return self._expelled_mm(self.water.squeeze)

    @property
    def expelled_unless_leaked_mm(self) -> float | None:
        """The same, without taking anyone's word for a leak."""
        return self._expelled_mm(self._unleaked)

    @property
    def _unleaked(self) -> Squeeze:
        return self.water.squeeze._replace(leak_mm_per_mpa_s=0)

    def _expelled_mm(self, squeeze: Squeeze) -> float | None:
        before, advance_mm = self._moved if self._moved[0] else (self.water.readings[:1], 0.0)
        if self.first or not self.water.readings:
            return None
        return self._travel_mm(before, squeeze) - advance_mm

    def _travel_mm(self, before: list[Reading], squeeze: Squeeze) -> float:
        """Of the piston, from that reading to the latest, without what `squeeze` accounts for."""
        _, (from_mm, to_mm) = squeeze.water([*before, self.water.readings[-1]])
        return float(to_mm - from_mm)

    @property
    def gives_no_water(self) -> bool:
        """This needs no dwell to show its flow, as the water account does."""
        advance_mm = water_mm = 0.0
        for each_mm, its_water_mm in reversed(self._recent):
            advance_mm, water_mm = advance_mm + each_mm, water_mm + its_water_mm
            if advance_mm >= _DRY_MM:
                return water_mm < _DRY_SHARE * self._beta * advance_mm
        return False

    def follow_model(self, law: Law, margin_mm: float, pressure_mpa: float, age_s: float) -> None:
        """It also stands in for a first dwell that was never seen."""
        self.pacer.follow_model(law, margin_mm, pressure_mpa, age_s)
        self.water.sorptivity = self.water.sorptivity or self.pacer.pace.sorptivity

    def forget_model(self) -> None:
        self.pacer.forget_model()
        self.water.squeeze = self._unleaked

    def pressure_coming_on(self, refilled: bool) -> None:
        self.lose_track()
        if refilled and not self.account.lacks:
            self.account.begin_again()

    def lose_track(self) -> None:
        self.water.lose_track()
        self.leap.move_began([])
        self._moved = [], 0.0

    def ring_may_have_lagged(self) -> None:
        """The piston's travel then says nothing of the water."""
        self.water.lose_track()
        self._recent.clear()

    def sample(self, sample: Sample, steady_mpa: float) -> None:
        """`steady_mpa` is the pressure that was asked for, or zero while it is changing."""
        time_s, age_s, impulse_mpa_s, pressure_mpa, piston_mm, _ = sample
        self._impulse_mpa_s += impulse_mpa_s
        if not steady_mpa:
            self.water.begin_again()
        elif piston_mm is not None and impulse_mpa_s > 0:  # it has none if the pressure is lost
            self.water.take(
                Reading(time_s, self._impulse_mpa_s, piston_mm * self._ratio, pressure_mpa)
            )
            if self.leap.is_due(time_s):
                self._read_leap()
            if self.pacer.measuring and time_s > self._gauged_s + _GAUGE_EVERY_S:
                self._gauged_s = time_s
                self._gauge(steady_mpa, age_s)

    def move_began(self, early: bool) -> Cost | None:
        """Gives the water of the moves before this one. An `early` one cuts a dwell short, which
        would misread the cake that stands, so they are booked together later."""
        self._read_leap()
        before, advance_mm = self._moved
        if before and self.water.readings:
            self._recent.append((advance_mm, self._travel_mm(before, self._unleaked) - advance_mm))
        self.leap.move_began(self.water.readings)
        self._moved, self.first = (self.water.readings[-1:], 0.0), False
        if early:
            self.water.begin_again()
        if cost := self.water.move_began():
            if leak := self.account.book(cost):
                leak += self.water.squeeze.leak_mm_per_mpa_s
                self.water.squeeze = self.water.squeeze._replace(leak_mm_per_mpa_s=leak)
                return None
            if self.account.is_usual:
                self.pacer.measure(cost, final=True)
            elif self.account.lacks:
                self.pacer.stop_measuring()
        return cost

    def move_ended(self, end_s: float, motion: Motion, advance_mm: float) -> None:
        self._gauging_moves, self._read = self._gauging_moves - 1, False
        self.water.moved(advance_mm)
        self.water.begin_again()
        self._moved = self._moved[0], advance_mm
        if motion.slips:
            began_s = end_s - motion.travel_mm / motion.speed_mm_per_s
            self.leap.stroke_ended(motion.travel_mm, began_s, end_s)

    def _gauge(self, pressure_mpa: float, age_s: float) -> None:
        if self.first and (dwell := self.water.read_first_dwell()):
            self.pacer.first_dwell(dwell, pressure_mpa, age_s)
        elif cost := self.water.cost():
            self.pacer.measure(cost, final=False)
        self._read = self.water.shows_flow

    def _read_leap(self) -> None:
        give = self.leap.read(self.water.readings, self.water.squeeze)
        self.water.squeeze = self.water.squeeze._replace(give_mm_per_mpa=give)
