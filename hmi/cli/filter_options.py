"""The options that choose runs or pipes from the history."""

import argparse
import re
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING

from hmi.cli.arguments import text_up_to
from models.errors import InputError

if TYPE_CHECKING:
    from controller.history.filters import Filter

_FORMS = "2026-03-31, '2026-03-31 14:00', 14:00, today, yesterday, 8h or 7d"
_CLOCK = re.compile(r"\d\d?:\d\d")
_DAY = timedelta(days=1)
_YEARS = range(1971, 9000)  # a time zone can be worked out for these


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--since", type=_moment_text, metavar="DATE", help=f"such as {_FORMS}")
    parser.add_argument(
        "--until", type=_moment_text, metavar="DATE", help="a whole day is included"
    )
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
    parser.add_argument("--operator", type=text, metavar="NAME", help="who was at the machine")


def filter_from(args: argparse.Namespace) -> "Filter":
    from controller.history.filters import Filter

    since, until = _period(args.since, args.until, datetime.now())
    if since and until and until <= since:
        raise InputError("--until is not after --since", "Check the two dates.")
    given = {key: getattr(args, key, None) for key in Filter.__dataclass_fields__}
    return replace(Filter(**given), since=since, until=until)


def _period(
    since: str | None, until: str | None, now: datetime
) -> tuple[datetime | None, datetime | None]:
    """A time of day in `until` is the first after the one in `since`, and so ends that shift."""
    start = _moment(since, 0, now) if since else None
    end = _moment(until, 1, now) if until else None
    if since and start and until and ":" in since and _CLOCK.fullmatch(until):
        begun = start.astimezone().replace(tzinfo=None)
        when = _at(begun, until)
        end = (when if when > begun else when + _DAY).astimezone()
    return start, end


def _moment_text(text: str) -> str:
    words = " ".join(text.lower().split())
    for days_on in (0, 1):
        _moment(words, days_on, datetime.now())
    return words


def _at(day: datetime, clock: str) -> datetime:
    if clock == "24:00":
        return _at(day, "00:00") + _DAY
    hour, minute = map(int, clock.split(":"))
    return datetime.combine(day, time(hour, minute))


def _moment(words: str, days_on: int, now: datetime) -> datetime:
    """In local time, unless it names an offset. A time alone is the latest that has passed."""
    try:
        if ago := re.fullmatch(r"(\d{1,4}) ?([hd])", words):
            return now.astimezone() - timedelta(hours=int(ago[1]) * (24 if ago[2] == "d" else 1))
        if _CLOCK.fullmatch(words):
            when = _at(now, words)
            when -= _DAY * (when > now and not days_on)
        elif words in ("today", "yesterday"):
            when = datetime.combine(now, time()) + timedelta(days_on - (words == "yesterday"))
        elif len(words) <= len("2026-03-31"):
            when = datetime.combine(date.fromisoformat(words), time()) + timedelta(days_on)
        else:
            when = datetime.fromisoformat(words.upper())
        when = when.replace(year=min(max(when.year, _YEARS.start), _YEARS.stop))
        return when.astimezone()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{words[:40]!r} is not a date such as {_FORMS}") from None
