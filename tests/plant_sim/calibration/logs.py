"""Automatic runs on the short machine, each made once, as the statuses that were read."""

from functools import cache

from benchmarks.calibration import Logger
from plant_sim.rig import simulate
from tests.controller.short import MACHINE, ORDER

PLANTS = {
    # Much that might be taken for consolidation, on a sharp front.
    "sharp": {
        "alpha": 2.2,
        "beta": 0.4,
        "drain_mm": 6,
        "tau_mpa": 0.25,
        "janssen": 0.05,
        "thinning": 0.15,
        "frame_give_mm_per_mpa": 0.04,
        "pump_lag_s": 0.15,
    },
    "consolidating": {"alpha": 2.0, "beta": 0.35, "compression_ratio": 0.12, "tau_mpa": 0.25},
}


@cache
def logged(physics):
    """It has a refill in it."""
    logger = Logger()
    run = simulate(
        ORDER, machine=MACHINE, plant=PLANTS[physics], physics=physics, observers=[logger]
    )
    assert run.report.outcome == "completed", run.report.cause
    return tuple(logger.statuses)
