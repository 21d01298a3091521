"""A terminal's end. It reads on its own thread, and attaches again whenever it is cut off."""

import itertools
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Self

from controller.control_socket.address import connect
from controller.control_socket.wire import (
    PROTOCOL,
    Answer,
    Ask,
    Codec,
    Hello,
    News,
    Steer,
    is_too_large,
)
from controller.requests import Reply, Request

_RETRY_S = 0.2
_MOST_UNANSWERED = 200


class Client:
    """Every method is safe from any thread. `on_news` is called from the client's own."""

    def __init__(self, path: Path, on_news: Callable[[News], None]) -> None:
        self.trouble: str | None = "connecting"  # None while attached
        self._path = path
        self._on_news = on_news
        self._codec = Codec()
        self._ids = itertools.count(1)
        self._lock = threading.RLock()
        self._connection: socket.socket | None = None
        self._unanswered: dict[int, Future[Reply]] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="control socket", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._hang_up()
        self._thread.join(5.0)

    def ask(self, request: Request) -> Future[Reply]:
        """Sent now or refused now. Nothing is kept to move the machine later."""
        return self._send(Ask(next(self._ids), request))

    def steer(self, *, speed: float | None = None, fault: str | None = None) -> Future[Reply]:
        return self._send(Steer(next(self._ids), speed, fault))

    def _send(self, message: Ask | Steer) -> Future[Reply]:
        future: Future[Reply] = Future()
        line = self._codec.encode(message)
        with self._lock:
            if is_too_large(line):
                future.set_result(Reply(False, "the order is too large to send; split it"))
            elif self._connection is None:
                future.set_result(Reply(False, "the service cannot be reached"))
            else:
                self._unanswered[message.id] = future
                try:
                    self._connection.sendall(line)
                except OSError:
                    self._hang_up()
                if len(self._unanswered) > _MOST_UNANSWERED:
                    self._hang_up()
        return future

    def _hang_up(self) -> None:
        with self._lock, suppress(OSError):
            if self._connection:
                self._connection.shutdown(socket.SHUT_RDWR)

    def _run(self) -> None:
        while not self._closing.is_set():
            trouble = "no service"
            try:
                with connect(self._path) as connection:
                    if not self._follow(connection):
                        trouble = "the service has no room for another terminal"
            except ValueError:
                trouble = "the service is of another version"
            except OSError:
                pass
            self.trouble = trouble
            self._closing.wait(_RETRY_S)

    def _follow(self, connection: socket.socket) -> bool:
        """Returns whether the service said anything."""
        heard = False
        with self._lock:
            self._connection = connection
        try:
            rest = b""
            while not self._closing.is_set():
                try:
                    received = connection.recv(1 << 16)
                except TimeoutError:
                    continue
                if not received:
                    break
                heard = True
                *lines, rest = (rest + received).split(b"\n")
                for line in lines:
                    self._take(line)
        finally:
            with self._lock:
                self._connection = None
                lost, self._unanswered = self._unanswered, {}
            for future in lost.values():
                future.set_result(Reply(False, "the service went away before it answered"))
        return heard

    def _take(self, line: bytes) -> None:
        try:
            message = self._codec.decode(line)
        except ValueError:
            if self.trouble:  # nothing has been understood yet
                raise
            return  # one odd record must not cost the operator the stop key
        if isinstance(message, Answer):
            with self._lock:
                future = self._unanswered.pop(message.id, None)
            if future:
                future.set_result(message.reply)
        elif isinstance(message, Ask | Steer) or (
            isinstance(message, Hello) and message.protocol != PROTOCOL
        ):
            raise ValueError("not this protocol")
        else:
            self._on_news(message)
            self.trouble = None
