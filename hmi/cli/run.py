"""`extruder run`: make pipe."""

import argparse

from hmi.cli.arguments import add_json, add_machine, add_record, count
from hmi.cli.mqtt_options import add_mqtt_options
from hmi.cli.order_options import add_label_options, add_order_options
from hmi.cli.plant_options import add_plant_options, plant_options_given
from models.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--sim", action="store_true", help="on a simulated plant")
    where.add_argument("--plc", metavar="URL", help="on a PLC: tcp://HOST:PORT or rtu:///dev/…")
    add_order_options(parser)
    add_label_options(parser)
    add_machine(parser)
    parser.add_argument(
        "--resume", action="store_true", help="continue the order that this PLC left unfinished"
    )
    parser.add_argument(
        "--from-run",
        type=count,
        metavar="N",
        help="with --resume: the run to continue, if the history has several that it could be",
    )
    parser.add_argument(
        "--save-learned",
        action="store_true",
        help="write what the run learns into the recipe and machine files "
        "(built-in ones are copied to the working folder)",
    )
    add_record(parser)
    add_json(parser)
    add_plant_options(parser)
    parser.add_argument(
        "--link",
        choices=("direct", "modbus"),
        help="with --sim: modbus sends real frames, and is slower (default: direct)",
    )
    add_mqtt_options(parser)


def execute(args: argparse.Namespace) -> int:
    if not args.sim and (given := plant_options_given(args)):
        raise InputError(f"{given[0]} goes with --sim", "Give it to `extruder sim` instead.")
    if args.link and not args.sim:
        raise InputError("--link goes with --sim", "Leave it out: a PLC's URL gives its link.")
    if args.from_run and not args.resume:
        raise InputError("--from-run goes with --resume", "Give both.")
    if args.sim and args.resume:
        raise InputError(
            "a plant simulated with --sim ends with its run, so there is nothing to resume",
            "Serve one with `extruder sim`, and give its address to --plc.",
        )
    from hmi.cli.session import run

    return run(args)
