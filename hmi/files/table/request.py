"""What is asked of a table, and what comes back. Light enough to import for `--help`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from models.process.readings import Floats

Role = Literal[
    "time",
    "pressure",
    "load",
    "settlement",
    "deflection",
    "piston",
    "core",
    "plate",
    "core-force",
    "plate-force",
]
# A data logger's, on an extruder
LOG_ROLES: tuple[Role, ...] = ("time", "pressure", "piston", "core")
OPTIONAL_LOG_ROLES: tuple[Role, ...] = ("plate", "core-force", "plate-force")
_OWN_UNITS = {"pressure": "MPa", "core-force": "N", "plate-force": "N"}


@dataclass(frozen=True)
class Choices:
    """What the user has settled. Everything else is found in the file."""

    columns: Mapping[Role, str] = field(default_factory=dict)
    units: Mapping[Role, str] = field(default_factory=dict)
    sheet: str | None = None
    lines: tuple[int, int] | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_step_s: float | None = None
    piston_diameter_mm: float | None = None
    """Lets a load stand for the pressure, and filtrate for the settlement."""
    pressure_mpa: float | None = None
    """A constant one, in place of a column."""


@dataclass(frozen=True)
class Channel:
    column: int | None
    """Counted from 1. None for a time from the sampling step, or a pressure that was given."""
    name: str
    unit: str
    """As the file or the user gave it."""
    values: "Floats" = field(repr=False)
    """In s, MPa, N or mm, not zeroed. A laboratory test's are positive in its direction."""
    is_negated: bool = False
    zero: float = 0.0
    """The one of `values` that was taken for zero, in a logger's table."""


@dataclass(frozen=True)
class Reading:
    source: str
    layout: str
    channels: Mapping[Role, Channel]
    notes: tuple[str, ...]

    def __getitem__(self, role: Role) -> Channel:
        return self.channels[role]

    @property
    def rows(self) -> int:
        return len(next(iter(self.channels.values())).values)

    def lines(self) -> list[str]:
        """Which columns and units were taken, for the user to check."""
        lines = [f"{self.source}: {self.rows} rows, {self.layout}"]
        for role, channel in self.channels.items():
            place = f"column {channel.column}" if channel.column else ""
            parts = (place, f'"{channel.name}"' if channel.name else "")
            sign = ", sign reversed" if channel.is_negated else ""
            zero = f", zero at {channel.zero:.4g} {_OWN_UNITS.get(role, 'mm')}"
            taken = f"in {channel.unit}{sign}{zero if abs(channel.zero) >= 0.05 else ''}"
            lines.append(f"  {role:<11} {' '.join(filter(None, parts))} {taken}")
        return lines + [f"  {note}" for note in self.notes]

    def as_json(self) -> dict[str, object]:
        columns = {
            role: {"column": c.column, "name": c.name, "unit": c.unit, "negated": c.is_negated}
            for role, c in self.channels.items()
        }
        return {"file": self.source, "rows": self.rows, "columns": columns, "notes": [*self.notes]}
