"""What a saved queue still owes, by the history's pipes and their verdicts."""

from dataclasses import replace

from controller.history import encoding, verdicts
from controller.history.reader import History
from controller.records import Checkpoint
from controller.schedule import QueuedOrder, Schedule
from models.machine import Machine

_LATEST = """
    SELECT body FROM documents WHERE key = ? AND json_extract(body, '$.order_key') = ?
    ORDER BY run_id DESC LIMIT 1
"""


def as_recorded(history: History, saved: Schedule, source: str, machine: Machine) -> Schedule:
    """The history also knows what `extruder run` and the inspectors have done since."""

    def recorded(entry: QueuedOrder) -> QueuedOrder:
        if not ((left := entry.checkpoint) and left.order_key):
            return entry
        with history.connect() as db:
            for (body,) in db.execute(_LATEST, (encoding.CHECKPOINT, left.order_key)).fetchall():
                stored = encoding.from_json(Checkpoint, body)
                left = stored if stored.pipes_made >= left.pipes_made else left
            return replace(entry, checkpoint=verdicts.up_to_date(db, entry.order, left))

    if (begun := saved.begun) and not (begun.checkpoint and begun.checkpoint.order_key):
        saved = replace(saved, begun=_by_its_content(history, begun, source, machine))
    return saved.with_each(recorded)


def _by_its_content(
    history: History, begun: QueuedOrder, source: str, machine: Machine
) -> QueuedOrder | None:
    """An older release gave its orders no keys."""
    left = history.unfinished(source, machine)
    if left and left.order == begun.order:
        return replace(begun, checkpoint=left.checkpoint)
    last = next((run for run in history.runs() if run.source == source), None)
    continued = last and last.resumed and last.outcome == "completed"
    return None if last and continued and history.run(last.id).order == begun.order else begun
