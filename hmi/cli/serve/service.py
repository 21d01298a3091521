"""Wires a controller to its history, its telemetry and its socket, and runs it until a signal."""

import asyncio
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from controller.control_socket.server import ControlSocket, Simulator
from controller.control_socket.wire import Hello
from controller.history import Recorder
from controller.observer import Observer
from controller.recording import Tape
from controller.records import Record, RunEnded, RunStarted
from controller.service import Controller
from hmi.cli.serve.learned import LearnedFiles
from hmi.cli.serve.log import ERROR, WARNING, Log
from hmi.cli.serve.queue_file import QueueFile
from hmi.text.formatting import plural
from hmi.text.orders import what_is_left
from models.machine import Machine
from models.order import Order
from models.plc.address import parse_address

if TYPE_CHECKING:
    from controller.mqtt import Telemetry


class Service(Observer):
    def __init__(
        self, machine: Machine, socket: Path, folder: Path, telemetry: "Telemetry | None" = None
    ) -> None:
        self.machine = machine
        self.on_ending: list[Callable[[], None]] = []  # called from a signal handler
        self.warnings: list[str] = []  # told after the greeting
        self.saves_learned = self.records = False
        self.warnings_of: Callable[[Order], list[str]] = lambda _: []  # told as its run begins
        self._path = socket
        self._folder = folder
        self._telemetry = telemetry
        self._ending = False
        self._left_unvented = False

    def on_plc(self, url: str) -> int:
        from controller.modbus import open_link

        async def run(observers: list[Observer]) -> None:
            with closing(open_link(url, self.machine)) as link:
                await self.serve(Controller(self.machine, link, observers))

        with self.observers(str(parse_address(url))) as observers:
            asyncio.run(run(observers))
        return self.exit_status

    @contextmanager
    def observers(self, source: str, build: str | None = None) -> Iterator[list[Observer]]:
        hello = Hello(self.machine, source, str(self._folder.absolute()), build=build)
        with Log() as log:
            self._log = log
            with ExitStack() as stack:
                stack.enter_context(self._signals())
                # First, so that a second service is refused before it touches the broker or PLC.
                self._socket = stack.enter_context(ControlSocket(self._path, hello))
                self._queue = QueueFile(self._folder, self._path, source)
                self._recorder = stack.enter_context(Recorder(self._folder, source))
                self._schedule = self._queue.load(self.machine)
                keepers: list[Observer] = [self._recorder, stack.enter_context(self._queue)]
                if self.records:
                    keepers.append(stack.enter_context(Tape(self._recorder.recording_path, source)))
                if self.saves_learned:
                    learned = LearnedFiles(self._folder, source == "sim", log.say)
                    keepers.append(stack.enter_context(learned))
                if self._telemetry:
                    keepers.append(stack.enter_context(self._telemetry))
                log.say(f"Controlling {source}. Attach with `extruder hmi`, at {self._path}")
                for warning in self.warnings:
                    log.say(warning, WARNING)
                self._tell_of_queue(log)
                yield [self, log, self._socket, *keepers]
            for trouble in filter(None, (keeper.trouble() for keeper in keepers)):
                log.say(trouble, WARNING)
            if self.exit_status:
                advice = "Check the machine before you open it."
                log.say(f"The pressure was not seen to fall. {advice}", ERROR)

    async def serve(self, controller: Controller, simulator: Simulator | None = None) -> None:
        self.on_ending.append(controller.shutdown)
        if self._ending:
            return
        submit = self._queue.saving_first(controller.submit)
        if self._telemetry:
            self._telemetry.accept_commands(submit)
        self._recorder.accept_inspections(submit)
        self._socket.on_schedule(self._schedule)  # before the first terminal can ask
        self._socket.open(submit, simulator)
        await controller.serve(self._schedule)

    @property
    def exit_status(self) -> int:
        return int(self._left_unvented)

    def on_record(self, record: Record) -> None:
        if isinstance(record, RunEnded) and self._ending:
            self._left_unvented = not record.vented
        elif isinstance(record, RunStarted):
            for warning in filter(None, self.warnings_of(record.order)):
                self._log.say(warning, WARNING)

    def _tell_of_queue(self, log: Log) -> None:
        begun, waiting = self._schedule.begun, self._schedule.waiting
        if begun:
            log.say(f"Order {begun.id} is unfinished: {what_is_left(begun)}.")
        if begun or waiting:
            log.say(
                f"{plural(len(waiting), 'order')} waiting. Nothing starts until it is asked to."
            )

    @contextmanager
    def _signals(self) -> Iterator[None]:
        def end(*_: object) -> None:
            self._ending = True
            for callback in self.on_ending:
                callback()

        before = {each: signal.signal(each, end) for each in (signal.SIGINT, signal.SIGTERM)}
        before[signal.SIGHUP] = signal.signal(signal.SIGHUP, signal.SIG_IGN)
        try:
            yield
        finally:
            for each, handler in before.items():
                signal.signal(each, handler)
