"""The time to calibrate on a 15-minute log, beside the time to simulate it.

With a number, it calibrates on that many drawn plants instead, and checks it by their truth:

    python -m benchmarks.calibration 12 [FIRST_SEED]
"""

import sys
import time
from itertools import cycle, product

from controller.inputs import Read
from controller.observer import Observer
from hmi.text.formatting import table
from plant_sim.calibration.fitting import calibrate
from plant_sim.description import describe
from plant_sim.effects import PHYSICS
from plant_sim.flaws import BUILDS
from plant_sim.parameters import Parameters
from plant_sim.rig import order_of, simulate

LOG_S = 15 * 60
MOST_SIMULATIONS = 100
MAIN_KEYS = ("alpha", "beta", "drain_mm", "tau_mpa", "compression_ratio")
NOISES = ("position_noise_mm", "pressure_noise_mpa")
SHORT_HEAD_MM = 250


class Logger(Observer):
    def __init__(self):
        self.statuses = []

    def on_input(self, entry):
        if isinstance(entry, Read) and entry.status:
            self.statuses.append(entry.status)


def speed():
    rows = [("CPU s", "to calibrate", "to simulate", "ratio", "target", "")]
    for physics in PHYSICS:
        machine = describe(plant := Parameters.nominal({}, "good", physics), "good")
        began_s = time.process_time()
        order = order_of("180496", 1, 300)
        run = simulate(order, machine=machine, plant=plant, observers=[logger := Logger()])
        simulating_s = (time.process_time() - began_s) * LOG_S / run.truth.time_s
        log = [status for status in logger.statuses if status.clock_ms < 1000 * LOG_S]
        if len(log) == len(logger.statuses):
            sys.exit("the run was too short")
        began_s = time.process_time()
        calibrate([("log", log)], machine, workers=1)
        ratio = (fitting_s := time.process_time() - began_s) / simulating_s
        cells = f"{fitting_s:.1f}", f"{simulating_s:.1f}", f"{ratio:.1f}", f"≤ {MOST_SIMULATIONS}"
        rows.append((f"{physics}, good", *cells, "met" if ratio <= MOST_SIMULATIONS else "MISSED"))
    print(table(rows))
    return any(row[-1] == "MISSED" for row in rows)


def honesty(seeds):
    """Each is one automatic run on a short head. A score is (value − truth)/σ."""
    scores, wrong, named = [], 0, 0
    for seed, (build, physics) in zip(seeds, cycle(product(BUILDS, PHYSICS))):
        plant = Parameters.drawn(seed, 0.5, {}, build, physics)
        machine = describe(plant, build)
        head = machine.head.model_copy(update={"friction_length_mm": SHORT_HEAD_MM})
        machine = machine.model_copy(update={"head": head})
        order = order_of("180496", 1, 100, pressure_mpa=8)
        simulate(order, machine=machine, plant=plant, seed=seed, observers=[logger := Logger()])
        found = calibrate([("log", logger.statuses)], machine)
        named += found.physics is not None
        wrong += found.physics not in (None, physics)
        noises = {key: getattr(machine.sensors, key) for key in NOISES}  # where the plant has 0
        truth = noises | plant.as_dict()
        off = {k: (v.value - truth.get(k, 0)) / v.sd for k, v in found.plant.items()}
        scores += [(key, abs(score)) for key, score in off.items()]
        shown = (f"{k} {z:+.1f}" for k, z in off.items() if k in MAIN_KEYS or abs(z) > 3)
        print(f"{seed} {build} {physics}: named {found.physics}; {', '.join(shown)}", flush=True)
    print(f"Named {named} of {len(seeds)}, and {wrong} wrongly.")
    for title, keys in ("main keys", MAIN_KEYS), ("all keys", dict(scores)):
        within = [score < 2 for key, score in scores if key in keys]
        print(f"Of the {title}, {sum(within)} of {len(within)} are within 2 σ of the truth.")
    return bool(wrong)


def main(plants=0, first_seed=0):
    return int(honesty(range(first_seed, first_seed + plants)) if plants else speed())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
