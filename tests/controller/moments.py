"""Runs on a stated plant, with faults that strike at a stated moment of the cycle.

A seed's plant and moment move whenever the simulator or the controller changes. These do not.
"""

from dataclasses import replace
from functools import cache

from plant_sim.description import describe
from plant_sim.parameters import Parameters
from plant_sim.rig import Fault, Scenario, judge, order_of, simulate
from plant_sim.rig.scenario import LENGTH_TOLERANCES
from tests.controller.short import MACHINE, RECIPE, Watch


def stated(build, length_mm=10, physics="sharp", **keys):
    """The nominal plant of a build but for `keys`, with its owner's machine file."""
    plant = Parameters.nominal(keys, build, physics)
    order, tolerance = order_of("180496", length_mm=length_mm), LENGTH_TOLERANCES[build]
    return Scenario(order, describe(plant, build), plant=plant, length_tolerance=tolerance)


def short(build="ideal", length_mm=10, **keys):
    """The same on the short machine, with the quick mix."""
    order = order_of(RECIPE, 1, length_mm)
    return replace(stated(build, **keys), order=order, machine=MACHINE)


def run(scenario, until_s=None):
    """The result and its watch. An emergency stop ends it at `until_s`."""
    watch, faults = Watch(), scenario.faults + ((Fault("estop", until_s),) if until_s else ())
    options = {"machine": scenario.machine, "plant": scenario.plant, "faults": faults}
    return simulate(scenario.order, observers=[watch], **options), watch


@cache
def _snapshots(scenario):
    return run(scenario)[1].snapshots


def when(scenario, condition):
    """The time of the first scan that meets the condition, if nothing else is done."""
    return next(now.time_s for now in _snapshots(scenario) if condition(now))


def struck(scenario, name, at_s):
    verdict = judge(replace(scenario, faults=(*scenario.faults, Fault(name, at_s))))
    assert name in verdict.struck
    return verdict
