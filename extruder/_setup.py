"""The options that `simulate`, `sweep` and `campaign` share, checked and turned into objects."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, get_args

from controller.head.timing import Rule
from extruder._checks import Reference, listed, one_of, text_of, whole
from extruder._files import (
    Changes,
    PlantLike,
    changed,
    load_machine,
    load_order,
    load_plant,
    load_recipe,
)
from hmi.files.plant_file import PlantFile
from hmi.files.toml_file import read_text
from models.errors import InputError
from models.machine import Machine
from models.order import Order, Timing
from models.recipe import Recipe
from plant_sim import effects
from plant_sim.description import describe, stated
from plant_sim.faults import Fault
from plant_sim.flaws import BUILDS, Build
from plant_sim.own_physics import Physics
from plant_sim.parameters import Parameters
from plant_sim.rig.scenario import LENGTH_TOLERANCES, Scenario
from plant_sim.rig.trial import OwnPlant
from plant_sim.rig.wiring import LinkKind, order_of

What = Reference | Recipe | Order
Faults = str | Fault | Iterable[str | Fault]
OF_A_LINE = ("pipes", "length_mm", "pressure_mpa", "stroke_mm", "period_s")
_AN_ITEM = re.compile(r"(?im)^\s*(\[\[\s*item\b|item\s*=)")


class Options(TypedDict, total=False):
    """As `simulate` has them."""

    machine: Reference | Machine | None
    pipes: int | None
    length_mm: float | None
    pressure_mpa: float | None
    stroke_mm: float | Literal["auto"] | None
    period_s: float | None
    timing: Timing | Rule | None
    plant: PlantLike | None
    build: Build | None
    physics: effects.Physics | Physics | None
    seed: int
    link: LinkKind


@dataclass(frozen=True, slots=True)
class Setup:
    order: Order
    machine: Machine | None
    keys: dict[str, float]
    build: Build
    physics: effects.Physics
    seed: int
    link: LinkKind
    timing: Rule | None
    laws: Physics | None

    @classmethod
    def of(cls, what: What, options: Mapping[str, Any]) -> Self:
        for name in options:
            one_of(name, Options.__annotations__, "option")
        given = {name: value for name, value in options.items() if value is not None}
        timing = _instance(given.get("timing"))
        rule = timing if callable(timing) else None
        if rule is not None:
            del given["timing"]
        filed, laws = _plant_of(given)
        machine = given.get("machine")
        return cls(
            _order_of(what, given),
            filed.machine if machine is None else load_machine(machine),
            filed.keys,
            one_of(given.get("build", filed.build or "ideal"), BUILDS, "build"),
            filed.physics,
            whole(given.get("seed", 0), "seed", 0),
            one_of(given.get("link", "direct"), get_args(LinkKind), "link"),
            rule,
            laws,
        )

    def with_keys(self, plant: Changes, machine: Changes, line: Changes) -> Self:
        """A machine that nobody gave is described once the plant is known."""
        lines = tuple(changed(each, line, "the order") for each in self.order.lines)
        keys = load_plant(self.keys, plant).keys
        setup = replace(self, order=self.order.model_copy(update={"lines": lines}), keys=keys)
        if not machine:
            return setup
        return replace(setup, machine=load_machine(setup.scenario().machine, machine))

    def scenario(self, faults: Faults | None = None) -> Scenario:
        """On the nominal plant."""
        keys = stated(self.machine, self.build) | self.keys
        plant = Parameters.nominal(keys, self.build, self.physics)
        machine = self.machine or describe(plant, self.build)
        tolerance = LENGTH_TOLERANCES[self.build]
        return Scenario(self.order, machine, self.seed, plant, faults_of(faults), None, tolerance)


def _order_of(what: What, given: Mapping[str, Any]) -> Order:
    order = load_what(what)
    order = order if isinstance(order, Order) else order_of(order)
    keys = {key: given[key] for key in OF_A_LINE if key in given}
    lines = tuple(changed(line, keys, "the order") for line in order.lines)
    timing = one_of(given.get("timing", order.timing), get_args(Timing), "timing")
    return order.model_copy(update={"lines": lines, "timing": timing})


def load_what(what: What) -> Recipe | Order:
    if isinstance(what, Recipe | Order):
        return what
    name = text_of(what, "recipe")
    if os.path.isfile(name) and _AN_ITEM.search(read_text(Path(name))):
        return load_order(name)
    return load_recipe(name)


def as_objects(options: Mapping[str, Any]) -> dict[str, Any]:
    """The rig's own keywords, with what they name loaded."""
    given = {**options, "faults": faults_of(options.get("faults"))}
    if isinstance(options.get("plant"), str | os.PathLike):
        filed, _ = _plant_of(options)
        given |= {"plant": filed.keys, "physics": filed.physics}
        given |= {"build": options.get("build") or filed.build or "ideal"}
        given |= {"machine": options.get("machine") or filed.machine}
    machine = given.get("machine")
    return given | {"machine": machine and load_machine(machine)}


def _plant_of(given: Mapping[str, Any]) -> tuple[PlantFile, Physics | None]:
    plant, physics = given.get("plant", {}), _instance(given.get("physics"))
    if isinstance(plant, OwnPlant):
        remedy = "Give it to simulate, or subclass extruder.Physics and give that as physics=."
        raise InputError("the rig cannot vary or judge a whole plant of your own", remedy)
    if isinstance(_instance(plant), Physics):
        raise InputError("this plant is a Physics", "Give it as physics=.")
    filed, laws = load_plant(plant), physics if isinstance(physics, Physics) else None
    if physics is None:
        return filed, None
    if not (laws or isinstance(physics, str)):
        remedy = "Give sharp, consolidating, or a subclass of extruder.Physics."
        raise InputError(f"the physics cannot be of type {type(physics).__name__}", remedy)
    wanted: effects.Physics = "sharp" if laws else one_of(physics, effects.PHYSICS, "physics")
    if filed.physics not in ("sharp", wanted):
        raise InputError(f"this plant is {filed.physics}", "Leave physics= out.")
    return replace(filed, physics=wanted), laws


def _instance(given: Any) -> Any:
    """A class will do for an object of it."""
    return given() if isinstance(given, type) else given


def faults_of(faults: Faults | None) -> tuple[Fault, ...]:
    found = []
    for fault in listed(faults):
        if not isinstance(fault, str | Fault):
            raise InputError(f"{fault!r} is not a fault", 'Write "estop@120", or give a Fault.')
        found.append(Fault.parse(fault) if isinstance(fault, str) else fault)
    return tuple(found)
