"""How a real slurry may depart from the thesis's sharp front and constant friction.

docs/simulator.md argues each size.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, get_args

from models.errors import InputError

Physics = Literal["sharp", "consolidating"]
PHYSICS: tuple[Physics, ...] = get_args(Physics)


class Effect(NamedTuple):
    meaning: str
    nominal: float
    family: tuple[float, float]
    most: float


def _effect(meaning: str, nominal: float, family: tuple[float, float], most: float) -> Any:
    return field(default=0.0, metadata={"effect": Effect(meaning, nominal, family, most)})


@dataclass(frozen=True, kw_only=True)  # only one of a class's bases may have slots
class Effects:
    """Each is absent at zero."""

    compression_ratio: float = _effect(
        "share of its volume that the cake loses for each tenfold stress", 0.145, (0.03, 0.19), 0.3
    )
    swelling: float = _effect("its compliance when unloaded, as a share", 0.1, (0.05, 0.2), 1)
    drain_width_mm: float = _effect("of the drains, along the pipe", 5, (2, 10), 30)
    janssen: float = _effect(
        "μK: wall friction for each MPa of axial stress", 0.06, (0.02, 0.1), 0.3
    )
    locked_grip: float = _effect(
        "share of the other friction that follows the greatest stress borne", 0.5, (0.2, 0.8), 0.95
    )
    thinning: float = _effect("1 − n, for a filtrate of flow index n", 0.1, (0, 0.25), 0.5)
    segregation: float = _effect(
        "share by which β is higher as a charge begins, and lower as it ends", 0.1, (0, 0.2), 0.5
    )


EFFECTS: dict[str, Effect] = {each.name: each.metadata["effect"] for each in fields(Effects)}
NEED_COMPRESSION = ("swelling", "drain_width_mm")
LEAST_COMPRESSION_RATIO = 0.01  # under this the front is thinner than the solver's cells


def effects(physics: Physics) -> dict[str, Effect]:
    if physics not in PHYSICS:
        raise InputError(f"there is no physics {physics!r}", f"Choose from {', '.join(PHYSICS)}.")
    return EFFECTS if physics == "consolidating" else {}
