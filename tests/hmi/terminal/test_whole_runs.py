"""An operator at the keys, with the real controller, plant and history behind the socket."""

import asyncio
import threading

import pytest

from controller.history import History
from controller.history.database import FILE_NAME
from controller.history.pipes import list_pipes
from controller.observer import Observer
from controller.requests import Action, Request
from models import builtin
from models.machine import Operator
from plant_sim.rig import order_of
from tests.hmi.terminal.stage import PATIENCE_S, QUICK, operating, real_service

ORDER = order_of(QUICK, 1, 50)


def machine_that_prompts(*steps):
    hands = Operator(confirms=steps, patience_s=86_400)
    return builtin.machine().model_copy(update={"operator": hands})


@pytest.mark.long
async def test_an_operator_makes_pipe_by_following_the_screen_then_replays_it(tmp_path):
    with real_service(tmp_path, machine_that_prompts("plug", "cut")) as rig:
        async with operating(tmp_path / "control.sock") as operator:
            await operator.sees("Press S")
            operator.session.draft = ORDER
            await operator.press("s", "y")
            for step in ("plug the fill hole", "cut the pipe at the exit"):
                await operator.sees(f"Your turn: {step}, then press C")
                await operator.press("c", "y")
            await operator.sees("COMPLETED", "Made 1 pipe in", "Order 1 of 1")
            rig.brake.speed = 1

            await operator.until(lambda: History(tmp_path).runs()[0].outcome == "completed")
            await operator.press("6")
            await operator.sees("completed 1 of 1")
            await operator.press("enter")
            await operator.sees("REPLAY 1", "Recipe quick")
            await operator.press("space", *["right"] * 20)
            await operator.sees("REPLAY paused", "Order 1 of 1")
            await operator.press(*["left"] * 20)
            await operator.sees("0:00:00 of", "Order 0 of 1", "✓ COMPLETED")  # the top row is live
            await operator.press("s")
            assert "Press Y" not in operator.words
            await operator.press("escape")
            await operator.sees("Press S")

            (pipe,) = list_pipes(History(tmp_path))
            await operator.press("8")
            await operator.sees(pipe.serial, "good")
            await operator.press("i")
            await operator.type("Fail")
            await operator.press("up", "up")
            await operator.type("007")
            await operator.press("enter")
            await operator.sees("FAILED")
            await operator.press("enter")
            await operator.sees("Along its length")
            assert list_pipes(History(tmp_path))[0].inspector == "007"
            await operator.press("escape", "t", "enter")
            await operator.sees("0 of 1 pipe good")
    truth = rig.plant.truth()
    assert [pipe.length_mm for pipe in truth.pipes] == [pytest.approx(50, abs=3)]
    assert truth.wet_strokes == 0


@pytest.mark.long
async def test_a_run_outlives_its_terminal_and_is_resumed_only_when_asked(tmp_path):
    path = tmp_path / "control.sock"
    with real_service(tmp_path, machine_that_prompts("cut"), speed=100) as rig:
        async with operating(path) as first:
            first.session.draft = ORDER
            await first.press("s", "y")
            await first.sees("Your turn")
            rig.brake.speed = 10
            await first.press("h")
            await first.sees("HELD", "Press R")

        async with operating(path) as second:
            await second.sees("HELD", "Order 0 of 1")
            assert second.session.live.samples[0].time_s < 1  # from before it attached
            await second.press("r")
            await second.sees("EXECUTE")
            await second.press("ctrl+x")
            await second.sees("STOPPED", "Press U to resume it")
            assert rig.plant.truth().final_pressure_mpa < 0.2
            assert len(History(tmp_path).runs()) == 1

            rig.brake.speed = 100
            await second.press("u", "y")
            await second.sees("Your turn")
            await second.press("c", "y")
            await second.sees("COMPLETED")
            await second.press("6")
            await second.sees("completed 1 of 1", "stopped 0 of 1")
    assert [run.resumed for run in History(tmp_path).runs()] == [True, False]
    assert len(rig.plant.truth().pipes) == 1


@pytest.mark.long
async def test_where_the_ring_cannot_be_resumed_only_what_is_left_is_offered(tmp_path):
    with real_service(tmp_path, speed=None) as rig:
        async with operating(tmp_path / "control.sock") as operator:
            rig.controller.submit(Request(Action.START, order=order_of(QUICK, 500, 20)))
            await operator.until(lambda: rig.controller.snapshot.pipes_made)
            rig.brake.speed = 10
            await operator.press("ctrl+x")
            await operator.sees("STOPPED", "Press U")
            await operator.press("u", "y")
            strokes = rig.plant.truth().strokes
            await operator.until(lambda: rig.plant.truth().strokes > strokes + 1)
            rig.plant.inject("blowout")
            await operator.sees("ABORTED")
            await operator.press("a", "r")
            await operator.sees("IDLE", "Press S")
            assert "Press U" not in operator.words
            left = 500 - len(rig.plant.truth().pipes)
            await operator.press("u", "s")
            await operator.sees(f"Start the {left} pipes left")


@pytest.mark.long
async def test_the_stop_key_under_a_dialog_halts_the_plc_within_two_scans(tmp_path):
    """The plant stands still while the key travels, so the count is the same on any machine."""

    class Gate(Observer):
        def __init__(self):
            self.reached, self.opened, self.targets_mpa = threading.Event(), threading.Event(), []

        def on_snapshot(self, snapshot):
            if self.reached.is_set() or snapshot.pressure_mpa > 3:
                self.targets_mpa.append(rig.plant.extruder.pump.target_mpa)
                self.reached.set()
                self.opened.wait(PATIENCE_S)

    gate = Gate()
    with real_service(tmp_path, observers=[gate], on_submit=gate.opened.set) as rig:
        async with operating(tmp_path / "control.sock") as operator:
            rig.controller.submit(Request(Action.START, order=ORDER))
            await operator.press("4", "e")
            await operator.until(gate.reached.is_set)
            await operator.press("ctrl+x")
            await operator.sees("STOPPED", "Permeability")
    assert gate.targets_mpa[0] > 3
    assert gate.targets_mpa[2] == 0


async def test_jogging_moves_the_plant_only_within_its_limits(tmp_path):
    with real_service(tmp_path, speed=10):
        async with operating(tmp_path / "control.sock") as operator:
            await operator.press("5", "m")
            await operator.sees("EXECUTE · manual")
            await operator.press("up", "t", "left")
            await operator.sees("LOW", "Plate 0.0 mm")
            await operator.press("right")
            await operator.sees("Plate 10.0 mm")
            await operator.press("m")
            await operator.sees("STOPPED")


async def test_a_damaged_history_is_explained_and_the_terminal_lives(stage):
    await asyncio.to_thread((stage.folder / FILE_NAME).write_bytes, b"not a database" * 100)
    async with operating(stage.path) as operator:
        await operator.press("6", "enter")
        await operator.sees("✕", "Ctrl+X STOP")
