"""What `extruder run --sim` costs beside the same run through `extruder.simulate`, by CPU time."""

import os
import resource
import subprocess
import sys
import tempfile

from hmi.text.formatting import table

TARGET, REPEATS = 2.0, 3
COMMAND = ["-m", "hmi", "run", "180496", "--sim", "--length", "100"]
SCRIPT = """
import time
from extruder import simulate

began_s = time.process_time()
assert simulate("180496", length_mm=100, trace=False).report.outcome == "completed"
print(time.process_time() - began_s)
"""


def run(words):
    """The process's CPU time with all its threads, and what it printed."""

    def used_s():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"EXTRUDER_DATA_DIR": folder, "OPENBLAS_NUM_THREADS": "1"}
        before_s = used_s()
        ran = subprocess.run([sys.executable, *words], env=env, capture_output=True, check=True)
        return used_s() - before_s, ran.stdout


def main():
    rounds = []
    for _ in range(REPEATS):  # in turn, so that a busy neighbour slows all alike
        script_s, printed = run(["-c", SCRIPT])
        frames_s = run([*COMMAND, "--link", "modbus"])[0]
        rounds.append((float(printed), script_s, run(COMMAND)[0], frames_s))
    call_s, script_s, command_s, frames_s = map(min, zip(*rounds, strict=True))
    met = command_s < TARGET * call_s
    rows = [
        ("extruder.simulate, the call alone", call_s, ""),
        ("  with Python's start and the imports", script_s, ""),
        ("extruder run --sim", command_s, f"< {TARGET:g}: {'met' if met else 'MISSED'}"),
        ("  with --link modbus", frames_s, ""),
    ]
    cells = [(name, f"{s:.2f}", f"{s / call_s:.2f}", target) for name, s, target in rows]
    print(table([("one pipe of 180496", "CPU s", "ratio", "target"), *cells]))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
