"""A run of the history, a recording, or a data logger's table, as one stream."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.files.data_folder import data_folder
from hmi.files.table.request import Choices
from models.errors import InputError

if TYPE_CHECKING:
    from controller.history import History, RunSummary
    from controller.recording import Recording
    from hmi.files.logger_table import Log
    from models.machine import Machine
    from models.plc.interface import Status
    from models.recipe import Recipe

NO_MACHINE_NOTE = "No --machine is given, so its sizes are taken to be the prototype's."


@dataclass(frozen=True)
class Source:
    name: str  # such as "run 12", or the file's
    path: Path
    machine: "Machine"  # that was given, or else recorded
    recipe: "Recipe | None"  # likewise. A table has none of its own
    recording: "Recording | None" = None
    table: "Log | None" = None
    assumes_machine: bool = False  # a table, with none given
    recipe_is_given: bool = False  # in place of a recording's

    @property
    def notes(self) -> list[str]:
        """What was taken from a table, for the user to check."""
        return self.table.lines() if self.table else []

    def statuses(self) -> "Iterator[Status]":
        """From the start, at each call."""
        return self.recording.statuses() if self.recording else iter(self.table or ())


def open_source(
    reference: str, machine: "Machine | None", recipe: "Recipe | None", choices: Choices
) -> Source:
    """A file of that name comes before a run of that number."""
    from controller.recording import Recording, is_recording

    name, path, given = Path(reference).name, Path(reference), recipe is not None
    is_run = reference.isdecimal() or reference.lower() in ("last", "latest")
    if is_run and not os.path.isfile(path):
        name, path = recording_of(reference.lower())
    if is_recording(path) or path.suffix.lower() == ".mcap":
        recording = Recording(path)
        was = recording.header.opening
        recipe = recipe or was.order.lines[was.checkpoint.item if was.checkpoint else 0].recipe
        return Source(name, path, machine or was.machine, recipe, recording, recipe_is_given=given)
    from hmi.files.definitions import load_machine
    from hmi.files.logger_table import read_log

    sizes = machine or load_machine("prototype")
    table = read_log(path, sizes, choices)
    return Source(name, path, sizes, recipe, table=table, assumes_machine=not machine)


def recording_of(reference: str) -> tuple[str, Path]:
    """The name of a run of the history, and its file."""
    from controller.history import History, recordings

    history = History(data_folder())
    run = find_run(history, reference)
    if path := recordings.of_run(history, run.id):
        return f"run {run.id}", path
    remedy = "It has been pruned, or is from a release that made none."
    if run.simulated:
        remedy = "A simulated run is recorded if it is given --record."
    raise InputError(f"run {run.id} has no recording", remedy)


def find_run(history: "History", reference: str) -> "RunSummary":
    if reference in ("last", "latest"):
        for run in history.runs(1):
            return run
        raise InputError(
            "no run is recorded yet", "Make one with `extruder run`.", str(history.path)
        )
    if not reference.isdecimal() or len(reference) > 18:
        raise InputError(
            f"{reference[:40]!r} is not a run",
            "Give a number from `extruder history list`, or last.",
        )
    return history.summary(int(reference))
