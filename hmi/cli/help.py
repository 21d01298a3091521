"""`extruder help`: the same as --help."""

import argparse

from hmi.cli.parser import parse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="COMMAND", help="such as run, or queue add")


def execute(args: argparse.Namespace) -> int:
    try:
        parse([*args.words, "--help"])
    except SystemExit:  # which is how argparse ends, once it has printed
        return 0
    return 2
