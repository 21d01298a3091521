"""The terminal while a period times the strokes."""

from dataclasses import replace

from controller.records import RunStarted
from controller.requests import Change
from controller.schedule import Schedule
from models import builtin
from models.order import Order, OrderLine
from tests.hmi.terminal.stage import IDLE, RUNNING, operating

PACED = replace(
    RUNNING, timing="paced", cake_needed_mm=None, misfit=2.34, period_s=12.5, move_in_s=4.2
)


def fixed(**keys):
    line = OrderLine(recipe=builtin.recipe("180496"), pipes=3, length_mm=300, **keys)
    return Order(lines=(line,), timing="fixed")


async def test_the_overview_counts_down_in_place_of_the_cake(stage):
    stage.show(RUNNING, misfit=1.0)
    async with operating(stage.path) as operator:
        await operator.sees("model fits (1.0)", "adaptive timing", "cake ▾")
        stage.show(PACED)
        await operator.sees("model does not fit (2.3)", "timing by a measured pace", "180496")
        await operator.sees("Period 12.5 s", "next stroke in 4 s", "once in every period")
        assert "cake" not in operator.screen.lower()


def test_status_gives_the_period_and_the_fit(stage, extruder):
    stage.show(PACED)
    with stage.scanning():
        stage.socket.on_schedule(Schedule())
        now, told = (extruder("status", "--socket", stage.path, *w) for w in (["--json"], []))
    keys = ("timing", "misfit", "period_s", "move_in_s")
    assert [now.json[key] for key in keys] == ["paced", 2.34, 12.5, 4.2]
    words = " ".join(told.out.split())
    assert "every 12.5 s, next stroke in 4 s, model does not fit (2.3)." in words


async def test_an_order_is_given_a_period_which_goes_with_its_timing(stage):
    stage.show(IDLE)
    async with operating(stage.path) as operator:
        await operator.press("4", "t", "t")
        await operator.sees("fixed timing", "11 mm every 10 s")
        await operator.press("enter", "down", "down", "down", "down")
        await operator.type("15")
        await operator.press("enter", "j")
        await operator.sees("11 mm every 15 s")
        await operator.until(lambda: stage.requests)
        await operator.press("t")
        await operator.sees("manual timing", "passes its checks")
        await operator.press("e")
        await operator.sees("Name", "Period", "Least water")
    order = stage.requests[0].order
    assert (order.timing, order.lines[0].period_s) == ("fixed", 15)


async def test_the_period_is_changed_in_a_run_and_a_blank_is_the_recipe_s(stage):
    async with operating(stage.path) as operator:
        for count, (own_s, typed) in enumerate([(None, "14"), (None, ""), (25, "")], start=1):
            stage.socket.on_record(RunStarted(fixed(period_s=own_s), stage.machine, False))
            stage.show(PACED, timing="fixed", strokes=70 + count)
            await operator.sees(f"7{count} strokes")
            await operator.press("g", "down", "down", "down")
            await operator.type(typed)
            await operator.press("enter")
            await operator.until(lambda count=count: len(stage.requests) == count)
    assert [each.change for each in stage.requests] == [
        Change(3, 14, 11, s) for s in (14, None, 10)
    ]
