"""The constants that each model needs of a material, and the papers' own materials."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from models.errors import InputError
from models.structural.quantity import Checked, Quantity, length, modulus, opening, strain, stress

_FOLDER = Path(__file__).parent / "builtin"
# The mixes that this machine extrudes, with the low estimates first
EXTRUDED = ("krenit-3", "krenit-4.5", "krenit-3-bonded", "krenit-4.5-bonded")
_Law = TypeVar("_Law", bound=Checked)


@dataclass(frozen=True)
class Softening(Checked):
    """Elastic up to ft, then σ(w) = ft / (1 + (w/w0)^p) across a crack (Pedersen I3, eq 1)."""

    ft_mpa: float = stress("ft", "tensile strength", 0.1, 100).field()
    e_mpa: float = modulus("e", "Young's modulus").field()
    # The floor is just above the largest w0 of the thesis when written in metres, 0.00177.
    w0_mm: float = opening("w0", "crack opening at half the tensile strength", 0.002, 10).field()
    p: float = Quantity("p", "exponent of the softening law", 0.1, 8).field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ft_mpa > 0.005 * self.e_mpa:
            raise InputError(
                f"ft/E = {self.ft_mpa / self.e_mpa:.2g} is no cracking strain of a cement",
                "The model's range ends at 0.005. Give the tensile strength and E, both in MPa.",
            )


@dataclass(frozen=True)
class Toughness(Checked):
    """Elastic up to ft, then a constant γ·ft across a crack (Olesen 2001, eq 1)."""

    ft_mpa: float = stress("ft", "tensile strength", 0.1, 100).field()
    ec_mpa: float = modulus("ec", "modulus of the concrete").field()
    gamma: float = Quantity("gamma", "toughness class γ: stress across a crack ÷ ft", 0, 1).field()


@dataclass(frozen=True)
class Hardening(Checked):
    """Trilinear in tension, elastic-plastic in compression (Soranakom and Mobasher 2009, Fig 1)."""

    e_mpa: float = modulus("e", "Young's modulus").field()
    eps_cr: float = strain("eps-cr", "strain at first crack", 1e-5, 0.005).field()
    alpha: float = Quantity("alpha", "strain at the tensile peak ÷ eps-cr", 1, 2000).field()
    eta: float = Quantity("eta", "modulus after cracking ÷ E", -1, 1).field()
    omega: float = Quantity("omega", "compressive yield strain ÷ eps-cr", 0.5, 1000).field()
    mu: float = Quantity("mu", "stress past the tensile peak ÷ cracking stress", 0, 50).field()
    gamma: float = Quantity("gamma", "modulus in compression ÷ E", 0.1, 10).field()
    beta_tu: float | None = Quantity("beta-tu", "tensile strain limit ÷ eps-cr", 1, 1e4).field(None)
    lambda_cu: float | None = Quantity(
        "lambda-cu", "compressive strain limit ÷ eps-cr", 1, 1e4
    ).field(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 1 + self.eta * (self.alpha - 1) < -1e-9:
            raise InputError(
                f"with eta = {self.eta:g} the tensile stress is below zero at alpha",
                f"Give an alpha of at most {1 - 1 / self.eta:.4g}.",
            )


@dataclass(frozen=True)
class Cover(Checked):
    """The concrete around a prestressed bar (de Sitter and Vonk 1993)."""

    fct_mpa: float = stress("fct", "tensile strength of the concrete", 0.1, 100).field()
    ec_mpa: float = modulus("ec", "modulus of the concrete").field()
    nu_c: float = Quantity("nu-c", "Poisson's ratio of the concrete", 0, 0.5).field()
    delta_u_mm: float = opening("delta-u", "opening of a stress-free crack", 0.002, 10).field()


@dataclass(frozen=True)
class Bar(Checked):
    """A bar of fibres in resin (de Sitter and Vonk 1993)."""

    diameter_mm: float = length("bar-diameter", "diameter of the bar", 0.5, 100).field()
    e_resin_mpa: float = modulus("e-resin", "modulus of the resin", 100, 100_000).field()
    nu_resin: float = Quantity("nu-resin", "Poisson's ratio of the resin", 0, 0.5).field()
    fibre_area_mm2: float = Quantity(
        "fibre-area", "cross-section of the fibres", 0.01, 8000, "mm²", "Is it in m²? Give mm²."
    ).field()
    e_fibre_mpa: float = modulus("e-fibre", "modulus of the fibres", 1000, 1e6).field()


# By the name of their table in a material file
LAWS: dict[str, type[Checked]] = {
    kind.__name__.lower(): kind for kind in (Softening, Toughness, Hardening, Cover, Bar)
}


@dataclass(frozen=True)
class Material:
    """A hardened material, with a table of constants for each model that it can be used in."""

    name: str
    notes: str
    laws: Mapping[str, Checked]

    @classmethod
    def of(cls, file: Mapping[str, Any]) -> "Material":
        laws = {key: kind(**file[key]) for key, kind in LAWS.items() if file.get(key)}
        if not laws:
            raise InputError("the material has no constants", "Add a table such as [softening].")
        return cls(file["name"], file["notes"], laws)

    @property
    def summary(self) -> str:
        """What it is: the first sentence of its notes."""
        return self.notes.split(". ")[0].removesuffix(".")

    def law(self, kind: type[_Law]) -> _Law:
        key = kind.__name__.lower()
        found = self.laws.get(key)
        if not isinstance(found, kind):
            raise InputError(
                f"the material {self.name} has no [{key}] table, which this model needs",
                f"The built-in ones that have are {', '.join(builtin_names(kind))}.",
            )
        return found


def builtin_names(kind: type[Checked] | None = None) -> list[str]:
    """All of them, or those with constants of one kind."""
    names = sorted((path.stem for path in _FOLDER.glob("*.toml")), key=str.casefold)
    return [name for name in names if not kind or kind.__name__.lower() in builtin(name).laws]


def builtin_text(name: str) -> str:
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def builtin(name: str) -> Material:
    return Material.of(tomllib.loads(builtin_text(name)))
