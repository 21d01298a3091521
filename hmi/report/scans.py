"""A recording's scans as rows: one for each, with all that was read, asked for and sent."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

from controller.inputs import Asked
from controller.recording.layout import COMMAND_KEYS
from controller.recording.reader import Scan
from hmi.report.export import as_csv
from models.plc.interface import Status

_STATUS_KEYS = tuple(each.name for each in fields(Status))
SCAN_COLUMNS = ("time_s", *_STATUS_KEYS, *(f"sent_{key}" for key in COMMAND_KEYS), "requests")


def scan_rows(scans: Iterable[Scan]) -> Iterator[dict[str, Any]]:
    """The time is the host's, from the first scan. What a scan lacks is None."""
    began_s: float | None = None
    for scan in scans:
        began_s = scan.host_s if began_s is None else began_s
        asked = (
            f"{act.request.action} from {act.request.source}"
            + " (refused)" * (not act.reply.accepted)
            for act in scan.acts
            if isinstance(act, Asked)
        )
        values = (
            round(scan.host_s - began_s, 6),
            *(getattr(scan.status, key, None) for key in _STATUS_KEYS),
            *(getattr(scan.command, key, None) for key in COMMAND_KEYS),
            "; ".join(asked),
        )
        yield {
            name: int(value) if isinstance(value, bool) else value
            for name, value in zip(SCAN_COLUMNS, values, strict=True)
        }


def scans_as_csv(scans: Iterable[Scan], decimal_comma: bool) -> Iterator[str]:
    return as_csv(SCAN_COLUMNS, scan_rows(scans), decimal_comma)
