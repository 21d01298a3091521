"""What recording adds to a scan over Modbus, with the thread that writes, and the size of a day.

It is on virtual time, where a scan is at its cheapest: it has no system calls to make. The time
that the simulator takes to answer is not counted as the scan's. The host's clock is given the
jitter of a real one, which takes room in the file.
"""

import random
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from controller.history import Recorder
from controller.inputs import Read
from controller.observer import Observer
from controller.recording import Tape, tape
from hmi.text.formatting import table
from plant_sim.modbus.device import Device
from plant_sim.rig import order_of, simulate

SCANS_PER_S = 20
JITTER = random.Random(0)
ADDED_MAX, DAY_MAX_MB = 0.1, 100
BUILDS = ("good", "workshop", "ideal")  # the last has noise in every digit, which takes most room


class Timed:
    """Adds up the CPU time of one method's calls."""

    def __init__(self, cls, name):
        self.seconds, method = 0.0, getattr(cls, name)

        def timed(*given):
            began_s = time.thread_time()
            result = method(*given)
            self.seconds += time.thread_time() - began_s
            return result

        self.patched = patch.object(cls, name, timed)


def jittered(entry):
    if isinstance(entry, Read):
        return entry._replace(host_ticks=entry.host_ticks + JITTER.randrange(2000))
    return entry


class EverySecond(Observer):
    """Has the tape save as it would in real time, and takes the CPU time that this costs."""

    def __init__(self, taping):
        self.taping, self.scans, self.seconds, self._inputs = taping, 0, 0.0, []

    def on_input(self, entry):
        self._inputs.append((self.taping.on_input, entry))

    def on_record(self, record):
        self._inputs.append((self.taping.on_record, record))

    def on_snapshot(self, snapshot):
        self.scans += 1
        if self.scans % round(SCANS_PER_S * tape.SAVE_S) == 0:
            self.save()

    def save(self):
        inputs = [(take, jittered(entry)) for take, entry in self._inputs]
        began_s = time.thread_time()
        for take, entry in inputs:
            take(entry)
        self.taping.take_turn()
        self._inputs.clear()
        self.seconds += time.thread_time() - began_s


def measure(folder, build):
    recorder, device = Recorder(folder, "sim"), Timed(Device, "answer")
    saver = EverySecond(Tape(recorder.recording_path, "sim"))
    began_s = time.thread_time()
    with device.patched:
        report = simulate(
            order_of("180496"), link="modbus", observers=[recorder, saver], build=build
        ).report
    saver.save()
    scan_s = time.thread_time() - began_s - device.seconds - saver.seconds
    if report.outcome != "completed" or saver.taping.trouble():
        sys.exit(f"the run was not whole: {saver.taping.trouble() or report.cause}")
    day_mb = saver.taping.path.stat().st_size / report.duration_s * 86_400 / 1e6
    return 1e6 * saver.seconds / saver.scans, 1e6 * scan_s / saver.scans, day_mb


def main():
    rows = [("build", "recording, µs", "scan, µs", "ratio", "target", "MB a day", "target", "")]
    for name in BUILDS:
        with tempfile.TemporaryDirectory() as folder:
            added_us, scan_us, day_mb = measure(Path(folder), name)
        met = added_us < ADDED_MAX * scan_us and day_mb < DAY_MAX_MB
        cost = f"{added_us:.0f}", f"{scan_us:.0f}", f"{added_us / scan_us:.3f}", f"< {ADDED_MAX}"
        rows.append((name, *cost, f"{day_mb:.0f}", f"< {DAY_MAX_MB}", "met" if met else "MISSED"))
    print(table(rows))
    return int(any(row[-1] == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
