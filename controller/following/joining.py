"""What can be taken for granted of a ring whose making was not seen, or not all of it."""

from dataclasses import replace

from controller.cycle.production import Production
from controller.records import Checkpoint
from models.machine import Machine
from models.plc.interface import VENTED_MPA, Status
from models.process.estimation.memory import Memory

_BEGUN_MM = 1.0  # a plate that stands no further out has not been stepped


def ring_in_use(machine: Machine, status: Status) -> Checkpoint | None:
    """None if the machine seems to be clean. A ring without its plate is taken to fill the head,
    and to hold the pressure that it is under."""
    pressure_mpa, plate_mm = status.pressure_mpa or 0.0, status.plate_mm or 0.0
    if status.plate_fitted and plate_mm < _BEGUN_MM and pressure_mpa < 2 * VENTED_MPA:
        return None
    front_mm = max(plate_mm, 1e-3) if status.plate_fitted else machine.head.friction_length_mm
    return Checkpoint(
        pipes_made=0,
        front_mm=front_mm,
        bands=(),
        plate_off=not status.plate_fitted,
        stroke_mm=0.0,
        stroke_count=status.stroke_count,
        cut_count=status.cut_count,
        holds_mpa=machine.pressure.safety_factor * max(pressure_mpa, 1.0),
        charge_age_s=0.0,
        belief=None,
        plate_done=not status.plate_fitted,
    )


def ring_unseen(
    production: Production, status: Status, strokes: int
) -> tuple[Checkpoint | None, Memory | None]:
    """After a gap. What was learned of the slurry still holds, but not how much cake stands."""
    seen, left = ring_in_use(production.machine, status), production.checkpoint()
    if not (seen and left.front_mm):
        return seen, None
    front_mm = seen.front_mm
    if seen.plate_off:
        front_mm = max(left.front_mm, (status.plate_mm or 0.0) * (not left.plate_off))
        front_mm += strokes * (status.stroke_travel_mm or 0.0)
    ring = replace(
        left,
        front_mm=front_mm,
        least_cake_mm=0.0,
        unfollowed_mm=0.0,
        plate_done=left.plate_done or seen.plate_done,
    )
    return ring, production.batch.cake.memory
