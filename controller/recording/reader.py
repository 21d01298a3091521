"""Reads a recording from its start, a chunk at a time, so that one that was cut short reads too."""

import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from mcap.exceptions import EndOfFile
from mcap.records import Channel, Chunk, McapRecord, Message
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC

from controller.history.encoding import from_json
from controller.inputs import TICK_S, Act
from controller.recording import layout
from controller.recording.layout import COMMAND, SCAN, STATUS, TOPICS, Gap, Header
from controller.records import Record, RunEnded
from models.errors import InputError
from models.plc.interface import COUNTER_MODULUS, Command, Status

_RECORD_MAX_BYTES = 64_000_000
_CLASSES = {topic: cls for cls, topic in TOPICS.items()}
_ANOTHER = "Give a file that `extruder run`, `serve` or `watch` recorded."
_MISSING = dict.fromkeys(key for key in (*layout.SCAN_KEYS, "stroke_travel_mm", "stroke_force_n"))


@dataclass(slots=True)
class Scan:
    host_s: float
    status: Status | None  # None if the PLC did not answer
    command: Command | None = None
    acts: list[Act] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)  # what the controller made of it
    after_gap: bool = False


def is_recording(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC
    except OSError:
        return False


def statuses(path: Path) -> Iterator[Status]:
    return Recording(path).statuses()


class Recording:
    """Raises `InputError` for a file that is not one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.flaw = ""  # why the file was not read to its end, once it has been tried
        topic, _, data = next(self._messages(), ("", 0, b""))
        if topic != TOPICS[Header]:
            empty = self.flaw and not topic
            cause = f"{self.flaw} before its first scan" if empty else "this is not a recording"
            raise InputError(cause, _ANOTHER, str(path))
        try:
            if (format_ := json.loads(data)["format"]) > layout.FORMAT:
                cause = f"a newer release wrote this recording (format {format_})"
                raise InputError(cause, "Upgrade.", str(path))
            self.header = from_json(Header, data.decode())
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise InputError(
                "this recording's header cannot be read", _ANOTHER, str(path)
            ) from None

    def statuses(self) -> Iterator[Status]:
        return (scan.status for scan in self.scans() if scan.status)

    def scans(self, lead_in: bool = False) -> Iterator[Scan]:
        """From the one in which the run began, or with the `lead_in` from a few seconds sooner."""
        skipped = 0 if lead_in else self.header.lead_in - 1
        try:
            for number, scan in enumerate(self._scans()):
                if number >= skipped:
                    yield scan
        except (ValueError, TypeError, LookupError):
            self.flaw = "the recording is damaged"

    def _scans(self) -> Iterator[Scan]:
        scan: Scan | None = None
        rest: dict[str, Any] = {}
        zero_ns, after_gap = self.header.host_zero_ns, False
        for topic, time_ns, data in self._messages():
            if topic == SCAN:
                if scan:
                    yield scan
                readings, command = layout.decode_scan(data), scan.command if scan else None
                status = Status(**(rest | readings)) if readings else None
                scan = Scan((time_ns - zero_ns) // 1000 * TICK_S, status, _beat(command))
                scan.after_gap, after_gap = after_gap, False
            elif topic == STATUS:
                rest = _MISSING | json.loads(data)
            elif scan and topic == COMMAND:
                scan.command = Command(**values) if (values := json.loads(data)) else None
            elif topic == TOPICS[Gap]:
                after_gap = True
            elif scan and topic in _CLASSES:
                entry: Any = from_json(_CLASSES[topic], data.decode())
                (scan.acts if isinstance(entry, Act) else scan.records).append(entry)
                scan.command = None if isinstance(entry, RunEnded) else scan.command
        # The last scan of a file that was cut short may lack its command.
        if scan and not self.flaw:
            yield scan

    def _messages(self) -> Iterator[tuple[str, int, bytes]]:
        topics: dict[int, str] = {}
        try:
            with self.path.open("rb") as file:
                for record in _checked_records(file):
                    if isinstance(record, Message):
                        yield topics[record.channel_id], record.log_time, record.data
                    elif isinstance(record, Channel):
                        topics[record.id] = record.topic
        except OSError as error:
            raise InputError(str(error.strerror), "Check the name.", str(self.path)) from None
        except Exception as error:  # the unpackers each have their own
            cut = isinstance(error, EndOfFile | struct.error) or "did not decompress" in str(error)
            self.flaw = f"the recording {'breaks off' if cut else 'is damaged'}"


def _checked_records(file: IO[bytes]) -> Iterator[McapRecord]:
    reader = StreamReader(
        file, emit_chunks=True, validate_crcs=True, record_size_limit=_RECORD_MAX_BYTES
    )
    for record in reader.records:
        if isinstance(record, Chunk):
            # The library takes a chunk whose head was wiped for an empty one, and goes on.
            if not (record.uncompressed_crc and record.data):
                raise ValueError("a chunk has lost its checksum or its data")
            yield from breakup_chunk(record, validate_crc=True)


def _beat(command: Command | None) -> Command | None:
    if command is None:
        return None
    heartbeat = (command.heartbeat + 1) % COUNTER_MODULUS
    return Command(
        command.owner, heartbeat, command.number, command.code, command.value, command.rate
    )
