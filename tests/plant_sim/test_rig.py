"""The product's controller on the rig."""

import asyncio
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache

import pytest

from controller.link import LinkError
from models import builtin
from models.plc.interface import Code, Command
from plant_sim.rig import Fault, Rig, order_of, run_virtually, simulate

QUICK = {"plant": {"alpha": 0.7}}


@cache
def run_of(recipe):
    return simulate(order_of(recipe))


@pytest.mark.long
@pytest.mark.parametrize("name", builtin.names("recipes"))
def test_every_built_in_recipe_comes_out_sound(name):
    # Recipes that differ only in name and ingredients give the very same run.
    run = run_of(builtin.recipe(name).model_copy(update={"name": "any", "notes": "", "mix": None}))
    assert (run.report.outcome, run.report.alarms) == ("completed", ())
    assert (run.truth.wet_strokes, run.truth.blowouts, run.truth.jams) == (0, 0, 0)
    assert run.truth.pipe_lengths_mm == pytest.approx([100], abs=3)
    assert run.truth.final_pressure_mpa < 0.2


@pytest.mark.long
def test_one_seed_gives_one_run_through_real_frames():
    def run(seed):
        faults = [Fault("lost_reply", 70), Fault("estop", 120)]
        return simulate(order_of("180496"), seed=seed, link="modbus", faults=faults, **QUICK)

    first = run(1)
    assert first.truth.plate_steps > 0
    assert first.report.link_hiccups > 0
    assert first == run(1) != run(2)


def test_a_context_is_entered_round_the_run():
    states = []

    @contextmanager
    def watching(controller):
        states.append(controller.snapshot.state)
        yield
        states.append(controller.snapshot.state)

    simulate(order_of("180496"), faults=[Fault("estop", 5)], with_controller=watching)
    assert states == ["idle", "aborted"]


def bare_rig(**options):
    return Rig(order_of("180496"), make_controller=lambda *_: None, **options)


def test_a_speed_holds_virtual_time_back():
    async def wait():
        async with bare_rig(speed=100):
            await asyncio.sleep(20.5)

    began_s = time.monotonic()
    run_virtually(wait())
    assert time.monotonic() - began_s >= 0.19


@pytest.mark.parametrize("link", ["direct", "modbus"])
@pytest.mark.parametrize(("fault", "owner"), [("lost_request", 0), ("lost_reply", 7)])
def test_both_links_lose_the_same_frames_and_read_nan_as_nothing(link, fault, owner):
    async def claim():
        async with bare_rig(link=link) as rig:
            rig.plant.inject(fault)
            rig.plant.inject("piston_nan")
            with pytest.raises(LinkError):
                await rig.link.write(Command(7, 0, 1, Code.CLAIM))
            return await rig.link.read()

    status = run_virtually(claim())
    assert (status.owner, status.piston_mm) == (owner, None)


def test_the_pytest_plugin_loads_nothing_until_it_is_used():
    code = "import sys, plant_sim.pytest_plugin; print({'numpy', 'models'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
