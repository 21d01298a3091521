"""Where an export or a report goes."""

import argparse
import os
import shutil
import stat
import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from hmi.files.writing import check_writable, write_file
from hmi.text.formatting import print_json, printable
from models.errors import InputError

if TYPE_CHECKING:
    from controller.history import History

_MARK = "\ufeff"  # without it, Excel reads UTF-8 as the local code page


def add_output(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"default: {default}")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def check_output(history: "History", path: Path, force: bool) -> None:
    check_writable(path, overwrite=True)
    if str(path.resolve()).startswith(str(history.path.resolve())):
        raise InputError("this is the history itself", "Choose another name.", str(path))
    check_writable(path, overwrite=force)


def exports_json(args: argparse.Namespace, named: str | None) -> bool:
    """`named` is the format that was asked for, if one was."""
    suffix = args.output.suffix.lower()[1:] if args.output else ""
    if not named and suffix in ("xlsx", "xls", "ods", "html"):
        raise InputError(
            f"an export cannot be .{suffix}", "Name it .csv or .json.", str(args.output)
        )
    if args.json and named == "csv" and _is_standard(args.output):
        raise InputError("--json and CSV both claim standard output", "Give only one.")
    named = named or (suffix if suffix in ("csv", "json") else None)
    as_json = named == "json" if named else bool(args.json)
    if as_json and args.decimal_comma:
        raise InputError("--decimal-comma is for CSV", "Leave it out.")
    return as_json


def deliver(
    history: "History", pieces: Iterable[str], args: argparse.Namespace, as_json: bool
) -> None:
    if not _is_standard(args.output):
        check_output(history, args.output, args.force)
        write_file(args.output, chain("" if as_json else _MARK, pieces), overwrite=args.force)
        say_written(args.output, args)
    elif as_json or not _is_redirected_to_a_new_file():
        sys.stdout.writelines(pieces)
    else:  # programs read these too, so it is marked only if Excel would garble it
        with TemporaryFile("w+", encoding="utf-8", newline="") as whole:
            characters = sum(map(whole.write, pieces))
            sys.stdout.write(_MARK * (whole.tell() > characters))
            whole.seek(0)
            shutil.copyfileobj(whole, sys.stdout)


def say_written(path: Path, args: argparse.Namespace) -> None:
    if args.json:
        print_json({"path": str(path)})
    else:
        print(printable(f"Wrote {path}"))


def _is_standard(path: Path | None) -> bool:
    return path is None or str(path) == "-"


def _is_redirected_to_a_new_file() -> bool:
    try:
        found = os.fstat(sys.stdout.fileno())
    except OSError:
        return False
    return stat.S_ISREG(found.st_mode) and not found.st_size and sys.stdout.encoding == "utf-8"
