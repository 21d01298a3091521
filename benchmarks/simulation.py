"""Simulated seconds per second of one core, beside a scan loop that does nothing."""

import asyncio
import sys
import time

from hmi.text.formatting import table
from plant_sim.rig import order_of, run_virtually, simulate

SCAN_S = 0.05
# The least ratio to the empty loop, by physics, build and link.
TARGETS = {
    ("sharp", "ideal", "direct"): 0.1,
    ("sharp", "good", "direct"): 0.1,
    ("sharp", "good", "modbus"): 0.03,
    ("consolidating", "ideal", "direct"): 0.05,
    ("consolidating", "good", "direct"): 0.05,
}
REPEATS = 3


def empty_loop():
    async def scan():
        for _ in range(20_000):
            await asyncio.sleep(SCAN_S)
        return asyncio.get_running_loop().time()

    return run_virtually(scan())


def whole_run(physics, build, link):
    run = simulate(order_of("180496"), physics=physics, build=build, link=link)
    if run.report.outcome != "completed":
        sys.exit(f"the run did not complete: {run.report.cause}")
    return run.truth.time_s


def speed(work, *args):
    """The best of a few, so that imports and a busy neighbour do not count."""
    speeds = []
    for _ in range(REPEATS):
        began_s = time.process_time()
        speeds.append(work(*args) / (time.process_time() - began_s))
    return max(speeds)


def main():
    rows = [
        ("simulated s per CPU s", "figure", "empty scan loop", "ratio", "to sharp", "target", "")
    ]
    ratios = {}
    for case, target in TARGETS.items():
        baseline, figure = speed(empty_loop), speed(whole_run, *case)
        ratio = ratios[case] = figure / baseline
        to_sharp = ratio / ratios["sharp", *case[1:]]
        cells = f"{figure:.0f}", f"{baseline:.0f}", f"{ratio:.3f}", f"{to_sharp:.2f}", f"≥ {target}"
        verdict = "met" if ratio >= target else "MISSED"
        rows.append((f"one pipe of 180496, {', '.join(case)} link", *cells, verdict))
    print(table(rows))
    return int(any(row[-1] == "MISSED" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
