"""The observer that speaks MQTT. The scan only leaves things for a thread to send."""

import asyncio
import math
import threading
import time
from dataclasses import asdict
from typing import Self

import aiomqtt

from controller.mqtt import delivery
from controller.mqtt.connection import Connection, new_loop
from controller.mqtt.outbox import Outbox
from controller.mqtt.remote import Remote, Submit
from controller.mqtt.settings import Settings, topic_root
from controller.observer import Observer
from controller.records import Alarm, Pipe, Record
from controller.schedule import Schedule
from controller.snapshot import Snapshot
from controller.states import State
from models.machine import Machine

STATE_PERIOD_S = 0.5
TICK_S = 0.05
RETRY_S = (0.2, 0.5, 1.0, 2.0)
CLOSE_PATIENCE_S = 3.0
PROBE_PERIOD_S = 5.0
_LAST_ECHO_S = 1.0
_FATAL_PROBES_MAX = 2
_FATAL_PROBE_PERIOD_S = 600.0
_LEAVES = ("command", "status", "state", "alarms", "reply")


class Telemetry(Observer):
    """Publishes what it observes, inside a `with` block. No failure of the broker is raised."""

    alarm_code = "broker_down"

    def __init__(self, settings: Settings, machine: Machine) -> None:
        self.topic = topic_root(machine.name)
        self._settings = settings
        self._outbox = Outbox(machine.name, settings.simulated)
        # The same over reconnects, so that the broker drops our old connection; but not the
        # same as another process's, or the two would keep throwing each other off.
        self._identifier = f"extruder{self._outbox.instance}"
        self._remote = Remote(f"{self.topic}/command", self._outbox, settings)
        self._delivery = delivery.Delivery()
        self._troubles: dict[str, str | None] = dict.fromkeys(
            ("broker_down", "broker_refuses", "mqtt_twin")
        )
        self._probed_s = -math.inf
        self._fatal_probes = 0
        self._failures = 0
        self._announce = False
        self._state_sent: tuple[State | None, float] = (None, -math.inf)
        self._closing = threading.Event()
        self._give_up_at = math.inf
        self._thread = threading.Thread(target=self._work, name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._give_up_at = time.monotonic() + CLOSE_PATIENCE_S
        self._closing.set()
        self._thread.join(CLOSE_PATIENCE_S + 1)

    def accept_commands(self, submit: Submit) -> None:
        """Where commands go, if the settings switch them on."""
        self._remote.submit = submit

    def on_snapshot(self, snapshot: Snapshot) -> None:
        self._outbox.latest = snapshot, time.monotonic()

    def on_schedule(self, schedule: Schedule) -> None:
        self._outbox.schedule = schedule

    def on_record(self, record: Record) -> None:
        if isinstance(record, Alarm):
            self._outbox.put("alarms", asdict(record))
        elif isinstance(record, Pipe):
            self._outbox.note_pipe(record)

    def trouble(self) -> str | None:
        return " ".join(filter(None, self.troubles().values())) or None

    def troubles(self) -> dict[str, str | None]:
        return self._troubles.copy()

    def _work(self) -> None:
        """A new loop for each connection, so that nothing of a failed one is left behind."""
        while True:
            last_try = self._closing.is_set()
            try:
                with asyncio.Runner(loop_factory=new_loop) as runner:
                    runner.run(self._session_until_given_up())
                return
            except Exception as error:  # whatever it is, it becomes the alarm and the thread lives
                self._troubles["broker_down"] = f"{self._settings.url}: {_in_words(error)}."
            self._remote.drop_waiting("busy", "the connection was lost before it could be taken")
            if last_try or time.monotonic() >= self._give_up_at:
                return
            self._closing.wait(RETRY_S[min(self._failures, len(RETRY_S) - 1)])
            self._failures += 1

    async def _session_until_given_up(self) -> None:
        session = asyncio.create_task(self._session())
        while not session.done():
            if time.monotonic() >= self._give_up_at:
                raise TimeoutError
            await asyncio.wait([session], timeout=2 * TICK_S)
        session.result()

    async def _session(self) -> None:
        status = f"{self.topic}/status"
        async with (
            Connection(self._settings, self._identifier, status, self._receive) as client,
            asyncio.TaskGroup() as tasks,
        ):
            watch = tasks.create_task(client.watch())
            await self._greet(client)
            while not self._closing.is_set():
                await self._remote.pass_on(client)
                await self._probe(client)
                await self._publish(client, final=False)
                self._judge(delivery.PATIENCE_S)
                await asyncio.sleep(TICK_S)
            watch.cancel()
            self._remote.drop_waiting("refused", "the controller has shut down")
            await self._publish(client, final=True)
            await self._send(client, "status", "offline")
            # Closing on an unread echo resets the connection, and a broker may then send the will.
            until = time.monotonic() + _LAST_ECHO_S
            while not self._delivery.settled and time.monotonic() < until:  # noqa: ASYNC110
                await asyncio.sleep(TICK_S / 5)
            self._judge(0.0)

    async def _greet(self, client: Connection) -> None:
        self._delivery.connected()
        self._remote.twins.connected()
        for leaf in _LEAVES:
            granted = await client.listen(f"{self.topic}/{leaf}")
            if not granted and (leaf != "command" or self._settings.commands):
                self._delivery.refused.add(leaf)
        if self._probing_is_safe:
            self._probed_s = -math.inf
        else:
            self._delivery.lose("command", self._probed_s)
        self._announce = False
        await self._send(client, "status", "online")
        self._troubles["broker_down"], self._failures = None, 0

    def _judge(self, patience_s: float) -> None:
        self._delivery.give_up_overdue(patience_s)
        self._remote.twins.forget_the_silent()
        self._troubles["broker_refuses"] = self._delivery.trouble(self.topic)
        self._troubles["mqtt_twin"] = self._remote.twins.trouble(self.topic)

    def _receive(self, message: aiomqtt.Message) -> None:
        leaf, payload = message.topic.value.removeprefix(f"{self.topic}/"), message.payload
        is_own = not message.retain and self._delivery.heard(leaf, payload)
        if is_own or self._closing.is_set():
            return
        if leaf == "command":
            self._remote.receive(payload, message.retain)
        elif leaf == "state" and not message.retain:
            self._remote.twins.hear_state(payload)
        elif leaf == "status" and payload == b"online":
            self._remote.twins.suspect()
        elif leaf == "status" and not message.retain:
            # The will of an earlier connection can come after this one's greeting.
            self._announce = True

    @property
    def _probing_is_safe(self) -> bool:
        return self._fatal_probes < _FATAL_PROBES_MAX

    async def _probe(self, client: Connection) -> None:
        """An empty message is no command, and shows whether a command could arrive."""
        # Some brokers hang up on what they forbid, and probing on would keep every stop out.
        period_s = PROBE_PERIOD_S if self._probing_is_safe else _FATAL_PROBE_PERIOD_S
        if not self._settings.commands or time.monotonic() < self._probed_s + period_s:
            return
        self._probed_s = time.monotonic()
        self._fatal_probes += 1
        await self._send(client, "command", "")
        self._fatal_probes = 0

    async def _publish(self, client: Connection, final: bool) -> None:
        if self._announce:
            self._announce = False
            await self._send(client, "status", "online")
        until = math.inf if final else time.monotonic() + 2 * TICK_S  # a flood must not starve
        while time.monotonic() < until and (waiting := self._outbox.peek()):
            await self._send(client, *waiting)
            self._outbox.sent()
        if latest := self._outbox.latest:
            state, sent_at = self._state_sent
            now = time.monotonic()
            if final or latest[0].state is not state or now - sent_at >= STATE_PERIOD_S:
                self._state_sent = latest[0].state, now
                await self._send(client, "state", self._outbox.state(*latest))

    async def _send(self, client: Connection, leaf: str, text: str) -> None:
        """All at QoS 1: waiting for each receipt is what shows a frozen broker."""
        self._delivery.expect(leaf, payload := text.encode())
        await client.publish(f"{self.topic}/{leaf}", payload, qos=1, retain=leaf == "status")


def _in_words(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    text = str(error)
    if isinstance(error, TimeoutError) or "timed out" in text:
        return "it does not answer"
    if isinstance(error, aiomqtt.exceptions.MqttConnectError):
        return f"it refused the login ({text.rpartition('] ')[2]})"
    if isinstance(error, aiomqtt.MqttCodeError) or "Disconnected" in text:
        return "the connection was lost"
    return text.rpartition("] ")[2].partition(" (_ssl")[0] or type(error).__name__
