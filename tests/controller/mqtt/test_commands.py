"""Which remote commands reach the controller, and that each is answered."""

import json
import time
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.mqtt import Settings, Telemetry, commands
from controller.mqtt.commands import Gate, Refusal
from controller.mqtt.outbox import Outbox
from controller.mqtt.remote import WAITING_LIMIT, Remote
from controller.requests import Action, Reply
from models import builtin
from tests.controller.history.stories import eventually, scan

ORDER = {"lines": [{"recipe": "180496", "pipes": 1, "length_mm": 100}]}
COMMANDS_ON = Settings("127.0.0.1", 0, commands=True)


def command(action, id="c1", life_s=120, **keys):
    expires = (datetime.now(UTC) + timedelta(seconds=life_s)).isoformat()
    return json.dumps({"id": id, "expires": expires, "action": action, **keys}).encode()


class Desk(list):
    """Stands where the controller would, and keeps what it is asked."""

    def submit(self, request):
        self.append(request)
        future = Future()
        future.set_result(Reply(False, "not held") if request.action == "resume" else Reply(True))
        return future


@contextmanager
def listening(broker, machine, watcher, on=True):
    desk, seen = Desk(), len(watcher.texts("state"))
    telemetry = Telemetry(Settings("127.0.0.1", broker.port, commands=on), machine)
    telemetry.accept_commands(desk.submit)
    with telemetry:
        telemetry.on_snapshot(scan(0))
        eventually(lambda: len(watcher.texts("state")) > seen)
        yield desk
    watcher.await_status("offline")


def test_a_command_reaches_the_controller_and_its_answer_comes_back(broker, machine, watcher):
    with listening(broker, machine, watcher) as desk:
        started = watcher.ask(command("start", "a", order=ORDER))
        resumed = watcher.ask(command("resume", 7))
    assert (started["id"], started["accepted"], started["code"]) == ("a", True, "accepted")
    assert (resumed["id"], resumed["accepted"], resumed["reason"]) == (7, False, "not held")
    assert [(r.action, r.source) for r in desk] == [(Action.START, "mqtt"), (Action.RESUME, "mqtt")]
    assert desk[0].order.lines[0].recipe == builtin.recipe("180496")


def test_a_stroke_is_a_command():
    assert commands.Gate().admit(command("stroke")).request().action is Action.STROKE


def test_commands_are_off_unless_switched_on(broker, machine, watcher):
    with listening(broker, machine, watcher, on=False) as desk:
        reply = watcher.ask(command("stop"))
    assert (reply["id"], reply["code"], desk) == ("c1", "off", [])


def test_repeated_expired_oversized_and_malformed_ones_move_nothing(broker, machine, watcher):
    refused = {
        "repeated": command("hold", "first"),
        "expired": command("hold", "late", life_s=-1),
        "oversized": command("hold", "big") + b" " * commands.MAX_BYTES,
        "invalid": b"\xff hold",
    }
    with listening(broker, machine, watcher) as desk:
        assert watcher.ask(command("hold", "first"))["accepted"]
        assert [watcher.ask(payload)["code"] for payload in refused.values()] == list(refused)
    assert len(desk) == 1


def test_a_retained_command_is_ignored_and_logged_at_every_start(broker, machine, watcher, caplog):
    watcher.publish("command", command("start", "old", order=ORDER), retain=True)
    for start in (1, 2):
        with listening(broker, machine, watcher) as desk:
            eventually(lambda: len(watcher.texts("reply")) == 2 * start - 1)  # noqa: B023
            assert watcher.ask(command("hold"))["accepted"]
        assert [request.action for request in desk] == [Action.HOLD]
    assert [reply["code"] for reply in watcher.objects("reply")] == ["retained", "accepted"] * 2
    assert caplog.text.count("Ignored a retained command") == 2


def test_a_command_retained_while_connected_is_ignored_too(broker, machine, watcher):
    with listening(broker, machine, watcher) as desk:
        reply = watcher.ask(command("start", order=ORDER), retain=True)
    assert (reply["id"], reply["code"], desk) == ("c1", "retained", [])
    assert len(watcher.texts("reply")) == 1


def test_stop_overtakes_what_waits_even_when_the_queue_is_full():
    desk, outbox = Desk(), Outbox("m", False)
    remote = Remote("topic", outbox, COMMANDS_ON)
    remote.submit = desk.submit
    for n in range(WAITING_LIMIT + 1):
        remote.receive(command("reset", n), retained=False)
    remote.receive(command("stop", "now"), retained=False)
    codes = []
    while message := outbox.peek():
        codes.append(json.loads(message[1])["code"])
        outbox.sent()
    assert codes == ["busy", *["overtaken"] * WAITING_LIMIT, "accepted"]
    assert [request.action for request in desk] == [Action.STOP]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"[]", "JSON object"),
        (b"[" * 10_000, "JSON object"),
        (b'{"id": "a", "action": "stop"}', "expires"),
        (command("stop", id=None), "id"),
        (command("stop", id=True), "id"),
        (command("stop", id="x" * 101), "id"),
        (command("hold", expires="2030-01-01T00:00:00"), "timezone"),
        (command("hold", life_s=86_400), "at most 300 s"),
        (command("jog"), "action"),
        (command("confirm"), "action"),
        (command("start"), "needs an order"),
        (command("shelve"), "needs an alarm"),
        (command("shelve", alarm="a", seconds=float("nan")), "seconds"),
        (command("hold", speed=3), "speed"),
        (command("start", order={"lines": [{"recipe": "mix.toml"}]}), "built-in"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_command_is_told_what_is_wrong(payload, reason):
    with pytest.raises(Refusal, match=reason) as refusal:
        Gate().admit(payload)
    assert refusal.value.code == "invalid"


@pytest.mark.parametrize("action", ["stop", "abort"])
@pytest.mark.parametrize(
    "when",
    [
        {"life_s": 2400},
        {"life_s": -2400},
        {"expires": 0},
        {"expires": 1e18},
        {"expires": "2030-01-01T00:00:00"},
    ],
)
def test_a_stop_is_never_refused_over_clocks(action, when):
    desk, remote = Desk(), Remote("topic", Outbox("m", False), COMMANDS_ON)
    remote.submit = desk.submit
    remote.receive(command(action, **when), retained=False)
    assert [request.action for request in desk] == [action]


def test_the_expiry_may_be_unix_time():
    assert Gate().admit(command("hold", expires=time.time() + 100)).action == "hold"


def test_no_live_id_is_forgotten_and_stop_still_gets_through(monkeypatch):
    monkeypatch.setattr(commands, "REMEMBERED_IDS", 2)
    gate = Gate()
    gate.admit(command("hold", 1)), gate.admit(command("hold", 2))
    with pytest.raises(Refusal, match="too many"):
        gate.admit(command("hold", 3))
    assert gate.admit(command("stop", 4)).stops
    with pytest.raises(Refusal, match="taken already"):
        gate.admit(command("hold", 1))
    later = time.monotonic() + commands.MAX_LIFE_S + 1
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert gate.admit(command("hold", 3)).id == 3


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["lines", "recipe"]), inner),
    max_leaves=4,
)


@pytest.mark.long
@settings(max_examples=60)
@given(st.sampled_from(["expires", "action", "order"]), JSON)
def test_any_wrong_value_is_a_refusal_and_never_a_crash(key, value):
    body = json.loads(command("start", order=ORDER)) | {key: value}
    with pytest.raises(Refusal):
        Gate().admit(json.dumps(body).encode())
