"""Telemetry against real brokers that are absent, frozen, restarted and strict."""

import socket
import ssl
import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from urllib.parse import unquote

import trustme
from hypothesis import given
from hypothesis import strategies as st

from controller.mqtt import Settings, Telemetry, connection, outbox
from controller.mqtt import telemetry as telemetry_module
from controller.mqtt.settings import topic_root
from controller.states import State
from tests.controller.history.stories import ALARM, eventually, scan
from tests.controller.mqtt.brokers import Broker, Watcher


def local(port, **keys):
    return Settings("127.0.0.1", port, **keys)


def test_even_the_shortest_run_delivers_online_a_state_its_alarms_and_offline(
    broker, machine, watcher
):
    with Telemetry(local(broker.port, simulated=True), machine) as telemetry:
        telemetry.on_record(ALARM)
        telemetry.on_snapshot(scan(9, state=State.ABORTED, piston_mm=None, alarms=(ALARM,)))
    watcher.await_status("offline")
    assert watcher.texts("status") == ["online", "offline"]
    state, (alarm,) = watcher.objects("state")[-1], watcher.objects("alarms")
    assert (state["state"], state["time_s"], state["piston_mm"]) == ("aborted", 9, None)
    assert (state["simulated"], state["machine"]) == (True, machine.name)
    assert (alarm["code"], alarm["remedy"]) == (state["alarms"][0]["code"], "Clean it")
    assert datetime.fromisoformat(state["at"]).utcoffset() is not None
    assert telemetry.trouble() is None

    def retained_offline():
        """amqtt passes a message on before it retains it, so a latecomer may be too early."""
        with Watcher(broker.port, telemetry.topic) as latecomer:
            return eventually(lambda: latecomer.texts("status")) == ["offline"] and latecomer

    assert eventually(retained_offline).texts("state") == []


def test_exit_waits_until_a_slow_broker_has_passed_offline_on(machine, tmp_path, monkeypatch):
    """Hanging up on that message's echo resets the connection, and the broker sends the will."""
    monkeypatch.setattr(telemetry_module, "CLOSE_PATIENCE_S", 30)
    monkeypatch.setattr(telemetry_module, "_LAST_ECHO_S", 30)
    with (
        Broker("amqtt", tmp_path, lines=["__main__.Slow"]) as broker,
        Watcher(broker.start().port, topic_root(machine.name)) as watcher,
    ):
        with Telemetry(local(broker.port), machine):
            watcher.await_status("online")
        with broker.frozen():
            watcher.await_status("offline")


def test_the_state_keeps_coming_and_goes_stale_if_the_scans_stop(broker, machine, watcher):
    with Telemetry(local(broker.port), machine) as telemetry:
        watcher.await_status("online")
        telemetry.on_snapshot(scan(1))
        stale = eventually(lambda: [s for s in watcher.objects("state") if s["stale"]])[0]
    assert (stale["pressure_mpa"], stale["state"]) == (None, "execute")
    assert stale["age_s"] > 1
    assert all(s["pressure_mpa"] == 14 for s in watcher.objects("state") if not s["stale"])


def in_a_process(port, name, body):
    script = f"""
import sys
from controller.mqtt import Settings, Telemetry, telemetry
from models import builtin
machine = builtin.machine().model_copy(update={{"name": {name!r}}})
subject = Telemetry(Settings("127.0.0.1", {port}), machine)
{body}
"""
    return [sys.executable, "-c", script]


def test_a_killed_process_leaves_lost(broker, machine, watcher):
    command = in_a_process(broker.port, machine.name, "with subject: sys.stdin.read()")
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        watcher.await_status("online")
        process.kill()
    watcher.await_status("lost")


def test_a_late_will_or_another_process_cannot_leave_a_wrong_status(broker, machine, watcher):
    with Telemetry(local(broker.port), machine) as telemetry:
        telemetry.on_snapshot(scan(0))
        eventually(lambda: watcher.texts("state"))
        watcher.publish("status", "lost", retain=True)
        eventually(lambda: watcher.texts("status") == ["online", "lost", "online"])


def test_a_broker_down_at_the_start_or_restarted_is_shown_and_returns(kind, machine, tmp_path):
    with Broker(kind, tmp_path) as broker, Telemetry(local(broker.port), machine) as telemetry:
        telemetry.on_snapshot(scan(0))
        for _ in range(2):
            assert f"127.0.0.1:{broker.port}" in eventually(telemetry.trouble)
            broker.start()
            with Watcher(broker.port, telemetry.topic) as watcher:
                watcher.await_status("online")
                eventually(lambda: watcher.texts("state"))
                assert telemetry.trouble() is None
            broker.kill()


def test_a_frozen_broker_costs_only_the_oldest_messages_which_are_counted(
    broker, machine, watcher, monkeypatch
):
    monkeypatch.setattr(connection, "TIMEOUT_S", 1.0)
    monkeypatch.setattr(outbox, "LIMIT", 10)
    with Telemetry(local(broker.port), machine) as telemetry:
        telemetry.on_snapshot(scan(0))
        eventually(lambda: watcher.texts("state"))
        with broker.frozen():
            assert "does not answer" in eventually(telemetry.trouble)
            for n in range(1000):
                telemetry.on_record(replace(ALARM, time_s=n))
                telemetry.on_snapshot(scan(n))
        eventually(lambda: watcher.objects("state")[-1]["time_s"] == 999)
        eventually(lambda: len(watcher.texts("alarms")) >= 10)
        watcher.await_status("online")
        assert telemetry.trouble() is None
    assert {alarm["time_s"] for alarm in watcher.objects("alarms")} == set(range(990, 1000))
    assert watcher.objects("state")[-1]["dropped"] == 990
    watcher.await_status("offline")


def test_a_broker_that_never_greets_is_hung_up_on(machine, monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(30)
        with Telemetry(local(mute.getsockname()[1]), machine), mute.accept()[0] as peer:
            peer.settimeout(30)
            while peer.recv(1000):
                pass
            mute.accept()[0].close()  # and it tries again


def test_exit_does_not_wait_for_a_frozen_broker(broker, machine, watcher, monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT_S", 1000)
    monkeypatch.setattr(telemetry_module, "CLOSE_PATIENCE_S", 0.1)
    telemetry = Telemetry(local(broker.port), machine).__enter__()
    watcher.await_status("online")
    with broker.frozen():
        telemetry.__exit__(None, None, None)
        assert "does not answer" in eventually(telemetry.trouble)
    eventually(lambda: watcher.texts("status")[-1] in ("offline", "lost"))


def test_the_process_ends_quietly_although_a_connect_call_never_returns():
    body = """
import socket, threading
socket.create_connection = lambda *_, **__: threading.Event().wait()
telemetry.CLOSE_PATIENCE_S = 0.1
with subject: pass
print(subject.trouble())
"""
    done = subprocess.run(in_a_process(1, "x", body), capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert "does not answer" in done.stdout


def test_tls_and_a_login_work_and_wrong_ones_are_named(kind, machine, tmp_path, caplog):
    caplog.set_level("DEBUG")
    authority, login = trustme.CA(), ("line1", "s3crèt")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    trusting, wary = (ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) for _ in range(2))
    authority.configure_trust(trusting)
    with Broker(kind, tmp_path, tmp_path / "pem", login) as broker:
        good = local(broker.start().port, tls=trusting, username=login[0], password=login[1])
        with Telemetry(replace(good, tls=wary), machine) as telemetry:
            assert "certificate verify failed" in eventually(telemetry.trouble)
        with Telemetry(replace(good, password="s3crèt?"), machine) as telemetry:
            trouble = eventually(telemetry.trouble)
        assert "login" in trouble
        with Watcher(broker.port, telemetry.topic, trusting, login) as watcher:
            with Telemetry(good, machine):
                watcher.await_status("online")
            watcher.await_status("offline")
    assert "s3cr" not in caplog.text + trouble + repr(good)


def test_an_awkward_name_stays_one_topic_level(broker, machine):
    awkward = machine.model_copy(update={"name": "Hal Ø/2 #1+\n"})
    with Watcher(broker.port, "extruder/Hal Ø%2F2 %231%2B%0A") as watcher:
        with Telemetry(local(broker.port), awkward):
            pass
        watcher.await_status("offline")


@given(st.text(min_size=1, max_size=80))
def test_any_name_makes_a_legal_level_that_gives_the_name_back(name):
    level = topic_root(name).removeprefix("extruder/")
    assert level.isprintable()
    assert not set(level) & set("/+#")
    assert unquote(level) == name
