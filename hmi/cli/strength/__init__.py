"""`extruder strength`: the flags of each model. The modules beside this one run them."""

import argparse
import importlib
import re
from pathlib import Path

from hmi.cli.arguments import add_json
from hmi.cli.strength.options import add_law, add_outputs, add_value, add_values
from hmi.cli.table_options import add_table_options
from models.structural import shapes
from models.structural.materials import Bar, Cover, Hardening, Softening, Toughness

_UNITS = "Units are N, mm and MPa. Axial compression is positive. No substitute for a design code."


def _ring(parser: argparse.ArgumentParser) -> None:
    add_law(parser, Softening)
    pipe = add_values(parser, "pipe", shapes.Pipe)
    add_value(pipe, shapes.LENGTH, required=True)
    add_value(pipe, shapes.MAX_OPENING, "default: past every peak")
    add_outputs(parser)


def _burial(parser: argparse.ArgumentParser, *, required: bool) -> argparse._ArgumentGroup:
    soil = add_values(parser, "soil", shapes.Soil, shapes.Overburden, required=required)
    add_value(parser, shapes.SAFETY_FACTOR, "default: 1")
    add_value(parser, shapes.MAX_OPENING, "default: that at the line-load peak")
    return soil


def _buried(parser: argparse.ArgumentParser) -> None:
    add_law(parser, Softening)
    add_values(parser, "pipe", shapes.Pipe)
    _burial(parser, required=True)
    add_outputs(parser)


def _design(parser: argparse.ArgumentParser) -> None:
    materials = add_values(
        parser, "materials (default: extruded, then cast pipe)", Softening, required=False
    )
    materials.add_argument(
        "--material", nargs="+", action="extend", metavar="NAME", help="built-in, or files"
    )
    add_value(parser, shapes.BORE, required=True)
    demand = parser.add_argument_group("what it must carry").add_mutually_exclusive_group(
        required=True
    )
    for quantity in (
        shapes.LINE_LOAD,
        shapes.STRENGTH_CLASS,
        shapes.D_LOAD,
        shapes.BURIAL_DEPTH,
        shapes.PRESSURE,
    ):
        add_value(demand, quantity)
    add_value(parser, shapes.LENGTH, "needed with --load")
    _burial(parser, required=False)
    add_outputs(parser)


def _beam(parser: argparse.ArgumentParser) -> None:
    add_law(parser, Softening)
    beam = add_values(parser, "beam", shapes.Section)
    add_value(beam, shapes.SPAN, "for the load in three-point bending")
    add_value(beam, shapes.AXIAL)
    add_value(beam, shapes.MAX_OPENING, "default: past the peak")
    add_outputs(parser)


def _reinforced(parser: argparse.ArgumentParser) -> None:
    add_law(parser, Toughness)
    add_value(add_values(parser, "beam", shapes.Section, shapes.Bars), shapes.AXIAL)
    state = parser.add_argument_group(
        "state (default: the bars yield)"
    ).add_mutually_exclusive_group()
    add_value(state, shapes.THETA)
    add_value(state, shapes.MOMENT)
    add_outputs(parser)


def _loading(beam: argparse._ArgumentGroup) -> None:
    beam.add_argument(
        "--loading",
        choices=("three-point", "four-point"),
        help="one load at mid-span (the default), or two at the third points",
    )


def _hardening(parser: argparse.ArgumentParser) -> None:
    add_law(parser, Hardening)
    beam = add_values(parser, "beam", shapes.Section)
    add_value(beam, shapes.BETA, "default: at the peak moment")
    add_value(beam, shapes.SPAN, "for load against deflection")
    _loading(beam)
    add_outputs(parser)


def _slab(parser: argparse.ArgumentParser) -> None:
    add_values(
        parser, "material: its name, or its tests", shapes.TensileTest, required=False
    ).add_argument("--material", metavar="NAME", help="built-in, or a file")
    add_values(parser, "slab", shapes.SlabLoad)


def _splitting(parser: argparse.ArgumentParser) -> None:
    add_law(parser, Cover)
    add_law(parser, Bar, "bar")
    add_values(parser, "anchorage", shapes.Anchorage)
    add_outputs(parser)


def _calibrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="load against deflection or CMOD")
    beam = add_values(parser, "a beam", shapes.Section, required=False)
    add_value(beam, shapes.SPAN)
    add_value(beam, shapes.NOTCH, "--depth is the whole depth")
    _loading(beam)
    beam.add_argument(
        "--gauge",
        choices=("cmod", "deflection"),
        type=str.lower,
        help="what the column measures, if its name does not say",
    )
    add_value(
        add_values(parser, "or a pipe under line load", shapes.Pipe, required=False), shapes.LENGTH
    )
    add_values(parser, "constants to hold, if known", Softening, required=False)
    add_table_options(parser, ("load", "deflection"))
    add_outputs(parser).add_argument("--save", type=Path, metavar="FILE", help="write the material")


def _materials(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this one's file")


# Each is run by the function `run_NAME` of its module.
_MODELS = {
    "ring": (_ring, "pipes", "the crushing load of a pipe"),
    "buried": (_buried, "pipes", "the earth pressure and the depth that a pipe allows"),
    "design": (
        _design,
        "walls",
        "the thinnest wall for a line load, a class or a depth, by material",
    ),
    "beam": (_beam, "beams", "a plain or fibre-reinforced beam, with axial force"),
    "reinforced": (_reinforced, "beams", "moment and cracks of a beam with bars and fibres"),
    "hardening": (_hardening, "beams", "flexure of a strain-hardening section"),
    "slab": (_slab, "beams", "the thickness of a strain-hardening slab"),
    "splitting": (_splitting, "anchorage", "splitting around a prestressed composite bar"),
    "calibrate": (_calibrate, "calibrate", "fit the softening law to a measured curve"),
    "materials": (_materials, "constants", "list the built-in materials, or show one"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _UNITS
    models = parser.add_subparsers(dest="model", metavar="MODEL", required=True)
    for name, (add_flags, _, summary) in _MODELS.items():
        # With --e beside --es and --eta, an abbreviation would hide a slip.
        model = models.add_parser(
            name, help=summary, description=summary, epilog=_UNITS, allow_abbrev=False
        )
        # Python 3.11 would take the value in `--axial -5e4` for a flag.
        model._negative_number_matcher = re.compile(r"-\.?\d")
        model.set_defaults(csv=None, plot=None, save=None, force=False)
        add_json(model)
        add_flags(model)


def execute(args: argparse.Namespace) -> int:
    from hmi.cli.strength import result

    result.check_files(args)
    module = importlib.import_module(f"{__name__}.{_MODELS[args.model][1]}")
    return result.deliver(getattr(module, f"run_{args.model}")(args), args)
