"""One run, and a campaign of them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Literal, Unpack

from controller.head.timing import Rule
from controller.observer import Observer
from extruder._checks import Reference, new_file, whole, worker_count
from extruder._files import PlantLike
from extruder._setup import Faults, Options, Setup, What
from models.errors import InputError
from models.machine import Machine
from models.order import Timing
from plant_sim import effects
from plant_sim.flaws import Build
from plant_sim.own_physics import Physics
from plant_sim.rig.campaign import MOST_RUNS, Campaign, run_campaign
from plant_sim.rig.trial import OwnPlant, Run, run_once
from plant_sim.rig.wiring import LinkKind


def simulate(
    recipe: What,
    machine: Reference | Machine | None = None,
    *,
    pipes: int | None = None,
    length_mm: float | None = None,
    pressure_mpa: float | None = None,
    stroke_mm: float | Literal["auto"] | None = None,
    period_s: float | None = None,
    timing: Timing | Rule | None = None,
    plant: PlantLike | OwnPlant | None = None,
    build: Build | None = None,
    physics: effects.Physics | Physics | None = None,
    faults: Faults | None = None,
    seed: int = 0,
    link: LinkKind = "direct",
    trace: bool | float = True,
    record: Reference | None = None,
) -> Run:
    """Makes one pipe of 100 mm, or what is asked for, on virtual time. One seed gives one run.

    `recipe` may also be an order, or its file. `trace` may be the seconds between its rows.
    `record` is a new file, for `replay` and `calibrate`.
    """
    options = {name: value for name, value in locals().items() if name in Options.__annotations__}
    if isinstance(plant, type) and issubclass(plant, OwnPlant):
        plant = plant()
    own_plant = plant if isinstance(plant, OwnPlant) else None
    if own_plant is not None:
        del options["plant"]
        if faults or build or physics:
            cause = "faults, build and physics cannot reach a whole plant of your own"
            raise InputError(cause, "Leave them out.")
    if not (isinstance(trace, Real) and 0 <= trace < math.inf):
        raise InputError(f"trace cannot be {trace!r}", "Give True, False or a number of seconds.")
    setup = Setup.of(recipe, options)
    scenario = setup.scenario(faults)
    with _recording(record) as observers:
        return run_once(
            scenario,
            link=setup.link,
            timing=setup.timing,
            laws=setup.laws,
            own_plant=own_plant,
            trace_every_s=0.0 if trace is True else float(trace) or None,
            observers=observers,
        )


@contextmanager
def _recording(file: Reference | None) -> Iterator[list[Observer]]:
    if file is None:
        yield []
        return
    from controller.recording import Tape

    path = new_file(file, "recording")
    with Tape(lambda: path, "sim") as tape:
        yield [tape]
    if trouble := tape.trouble():
        raise OSError(trouble)


def campaign(
    recipe: What = "180496",
    runs: int = 20,
    *,
    faults: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> Campaign:
    """As `extruder campaign`: run i is on the plant that `seed + i` draws, and is judged.

    It takes `simulate`'s options, and uses all cores or the Dask cluster at `scheduler`.
    """
    if not isinstance(faults, bool):
        remedy = "Give True to have them drawn, or sweep over faults of your choice."
        raise InputError(f"a campaign's faults cannot be {faults!r}", remedy)
    setup = Setup.of(recipe, options)
    return run_campaign(
        setup.order,
        whole(runs, "runs", most=MOST_RUNS),
        setup.seed,
        machine=setup.machine,
        plant=setup.keys,
        faults=faults,
        link=setup.link,
        workers=worker_count(workers),
        scheduler=scheduler,
        build=setup.build,
        physics=setup.physics,
        timing=setup.timing,
        laws=setup.laws,
    )
