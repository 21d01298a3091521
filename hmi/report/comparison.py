"""Two runs' figures in one table, a column for each."""

from collections.abc import Callable, Iterator, Sequence

from controller.history import History, StoredRun
from controller.history.filters import Filter
from controller.history.pipes import list_pipes
from hmi.report import account
from hmi.text.formatting import plural
from hmi.text.pipes import span, water

Facts = dict[str, str]


def sections(
    history: History, runs: Sequence[StoredRun], names: Sequence[str]
) -> Iterator[account.Section]:
    parts: dict[str, Callable[[StoredRun], Facts]] = {
        "The runs": lambda run: {"Outcome": run.summary.outcome, **_facts(account.overview(run))},
        "What they made": lambda run: _made(history, run),
        "Alarms": lambda run: {alarm.code: alarm.message for alarm in account.raised(run)},
        "What held the speed back": lambda run: _facts(account.speed(run)),
        "Learned about the batch": _learned,
    }
    for title, facts_of in parts.items():
        columns = [facts_of(run) for run in runs]
        keys = dict.fromkeys(key for column in columns for key in column)
        rows = [(key, *(column.get(key, "-") for column in columns)) for key in keys]
        yield account.Section(title, ("", *names), rows, () if rows else ["None."])


def _facts(section: account.Section) -> Facts:
    return {row[0]: row[1] for row in section.rows}


def _made(history: History, run: StoredRun) -> Facts:
    good = [pipe for pipe in list_pipes(history, Filter(run=run.summary.id)) if pipe.good]
    good_m = sum(pipe.measured_length_mm or pipe.length_mm for pipe in good) / 1000
    items = (f"{row[1]} of {row[0]}, {row[2]}, stroke {row[3]}" for row in account.order(run).rows)
    ratios = sorted(pipe.water_ratio for pipe in run.pipes if pipe.water_ratio is not None)
    return {
        "Order": "\n".join(items),
        "Good": f"{len(good)} of {plural(len(run.pipes), 'pipe')}, {good_m:.2f} m",
        "Pressure": span((s.pressure_mpa for pipe in run.pipes for s in pipe.pressures), "MPa"),
        "Margin": span((m.cake_mm for pipe in run.pipes for m in pipe.margins), "mm"),
        "Water ratio": " to ".join(dict.fromkeys(map(water, ratios[:1] + ratios[-1:]))) or "-",
    }


def _learned(run: StoredRun) -> Facts:
    """Of a run with several batches, each figure has a line for each."""
    facts: Facts = {}
    for _, quantity, _, found in account.learned(run).rows:
        facts[quantity] = f"{facts.get(quantity, '')}\n{found}".lstrip()
    return facts
