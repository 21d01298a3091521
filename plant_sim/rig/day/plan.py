"""What a seed decides about a day. The machine is short and the mixes quick, to keep it brief."""

import random
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, get_args

from models.machine import HandStep, Machine
from models.order import Order, OrderLine
from models.recipe import Recipe
from plant_sim.description import describe
from plant_sim.effects import Physics
from plant_sim.faults import MISTAKES
from plant_sim.flaws import Build
from plant_sim.parameters import Parameters
from plant_sim.rig.scenario import LENGTH_TOLERANCES

Deed = Literal[
    "stop",
    "stop_after_pipe",
    "abort",
    "hold",
    "kill",  # ends the service without a word, and starts another
    "restart",  # of the service, in good order
    "clean_out",  # stops, and goes on with a new ring
    "remove",  # stops, and gives up the order in hand
    "rush",  # stops, and starts another order first
    "reorder",
    "change",  # one more pipe, at a lower pressure
    "hand_over",
    "pass",  # an inspection of any pipe so far, with its true length
    "fail",  # stops after the pipe in hand, and fails that
    "mistype",  # the length of a pipe
    "walk_off",  # leaves a hand step half done, restarts the service and gives up that order
    "stranger",  # stops, and another controller makes a few strokes on a ring of its own
    "fault",  # begins at once
    "mistake",  # stops, and a sensor is miswired or the plate left out
    "trap",  # the vent sticks and the pressure's loop opens
]
Moment = Literal["any", "cut", "between"]  # the first such moment from its time on

MIX = Recipe(name="quick", pressure_mpa=6, stroke_mm=11, alpha=1.2)
OTHER_MIX = Recipe(name="poured", pressure_mpa=5.5, stroke_mm=9, alpha=0.9, fill="top")
_SHORT = {
    "head": {"friction_length_mm": 200},
    "piston": {"bore_mm": 120, "travel_mm": 260, "fill_speed_mm_per_s": 50},
    "pressure": {"ramp_mpa_per_s": 1},
}
_FAULTS = ("clogged_drain", "clogged_drain", "blocked_feed", "estop", "reboot", "piston_dead")
_OFTEN: tuple[Deed, ...] = ("kill", "kill", "mistake", "fault", "stranger", "mistype")
_ORDERS, _EVENTS = (3, 6), (4, 9)
_LIKELY_S = 140  # for each order


class Event(NamedTuple):
    deed: Deed
    at_s: float
    moment: Moment = "any"
    fault: str = ""  # for a fault or a mistake

    def __str__(self) -> str:
        when = "" if self.moment == "any" else f",{self.moment}"
        return f"{self.fault or self.deed}@{self.at_s:.10g}{when}"


@dataclass(frozen=True, slots=True)
class Day:
    orders: tuple[Order, ...]  # each has a lot of its own
    machine: Machine
    seed: int = 0
    plant: Parameters = Parameters()  # noqa: RUF009 (it is frozen)
    events: tuple[Event, ...] = ()
    length_tolerance: float = 0.01

    @classmethod
    def drawn(cls, seed: int, build: Build = "ideal", physics: Physics = "sharp") -> Self:
        dice = random.Random(f"day {seed}")
        plant = replace(Parameters.drawn(seed, 1, {}, build, physics), alpha=None)
        confirms = [step for step in get_args(HandStep) if dice.random() < 0.4]
        orders = tuple(draw_order(dice, f"L{n}") for n in range(dice.randint(*_ORDERS)))
        events = (_draw_event(dice, len(orders)) for _ in range(dice.randint(*_EVENTS)))
        in_turn = tuple(sorted(events, key=lambda event: event.at_s))
        machine = short_machine(plant, build, *confirms)
        return cls(orders, machine, seed, plant, in_turn, LENGTH_TOLERANCES[build])


def short_machine(plant: Parameters, build: Build, *confirms: HandStep) -> Machine:
    values = describe(plant, build).model_dump()
    for table, keys in (_SHORT | {"operator": {"confirms": confirms}}).items():
        values[table] |= keys
    return Machine.model_validate(values | {"name": "short"})


def draw_order(dice: random.Random, lot: str) -> Order:
    lines = tuple(
        OrderLine(
            recipe=MIX if dice.random() < 0.8 else OTHER_MIX,
            pipes=dice.randint(1, 2),
            length_mm=dice.choice((40, 60, 100, 110)),
            pressure_mpa=dice.choice((None, None, 5)),
        )
        for _ in range(dice.choice((1, 1, 2)))
    )
    return Order(lines=lines, remake=dice.random() < 0.5, lot=lot)


def _draw_event(dice: random.Random, orders: int) -> Event:
    deed = dice.choice((*get_args(Deed), *_OFTEN))
    fault = dice.choice(_FAULTS if deed == "fault" else MISTAKES) * (deed in ("fault", "mistake"))
    moment: Moment = dice.choice(("any", "any", "cut", "between"))
    return Event(deed, round(dice.uniform(0, _LIKELY_S * orders), 2), moment, fault)
