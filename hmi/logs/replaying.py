"""Puts a source through the estimator."""

from typing import TYPE_CHECKING, cast

from controller.following.follower import opening_for
from controller.recording.replay import Replay
from hmi.logs.sources import NO_MACHINE_NOTE, Source
from hmi.report.following import Findings
from models import builtin

if TYPE_CHECKING:
    from hmi.files.logger_table import Log

ASSUMED_RECIPE = "180496"


def findings_of(source: Source, replay: Replay) -> Findings:
    """`replay` can be asked meanwhile how far it has come."""
    if source.recording:
        recipe = source.recipe if source.recipe_is_given else None
        replayed = replay.of_recording(source.recording, source.machine, recipe)
    else:
        log = cast("Log", source.table)
        opening = opening_for(log.machine, source.recipe or builtin.recipe(ASSUMED_RECIPE))
        replayed = replay.of_statuses(log, opening, log.has("plate"))
    notes = source.notes + [NO_MACHINE_NOTE] * source.assumes_machine
    if not source.recipe:
        notes.append(f"No --recipe is given, so the first guesses are those of {ASSUMED_RECIPE}.")
    return Findings.of_replay(source.name, replayed, notes)
