"""Two runs' figures in one table, a column for each."""

from collections.abc import Callable, Iterator, Sequence

from controller.history import StoredRun
from controller.history.pipes import ListedPipe
from hmi.report import account
from hmi.text.pipes import span, water_span

Facts = dict[str, str]


def sections(
    runs: Sequence[StoredRun], listed: dict[int, list[ListedPipe]], names: Sequence[str]
) -> Iterator[account.Section]:
    parts: dict[str, Callable[[StoredRun], Facts]] = {
        "The runs": lambda run: {
            "Outcome": run.summary.outcome,
            **_facts(account.overview(run, listed[run.summary.id])),
        },
        "What they made": _made,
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
    """Rows of one name share a cell."""
    names = dict.fromkeys(row[0] for row in section.rows)
    return {name: "\n".join(row[1] for row in section.rows if row[0] == name) for name in names}


def _made(run: StoredRun) -> Facts:
    items = (f"{row[1]} of {row[0]}, {row[2]}, stroke {row[3]}" for row in account.order(run).rows)
    return {
        "Order": "\n".join(items),
        "Pressure": span((s.pressure_mpa for pipe in run.pipes for s in pipe.pressures), "MPa"),
        "Margin": span((m.cake_mm for pipe in run.pipes for m in pipe.margins), "mm"),
        "Water ratio": water_span(run.pipes) or "-",
    }


def _learned(run: StoredRun) -> Facts:
    """Of a run with several batches, each figure has a line for each."""
    facts: Facts = {}
    for _, quantity, _, found in account.learned(run).rows:
        facts[quantity] = f"{facts.get(quantity, '')}\n{found}".lstrip()
    return facts
