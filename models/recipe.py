"""A recipe: one slurry, and how hard to press it."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationError, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from models.mix import Mix, TylosePoint
from models.process.tylose import alpha_from_tylose
from models.schema import Name, Table

PERIOD_MAX_S = 3600
_LEARNED = {"alpha", "beta", "cake_exponent", "tau_mpa"}
_OF_THE_PACE = {"period_s", "water_ratio"}


class Recipe(Table):
    format: Literal[1] = Field(default=1, description="Version of this file format")
    name: Name = Field(description="Shown on screens and kept in the history")
    notes: str = Field(default="", max_length=2000, description="Free text")
    pressure_mpa: float = Field(gt=0, le=100, description="The highest pressure to use")
    stroke_mm: float = Field(gt=0, le=200, description="Length of one core stroke")
    alpha: float = Field(
        ge=1e-4,
        le=100,
        description="Permeability α at 5 MPa, in mm⁴/(N·s)",
    )
    beta: float = Field(
        default=0.3, ge=0.05, le=1.5, description="Water expelled per volume of cake, β"
    )
    cake_exponent: float = Field(
        default=0.0, ge=0, le=1, description="The cake's compressibility n: α falls as (p/5)^−n"
    )
    tau_mpa: float = Field(default=0.2, ge=0.01, le=2, description="Wall friction τ")
    period_s: float | None = Field(
        default=None,
        gt=0,
        le=PERIOD_MAX_S,
        description="From one stroke to the next under fixed timing, at this pressure and stroke",
    )
    water_ratio: float | None = Field(
        default=None,
        gt=0,
        le=1.5,
        description="The least water to expel for each volume of pipe",
    )
    fill: Literal["suction", "top"] = Field(
        default="suction", description="A stiff mix is loaded from the top"
    )
    pot_life_min: float | None = Field(
        default=None, gt=0, le=10_000, description="How long a charge stays usable"
    )
    material: str | None = Field(
        default=None,
        min_length=1,
        max_length=4096,
        description="The hardened material, for the pipe's predicted strength",
    )
    mix: Mix | None = Field(default=None, description="The ingredients")
    tylose_curve: tuple[TylosePoint, ...] = Field(
        default=(), max_length=100, description="Your own α against Tylose, in place of I6 Table 6"
    )

    @model_validator(mode="wrap")
    @classmethod
    def _alpha_from_the_mix(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict) or "alpha" in data or data.get("mix") is None:
            return validate(data)
        try:
            mix = Mix.model_validate(data["mix"])
            curve = [TylosePoint.model_validate(each) for each in data.get("tylose_curve", ())]
        except (ValidationError, TypeError):
            # The recipe is refused either way. This lets the faulty field be the one named.
            return validate(data | {"alpha": 1})
        recipe = validate(data | {"alpha": alpha_from_tylose(mix.tylose_percent_of_powder, curve)})
        recipe.model_fields_set.remove("alpha")  # so that it follows a change of the mix
        return recipe

    def is_same_mix(self, other: "Recipe") -> bool:
        """Whether one ring serves both: they differ at most in pace and in what a run learns."""
        keys = type(self).model_fields.keys() - _LEARNED - _OF_THE_PACE
        return self is other or all(getattr(self, key) == getattr(other, key) for key in keys)

    def alpha_at(self, pressure_mpa: float) -> float:
        return self.alpha * float((pressure_mpa / 5) ** -self.cake_exponent)
