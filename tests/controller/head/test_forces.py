"""What the plate's load and the core's force are taken to say of the ring's friction."""

import pytest

from controller.head.forces import CoreForce, PlateLoad
from models import builtin
from models.process import friction
from models.process.belief import Estimate
from models.process.friction import Window

MACHINE, PRESSURE_MPA = builtin.machine(), 10


def test_friction_that_the_plate_underrated_is_not_taken_for_the_cores_drag():
    force_n = 9 / friction.holding_from_core_mpa(MACHINE.head, 1)
    holds_mpa = CoreForce(MACHINE).holds_mpa(PRESSURE_MPA, force_n, by_plate=Window(5, 9))
    assert holds_mpa == pytest.approx(9 - 0.1 * PRESSURE_MPA)


def test_drag_that_the_plate_proves_is_taken_off_in_full():
    force_n = 9 / friction.holding_from_core_mpa(MACHINE.head, 1)
    assert CoreForce(MACHINE).holds_mpa(PRESSURE_MPA, force_n, Window(5, 6)) == pytest.approx(6)


@pytest.mark.parametrize(("steps", "sd_mm"), [(3, 5), (8, 60)], ids=["early", "unsure"])
def test_an_overrated_first_cake_does_not_hold_the_friction_down(steps, sd_mm):
    plate = PlateLoad(MACHINE)
    plate.holds_mpa(PRESSURE_MPA, PRESSURE_MPA * MACHINE.head.area_mm2, 100, 0, 0)
    for _ in range(steps):  # it seems 100 mm long, and holds next to nothing
        plate.step_began(Estimate(100, sd_mm), holds_mpa=0.1, measured_on_mm=100)
    force_n = (PRESSURE_MPA - 4) * MACHINE.head.area_mm2
    shown = [plate.holds_mpa(PRESSURE_MPA, force_n, 100, 0.1, 0) for _ in range(30)]
    assert shown[-1] == pytest.approx(4, rel=0.01)
