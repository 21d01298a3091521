"""What runs have left: recordings, loggers' tables and the history."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from controller.history import History
from controller.history.database import FILE_NAME
from extruder._checks import Reference, listed, new_file, one_of, text_of, whole, worker_count
from extruder._files import Calibrated, load_machine, load_recipe
from hmi.files.data_folder import data_folder
from hmi.files.plant_file import parse_plant
from hmi.files.table.request import LOG_ROLES, OPTIONAL_LOG_ROLES, Choices
from hmi.files.writing import write_file
from hmi.logs.sources import Source, open_source
from models.errors import InputError
from models.machine import Machine
from models.recipe import Recipe

Log = Reference | int
_ROLES = {role.replace("-", "_"): role for role in LOG_ROLES + OPTIONAL_LOG_ROLES}
_OF_A_ROLE = [f"{role}_{what}" for role in _ROLES for what in ("column", "unit")]
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def replay(
    log: Log,
    machine: Reference | Machine | None = None,
    recipe: Reference | Recipe | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """What `extruder replay --json` prints for a run's number, a recording or a logger's table.

    `reading` has the command's flags for a table, such as `piston_column="LVDT 2"`.
    """
    from controller.recording.replay import Replay
    from hmi.logs.replaying import findings_of

    source = _opener(machine, recipe, reading)(text_of(log, "log"))
    return findings_of(source, Replay()).as_json()


def calibrate(
    logs: Log | Iterable[Log],
    machine: Reference | Machine | None = None,
    recipe: Reference | Recipe | None = None,
    *,
    output: Reference | None = None,
    workers: int | None = None,
    **reading: Any,
) -> Calibrated:
    """What `extruder calibrate --json` prints for one log or several, each as `replay` takes it.

    The result can be given as `plant=`. `output` is a new plant file.
    """
    from hmi.logs.calibrating import fit, open_logs
    from hmi.report import calibration

    if not (references := [text_of(log, "log") for log in listed(logs)]):
        raise InputError("there is no log to calibrate by", "Give one or more.")
    path, workers = None if output is None else new_file(output, "output"), worker_count(workers)
    opened = open_logs(references, _opener(machine, recipe, reading))
    found, notes = fit(opened, workers)
    text = calibration.as_plant_file(found, [each.name for each in opened], opened[0].machine)
    if path:
        write_file(path, text)
    result = Calibrated(calibration.as_json(found), notes=notes)
    result.plant_file = parse_plant(text, "the calibration")
    return result


def history(folder: Reference | None = None) -> History:
    """The runs in your data folder, or in another. It is only read."""
    if folder is None:
        return History(data_folder())
    path = Path(text_of(folder, "data folder"))
    path = path.parent if path.name == FILE_NAME else path
    if not os.path.isfile(path / FILE_NAME):
        raise InputError("there is no history here", f"Give a folder with {FILE_NAME}.", str(path))
    return History(path)


def _opener(
    machine: Reference | Machine | None,
    recipe: Reference | Recipe | None,
    reading: Mapping[str, Any],
) -> Callable[[str], Source]:
    return partial(
        open_source,
        machine=None if machine is None else load_machine(machine),
        recipe=None if recipe is None else load_recipe(recipe),
        choices=_choices({key: value for key, value in reading.items() if value is not None}),
    )


def _choices(given: Mapping[str, Any]) -> Choices:
    for key in given:
        one_of(key, [*_OF_A_ROLE, "sheet", "encoding", "decimal", "lines", "time_step"], "option")
    texts = {key: str(value) for key, value in given.items()}

    def of_roles(what: str) -> dict[Any, str]:
        return {
            role: texts[key] for name, role in _ROLES.items() if (key := f"{name}_{what}") in texts
        }

    lines = [whole(line, "a line's number") for line in listed(given.get("lines"))]
    if lines and len(lines) != 2:
        raise InputError(f"lines cannot be {given['lines']!r}", "Give the first and the last.")
    step_s = given.get("time_step")
    if not (step_s is None or (isinstance(step_s, Real) and 1e-6 <= float(step_s) <= 1e6)):
        raise InputError(f"time_step cannot be {step_s!r}", "Give the seconds between rows.")
    return Choices(
        of_roles("column"),
        of_roles("unit"),
        texts.get("sheet"),
        (lines[0], lines[1]) if lines else None,
        _MARKS[one_of(given["decimal"], _MARKS, "decimal mark")] if "decimal" in given else None,
        texts.get("encoding"),
        None if step_s is None else float(step_s),
    )
