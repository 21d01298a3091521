"""Small seeded campaigns of the product's controller, and the ways of running them."""

import sys

import pytest

from models import builtin
from models.errors import InputError
from plant_sim.faults import FAULTS, MISTAKES
from plant_sim.rig import Scenario, order_of, run_campaign
from tests.controller import short

ORDER = order_of("180496")


@pytest.mark.long
def test_a_small_campaign_is_sound():
    campaign = run_campaign(ORDER, 3, seed=0, workers=1)
    assert [verdict.violations for verdict in campaign.bad] == []
    assert campaign.summary()["completed"] == 3
    for verdict in campaign.verdicts:
        assert verdict.scenario.likely_s == pytest.approx(verdict.truth.time_s, rel=0.25)


@pytest.mark.long
def test_a_small_campaign_with_faults_breaks_no_invariant():
    campaign = run_campaign(ORDER, 6, seed=0, plant={"alpha": 0.6}, faults=True, workers=1)
    assert [verdict.violations for verdict in campaign.bad] == []
    assert campaign.summary()["runs_with_fault"] >= 5


def test_every_fault_is_drawn_and_at_any_time_in_the_run():
    drawn = [Scenario.drawn(ORDER, builtin.machine(), seed, {}, True) for seed in range(300)]
    assert {fault.name for each in drawn for fault in each.faults} == set(FAULTS) - set(MISTAKES)
    tenths = {int(10 * fault.at_s / each.likely_s) for each in drawn for fault in each.faults}
    assert tenths == set(range(10))
    assert drawn[7].plant == Scenario.drawn(ORDER, builtin.machine(), 7, {}, False).plant


@pytest.mark.long
def test_one_process_many_and_a_cluster_give_the_same_result():
    from distributed import LocalCluster

    def campaign(**where):
        return run_campaign(short.ORDER, 2, seed=5, machine=short.MACHINE, faults=True, **where)

    alone = campaign(workers=1)
    assert campaign(workers=2) == alone
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
    ) as cluster:
        assert campaign(scheduler=cluster.scheduler_address) == alone


def test_a_cluster_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        run_campaign(ORDER, 1, scheduler="tcp://127.0.0.1:8786")
