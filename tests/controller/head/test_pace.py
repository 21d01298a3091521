"""The pace's bounds that hold for any slurry."""

import pytest

from controller.head import pace
from controller.head.pace import Pacer
from controller.records import Pace
from models import builtin
from models.process.strokes import SEAL_MM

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


def test_wide_drains_earn_nothing_for_cake_that_does_not_yet_cover_them():
    """The path grows from the pace's 1 mm, and is never less than it takes to bear 1.5 MPa."""
    alpha = WIDE.sorptivity / WIDE.water_ratio
    drains_mm = MACHINE.head.drain_mm * 14 / (14 - 1.5) + MACHINE.head.drain_rise_mm + SEAL_MM
    paths_mm = [max(WIDE.path_mm + (step + 0.5) / 100, drains_mm) for step in range(1100)]
    assert 1 < impulse_mpa_s(11, 14) / (WIDE.water_ratio * sum(paths_mm) / 100 / alpha) < 1.2
