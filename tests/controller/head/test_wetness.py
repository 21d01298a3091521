"""What follows from a fault that has been named."""

import pytest

from controller.alarms.journal import Journal
from controller.head.uncut_pipe import UncutPipe
from controller.head.water import Cost
from controller.head.water_account import WaterAccount
from controller.head.wetness import Wetness
from models.process.estimation.estimator import Fault


@pytest.mark.parametrize(("kind", "slower"), [("clog", 2), ("setting", 2), ("leak", 1)])
def test_the_pace_is_halved_if_the_model_that_named_a_slower_flow_loses_its_say(kind, slower):
    wetness = Wetness(Journal([]), UncutPipe(400), adaptive=True, slower=1)
    wetness.name(Fault(kind, 0), WaterAccount(1000, None))
    for end_s in (10, 20):
        wetness.moved(end_s, 11, model=None)
    assert wetness.slower == slower


@pytest.mark.parametrize(("stored_mm", "lacks"), [(0, True), (5, False)])
def test_water_that_seems_to_have_gone_into_the_cake_has_still_left_the_head(stored_mm, lacks):
    account = WaterAccount(1000, None)
    for water_mm, into_cake_mm in [(3, 0)] * 15 + [(2, stored_mm)] * 3:
        account.book(Cost(10, water_mm, 0, 0, 14, 200, into_cake_mm))
    assert account.lacks is lacks


def test_pipe_is_still_marked_after_a_clog_that_is_named_in_one_dwell_and_gone_in_the_next():
    pipe, account = UncutPipe(500), WaterAccount(1000, None)
    wetness = Wetness(Journal([]), pipe, adaptive=True, slower=1)
    wetness.name(Fault("clog", 0), account)
    wetness.name(None, account)
    for move in range(1, 31):
        pipe.move(10, None, 14)
        wetness.moved(100 * move, 10, model=None)
    assert max(band.to_mm for band in pipe.bands) >= 300
