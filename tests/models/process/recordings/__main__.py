import csv
import gzip
import io
from unittest import mock

from controller.head.cake import Cake
from plant_sim.rig import Fault, Rig, order_of, run_virtually
from tests.models.process.recordings import FOLDER, MACHINE, RECIPE

PLANT = {"alpha": 0.5, "beta": 0.36}
# Each is stopped while the plate is still on.
RUNS = {
    "sharp": {"faults": [Fault("estop", 270)]},
    "consolidating": {"faults": [Fault("estop", 170)], "physics": "consolidating"},
}


def record(options):
    order, rows = order_of(RECIPE), []
    rig = Rig(order, machine=MACHINE, plant=PLANT, build="good", **options)

    def noting(name, row):
        method = getattr(Cake, name)

        def noted(cake, *arguments, **keywords):
            rows.append(row(*arguments))
            return method(cake, *arguments, **keywords)

        return mock.patch.object(Cake, name, noted)

    async def run():
        async with rig:
            await rig.controller.run(order)

    def ended(end_s, motion, *_):
        return "ended", end_s, *motion, rig.plant.truth().cake_mm

    with (
        noting("sample", lambda sample, *_: ("scan", *sample)),
        noting("pressure_coming_on", lambda time_s: ("pressure", time_s)),
        noting("move_began", lambda: ("began",)),
        noting("move_ended", ended),
    ):
        run_virtually(run())
    return rows


for name, options in RUNS.items():
    text = io.StringIO()
    for kind, *cells in record(options):
        csv.writer(text).writerow([kind, *("" if x is None else f"{x:.7g}" for x in cells)])
    (FOLDER / f"{name}.csv.gz").write_bytes(gzip.compress(text.getvalue().encode(), mtime=0))
