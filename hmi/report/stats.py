"""A shift's or a week's figures, in words and as JSON."""

from dataclasses import asdict
from typing import Any

from controller.alarms.catalogue import CATALOGUE
from controller.history.filters import Filter
from controller.history.stats import Stats
from hmi.text.formatting import duration, plural, table

_ALARMS_LISTED = 5


def as_json(stats: Stats, period: Filter) -> dict[str, Any]:
    ends = {"since": period.since, "until": period.until}
    return {
        **{key: when and when.isoformat(timespec="seconds") for key, when in ends.items()},
        **asdict(stats),
        "yield": stats.yield_share,
    }


def describe(stats: Stats, period: Filter) -> str:
    ends = (("from", period.since), ("to", period.until))
    when = " ".join(f"{word} {end:%Y-%m-%d %H:%M}" for word, end in ends if end)
    lines = [f"{plural(stats.runs, 'run')} {when or 'in the whole history'}"]
    if stats.runs_simulated == stats.runs > 0:
        lines[0] += ", all simulated"
    elif stats.runs_simulated:
        lines[0] += f", {stats.runs_simulated} of them simulated (--real leaves those out)"
    share = "" if stats.yield_share is None else f", a yield of {100 * stats.yield_share:.0f} %"
    lines.append(f"  {stats.good_m:.2f} m of good pipe")
    lines.append(f"  {stats.pipes_good} of {plural(stats.pipes_made, 'pipe')} good{share}")
    if any(stats.operators):
        shares = [
            (
                name or "no name",
                f"{each.good_m:.2f} m",
                f"{each.pipes_good} of {each.pipes_made} good",
            )
            for name, each in stats.operators.items()
        ]
        lines += ["", "By operator", table(shares, "  ")]
    if all_s := stats.making_s + sum(stats.time_lost_s.values()):
        spent = {"making good pipe": stats.making_s, **stats.time_lost_s}
        rows = [(cause, duration(s), f"{100 * s / all_s:3.0f} %") for cause, s in spent.items()]
        lines += ["", "Where the time went", table(rows, "  ")]
    commonest = list(stats.alarms.items())[:_ALARMS_LISTED]
    rows = [(f"{times} ×", code, _meaning(code)) for code, times in commonest]
    return "\n".join([*lines, "", "Commonest alarms", table(rows, "  ") or "  None."])


def _meaning(code: str) -> str:
    return CATALOGUE[code].what if code in CATALOGUE else ""
