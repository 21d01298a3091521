"""The PLC's program in IEC 61131-3 Structured Text: `extruder.st`, filled in for one machine."""

from collections.abc import Iterable

from models.machine import Machine
from models.plc.interface import (
    END_STOP_MM,
    INTERFACE_VERSION,
    OVERPRESSURE_SHARE,
    VENTED_MPA,
    WATCHDOG_S,
    Code,
    Result,
)
from models.plc.program import moves, registers, valves
from models.plc.program.literals import comment_text, filled_in, real


def program_text(machine: Machine) -> str:
    """Raises InputError for a machine that the block cannot serve."""
    moves.check_moves(machine)
    valves.check_valves(machine)
    parts = {
        "blocks": registers.types(machine.plc),
        "limits": _limits(machine),
        "interface": _interface(),
        "valves": valves.settings(machine),
        "storage": registers.storage(machine),
        "unpack": registers.unpacking(machine.plc),
        "pack": registers.packing(machine.plc),
    }
    name = f'(* Machine "{comment_text(machine.name)}" *)\n\n'
    return name + filled_in("extruder.st", parts)


def _limits(machine: Machine) -> Iterable[str]:
    core, drives, ceiling_mpa = machine.core, machine.drives, machine.pressure.ceiling_mpa
    limits = {
        "CEILING_MPA": ceiling_mpa,
        "OVERPRESSURE_MPA": ceiling_mpa * OVERPRESSURE_SHARE,
        "PISTON_TRAVEL_MM": machine.piston.travel_mm,
        "PISTON_DELAY_S": machine.sensors.delay_s,
        "PIPE_PER_PISTON": machine.pipe_per_piston,
        "STROKE_MAX_MM": core.stroke_max_mm,
        "PLATE_TRAVEL_MM": machine.head.friction_length_mm,
        "IN_POSITION_MM": moves.in_position_mm(machine),
        "PATIENCE_S": moves.patience_s(machine),
        "DRIVE_LAG_S": drives.lag_s,
        "RAMP_S": drives.ramp_s,
        "RESET_S": drives.pressure.reset_s,
        "PISTON_GAIN": drives.pressure.gain_mm_per_s_mpa,
    }
    yield from (f"{name} : REAL := {real(value)};" for name, value in limits.items())
    for loop in ("relief", "piston"):
        yield f"LOOP_BY_{loop.upper()} : BOOL := {str(drives.pressure.loop == loop).upper()};"
    yield f"VALVE_DELAY_MS : UDINT := {round(1000 * core.valve_delay_s)};"
    yield f"SETTLE_MS : UDINT := {round(1000 * drives.settle_s)};"
    for layout in (machine.plc.status_layout(), machine.plc.command_layout()):
        yield f"{layout.name.upper()}_LENGTH : INT := {layout.length};"


def _interface() -> Iterable[str]:
    yield f"INTERFACE_VERSION : UINT := {INTERFACE_VERSION};"
    yield f"WATCHDOG_MS : UDINT := {round(1000 * WATCHDOG_S)};"
    yield f"VENTED_MPA : REAL := {real(VENTED_MPA)};"
    yield f"END_STOP_MM : REAL := {real(END_STOP_MM)};"
    yield from (f"CODE_{code.name} : UINT := {code.value};" for code in Code)
    yield from (f"RESULT_{each.name} : UINT := {each.value};" for each in Result if each)
