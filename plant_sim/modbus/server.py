"""Carries pymodbus frames between a socket or a serial port and the simulated PLC.

The framing and the serial transport are pymodbus's. Its request handler is not used: link faults
need a say in every frame of every connection, it answers a truncated request with exception 1
where the protocol gives 3, and it starts a task for each request.
"""

import asyncio
import contextlib
import math
import os
import termios
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import replace
from typing import cast

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import SerialTransport

from models.errors import InputError
from models.plc.address import Address, check_unit_id, parse_address
from plant_sim.link_faults import LATE_BY_S, Fate, LinkFaults, Scheduled
from plant_sim.modbus.device import Device, Served, refusal

_MOST_SESSIONS = 16
_MOST_WAITING = 32
_LONGEST_FRAME = 260
# Adapters and schedulers break frames up, so the 3.5 characters of the standard are too few.
_FRAME_ABANDONED_S = 0.05
# On TCP these mean "whoever is at this address" (Modbus on TCP/IP guide V1.0b, section 4.4.1.2).
_ANY_UNIT = (0, 255)


class _Station:
    """What the sessions of one server share."""

    def __init__(self, address: Address, device: Device) -> None:
        self.address = address
        self.device = device
        self.loop = asyncio.get_running_loop()
        self.framer = (FramerRTU if address.is_rtu else FramerSocket)(DecodePDU(is_server=True))
        self.sessions: list[_Session] = []
        # A real port takes its own time. Elsewhere the line's slowness has to be acted.
        on_real_port = address.device and "/pts/" not in os.path.realpath(address.device)
        self._byte_s = address.line.byte_s if address.line and not on_real_port else 0.0
        self._waiting: list[asyncio.TimerHandle] = []

    def reply(self, session: "_Session", frame: bytes, request_size: int, late: bool) -> None:
        line = self.address.line
        delay_s = LATE_BY_S if late else 0.0
        if line is not None:
            delay_s += (request_size + len(frame)) * self._byte_s + line.silence_s
        if not delay_s:
            session.send(frame)
            return
        now = self.loop.time()
        self._waiting = [each for each in self._waiting if each.when() > now]
        if len(self._waiting) >= _MOST_WAITING:
            return
        if self.address.is_rtu:
            # One wire: replies keep their order, and go to whoever is connected by then.
            after = self._waiting[-1].when() if self._waiting else now
            timer = self.loop.call_at(after + delay_s, self._send_on_the_wire, session, frame)
        else:
            timer = self.loop.call_later(delay_s, session.send, frame)
        self._waiting.append(timer)

    def _send_on_the_wire(self, asker: "_Session", frame: bytes) -> None:
        if self.sessions:
            (asker if asker in self.sessions else self.sessions[-1]).send(frame)

    def close(self) -> None:
        for timer in self._waiting:
            timer.cancel()
        for session in self.sessions.copy():
            session.close()


class _Session(asyncio.Protocol):
    def __init__(self, station: _Station) -> None:
        self._station = station
        self._transport: asyncio.Transport | None = None
        self._buffer = b""
        self._unframed = b""  # on RTU, all since the last request or silence
        self._silence: asyncio.TimerHandle | None = None
        self._heard_at = -math.inf
        self._half_open = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        sessions = self._station.sessions
        if len(sessions) >= _MOST_SESSIONS:
            min(sessions, key=lambda each: each._heard_at).close()
        sessions.append(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def pause_writing(self) -> None:
        self.close()  # the peer asks and asks, and reads nothing

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport is not None:
            self._station.sessions.remove(self)
            self._unframed = b""
            transport.abort()

    def send(self, frame: bytes) -> None:
        if self._transport is not None and not self._transport.is_closing():
            self._transport.write(frame)

    def data_received(self, data: bytes) -> None:
        station = self._station
        self._heard_at = station.loop.time()
        self._buffer += data
        self._unframed = (self._unframed + data)[-_LONGEST_FRAME:]
        while self._buffer and self._transport and not self._half_open:
            used, unit_id, transaction, request = station.framer.decode(self._buffer)
            if not used:
                break
            self._buffer = self._buffer[used:]
            if request:
                self._unframed = self._buffer
                self._handle(unit_id, transaction, request, used)
        if len(self._buffer) > _LONGEST_FRAME:
            self._buffer = b""
        if self._silence is not None:
            self._silence.cancel()
        if station.address.is_rtu and self._unframed:
            self._silence = station.loop.call_later(_FRAME_ABANDONED_S, self._end_frame)

    def _end_frame(self) -> None:
        """pymodbus finds a frame's end by its function. Any other frame ends with a silence."""
        frame, self._unframed, self._buffer = self._unframed, b"", b""
        is_whole = len(frame) >= FramerRTU.MIN_SIZE and not self._half_open
        if is_whole and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
            self._handle(frame[0], 0, frame[1:-2], len(frame))

    def _handle(self, unit_id: int, transaction: int, request: bytes, size: int) -> None:
        station = self._station
        address, device = station.address, station.device
        if unit_id == device.unit_id or (not address.is_rtu and unit_id in _ANY_UNIT):
            fate, reply = device.answer(request, self._heard_at)
        elif address.is_rtu:
            return
        else:
            fate, reply = Fate.REFUSED, refusal(request, ExcCodes.GATEWAY_NO_RESPONSE)
        if fate in (Fate.ANSWERED, Fate.LATE, Fate.REFUSED):
            frame = station.framer.encode(reply, unit_id, transaction)
            station.reply(self, frame, size, late=fate is Fate.LATE)
        elif not address.device:  # a serial line has no connection to lose: it just falls silent
            self._half_open = fate is Fate.SWALLOWED
            if fate is Fate.CUT_OFF:
                self.close()


@contextlib.asynccontextmanager
async def serve(
    plant: Served,
    url: str,
    clock: Callable[[], float],
    link_faults: LinkFaults | Iterable[Scheduled] = (),
) -> AsyncIterator[str]:
    """Serves `plant` by its machine's map, and yields the URL that was bound.

    Before each request the plant is advanced to `clock()`.
    """
    address = parse_address(url, listening=True)
    check_unit_id(address, plant.machine.plc.unit_id)
    faults = link_faults if isinstance(link_faults, LinkFaults) else LinkFaults(link_faults)
    station = _Station(address, Device(plant, clock, faults))
    server = None
    try:
        if address.device:
            _open_port(station)
        else:
            server = await station.loop.create_server(
                lambda: _Session(station), address.host, address.port
            )
            address = replace(address, port=server.sockets[0].getsockname()[1])
    except (OSError, ValueError, termios.error) as error:
        remedy = "Choose another address, or check the port and its settings."
        raise InputError(f"cannot listen there ({error.args[-1]})", remedy, url) from None
    try:
        await asyncio.sleep(0)  # a port's session opens on the next turn of the loop
        yield str(address)
    finally:
        if server is not None:
            server.close()
        # Connections that were being accepted take three turns to open, and one to close.
        for _ in range(4):
            station.close()
            await asyncio.sleep(0)


def _open_port(station: _Station) -> None:
    device, line = station.address.device, station.address.line
    assert line is not None
    session = _Session(station)
    SerialTransport(
        station.loop, session, device, line.baud, 8, line.parity, line.stopbits, 0
    ).setup()
