"""What each key sends, and when it must send nothing. The service is staged."""

from dataclasses import replace

import pytest
from textual import events

from controller.records import Event
from controller.requests import Change, Reply
from controller.schedule import QueuedOrder, Schedule
from controller.states import Phase, State
from hmi.files.definitions import load_recipe
from hmi.files.orders import load_order
from hmi.terminal.keys import is_stop
from hmi.terminal.plan import checked_plan
from models import builtin
from models.order import Order
from plant_sim.rig import order_of
from tests.hmi.terminal.stage import BLOCKED, IDLE, RUNNING, Stage, operating

TRICKY = "[bold]Ø120[/x] {0} \\[ :smile: 管"


async def sent(operator, stage, count):
    await operator.until(lambda: len(stage.requests) >= count)
    assert len(stage.requests) == count
    return stage.requests[-1]


@pytest.mark.parametrize(
    ("key", "stops"),
    [("ctrl+x", True), ("alt+ctrl+x", True), ("ctrl+shift+X", True), ("x", False), ("plus", False)],
)
def test_the_stop_key_forgives_extra_modifiers(key, stops):
    assert is_stop(key) is stops


@pytest.mark.long
async def test_stop_works_and_the_frame_shows_under_every_dialog(stage):
    stage.show(RUNNING, prompt="cut", alarms=(BLOCKED,))
    async with operating(stage.path) as operator:
        await operator.press("4")
        dialogs = {"?": "Keys", "c": "Confirm", "q": "Leave the", "p": "From a file", "e": "Notes"}
        for count, (key, title) in enumerate(dialogs.items(), 1):
            await operator.press(key)
            await operator.sees(title, "EXECUTE", "PLC ✓", "▲ HIGH", "Ctrl+X STOP")
            await operator.press("ctrl+x")
            assert (await sent(operator, stage, count)).action == "stop"
            await operator.press("escape")
        await operator.pilot.click(offset=(5, 23))
        assert (await sent(operator, stage, len(dialogs) + 1)).action == "stop"


async def test_a_stop_that_may_not_have_arrived_says_so(stage):
    stage.show(RUNNING)
    stage.reply = None
    async with operating(stage.path) as operator:
        await operator.press("ctrl+x")
        operator.now_s += 1.2
        await operator.sees("STOP NOT CONFIRMED", "emergency stop")
        stage.__exit__()
        await operator.sees("no service")
        operator.now_s += 60
        await operator.press("ctrl+x")
        await operator.sees("STOP NOT DELIVERED", "emergency stop")


async def test_only_y_starts_and_a_refusal_is_explained(stage):
    stage.reply = Reply(False, "a guard is open. Close it.")
    async with operating(stage.path) as operator:
        await operator.press("S")
        await operator.sees("Start 1 × 300 mm of 180496?", "to the vent", "Press Y")
        await operator.press("enter", "space", "s", "escape", "y", "s", "Y", "y")
        await operator.sees("Refused: a guard is open. Close it.")
        assert (await sent(operator, stage, 1)).order.lines[0].length_mm == 300

        await operator.press("s")
        stage.show(RUNNING)  # another terminal was first
        await operator.until(
            lambda: "Press Y" not in operator.words and "EXECUTE" in operator.words
        )
        await operator.press("y", "s", "u", "r", "c", "f", "plus", "h")
        assert (await sent(operator, stage, 2)).action == "hold"


async def test_a_confirmation_is_for_the_step_that_was_shown(stage):
    stage.show(RUNNING, prompt="top_fill")
    async with operating(stage.path) as operator:
        await operator.sees("Your turn: load the slurry from the top")
        await operator.press("c")
        stage.show(RUNNING, prompt="plug")  # another terminal has confirmed the first
        await operator.sees("Your turn: plug the fill hole, then press C")
        await operator.press("y", "c", "y")
        assert (await sent(operator, stage, 1)).step == "plug"


async def test_alarms_are_acknowledged_and_shelved(stage):
    minor = replace(BLOCKED, code="pot_life", priority="low", remedy="Mix a fresh batch.")
    stage.show(RUNNING, alarms=(minor,))
    async with operating(stage.path) as operator:
        await operator.sees("What to do: Mix a fresh batch.")
        await operator.press("a")
        assert (await sent(operator, stage, 1)).alarm == "pot_life"

        await operator.press("3")
        stage.show(RUNNING, alarms=(BLOCKED, minor))  # the cursor must stay on the first one
        await operator.sees("+1")
        await operator.press("v", "down", "enter")
        shelve = await sent(operator, stage, 2)
        assert (shelve.action, shelve.alarm, shelve.seconds) == ("shelve", "pot_life", 3600)

        stage.show(RUNNING, alarms=(BLOCKED, replace(minor, state="shelved")))
        await operator.sees("unshelve")
        await operator.press("v", "up", "v", "a", "l")
        await sent(operator, stage, 5)
        assert [(each.action, each.alarm) for each in stage.requests[2:]] == [
            ("unshelve", "pot_life"),
            ("acknowledge", "blocked_feed"),
            ("acknowledge", None),
        ]


async def test_the_bell_rings_once_for_each_new_alarm_or_prompt(stage):
    async with operating(stage.path) as operator:
        rings = []
        operator.app.bell = lambda: rings.append(1)
        scenes = [((BLOCKED,), None, 1), ((BLOCKED,), None, 1), ((BLOCKED,), "cut", 2)]
        for strokes, (alarms, prompt, count) in enumerate(scenes, 2):
            stage.show(RUNNING, alarms=alarms, prompt=prompt, strokes=strokes)
            await operator.sees(f"{strokes} strokes")
            operator.app._frame()
            assert len(rings) == count


async def test_a_held_jog_key_stores_up_no_moves(stage):
    async with operating(stage.path) as operator:
        await operator.press("5", "right", "m")
        assert (await sent(operator, stage, 1)).action == "manual"
        stage.reply = None
        stage.show(IDLE, state=State.EXECUTE, phase=Phase.MANUAL)
        await operator.sees("jog")
        await operator.press("down", "t", "left", "left", "left", "m")
        assert (await sent(operator, stage, 3)).action == "stop"
        assert (stage.requests[1].axis, stage.requests[1].distance_mm) == ("core", -10)


@pytest.mark.long
async def test_an_order_is_edited_checked_and_started(stage):
    async with operating(stage.path) as operator:
        await operator.press("4", "enter")
        for typed, refusal in {"0": "at least 1", "2,5": "decimal comma", "": "missing"}.items():
            await operator.type(typed)
            await operator.press("enter")
            await operator.sees("✕ Pipes", refusal)
        await operator.type("4")
        await operator.press("down", "down")
        await operator.type("19")
        await operator.press("enter")
        await operator.sees("4 × 300 mm", "✕ Cannot start", "19 MPa")
        await operator.press("s", "y")
        await operator.sees("Change the order on page 4")

        await operator.press("escape", "enter", "down", "down")
        await operator.type("")
        await operator.press("down")
        await operator.type("Auto")
        await operator.press("enter", "n", "n", "d", "p", "down", "enter", *"tttt", "s", "y")
        order = (await sent(operator, stage, 1)).order
    assert [(line.recipe.name, line.pipes, line.stroke_mm) for line in order.lines] == [
        ("180496", 4, "auto"),
        ("110196", 4, "auto"),
    ]
    assert order.timing == "adaptive"


async def test_keys_that_arrive_in_one_burst_keep_their_order_and_their_meaning(stage):
    burst = ["4", "e", *"sx", "backspace", *"y2", "enter", "enter", "3", "down", *"150", "enter"]
    async with operating(stage.path) as operator:
        for key in burst:
            operator.app.post_message(events.Key(key, key if len(key) == 1 else None))
        await operator.sees("Press S to make 3 × 150 mm of sy2")
    assert stage.requests == []


@pytest.mark.long
async def test_a_recipe_is_edited_saved_and_opened_again(stage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.toml").write_text("mine")
    (tmp_path / "order.toml").write_text(
        '[[item]]\nrecipe = "mine.toml"\npipes = 7\nlength_mm = 150\n'
    )

    async def give_file(name):
        await operator.type(name)
        await operator.press("enter")

    async with operating(stage.path) as operator:
        await operator.press("4", "e")
        await operator.type(TRICKY)
        await operator.press("down", "down")
        await operator.type("12.5")
        await operator.press("enter", "w")
        await give_file("taken.toml")
        await operator.sees("exists already. Choose another name.")
        await give_file("mine.toml")
        await operator.sees("Saved mine.toml")

        await operator.press("p", "enter", "p", "end", "enter")
        for name in ("taken.toml", "nowhere [/b].toml"):
            await give_file(name)
            await operator.sees(f"✕ {name}")
        await give_file("mine.toml")
        await operator.sees("12.5 MPa", TRICKY)
        await operator.press("o")
        await give_file("order.toml")
        await operator.sees("7 × 150 mm")
    assert (tmp_path / "taken.toml").read_text() == "mine"
    changes = {"name": TRICKY, "pressure_mpa": 12.5}
    assert load_recipe("mine.toml") == builtin.recipe("180496").model_copy(update=changes)


def test_a_long_order_is_checked_to_its_last_line():
    good = order_of("180496").lines * 30
    bad = order_of("180496", pressure_mpa=19).lines
    assert checked_plan(Order(lines=good), builtin.machine()).passed
    assert not checked_plan(Order(lines=good + bad), builtin.machine()).passed


async def test_users_text_appears_as_typed_and_never_as_an_escape_code(tmp_path):
    machine = builtin.machine().model_copy(update={"name": "[red]line[/]"})
    with Stage(tmp_path, machine) as stage:
        stage.socket.on_record(Event(1, "test", "one\x1b[2J\ntwo [/]"))
        stage.show(RUNNING, recipe=TRICKY, alarms=(replace(BLOCKED, message="[/bad]"),))
        async with operating(stage.path) as operator:
            await operator.sees("[red]line[/]", f"Recipe {TRICKY}", "HIGH [/bad]")
            await operator.press("3")
            await operator.sees("one\ufffd[2J two [/]", "0:14:30 [/bad]")


async def test_leaving_asks_first_while_a_run_is_on_and_sends_nothing(stage):
    stage.show(RUNNING)
    async with operating(stage.path) as operator:
        await operator.press("ctrl+c")
        await operator.sees("Leaving does not stop the machine")
        assert operator.app.return_code is None
        await operator.pilot.press("y")
    assert (operator.app.return_code, stage.requests) == (0, [])


@pytest.mark.long
async def test_an_order_is_saved_with_its_labels_and_its_changed_recipe(stage, tmp_path):
    path = tmp_path / "today.toml"
    async with operating(stage.path) as operator:
        await operator.press("4", "e", "down", "down")
        await operator.type("12.5")
        await operator.press("enter", "m", "l")
        await operator.type(TRICKY)
        await operator.press("enter", "v")
        await operator.type(str(path))
        await operator.press("enter")
        await operator.sees("Saved")
        assert load_order(path) == operator.session.order
    order = load_order(path)
    assert (order.lot, order.remake, order.lines[0].target_mpa) == (TRICKY, True, 12.5)


async def test_the_queue_is_added_to_reordered_and_deleted_from(stage):
    waiting = tuple(QueuedOrder(n, order_of("180496", n, 200)) for n in (4, 5))
    stage.socket.on_schedule(Schedule(waiting))
    async with operating(stage.path) as operator:
        await operator.press("7")
        await operator.sees("4 × 200 mm", "5 × 200 mm")
        await operator.press("down", "o", "d", "y", "n")
        await operator.type("18049")
        await operator.press("enter")
        await operator.sees("Did you mean 180496")
        await operator.type("110196")
        await operator.press("enter")
        assert (await sent(operator, stage, 3)).order.lines[0].recipe.name == "110196"
    assert [(each.action, each.order_id, each.place) for each in stage.requests[:2]] == [
        ("reorder", 5, 0),
        ("unqueue", 5, 0),
    ]


async def test_a_run_is_changed_ended_at_the_cut_and_aborted(stage):
    stage.show_run()
    async with operating(stage.path) as operator:
        await operator.sees("42 strokes")
        await operator.press("g", "down")
        await operator.sees("window 2.3 to 16.0")
        await operator.type("12")
        await operator.press("enter", "k", "y", "b", "escape", "b", "y")
        await sent(operator, stage, 3)
    assert sorted(stage.actions) == ["abort", "change", "stop_after_pipe"]
    assert stage.requests[0].change == Change(3, 12, 11)
