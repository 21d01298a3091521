"""A period that is changed while the order is being made."""

import asyncio
import math
import subprocess

import pytest

from controller.records import items_of
from controller.requests import Action, Change
from controller.states import Phase
from models.order import Order, OrderLine
from plant_sim.rig import Rig, run_virtually
from tests.controller.short import (
    MACHINE,
    MACHINE_TOML,
    ORDER,
    RECIPE,
    RECIPE_TOML,
    ask,
    until,
)
from tests.hmi.terminal.stage import launched, wait_for

LINE = OrderLine(recipe=RECIPE.model_copy(update={"period_s": 8.0}), pipes=1, length_mm=80)
FIXED = Order(lines=(LINE,), timing="fixed")


def changed(order, *changes, then=None):
    """The replies, and the run's report. With `then`, it is stopped, resumed and changed again."""

    async def run(rig, checkpoint, changes):
        running = asyncio.create_task(rig.controller.run(order, checkpoint))
        await until(rig, lambda now: now.phase == Phase.PRESSURISE)
        replies = [await ask(rig, Action.CHANGE, change=change) for change in changes]
        await ask(rig, Action.STOP)
        return replies, await running

    async def main():
        async with Rig(order, machine=MACHINE) as rig:
            replies, report = await run(rig, None, changes)
            return await run(rig, report.checkpoint, [then]) if then else (replies, report)

    return run_virtually(main())


def test_a_changed_period_outlives_a_stop_and_a_resume():
    (reply,), report = changed(FIXED, Change(period_s=12), then=Change(period_s=9))
    assert reply.reason == "Changed the period from 12 s to 9 s."
    assert items_of(FIXED, report.checkpoint)[0].applied_to(LINE).fixed_period_s == 9


def test_an_order_s_own_period_outlives_a_change_of_its_count():
    order = Order(lines=(LINE.model_copy(update={"period_s": 20.0}),), timing="fixed")
    (reply,), _ = changed(order, Change(pipes=2), then=Change(period_s=9))
    assert reply.reason == "Changed the period from 20 s to 9 s."


def test_the_recipe_s_period_follows_the_pressure_and_a_short_one_is_warned_of():
    (lower, short), _ = changed(FIXED, Change(pressure_mpa=4), Change(period_s=2))
    assert lower.reason.endswith("and the period from 8 s to 12 s.")
    assert short.accepted
    assert "Warning: a period of 2 s is under the limit" in short.reason


def test_what_does_not_go_with_the_timing_is_refused():
    bad = [Change(period_s=each) for each in (0, -1, math.nan, math.inf, 3601)]
    (*periods, auto), report = changed(FIXED, *bad, Change(stroke_mm="auto"))
    assert all("Give seconds" in reply.reason and not reply.accepted for reply in periods)
    assert (auto.accepted, "cannot choose its stroke" in auto.reason) == (False, True)
    assert report.checkpoint.items == items_of(FIXED, None)
    (reply,), _ = changed(ORDER, Change(period_s=10))
    assert (reply.accepted, "this run's is adaptive" in reply.reason) == (False, True)


@pytest.mark.long
def test_from_the_shell(extruder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(MACHINE_TOML)
    (tmp_path / "quick.toml").write_text(RECIPE_TOML)
    assert "nothing is to change" in extruder("change").err
    with launched("serve", "--sim", "--machine", "short.toml", stderr=subprocess.DEVNULL):
        wait_for(lambda: extruder("status").status == 0)
        add = ("queue", "add", "quick.toml", "--length", 80, "--timing", "fixed")
        assert (extruder(*add).status, extruder(*add, "--period", 8).status) == (2, 0)
        ran = extruder("change", "--period", 9)
        assert (ran.status, "no order is being made" in ran.err) == (2, True)
        wait_for(lambda: extruder("start").status == 0)
        assert extruder("change", "--period", 9).out == "Changed the period from 8 s to 9 s.\n"
