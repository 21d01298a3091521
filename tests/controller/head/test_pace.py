"""The pace's bounds that hold for any slurry."""

import pytest

from controller.head import pace
from controller.head.pace import Pacer
from controller.records import Pace
from models import builtin

MACHINE, RECIPE = builtin.machine(), builtin.recipe("180496")
# As measured behind wide drains, which leave a whole stroke next to no path.
WIDE = Pace(sorptivity=0.06, water_ratio=0.3, path_mm=1, pressure_mpa=14, age_s=0)


def impulse_mpa_s(travel_mm, pressure_mpa):
    chosen = Pacer(MACHINE, RECIPE, WIDE).of(travel_mm, pressure_mpa)
    return pace.impulse_mpa_s(chosen, travel_mm, age_s=0)


@pytest.mark.parametrize("travel_mm", [3, 6, 11])
def test_no_move_comes_sooner_than_its_water_could_pass_the_bare_drains(travel_mm):
    alpha = WIDE.sorptivity / WIDE.water_ratio
    drains_mm = MACHINE.head.drain_mm + MACHINE.head.drain_rise_mm
    assert impulse_mpa_s(travel_mm, 14) > WIDE.water_ratio * travel_mm * drains_mm / alpha


def test_a_lower_pressure_takes_a_greater_impulse_and_a_higher_one_no_less():
    assert impulse_mpa_s(20, 6) > 1.2 * impulse_mpa_s(20, 14)
    assert impulse_mpa_s(20, 20) == pytest.approx(impulse_mpa_s(20, 14))
