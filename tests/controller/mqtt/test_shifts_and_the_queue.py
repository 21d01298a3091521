"""A hand-over as a command, and what telemetry and replies say of the queue."""

import pytest

from controller.mqtt import Settings, Telemetry
from controller.mqtt.commands import Gate, Refusal
from controller.schedule import QueuedOrder, Schedule, Shift
from models import builtin
from plant_sim.rig import order_of
from tests.controller.history.stories import eventually, scan
from tests.controller.mqtt.test_commands import ORDER, Desk, command


def test_a_hand_over_carries_its_name_and_its_note():
    request = Gate().admit(command("hand_over", operator=" late ", note="Drain 2")).request()
    assert (request.action, request.operator, request.note) == ("hand_over", "late", "Drain 2")


@pytest.mark.parametrize(
    "payload",
    [
        command("hand_over"),
        command("hand_over", operator=7),
        command("hand_over", operator="x" * 81),
        command("hand_over", operator="late", note="x" * 2001),
        command("queue", order=ORDER, operator="late"),
        command("hold", note="why"),
    ],
    ids=range(6),
)
def test_a_name_or_a_note_that_would_be_lost_is_refused(payload):
    with pytest.raises(Refusal, match=r"operator|note"):
        Gate().admit(payload)


def test_an_order_remembers_which_of_its_recipes_came_by_name():
    whole = ORDER["lines"][0] | {"recipe": builtin.recipe("180496").model_dump(mode="json")}
    order = {"lines": [*ORDER["lines"], whole]}
    assert Gate().admit(command("queue", order=order)).request().recipe_files == ("180496", "")


def test_the_state_and_a_start_s_reply_tell_of_an_order_set_aside(broker, machine, watcher):
    def missed(entries, starting):
        return [f"Order {starting} missed a correction."]

    settings = Settings("127.0.0.1", broker.port, commands=True, missed_corrections=missed)
    order = order_of("180496", 3)
    waiting = (QueuedOrder(2, order), QueuedOrder(1, order, set_aside=True))
    with Telemetry(settings, machine) as telemetry:
        telemetry.accept_commands(Desk().submit)
        telemetry.on_schedule(Schedule(waiting, shift=Shift("late", "Drain 2", 0.0)))
        telemetry.on_snapshot(scan(0))
        eventually(lambda: watcher.texts("state"))
        reason = watcher.ask(command("start_queue"))["reason"]
    state = watcher.objects("state")[0]
    assert state["queue"][1] == {"id": 1, "pipes_left": 3, "set_aside": True}
    assert (state["order"], state["shift"]["note"]) == (None, "Drain 2")
    assert "Order 1 stays set aside, with 3 to make. Order 2 missed a correction." in reason
