"""One recording as it is written. Only the tape's own thread comes here."""

import os
import time
from operator import attrgetter
from pathlib import Path
from typing import IO, Any, cast

from mcap.writer import IndexType, Writer

from controller.history.encoding import plain, to_json
from controller.inputs import Read, Sent
from controller.recording import layout
from controller.recording.layout import COMMAND, SCAN, STATUS, TOPICS, Header
from models.plc.interface import COUNTER_MODULUS

_SYNC_S = 10.0  # that a power cut may lose
_status_of = attrgetter(*layout.STATUS_KEYS)
_command_of = attrgetter(*layout.COMMAND_KEYS)


class _Spool:
    """What the disk has yet to take. The library never sees a failure, so none tears the file."""

    def __init__(self) -> None:
        self.waiting, self._written = bytearray(), 0

    def write(self, data: bytes) -> None:
        self.waiting += data
        self._written += len(data)

    def tell(self) -> int:
        return self._written

    def flush(self) -> None:
        """`RecordingFile.save` does it."""


class RecordingFile:
    def __init__(self, path: Path, header: Header, host_ticks: int) -> None:
        self.path, self.finished = path, False
        self._handle: int | None = None
        self._synced_s = time.monotonic()
        self._spool = _Spool()
        # An index would be a third of the file.
        self._mcap: Any = Writer(
            cast(IO[bytes], self._spool), index_types=IndexType.NONE, enable_data_crcs=True
        )
        self._mcap.start()
        self._channels: dict[str, int] = {}
        self._zero_ns = header.host_zero_ns
        self._now_ns = self._zero_ns + 1000 * host_ticks
        self._status: tuple[Any, ...] = ()
        self._command: tuple[Any, ...] = ()
        self.add(header)

    @property
    def waiting_bytes(self) -> int:
        return len(self._spool.waiting)

    def add(self, entry: object) -> None:
        if isinstance(entry, Read):
            self._now_ns, status = self._zero_ns + 1000 * entry.host_ticks, entry.status
            if status and (values := _status_of(status)) != self._status:
                self._status = values
                self._put_values(STATUS, values)
            self._put(SCAN, layout.encode_scan(status) if status else b"{}")
        elif isinstance(entry, Sent):
            values = _command_of(entry.command) if entry.command else ()
            if values != self._command:
                self._put_values(COMMAND, values)
            self._command = values and (values[0], (values[1] + 1) % COUNTER_MODULUS, *values[2:])
        else:
            self._put(TOPICS[type(entry)], to_json(plain(entry)).encode())

    def finish(self) -> None:
        if not self.finished:
            self._mcap.finish()
            self.finished = True

    def save(self) -> None:
        """Raises `OSError`, and may then be called again."""
        if not self.finished:
            self._mcap.flush()
            # The library lists every chunk in memory, even for a file with no index.
            getattr(self._mcap, "_Writer__chunk_indices", []).clear()
        if self._handle is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._handle = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        while waiting := self._spool.waiting:
            del waiting[: os.write(self._handle, waiting)]
        if self.finished or time.monotonic() > self._synced_s + _SYNC_S:
            self._synced_s = time.monotonic()
            os.fsync(self._handle)

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            os.close(handle)

    def _put_values(self, topic: str, values: tuple[Any, ...]) -> None:
        pairs = zip(layout.KEYS[topic], values, strict=False)
        self._put(topic, to_json({key: v for key, v in pairs if v is not None}).encode())

    def _put(self, topic: str, data: bytes) -> None:
        if (channel := self._channels.get(topic)) is None:
            schema = 0
            if topic in layout.KEYS:
                name = f"extruder.{topic[1:]}"
                schema = self._mcap.register_schema(name, "jsonschema", layout.schema_of(topic))
            channel = self._channels[topic] = self._mcap.register_channel(topic, "json", schema)
        self._mcap.add_message(channel, self._now_ns, data, self._now_ns)
