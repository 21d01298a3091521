"""The phases of the cycle as the machine itself shows them, since it cannot see the controller."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from models.plc.interface import VENTED_MPA, Code

if TYPE_CHECKING:
    from plant_sim.physics.extruder import Extruder

_FILLS = (Code.SUCK_FILL, Code.TOP_FILL)

# Each is asked with the command that the PLC is carrying out.
PHASES: dict[str, Callable[["Extruder", int], bool]] = {
    "clean_out": lambda _, code: code == Code.CLEAN_OUT,
    "fill": lambda _, code: code in _FILLS,
    "plug": lambda _, code: code == Code.PLUG,
    "pressurise": lambda machine, _: machine.pump.target_mpa > machine.pump.setpoint_mpa,
    "advance_plate": lambda _, code: code == Code.STEP_PLATE,
    "remove_plate": lambda _, code: code == Code.REMOVE_PLATE,
    "dwell": lambda machine, code: (
        code == Code.NONE and not machine.plate_fitted and machine.pump.target_mpa >= VENTED_MPA
    ),
    "stroke": lambda _, code: code == Code.STROKE,
    "cut": lambda _, code: code == Code.CUT,
    "refill": lambda machine, code: code in _FILLS and machine.ring.front_mm > 0,
    "vent": lambda machine, _: machine.pump.target_mpa < VENTED_MPA <= machine.pump.pressure_mpa,
}
