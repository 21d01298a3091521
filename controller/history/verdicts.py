"""Brings a stored checkpoint up to date with what has been found of its pipes since."""

import sqlite3
from collections.abc import Iterator
from dataclasses import replace

from controller.cycle import length
from controller.history.encoding import from_json
from controller.records import Checkpoint, Pipe
from controller.requests import Inspection
from controller.tally import Tally, with_verdict
from models.order import Order

_INSPECTIONS = """
    SELECT inspections.id, source, run_id, serial, suspect, verdict, inspections.length_mm, (
        SELECT body FROM records WHERE run_id = pipes.run_id AND kind = 'pipe'
        AND json_extract(body, '$.number') = pipes.number
    ) FROM inspections JOIN pipes USING (serial) JOIN runs ON runs.id = run_id
    WHERE {} ORDER BY inspections.id
"""


def keyed(checkpoint: Checkpoint, run_id: int) -> Checkpoint:
    """An older release gave no keys, so its order and its ring go by their last run."""
    if checkpoint.order_key:
        return checkpoint
    key = _key_of(run_id)
    cut_pipes = tuple(replace(pipe, order_key=key) for pipe in checkpoint.cut_pipes)
    return replace(checkpoint, order_key=key, ring_key=key, cut_pipes=cut_pipes)


def inspections(
    db: sqlite3.Connection, where: str, *values: object
) -> Iterator[tuple[int, str, Inspection]]:
    """Oldest first, each with its id and where its pipe was made."""
    rows = db.execute(_INSPECTIONS.format(where), values).fetchall()
    for row_id, source, run_id, serial, suspect, verdict, length_mm, body in rows:
        if body:
            pipe = replace(from_json(Pipe, body), serial=serial, suspect=bool(suspect))
            if not pipe.order_key:
                pipe = replace(pipe, order_key=_key_of(run_id), ring_key=_key_of(run_id))
            yield row_id, source, Inspection(pipe, verdict, length_mm)


def up_to_date(db: sqlite3.Connection, order: Order, left: Checkpoint) -> Checkpoint:
    """With every verdict and recall of the order's pipes, and every length of the ring's."""
    query = "SELECT number, item FROM pipes WHERE order_key = ? AND recall IS NOT NULL"
    for number, item in db.execute(query, (left.order_key,)).fetchall():
        left = Tally.of(order, left).doubted(number, item).into(left)
    where = f"coalesce(order_key, {_KEY_IN_SQL}) = ? OR coalesce(ring_key, {_KEY_IN_SQL}) = ?"
    for _, _, found in inspections(db, where, left.order_key, left.ring_key):
        error, _ = length.measured(found, left.ring_key, left.length_error)
        left = replace(with_verdict(order, left, found.pipe, found.verdict), length_error=error)
    return left


_KEY_IN_SQL = "'run ' || run_id"


def _key_of(run_id: int) -> str:
    return f"run {run_id}"
