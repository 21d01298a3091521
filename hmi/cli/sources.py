"""`RUN|FILE`: a run of the history, a recording, or a data logger's table, as one stream."""

import argparse
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli.arguments import NO_MACHINE
from hmi.cli.table_options import add_log_options, log_choices
from hmi.files.data_folder import data_folder
from models.errors import InputError

if TYPE_CHECKING:
    from controller.recording import Recording
    from hmi.files.logger_table import Log
    from models.machine import Machine
    from models.plc.interface import Status
    from models.recipe import Recipe

HELP = "a run's number or last, a recording, or a data logger's table"


@dataclass(frozen=True)
class Source:
    name: str  # such as "run 12", or the file's
    machine: "Machine"  # that was given, or else recorded
    recipe: "Recipe | None"  # likewise. A table has none of its own
    recording: "Recording | None" = None
    table: "Log | None" = None

    @property
    def notes(self) -> list[str]:
        """What was taken from a table, for the user to check."""
        return self.table.lines() if self.table else []

    def statuses(self) -> "Iterator[Status]":
        """From the start, at each call."""
        return self.recording.statuses() if self.recording else iter(self.table or ())


def add_source_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--machine",
        default=NO_MACHINE,
        metavar="FILE",
        help="machine file (default: the recorded one; prototype for a table)",
    )
    parser.add_argument("--recipe", metavar="RECIPE", help="in place of the recorded one")
    add_log_options(parser)


def open_source(reference: str, args: argparse.Namespace) -> Source:
    """A file of that name comes before a run of that number."""
    from controller.recording import Recording, is_recording
    from hmi.files.definitions import load_machine, load_recipe

    machine = load_machine(args.machine)
    recipe = load_recipe(args.recipe) if args.recipe else None
    name, path = Path(reference).name, Path(reference)
    is_run = reference.isdecimal() or reference.lower() in ("last", "latest")
    if is_run and not os.path.isfile(path):
        name, path = recording_of(reference.lower())
    if is_recording(path) or path.suffix.lower() == ".mcap":
        recording = Recording(path)
        was = recording.header.opening
        line = was.order.lines[was.checkpoint.item if was.checkpoint else 0]
        machine = was.machine if args.machine is NO_MACHINE else machine
        return Source(name, machine, recipe or line.recipe, recording)
    from hmi.files.logger_table import read_log

    return Source(name, machine, recipe, table=read_log(path, machine, log_choices(args)))


def recording_of(reference: str) -> tuple[str, Path]:
    """The name of a run of the history, and its file."""
    from controller.history import History, recordings
    from hmi.cli.history import find_run

    history = History(data_folder())
    run = find_run(history, reference)
    if path := recordings.of_run(history, run.id):
        return f"run {run.id}", path
    remedy = "It has been pruned, or is from a release that made none."
    if run.simulated:
        remedy = "A simulated run is recorded if it is given --record."
    raise InputError(f"run {run.id} has no recording", remedy)
