"""`extruder hmi`: the operator's terminal."""

import argparse
import os
import sys

from hmi.cli.arguments import add_socket, socket_path
from models.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_socket(parser)


def execute(args: argparse.Namespace) -> int:
    from hmi.cli.attach import require_service

    require_service(path := socket_path(args))
    require_terminal()
    from hmi.terminal.launch import run_terminal

    return run_terminal(path)


def require_terminal() -> None:
    if not (os.isatty(0) and os.isatty(2)):  # Textual draws on standard error
        raise InputError(
            "this needs a terminal, with nothing redirected",
            "Over SSH give -t. For scripts there is `extruder run`.",
        )
    # It is drawn in box and braille characters, and keys are read as UTF-8 whatever the locale.
    if encoding := _other_encoding():
        raise InputError(
            f"this needs a terminal in UTF-8, and the locale's encoding is {encoding}",
            "Set the terminal to UTF-8, and run it with LC_ALL=C.UTF-8 and no PYTHONIOENCODING.",
        )


def _other_encoding() -> str | None:
    """SSH passes on a locale that may not be installed here. Python then assumes UTF-8."""
    named = {name: os.environ.get(name, "") for name in ("LC_ALL", "LC_CTYPE", "LANG")}
    if named["LC_CTYPE"] == "C.UTF-8":  # Python's own stand-in
        del named["LC_CTYPE"]
    codeset = next(filter(None, named.values()), "").partition(".")[2].partition("@")[0]
    for encoding in filter(None, (sys.stderr.encoding, codeset)):
        if encoding.lower().replace("-", "") != "utf8":
            return encoding
    return None
