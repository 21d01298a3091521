"""The water gauge, the account and the pace, on water that follows the textbook exactly."""

import math

import pytest

from controller.head import pace
from controller.head.facts import Facts
from controller.head.water import Cost, Reading, Squeeze, WaterGauge
from controller.head.water_account import WaterAccount
from models import builtin
from models.process import darcy
from models.process.estimation.trace import Sample

ALPHA, BETA, PRESSURE_MPA, SCAN_S, CHARGE_MM = 0.25, 0.3, 14, 0.05, 1600
MACHINE, RECIPE = builtin.machine(), builtin.recipe("180496")


class Head:
    """A sharp front behind drains of this resistance, with instant moves."""

    def __init__(self, drain_mm=4, leak=0):
        self.gauge, self.drain_mm, self.leak = WaterGauge(None), drain_mm, leak
        self.time_s = self.cake_mm = self.travel_mm = 0.0

    def dwell(self, seconds):
        for _ in range(round(seconds / SCAN_S)):
            dose = PRESSURE_MPA * SCAN_S
            cake_mm = darcy.exact_cake_mm(ALPHA, BETA, dose, self.cake_mm, self.drain_mm)
            self.travel_mm += BETA * (cake_mm - self.cake_mm) + self.leak * dose
            self.time_s, self.cake_mm = self.time_s + SCAN_S, cake_mm
            if self.time_s > 15:  # a real ramp hides the start
                impulse_mpa_s = PRESSURE_MPA * self.time_s
                self.gauge.take(Reading(self.time_s, impulse_mpa_s, self.travel_mm, PRESSURE_MPA))

    def move(self, travel_mm):
        cost = self.gauge.move_began()
        self.cake_mm, self.travel_mm = max(self.cake_mm - travel_mm, 0), self.travel_mm + travel_mm
        self.gauge.moved(travel_mm)
        return cost


def first_dwell(head):
    head.dwell(70)
    return head.gauge.read_first_dwell()


@pytest.mark.parametrize("drain_mm", [1, 4, 8])
def test_the_first_dwell_shows_the_drains_and_never_overrates_the_sorptivity(drain_mm):
    dwell = first_dwell(Head(drain_mm))
    assert 0.88 * ALPHA * BETA < dwell.sorptivity <= ALPHA * BETA
    assert math.sqrt(dwell.drains_mm2) / BETA == pytest.approx(drain_mm, rel=0.02)


@pytest.mark.parametrize("leak", [0, 0.002])
def test_a_move_costs_its_own_water_while_a_thick_cake_is_drawn_down(leak):
    head = Head(leak=leak)
    head.gauge.squeeze = Squeeze(leak_mm_per_mpa_s=leak)
    first_dwell(head)
    head.move(11)
    for _ in range(3):
        head.dwell(8)  # in which only about half of that water leaves
        assert head.move(11).water_mm == pytest.approx(BETA * 11, rel=0.04)


def costs(ratios, pressure_mpa=PRESSURE_MPA):
    return [Cost(11, 11 * ratio, 0, 0.1, pressure_mpa, 150) for ratio in ratios]


def moves_until_lack(later):
    account = WaterAccount(CHARGE_MM, None)
    for cost in costs([0.3] * 20):
        account.book(cost)
    for count, cost in enumerate(later, 1):
        account.book(cost)
        if account.lacks:
            return count
    return None


def test_water_that_falls_short_at_once_is_a_lack():
    assert moves_until_lack(costs([0.24] * 10)) <= 4


def test_a_dip_of_a_seventh_is_a_lack_although_it_eases():
    assert moves_until_lack(costs([0.26] * 4 + [0.275] * 10))


def test_a_charge_that_separates_is_no_lack():
    assert moves_until_lack(costs([0.3 * (1 - 0.3 * n / 110) for n in range(110)])) is None


def test_the_usual_water_does_not_follow_a_clog_down():
    assert moves_until_lack(costs([0.3 * (1 - 0.012 * n) for n in range(40)])) < 20


@pytest.mark.parametrize(("ratio", "lacks"), [(0.26, False), (0.22, True)])
def test_a_new_charge_may_cost_less_water_but_not_far_less(ratio, lacks):
    account = WaterAccount(CHARGE_MM, None)
    for cost in costs([0.3] * 20):
        account.book(cost)
    account.begin_again()
    for cost in costs([0.26] * 3 + [ratio] * 25):
        account.book(cost)
    assert account.lacks is lacks


def test_a_lower_pressure_is_no_lack_and_leaves_the_standard_as_it_was():
    lowered = costs([0.3 * 0.5**0.2] * 30, PRESSURE_MPA / 2)
    assert moves_until_lack(lowered) is None
    assert moves_until_lack(lowered + costs([0.255] * 10)) is not None


def measured_pacer(drain_mm=4):
    head, pacer = Head(drain_mm), pace.Pacer(MACHINE, RECIPE, None)
    pacer.first_dwell(first_dwell(head), PRESSURE_MPA, 0)
    for cost in costs([BETA] * 10):
        pacer.measure(cost, final=True)
    return pacer


def test_the_pace_is_slower_than_the_limit_of_a_sharp_front_but_not_by_half():
    limit_mpa_s = darcy.exact_period_s(ALPHA, BETA, 1, 11, MACHINE.head.drain_mm)
    assert 1.2 < pace.impulse_mpa_s(measured_pacer().pace, 11, 0) / limit_mpa_s < 1.7


def test_the_pace_never_quickens_on_pipe_that_is_less_dry():
    pacer = measured_pacer()
    before = pacer.pace
    for cost in costs([0.8 * BETA] * 30):
        pacer.measure(cost, final=True)
    assert pacer.pace == before


def test_a_wait_cannot_lengthen_itself():
    """Unknown leakage makes each longer dwell seem to have cost more water."""
    pacer = pace.Pacer(MACHINE, RECIPE, None)
    pacer.first_dwell(first_dwell(Head()), PRESSURE_MPA, 0)
    waits = []
    for cost in costs([0.3, 0.5, 0.9]):
        pacer.measure(cost, final=False)
        waits.append(pace.impulse_mpa_s(pacer.pace, 11, 0))
    assert waits == [waits[0]] * 3
    assert pace.impulse_mpa_s(pacer.pace, 11, age_s=1e6) < 2.5 * waits[0]


def test_scatter_in_short_strokes_does_not_ratchet_the_usual_water_up():
    account = WaterAccount(CHARGE_MM, None)
    account.separation_per_mm = 0
    for ratio in [0.27, 0.33] * 200:
        account.book(Cost(3, 3 * ratio, 0, 0.1, PRESSURE_MPA, 40))
    assert account.usual_ratio == pytest.approx(0.3, rel=0.02)


def test_scans_with_no_impulse_give_no_readings():
    """The pressure has been lost, and no line can be fitted through one impulse."""
    facts = Facts(MACHINE, RECIPE, None, clean=True)
    for scan in range(400):
        facts.sample(Sample(0.05 * scan, 0, 0, 0, 100, settled=True), steady_mpa=14)
    assert (facts.water.readings, facts.pacer.measured) == ([], None)
