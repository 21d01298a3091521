"""The faults that the plant can inject, and what each asks of a controller."""

import math
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from models.errors import InputError
from plant_sim.link_faults import LINK_FAULTS

Group = Literal["process", "sensor", "plc", "link"]


@dataclass(frozen=True, slots=True)
class FaultKind:
    group: Group
    description: str
    # A fault that ends is recoverable: the order must still finish. None never ends by itself.
    lasts_s: float | None
    # For a fault that calls for venting, when the signals show it plainly.
    detectable: str = ""

    @property
    def lasts(self) -> str:
        if self.lasts_s is None:
            return "for good"
        return f"{self.lasts_s:g} s" if self.lasts_s else "once"


_PRESSURE_ERROR = "once the reading has been more than 2 MPa from the set point for 2 s"
BLINDING_MM = 2.0
_AT_ONCE = "at once; the PLC vents by itself"

FAULTS: dict[str, FaultKind] = {
    "blocked_feed": FaultKind(
        "process",
        "Over 20 s the flow and the head's pressure fall to nothing; the reading stays up. "
        "A clean-out ends it",
        None,
        "once the feed has been fully blocked for 30 s under more than 2 MPa, "
        "and a free piston would have gone 0.5 mm further",
    ),
    "clogged_drain": FaultKind(
        "process", "Drain resistance grows by 8 mm over 300 s. A clean-out ends it", None
    ),
    "piston_leak": FaultKind(
        "process", "Over 10 s a leak opens, of 0.003 mm/s of piston travel per MPa", None
    ),
    "friction_falls": FaultKind("process", "τ falls to 70 % over 60 s", None),
    "friction_rises": FaultKind("process", "τ rises to 160 % over 60 s", None),
    "stuck_core": FaultKind(
        "process",
        "The core does not move, and its command stays running",
        30.0,
        "once the core has stood still for 3 s when told to move",
    ),
    "no_pressure": FaultKind(
        "process", "Over 5 s the pump loses all its pressure", 30.0, _PRESSURE_ERROR
    ),
    "blowout": FaultKind(
        "process",
        "The ring gives way, as soon as the plate is off and the pressure is up",
        None,
        "at once",
    ),
    "blowout_in_ramp": FaultKind(
        "process",
        "The ring gives way at 1.5 MPa, when it is next pressed again with the plate off",
        None,
        "at once",
    ),
    "stuck_vent": FaultKind("process", "The pressure cannot fall", 120.0),
    "blinding_drains": FaultKind(
        "process", f"Drain resistance grows by {BLINDING_MM:g} mm over 30 minutes", None
    ),
    "piston_frozen": FaultKind("sensor", "The piston's reading keeps its last value", 30.0),
    "piston_drift": FaultKind("sensor", "The piston's reading gains 0.02 mm/s", None),
    "piston_spikes": FaultKind(
        "sensor", "One piston reading a second is 2 to 20 mm out, either way", 30.0
    ),
    "piston_dead": FaultKind("sensor", "The piston's reading is the dead-sensor marker", 30.0),
    "piston_nan": FaultKind("sensor", "The piston's reading is NaN", 30.0),
    "pressure_frozen": FaultKind(
        "sensor", "The pressure reading keeps its last value", 30.0, _PRESSURE_ERROR
    ),
    "pressure_drift": FaultKind(
        "sensor", "The pressure reading gains 0.05 MPa/s, up to 4 MPa", None, _PRESSURE_ERROR
    ),
    "pressure_spikes": FaultKind(
        "sensor", "One pressure reading a second is 1 to 10 MPa out, either way", 30.0
    ),
    "pressure_dead": FaultKind(
        "sensor", "The pressure reading is the dead-sensor marker", 30.0, "after 0.5 s"
    ),
    "core_force_dead": FaultKind(
        "sensor", "The core's force and its latched peak are the dead-sensor marker", 30.0
    ),
    "plate_force_dead": FaultKind("sensor", "The plate's force is the dead-sensor marker", 30.0),
    "pressure_open": FaultKind(
        "sensor", "Its 4-20 mA loop is open, so the pressure reads −6.25 MPa", None, "after 0.5 s"
    ),
    "pressure_in_bar": FaultKind(
        "sensor",
        "The PLC takes bar for MPa, so it reads ten times the pressure that it gives",
        None,
    ),
    "piston_open": FaultKind(
        "sensor", "Its loop is open, so the piston reads a quarter of its travel under 0", None
    ),
    "piston_reversed": FaultKind("sensor", "The piston reads from the other end", None),
    "plate_force_reversed": FaultKind("sensor", "The plate's force has the wrong sign", None),
    "plate_left_out": FaultKind("process", "Each clean-out leaves the plate 15 mm out", None),
    "reboot": FaultKind(
        "plc", "The PLC vents, forgets its owner and restarts its clock", 0.0, _AT_ONCE
    ),
    "clock_ahead": FaultKind("plc", "The PLC's clock steps 60 s forward", 0.0),
    "clock_back": FaultKind("plc", "The PLC's clock steps 10 s back", 0.0),
    "estop": FaultKind("plc", "The emergency stop is pressed", 5.0, _AT_ONCE),
    "guard_open": FaultKind("plc", "The guard is opened", 5.0, _AT_ONCE),
    "refused_command": FaultKind(
        "plc", "An interlock refuses the next move, request or change of pressure", 0.0
    ),
    **{
        name: FaultKind("link", fault.description[0].upper() + fault.description[1:], fault.lasts_s)
        for name, fault in LINK_FAULTS.items()
    },
}


# Mistakes in wiring and upkeep. They are made between runs, so only a day's campaign draws them.
MISTAKES = (
    *("pressure_open", "pressure_in_bar", "piston_open", "piston_reversed"),
    *("plate_force_reversed", "plate_left_out"),
)


def check_name(name: str) -> None:
    if name not in FAULTS:
        near = [known for known in FAULTS if name and name in known]
        near = near or get_close_matches(name, FAULTS, n=1)
        remedy = f"Did you mean {' or '.join(near)}? " if near else ""
        raise InputError(f"there is no fault {name!r}", f"{remedy}--list-faults names them all.")


@dataclass(frozen=True, slots=True)
class Fault:
    """A fault of the catalogue that begins `at_s` seconds after the plant was made."""

    name: str
    at_s: float

    def __post_init__(self) -> None:
        check_name(self.name)
        if not 0 <= self.at_s < math.inf:
            raise InputError(
                f"{self.name} cannot begin at {self.at_s:g} s", "Give a finite time of 0 or more."
            )

    def __str__(self) -> str:
        return f"{self.name}@{self.at_s:.10g}"

    @property
    def ends_s(self) -> float:
        lasts_s = FAULTS[self.name].lasts_s
        return math.inf if lasts_s is None else self.at_s + lasts_s
