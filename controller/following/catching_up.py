"""The controller arranges a run so that it learns what it needs, and waits until it has. An
operator does neither, and this makes up for that."""

import math

from controller.head.batch import Batch
from controller.head.pace import law_of
from controller.head.water import FirstDwell
from models.process.estimation.trace import Motion, Sample

_ITERATIONS_MAX = 25
_DUE_AT_ONCE = Motion(1.0, 1.0, lead_s=1e6, slips=False)
# How far a cake exponent may be under zero: by its σ and the gauge's error, and at the very most.
_OPENING_SD, _OPENING_LEAST, _OPENING_MOST = 2.5, 0.04, 0.25


def before_move(batch: Batch, time_s: float) -> None:
    cake, pressure_mpa, age_s = batch.cake, batch.pressure.measured_mpa, batch.charge.age_s
    if not (estimator := cake.trust.estimator):
        return
    # Only a fresh fit that has converged is judged. Asking starts one, and each sample iterates.
    estimator.shortfall_mm(_DUE_AT_ONCE, pressure_mpa)
    for _ in range(_ITERATIONS_MAX):
        estimator.sample(Sample(time_s, age_s, 0.0, pressure_mpa, None, False))
    # The first dwell was too short to give the pace. The model has seen the ramp too, and its α·β
    # is the first cake's sorptivity under any physics.
    if cake.facts.first and not cake.facts.pacer.measured:
        alpha, beta, _ = law_of(estimator.belief, pressure_mpa, age_s)
        cake.facts.water.sorptivity = alpha * beta
        cake.facts.pacer.first_dwell(FirstDwell(alpha * beta, math.inf), pressure_mpa, age_s)


def refuse_the_impossible(batch: Batch) -> None:
    """The controller pauses its first ramp, which shows how α goes with the pressure. Without that
    pause, the model can pass off a soft cake as one that opens when it is pressed. None does."""
    if model := batch.cake.model:
        exponent = model.belief.cake_exponent
        misfit = -exponent.value / min(_OPENING_LEAST + _OPENING_SD * exponent.sd, _OPENING_MOST)
        if misfit > 1:
            batch.cake.overrule_model(misfit)
            set_model_aside(batch)


def set_model_aside(batch: Batch) -> None:
    batch.cake.trust.estimator = batch.cake.trust.model = batch.cake.belief = None
