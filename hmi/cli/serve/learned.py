"""`serve --save-learned`: after each run, what it learned goes into the data folder."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

from controller.observer import Observer
from controller.records import Record, RunEnded, RunStarted
from hmi.files.definitions import file_name_for
from hmi.files.saving import as_toml, own_recipe_path
from hmi.files.toml_file import parse_model
from hmi.files.writing import write_file
from hmi.running.learning import findings, note_for, with_values
from hmi.text.model_fit import DID_NOT_FIT, FitTally
from models.errors import InputError
from models.machine import Machine
from models.recipe import Recipe

_NAME_MAX = 60  # leaves room for the ending


class LearnedFiles(Observer):
    """A service's orders come with their recipes and not with files, so it writes over none of the
    user's: `mix` is saved as `mix-learned`, or as `mix-simulated`."""

    def __init__(self, folder: Path, simulated: bool, say: Callable[[str], None]) -> None:
        self._folder, self._simulated, self._say = folder, simulated, say
        self._writer = ThreadPoolExecutor(1, "learned")  # with one job for each run
        self._started: RunStarted | None = None
        self._fit = FitTally()

    def __enter__(self) -> Self:
        self._writer.submit(int)  # which starts its thread, so that no scan has to
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.shutdown()

    def on_record(self, record: Record) -> None:
        self._fit.on_record(record)
        if isinstance(record, RunStarted):
            self._started = record
        elif isinstance(record, RunEnded) and self._started:
            if self._fit.misfitted and not all(each.belief for each in record.learned):
                self._say(f"What was learned of a batch is not saved: {DID_NOT_FIT}.")
            self._writer.submit(self._save, self._started, record)

    def _save(self, started: RunStarted, ended: RunEnded) -> None:
        try:
            for line, of_recipe, of_machine in findings(ended):
                recipe, machine = started.order.lines[line].recipe, started.machine
                name = self._named(recipe.name)
                renamed = recipe.model_copy(update={"name": name})
                self._write(own_recipe_path(name), renamed, of_recipe)
                path = self._folder / file_name_for(self._named(machine.name))
                self._write(path, machine, of_machine)
        except InputError as error:
            self._say(f"Could not save what was learned: {error}")

    def _named(self, name: str) -> str:
        name = name.removesuffix("-learned").removesuffix("-simulated")[:_NAME_MAX]
        return name + ("-simulated" if self._simulated else "-learned")

    def _write(self, path: Path, table: Recipe | Machine, values: dict[str, float]) -> None:
        text = with_values(as_toml(table), values, note_for(self._simulated))
        parse_model(text, type(table), str(path))
        write_file(path, text, overwrite=True)
        self._say(f"Saved what was learned in {path}")
