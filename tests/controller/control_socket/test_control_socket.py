"""The socket's two ends, over a real socket file."""

import math
import socket
import stat
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace

import pytest

from controller.alarms.catalogue import CATALOGUE
from controller.control_socket import server
from controller.control_socket.address import connect, for_shells, listening
from controller.control_socket.client import Client
from controller.control_socket.wire import Ask, Codec, Hello, Sample
from controller.records import Event, RunStarted
from controller.requests import Action, Reply, Request
from controller.snapshot import Snapshot
from models.errors import InputError
from models.order import LINES_MAX, Order
from plant_sim.rig import order_of
from tests.hmi.terminal.stage import BLOCKED, IDLE, PATIENCE_S, RUNNING, Stage, wait_for

STOP = Request(Action.STOP)


@pytest.fixture
def stage(tmp_path):
    with Stage(tmp_path) as stage:
        stage.show(IDLE)
        yield stage


@contextmanager
def attached(path):
    news = []
    with Client(path, news.append) as client:
        wait_for(lambda: only(Snapshot, news))
        yield client, news


def only(kind, news):
    return [each for each in list(news) if isinstance(each, kind)]


def read_until_hung_up(connection):
    connection.settimeout(PATIENCE_S)
    with suppress(ConnectionError):
        while connection.recv(1 << 16):
            pass


def test_only_the_owner_may_open_the_socket_and_it_is_removed_afterwards(tmp_path):
    path = tmp_path / "new" / "control.sock"
    with listening(path):
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert not path.exists()


def test_a_folder_may_have_a_longer_name_than_a_socket_address(tmp_path):
    with Stage(tmp_path / ("long" * 50)) as stage:
        stage.show(IDLE)
        with attached(stage.path) as (client, _):
            assert client.ask(STOP).result(PATIENCE_S).accepted


def test_a_killed_services_socket_is_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("control.sock")
    with listening(tmp_path / "control.sock"):
        connect(tmp_path / "control.sock").close()


def test_a_second_service_is_refused_and_leaves_the_first_alone(stage):
    with pytest.raises(InputError, match="already running"), listening(stage.path):
        pass
    with attached(stage.path) as (client, _):
        assert client.ask(STOP).result(PATIENCE_S).accepted


@pytest.mark.parametrize(
    ("name", "cause"),
    [("notes", "not a socket"), ("notes/s", "cannot listen"), ("s" * 200, "cannot listen")],
)
def test_an_unusable_path_is_refused_and_nothing_is_lost(tmp_path, name, cause):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match=cause), listening(tmp_path / name):
        pass
    assert (tmp_path / "notes").read_text() == "mine"


def test_requests_and_snapshots_arrive_whole(stage):
    order = order_of("110196", 2, 250, stroke_mm="auto")
    stage.reply = Reply(False, "not now")
    with attached(stage.path) as (client, news):
        reply = client.ask(Request(Action.START, "somebody else", order)).result(PATIENCE_S)
        stage.show(RUNNING, alarms=(BLOCKED,))
        wait_for(lambda: replace(RUNNING, alarms=(BLOCKED,)) in news)
    assert reply == Reply(False, "not now")
    assert stage.requests == [Request(Action.START, "terminal", order)]
    assert news[0].machine == stage.machine


def test_a_late_terminal_gets_the_run_so_far_within_a_bound(stage):
    stage.socket.on_record(RunStarted(order_of("180496"), stage.machine, False))
    for second in range(2 * server.LOG_LENGTH):
        stage.show(RUNNING, time_s=float(second))
    with attached(stage.path) as (_, news):
        wait_for(lambda: only(Sample, news)[-1].time_s == 2 * server.LOG_LENGTH - 1)
    assert only(RunStarted, news)
    times = [sample.time_s for sample in only(Sample, news)]
    assert times == list(range(server.LOG_LENGTH, 2 * server.LOG_LENGTH))


def test_a_record_that_json_cannot_hold_does_not_cut_the_terminal_off(stage):
    with attached(stage.path) as (_, news):
        stage.socket.on_record(Event(math.nan, "test", "no time"))
        stage.socket.on_record(Event(1, "test", "caf\udce9.toml"))
        assert wait_for(lambda: only(Event, news)) == [Event(1, "test", "caf?.toml")]
        assert len(only(Hello, news)) == 1


def test_old_readings_leave_a_gap_in_the_trends():
    assert Sample.of(RUNNING).pressure_mpa == 14
    assert Sample.of(replace(RUNNING, age_s=0.05)) == Sample(RUNNING.time_s)


def test_a_scan_is_never_sent_twice(stage):
    with attached(stage.path) as (_, news):
        for number in range(5):  # each takes a turn of the sender, which is time enough
            stage.socket.on_record(event := Event(number, "test", ""))
            wait_for(lambda event=event: event in news)
    assert only(Snapshot, news) == [IDLE]


def test_a_stop_does_not_wait_for_the_answer_to_an_earlier_request(stage):
    stage.reply = None
    with attached(stage.path) as (client, _):
        held = client.ask(Request(Action.HOLD))
        client.ask(STOP)
        wait_for(lambda: stage.actions == ["hold", "stop"])
    assert not held.result(PATIENCE_S).accepted


@pytest.mark.parametrize(
    "garbage",
    [
        b"\xff\x00\n",
        b"GET / HTTP/1.1\r\n",
        b'Ask {"id": 1, "request": {"action": "explode"}}\n',
        b'Ask {"id": 1, "request": {"action": "jog", "axis": "core", "distance_mm": NaN}}\n',
        b'Ask {"id": 1, "request": {"action": "start", "order": {"lines": []}}}\n',
        b"Ask " + b"[" * 100_000 + b"\n",
        b"Snapshot {}\n",
        b"x" * 3_000_000,
    ],
    ids=range(8),
)
def test_garbage_moves_nothing_and_costs_only_its_sender_the_connection(stage, garbage):
    with attached(stage.path) as (client, _), closing(connect(stage.path)) as rude:
        rude.settimeout(PATIENCE_S)
        with suppress(ConnectionError):
            rude.sendall(garbage)
        read_until_hung_up(rude)
        assert client.ask(STOP).result(PATIENCE_S).accepted
    assert stage.actions == ["stop"]


def test_in_a_run_long_requests_are_refused_unread_and_short_ones_pass(stage, monkeypatch):
    stage.show(RUNNING)
    read = []
    decode = stage.socket._codec.decode
    monkeypatch.setattr(stage.socket._codec, "decode", lambda x: read.append(x) or decode(x))
    with attached(stage.path) as (client, _):
        long = client.ask(Request(Action.QUEUE, order=Order(lines=order_of("180496").lines * 200)))
        assert "the machine is busy" in long.result(PATIENCE_S).reason
        assert read == []
        assert (
            client.ask(Request(Action.QUEUE, order=order_of("180496"))).result(PATIENCE_S).accepted
        )
        shelve = Request(Action.SHELVE, alarm=max(CATALOGUE, key=len))
        assert client.ask(shelve).result(PATIENCE_S).accepted


def test_the_longest_order_can_be_sent(stage):
    order = Order(lines=order_of("180496").lines * LINES_MAX)
    with attached(stage.path) as (client, _):
        assert client.ask(Request(Action.START, order=order)).result(PATIENCE_S).accepted


def test_a_flood_of_requests_is_cut_off(stage):
    line = Codec().encode(Ask(1, Request(Action.ACKNOWLEDGE)))
    with closing(connect(stage.path)) as rude:
        with suppress(ConnectionError):
            rude.sendall(line * 600)
        read_until_hung_up(rude)
    assert server.MOST_REQUESTS_PER_S <= len(stage.requests) < 600


def test_a_frozen_terminal_is_dropped_while_the_others_carry_on(stage, monkeypatch):
    monkeypatch.setattr(server, "FROZEN_S", 1.0)
    with closing(connect(stage.path)) as frozen, attached(stage.path) as (_, news):
        for number in range(200):  # more than the kernel will hold for it
            stage.socket.on_record(Event(number, "test", "x" * 5000))
        wait_for(lambda: any(event.time_s == 199 for event in only(Event, news)))

        def dropped():
            try:
                frozen.send(b" ")
            except ConnectionError:
                return True

        wait_for(dropped)


def test_terminals_beyond_the_limit_are_turned_away(stage, monkeypatch):
    monkeypatch.setattr(server, "MOST_TERMINALS", 1)
    with attached(stage.path), closing(connect(stage.path)) as second:
        second.settimeout(PATIENCE_S)
        assert second.recv(1) == b""


@pytest.mark.long
def test_a_shell_gets_through_however_many_others_are_attached(stage, extruder, monkeypatch):
    monkeypatch.setattr(server, "MOST_SHELLS", 2)
    with ExitStack() as stack:
        for path in [stage.path] * server.MOST_TERMINALS + [for_shells(stage.path)] * 3:
            stack.enter_context(connect(path))
        refused = stack.enter_context(Client(stage.path, lambda _: None))
        wait_for(lambda: "no room" in (refused.trouble or ""))
        with suppress(BlockingIOError):  # until not even the kernel takes another
            for _ in range(300):
                stack.enter_context(connect(stage.path))
        for verb in ("hold", "stop", "abort"):
            assert extruder(verb, "--socket", stage.path).status == 0
    assert stage.actions == ["hold", "stop", "abort"]


def test_a_shell_reaches_a_service_that_has_only_the_one_socket(stage, extruder):
    for_shells(stage.path).unlink()
    assert (extruder("stop", "--socket", stage.path).status, stage.actions) == (0, ["stop"])


def test_a_real_machine_cannot_be_steered(stage):
    with attached(stage.path) as (client, _):
        assert not client.steer(fault="estop").result(PATIENCE_S).accepted


def test_a_terminal_attaches_again_and_keeps_no_request_for_later(tmp_path):
    news = []
    with Client(tmp_path / "control.sock", news.append) as client:
        for life in (1, 2):
            assert not client.ask(Request(Action.RESUME)).result(0).accepted
            with Stage(tmp_path) as stage:
                wait_for(lambda: client.trouble is None)
                assert len(only(Hello, news)) == life
                assert client.ask(STOP).result(PATIENCE_S).accepted
            assert stage.actions == ["stop"]
            wait_for(lambda: client.trouble == "no service")


def test_a_service_of_another_version_is_named_as_such(tmp_path):
    stage, news = Stage(tmp_path), []
    stage.socket = server.ControlSocket(stage.path, Hello(stage.machine, "sim", "", protocol=1))
    with stage, Client(stage.path, news.append) as client:
        wait_for(lambda: client.trouble == "the service is of another version")
    assert news == []
