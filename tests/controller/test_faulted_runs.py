"""Runs that campaigns drew, in which a fault strikes at an awkward moment."""

from dataclasses import replace

import pytest

from plant_sim.rig import Fault, Scenario, judge, order_of

CASES = {
    "a feed that blocks as the plate is about to come off": ("good", 800151),
    "a feed that blocks at the end of the first ramp": ("ideal", 810052),
    "a feed that blocks as the pressure is raised": ("good", 800074),
    "a feed that blocks on a slow mix as the pressure is lowered": ("good", 2100291),
    "a feed that closes slowly, through two steps of the plate": ("good", 3401693),
    "a feed whose blocking makes the friction seem low": ("good", 3403298),
    "a coarse piston sensor that freezes into the first ramp": ("good", 800165),
    "a pressure reading that freezes low as the pressure comes on": ("good", 2100334),
    "a pump that fails while the plate shows the friction": ("good", 800168),
}


@pytest.mark.parametrize(("build", "seed"), CASES.values(), ids=CASES)
def test_no_invariant_is_broken(build, seed):
    drawn = Scenario.drawn(order_of("180496"), None, seed, {}, True, build)
    verdict = judge(replace(drawn, acts=()))  # an operator's act might move that moment
    assert verdict.struck
    assert verdict.violations == ()


MASKED = {
    "a drifting sensor": ("good", 3530024, Fault("piston_drift", 101.71), 428.19),
    "a sensor that was frozen": ("ideal", 3540039, Fault("piston_frozen", 316.55), 323.64),
}


@pytest.mark.parametrize(("build", "seed", "mask", "blocks_s"), MASKED.values(), ids=MASKED)
def test_a_blocked_feed_is_vented_in_time_behind_another_fault(build, seed, mask, blocks_s):
    drawn = Scenario.drawn(order_of("180496"), None, seed, {}, True, build)
    faults = (mask, Fault("blocked_feed", blocks_s))
    verdict = judge(replace(drawn, faults=faults, acts=(), stop_at_s=None))
    assert "feed_blocked" in verdict.alarms
    assert verdict.violations == ()


def test_a_leak_that_is_overrated_on_a_slow_mix_is_not_taken_for_a_blocked_feed():
    drawn = Scenario.drawn(order_of("180496"), None, 3560022, {}, True, "good")
    verdict = judge(replace(drawn, faults=(Fault("piston_leak", 700),), acts=(), stop_at_s=875))
    assert verdict.alarms == ("timing_fallback",)
