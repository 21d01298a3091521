"""The wiring list: each sensor, switch, valve and coil, with its address and its scaling."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Literal, NamedTuple

from models.errors import InputError
from models.machine import Machine
from models.plc.blocks import unit_of
from models.plc.interface import OVERPRESSURE_SHARE
from models.plc.io import ADDRESSES, Point
from models.plc.program import valves
from models.plc.ranges import working_ranges
from models.plc.register_map import Layout

Kind = Literal["sensor", "switch", "valve", "coil"]

_POINTS: dict[Kind, dict[str, str]] = {
    "sensor": {
        "pressure_mpa": "Slurry pressure",
        "piston_mm": "Piston: 0 drawn right back",
        "core_mm": "Core: 0 forward, negative when back",
        "plate_mm": "Plate: 0 at the drains",
        "core_force_n": "Drag on the core, either way",
        "plate_force_n": "Push of the pipe on the plate",
    },
    "switch": {
        "piston_at_back": "Limit switch: cylinder full",
        "piston_at_end": "Limit switch: cylinder empty",
        "guard_closed": "Safety relay: guard closed",
        "estop_released": "Safety relay: stop released",
        "top_fill_done": "Button or equipment: loaded",
        "plug_done": "Button or equipment: plugged",
        "remove_plate_done": "Button or equipment: plate off",
        "cut_done": "Button or equipment: cut",
        "clean_out_done": "Button or equipment: cleaned",
    },
    "valve": {
        "piston_mm_per_s": "Piston's valve: positive presses",
        "core_mm_per_s": "Core's valve: positive forward",
        "plate_mm_per_s": "Plate's valve: positive outwards",
        "pressure_valve_mpa": "Pressure valve",
    },
    "coil": {
        "close_vent": "Dump valve: open unless on",
        "unplug": "Opens the fill hole",
        "piston_release": "Frees the piston's holding valve",
        "piston_enable": "Connects the piston's speed valve",
        "core_enable": "Frees the core's holding valve",
        "plate_enable": "Frees the plate's holding valve",
        "top_fill_request": "Lamp or equipment: load",
        "plug_request": "Lamp or equipment: plug",
        "remove_plate_request": "Lamp or equipment: plate off",
        "cut_request": "Lamp or equipment: cut",
        "clean_out_request": "Lamp or equipment: clean out",
    },
}
_PREFIXES: dict[Kind, str] = {"sensor": "%IW", "switch": "%IX", "valve": "%QW", "coil": "%QX"}
_REMOTE = 100  # where OpenPLC 3 puts the first remote point of each kind
_OUTPUT_WORDS = 500  # local ones, and then 400 remote ones
_CURRENT_COUNTS = (13107, 65535)  # 4 and 20 mA, on a 16-bit card for 0 to 20 mA
_ENCODER_COUNTS = (1 << 20, 15 << 20)  # in two words, where 16 bits are too coarse
_UNDER, _OVER = 0.4 / 16, 1 / 16  # a 4 to 20 mA signal has failed outside 3.6 to 21 mA
_HEADROOM, _OVERTRAVEL_MM = 1.25, 5.0
_LIMITS = {"INT": (-0x8000, 0x7FFF), "UINT": (0, 0xFFFF), "DINT": (-0x8000_0000, 0x7FFF_FFFF)}


class Wire(NamedTuple):
    name: str  # the block's input or output
    kind: Kind
    at: str
    meaning: str
    span: tuple[float, float] = (0.0, 1.0)
    counts: tuple[int, int] = (0, 1)
    inverted: bool = False

    @property
    def unit(self) -> str:
        return "mm/s" if self.name.endswith("_per_s") else unit_of(self.name)

    @property
    def type(self) -> str:
        if self.kind in ("switch", "coil"):
            return "BOOL"
        lowest, highest = sorted(self.counts)
        return next(
            name for name, (low, high) in _LIMITS.items() if low <= lowest < highest <= high
        )

    @property
    def addresses(self) -> list[str]:
        """The high word first."""
        if self.type != "DINT":
            return [self.at]
        return [self.at, f"{self.at[:3]}{int(self.at[3:]) + 1}"]

    @property
    def per_count(self) -> float:
        return (self.span[1] - self.span[0]) / (self.counts[1] - self.counts[0])

    @property
    def live_counts(self) -> tuple[int, int]:
        """Outside these a sensor is dead. A card at its limit may be hiding any reading."""
        (lowest, highest), (low, high) = sorted(self.counts), _LIMITS[self.type]
        least = max(lowest - round(_UNDER * (highest - lowest)), low + (low < 0))
        return least, min(highest + round(_OVER * (highest - lowest)), high - 1)


def register_address(wire_address: int) -> str:
    """Where OpenPLC keeps a holding register."""
    above = wire_address - ADDRESSES
    return f"%QW{wire_address}" if above < 0 else f"%MW{above}"


def wires(machine: Machine) -> list[Wire]:
    """Raises InputError if the file's `[io]` or its register map will not do for OpenPLC."""
    valves.check_valves(machine)
    taken = _registers(machine)
    stated = {str(point.name): point for point in machine.io.points}
    found = []
    for kind, prefix in _PREFIXES.items():
        names = [name for name in _POINTS[kind] if _is_fitted(machine, name)]
        free = _free_addresses(prefix, set(taken))
        for name in names:
            wire = _scaled(machine, Wire(name, kind, next(free), _POINTS[kind][name]))
            if point := stated.pop(name, None):
                wire = _as_stated(wire, point)
            if wire.type == "DINT":
                next(free)
            _check_scaling(machine, wire)
            for address in wire.addresses:
                if (other := taken.setdefault(address, name)) != name:
                    raise InputError(
                        f"{name} and {other} are both at {address}",
                        "Give one of them another `at` in io.points, or set plc.shift.",
                    )
            found.append(wire)
    for name in stated:
        raise InputError(f"io.points has {name}, which this machine does not use", "Remove it.")
    return found


def cautions(machine: Machine) -> Iterator[str]:
    """What would compile, and then not work on the usual hardware."""
    found = wires(machine)
    first = min(machine.plc.status_layout().start, machine.plc.command_layout().start)
    if first < _OUTPUT_WORDS:
        yield (
            f"The registers begin at {register_address(first)}, among the words that OpenPLC 3 "
            "sends to analog outputs. Set shift = 600 under [plc] before you wire it."
        )
    for wire in found:
        if wire.kind == "sensor" and wire.live_counts[0] <= 0 <= wire.live_counts[1]:
            yield (
                f"{wire.name} takes a count of 0 for a reading, so a broken wire is seen only if "
                "the card marks it with its highest number. Prefer a signal of 4 to 20 mA."
            )


def _registers(machine: Machine) -> dict[str, str]:
    def addresses(layout: Layout) -> dict[str, str]:
        if layout.table != "holding" or layout.end > 2 * ADDRESSES:
            raise InputError(
                f"OpenPLC serves a program's words as holding registers 0 to {2 * ADDRESSES - 1}, "
                f"and the {layout.name} block is in {layout.table} registers {layout.start} to "
                f"{layout.end - 1}",
                "Move it there, or replace the whole of [plc] by `shift = 600`.",
            )
        places = map(register_address, range(layout.start, layout.end))
        return dict.fromkeys(places, f"the {layout.name} block")

    return addresses(machine.plc.status_layout()) | addresses(machine.plc.command_layout())


def _is_fitted(machine: Machine, name: str) -> bool:
    if name == "pressure_valve_mpa":
        return machine.drives.pressure.loop != "piston"
    return name not in _POINTS["sensor"] or machine.measures(name)


def _free_addresses(prefix: str, taken: set[str]) -> Iterator[str]:
    for number in count(_REMOTE):
        if prefix.endswith("X"):
            yield from (f"{prefix}{number}.{bit}" for bit in range(8))
        elif f"{prefix}{number}" not in taken:
            yield f"{prefix}{number}"


def _scaled(machine: Machine, wire: Wire) -> Wire:
    """As it is unless the file says otherwise. A valve's count of 0 moves nothing."""
    if wire.kind == "valve":
        full, most = valves.full(machine, wire.name.partition("_")[0]), _LIMITS["INT"][1]
        if wire.unit == "MPa":
            return wire._replace(span=(0.0, full), counts=(0, most))
        return wire._replace(span=(-full, full), counts=(-most, most))
    if wire.kind != "sensor":
        return wire
    needed = working_ranges(machine)[wire.name]
    if wire.unit == "mm":
        span = (needed.lowest - _OVERTRAVEL_MM, needed.highest + _OVERTRAVEL_MM)
    else:
        digit = 10.0 ** (math.floor(math.log10(_HEADROOM * needed.highest)) - 1)
        span = (0.0, digit * math.ceil(_HEADROOM * needed.highest / digit))
    wire = wire._replace(span=span, counts=_CURRENT_COUNTS)
    return wire._replace(counts=_ENCODER_COUNTS) if wire.per_count > needed.coarsest_step else wire


def _as_stated(wire: Wire, point: Point) -> Wire:
    given = point.model_dump(exclude={"name"}, exclude_defaults=True)
    takes = {"sensor": ("span", "counts"), "valve": ("counts",), "switch": ("inverted",)}
    # With either safety contact inverted, a broken wire would let the machine run.
    fails_safe = wire.name in ("guard_closed", "estop_released")
    keys = ("at", *(() if fails_safe else takes.get(wire.kind, ())))
    for key in given:
        if key not in keys:
            raise InputError(
                f"in io.points, {wire.name} takes no `{key}`",
                f"Give it only {' and '.join(f'`{each}`' for each in keys)}.",
            )
    if point.at and not point.at.startswith(prefix := _PREFIXES[wire.kind]):
        raise InputError(
            f"in io.points, {wire.name} cannot be at {point.at}",
            f"A {wire.kind}'s address begins with {prefix}.",
        )
    return wire._replace(**given)


def _check_scaling(machine: Machine, wire: Wire) -> None:
    if wire.kind == "valve" and wire.type == "DINT":
        raise InputError(
            f"in io.points, {wire.name}'s counts do not fit in one word",
            "Keep them within -32768 to 32767, or 0 to 65535.",
        )
    if wire.kind != "sensor":
        return
    if wire.type == "DINT" and int(wire.at[3:]) + 1 >= ADDRESSES:
        raise InputError(
            f"in io.points, {wire.name} takes two words, and {wire.at} is OpenPLC's last",
            "Give it a lower `at`.",
        )
    needed = working_ranges(machine)[wire.name]
    highest = needed.highest * (OVERPRESSURE_SHARE if wire.unit == "MPa" else 1)
    reads = sorted(wire.span[0] + (n - wire.counts[0]) * wire.per_count for n in wire.live_counts)
    # Full pressure never bears on a force sensor with no friction to share it.
    if wire.unit != "N" and not reads[0] <= needed.lowest < highest < reads[1]:
        raise InputError(
            f"in io.points, {wire.name} is live from {reads[0]:.6g} to {reads[1]:.6g} {wire.unit}, "
            f"and this machine needs more than {needed.lowest:g} to {highest:g}",
            "Fit a sensor with a wider span.",
        )
    if abs(wire.per_count) > needed.coarsest_step:
        raise InputError(
            f"one count of {wire.name} is {abs(wire.per_count):.2g} {wire.unit}, and this machine "
            f"needs {needed.coarsest_step:.2g} or finer",
            f"State a finer input in io.points, or raise {needed.step_key}.",
        )


def wiring_lines(found: list[Wire]) -> Iterator[str]:
    """Within 80 columns."""
    for wire in found:
        at = "+".join([wire.at, *(each[3:] for each in wire.addresses[1:])])
        yield f"{at:11} {wire.name:21} {wire.meaning}{' (inverted)' * wire.inverted}"
        if wire.type != "BOOL":
            scaling = "{:g} to {:g} {unit} is {} to {}".format(
                *wire.span, *wire.counts, unit=wire.unit
            )
            live = "; dead outside {} to {}".format(*wire.live_counts) * (wire.kind == "sensor")
            yield f"{'':4}{scaling}{live}"
