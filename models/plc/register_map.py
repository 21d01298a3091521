"""The `[plc]` table of a machine file: which registers hold which signals."""

from itertools import combinations
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from models.plc.blocks import DEFAULT_COMMAND, DEFAULT_STATUS, CommandBlock, StatusBlock
from models.plc.signal import Order, Signal
from models.schema import Table

RegisterTable = Literal["holding", "input"]
# Modbus Application Protocol V1.1b3, sections 6.3, 6.4 and 6.12.
MOST_READ = 125
MOST_WRITTEN = 123
_OWN_MAP_STATES = ("unit_id", "numbering", "status_table", "word_order", "status", "command")


class Placed(NamedTuple):
    """A signal, with the map's numbering and orders applied."""

    name: str
    signal: Signal
    wire: int
    word_order: Order
    byte_order: Order

    @property
    def end(self) -> int:
        return self.wire + self.signal.words

    @property
    def mask(self) -> int:
        """The bits that it takes up in each of its registers, as they are on the wire."""
        if self.signal.bit is None:
            return 0xFFFF
        return 1 << (self.signal.bit ^ (8 if self.byte_order == "low_first" else 0))


class Layout(NamedTuple):
    """One block as one request sees it. Its signals are in the order of their addresses."""

    name: str
    table: RegisterTable
    start: int
    length: int
    signals: tuple[Placed, ...]

    @property
    def end(self) -> int:
        return self.start + self.length


class RegisterMap(Table):
    unit_id: int = Field(
        default=1, ge=0, le=255, description="Modbus unit (slave) id; 1 to 247 on a serial line"
    )
    numbering: Literal["wire", "from_1", "4xxxx"] = Field(
        default="wire",
        description='The first register is 0 ("wire"), 1 ("from_1"), or 40001 and 30001 ("4xxxx")',
    )
    shift: int = Field(default=0, ge=0, le=65535, description="Added to every address below")
    status_table: RegisterTable = Field(
        default="holding", description='"holding" (function 3) or "input" (function 4)'
    )
    word_order: Order = Field(
        default="high_first", description='Halves of a 32-bit value: "high_first" or "low_first"'
    )
    byte_order: Order = Field(
        default="high_first", description='Bytes of a register; Modbus itself says "high_first"'
    )
    status: StatusBlock = Field(
        default_factory=lambda: StatusBlock.model_validate(DEFAULT_STATUS),
        description="What the PLC reports, read in one request",
    )
    command: CommandBlock = Field(
        default_factory=lambda: CommandBlock.model_validate(DEFAULT_COMMAND),
        description="What the PLC is told, written to holding registers in one request",
    )

    @model_validator(mode="after")
    def _fits_modbus(self) -> Self:
        given = self.model_fields_set
        if given & {"status", "command"} or self.numbering != "wire":
            missing = [key for key in _OWN_MAP_STATES if key not in given]
            if missing:
                raise ValueError(
                    f"a map with its own addresses must also give {', '.join(missing)}, "
                    "since nothing is guessed (`extruder init` writes a whole map)"
                )
        status, command = self.status_layout(), self.command_layout()
        _check_block(status, MOST_READ)
        _check_block(command, MOST_WRITTEN)
        _check_no_gaps(command)
        if status.table == "holding" and status.start < command.end and command.start < status.end:
            inside = next(each for each in command.signals if each.end > status.start)
            raise ValueError(
                f"command.{inside.name} lies within the status block, which runs from "
                f"{_ends(status)}: move one block clear of the other"
            )
        return self

    def status_layout(self) -> Layout:
        return self._layout("status", self.status_table)

    def command_layout(self) -> Layout:
        return self._layout("command", "holding")

    def address_of(self, signal: Signal) -> int:
        """In the file's numbering."""
        return signal.address + self.shift

    def _layout(self, block: str, table: RegisterTable) -> Layout:
        placed = [
            Placed(
                name,
                signal,
                self._wire(f"{block}.{name}", signal, table),
                signal.word_order or self.word_order,
                signal.byte_order or self.byte_order,
            )
            for name, signal in getattr(self, block).signals()
        ]
        placed.sort(key=lambda each: (each.wire, each.signal.bit or 0))
        start, end = placed[0].wire, max(each.end for each in placed)
        return Layout(block, table, start, end - start, tuple(placed))

    def _wire(self, name: str, signal: Signal, table: RegisterTable) -> int:
        if self.numbering == "4xxxx":
            digit = 4 if table == "holding" else 3
            spans = [(digit * 10_000 + 1, 9999), (digit * 100_000 + 1, 1 << 16)]
        else:
            spans = [(int(self.numbering == "from_1"), 1 << 16)]
        address = self.address_of(signal)
        for first, length in spans:
            if first <= address <= first + length - signal.words:
                return address - first
        allowed = " or ".join(f"{first} to {first + length - 1}" for first, length in spans)
        raise ValueError(
            f"{name} at {address} does not lie within {allowed}, the {table} registers "
            f'of numbering = "{self.numbering}": correct the address or the numbering'
        )


def _ends(layout: Layout) -> str:
    first, last = layout.signals[0], layout.signals[-1]
    return f"{first.name} at {first.signal.address} to {last.name} at {last.signal.address}"


def _check_block(layout: Layout, most: int) -> None:
    for one, other in combinations(layout.signals, 2):
        if other.wire < one.end and one.mask & other.mask:
            raise ValueError(
                f"{layout.name}.{other.name} at {other.signal.address} overlaps {one.name}, "
                f"which is {one.signal.type} at {one.signal.address}: move one of them"
            )
    if layout.length > most:
        raise ValueError(
            f"the {layout.name} block spans {layout.length} registers, from {_ends(layout)}, "
            f"and one request carries {most}: move its signals closer together"
        )


def _check_no_gaps(layout: Layout) -> None:
    for one, other in zip(layout.signals, layout.signals[1:], strict=False):
        if other.wire > one.end:
            raise ValueError(
                f"there is a gap between command.{one.name} and {other.name}, and each write "
                "would overwrite whatever the PLC keeps there: close it up"
            )
