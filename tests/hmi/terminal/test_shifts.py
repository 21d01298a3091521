"""What an operator must be able to read at 80 × 24 without the manual. The service is staged."""

import re
from dataclasses import replace

import pytest

from controller.control_socket.wire import NO_FAULTS, Simulation
from controller.records import Checkpoint, Item, Pipe
from controller.requests import Reply
from controller.schedule import QueuedOrder, Schedule, Shift
from controller.states import State
from hmi.files.definitions import load_recipe
from hmi.text.orders import QueueForecast
from models import builtin
from plant_sim.rig import order_of
from tests.controller.history import stories
from tests.hmi.terminal.stage import BLOCKED, IDLE, RUNNING, operating
from tests.hmi.terminal.test_keys import TRICKY, sent

CUT = Pipe(800, 1, 0, "180496", 300, False, (), serial="7K2M-00041")


def stopped(order_id, pipes, made, **more):
    items = (Item(pipes, None, None, made, made),)
    left = Checkpoint(made, 0, (), True, 11, 42, 1, 20, 900, None, items=items)
    return QueuedOrder(order_id, order_of("180496", pipes, 300), left, **more)


async def test_the_overview_shows_the_serial_to_write_even_to_a_late_terminal(stage):
    stage.show(RUNNING, last_serial="7K2M-00040")
    async with operating(stage.path) as operator:
        await operator.sees("Last pipe 7K2M-00040 Write this serial on it.")
        stage.show(RUNNING, last_serial="7K2M-00040", prompt="cut")
        await operator.sees("7K2M-00040 The next serial comes when you confirm.")
        stage.socket.on_record(CUT)
        stage.socket.on_record(replace(CUT, serial="7K2M-00040", suspect=True, revised=True))
        stage.show(IDLE, state=State.COMPLETED)
        await operator.sees("COMPLETED", "Last pipe 7K2M-00041")
        stage.socket.on_record(replace(CUT, suspect=True, revised=True))
        await operator.sees("7K2M-00041 Write this serial on it. ! SUSPECT")


async def test_no_passing_message_hides_what_to_do_and_a_hand_step_counts_down(stage):
    trapped = replace(BLOCKED, code="not_vented", remedy="Open nothing.")
    async with operating(stage.path) as operator:
        operator.session.tell("Saved.")
        for left_s, words in ((598, "9 min 58 s"), (42, "42 s")):
            stage.show(RUNNING, prompt="clean_out", prompt_left_s=left_s)
            await operator.sees("Saved.", "Your turn", f"{words} left, or the run aborts")
        await operator.press("?")
        await operator.sees("Keys", "Saved.", "Your turn", "42 s left")
        assert operator.words.count("Saved.") == 1
        await operator.press("escape")
        stage.show(IDLE, state=State.ABORTED, pressure_mpa=14.0, alarms=(trapped,))
        await operator.sees("Saved.", "What to do: Open nothing.")


async def test_a_hand_over_needs_a_name_and_the_next_shift_can_read_all_of_the_note(stage):
    async with operating(stage.path) as operator:
        await operator.press("w", "enter")
        await operator.sees("✕ Operator is missing")
        await operator.type(" late shift ")
        await operator.press("down")
        await operator.type(TRICKY)
        await operator.press("enter")
        asked = await sent(operator, stage, 1)
        assert (asked.action, asked.operator, asked.note) == ("hand_over", "late shift", TRICKY)

        note = f"{TRICKY} {'and so on ' * 190}THE END"
        stage.socket.on_schedule(Schedule(shift=Shift("late shift", note, 0.0)))
        await operator.sees("Operator late shift, since", "[bold]Ø120[/x]", "W shows it all")
        await operator.press("w")
        await operator.sees("Now: late shift", "Shift note")
        await operator.press("pagedown", "pagedown")
        await operator.sees("THE END", "Shift note")


@pytest.mark.parametrize(
    ("owner", "said"), [(7, "(number 7) is in charge"), (0, "under pressure. Open nothing")]
)
async def test_pressure_that_is_not_ours_never_looks_all_clear(stage, owner, said):
    stage.show(IDLE, pressure_mpa=10.0, other_owner=owner)
    async with operating(stage.path) as operator:
        await operator.sees(said, "10.0 MPa")
        assert "Press S" not in operator.words
        if owner:
            assert not re.search("IDLE|No alarms|S start", operator.words)
            await operator.press("s", "y", "5", "m", "ctrl+x")
            await operator.sees("NOT STOPPED")
            assert stage.actions == ["stop"]


async def test_ahead_is_whole_however_much_lies_ahead(stage):
    waiting = (stopped(1, 5, 2, set_aside=True), QueuedOrder(2, order_of("180496")))
    stage.socket.on_schedule(Schedule(waiting))
    stage.show(RUNNING, finish_in_s=9e5, next_step="top_fill", next_step_in_s=8e5)
    async with operating(stage.path) as operator:
        await operator.sees("Done at about", "load slurry at", "1 in the queue. 1 set aside.")


def test_the_forecast_goes_by_what_is_left_and_passes_over_what_the_queue_will():
    def ends_s(snapshot, *waiting, begun=None):
        return QueueForecast(Schedule(waiting, begun), builtin.machine()).ends_s(snapshot)

    aside, fresh = stopped(1, 50, 47, set_aside=True), QueuedOrder(2, order_of("180496", 3, 300))
    three_s = ends_s(IDLE, fresh)[2]
    assert ends_s(IDLE, aside) == ends_s(IDLE, begun=stopped(1, 50, 47)) == {1: three_s}
    assert ends_s(IDLE, fresh, aside) == {2: three_s}
    running, begun = replace(RUNNING, finish_in_s=100), stopped(3, 2, 1)
    assert ends_s(running, aside, fresh, begun=begun) == ends_s(running, fresh, begun=begun)
    assert ends_s(running, aside, begun=begun) == {3: 100}
    assert ends_s(replace(IDLE, other_owner=7), fresh) == {}


async def test_a_queue_at_rest_has_its_times_and_a_start_gives_nothing_up(stage):
    waiting = (stopped(1, 5, 2, set_aside=True), QueuedOrder(2, order_of("180496")))
    stage.socket.on_schedule(Schedule(waiting))
    async with operating(stage.path) as operator:
        await operator.sees("if started now", "Set aside: 3 pipes left of 5 × 300 mm")
        await operator.press("7")
        await operator.sees("The times hold")
        assert re.search(r"set aside (\w+ )?\d\d:\d\d 3 pipes left", operator.words)
        await operator.press("s")
        await operator.sees("3 × 300 mm of 180496, at", "goes on, with 1 order")
        await operator.press("escape")

        stage.socket.on_schedule(Schedule(waiting, stopped(3, 9, 1)))
        operator.session.draft = order_of("110196")
        await operator.sees("8 pipes left")
        await operator.press("s", "down", "enter")
        await operator.sees("is set aside in the queue: 8 pipes left", "passes over 1 order")


async def test_a_corrected_recipe_is_flagged_and_one_key_takes_it(stage, tmp_path):
    path = tmp_path / "mix.toml"
    text = 'name = "mix"\npressure_mpa = 12\nstroke_mm = 11\nalpha = 1.5\n'
    path.write_text(text)
    old = order_of(load_recipe(str(path)), 5, 300)
    entry = replace(stopped(1, 5, 2), order=old, recipe_files=(str(path),))
    stage.socket.on_schedule(Schedule(begun=entry))
    stage.reply = Reply(True, order_id=2)
    path.write_text(text.replace("1.5", "0.5"))
    async with operating(stage.path) as operator:
        await operator.sees("Its recipe has changed")
        await operator.press("s")
        await operator.sees("alpha is 0.5, not 1.5", "T takes the correction")
        await operator.press("escape", "7")
        await operator.sees("! old recipe", "T take the correction")
        await operator.press("t", "y")
        await operator.sees("Order 1 is now order 2")
    added, removed, moved = (each for each in stage.requests if each.action != "check_resume")
    assert (added.order.pipes, added.order.lines[0].recipe.alpha) == (3, 0.5)
    assert (added.recipe_files, removed.order_id) == ((str(path),), 1)
    assert (moved.order_id, moved.place) == (2, 0)


async def test_a_key_ends_a_simulation_s_faults(stage):
    class Simulator(list):
        def describe(self):
            return Simulation(1.0, {"blocked_feed": "The feed blocks"})

        def steer(self, steer):
            self.append(steer.fault)
            return Reply(True)

    steered = stage.socket._simulator = Simulator([None])
    async with operating(stage.path) as operator:
        await operator.sees("F fault")
        await operator.press("f", "enter")
        await operator.sees("E ends it")
        await operator.press("e")
        await operator.until(lambda: steered[1:] == ["blocked_feed", NO_FAULTS])


async def test_no_trend_s_axis_reads_like_a_time_of_day(stage):
    stage.show_run()
    async with operating(stage.path) as operator:
        await operator.press("2")
        for label in ("14 min", "10 min", "30 min"):
            await operator.until(
                lambda at=label: operator.let_plots_redraw() or at in operator.words
            )
            assert not re.search(r"\d:\d\d", operator.words)
            await operator.press("t")


async def test_the_pipes_and_the_runs_of_another_machine_bear_its_name(stage):
    def leave(machine):
        started = replace(stories.start(), machine=machine)
        stories.record(stage.folder, "tcp://plc:502", started=started)

    leave(stage.machine)
    async with operating(stage.path) as operator:
        await operator.press("8")
        await operator.sees("Verdict", " mm ")
        assert "other machines" not in operator.words
        leave(stage.machine.model_copy(update={"name": "west"}))
        for page, heading in (("8", "Verdict"), ("6", "Outcome")):
            await operator.press(page)
            await operator.sees(heading, "other machines bear their name: west.", "on west:")
            assert "on prototype" not in operator.words
