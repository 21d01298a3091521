import json
from dataclasses import replace
from math import ceil

import pytest

from hmi.text.mix import advise
from models import builtin
from models.order import OrderLine
from models.process.planning import plan_line

MACHINE = builtin.machine()


def advice_for(recipe, pressure_mpa):
    line = OrderLine(recipe=recipe, pipes=1, length_mm=500, pressure_mpa=14)
    plan = plan_line(line, MACHINE, "adaptive")
    at_pressure = line.model_copy(update={"pressure_mpa": pressure_mpa})
    return advise(replace(plan, line=at_pressure), MACHINE)


def test_the_batch_sheet_agrees_with_the_refills(extruder):
    plan = extruder("plan", "110196", "--pipes", 5, "--length", 1000, "--json").json
    batch = plan["batch"]
    assert batch["charges"] == plan["refills"] + 1 == ceil(batch["slurry_l"] / batch["charge_l"])
    # A metre of pipe is 3.456 l, β is 0.3, and half a metre stays in the head.
    assert batch["slurry_l"] == pytest.approx(5.5 * 3.456 * 1.3, rel=0.1)
    assert batch["water_kg"] == pytest.approx(0.41 * batch["powder_kg"])
    assert batch["tylose_kg"] == pytest.approx(0.0024 * batch["water_kg"])
    assert batch["fibre_kg"] == pytest.approx(0.02 * 0.91 * batch["slurry_l"])


def test_an_order_is_planned_as_a_whole(extruder, tmp_path):
    item = '[[item]]\nrecipe = "110196"\npipes = 1\nlength_mm = 500\n'
    (tmp_path / "order.toml").write_text(item * 10)
    split = extruder("plan", "--order", tmp_path / "order.toml", "--json").json
    whole = extruder("plan", "110196", "--pipes", 10, "--length", 500, "--json").json
    assert split["refills"] == sum(item["refills"] for item in split["items"]) == whole["refills"]
    assert [each["mass_kg"] for each in split["materials"]] == pytest.approx(
        [each["mass_kg"] for each in whole["batch"]["ingredients"]]
    )


def test_plan_warns_of_a_blockage_and_does_not_refuse(extruder):
    ran = extruder("plan", "211295", "--pressure", 5)
    assert ran.status == 0
    for words in ("291195 failed at 5 MPa", "Warning: a pressure of 5 MPa", "cement", "Porosity"):
        assert words in ran.out


@pytest.mark.parametrize(
    ("pressure", "words"),
    [(2, "no specimen held its shape"), (5, "not stable below 7.5"), (25, "highest tested")],
)
def test_the_limits_of_the_tables_are_said(pressure, words):
    advice = advice_for(builtin.recipe("180496"), pressure)
    assert words in "\n".join(advice.lines)
    assert json.loads(json.dumps(advice.json))["green"]["stable"] == (pressure > 2)


def test_a_recipe_with_no_mix_still_gets_the_fresh_pipe():
    advice = advice_for(builtin.recipe("180496").model_copy(update={"mix": None}), 10)
    assert (advice.json["screening"], advice.json["batch"]) == (None, None)
    assert advice.json["green"]["porosity_percent"] == pytest.approx(42.4)
