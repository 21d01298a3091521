"""Replay beside the simulator that made the recording, and its memory as the log grows."""

import gc
import sys
import tempfile
import time
import tracemalloc
from collections import deque
from pathlib import Path

from controller.following.follower import opening_for
from controller.recording import Recording, Tape
from controller.recording.replay import Replay
from hmi.files.logger_table import read_log
from hmi.text.formatting import table
from plant_sim.rig import order_of, simulate

REPEATS = 3
HOURS = 2
MEMORY_TARGET = 1.1


def cpu_s(work):
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def record(path, order):
    with Tape(lambda: path, "sim") as tape:
        report = simulate(order, build="good", observers=[tape]).report
    if report.outcome != "completed" or tape.trouble():
        sys.exit(f"the run was not whole: {tape.trouble() or report.cause}")
    return Recording(path)


def speeds(recording, order):
    """The simulator is at its quickest: on the direct link, and not recording."""
    opening = opening_for(recording.header.opening.machine, order.lines[0].recipe)

    def exactly():
        if not Replay().of_recording(recording).exact:
            sys.exit("the replay was not exact")

    works = {
        "simulator": lambda: simulate(order, build="good"),
        "exact replay": exactly,
        "from the statuses alone": lambda: Replay().of_statuses(recording.statuses(), opening),
    }
    turns = [[cpu_s(work) for work in works.values()] for _ in range(REPEATS)]
    baseline, *figures = map(min, zip(*turns, strict=True))
    for name, figure in zip(list(works)[1:], figures, strict=True):
        yield f"CPU s, {name}, to the simulator's", figure, baseline, 1


def memory(recording):
    """Python's blocks at a quarter of a long recording, and at its end."""
    blocks, scans = [], recording.scans

    def metered(lead_in=False):
        for number, scan in enumerate(scans(lead_in)):
            if number % 5000 == 0:
                gc.collect()
                blocks.append(sys.getallocatedblocks() / 1000)
            yield scan

    recording.scans = metered
    Replay().of_recording(recording)
    quarter = len(blocks) // 4
    name = f"thousands of blocks in {HOURS} h, to the first quarter's"
    return name, max(blocks), max(blocks[: quarter + 1]), MEMORY_TARGET


def write_table(path, statuses):
    with path.open("w") as file:
        print("Time [s],Pressure [MPa],Piston [mm],Core [mm],Plate [mm]", file=file)
        for s in statuses:
            row = s.clock_ms / 1000, s.pressure_mpa, s.piston_mm, s.core_mm, s.plate_mm
            print(*(f"{each:.4f}" for each in row), sep=",", file=file)
    return path


def table_speed(path, recording, order):
    machine = recording.header.opening.machine
    write_table(path, recording.statuses())

    def replay():
        log = read_log(path, machine)
        Replay().of_statuses(log, opening_for(log.machine, order.lines[0].recipe))

    figure, baseline = map(cpu_s, (replay, lambda: simulate(order, build="good")))
    return "CPU s, a logger's table, to the simulator's", figure, baseline, 1


def table_memory(path, recording):
    """The peak while it is read and its statuses are made. What follows is as for a recording."""
    statuses, peaks_mb = [*recording.statuses()], []
    for rows in len(statuses) // 2, len(statuses):
        write_table(path, statuses[:rows])
        tracemalloc.start()
        deque(read_log(path, recording.header.opening.machine), maxlen=0)
        peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return f"MB for a table of {HOURS} h, to its first half's", *peaks_mb[::-1], MEMORY_TARGET


def main():
    order, long = order_of("180496"), order_of("180496", pipes=3 * HOURS, length_mm=1000)
    with tempfile.TemporaryDirectory() as folder:
        brief, path = record(Path(folder, "short.mcap"), order), Path(folder, "log.csv")
        found = [*speeds(brief, order), table_speed(path, brief, order)]
        whole = record(Path(folder, "long.mcap"), long)
        found += [table_memory(path, whole), memory(whole)]
    rows = [("", "figure", "baseline", "ratio", "target", "")]
    for name, figure, baseline, target in found:
        verdict = "met" if figure <= target * baseline else "MISSED"
        cells = f"{figure:.2f}", f"{baseline:.2f}", f"{figure / baseline:.2f}", f"≤ {target}"
        rows.append((name, *cells, verdict))
    print(table(rows))
    return int(any(row[-1] == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
