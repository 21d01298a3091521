"""`extruder fit`: α from laboratory dewatering tests."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_json, within
from hmi.cli.table_options import add_table_options, read_columns
from hmi.files.table.request import Role
from hmi.files.writing import check_outputs, write_file
from hmi.text.formatting import encodable, print_json, printable, table
from models.errors import InputError

if TYPE_CHECKING:
    from hmi.lab.result import Result
    from models.recipe import Recipe

_ROLES: tuple[Role, ...] = ("time", "pressure", "settlement")
_PICTURES = (".png", ".svg", ".pdf")
_MOST_TESTS = 24
_THESIS_BETA = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="time, pressure or load, and settlement or filtrate, as text or a workbook",
    )
    parser.add_argument(
        "--piston-diameter",
        type=within(1, 5000),
        metavar="MM",
        help="turns a load into a pressure, and filtrate into a settlement",
    )
    parser.add_argument(
        "--pressure",
        type=within(0.005, 200),
        metavar="MPA",
        help="for a test at constant pressure with no pressure column",
    )
    parser.add_argument(
        "--first-pressure",
        choices=("zero", "real"),
        help="the gauge's zero or a real pressure, where the record cannot tell",
    )
    beta = parser.add_mutually_exclusive_group()
    beta.add_argument(
        "--beta",
        type=within(0.05, 1.5),
        metavar="B",
        help=f"water expelled per volume of cake (default: the base recipe's, or {_THESIS_BETA})",
    )
    beta.add_argument(
        "--cake-length",
        type=within(0.01, 10_000),
        nargs="+",
        action="extend",
        metavar="MM",
        help="measured after each test; gives β",
    )
    parser.add_argument(
        "--tylose",
        type=within(0, 20),
        nargs="+",
        action="extend",
        metavar="PERCENT",
        help="of the powder's mass, for each test; several give your own curve",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the fit (png, svg or pdf)")
    parser.add_argument("--recipe", type=Path, metavar="FILE", help="write a recipe")
    parser.add_argument(
        "--base", metavar="RECIPE", help="take its mix, pressure and stroke from this one"
    )
    parser.add_argument("--force", action="store_true", help="overwrite the plot and the recipe")
    add_json(parser)
    add_table_options(parser, _ROLES)


def execute(args: argparse.Namespace) -> int:
    from hmi.lab.new_recipe import recipe_text
    from hmi.lab.result import analyse

    _check_flags(args)
    _check_outputs(args)
    base = _base(args)
    beta = args.beta or (base.beta if base else _THESIS_BETA)
    exponent = base.cake_exponent if base else 0.0
    unknown = [None] * len(args.files)
    results = [
        analyse(
            read_columns(path, args, _ROLES), beta, exponent, cake_mm, tylose, args.first_pressure
        )
        for path, cake_mm, tylose in zip(
            args.files, args.cake_length or unknown, args.tylose or unknown, strict=True
        )
    ]
    is_sound = not any(result.fit.fault for result in results)
    text, recipe = (
        recipe_text(results, base, args.recipe) if args.recipe and is_sound else ("", None)
    )
    if args.plot:
        from hmi.lab.plot import render

        write_file(args.plot, render(results, args.plot.suffix[1:].lower()), overwrite=args.force)
    if recipe:
        write_file(args.recipe, text, overwrite=args.force)
    if args.json:
        print_json(_summary(args, results, recipe))
    else:
        print(printable(encodable("\n".join(_report(args, results, recipe)))))
    return 0 if is_sound else 1


def _check_flags(args: argparse.Namespace) -> None:
    if args.pressure and (args.pressure_column or args.pressure_unit):
        raise InputError(
            "--pressure is in MPa, and takes the place of a column",
            "Leave out --pressure-column and --pressure-unit, or else --pressure.",
        )
    count = len(args.files)
    if count > _MOST_TESTS:
        raise InputError(f"{count} files are over the limit of {_MOST_TESTS}", "Fit fewer at once.")
    if count > 1 and not args.tylose:
        raise InputError(
            "several tests make a curve of α against Tylose, and no contents were given",
            "Give --tylose with one content for each file, or fit one file at a time.",
        )
    for flag, given in (("--tylose", args.tylose), ("--cake-length", args.cake_length)):
        if given and len(given) != count:
            raise InputError(
                f"{flag} needs as many values as there are files: {count}, not {len(given)}",
                "Give one for each file, in the same order.",
            )


def _check_outputs(args: argparse.Namespace) -> None:
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        remedy = f"End its name with {', '.join(_PICTURES)}."
        raise InputError("this is no kind of picture that can be drawn", remedy, str(args.plot))
    check_outputs((args.plot, args.recipe), args.files, overwrite=args.force)


def _base(args: argparse.Namespace) -> "Recipe | None":
    if args.base is None:
        return None
    from hmi.files.definitions import load_recipe

    return load_recipe(args.base)


def _summary(
    args: argparse.Namespace, results: "list[Result]", recipe: "Recipe | None"
) -> dict[str, object]:
    from hmi.lab.new_recipe import tylose_curve

    is_sound = not any(result.fit.fault for result in results)
    return results[0].as_json() | {
        "follows_darcy": is_sound,
        "tests": [result.as_json() for result in results],
        "tylose_curve": tylose_curve(results) if is_sound else [],
        "plot": args.plot and str(args.plot),
        "recipe": recipe and {"file": str(args.recipe), "alpha": recipe.alpha, "beta": recipe.beta},
    }


def _report(
    args: argparse.Namespace, results: "list[Result]", recipe: "Recipe | None"
) -> list[str]:
    import shlex

    from hmi.lab.new_recipe import shared_beta, tylose_curve
    from hmi.lab.result import plain

    lines = [line for result in results for line in (*result.lines(), "")]
    is_sound = not any(result.fit.fault for result in results)
    if len(results) > 1 and is_sound:
        rows = [("Tylose, % of powder", f"α at β = {shared_beta(results):.3g}")]
        rows += [(f"{c:g}", plain(a)) for c, a in map(dict.values, tylose_curve(results))]
        lines += ["Your curve", table(rows, "  "), ""]
    lines.append(
        f"Drew {args.plot}." if args.plot else "--plot FILE.png draws the fit and its residuals."
    )
    if recipe:
        lines += [
            f"Wrote {args.recipe}: α = {plain(recipe.alpha)}, {recipe.pressure_mpa:g} MPa, "
            f"{recipe.stroke_mm:g} mm strokes.",
            f"Next: extruder plan {shlex.quote(str(args.recipe))}",
        ]
    elif is_sound:
        lines.append("--recipe FILE.toml writes a recipe.")
    elif args.recipe:
        strays = any(result.fit.is_against_the_law for result in results)
        remedy = " Repeat the test, or fit its sound part with --lines." * strays
        lines.append(f"No recipe was written.{remedy}")
    return lines
