"""Runs that campaigns drew, in which a fault strikes at an awkward moment."""

import pytest

from plant_sim.rig import Scenario, judge, order_of

CASES = {
    "a feed that blocks as the plate is about to come off": ("good", 800151),
    "a feed that blocks at the end of the first ramp": ("ideal", 810052),
    "a feed that blocks as the pressure is raised": ("good", 800074),
    "a feed that blocks on a slow mix as the pressure is lowered": ("good", 2100291),
    "a coarse piston sensor that freezes into the first ramp": ("good", 800165),
    "a pressure reading that freezes low as the pressure comes on": ("good", 2100334),
    "a pump that fails while the plate shows the friction": ("good", 800168),
    "a clog that is named in one dwell and has stopped growing by the next": ("good", 2510424),
}


@pytest.mark.parametrize(("build", "seed"), CASES.values(), ids=CASES)
def test_no_invariant_is_broken(build, seed):
    verdict = judge(Scenario.drawn(order_of("180496"), None, seed, {}, True, build))
    assert verdict.struck
    assert verdict.violations == ()
