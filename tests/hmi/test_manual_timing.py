"""Manual timing at a keyboard, in the terminal and from a shell."""

import json
import subprocess
from dataclasses import replace

import pytest

from controller.requests import Action, Reply
from controller.schedule import Schedule
from hmi.running.presses import Presses
from tests.hmi.terminal.conftest import stage  # noqa: F401
from tests.hmi.terminal.stage import RUNNING, operating
from tests.hmi.test_run import QUICK, await_line, files, started  # noqa: F401

RUN = ("run", *QUICK, "--sim", "--length", 10, "--timing", "manual", "--json")
WAITING = replace(RUNNING, timing="manual", advised_by="adaptive", advice="wait", move_in_s=3.2)
DUE = replace(WAITING, advice="now", move_in_s=0, hold_in_s=45)


def test_a_run_with_nobody_to_give_a_stroke_is_refused():
    with started(*RUN, stdin=subprocess.DEVNULL) as process:
        assert "no terminal to ask at" in process.communicate(timeout=60)[1]
    assert process.returncode == 2


@pytest.mark.long
def test_a_line_gives_one_move_and_lines_that_come_too_soon_give_none():
    with started(*RUN, "--speed", 15, stdin=subprocess.PIPE) as process:
        print("\n" * 5, file=process.stdin, flush=True)
        await_line(process, "Refused")
        await_line(process, "Step the plate now: press Enter")
        print("\n" * 5, file=process.stdin, flush=True)
        await_line(process, "Plate step of 10 mm")
        await_line(process, "Step the plate now")
        result = json.loads(process.communicate(timeout=60)[0])
    assert (result["outcome"], result["truth"]["plate_steps"]) == ("stopped", 1)


def test_a_key_that_is_held_down_is_one_press():
    presses = Presses(iter([0, 0.03, 0.06, 0.3, 0.55, 2]).__next__)
    assert [presses.is_deliberate() for _ in range(6)] == [True, *[False] * 4, True]


async def test_the_terminal_advises_and_space_gives_the_move(stage):  # noqa: F811
    stage.show(RUNNING)
    async with operating(stage.path) as operator:
        await operator.press("space")
        stage.show(WAITING)
        await operator.sees("manual timing", "Wait: stroke in 4 s", "Space stroke")
        stage.show(DUE)
        await operator.sees("Stroke now: press Space", "The run is held in 45 s")
        await operator.press("space")
        await operator.until(lambda: stage.requests)
    assert stage.actions == [Action.STROKE]


def test_the_shell_advises_and_gives_the_move(stage, extruder):  # noqa: F811
    stage.show(DUE)
    with stage.scanning():
        stage.socket.on_schedule(Schedule())
        assert (
            "Stroke now, with `extruder stroke`" in extruder("status", "--socket", stage.path).out
        )
        assert extruder("status", "--json", "--socket", stage.path).json["advice"] == "now"
        stage.reply = Reply(True, "Stroke of 11 mm.")
        assert extruder("stroke", "--socket", stage.path).out == "Stroke of 11 mm.\n"
        stage.reply = Reply(False, "a move is under way")
        refused = extruder("stroke", "--socket", stage.path)
    assert (refused.status, "under way" in refused.err) == (2, True)
