"""The commands, by who uses them. Only the one that is asked for is imported, for a quick start."""

import argparse
import importlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

from models.errors import InputError

GROUPS = {
    "To begin": {
        "demo": "try it: a simulated extruder and the operator's terminal",
        "help": "show this list, or the help of one command",
        "completion": "print the script that lets a shell complete these commands",
    },
    "For the operator": {
        "run": "make one order, on a PLC or on a simulated plant",
        "serve": "run the controller as a service, with a queue of orders",
        "hmi": "open the operator's terminal on a running service",
        "pipes": "list pipes, trace one by its serial, or record its inspection",
    },
    "For the operator, on a running service": {
        "status": "say how the run is going, and when it will end",
        "queue": "add, list, move, reload and remove the orders that wait",
        "start": "work through the queue",
        "change": "change the count, pressure, stroke or period of the item in hand",
        "stroke": "give the next move, under manual timing",
        "hold": "finish the move in hand, vent and wait",
        "resume": "go on after a hold",
        "stop": "end the run and vent, now or at the next cut",
        "abort": "end the run and vent; nothing starts again until a reset",
        "reset": "allow a start again after an abort",
        "hand-over": "name the next shift's operator, and leave a note",
    },
    "For the process engineer": {
        "recipes": "list, show and add recipes",
        "plan": "explain an order's pressure, timing, refills and materials",
        "history": "list past runs, give their figures, reports and exports, and back them up",
        "fit": "find α from a laboratory dewatering test",
        "strength": "predict what a hardened pipe or beam carries",
    },
    "For the machine builder and the control engineer": {
        "size": "choose a machine for a pipe and a demand, and write its file",
        "init": "write a machine file and a recipe to start from",
        "plc": "print the register map or the PLC's program, or check a PLC",
        "watch": "follow and record a machine that someone else operates",
        "replay": "put a recording or a logger's table through the estimator",
        "calibrate": "fit the simulator to recordings or logs",
        "sim": "serve a simulated extruder as a Modbus device",
        "campaign": "run the controller on many seeded plants",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}
# Each command is a module of this package, with `add_arguments(parser)` and `execute(args) -> int`.
# It has the command's name, except that these share one.
_VERBS = ("start", "stroke", "hold", "resume", "stop", "abort", "reset")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message, f"See `{self.prog} --help`.")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = [str(choice) for choice in action.choices]
            if near := _nearest(str(value), choices):
                name = "/".join(action.option_strings) or action.metavar or action.dest
                raise InputError(f"argument {name}: invalid choice: {value!r}", near)
        super()._check_value(action, value)


class _TopParser(_Parser):
    def format_help(self) -> str:
        lines = [self.format_usage(), str(self.description)]
        for title, group in GROUPS.items():
            lines += ["", f"{title}:", *(f"  {name:12}{text}" for name, text in group.items())]
        return "\n".join([*lines, "", "`extruder help COMMAND` gives a command's options.", ""])


def build_parser(chosen: Collection[str]) -> argparse.ArgumentParser:
    """Only the `chosen` commands get their options."""
    parser = _TopParser(
        prog="extruder", description="Controller for Pedersen's dewatering extruder."
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", parser_class=_Parser)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in chosen:
            file = "verbs" if name in _VERBS else name.replace("-", "_")
            module = importlib.import_module(f"hmi.cli.{file}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser


def parse(words: Sequence[str]) -> argparse.Namespace:
    """With no command, it prints the help and gives no `execute`."""
    parser = build_parser(words[:1])
    args, unknown = parser.parse_known_args(words)
    if unknown:
        used = [each for each in parsers_in(parser) if set(each.prog.split()[1:]) <= set(words)][-1]
        options = [option for action in used._actions for option in action.option_strings]
        hints = (_nearest(word.partition("=")[0], options) for word in unknown if word[:1] == "-")
        remedy = next(filter(None, hints), f"See `{used.prog} --help`.")
        raise InputError(f"unrecognized arguments: {' '.join(unknown)}", remedy)
    if args.command is None and not args.version:
        parser.print_help()
    return args


def parsers_in(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """It and all its subcommands, each before its own."""
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from parsers_in(each)


def _nearest(word: str, known: Iterable[str]) -> str:
    near = get_close_matches(word[:100].lower(), list(known), n=1, cutoff=0.7)
    return f"Did you mean {near[0]}?" if near else ""
