"""Where the controller writes down what happens, for its observers to take."""

from collections.abc import Callable, Sequence

from controller.alarms.states import Alarms
from controller.machine_record import MachineRecord
from controller.observer import Observer
from controller.records import Event, Record
from controller.schedule import Schedule
from controller.snapshot import Snapshot


class Journal:
    """One observer's failure stops neither the others nor the scan."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = tuple(observers)
        self._failure = ""
        self._observers_codes: set[str] = set()
        self.time_s = 0.0
        self.operator = ""  # who has taken over the machine, if anyone has said
        self.record: MachineRecord | None = None  # the latest that this controller has kept
        self.wants_snapshots = any(
            type(observer).on_snapshot is not Observer.on_snapshot for observer in observers
        )
        self.alarms = Alarms(self.emit, lambda: self.time_s)

    def event(self, code: str, message: str) -> None:
        self.emit(Event(self.time_s, code, message))

    def emit(self, record: Record) -> None:
        """Hands the observers a record."""
        self._tell(lambda observer: observer.on_record(record))

    def publish(self, snapshot: Snapshot) -> None:
        """Hands the observers this scan's snapshot."""
        self._tell(lambda observer: observer.on_snapshot(snapshot))

    def announce(self, schedule: Schedule) -> None:
        """Hands the observers the queue."""
        self._tell(lambda observer: observer.on_schedule(schedule))

    def keep(self, record: MachineRecord) -> None:
        """Hands the observers the machine's record."""
        self.record = record
        self._tell(lambda observer: observer.on_machine_record(record))

    def stored_records(self) -> list[MachineRecord]:
        records: list[MachineRecord] = []
        self._tell(lambda observer: records.extend(observer.stored_records()))
        return records

    def next_serial(self) -> str:
        """Empty if no observer gives serials."""
        serials: list[str] = []
        self._tell(lambda observer: serials.append(observer.next_serial()))
        return next(filter(None, serials), "")

    def _tell(self, call: Callable[[Observer], None]) -> None:
        for observer in self._observers:
            try:
                call(observer)
            except Exception as error:
                self._failure = f"{type(observer).__name__}: {error!r}"

    def end_run(self) -> None:
        """Warnings about a run end with it. Trips wait for a reset, and observers go on."""
        for alarm in self.alarms.standing:
            if alarm.priority != "high" and alarm.code not in self._observers_codes:
                self.alarms.clear(alarm.code, at_once=True)

    def check_observers(self) -> None:
        """Raises an alarm for each observer's trouble, and clears those that are over."""
        troubles = {Observer.alarm_code: self._failure}
        self._failure = ""
        for observer in self._observers:
            try:
                for code, trouble in observer.troubles().items():
                    troubles[code] = troubles.get(code) or trouble or ""
            except Exception as error:
                self._failure = f"{type(observer).__name__}: {error!r}"
        self._observers_codes.update(troubles)
        for code, trouble in troubles.items():
            if trouble:
                self.alarms.raise_(code, trouble)
            else:
                self.alarms.clear(code)
