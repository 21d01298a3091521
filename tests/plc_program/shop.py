"""The `good` build with ordinary valves, and the owner who commissions and runs it."""

import asyncio
from pathlib import Path

from controller.commissioning.exercise import exercise
from controller.requests import Action
from models.machine import Machine
from plant_sim.description import describe
from plant_sim.parameters import Parameters
from plant_sim.rig import Rig
from tests.controller.short import MACHINE, RECIPE, ask
from tests.plc_program.cabinet import commissioned
from tests.plc_program.wiring import AXES, BlockPlant, Drives

GOOD = Parameters.nominal({}, "good")
STATED = describe(GOOD, "good")
SHORT_HEAD = STATED.head.model_copy(update={"friction_length_mm": MACHINE.head.friction_length_mm})
SHORT = MACHINE.model_copy(update={"head": SHORT_HEAD, "sensors": STATED.sensors})
ORDINARY = Drives(lag_s=0.1, dead_band=0.1, offset=0.05)


def stating(drives, loop="own", machine=SHORT, *, ramp_s=0.0, **tables):
    """The machine file of an owner who has measured those valves."""
    valve = {"dead_band": drives.dead_band, "offset": drives.offset}
    stated = {"lag_s": max(drives.lag_s, 0.03), "ramp_s": ramp_s, **dict.fromkeys(AXES, valve)}
    stated["pressure"] = {"loop": loop, **(valve if loop == "relief" else {})}
    return Machine.model_validate(machine.model_dump() | {"drives": stated} | tables)


def project_rig(machine, drives=ORDINARY, recipe=RECIPE, seed=0, **keywords):
    rig = Rig([recipe], machine=machine, build="good", **keywords)
    rig.plant = commissioned(machine, [recipe], GOOD, seed, drives=drives)
    return rig


class ReleasedPlant(BlockPlant):
    """With the block as release 60bc001 printed it for `SHORT`. It moves no axis for a request."""

    def text(self):
        return Path(__file__).with_name("released-60bc001.st").read_text(encoding="ascii")


def released_rig(machine=SHORT, drives=None, recipe=RECIPE):
    rig = Rig([recipe], machine=machine, build="good")
    rig.plant = ReleasedPlant(machine, [recipe], GOOD, drives=drives)
    return rig


async def failures(rig, press_mpa=None):
    """What `plc check --exercise` fails or warns of."""
    findings = []
    await exercise(rig.link, rig.machine, findings.append, {}, press_mpa)
    return [each for each in findings if each.verdict in ("failed", "warning")]


async def attended(rig, order, at_each_step=lambda step: None):
    """A run in which a person opens the guard for each step that is asked of them."""
    running = asyncio.create_task(rig.controller.run(order))
    while not running.done():
        await asyncio.sleep(0.5)
        if step := rig.controller.snapshot.prompt:
            at_each_step(step)
            rig.plant.plc.standing.add("guard")
            await asyncio.sleep(3)
            rig.plant.plc.standing.discard("guard")
            await asyncio.sleep(0.5)
            await ask(rig, Action.CONFIRM, step=step)
    return running.result()
