"""The times that `plan` and `size` give, beside simulated runs; and a sized machine's 20 m.

`python -m benchmarks.sizing times` and `… output` run one part.
"""

import subprocess
import sys
import time

from controller.cycle.condition import condition_of
from controller.cycle.expectation import expect_order
from controller.sizing.design import Brief, design
from hmi.text.formatting import table
from models import builtin
from models.process.planning import plan_order
from plant_sim.rig import order_of, simulate

RECIPE, SEED, OUTPUT_SEED = "180496", 900, 700
WALLS_MM = {40: 6, 100: 10, 200: 15, 300: 20}  # by the bore
WITHIN, PLAN_MAX_S = 0.2, 1.0
THESIS_M_PER_H = 4


def sized(bore_mm, build="good"):
    brief = Brief(builtin.recipe(RECIPE), bore_mm, WALLS_MM[bore_mm], 1000, build=build)
    return design(brief).machine


def beside_its_run(name, machine, build, pipes, seed):
    order = order_of(RECIPE, pipes, 1000)
    plans = plan_order(order, machine)
    (expected,) = expect_order(plans, machine, condition_of(machine, build), order.timing)
    run = simulate(order, machine=machine, build=build, seed=seed)
    report, ratio = run.report, expected.total_s / run.report.duration_s
    times = f"{expected.total_s:.0f}", f"{report.duration_s:.0f}", f"{ratio:.2f}"
    ended = report.outcome, str(run.truth.wet_strokes)
    row = name, build, str(seed), *times, f"{report.overall_m_per_h:.2f}", *ended
    return row, run, report.outcome == "completed" and abs(ratio - 1) <= WITHIN


def times(rows):
    met = True
    for build in ("good", "workshop"):
        machines = {f"sized, {bore} mm": sized(bore, build) for bore in WALLS_MM}
        for name, machine in (machines | {"prototype": builtin.machine()}).items():
            row, _, close = beside_its_run(name, machine, build, 2, SEED + len(rows))
            rows.append(row)
            met &= close
    plan_s, help_s = (answer_s(*words) for words in (("plan", RECIPE), ("--help",)))
    print(f"plan answers in {plan_s:.2f} s, {plan_s / help_s:.1f} times as long as --help\n")
    return met and plan_s < PLAN_MAX_S


def answer_s(*words):
    def once_s():
        began_s = time.perf_counter()
        subprocess.run([sys.executable, "-m", "hmi", *words], capture_output=True, check=True)
        return time.perf_counter() - began_s

    return min(once_s() for _ in range(3))


def output(rows):
    row, run, close = beside_its_run("sized, 100 mm, 20 m", sized(100), "good", 20, OUTPUT_SEED)
    rows.append(row)
    return close and not run.truth.wet_strokes and run.report.overall_m_per_h > THESIS_M_PER_H


def main():
    rows = [("simulated", "build", "seed", "plan s", "run s", "ratio", "good m/h", "end", "wet")]
    parts = [part for part in (times, output) if sys.argv[1:] in ([], [part.__name__])]
    met = [part(rows) for part in parts]
    print(table(rows))
    return int(not (met and all(met)))


if __name__ == "__main__":
    sys.exit(main())
