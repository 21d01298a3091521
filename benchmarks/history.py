"""The history's commands on a year of production, against the same on a tenth of it.

A year is 2,000 runs and 50,000 pipes. Each run is a copy of one simulated run, and one pipe in ten
has been inspected. Times are CPU time, the best of three, without Python's start. Last, a loop
that never sleeps feeds the recorder at 1,000 times real time. It must stay within a second.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from itertools import cycle
from pathlib import Path

from controller.history import History, Recorder
from controller.history.recorder import SAMPLE_S
from controller.records import RunStarted
from hmi.cli.main import main as extruder
from hmi.text.formatting import table
from plant_sim.rig import order_of, simulate

RUNS, PIPES = 2000, 25
APART_S = 365 * 86_400 // RUNS
PLC = "tcp://127.0.0.1:1"  # only a name: with nothing to resume, no connection is made
REPEATS = 3
SPEED, FLOOD_S = 1000, 3
SLOWEST_MS = 1500  # for an answer that somebody waits for
# Each with its exit status.
COMMANDS = {
    "history list": 0,
    "history list --json": 0,
    "history list --lot L7 --outcome completed": 0,
    "history stats": 0,
    "history stats --since 7d": 0,
    "history show 150": 0,
    "history export 150": 0,
    "pipes list": 0,
    "pipes list --lot L7 --json": 0,
    "pipes list --json": 0,
    "pipes show Y150-7": 0,
    f"run --resume --plc {PLC}": 2,
    "run 180496 --sim --length 100 --fault estop@1": 1,
}
_TABLES = ("runs", "run_details", "documents", "records", "samples", "pipes", "time_spent")


def grow(history, runs):
    """Copies the first run until there are this many, the last of them today."""
    with history.connect(writing=True) as db:
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        copies = []
        for name in _TABLES:
            new = {"id": ":id" if name == "runs" else "NULL", "run_id": ":id", "token": ":id"}
            new |= {"unix_s": "unix_s - :ago_s", "lot": "'L' || (:id / 10)"}
            new |= {"serial": "'Y' || :id || '-' || number"}
            columns = [new.get(row[1], row[1]) for row in db.execute(f"PRAGMA table_info({name})")]
            key = "id" if name == "runs" else "run_id"
            copies.append(
                f"INSERT INTO {name} SELECT {', '.join(columns)} FROM {name} WHERE {key} = 1"
            )
        db.execute("BEGIN")
        for run_id in range(2, runs + 1):
            for copy in copies:
                db.execute(copy, {"id": run_id, "ago_s": (runs - run_id) * APART_S})
        db.execute(
            "INSERT INTO inspections SELECT NULL, serial, unix_s, 'pass', length_mm, NULL, ''"
            " FROM pipes WHERE rowid % 10 = 0"
        )
        db.commit()
        db.execute("PRAGMA journal_mode = WAL")


def cpu_ms(folder, command):
    os.environ["EXTRUDER_DATA_DIR"] = str(folder)
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        began_s = time.process_time()
        status = extruder(command.split())
        took_ms = 1000 * (time.process_time() - began_s)
    if status != COMMANDS[command]:
        sys.exit(f"{command} exited with {status}")
    return took_ms


def lag_ms(folder, like):
    """How far the database is behind, in wall time, at the end of the flood."""
    snapshots = list(History(like).snapshots(1))
    run = History(like).run(1)
    with Recorder(folder, "sim") as recorder:
        recorder.on_record(RunStarted(run.order, run.machine, resumed=False))
        began_s, time_s = time.monotonic(), 0.0
        for snapshot in cycle(snapshots):
            if time_s >= FLOOD_S * SPEED:
                break
            while time.monotonic() - began_s < time_s / SPEED:
                pass
            time_s += SAMPLE_S
            recorder.on_snapshot(replace(snapshot, time_s=time_s))
        stored_s = History(folder).summary(1).duration_s
    return math.inf if recorder.trouble() else 1000 * (time_s - stored_s) / SPEED


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as root:
        small, large = History(Path(root, "small")), History(Path(root, "large"))
        with Recorder(small.folder, PLC) as first, Recorder(large.folder, PLC) as second:
            run = simulate(order_of("180496", PIPES, 10), observers=[first, second])
        grow(small, RUNS // 10)
        grow(large, RUNS)
        rows = [("a year against a tenth of it", "figure", "baseline", "ratio", "limit", "")]
        for command in COMMANDS:
            # In turns, so that a busy spell slows both.
            pairs = [[cpu_ms(h.folder, command) for h in (large, small)] for _ in range(REPEATS)]
            figure, baseline = map(min, zip(*pairs, strict=True))
            cells = f"{figure:.0f} ms", f"{baseline:.0f} ms", f"{figure / baseline:.2f}"
            verdict = "met" if figure <= SLOWEST_MS else "MISSED"
            rows.append((command, *cells, f"{SLOWEST_MS} ms", verdict))
        lag = lag_ms(Path(root, "flood"), small.folder)
        cells = f"{lag:.0f} ms", "1000 ms", f"{lag / 1000:.2f}", "1000 ms"
        rows.append((f"writer's lag at {SPEED}×", *cells, "met" if lag <= 1000 else "MISSED"))
        print(table(rows))
        minutes, size_gb = run.report.duration_s / 60, large.size_bytes() / 1e9
        print(f"A year: {RUNS} runs of {minutes:.0f} min and {PIPES} pipes, in {size_gb:.1f} GB.")
    return int(any(row[-1] == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
