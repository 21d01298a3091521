"""`RUN|FILE`, and the options that say how to read it."""

import argparse

from hmi.cli.arguments import NO_MACHINE
from hmi.cli.table_options import add_log_options, log_choices
from hmi.logs.sources import Source, open_source

HELP = "a run's number or last, a recording, or a data logger's table"


def add_source_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--machine",
        default=NO_MACHINE,
        metavar="FILE",
        help="machine file (default: the recorded one; prototype for a table)",
    )
    parser.add_argument("--recipe", metavar="RECIPE", help="in place of the recorded one")
    add_log_options(parser)


def source_from(reference: str, args: argparse.Namespace) -> Source:
    from hmi.files.definitions import load_machine, load_recipe

    machine = None if args.machine is NO_MACHINE else load_machine(args.machine)
    recipe = load_recipe(args.recipe) if args.recipe else None
    return open_source(reference, machine, recipe, log_choices(args))
