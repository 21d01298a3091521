"""`strength materials`: the built-in materials and their constants."""

import argparse

from hmi.cli.strength.result import Result
from hmi.files.materials import load_material, material_text
from models.structural.materials import EXTRUDED, Material, builtin, builtin_names

_USED_BY = {
    "softening": "ring, buried, beam",
    "toughness": "reinforced",
    "hardening": "hardening, slab",
    "cover": "splitting",
    "bar": "splitting --bar",
}


def _as_json(material: Material) -> dict[str, object]:
    laws = {key: vars(law) for key, law in material.laws.items()}
    return {"name": material.name, "notes": material.notes, **laws}


def run_materials(args: argparse.Namespace) -> Result:
    if args.name is not None:
        text = material_text(args.name).replace("\r\n", "\n").rstrip()
        return Result(text, _as_json(load_material(args.name)), [])
    materials = [builtin(name) for name in dict.fromkeys([*EXTRUDED, *builtin_names()])]
    rows = [
        [each.name, use, each.summary]
        for key, use in _USED_BY.items()
        for each in materials
        if key in each.laws
    ]
    return Result(
        "Built-in materials",
        {"materials": [_as_json(each) for each in materials]},
        [["Name", "For", "What it is"], *rows],
        footnote="None was measured on extruded pipe. `extruder strength materials NAME` prints "
        "one's file, to start your own from; `strength calibrate` fits one to a test.",
    )
