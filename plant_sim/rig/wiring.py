"""A controller wired to a plant."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, AsyncExitStack, nullcontext
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from typing import Any, Literal, Protocol, Self

from controller.link import Link
from controller.observer import Observer
from controller.records import Checkpoint, RunEnded
from controller.requests import Reply, Request
from controller.service import Controller
from models import builtin
from models.errors import InputError
from models.machine import Machine
from models.order import Order, OrderLine, Timing
from models.recipe import Recipe
from plant_sim import own_physics
from plant_sim.description import describe, stated
from plant_sim.effects import Physics
from plant_sim.faults import Fault
from plant_sim.flaws import Build
from plant_sim.parameters import Parameters
from plant_sim.plant import Plant
from plant_sim.rig.direct_link import DirectLink
from plant_sim.rig.virtual_time import Brake, run_virtually
from plant_sim.truth import Truth

LinkKind = Literal["direct", "modbus"]


class Controls(Protocol):
    """What the rig needs of a controller."""

    async def run(self, order: Order, checkpoint: Checkpoint | None = None) -> RunEnded: ...

    def submit(self, request: Request) -> Future[Reply]: ...


MakeController = Callable[[Machine, Link, Sequence[Observer]], Controls]


@dataclass(frozen=True, slots=True)
class SimulatedRun:
    report: RunEnded  # what the controller says
    truth: Truth  # what happened


def order_of(
    recipe: Recipe | str,
    pipes: int = 1,
    length_mm: float = 100.0,
    *,
    pressure_mpa: float | None = None,
    stroke_mm: float | Literal["auto"] | None = None,
    timing: Timing = "adaptive",
    period_s: float | None = None,
) -> Order:
    """An order of one line, for a recipe or a built-in recipe's name."""
    if isinstance(recipe, PathLike) or (isinstance(recipe, str) and recipe.endswith(".toml")):
        raise InputError("order_of reads no files", "Give extruder.load_recipe(path).", str(recipe))
    line = OrderLine(
        recipe=builtin.recipe(recipe) if isinstance(recipe, str) else recipe,
        pipes=pipes,
        length_mm=length_mm,
        pressure_mpa=pressure_mpa,
        stroke_mm=stroke_mm,
        period_s=period_s,
    )
    return Order(lines=(line,), timing=timing)


def refuse_names(**given: object) -> None:
    """The rig reads no files, so it says where to turn."""
    for what, value in given.items():
        for each in value if isinstance(value, list | tuple) else [value]:
            if isinstance(each, str | PathLike):
                raise InputError(
                    f"plant_sim.rig takes its {what} as objects, and was given {str(each)!r}",
                    "Use extruder.simulate or extruder.campaign, which also take names and paths.",
                )


class Rig:
    """An async context manager. The plant's time starts on entry, and is the running loop's.

    `recipes` are those that the plant will be filled with, or an order to take them from.
    `build` gives the flaws that `plant` does not state, and without a `machine` its description.
    `physics` likewise gives the slurry's effects, and `laws` a user's own.
    """

    link: Link
    controller: Any  # whatever `make_controller` made; by default the product's `Controller`

    def __init__(
        self,
        recipes: Order | Sequence[Recipe],
        *,
        machine: Machine | None = None,
        seed: int = 0,
        plant: Parameters | Mapping[str, float] | None = None,
        faults: Iterable[Fault] = (),
        link: LinkKind = "direct",
        speed: float | None = None,
        observers: Sequence[Observer] = (),
        make_controller: MakeController | None = None,
        build: Build = "ideal",
        physics: Physics = "sharp",
        laws: own_physics.Physics | None = None,
    ) -> None:
        faults = [faults] if isinstance(faults, str) else list(faults)
        refuse_names(order=recipes, machine=machine, plant=plant, faults=faults)
        if isinstance(recipes, Order):
            mixes = [line.recipe for line in recipes.lines]
            recipes = mixes[:1] + [
                now for last, now in pairwise(mixes) if not now.is_same_mix(last)
            ]
        if isinstance(plant, Parameters):  # which may have put a stated flaw to 0 on purpose
            pinned = plant.as_dict()
        else:
            pinned = {**stated(machine, build), **(plant or {})}
        parameters = Parameters.nominal(pinned, build, physics)
        self.machine = machine or describe(parameters, build)
        self.plant = Plant(self.machine, recipes, parameters, seed, faults, physics=laws)
        self.brake = Brake(speed)
        self._link_kind = link
        self._observers = observers
        self._make_controller = make_controller or Controller
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._began_s = self._loop.time()
        async with AsyncExitStack() as stack:
            self.link = await self._open_link(stack)
            stack.callback(self.link.close)
            self.renew_controller()
            braking = asyncio.create_task(self.brake.apply())
            stack.push_async_callback(asyncio.wait, [braking])
            stack.callback(braking.cancel)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.plant.advance_to(self.clock())
        await self._stack.aclose()

    async def _open_link(self, stack: AsyncExitStack) -> Link:
        if self._link_kind == "direct":
            return DirectLink(self.plant, self.clock)
        from controller.modbus import open_link
        from plant_sim.modbus import serve

        server = serve(self.plant, "tcp://127.0.0.1:0", self.clock, self.plant.link_faults)
        return open_link(await stack.enter_async_context(server), self.machine)

    def renew_controller(self) -> None:
        """Puts a controller that knows nothing on the link, as a new process would be."""
        self.controller = self._make_controller(self.machine, self.link, self._observers)

    def clock(self) -> float:
        """The plant's time, in seconds."""
        return self._loop.time() - self._began_s

    def truth(self) -> Truth:
        """As of now, whenever the plant was last polled."""
        self.plant.advance_to(self.clock())
        return self.plant.truth()


def simulate(
    order: Order,
    *,
    machine: Machine | None = None,
    seed: int = 0,
    plant: Parameters | Mapping[str, float] | None = None,
    faults: Iterable[Fault] = (),
    link: LinkKind = "direct",
    speed: float | None = None,
    observers: Sequence[Observer] = (),
    make_controller: MakeController | None = None,
    with_controller: Callable[[Any], AbstractContextManager[object]] | None = None,
    build: Build = "ideal",
    physics: Physics = "sharp",
) -> SimulatedRun:
    """Runs one order on virtual time, in the calling thread. One seed gives one run, exactly.

    `with_controller(controller)` gives a context manager that is entered round the run.
    """
    if isinstance(order, Recipe):
        raise InputError("this is a recipe, and not an order", "Give order_of(recipe).")
    rig = Rig(
        order,
        machine=machine,
        seed=seed,
        plant=plant,
        faults=faults,
        link=link,
        speed=speed,
        observers=observers,
        make_controller=make_controller,
        build=build,
        physics=physics,
    )

    async def run() -> SimulatedRun:
        async with rig:
            with with_controller(rig.controller) if with_controller else nullcontext():
                report = await rig.controller.run(order)
            return SimulatedRun(report, rig.truth())

    return run_virtually(run())
