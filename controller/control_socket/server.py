"""The service's end. The scan only appends to a bounded log; a thread does all the talking."""

import asyncio
import itertools
import re
import socket
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol, Self

from controller.control_socket.address import for_shells, listening
from controller.control_socket.wire import (
    LONGEST_REQUEST_BYTES,
    SHELL,
    Answer,
    Ask,
    Codec,
    Hello,
    Sample,
    Shown,
    Simulation,
    Steer,
    is_too_large,
)
from controller.observer import Observer
from controller.records import Band, Checkpoint, Move, Recall, Record, RunStarted
from controller.requests import Reply, Request
from controller.schedule import Schedule
from controller.snapshot import Snapshot
from controller.states import AT_REST

SAMPLE_S = 0.5  # of process time
LOG_LENGTH = 4000  # about half an hour, for a terminal that attaches late
MOST_TERMINALS = 16
MOST_SHELLS = 32  # each stays for a moment, so the oldest gives way to a new one
MOST_REQUESTS_PER_S = 100  # a held key repeats at under half of this
FROZEN_S = 10.0  # a terminal that reads nothing for this long is dropped; it can attach again
# Only an order of some eighty items is longer, and it is not worth a late scan to read.
_LONGEST_IN_A_RUN_BYTES = 64_000
_TOO_LONG = "the machine is busy, and this order is too long to read meanwhile; split it"
_ASK_ID = re.compile(rb'Ask \{"id": ?(\d{1,18}),')
_SEND_S = 0.1
_SEND_AT_REST_S = 0.3
_BATCH = 50  # messages encoded in one go, so that a scan never waits long for the interpreter


class Simulator(Protocol):
    """The side channel to a simulated plant. Both are called from the socket's thread."""

    def describe(self) -> Simulation: ...

    def steer(self, steer: Steer) -> Reply: ...


class ControlSocket(Observer):
    """Entering it takes the socket, or raises InputError. Terminals are served from `open` on."""

    def __init__(self, path: Path, hello: Hello) -> None:
        self._path = path
        self._hello = hello
        self._codec = Codec()
        self._stack = ExitStack()
        self._snapshot: Snapshot | None = None
        self._schedule = Schedule()
        self._started: RunStarted | None = None
        self._log: deque[tuple[int, Sample | Shown]] = deque(maxlen=LOG_LENGTH)
        self._numbers = itertools.count(1)
        self._next_sample_s = 0.0
        self._bands: tuple[Band, ...] = ()
        self._terminals: list[asyncio.Task[None]] = []
        self._shells: list[asyncio.Task[None]] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._listener = stack.enter_context(listening(self._path))
            self._shell_listener = stack.enter_context(listening(for_shells(self._path)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def open(
        self, submit: Callable[[Request], Future[Reply]], simulator: Simulator | None = None
    ) -> None:
        self._submit = submit
        self._simulator = simulator
        closing: Future[None] = Future()
        thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(closing)), name="control socket", daemon=True
        )
        thread.start()
        self._stack.callback(thread.join, 5.0)
        self._stack.callback(closing.set_result, None)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        if snapshot.recipe and snapshot.time_s >= self._next_sample_s:  # in a run
            self._next_sample_s = snapshot.time_s + SAMPLE_S
            self._log.append((next(self._numbers), Sample.of(snapshot)))

    def on_schedule(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def on_record(self, record: Record) -> None:
        if isinstance(record, Move | Recall):
            return
        if isinstance(record, Checkpoint):  # of which terminals draw only the suspect bands
            if record.bands == self._bands:
                return
            self._bands = record.bands
        if isinstance(record, RunStarted):
            self._log.clear()
            self._started, self._next_sample_s, self._bands = record, 0.0, ()
        self._log.append((next(self._numbers), record))

    async def _serve(self, closing: Future[None]) -> None:
        accepting = asyncio.gather(
            self._accept(self._listener, is_shell=False),
            self._accept(self._shell_listener, is_shell=True),
            return_exceptions=True,
        )
        await asyncio.wrap_future(closing)
        accepting.cancel()
        with suppress(asyncio.CancelledError):
            await accepting
        if self._terminals or self._shells:
            await asyncio.sleep(1.5 * _SEND_S)  # so that terminals hear how the run ended

    async def _accept(self, listener: socket.socket, is_shell: bool) -> None:
        loop = asyncio.get_running_loop()
        listener.setblocking(False)
        sessions = self._shells if is_shell else self._terminals
        while True:
            with suppress(OSError):  # out of file handles, say: try again
                connection, _ = await loop.sock_accept(listener)
                if is_shell and len(sessions) >= MOST_SHELLS:
                    sessions[0].cancel()
                if is_shell or len(sessions) < MOST_TERMINALS:
                    sessions.append(asyncio.create_task(self._attend(connection, is_shell)))
                    sessions[-1].add_done_callback(sessions.remove)
                else:
                    connection.close()
            await asyncio.sleep(_SEND_S / 2)  # a program that reconnects in a loop gets this pace

    async def _attend(self, connection: socket.socket, is_shell: bool) -> None:
        reader, writer = await asyncio.open_unix_connection(
            sock=connection, limit=LONGEST_REQUEST_BYTES
        )
        telling = asyncio.create_task(self._tell(writer, is_shell))
        try:
            with suppress(OSError, ValueError):  # gone, or talking nonsense: either way, hang up
                await self._listen(reader, writer)
        finally:
            telling.cancel()
            writer.transport.abort()

    async def _listen(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        loop = asyncio.get_running_loop()
        recent: deque[float] = deque(maxlen=MOST_REQUESTS_PER_S)
        while line := await reader.readline():
            flooding = len(recent) == recent.maxlen and loop.time() - recent[0] < 1
            if flooding or is_too_large(line):
                return
            recent.append(loop.time())
            self._take(line, writer)
            await asyncio.sleep(0)

    def _take(self, line: bytes, writer: asyncio.StreamWriter) -> None:
        """Raises ValueError if it is no request."""
        running = self._snapshot is not None and self._snapshot.state not in AT_REST
        if running and len(line) > _LONGEST_IN_A_RUN_BYTES:
            if not (head := _ASK_ID.match(line)):
                raise ValueError("not a request")
            self._answer(writer, Answer(int(head[1]), Reply(False, _TOO_LONG)))
            return
        match self._codec.decode(line):
            case Ask() as ask:
                self._pass_on(ask, writer)
            case Steer() as steer:
                refusal = Reply(False, "this is a real machine")
                reply = self._simulator.steer(steer) if self._simulator else refusal
                self._answer(writer, Answer(steer.id, reply))
            case _:
                raise ValueError("not a request")

    def _pass_on(self, ask: Ask, writer: asyncio.StreamWriter) -> None:
        """Does not wait for the reply, so that a stop never queues behind another request."""
        loop = asyncio.get_running_loop()

        def replied(reply: Future[Reply]) -> None:
            with suppress(RuntimeError):  # the service is closing
                loop.call_soon_threadsafe(self._answer, writer, Answer(ask.id, reply.result()))

        source = SHELL if ask.request.source == SHELL else "terminal"
        self._submit(replace(ask.request, source=source)).add_done_callback(replied)

    def _answer(self, writer: asyncio.StreamWriter, answer: Answer) -> None:
        if not writer.is_closing():
            writer.write(self._codec.encode(answer))

    async def _tell(self, writer: asyncio.StreamWriter, is_shell: bool) -> None:
        try:
            with suppress(OSError):  # which includes the time-out
                await self._keep_up_to_date(writer, is_shell)
        finally:
            writer.transport.abort()

    async def _keep_up_to_date(self, writer: asyncio.StreamWriter, is_shell: bool) -> None:
        loop = asyncio.get_running_loop()
        writer.write(self._codec.encode(self._hello))
        if self._started:  # it may have left the log
            writer.write(self._codec.encode(self._started))
        cursor, told, told_at, simulation, schedule = 0, None, 0.0, None, None
        while True:
            snapshot = self._snapshot
            news = [] if is_shell else self._since(cursor)  # a shell draws no trends
            lines = [self._codec.encode(message) for _, message in news[:_BATCH]]
            cursor = news[:_BATCH][-1][0] if news else cursor
            if self._simulator and (described := self._simulator.describe()) != simulation:
                simulation = described
                lines.append(self._codec.encode(described))
            if self._schedule is not schedule:
                schedule = self._schedule
                lines.append(self._codec.encode(schedule))
            # A scan is never sent twice: silence is how a terminal learns that scans have stopped.
            if snapshot and snapshot is not told and _is_due(snapshot, told, loop.time() - told_at):
                lines.append(self._codec.encode(snapshot))
                told, told_at = snapshot, loop.time()
            writer.write(b"".join(lines))
            async with asyncio.timeout(FROZEN_S):
                await writer.drain()
            await asyncio.sleep(_SEND_S if len(news) <= _BATCH else 0.005)

    def _since(self, cursor: int) -> list[tuple[int, Sample | Shown]]:
        log = list(self._log)  # in one step, since the scan may append at any moment
        return log[max(0, cursor + 1 - log[0][0]) :] if log else []


def _is_due(snapshot: Snapshot, told: Snapshot | None, since_s: float) -> bool:
    if told is None or (snapshot.state, snapshot.alarms) != (told.state, told.alarms):
        return True
    return since_s >= (_SEND_AT_REST_S if snapshot.state in AT_REST else _SEND_S / 2)
