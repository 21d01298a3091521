"""`extruder plan`: what a run would do, and whether it may."""

import argparse

from hmi.cli.arguments import add_json, add_machine
from hmi.cli.order_options import add_order_options, order_from
from hmi.text.formatting import print_json, wrap

_DEFAULT_LENGTH_MM = 1000.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_order_options(parser)
    add_machine(parser)
    add_json(parser)
    parser.epilog = f"Without --length, the plan is for pipes of {_DEFAULT_LENGTH_MM:g} mm."


def execute(args: argparse.Namespace) -> int:
    from hmi.files.definitions import load_machine
    from hmi.text import plan

    order, machine = order_from(args, _DEFAULT_LENGTH_MM), load_machine(args.machine)
    if args.json:
        items = plan.as_json(order, machine)
        print_json(
            {"items": items, **plan.totals_as_json(order, machine)} if args.order else items[0]
        )
    else:
        print(wrap(plan.describe(order, machine)))
    return 0
