"""The check of the controller's σ, and the pace that a campaign compares with."""

from dataclasses import replace

import pytest

from controller.records import Move
from models import builtin
from models.plc.interface import Code
from plant_sim.parameters import Parameters
from plant_sim.rig import Campaign, Scenario, Verdict, order_of
from plant_sim.rig.evidence import Evidence
from plant_sim.rig.scores import cake_scores
from plant_sim.truth import CakeLeft
from tests.plant_sim.bench import Bench

SCENARIO = Scenario(order_of("180496"), builtin.machine(), plant=Parameters(alpha=0.5))


def test_the_plant_notes_what_each_move_left_only_on_request():
    bench = Bench(alpha=3).start_up()
    journal = bench.plant.journal
    assert journal.cakes_left == []
    journal.enabled = True
    before_mm = bench.truth.cake_mm
    bench.do(Code.STROKE, 5)
    bench.do(Code.STROKE, 20)
    bench.do(Code.STROKE, 20)
    first, _, last = journal.cakes_left
    assert before_mm - 5 < first.cake_mm < before_mm - 3
    from_mm, to_mm = bench.truth.uncut_wet_bands[-1]
    assert last.cake_mm == pytest.approx(from_mm - to_mm)


def test_only_moves_that_the_model_timed_are_scored_and_a_missed_one_shifts_nothing():
    def move(timing):
        return Move(0.0, "stroke", 11, 14, cake_mm=3, cake_sd_mm=0.5, force_n=None, timing=timing)

    seen = Evidence(
        SCENARIO,
        Bench().truth,
        moves=[move("learning"), move("paced"), move("adaptive"), move("adaptive")],
        moves_heard_s=[10.05, 20.05, 40.05, 45],
        cakes_left=[CakeLeft(10, 4), CakeLeft(20, 5), CakeLeft(30, 6), CakeLeft(40, -1)],
    )
    assert cake_scores(seen) == (-2, 8)


def test_the_summary_pools_the_scores_and_scales_the_thesis_by_alpha():
    truth = replace(Bench().truth, steady_m_per_h=3.96)
    verdict = Verdict(SCENARIO, truth, True, "", (), 0, (), None, (), 5, (-3.0, 0.0, 1.9))
    summary = Campaign((verdict, replace(verdict, cake_scores=(2.1,)))).summary()
    assert summary["median_share_of_thesis"] == pytest.approx(0.5)
    assert (summary["model_moves"], summary["model_share_of_moves"]) == (4, 0.4)
    assert summary["share_under_2_sd"] == 0.25
    crawled = replace(verdict, truth=replace(truth, steady_m_per_h=0.396))
    summary = Campaign((verdict, crawled, verdict)).summary()
    shares = summary["median_share_of_thesis"], summary["least_share_of_thesis"]
    assert shares == pytest.approx((0.5, 0.05))


def test_a_fixed_period_sets_the_likely_length_of_a_run():
    def likely_s(period_s):
        return replace(
            SCENARIO, order=order_of("180496", timing="fixed", period_s=period_s)
        ).likely_s

    assert likely_s(21) - likely_s(None) == pytest.approx(600)  # 11 s more for each 11 mm
