"""`extruder size`: a machine for one recipe, one pipe and a weekly demand."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_json, text_up_to, within
from hmi.files.writing import check_outputs, write_file
from hmi.text.formatting import print_json, wrap
from models.errors import InputError

if TYPE_CHECKING:
    from models.recipe import Recipe

_HOURS_IN_A_WEEK = 168


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from models.order import LENGTH_MM

    parser.add_argument("recipe", metavar="RECIPE", help="a file, or a recipe's name")
    pipe = parser.add_argument_group("the pipe")
    pipe.add_argument(
        "--bore", type=within(5, 3000, "mm"), required=True, metavar="MM", help="inside diameter"
    )
    wall = pipe.add_mutually_exclusive_group(required=True)
    wall.add_argument("--wall", type=within(1, 500, "mm"), metavar="MM", help="its thickness")
    wall.add_argument(
        "--class",
        dest="strength_class",
        type=within(1, 1000, "kN/m for each m of bore"),
        metavar="N",
        help="take the thinnest wall that compares with this strength class of EN 1916",
    )
    pipe.add_argument(
        "--material", metavar="NAME|FILE", help="for --class, in place of the recipe's"
    )
    pipe.add_argument(
        "--length", type=within(*LENGTH_MM, "mm"), required=True, metavar="MM", help="of each pipe"
    )
    demand = parser.add_argument_group("the demand")
    demand.add_argument(
        "--metres-per-week", type=within(0.01, 1e6, "m"), required=True, metavar="M"
    )
    demand.add_argument(
        "--hours-per-week",
        type=within(1, _HOURS_IN_A_WEEK, "h"),
        default=40.0,
        metavar="H",
        help="that a machine can be worked (default: 40)",
    )
    machine = parser.add_argument_group("the machine")
    machine.add_argument(
        "--build",
        type=str.lower,
        choices=("good", "workshop"),
        default="good",
        help="carefully built (the default), or worn and with cheap sensors",
    )
    machine.add_argument(
        "--supply",
        type=within(2, 70, "MPa"),
        default=21.0,
        metavar="MPA",
        help="the oil's pressure (default: 21)",
    )
    machine.add_argument(
        "--drain",
        type=within(0.2, 50, "mm"),
        default=4.0,
        metavar="MM",
        help="the drains' resistance, as a length of cake (default: 4)",
    )
    machine.add_argument(
        "--drain-sd",
        type=within(0.05, 50, "mm"),
        default=4.0,
        metavar="MM",
        help="how well that is known, one σ (default: 4, for drains that were never measured)",
    )
    machine.add_argument(
        "--name", type=text_up_to(80), metavar="TEXT", help="default: from the pipe's size"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MACHINE.toml", help="the file to write"
    )
    parser.add_argument("--force", action="store_true", help="replace it if it exists")
    add_json(parser)


def execute(args: argparse.Namespace) -> int:
    from controller.sizing.design import Brief, design
    from hmi.cli.init.templates import sized_text
    from hmi.files.definitions import load_recipe
    from hmi.text.size import Sizing

    check_outputs([args.output], (args.recipe, args.material), overwrite=args.force)
    recipe = load_recipe(args.recipe)
    if args.material:
        recipe = recipe.model_copy(update={"material": args.material})
    wall_mm = args.wall or _wall_mm(args, recipe)
    brief = Brief(
        recipe,
        args.bore,
        wall_mm,
        args.length,
        args.name or f"pipe-{args.bore:g}x{wall_mm:g}",
        args.build,
        args.supply,
        args.drain,
        args.drain_sd,
    )
    sizing = Sizing(design(brief), args.metres_per_week, args.hours_per_week)
    text = sized_text(sizing.design.machine, sizing.file_heading())
    write_file(args.output, text, overwrite=args.force)
    if args.json:
        print_json({"path": str(args.output), **sizing.as_json()})
    else:
        print(wrap(sizing.describe(args.recipe, args.output)))
    return 0


def _wall_mm(args: argparse.Namespace, recipe: "Recipe") -> float:
    from hmi.files.materials import load_material, material_of
    from models.structural.design import for_line_load
    from models.structural.materials import Softening

    if not (reference := material_of(recipe.material, recipe.mix)):
        raise InputError(
            "the recipe names no material, and the thesis has no law for its fibres",
            "Give --material (see `extruder strength calibrate`), or --wall.",
            "--class",
        )
    load_n = args.strength_class * args.bore * args.length / 1000
    found = for_line_load(load_material(reference).law(Softening), args.bore, load_n, args.length)
    if found.wall_mm is None:
        raise InputError(
            f"no wall of this material reaches class {args.strength_class:g} on this bore",
            "Ask for a lower class, or give a stronger --material.",
            "--class",
        )
    return found.wall_mm
