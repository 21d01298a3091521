"""Each machine's record, which is committed together with the pipes that it counts."""

import json
import sqlite3
from dataclasses import replace

from controller.history import verdicts
from controller.history.encoding import adapter, to_json
from controller.history.identity import place_of
from controller.history.reader import History
from controller.machine_record import MachineRecord, sizes_of
from models.errors import InputError


def store(db: sqlite3.Connection, source: str, record: MachineRecord, order: str) -> None:
    """`order` is the record's, as JSON. It may be long, and so is written only if the row has
    another, as it does after any other process has run this machine."""
    key = place_of(source), record.unit_id
    body = to_json(adapter(MachineRecord).dump_python(record, exclude={"order"}, warnings=False))
    query = "UPDATE machines SET body = ? WHERE place = ? AND unit_id = ? AND last_order = ?"
    if not db.execute(query, (body, *key, order)).rowcount:
        db.execute("REPLACE INTO machines VALUES (?, ?, ?, ?)", (*key, order, body))


def load(history: History, source: str) -> list[MachineRecord]:
    """Where an older release was the last to run, the record is that run's checkpoint."""
    here, records = place_of(source), []
    with history.connect() as db:
        for place, order, body in db.execute(
            "SELECT place, last_order, body FROM machines"
        ).fetchall():
            values = json.loads(body) | {"order": json.loads(order), "elsewhere": place != here}
            if values["format"] > 1:
                raise InputError("a newer release wrote this machine's record", "Upgrade.")
            record = adapter(MachineRecord).validate_python(values)
            left = verdicts.up_to_date(db, record.order, record.checkpoint)
            records.append(replace(record, checkpoint=left))
    kept = {(here, record.unit_id) for record in records if not record.elsewhere}
    for who, (_, order, machine, left) in history.all_unfinished().items():
        if who.place == here and who.plc not in kept:
            recipe = order.lines[left.item].recipe
            records.append(MachineRecord(who.unit_id, sizes_of(machine), order, left, recipe))
    return records
