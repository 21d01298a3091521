"""Help, completion, near misses, and the user's own recipes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hmi.cli.parser import COMMANDS
from tests.controller.short import MACHINE_TOML, RECIPE_TOML


@pytest.fixture(autouse=True)
def own_recipe(extruder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file.toml").write_text(RECIPE_TOML)
    assert extruder("recipes", "add", "file.toml").status == 0


def test_help_lists_every_command_under_its_user(extruder):
    text = extruder("help").out
    assert all(f"\n  {name} " in text for name in COMMANDS)
    assert text.index("For the operator") < text.index("  hold ") < text.index("For the process")
    assert "--remake" in extruder("help", "queue", "add").out


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("stauts", "status"),
        ("history stat", "stats"),
        ("plan 180469", "180496"),
        ("plan quik", "quick"),
        ("plan 180496 --lenght 5", "--length"),
        ("run 180496 --sim --plant alpah=1", "alpha"),
        ("run 180496 --sim --build wrokshop", "workshop"),
    ],
)
def test_a_near_miss_is_named(extruder, typed, meant):
    ran = extruder(*typed.split())
    assert (ran.status, f"Did you mean {meant}?" in ran.err) == (2, True), ran.err


def test_bash_completes_commands_options_and_own_recipes(extruder):
    script = extruder("completion", "bash").out
    for line in ("extruder stat", "extruder stop --aft", "extruder plan qui"):
        script += f"COMP_WORDS=({line}); COMP_CWORD={line.count(' ')}; _shtab_extruder\n"
        script += 'echo "${COMPREPLY[*]}"\n'
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    ran = subprocess.run(
        ["bash"], input=script, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert ran.stdout.split() == ["status", "--after-pipe", "quick"]


def test_an_own_recipe_is_listed_and_used_by_its_name(extruder, data_dir):
    Path("short.toml").write_text(MACHINE_TOML)
    Path("order.toml").write_text('[[item]]\nrecipe = "quick"\npipes = 1\nlength_mm = 50\n')
    (data_dir / "recipes" / "broken.toml").write_text("name =")
    listed = extruder("recipes", "list", "--names")
    assert (listed.out.split()[-1], "broken.toml" in listed.err) == ("quick", True)
    for words in (["quick"], ["--order", "order.toml"]):
        assert extruder("plan", *words, "--machine", "short.toml").status == 0
    assert extruder("recipes", "add", "file.toml").status == 2
    assert extruder("recipes", "add", "file.toml", "--name", "180496").status == 2
    extruder("recipes", "add", "file.toml", "--name", "../outside")
    assert not (data_dir / "outside.toml").exists()


@pytest.mark.long
def test_a_simulated_run_warns_before_it_replaces_a_measured_value_and_keeps_it(extruder):
    Path("short.toml").write_text(MACHINE_TOML)
    run = ("run", "file.toml", "--machine", "short.toml", "--sim", "--length", 20, "--save-learned")
    for _ in range(2):
        ran = extruder(*run, "--plant", "alpha=2")
        assert (ran.status, "Warning" in ran.err, "file.toml" in ran.err) == (0, True, True)
        assert "simulated run; was 1.5" in Path("file.toml").read_text()
    assert extruder("plan", "file.toml", "--machine", "short.toml").status == 0
