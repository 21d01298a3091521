"""`extruder plan`: what a run would do, and whether it may."""

import argparse

from hmi.cli.arguments import NO_MACHINE, add_json, add_machine
from hmi.cli.order_options import add_order_options, order_from
from hmi.text.formatting import print_json, wrap
from plant_sim.flaws import BUILDS

_DEFAULT_LENGTH_MM = 1000.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_order_options(parser)
    add_machine(parser)
    parser.add_argument(
        "--build",
        type=str.lower,
        choices=BUILDS,
        help="the machine's quality, for the times (default: good, or workshop if the file has a "
        "cheap piston sensor). Without --machine it brings its own machine description",
    )
    add_json(parser)
    parser.epilog = f"Without --length, the plan is for pipes of {_DEFAULT_LENGTH_MM:g} mm."


def execute(args: argparse.Namespace) -> int:
    from hmi.files.definitions import load_machine
    from hmi.text import plan

    order, machine = order_from(args, _DEFAULT_LENGTH_MM), load_machine(args.machine)
    if args.build and args.machine is NO_MACHINE:
        from plant_sim.description import describe
        from plant_sim.parameters import Parameters

        machine = describe(Parameters.nominal({}, args.build), args.build)
    asked = order, machine, args.build
    if args.json:
        items = plan.as_json(*asked)
        print_json({"items": items, **plan.totals_as_json(*asked)} if args.order else items[0])
    else:
        print(wrap(plan.describe(*asked)))
    return 0
