"""How history, MQTT and screens follow a controller."""

from controller.inputs import Input
from controller.machine_record import MachineRecord
from controller.records import Record
from controller.schedule import Schedule
from controller.snapshot import Snapshot


class Observer:
    """Called from the scan, so every method must return at once: queue, and work elsewhere."""

    # The alarm that stands while `trouble()` has something to say.
    alarm_code = "observer_failed"

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """Every scan."""

    def on_record(self, record: Record) -> None:
        """A run's records lie between its `RunStarted` and `RunEnded`; a few come between runs."""

    def on_input(self, entry: Input) -> None:
        """Each thing that the controller reads, is asked or sends, as it happens."""

    def on_schedule(self, schedule: Schedule) -> None:
        """As a service begins, and at each change of its queue."""

    def on_machine_record(self, record: MachineRecord) -> None:
        """At each change of what is known of the machine and its ring."""

    def stored_records(self) -> list[MachineRecord]:
        """The latest that any process has stored of each PLC, from an observer that keeps them."""
        return []

    def next_serial(self) -> str:
        """A serial that has never been given before, from an observer that keeps such a count."""
        return ""

    def trouble(self) -> str | None:
        """What is wrong with this observer's own work, if anything."""
        return None

    def troubles(self) -> dict[str, str | None]:
        """The same by alarm code, for an observer that has several. The codes never change."""
        return {self.alarm_code: self.trouble()}
