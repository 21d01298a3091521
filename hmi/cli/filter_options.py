"""The options that choose runs or pipes from the history."""

import argparse
import re
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING

from hmi.cli.arguments import text_up_to
from models.errors import InputError

if TYPE_CHECKING:
    from controller.history.filters import Filter

_FORMS = "2026-03-31, '2026-03-31 14:00', 14:00, today, yesterday, 8h or 7d"
_YEARS = range(1971, 9000)  # a time zone can be worked out for these


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--since", type=_since, metavar="DATE", help=f"such as {_FORMS}")
    parser.add_argument("--until", type=_until, metavar="DATE", help="a whole day is included")
    kind = parser.add_mutually_exclusive_group()
    for flag, simulated in (("real", False), ("simulated", True)):
        kind.add_argument(
            f"--{flag}",
            dest="simulated",
            action="store_const",
            const=simulated,
            help=f"only {flag} runs",
        )


def add_labels(parser: argparse.ArgumentParser) -> None:
    text = text_up_to(1000)
    parser.add_argument("--recipe", type=text, metavar="RECIPE", help="by its name")
    parser.add_argument("--lot", type=text, metavar="TEXT", help="in any letter case")


def filter_from(args: argparse.Namespace) -> "Filter":
    from controller.history.filters import Filter

    if args.since and args.until and args.until <= args.since:
        raise InputError("--until is not after --since", "Check the two dates.")
    return Filter(**{key: getattr(args, key, None) for key in Filter.__dataclass_fields__})


def _since(text: str) -> datetime:
    return _moment(text, days_on=0)


def _until(text: str) -> datetime:
    return _moment(text, days_on=1)


def _moment(text: str, days_on: int) -> datetime:
    """In local time, unless it names an offset. A time alone is the latest that has passed."""
    words, now = text.strip().lower(), datetime.now()
    try:
        if ago := re.fullmatch(r"(\d{1,4}) ?([hd])", words):
            return now.astimezone() - timedelta(hours=int(ago[1]) * (24 if ago[2] == "d" else 1))
        if clock := re.fullmatch(r"(\d\d?):(\d\d)", words):
            when = datetime.combine(now, time(int(clock[1]), int(clock[2])))
            when -= timedelta(days=when > now and not days_on)
        elif words in ("today", "yesterday"):
            when = datetime.combine(now, time()) + timedelta(days_on - (words == "yesterday"))
        elif len(words) <= len("2026-03-31"):
            when = datetime.combine(date.fromisoformat(words), time()) + timedelta(days_on)
        else:
            when = datetime.fromisoformat(words.upper())
        when = when.replace(year=min(max(when.year, _YEARS.start), _YEARS.stop))
        return when.astimezone()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text[:40]!r} is not a date such as {_FORMS}") from None
