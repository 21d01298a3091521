"""All that the estimator has learned, as plain values, for the next run on the same ring."""

from dataclasses import dataclass

LAYOUT = 1  # of the state. A memory of another is not used, and the run starts from its `Belief`


@dataclass(frozen=True, slots=True)
class FilterMemory:
    mean: list[float]
    covariance: list[list[float]]
    scales: list[float]
    scales_weight: list[float]
    transient: list[float]
    drains_known: bool
    onsets: list[list[float]]


@dataclass(frozen=True, slots=True)
class Memory:
    filter: FilterMemory
    beta_mpa: float  # at which β is quoted
    formed_mpa: float  # the pressure that has compacted the standing cake
    charge_mm: float
    made_mm: float
    set_from: float
    began_mm: dict[str, float]
    fault: tuple[str, float] | None
    suspected_mm: float
    layout: int = LAYOUT
