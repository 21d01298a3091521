"""Sweeps: any key, one table, and the same wherever it is worked out."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

import extruder
from hmi.cli.main import main

QUICK = {"machine": "machine.toml", "length_mm": 20}
SCRIPT = """
import extruder

class Counting:
    asked = 0
    def __call__(self, move):
        self.asked += 1
        return move.paced and self.asked > 100

def sweep(**where):
    return extruder.sweep("recipe.toml", {"alpha": [2, 3]}, machine="machine.toml",
                          timing=Counting(), faults="estop@60mm", **where)

alone = sweep(workers=1)
assert repr(sweep(workers=2)) == repr(alone)

class Mine(Exception): ...

def mistaken(move):
    raise Mine("oops")

try:
    extruder.sweep("recipe.toml", {"seed": [0, 1]}, machine="machine.toml",
                   timing=mistaken, workers=2)
except RuntimeError as error:
    print(error)

from distributed import LocalCluster
with LocalCluster(n_workers=1, processes=False, host="127.0.0.1", protocol="tcp",
                  scheduler_port=0, dashboard_address=None) as cluster:
    assert repr(sweep(scheduler=cluster.scheduler_address)) == repr(alone)
print(*alone["outcome"], len(set(alone["duration_s"])))
"""


def test_each_row_is_the_run_that_its_keys_describe():
    over = {"plant.beta": [0.35], "core.speed_mm_per_s": [12], "recipe.alpha": [2]}
    table = extruder.sweep("recipe.toml", over | {"pressure_mpa": (90, 5.5)}, **QUICK, workers=1)
    run = extruder.simulate(
        extruder.load_recipe("recipe.toml", {"alpha": 2}),
        extruder.load_machine("machine.toml", {"core.speed_mm_per_s": 12}),
        length_mm=20,
        pressure_mpa=5.5,
        plant={"beta": 0.35},
    )
    assert table["pressure_mpa"] == [90, 5.5]
    assert table["outcome"] == ["refused", "completed"]
    assert "friction window" in table["cause"][0]
    assert math.isnan(table["duration_s"][0])
    assert table["duration_s"][1] == run.report.duration_s
    assert {len(column) for column in table.values()} == {2}


@pytest.mark.long
def test_a_script_with_no_guard_gets_one_table_here_on_all_cores_and_on_dask(files):
    (files / "script.py").write_text(SCRIPT)
    env = os.environ | {"PYTHONPATH": str(Path(extruder.__file__).parents[1])}
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, env=env)
    assert ran.stdout.split() == ["Mine('oops')", "aborted", "aborted", "2"], ran.stderr


@pytest.mark.parametrize(
    ("over", "said"),
    [
        ({}, "nothing to sweep over"),
        ({"alpha": 1}, "alpha has no list of values"),
        ({"build": "good"}, "build has no list of values"),
        ({"alpa": [1]}, "Did you mean alpha?"),
        ({"friction_length_mm": [1]}, "Did you mean head.friction_length_mm?"),
        ({"head.drain": [1]}, "Did you mean drain_"),
        ({"head.drain_mm": [4, -1]}, "head.drain_mm must be"),
        ({"alpha": [1, 1e9]}, "alpha cannot be 1e+09"),
        ({"alpha": [1], "plant.alpha": [2]}, "the same key"),
        ({"faults": ["estop@9", "estop@soon"]}, "'soon' is not a time"),
        ({"pressure_mpa": [80, 90]}, "friction window"),
        ({"seed": range(10**12)}, "too many combinations"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(over, said, monkeypatch):
    monkeypatch.delattr("extruder._sweep.run_once")
    with pytest.raises(extruder.InputError) as refused:
        extruder.sweep("recipe.toml", over, **QUICK, workers=1)
    assert said in str(refused.value)


@pytest.mark.long
def test_a_campaign_is_the_commands(capsys):
    words = "campaign recipe.toml --machine machine.toml --length 20 --runs 1 --seed 4 --workers 1"
    main([*words.split(), "--timing", "manual", "--plant", "alpha=2", "--json"])
    printed = json.loads(capsys.readouterr().out)
    campaign = extruder.campaign(
        "recipe.toml", 1, seed=4, timing="manual", workers=1, plant={"alpha": 2}, **QUICK
    )
    assert printed == campaign.summary() | {"violations": []}
    assert printed["completed"] == 1
