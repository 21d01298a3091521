"""Takes commands from the broker to the controller, and answers each."""

import logging
from collections.abc import Callable
from concurrent.futures import Future

import aiomqtt

from controller.mqtt.commands import Command, Gate, Refusal, id_of
from controller.mqtt.outbox import Outbox
from controller.mqtt.settings import Settings
from controller.mqtt.twins import Twins
from controller.requests import Reply, Request

Submit = Callable[[Request], Future[Reply]]
WAITING_LIMIT = 20
_WARNINGS_MAX = 5  # in one reply

_log = logging.getLogger("controller.mqtt")


class Remote:
    """It outlives a connection, so that a command sent again after a reconnect is known."""

    def __init__(self, topic: str, outbox: Outbox, settings: Settings) -> None:
        self.topic = topic
        self.submit: Submit | None = None
        self.twins = Twins(outbox.instance)
        self._outbox = outbox
        self._enabled = settings.commands
        self._missed_corrections = settings.missed_corrections
        self._gate = Gate(settings.own_recipes)
        self._retained: int | None = None  # the hash of what the broker is known to hold
        self._waiting: list[tuple[Command, int]] = []

    def receive(self, payload: bytes, retained: bool) -> None:
        if not payload:  # how a retained message is cleared
            self._retained = None
            return
        try:
            if retained:
                self._note_retained(payload)
            elif not self._enabled:
                raise Refusal(id_of(payload), "off", "commands are off; see --mqtt-commands")
            else:
                self._take(self._gate.admit(payload), hash(payload))
        except Refusal as refusal:
            self._refuse(refusal)

    async def pass_on(self, client: aiomqtt.Client) -> None:
        """Submits the waiting commands, unless the broker turns out to have retained them.

        MQTT 3.1.1 hides the retain flag from those already subscribed. Subscribing again makes
        the broker show what it holds, and its answer to a later request marks the end of that.
        """
        if not self._waiting or self.twins.unsettled:
            return
        checked = list(self._waiting)
        await client.subscribe(self.topic, qos=1)
        await client.unsubscribe(f"{self.topic}/none")
        while self._waiting and self._waiting[0] in checked and not self.twins.unsettled:
            self._submit(self._waiting.pop(0)[0])

    def drop_waiting(self, code: str, reason: str) -> None:
        while self._waiting:
            self._refuse(Refusal(self._waiting.pop(0)[0].id, code, reason))

    def _note_retained(self, payload: bytes) -> None:
        fingerprint = hash(payload)
        others = [each for each in self._waiting if each[1] != fingerprint]
        if fingerprint == self._retained and len(others) == len(self._waiting):
            return  # answered before
        self._retained, self._waiting = fingerprint, others
        _log.warning("Ignored a retained command on %r.", self.topic)
        raise Refusal(id_of(payload), "retained", "send it without the retain flag")

    def _take(self, command: Command, fingerprint: int) -> None:
        command.check_addressee(self._outbox.simulated, self.twins.present)
        if command.stops:
            self.drop_waiting("overtaken", f"a later {command.action} overtook it")
            self._retained = fingerprint  # it is answered here, whatever the broker kept
            self._submit(command)
        elif len(self._waiting) < WAITING_LIMIT:
            self._waiting.append((command, fingerprint))
        else:
            raise Refusal(command.id, "busy", "too many commands are waiting")

    def _what_starts(self) -> str:
        """If the queue is started. It reads files, so it cannot wait for the scan's answer."""
        schedule = self._outbox.schedule
        if not (entries := [each for each in (schedule.begun, *schedule.waiting) if each]):
            return ""
        first, *others = entries
        told = [f"Order {first.id} is started, with {first.pipes_left} to make."]
        told += [
            f"Order {each.id} stays set aside, with {each.pipes_left} to make."
            for each in others
            if each.set_aside
        ]
        missed = self._missed_corrections(entries, first.id) if self._missed_corrections else []
        return " ".join(told + missed[:_WARNINGS_MAX])

    def _submit(self, command: Command) -> None:
        if_taken = self._what_starts() if command.action == "start_queue" else ""

        def answer(done: Future[Reply]) -> None:
            failed = done.cancelled() or done.exception()
            reply = Reply(False, "the controller has shut down") if failed else done.result()
            code = "accepted" if reply.accepted else "refused"
            self._reply(command.id, code, reply.reason or if_taken, reply.order_id)

        try:
            command.check_expiry()
            command.check_addressee(self._outbox.simulated, self.twins.present)
            if self.submit is None:
                raise Refusal(command.id, "busy", "the controller is not running yet")
            self.submit(command.request()).add_done_callback(answer)
        except Refusal as refusal:
            self._refuse(refusal)

    def _refuse(self, refusal: Refusal) -> None:
        self._reply(refusal.command_id, refusal.code, refusal.reason)

    def _reply(
        self, command_id: str | int | None, code: str, reason: str, order_id: int | None = None
    ) -> None:
        body = {"id": command_id, "accepted": code == "accepted", "code": code, "reason": reason}
        self._outbox.put("reply", body | ({"order_id": order_id} if order_id else {}))
