"""What is true of one simulated plant, and the family that campaigns draw plants from."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

from models.errors import InputError
from plant_sim.effects import (
    EFFECTS,
    LEAST_COMPRESSION_RATIO,
    NEED_COMPRESSION,
    Effects,
    Physics,
    effects,
)
from plant_sim.flaws import FLAWS, Build, Flaws, sizes

_SPREAD = (0.5, 1.5)  # of a drawn flaw, in times its build's


@dataclass(frozen=True, slots=True)
class Key:
    meaning: str
    allowed: tuple[float, float]
    family: tuple[float, float]


# The family's `alpha` is a factor on the recipe's, and log-uniform.
KEYS = {
    "alpha": Key("permeability α at 5 MPa, in mm⁴/(N·s)", (1e-5, 300), (1 / 3, 3)),
    "beta": Key("water expelled per volume of cake, β", (0.05, 1.5), (0.24, 0.5)),
    "drain_mm": Key("drain resistance, as a length of cake", (0.1, 50), (2, 8)),
    "tau_mpa": Key("wall friction τ", (0.01, 2), (0.14, 0.28)),
    "cake_exponent": Key("n, where α falls as (p/5 MPa)^−n", (0, 0.9), (0, 0.3)),
    "alpha_decay_per_h": Key("k, where α falls as e^−kt with the charge's age", (0, 100), (0, 0.5)),
    "air_fraction": Key("air per volume of sucked slurry, when vented", (0, 0.3), (0, 0.03)),
    "lost_motion_mm": Key("travel of each stroke that the ring does not follow", (0, 5), (0, 0.3)),
}
ALLOWED = {name: key.allowed for name, key in KEYS.items()} | {
    name: (-flaw.most if flaw.signed else 0, flaw.most) for name, flaw in FLAWS.items()
}
ALLOWED |= {name: (0, effect.most) for name, effect in EFFECTS.items()}
MEANINGS = {name: key.meaning for keys in (KEYS, EFFECTS, FLAWS) for name, key in keys.items()}


@dataclass(frozen=True, slots=True)
class Parameters(Flaws, Effects):
    """The `--plant` keys. The defaults are the nominal plant, whose α is the recipe's."""

    alpha: float | None = None
    beta: float = 0.3
    drain_mm: float = 4.0
    tau_mpa: float = 0.2
    cake_exponent: float = 0.0
    alpha_decay_per_h: float = 0.0
    air_fraction: float = 0.01
    lost_motion_mm: float = 0.0

    def __post_init__(self) -> None:
        check_keys(self.as_dict())

    def as_dict(self) -> dict[str, float]:
        """Without the effects and flaws that it does not have."""
        values = {key: value for key in KEYS if (value := getattr(self, key)) is not None}
        return values | {key: size for key in (*EFFECTS, *FLAWS) if (size := getattr(self, key))}

    @classmethod
    def nominal(
        cls, pinned: Mapping[str, float], build: Build = "ideal", physics: Physics = "sharp"
    ) -> Self:
        check_keys(pinned)
        values = {name: effect.nominal for name, effect in effects(physics).items()}
        return cls(**_with_pinned(values | sizes(build), pinned))

    @classmethod
    def drawn(
        cls,
        seed: int,
        recipe_alpha: float,
        pinned: Mapping[str, float],
        build: Build = "ideal",
        physics: Physics = "sharp",
    ) -> Self:
        """The family's plant for `seed`. Pinning one key leaves the others as they were drawn."""
        check_keys(pinned)
        dice = random.Random(f"plant {seed}")
        values = {}
        for name, key in KEYS.items():
            low, high = key.family
            share = dice.random()
            if name == "alpha":
                values[name] = recipe_alpha * low * math.pow(high / low, share)
            else:
                values[name] = low + (high - low) * share
        for name, size in sizes(build).items():
            sign = dice.choice((-1, 1)) if FLAWS[name].signed else 1
            values[name] = sign * size * dice.uniform(*_SPREAD)
        dice = random.Random(f"physics {seed}")  # apart, so that the other keys stay the same
        values |= {name: dice.uniform(*effect.family) for name, effect in effects(physics).items()}
        return cls(**_with_pinned(values, pinned))


def _with_pinned(values: dict[str, float], pinned: Mapping[str, float]) -> dict[str, float]:
    values = {**values, **pinned}
    if not values.get("compression_ratio"):
        for name in NEED_COMPRESSION:
            if pinned.get(name):
                remedy = "Add --physics consolidating, or give compression_ratio a value above 0."
                raise InputError(f"the plant's {name} needs a cake that consolidates", remedy)
            values.pop(name, None)
    return values


def check_key(name: str) -> None:
    if name not in ALLOWED:
        near = [key for key in ALLOWED if key.startswith(f"{name}_")]
        near = near or get_close_matches(name, ALLOWED, n=1)
        remedy = f"Did you mean {near[0]}?" if near else f"The keys are {', '.join(ALLOWED)}."
        raise InputError(f"the plant has no key {name!r}", remedy)


def check_keys(values: Mapping[str, float]) -> None:
    for name, value in values.items():
        check_key(name)
        low, high = ALLOWED[name]
        if not low <= value <= high:
            raise InputError(
                f"the plant's {name} cannot be {value:g}", f"Give a value from {low:g} to {high:g}."
            )
        if name == "compression_ratio" and 0 < value < LEAST_COMPRESSION_RATIO:
            remedy = f"Give 0 for a sharp front, or at least {LEAST_COMPRESSION_RATIO:g}."
            raise InputError(f"the plant's {name} cannot be {value:g}", remedy)
