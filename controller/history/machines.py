"""Each machine's record, which is committed together with the pipes that it counts."""

import json
import sqlite3
from dataclasses import replace

from controller.history import verdicts
from controller.history.encoding import adapter, plain, to_json
from controller.history.identity import place_of
from controller.history.reader import History
from controller.machine_record import MachineRecord
from models.errors import InputError


def store(db: sqlite3.Connection, source: str, record: MachineRecord, with_order: bool) -> None:
    """An order may be long, and so is written only when it is a new one."""
    key = place_of(source), record.unit_id
    body = to_json(adapter(MachineRecord).dump_python(record, exclude={"order"}, warnings=False))
    query = "UPDATE machines SET body = ? WHERE place = ? AND unit_id = ?"
    if with_order or not db.execute(query, (body, *key)).rowcount:
        order = to_json(plain(record.order))
        db.execute("REPLACE INTO machines VALUES (?, ?, ?, ?)", (*key, order, body))


def load(history: History, source: str) -> dict[int, MachineRecord]:
    """By unit id. Where an older release was the last to run, it is that run's checkpoint."""
    place, records = place_of(source), {}
    with history.connect() as db:
        query = "SELECT unit_id, last_order, body FROM machines WHERE place = ?"
        for unit_id, order, body in db.execute(query, (place,)).fetchall():
            values = json.loads(body) | {"order": json.loads(order)}
            if values["format"] > 1:
                raise InputError("a newer release wrote this machine's record", "Upgrade.")
            record = adapter(MachineRecord).validate_python(values)
            left = verdicts.up_to_date(db, record.order, record.checkpoint)
            records[unit_id] = replace(record, checkpoint=left)
    for who, (_, order, _, left) in ({} if records else history.all_unfinished()).items():
        if who.place == place:
            records[who.unit_id] = MachineRecord(
                who.unit_id, order, left, order.lines[left.item].recipe
            )
    return records
