"""Ordering fixed timing: its period, its plan, and what is refused or warned of."""

from pathlib import Path

import pytest

from controller.schedule import QueuedOrder, Schedule
from hmi.files.orders import load_order
from hmi.files.saving import save_order
from hmi.text.orders import waiting_ends_s
from hmi.text.plan import totals_as_json
from models import builtin
from models.order import Order, OrderLine
from tests.controller.short import MACHINE_TOML, RECIPE_TOML

FIXED = ("plan", "180496", "--timing", "fixed")
ITEM = '[[item]]\nrecipe = "{}"\npipes = 1\nlength_mm = 100\n'


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("quick.toml").write_text(RECIPE_TOML)
    Path("short.toml").write_text(MACHINE_TOML)


def order(timing, recipe=None, **keys):
    line = OrderLine(recipe=recipe or builtin.recipe("180496"), pipes=1, length_mm=110, **keys)
    return Order(lines=(line,), timing=timing)


@pytest.mark.parametrize(
    ("words", "period_s"),
    [("", 10), ("--period 25", 25), ("--pressure 7", 20), ("--pressure 7 --period 25", 25)],
)
def test_the_plan_goes_at_the_fixed_pace(extruder, words, period_s):
    plan = extruder(*FIXED, *words.split(), "--json").json
    assert (plan["period_s"], plan["m_per_h"]) == pytest.approx((period_s, 3.6 * 11 / period_s))
    assert plan["pressing_s"] == pytest.approx(1500 / 11 * period_s)
    assert f"every {period_s} s by fixed timing" in extruder(*FIXED, *words.split()).out


@pytest.mark.parametrize("name", builtin.names("recipes"))
def test_no_period_of_the_thesis_is_warned_of(extruder, name):
    assert "period" not in str(
        extruder("plan", name, "--timing", "fixed", "--json").json["warnings"]
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("quick.toml --timing fixed", "recipe quick: fixed timing needs a period"),
        ("180496 --period 10", "only for fixed timing, and this order's is adaptive"),
        ("180496 --timing printed --period 10", "this order's is printed"),
        ("180496 --timing fixed --stroke auto", "cannot choose its stroke"),
        ("180496 --timing fixed --period nan", "--period: nan is not a finite number"),
        ("180496 --timing fixed --period inf", "--period: inf is not a finite number"),
        ("180496 --timing fixed --period -3", "--period: -3 is not a finite number above zero"),
        ("180496 --timing fixed --period 1,5", "decimal point"),
        ("180496 --timing fixed --period 3601", "is over 3600"),
    ],
)
@pytest.mark.parametrize("command", ["plan", "run --sim"])
def test_a_period_that_cannot_be_used_is_refused(extruder, data_dir, command, words, said):
    ran = extruder(*command.split(), *words.split(), "--length", 100)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert said in ran.err
    assert not data_dir.exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            'timing = "fixed"\n' + ITEM.format("180496") + ITEM.format("quick.toml"),
            "toml, item 2: fixed",
        ),
        (ITEM.format("180496") + "period_s = 10", "only for fixed timing"),
        ('timing = "fixed"\n' + ITEM.format("180496") + "period_s = nan", "line 6"),
        ('timing = "fixed"\n' + ITEM.format("180496") + "period_s = -1", "line 6"),
    ],
)
def test_an_order_file_s_bad_period_is_placed(extruder, text, said):
    Path("order.toml").write_text(text)
    ran = extruder("plan", "--order", "order.toml")
    assert (ran.status, said in ran.err) == (2, True), ran.err


def test_an_order_file_keeps_its_period(extruder):
    save_order(fixed := order("fixed", period_s=12.5), Path("order.toml"))
    assert load_order(Path("order.toml")) == fixed
    assert extruder("plan", "--order", "order.toml", "--json").json["items"][0]["period_s"] == 12.5
    assert "in the order file" in extruder("plan", "--order", "order.toml", "--period", 9).err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--timing fixed --period 1", "the core takes 1.3 s"),
        ("--timing fixed --period 2", "under the limit of 3.5 s"),
        ("--pressure 2.4", "nothing stable under 2.5 MPa"),
    ],
)
def test_a_pace_or_a_pressure_that_spoils_the_pipe_is_warned_of(extruder, words, said):
    words = ("quick.toml", "--machine", "short.toml", "--length", 10, *words.split())
    assert said in str(extruder("plan", *words, "--json").json["warnings"])
    assert said in " ".join(extruder("plan", *words).out.split())
    assert said in extruder("run", *words, "--sim", "--fault", "estop@1").err


def test_more_water_than_the_recipe_can_give_is_warned_of(extruder):
    for ratio, warned in ((0.3, False), (0.31, True)):
        Path("dry.toml").write_text(f"{RECIPE_TOML}water_ratio = {ratio}")
        assert ("water_ratio" in str(extruder("plan", "dry.toml", "--json").json)) is warned


def test_each_order_in_the_queue_is_foretold_by_its_own_timing_on_the_one_ring():
    machine, first = builtin.machine(), order("adaptive")
    slower = builtin.recipe("180496").model_copy(update={"period_s": 30.0, "water_ratio": 0.2})
    waiting = (first, order("fixed", period_s=20), order("fixed", slower))
    ends_s = waiting_ends_s(Schedule(tuple(QueuedOrder(0, each) for each in waiting)), machine)
    first_s = totals_as_json(first, machine)["expected_s"]
    assert ends_s == pytest.approx([first_s, first_s + 10 * 20, first_s + 10 * 20 + 10 * 30])
