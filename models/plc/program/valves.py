"""Each valve's full signal, and whether that is enough for the machine."""

from collections.abc import Iterable

from models.errors import InputError
from models.machine import Machine
from models.plc.program.literals import real

_SPARE = 1.2  # times a stroke's flow, so that the piston can also win back a dip


def _working(machine: Machine) -> dict[str, float]:
    return {
        "pressure": machine.pressure.ceiling_mpa,
        "piston": machine.piston.fill_speed_mm_per_s,
        "core": machine.core.speed_mm_per_s,
        "plate": machine.plate.speed_mm_per_s,
    }


def _full_key(valve: str) -> str:
    return "full_mpa" if valve == "pressure" else "full_mm_per_s"


def full(machine: Machine, valve: str) -> float:
    """The pressure or the speed that the valve gives at its full signal."""
    stated: float = getattr(getattr(machine.drives, valve), _full_key(valve))
    return stated or _working(machine)[valve]


def check_valves(machine: Machine) -> None:
    needed = _working(machine)
    if machine.drives.pressure.loop == "piston":
        ring_mm_per_s = max(needed["core"], needed["plate"])
        needed["piston"] = max(needed["piston"], _SPARE * ring_mm_per_s / machine.pipe_per_piston)
    for valve, least in needed.items():
        if full(machine, valve) < least:
            raise InputError(
                f"drives.{valve}.{_full_key(valve)} comes to {full(machine, valve):g}, and this "
                f"machine needs {least:.3g}",
                "Correct it, or lower the machine's "
                + ("ceiling." if valve == "pressure" else "speeds."),
            )


def settings(machine: Machine) -> Iterable[str]:
    for name, working in _working(machine).items():
        valve, channel = getattr(machine.drives, name), f"CH_{name.upper()}"
        rows = (
            {"full_signal": full(machine, name)}
            | ({} if name == "pressure" else {"top_mm_per_s": working}),
            {"dead_band": valve.dead_band, "null_offset": valve.offset},
        )
        for row in rows:
            yield " ".join(f"{key}[{channel}] := {real(value)};" for key, value in row.items())
