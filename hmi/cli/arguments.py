"""Options and value types that several subcommands share."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from hmi.files.data_folder import data_folder


class _Unstated(str):
    """A default that can be told from the same word typed."""


NO_MACHINE = _Unstated("prototype")
TIMINGS = ("adaptive", "printed", "fixed", "manual")
# What a scanner or a paste leaves at the ends of a label.
_UNSEEN, _BLANK = "\x02\x03\r\n\u200b\ufeff", " \t\xa0"


def _parsed(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        hint = " (write a decimal point, not a comma)" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None


def finite(text: str) -> float:
    if not math.isfinite(value := _parsed(text)):
        raise argparse.ArgumentTypeError(f"{text} is not a finite number")
    return value


def positive(text: str) -> float:
    if not 0 < (value := _parsed(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a finite number above zero")
    return value


def within(low: float, high: float, unit: str = "") -> Callable[[str], float]:
    def number(text: str) -> float:
        value = 0.0 if low == 0 and re.fullmatch(r"0+\.?0*", text) else positive(text)
        if not low <= value <= high:
            bounds = f"{low:g} to {high:.10g} {unit}".rstrip()
            raise argparse.ArgumentTypeError(f"{text} is not from {bounds}")
        return value

    return number


def period(text: str) -> float:
    from models.recipe import PERIOD_MAX_S

    if (value := positive(text)) > PERIOD_MAX_S:
        raise argparse.ArgumentTypeError(f"{text} is over {PERIOD_MAX_S} (give it in seconds)")
    return value


def stroke(text: str) -> float | Literal["auto"]:
    return "auto" if text.casefold() == "auto" else positive(text)


def count(text: str) -> int:
    if not text.isdecimal() or len(text) > 9 or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 999999999")
    return int(text)


def add_json(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON value and nothing else")


def add_machine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--machine", default=NO_MACHINE, metavar="FILE", help="machine file (default: prototype)"
    )


def add_record(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--record",
        action="store_true",
        help="record every scan of a simulated run, as is always done on a PLC",
    )


def text_up_to(most: int) -> Callable[[str], str]:
    def text(given: str) -> str:
        given = given.lstrip(_UNSEEN).rstrip(_UNSEEN + _BLANK)
        if len(given) > most:
            raise argparse.ArgumentTypeError(f"it has {len(given)} characters; the most is {most}")
        return given.encode(errors="replace").decode()  # a byte that is not UTF-8 becomes ?

    return text


def add_action(
    actions: "argparse._SubParsersAction[argparse.ArgumentParser]",
    name: str,
    act: Callable[..., object],
    summary: str,
) -> argparse.ArgumentParser:
    """A command's subcommand, which takes --json and leaves its function in `act`."""
    action = actions.add_parser(name, help=summary, description=summary)
    action.set_defaults(act=act)
    add_json(action)
    return action


def add_socket(parser: argparse.ArgumentParser, default: object = None) -> None:
    parser.add_argument(
        "--socket",
        type=Path,
        default=default,
        metavar="PATH",
        help="the service's control socket (default: control.sock in the data folder)",
    )


def socket_path(args: argparse.Namespace) -> Path:
    path: Path = args.socket or data_folder() / "control.sock"
    return path.absolute()
