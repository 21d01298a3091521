"""`extruder run`, in this process and as real processes against `extruder sim`."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.controller.short import MACHINE_TOML, RECIPE_TOML

QUICK = ("quick.toml", "--machine", "short.toml")
ORDER_TOML = """
[[item]]
recipe = "../quick.toml"
pipes = 1
length_mm = 30

[[item]]
recipe = "../quick.toml"
pipes = 1
length_mm = 40
stroke_mm = "auto"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("short.toml").write_text(MACHINE_TOML)
    Path("quick.toml").write_text("# my note\n" + RECIPE_TOML.replace("alpha", "ALPHA"))
    Path("orders").mkdir()
    Path("orders/today.toml").write_text(ORDER_TOML)


@contextmanager
def started(*words, **options):
    pipe = subprocess.PIPE
    command = [sys.executable, "-m", "hmi", *map(str, words)]
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def await_line(process, text):
    return next(line for line in process.stderr if text in line)


@contextmanager
def simulator():
    with started("sim", *QUICK, "--listen", "tcp://127.0.0.1:0", "--speed", 25) as process:
        yield process, re.search(r"tcp://[\d.:]*\d", await_line(process, "tcp://"))[0]


def truth_of(process):
    process.terminate()
    return json.loads(process.communicate(timeout=30)[0])


@pytest.mark.long
def test_the_json_has_the_keys_that_scripts_rely_on(extruder):
    ran = extruder("run", *QUICK, "--sim", "--pipes", 2, "--length", 30, "--json")
    run = ran.json
    assert (ran.status, run["outcome"], run["alarms"]) == (0, "completed", [])
    assert [pipe["length_mm"] for pipe in run["pipes"]] == pytest.approx([30, 30], abs=0.1)
    assert run["truth"]["pipe_lengths_mm"] == pytest.approx([30, 30], abs=1)
    assert run["strokes"] == run["truth"]["strokes"]
    assert run["steady_m_per_h"] == pytest.approx(run["truth"]["steady_m_per_h"], rel=0.02)
    assert run["duration_s"] > 30
    assert extruder("history", "list", "--json").json[0]["outcome"] == "completed"


def test_an_abort_exits_with_1_and_says_what_to_do(extruder):
    ran = extruder("run", *QUICK, "--sim", "--length", 30, "--fault", "guard_open@15")
    assert ran.status == 1
    assert "Aborted (simulated): 0 pipes" in ran.out
    assert "To do: Close the guard" in ran.out


@pytest.mark.long
def test_a_pipe_that_is_taken_back_is_logged_when_that_happens(extruder):
    faults = ("--fault", "blocked_feed@192", "--fault", "piston_dead@197")
    ran = extruder("run", *QUICK, "--sim", "--pipes", 4, "--length", 100, *faults)
    cut, taken_back = re.findall(r"^(\S+)  (?:Cut pipe 2|Pipe 2 .* is now SUSPECT)", ran.err, re.M)
    assert taken_back > cut


@pytest.mark.long
def test_an_order_file_finds_its_recipes_beside_itself(extruder):
    options = ("--order", "orders/today.toml", "--machine", "short.toml", "--json")
    assert len(extruder("plan", *options).json["items"]) == 2
    lengths_mm = extruder("run", "--sim", *options).json["truth"]["pipe_lengths_mm"]
    assert lengths_mm == pytest.approx([30, 40], abs=1)


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("pressure_mpa = 9", "item 2 of the order"),
        ("pressure_mp = 5", "pressure_mpa"),
        ("[[item]]\nrecipe = 'gone.toml'\npipes = 1\nlength_mm = 50", "item 3: gone.toml"),
        ("[[item]]\nrecipe = '110196'\npipes = 1\nlength_mm = 50\nstroke_mm = 'x'", '"auto"'),
    ],
)
def test_all_of_an_order_is_checked_before_anything_moves(extruder, data_dir, line, told):
    Path("orders/today.toml").write_text(ORDER_TOML + line)
    ran = extruder("run", "--sim", "--order", "orders/today.toml", "--machine", "short.toml")
    assert ran.status == 2
    assert told in ran.err
    assert not data_dir.exists()


@pytest.mark.long
def test_what_was_learned_is_saved_and_the_next_run_starts_from_it(extruder):
    plant = ("--plant=alpha=0.6", "--plant=drain_mm=7", "--plant=lost_motion_mm=0.2")
    run = ("run", *QUICK, "--sim", "--length", 30, *plant, "--json")
    assert extruder(*run, "--timing", "printed").json["truth"]["wet_strokes"] > 0
    assert extruder(*run, "--save-learned").json["saved"] == ["quick.toml", "short.toml"]
    assert Path("quick.toml").read_text().startswith("# my note\n")
    assert tomllib.loads(Path("quick.toml").read_text())["ALPHA"] == pytest.approx(0.6, rel=0.03)
    machine = tomllib.loads(Path("short.toml").read_text())
    assert machine["head"]["drain_mm"] == pytest.approx(7, abs=0.5)
    assert machine["core"]["lost_motion_mm"] == pytest.approx(0.2, abs=0.03)
    assert extruder(*run, "--timing", "printed").json["truth"]["wet_strokes"] == 0


@pytest.mark.long
def test_a_build_is_told_in_the_summary_and_what_belongs_to_its_machine_is_saved(extruder):
    ran = extruder("run", *QUICK, "--sim", "--build", "good", "--length", 30, "--save-learned")
    assert "The allowance for blinding costs" in ran.out
    machine = tomllib.loads(Path("short.toml").read_text())
    assert machine["sensors"]["position_step_mm"] == pytest.approx(0.00763, abs=0.0002)
    assert machine["piston"]["give_mm_per_mpa"] == pytest.approx(0.07, abs=0.04)
    assert machine["pressure"]["dip_mpa"] > 0.5


def test_a_built_in_is_never_saved_over_a_file_of_its_name(extruder):
    Path("180496.toml").write_text("mine")
    ran = extruder("run", "180496", "--sim", "--length", 30, "--save-learned")
    assert (ran.status, Path("180496.toml").read_text()) == (2, "mine")


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_run_vented(number):
    with started("run", *QUICK, "--sim", "--speed", 20, "--length", 5000, "--json") as process:
        await_line(process, "Advance plate")
        process.send_signal(number)
        process.send_signal(number)
        run = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, run["outcome"], run["vented"]) == (1, "stopped", True)
    assert run["truth"]["final_pressure_mpa"] < 0.2


@pytest.mark.long
def test_a_killed_run_shows_as_interrupted_and_is_resumed_only_when_asked(extruder):
    with simulator() as (plant, url):
        with started("run", *QUICK, "--plc", url, "--pipes", 3, "--length", 100) as process:
            await_line(process, "Cut pipe 1")
            process.kill()
        assert extruder("history", "list", "--json").json[0]["outcome"] == "interrupted"
        assert extruder("run", *QUICK, "--plc", url, "--length", 7e3, "--resume").status == 2
        assert "cannot change" in extruder("run", "--plc", url, "--pressure", 3, "--resume").err
        Path("quick.toml").write_text(RECIPE_TOML.replace("alpha = 1.5", "alpha = 1.25"))
        ran = extruder("run", "--plc", url, "--resume", "--json")
        assert ran.status == 0, ran.err
        assert re.search(r"alpha is 1\.25, not 1\.5\. To take the correction", ran.err)
        assert "no unfinished order" in extruder("run", "--plc", url, "--resume").err
        truth = truth_of(plant)
    assert truth["pipe_lengths_mm"] == pytest.approx([100] * 3, abs=3)
    assert (truth["wet_strokes"], truth["blowouts"]) == (0, 0)


@pytest.mark.long
def test_a_person_is_told_the_pressure_and_a_bare_enter_confirms_nothing():
    Path("short.toml").write_text(MACHINE_TOML + 'operator = { confirms = ["remove_plate"] }')
    keyboard, terminal = pty.openpty()
    with started("run", *QUICK, "--sim", "--length", 30, stdin=terminal) as process:
        prompt = await_line(process, "Remove the retaining plate")
        assert re.search(r"Vented: 0\.\d MPa.* Confirming puts the machine under pressure", prompt)
        assert re.search(r"\d+ min \d\d s left, or the run aborts", prompt)
        os.write(keyboard, b"\n")
        assert "Not confirmed" in process.stderr.readline()
        os.write(keyboard, b"Yes\n")
        assert process.wait(timeout=60) == 0
    os.close(keyboard)
    os.close(terminal)


@pytest.mark.long
def test_hand_steps_are_asked_for_and_never_assumed():
    Path("short.toml").write_text(MACHINE_TOML + 'operator = { confirms = ["plug", "cut"] }')
    run = ("run", *QUICK, "--sim", "--length", 30, "--json")
    with started(*run, stdin=subprocess.DEVNULL) as process:
        assert "no terminal to ask at" in process.communicate(timeout=60)[1]
    with started(*run, stdin=subprocess.PIPE) as process:
        await_line(process, "Plug the fill hole")
        print(file=process.stdin, flush=True)
        await_line(process, "Cut the pipe")
        result = json.loads(process.communicate(timeout=60)[0])
    assert (result["outcome"], result["truth"]["pipe_lengths_mm"]) == ("stopped", [])
