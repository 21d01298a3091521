"""The options that settle what is ambiguous in a laboratory file."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from hmi.cli.arguments import within
from hmi.files.table.request import LOG_ROLES, OPTIONAL_LOG_ROLES, Choices, Reading, Role

_MARKS = {"point": ".", "comma": ","}
_ALSO = {
    "pressure": "pressure or load",
    "settlement": "settlement or filtrate",
    "deflection": "deflection or CMOD",
    "core-force": "core's force",
    "plate-force": "plate's force",
}


def _line_range(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})[-:](\d{0,9})", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 20-140 or 20-")
    return int(found[1]), int(found[2] or 10**9)


def add_table_options(parser: argparse.ArgumentParser, roles: Sequence[Role]) -> None:
    group = parser.add_argument_group("reading the file (needed only when a message asks)")
    for role in roles:
        what = _ALSO.get(role, role)
        group.add_argument(
            f"--{role}-column", metavar="NAME", help=f"the {what}, by name or number"
        )
        group.add_argument(f"--{role}-unit", metavar="UNIT", help="its unit")
    if "time" in roles:
        group.add_argument(
            "--time-step",
            type=within(1e-6, 1e6),
            metavar="S",
            help="time between rows, in place of a column",
        )
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--lines", type=_line_range, metavar="A-B", help="take only these lines")
    group.add_argument("--decimal", choices=_MARKS, type=str.lower, help="the decimal mark")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1250")


def add_log_options(parser: argparse.ArgumentParser) -> None:
    add_table_options(parser, LOG_ROLES + OPTIONAL_LOG_ROLES)


def log_choices(args: argparse.Namespace) -> Choices:
    return _choices(args, LOG_ROLES + OPTIONAL_LOG_ROLES)


def read_columns(path: Path, args: argparse.Namespace, roles: Sequence[Role]) -> Reading:
    from hmi.files.table.reader import read_table

    return read_table(Path(path), roles, _choices(args, roles))


def _choices(args: argparse.Namespace, roles: Sequence[Role]) -> Choices:
    given = {name.replace("_", "-"): value for name, value in vars(args).items()}
    return Choices(
        columns={role: name for role in roles if (name := given[f"{role}-column"])},
        units={role: unit for role in roles if (unit := given[f"{role}-unit"])},
        sheet=args.sheet,
        lines=args.lines,
        decimal=_MARKS.get(args.decimal),
        encoding=args.encoding,
        time_step_s=given.get("time-step"),
        piston_diameter_mm=given.get("piston-diameter"),
        pressure_mpa=given.get("pressure"),
    )
