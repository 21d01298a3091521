"""Each physics of the simulator against the thesis's measurements, with no controller."""

from hmi.text.formatting import table
from models import builtin
from plant_sim.effects import PHYSICS
from plant_sim.parameters import Parameters
from tests.plant_sim.bench import Bench

TABLE_6 = {0.55: 100, 0.25: 40, 0.12: 20, 0.034: 8}  # I6: α, and the stable length in mm
RUNS = ("211295", "110196", "130396", "270396", "010496", "110496", "180496")  # I7 Table 3
MOULD = {"drain_mm": 0.1, "drain_width_mm": 0}  # it was perforated only at the bottom
STROKES = 30


def bench(physics, recipe, step_s, **keys):
    """An even charge, so that the strokes come to repeat themselves."""
    plant = Parameters.nominal({"segregation": 0, **keys}, physics=physics).as_dict()
    return Bench(recipe, scan_s=step_s, step_s=step_s, **plant)


def stable_mm(physics, alpha):
    mould = bench(physics, "110196", 0.25, alpha=alpha, **MOULD)
    mould.ramp_test()
    mould.wait(120)
    return mould.truth.cake_mm


def steady(physics, recipe, period_s):
    """The cake that the last stroke left, and the water for each volume of it."""
    head = bench(physics, recipe.name, min(max(period_s / 100, 0.05), 0.5))
    head.start_up(recipe.pressure_mpa).stroke(8).press(recipe.pressure_mpa)
    head.keep_time(period_s, STROKES, recipe.stroke_mm)
    head.plant.journal.enabled, before_mm = True, head.extruder.water_mm
    head.keep_time(period_s, 1, recipe.stroke_mm)
    [left] = head.plant.journal.cakes_left
    return left.cake_mm, (head.extruder.water_mm - before_mm) / recipe.stroke_mm


def shortest_s(physics, recipe):
    wet_s, sound_s = recipe.period_s / 6, recipe.period_s
    while sound_s > 1.01 * wet_s:
        period_s = (wet_s * sound_s) ** 0.5
        if steady(physics, recipe, period_s)[0] > 0:
            sound_s = period_s
        else:
            wet_s = period_s
    return sound_s


def main():
    rows = [("I6 Table 6, α", "stable mm, measured", *(f"simulated, {each}" for each in PHYSICS))]
    for alpha, measured_mm in TABLE_6.items():
        lengths = (f"{stable_mm(physics, alpha):.0f}" for physics in PHYSICS)
        rows.append((f"{alpha:g}", str(measured_mm), *lengths))
    print(table(rows), end="\n\n")

    rows = [("I7 Table 3", "observed s", "simulated", "shortest sound s", "cake left mm", "water")]
    for recipe in map(builtin.recipe, RUNS):
        for physics in PHYSICS:
            left_mm, water = steady(physics, recipe, recipe.period_s)
            figures = f"{shortest_s(physics, recipe):.1f}", f"{left_mm:.1f}", f"{water:.3f}"
            rows.append((recipe.name, f"{recipe.period_s:g}", physics, *figures))
    print(table(rows))


if __name__ == "__main__":
    main()
