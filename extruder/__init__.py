"""Simulate, sweep and test the extruder's controller, and study its logs. See docs/api.md.

Each name is imported when it is first used, so that `import extruder` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.head.timing import NextMove
    from extruder._files import load_machine, load_order, load_plant, load_recipe
    from extruder._logs import calibrate, history, replay
    from extruder._runs import campaign, simulate
    from extruder._sweep import sweep
    from models.errors import InputError
    from models.plc.interface import Command, Status
    from plant_sim.faults import Fault
    from plant_sim.own_physics import Head, Physics
    from plant_sim.rig.trial import Run

__all__ = [
    "Command",
    "Fault",
    "Head",
    "InputError",
    "NextMove",
    "Physics",
    "Run",
    "Status",
    "calibrate",
    "campaign",
    "history",
    "load_machine",
    "load_order",
    "load_plant",
    "load_recipe",
    "replay",
    "simulate",
    "sweep",
]

_HOMES = {
    "controller.head.timing": ("NextMove",),
    "extruder._files": ("load_machine", "load_order", "load_plant", "load_recipe"),
    "extruder._logs": ("calibrate", "history", "replay"),
    "extruder._runs": ("campaign", "simulate"),
    "extruder._sweep": ("sweep",),
    "models.errors": ("InputError",),
    "models.plc.interface": ("Command", "Status"),
    "plant_sim.faults": ("Fault",),
    "plant_sim.own_physics": ("Head", "Physics"),
    "plant_sim.rig.trial": ("Run",),
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("dewatering-extruder")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'extruder' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
