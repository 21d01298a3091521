"""Finds a material by built-in name or by path, and predicts the strength of pipe made of it."""

import os
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field, create_model

from hmi.files.toml_file import parse_model, read_text
from models.errors import InputError, naming
from models.machine import Machine
from models.mix import CRACK_STOP, KRENIT, Mix
from models.schema import Name, Table
from models.structural.materials import (
    LAWS,
    Material,
    Softening,
    builtin,
    builtin_names,
    builtin_text,
)
from models.structural.quantity import Checked
from models.structural.shapes import rating, rating_words

NO_MATERIAL = (
    "No crushing load is predicted: the recipe names no material, and the thesis has no law for "
    "its fibres. Crush a hardened pipe of this mix, or bend a beam, fit the curve with "
    '`extruder strength calibrate … --save mix.toml`, and add material = "mix.toml" to the recipe.'
)
# I7 Figure 6, by the slurry's vol % of 3 mm Krenit and Crack-Stop. Pressing raises both by half.
_AS_POURED = {(2.0, 0.5): "krenit-3", (3.0, 0.5): "krenit-4.5"}
_LOW_ESTIMATE = (
    " This is a low estimate, from the law for these fibres as poured: the thesis's extruded pipes "
    "(100 mm bore, 10 mm wall) carried 5.8 to 16.3 kN/m."
)


class Prediction(NamedTuple):
    crushing_load_n: float | None
    text: str


class _Heading(Table):
    format: Literal[1] = Field(default=1, description="Version of this file format")
    name: Name = Field(description="Shown beside results")
    notes: str = Field(default="", max_length=2000, description="Where the constants come from")


def _table(kind: type[Checked]) -> type[Table]:
    keys: dict[str, Any] = {
        name: (
            Annotated[float, AfterValidator(quantity.check)],
            Field(default=kind.defaults().get(name, ...), description=quantity.meaning),
        )
        for name, quantity in kind.quantities().items()
    }
    return create_model(kind.__name__, __base__=Table, **keys)


@cache
def _file_model() -> type[_Heading]:
    """Made from the models' own constants, so that each range is written once."""
    tables: dict[str, Any] = {key: (_table(kind) | None, None) for key, kind in LAWS.items()}
    return create_model("MaterialFile", __base__=_Heading, **tables)


def _builtin(reference: str) -> str | None:
    return {name.casefold(): name for name in builtin_names()}.get(reference.casefold())


def resolve_material(reference: str, folder: Path) -> str:
    """The same reference, in a form that holds from any working folder."""
    return reference if _builtin(reference) else os.path.abspath(folder / reference)


def material_text(reference: str, folder: Path = Path()) -> str:
    """The TOML that `reference` names. A relative path is taken from `folder`."""
    if name := _builtin(reference):
        return builtin_text(name)
    if not os.path.exists(folder / reference):
        raise InputError(
            "no such file, and none of the built-in materials",
            f"Give a file's path, or one of {', '.join(builtin_names())}.",
            reference,
        )
    return read_text(folder / reference)


def load_material(reference: str, folder: Path = Path()) -> Material:
    if name := _builtin(reference):
        return builtin(name)
    file = parse_model(material_text(reference, folder), _file_model(), reference)
    with naming(reference):
        return Material.of(file.model_dump(exclude_none=True))


def material_toml(material: Material) -> str:
    import tomlkit

    heading = {"format": 1, "name": material.name, "notes": material.notes}
    tables = {
        key: {name: value for name, value in asdict(law).items() if value is not None}
        for key, law in material.laws.items()
    }
    return tomlkit.dumps(heading | tables)


def crushing_load_n(material: Material, machine: Machine, length_mm: float) -> float:
    """The line load that crushes a pipe of this length from this machine's head."""
    from models.structural import ring

    bore_mm = machine.head.inner_diameter_mm
    wall_mm = (machine.head.outer_diameter_mm - bore_mm) / 2
    return float(ring.capacities_n(material.law(Softening), bore_mm, wall_mm, length_mm))


def _as_poured(mix: Mix) -> str | None:
    fibres = [each for each in mix.fibres if each.volume_percent]
    if any(each.length_mm != 3 or each.family not in (KRENIT, CRACK_STOP) for each in fibres):
        return None
    return _AS_POURED.get((mix.fibre_percent(KRENIT), mix.fibre_percent(CRACK_STOP)))


def material_of(reference: str | None, mix: Mix | None) -> str | None:
    """Without a material, a mix that has the thesis's fibres gets the thesis's law."""
    return reference or (_as_poured(mix) if mix else None)


def predict_strength(
    reference: str | None, machine: Machine, length_mm: float, mix: Mix | None = None
) -> Prediction:
    """The crushing load with a sentence that gives it, or else one that says why there is none."""
    reference = material_of(reference, mix)
    if reference is None:
        return Prediction(None, NO_MATERIAL)
    try:
        material = load_material(reference)
        load_n = crushing_load_n(material, machine, length_mm)
    except InputError as error:
        return Prediction(None, f"No crushing load is predicted: {error}")
    caveat = ""
    if name := _builtin(reference):
        kind = "cast concrete" if material.notes.startswith("Cast") else "an assumed bond"
        caveat = f" Its constants are for {kind}, and were not measured on extruded pipe."
    rated = rating(load_n, machine.head.inner_diameter_mm, length_mm)
    return Prediction(
        load_n,
        f"Predicted crushing load of a {length_mm:g} mm pipe of {material.name}: "
        f"{load_n / 1000:.2f} kN ({load_n / length_mm:.1f} kN/m), with no safety factor. "
        f"{rating_words(rated)}{_LOW_ESTIMATE if name in _AS_POURED.values() else caveat}",
    )
