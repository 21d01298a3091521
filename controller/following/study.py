"""What a replay keeps for its page and its verdict, within bounds that no log's length changes."""

import math
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from controller.cycle.production import Production
from controller.head.batch import Batch
from controller.head.trust import FITS_WELL
from controller.observer import Observer
from controller.records import Alarm, Move, Record

T = TypeVar("T")
_POINT_EVERY_S = 0.5
_BLOCK_S, _BLOCK_SHARE = (
    0.14,
    0.08,
)  # a dwell's readings are averaged ever longer, as the flow slows
_REST_S = 0.15  # over which the piston's place before a move is smoothed
_SPOIL_THE_FIT = (
    "feed_blocked",
    "pressure_lost",
    "pressure_low",
    "charge_too_slow",
    "sensor_failed",
    "wet_stroke",
)
_PIECES = 4  # of a move, in which the cake goes on growing


class Thinned(Generic[T]):
    """An even choice of all that it is given."""

    def __init__(self, most: int) -> None:
        self.kept: list[T] = []
        self.given, self._every, self._most = 0, 1, most

    def add(self, item: T) -> None:
        if self.given % self._every == 0:
            self.kept.append(item)
            if len(self.kept) > self._most:
                self.kept, self._every = self.kept[::2], 2 * self._every
        self.given += 1


class Point(NamedTuple):
    """The piston's place, less the machine's give."""

    time_s: float
    measured_mm: float
    predicted_mm: float


@dataclass(slots=True)
class Dwell:
    """After one move. All of it is predicted from what was believed before that move."""

    began_s: float
    points: list[Point] = field(default_factory=list)


class Study(Observer):
    def __init__(self) -> None:
        self.readings: Thinned[tuple[float, float, float]] = Thinned(1500)  # s, MPa and mm
        self.moves: Thinned[Move] = Thinned(500)
        self.dwells: Thinned[Dwell] = Thinned(120)
        self.strokes = self.judged = self.fitted = self._barely = 0
        self.set_aside_s: float | None = None  # when the model lost its say for good
        self.fault_s: float | None = None  # when a fault first showed that would spoil any fit
        self._batch: Batch | None = None
        self._forecast: _Forecast | None = None
        self._moved: Move | None = None
        self._rest: tuple[float, float] | None = None  # the piston and the pressure, smoothed
        self._moving = False
        self._time_s, self._due_s = 0.0, -math.inf

    @property
    def strained(self) -> bool:
        """The model has more than once come near to not fitting."""
        return self._barely > 1

    def on_record(self, record: Record) -> None:
        if isinstance(record, Move):
            self.moves.add(record)
            self.strokes += record.kind == "stroke"
            self._moved = record
        elif isinstance(record, Alarm) and record.code in _SPOIL_THE_FIT:
            self._fault_at(record.time_s)

    def look(self, production: Production) -> None:
        """Call after each scan."""
        batch, time_s = production.batch, production.journal.time_s
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        if time_s >= self._due_s:
            self._due_s = time_s + _POINT_EVERY_S
            self._note(batch, time_s)
        moved, self._moved = self._moved, None
        if moved and moved.misfit is not None and self.fault_s is None:
            self.judged += not batch.cake.wetness.unread
            self.fitted += bool(batch.cake.model and not batch.cake.wetness.unread)
            self._barely += moved.misfit > FITS_WELL
            self._note_standing(batch, time_s)
        if batch is not self._batch or not batch.pressure.setpoint_mpa:
            self._batch, self._forecast, self._rest = batch, None, None
            return
        if self._forecast:
            self._forecast.take(time_s, moved)
        moving, piston_mm = batch.motion is not None, batch.piston.reading_mm
        if moving and not self._moving:
            self._forecast = None
            if self._rest and batch.cake.known_law(batch.pressure.setpoint_mpa):
                self._forecast = _Forecast(production, *self._rest)
                self.dwells.add(self._forecast.dwell)
        elif piston_mm is not None:
            pressure_mpa, weight = batch.pressure.measured_mpa, min(elapsed_s / _REST_S, 1.0)
            was_mm, was_mpa = self._rest or (piston_mm, pressure_mpa)
            self._rest = (
                was_mm + weight * (piston_mm - was_mm),
                was_mpa + weight * (pressure_mpa - was_mpa),
            )
        self._moving = moving

    def _note(self, batch: Batch, time_s: float) -> None:
        piston_mm, pressure_mpa = batch.sensors.piston.last, batch.pressure.measured_mpa
        give_mm = batch.cake.give_mm_per_mpa * pressure_mpa
        place_mm = math.nan if piston_mm is None else piston_mm - give_mm
        self.readings.add((time_s, pressure_mpa, place_mm))
        self._note_standing(batch, time_s)

    def _note_standing(self, batch: Batch, time_s: float) -> None:
        trust = batch.cake.trust
        if trust.fault:
            self._fault_at(time_s)
        elif trust.misfit is not None and not trust.estimator and self.fault_s is None:
            self.set_aside_s = self.set_aside_s or time_s

    def _fault_at(self, time_s: float) -> None:
        if self.fault_s is None and self.set_aside_s is None:
            self.fault_s = time_s


class _Forecast:
    """By Darcy's law through a sharp front, with the measured pressure and the measured move."""

    def __init__(self, production: Production, piston_mm: float, pressure_mpa: float) -> None:
        self._batch = production.batch
        cake, self._ratio = production.batch.cake, production.machine.pipe_per_piston
        alpha, self._beta, drain_mm = cake.law(production.batch.pressure.setpoint_mpa)
        if cake.belief and cake.model:
            drain_mm = cake.model.outlook.drains_mm
        self._growth, self._path_mm = alpha / self._beta, cake.length_mm + drain_mm
        self._leak, self._lost_mm = cake.facts.water.squeeze.leak_mm_per_mpa_s, cake.lost.mm
        self._give_mm_per_mpa, self._moving_mpa_s = cake.give_mm_per_mpa, 0.0
        self._place_mm = piston_mm - self._give_mm_per_mpa * pressure_mpa
        self._speed_mm_per_s = production.machine.core.speed_mm_per_s
        self._ended_s = math.inf
        self._block: list[Point] = []
        self.dwell = Dwell(production.journal.time_s)

    def take(self, time_s: float, moved: Move | None) -> None:
        pressure, piston_mm = self._batch.pressure, self._batch.piston.reading_mm
        impulse_mpa_s = pressure.impulse_mpa_s
        if moved:
            self._move(moved, self._moving_mpa_s + impulse_mpa_s, time_s)
        elif time_s < self._ended_s:
            self._moving_mpa_s += impulse_mpa_s
        else:
            self._drain(impulse_mpa_s)
            if piston_mm is not None:
                place_mm = piston_mm - self._give_mm_per_mpa * pressure.measured_mpa
                self._note(Point(time_s, place_mm, self._place_mm))

    def _move(self, move: Move, impulse_mpa_s: float, time_s: float) -> None:
        advance_mm, share = move.travel_mm, 1.0
        if move.kind == "stroke":  # the ring stands while the core goes back
            advance_mm -= self._lost_mm
            share = min(move.travel_mm / self._speed_mm_per_s / (time_s - self.dwell.began_s), 1)
        self._drain((1 - share) * impulse_mpa_s)
        for _ in range(_PIECES):
            self._drain(share * impulse_mpa_s / _PIECES / 2)
            self._path_mm = max(self._path_mm - advance_mm / _PIECES, 0.0)
            self._drain(share * impulse_mpa_s / _PIECES / 2)
        self._place_mm += advance_mm / self._ratio
        self._ended_s = self.dwell.began_s = move.time_s

    def _drain(self, impulse_mpa_s: float) -> None:
        path_mm = math.sqrt(self._path_mm**2 + 2 * self._growth * impulse_mpa_s)
        water_mm = self._beta * (path_mm - self._path_mm) + self._leak * impulse_mpa_s
        self._path_mm, self._place_mm = path_mm, self._place_mm + water_mm / self._ratio

    def _note(self, point: Point) -> None:
        block = self._block
        block.append(point)
        since_s = block[0].time_s - self._ended_s
        if point.time_s - block[0].time_s >= max(_BLOCK_S, _BLOCK_SHARE * since_s):
            self.dwell.points.append(
                Point(*(sum(c) / len(block) for c in zip(*block, strict=True)))
            )
            block.clear()
