"""One run for each combination of some keys' values, as one table."""

import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from itertools import product
from os import PathLike
from typing import Any, NamedTuple, Unpack

from extruder._checks import is_several, listed, one_of, worker_count
from extruder._files import load_machine
from extruder._setup import OF_A_LINE, Faults, Options, Setup, What, load_what
from models.errors import InputError
from models.machine import Machine
from models.process.planning import plan_order
from models.recipe import Recipe
from plant_sim.faults import Fault
from plant_sim.parameters import ALLOWED
from plant_sim.rig.campaign import MOST_RUNS, work_out
from plant_sim.rig.scenario import Scenario
from plant_sim.rig.trial import run_once

_OPTIONS = ("recipe", "faults", *Options.__annotations__)
_OF_THE_TRUTH = ("steady_m_per_h", "share_of_limit", "strokes", "wet_strokes", "jams", "blowouts")
_WORDS = ("outcome", "cause", "struck", "alarms", "violations")
_NUMBERS = ("duration_s", "overall_m_per_h", "good_pipes", "suspect_pipes", *_OF_THE_TRUTH)


class _Case(NamedTuple):
    row: int
    setup: Setup
    scenario: Scenario


def sweep(
    recipe: What,
    over: Mapping[str, Iterable[Any]],
    *,
    faults: Faults | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> dict[str, list[Any]]:
    """Gives columns, with a row for each combination of the values in `over`.

    A key is one of `simulate`'s options, or the plant's (`alpha`), the machine's (`head.drain_mm`)
    or the recipe's (`recipe.alpha`). All are checked before the first run.
    """
    axes, workers = _axes(over), worker_count(workers)
    homes = [_home(key) for key in axes]
    if len(set(homes)) < len(homes):
        raise InputError(f"two of {', '.join(axes)} are the same key", "Keep one of them.")
    shared: dict[str, Any] = {**options, "recipe": load_what(recipe), "faults": faults}
    if (machine := options.get("machine")) is not None:
        shared["machine"] = load_machine(machine)
    rows = list(product(*axes.values()))
    cases = [
        _case(row, shared, dict(zip(homes, values, strict=True))) for row, values in enumerate(rows)
    ]
    results = dict(work_out(_work, cases, len(cases), workers, scheduler, None))
    found = [results[case.row] for case in cases]
    if all(each["outcome"] == "refused" for each in found):
        raise InputError(found[0]["cause"])
    table = {key: [_label(row[index]) for row in rows] for index, key in enumerate(axes)}
    table |= {key: [each.get(key, "") for each in found] for key in _WORDS}
    return table | {key: [each.get(key, math.nan) for each in found] for key in _NUMBERS}


def _axes(over: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not (isinstance(over, Mapping) and over):
        raise InputError("there is nothing to sweep over", 'Give a dict: {"alpha": [0.1, 0.2]}.')
    axes = {}
    for key, values in over.items():
        axes[key] = listed(values) if is_several(values) else []
        if not axes[key]:
            raise InputError(f"{key} has no list of values", "Give one or more, in [brackets].")
    if math.prod(map(len, axes.values())) > MOST_RUNS:
        raise InputError("this sweep has too many combinations", f"Give at most {MOST_RUNS}.")
    return axes


def _home(key: str) -> tuple[str, str]:
    """What the key belongs to, and its name there."""
    first, dot, rest = str(key).partition(".")
    if dot and first in ("plant", "machine"):
        return first, rest
    if dot and first == "order":
        return "option", one_of(rest, (*OF_A_LINE, "timing"), "order key")
    if dot and first == "recipe":
        return "line", key
    if dot and first in Machine.model_fields:
        return "machine", key
    one_of(key, (*_OPTIONS, *ALLOWED, *_dotted_keys()), "key")
    return "plant" if key in ALLOWED else "option", key


def _dotted_keys() -> Iterable[str]:
    """The machine's and the recipe's, to suggest for one that is misspelt."""
    for table, field in Machine.model_fields.items():
        yield from (f"{table}.{key}" for key in getattr(field.annotation, "model_fields", ()))
    yield from (f"recipe.{key}" for key in Recipe.model_fields)


def _case(row: int, shared: Mapping[str, Any], values: Mapping[tuple[str, str], Any]) -> _Case:
    def of(home: str) -> dict[str, Any]:
        return {key: value for (where, key), value in values.items() if where == home}

    options = {**shared, **of("option")}
    what, faults = options.pop("recipe"), options.pop("faults")
    setup = Setup.of(what, options).with_keys(of("plant"), of("machine"), of("line"))
    return _Case(row, setup, setup.scenario(faults))


def _work(case: _Case) -> tuple[int, dict[str, Any]]:
    """The user's own parts are copied, so that no run leaves its mark on the next."""
    setup, scenario = case.setup, case.scenario
    try:
        plan_order(scenario.order, scenario.machine)
    except InputError as error:  # a sweep may well cross the edge of what can be made
        return case.row, {"outcome": "refused", "cause": str(error)}
    timing, laws = deepcopy((setup.timing, setup.laws))
    run = run_once(scenario, link=setup.link, timing=timing, laws=laws)
    report, suspect = run.report, sum(pipe.suspect for pipe in run.report.pipes)
    row = {
        "outcome": report.outcome,
        "cause": report.cause,
        "struck": " ".join(map(str, run.faults)),
        "alarms": ", ".join(alarm.code for alarm in report.alarms),
        "violations": "; ".join(run.violations),
        "duration_s": report.duration_s,
        "overall_m_per_h": report.overall_m_per_h,
        "good_pipes": len(report.pipes) - suspect,
        "suspect_pipes": suspect,
        **{key: getattr(run.truth, key) for key in _OF_THE_TRUTH},
    }
    return case.row, {key: value for key, value in row.items() if value is not None}


def _label(value: Any) -> Any:
    """What stands for a value in the table."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Recipe | Machine):
        return value.name
    if type(value) in (list, tuple):
        return " ".join(str(_label(each)) for each in value)
    if isinstance(value, Fault | Mapping | PathLike):
        return str(value)
    shown = repr(value)
    return getattr(value, "__name__", type(value).__name__ if shown.startswith("<") else shown)
