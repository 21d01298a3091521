"""The options that say what to make, for `plan`, `run` and `queue add`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli.arguments import TIMINGS, count, period, positive, stroke, text_up_to
from models.errors import InputError, naming

if TYPE_CHECKING:
    from models.order import Order


LABELS = ("lot", "operator", "note", "remake")


def add_order_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", nargs="?", metavar="RECIPE", help="a file, or a recipe's name")
    group = parser.add_argument_group("what to make")
    group.add_argument("--pipes", type=count, metavar="N", help="how many (default: 1)")
    group.add_argument("--length", type=positive, metavar="MM", help="of each pipe")
    group.add_argument("--pressure", type=positive, metavar="MPA", help="in place of the recipe's")
    group.add_argument(
        "--stroke", type=stroke, metavar="MM|auto", help="auto picks the fastest safe stroke"
    )
    group.add_argument(
        "--timing",
        choices=TIMINGS,
        type=str.lower,
        help="from the piston (the default), by the thesis's law, one stroke in every period, "
        "or each move at the operator's word",
    )
    group.add_argument(
        "--period", type=period, metavar="S", help="for fixed timing, in place of the recipe's"
    )
    group.add_argument("--order", type=Path, metavar="FILE", help="an order file, not a RECIPE")


def add_label_options(parser: argparse.ArgumentParser) -> None:
    """For the commands that make pipe. Each takes the place of the order file's key."""
    from models.order import LABEL_MAX, NOTE_MAX

    group, label = parser.add_argument_group("for the record"), text_up_to(LABEL_MAX)
    group.add_argument("--lot", type=label, metavar="TEXT", help="kept with each pipe")
    group.add_argument("--operator", type=label, metavar="TEXT", help="kept with each pipe")
    group.add_argument(
        "--note", type=text_up_to(NOTE_MAX), metavar="TEXT", help="kept with the run"
    )
    group.add_argument(
        "--remake",
        action="store_true",
        default=None,
        help="go on until the ordered number of pipes is good",
    )


def labelled(order: "Order", args: argparse.Namespace) -> "Order":
    given = {name: getattr(args, name, None) for name in LABELS}
    return order.model_copy(update={k: value for k, value in given.items() if value is not None})


def recipe_files_from(args: argparse.Namespace) -> tuple[str, ...]:
    """Where `order_from` has read each line's recipe."""
    from hmi.files.orders import recipe_references
    from hmi.files.recipe_sources import source_of

    if not args.order:
        return (source_of(args.recipe),)
    if not args.order.is_file():  # a pipe cannot be read twice
        return ()
    return tuple(source_of(each, args.order.parent) for each in recipe_references(args.order))


def _check_timing(order: "Order", path: Path) -> None:
    """The plan would refuse it too, but could not name the file."""
    from models.process.planning import check_timing

    for number, line in enumerate(order.lines, start=1):
        with naming(f"{path}, item {number}"):
            check_timing(line, order.timing)


def order_from(args: argparse.Namespace, default_length_mm: float | None = None) -> "Order":
    from hmi.files.definitions import load_recipe
    from hmi.files.orders import load_order
    from models.order import LENGTH_MM, PIPES_MAX, Order, OrderLine

    if args.order:
        for name in ("recipe", "pipes", "length", "pressure", "stroke", "period"):
            if getattr(args, name) is not None:
                raise InputError(
                    f"--order and a {name} are both given", "Put it in the order file."
                )
        order = load_order(args.order)
        order = order.model_copy(update={"timing": args.timing or order.timing})
        _check_timing(order, args.order)
        return labelled(order, args)

    if args.recipe is None:
        raise InputError(
            "no recipe is given", "Name one (see `extruder recipes list`), or give --order FILE."
        )
    recipe, length_mm = load_recipe(args.recipe), args.length or default_length_mm
    if length_mm is None:
        raise InputError("the pipes have no length", "Give --length MM.")
    if not LENGTH_MM[0] <= length_mm <= LENGTH_MM[1]:
        cause = f"{length_mm:g} mm is not from {LENGTH_MM[0]} to {LENGTH_MM[1]}"
        raise InputError(cause, "Give the length in millimetres.", "--length")
    if (args.pipes or 1) > PIPES_MAX:
        raise InputError(f"one run makes at most {PIPES_MAX}", "Split the order.", "--pipes")
    line = OrderLine(
        recipe=recipe,
        pipes=args.pipes or 1,
        length_mm=length_mm,
        pressure_mpa=args.pressure,
        stroke_mm=args.stroke,
        period_s=args.period,
    )
    return labelled(Order(lines=(line,), timing=args.timing or "adaptive"), args)
