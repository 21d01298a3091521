"""Keeps the machine's record between runs, when no order does."""

from dataclasses import replace

from controller.alarms.journal import Journal
from controller.cycle import length
from controller.cycle.progress import Progress
from controller.head.uncut_pipe import UncutPipe
from controller.machine_record import MachineRecord, is_untouched, misled, sizes_of
from controller.requests import Inspection
from controller.supervision.gate import UnsafeRingError
from controller.supervision.unrecorded import since
from controller.tally import with_verdict
from models.machine import Machine
from models.plc.interface import Status


class RecordKeeper:
    def __init__(self, machine: Machine, journal: Journal) -> None:
        self._machine, self._journal = machine, journal

    def latest(self, status: Status) -> MachineRecord | None:
        """This controller's own, or the stored one if another process has carried it on. If the PLC
        vouches for neither, only a hand step that was begun still counts."""
        machine, own = self._machine, [self._journal.record] if self._journal.record else []
        known = [
            each for each in own + self._journal.stored_records() if self._may_be_ours(each, status)
        ]
        vouched = (each for each in known if is_untouched(each.checkpoint, status))
        record = next(vouched, max(known, key=lambda each: each.checkpoint.unix_s, default=None))
        if record and record.sizes != sizes_of(machine):
            left = replace(record.checkpoint, unsafe="the machine file's sizes have changed")
            return replace(record, checkpoint=left)
        return record

    def _may_be_ours(self, record: MachineRecord, status: Status) -> bool:
        """One from another address must match to the last command, and to the millisecond."""
        left = record.checkpoint
        same = left.last_command == (status.boot_count, status.command_number)
        same = same and left.move_ended_ms == status.move_ended_ms
        return record.unit_id == self._machine.plc.unit_id and (same or not record.elsewhere)

    def vouched_for(self, status: Status) -> MachineRecord | None:
        record = self.latest(status)
        return record if record and is_untouched(record.checkpoint, status) else None

    def jogged(self, record: MachineRecord, status: Status, released: bool) -> None:
        """The commands since this record were our own, in manual mode."""
        left = replace(
            record.checkpoint,
            last_command=(status.boot_count, status.command_number),
            released=released and record.checkpoint.released,
        )
        if not (self._journal.record and self._journal.record.checkpoint == left):
            self._journal.keep(replace(record, checkpoint=left))

    def stood_pressed(self, status: Status) -> None:
        if (record := self.vouched_for(status)) and (
            left := misled(record.checkpoint)
        ) != record.checkpoint:
            self._journal.keep(replace(record, checkpoint=left, model=None))

    def inspected(self, inspection: Inspection, status: Status) -> str:
        """Says what a measured length has changed."""
        if not (record := self.latest(status)):
            return ""
        left = with_verdict(record.order, record.checkpoint, inspection.pipe, inspection.verdict)
        error, words = length.measured(inspection, left.ring_key, left.length_error)
        left = replace(left, length_error=error)
        if left != record.checkpoint and is_untouched(left, status):
            self._journal.keep(replace(record, checkpoint=left))
        return words

    def book_unrecorded_cut(self, status: Status) -> bool:
        """Of a controller that was killed in the cut, whatever becomes of its order.

        Says whether there was one.
        """
        if not (record := self.vouched_for(status)):
            return False
        left, machine = record.checkpoint, self._machine
        if status.cut_count == left.cut_count:
            return False
        try:
            front_mm, cut_mm = since(machine, record.order, status, left)
        except UnsafeRingError:
            return False
        if cut_mm:
            least_mm = max(left.least_cake_mm - (front_mm - left.front_mm), 0)
            left = replace(left, front_mm=front_mm, least_cake_mm=least_mm)
            pipe = UncutPipe(machine.head.friction_length_mm, left)
            progress = Progress(record.order, self._journal, left, outside_mm=cut_mm)
            progress.cut(cut_mm, left.length_error, pipe.cut(cut_mm))
            left = replace(progress.into(pipe.into(left)), cut_count=status.cut_count)
            left = replace(left, stroke_count=status.stroke_count)
            self._journal.keep(replace(record, checkpoint=replace(left, hand_step=None)))
        return bool(cut_mm)
