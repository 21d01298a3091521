"""Twins on one topic, and brokers that refuse or drop."""

import json
import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from controller.alarms.journal import Journal
from controller.mqtt import Settings, Telemetry, connection, delivery, twins
from controller.mqtt import telemetry as telemetry_module
from controller.mqtt.commands import Gate, Refusal
from controller.mqtt.outbox import Outbox
from controller.mqtt.settings import topic_root
from tests.controller.history.stories import ALARM, eventually, scan
from tests.controller.mqtt.brokers import Broker, Watcher
from tests.controller.mqtt.test_commands import ORDER, Desk, command


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(delivery, "PATIENCE_S", 0.3)
    monkeypatch.setattr(telemetry_module, "PROBE_PERIOD_S", 0.1)
    monkeypatch.setattr(telemetry_module, "STATE_PERIOD_S", 0.1)
    monkeypatch.setattr(telemetry_module, "_LAST_ECHO_S", 0.1)


@contextmanager
def controller(port, machine, **keys):
    telemetry, desk = Telemetry(Settings("127.0.0.1", port, commands=True, **keys), machine), Desk()
    telemetry.accept_commands(desk.submit)
    telemetry.on_snapshot(scan(0))
    with telemetry:
        yield telemetry, desk


def trouble(telemetry, code, words=""):
    return eventually(lambda: words in (said := telemetry.troubles()[code] or "") and said)


def test_a_start_that_a_simulation_hears_too_moves_no_machine(
    broker, machine, watcher, monkeypatch
):
    def codes(payload):
        watcher.publish("command", payload)
        sent = json.loads(payload)["id"]

        def replies():
            return {r["simulated"]: r["code"] for r in watcher.objects("reply") if r["id"] == sent}

        eventually(lambda: len(replies()) == 2)
        return replies()[False], replies()[True]

    with controller(broker.port, machine) as (real, moved):
        watcher.await_status("online")
        with controller(broker.port, machine, simulated=True) as (training, _):
            eventually(lambda: len(watcher.texts("status")) == 2)  # and its state is yet to come
            assert codes(command("start", 1, order=ORDER)) == ("ambiguous", "accepted")
            assert codes(command("reset", 2, simulated=True)) == ("misaddressed", "accepted")
            assert codes(command("reset", 3, simulated=False)) == ("accepted", "misaddressed")
            assert codes(command("stop", 4)) == ("accepted", "accepted")
            assert trouble(training, "mqtt_twin", "a machine")
            journal = Journal([real])
            journal.check_observers()
            journal.end_run()
            (alarm,) = journal.alarms.standing
            assert (alarm.code, alarm.state) == ("mqtt_twin", "unacknowledged")
        assert [request.action for request in moved] == ["reset", "stop"]
        monkeypatch.setattr(twins, "GONE_S", 0.1)
        eventually(lambda: real.trouble() is None)
        assert watcher.ask(command("start", 5, order=ORDER))["accepted"]


def test_a_twin_of_the_first_release_is_waited_for_and_known(broker, machine, watcher):
    watcher.publish("status", "online", retain=True)
    with controller(broker.port, machine) as (_, moved):
        eventually(lambda: watcher.texts("state"))
        watcher.publish("command", command("start", order=ORDER, simulated=False))
        for payload in (b"\xff", b"[]", b"{}", b'{"format": 1, "simulated": false}'):
            watcher.publish("state", payload)
        (reply,) = eventually(lambda: watcher.objects("reply"))
    assert (reply["code"], moved) == ("ambiguous", [])


@pytest.mark.parametrize("action", ["resume", "reset", "acknowledge"])
def test_two_machines_of_one_name_take_only_what_stops_them(action):
    with pytest.raises(Refusal, match="another machine"):
        Gate().admit(command(action)).check_addressee(False, {False})
    for safe in ("hold", "stop", "abort"):
        Gate().admit(command(safe)).check_addressee(False, {False, True})


def test_a_sound_broker_passes_every_proof(broker, machine, watcher):
    with controller(broker.port, machine) as (telemetry, _):
        telemetry.on_record(ALARM)
        eventually(lambda: watcher.texts("command"))
        watcher.ask(command("hold"))
    assert telemetry.trouble() is None
    assert len(watcher.texts("reply")) == 1, "the probe was taken for a command"


@pytest.mark.parametrize(
    ("leaf", "left"),
    [("command", "write"), ("state", "read"), ("status", "read"), ("alarms", "read")],
)
def test_an_access_list_that_silently_drops_is_found_out(machine, tmp_path, hasty, leaf, left):
    root, acl = topic_root(machine.name), tmp_path / "acl"
    rights = dict.fromkeys(("command", "status", "state", "alarms", "reply"), "readwrite")

    def grant(rights):
        acl.write_text("".join(f"topic {may} {root}/{each}\n" for each, may in rights.items()))

    grant(rights | {leaf: left})
    with (
        Broker("mosquitto", tmp_path, lines=[f"acl_file {acl}"]) as broker,
        controller(broker.start().port, machine) as (telemetry, _),
    ):
        telemetry.on_record(ALARM)
        said = trouble(telemetry, "broker_refuses", f"{root}/{leaf} did not come back")
        if leaf == "command":
            assert "stop" in said
            grant(rights)
            broker.reload()
            eventually(lambda: telemetry.trouble() is None)


def test_a_size_limit_is_found_out_by_even_the_shortest_run(machine, tmp_path, hasty):
    broker = Broker("mosquitto", tmp_path, lines=["message_size_limit 100"])
    with broker, controller(broker.start().port, machine) as (telemetry, _):
        pass
    assert "/state did not come back" in telemetry.trouble()


@contextmanager
def strict(broker, tamper):
    """A real broker behind a relay. `tamper(packet)` gives what to pass on, or None to hang up."""

    def relay(source, sink):
        with suppress(OSError), source.makefile("rb") as stream:
            while head := stream.read(2):
                while head[-1] & 0x80:
                    head += stream.read(1)
                size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(head[1:]))
                if (packet := tamper(head + stream.read(size))) is None:
                    break
                sink.sendall(packet)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while True:
                place = ("127.0.0.1", broker.port)
                with server.accept()[0] as near, socket.create_connection(place) as far:
                    back = threading.Thread(target=relay, args=(far, near), daemon=True)
                    back.start()
                    relay(near, far)
                    back.join(30)

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=accept, daemon=True)
        thread.start()
        yield server.getsockname()[1]
        server.shutdown(socket.SHUT_RDWR)
        thread.join(30)


def test_a_refused_subscription_says_that_no_stop_can_arrive(broker, machine, watcher):
    def refuse(packet):
        return packet[:-1] + b"\x80" if packet[0] == 0x90 else packet

    with strict(broker, refuse) as port, controller(port, machine) as (telemetry, _):
        said = trouble(telemetry, "broker_refuses")
        assert eventually(lambda: watcher.texts("state")), "the telemetry goes on"
    assert f"{telemetry.topic}/command" in said
    assert "was refused. A stop" in said


def test_a_broker_that_hangs_up_on_the_probe_still_brings_a_stop(broker, machine, watcher):
    def hang_up(packet):
        return None if packet[0] >> 4 == 3 and packet[:-2].endswith(b"/command") else packet

    with strict(broker, hang_up) as port, controller(port, machine) as (telemetry, _):
        assert trouble(telemetry, "broker_refuses", "/command")
        assert watcher.ask(command("stop"))["accepted"]


def test_a_message_that_costs_every_connection_gives_way():
    outbox = Outbox("m", False)
    outbox.put("alarms", {}), outbox.put("reply", {})
    assert [outbox.peek()[0] for _ in range(4)] == ["alarms"] * 3 + ["reply"]
    assert outbox.dropped == 1


async def test_the_libraries_still_let_a_socket_be_dropped_without_a_goodbye(broker, machine):
    """It takes a private call, which is why their versions are bounded."""
    root = topic_root(machine.name)
    link = connection.Connection(Settings("127.0.0.1", broker.port), "x", f"{root}/status", print)
    with Watcher(broker.port, root) as watcher:
        with pytest.raises(KeyError):
            async with link:
                raise KeyError
        watcher.await_status("lost")
