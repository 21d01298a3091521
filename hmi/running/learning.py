"""Writes what a run learned into its recipe and machine files, keeping the rest as it was."""

import re
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from controller.records import RunEnded
from hmi.files.definitions import locate, source_text
from hmi.files.measured import machine_lines
from hmi.files.toml_file import parse_model
from hmi.files.writing import check_writable, write_file
from models import builtin
from models.errors import InputError
from models.machine import Machine
from models.recipe import Recipe

# Drains foul between runs, so the next run is never told more than this.
_DRAIN_SD_MIN_MM = 0.5
_COMMENT_MAX = 400  # after an inline table, whose keys share one comment


class _File:
    """A built-in cannot be changed, so it is saved as a new file in the working folder."""

    def __init__(self, kind: builtin.Kind, reference: str, folder: Path) -> None:
        self._kind, self._reference, self._folder = kind, reference, folder
        found = locate(kind, reference, folder)
        self._is_new, self.path = found is None, found or Path(f"{reference}.toml")
        if self._is_new and self.path.exists():
            raise InputError(
                f"--save-learned would write over it with the built-in {reference}",
                "Run with that file instead, or move it away.",
                str(self.path),
            )
        check_writable(self.path, overwrite=True)

    def update(self, values: dict[str, float], note: str) -> None:
        text = with_values(source_text(self._kind, self._reference, self._folder), values, note)
        parse_model(text, Recipe if self._kind == "recipes" else Machine, str(self.path))
        write_file(self.path, text, overwrite=not self._is_new)
        self._reference, self._folder, self._is_new = str(self.path.absolute()), Path(), False


class Learning:
    """Made before the run, so that a file that cannot be written is refused with nothing moved."""

    def __init__(self, recipes: list[str], folder: Path, machine: str) -> None:
        files = {name: _File("recipes", name, folder) for name in recipes}
        self._recipes = [files[name] for name in recipes]
        self._machine = _File("machines", machine, Path())

    @property
    def existing(self) -> list[Path]:
        """The files whose values would be replaced."""
        paths = dict.fromkeys(file.path for file in (*self._recipes, self._machine))
        return [path for path in paths if path.exists()]

    def save(self, report: RunEnded, simulated: bool) -> list[Path]:
        saved = []
        for line, recipe, machine in findings(report):
            self._recipes[line].update(recipe, note_for(simulated))
            self._machine.update(machine, note_for(simulated))
            saved += [self._recipes[line].path, self._machine.path]
        return list(dict.fromkeys(saved))


def note_for(simulated: bool) -> str:
    return f"learned in a {'simulated ' if simulated else ''}run"


def findings(report: RunEnded) -> Iterator[tuple[int, dict[str, float], dict[str, float]]]:
    """For each batch: its line of the order, and the values for its recipe and for the machine."""
    # After a fault in timing or friction, the figures describe the fault and not the batch.
    odd_friction = any(alarm.code == "friction_changed" for alarm in report.alarms)
    for learned in report.learned:
        if not (belief := learned.belief):
            continue
        recipe = {
            "alpha": belief.alpha.value,
            "beta": belief.beta.value,
            "cake_exponent": round(max(belief.cake_exponent.value, 0.0), 3),
        }
        if learned.tau_mpa and not odd_friction:
            recipe["tau_mpa"] = learned.tau_mpa.value
        machine = {
            "head.drain_mm": max(belief.drain_mm.value, 0.1),
            "head.drain_sd_mm": max(2 * belief.drain_mm.sd, _DRAIN_SD_MIN_MM),
            "core.lost_motion_mm": round(max(belief.lost_motion_mm.value, 0.0), 3),
        }
        if give := belief.give_mm_per_mpa:
            machine["piston.give_mm_per_mpa"] = round(give.value, 3)
        if found := learned.machine:
            noise_mm = max(found.position_noise_mm, found.position_step_mm / 12**0.5)
            machine |= {
                "sensors.position_noise_mm": noise_mm,
                "sensors.position_step_mm": found.position_step_mm,
                "pressure.dip_mpa": round(found.dip_mpa, 1),
            }
        yield learned.line, recipe, machine_lines(machine)


def with_values(toml: str, values: dict[str, float], note: str) -> str:
    """The keys are dotted. Each value gets the note, and the one that it replaces, as a comment."""
    document = tomlkit.parse(toml)
    for dotted, value in values.items():
        _set(document, dotted.split("."), float(f"{value:.4g}"), note)
    return tomlkit.dumps(document)


def _set(table: MutableMapping[str, Any], path: list[str], value: float, note: str) -> None:
    # The file may spell the key in any letter case.
    key = next((known for known in table if known.casefold() == path[0]), path[0])
    if path[1:]:
        if key not in table:
            table[key] = tomlkit.table()
        _set(table[key], path[1:], value, note)
        return
    old = table.get(key)
    table[key] = value
    if old is not None:
        # Through any number of simulated runs, the comment keeps the last value that was not one's.
        kept = re.search(r"simulated run; was (\S+)", old.trivia.comment)
        note += f"; was {kept[1] if kept else format(old, 'g')}"
    if not isinstance(table, tomlkit.items.InlineTable):
        table[key].comment(note).trivia.comment_ws = "  "
    elif old is not None:
        table.comment(f"{table.trivia.comment.lstrip('# ')} {key} {note}.".lstrip()[-_COMMENT_MAX:])
