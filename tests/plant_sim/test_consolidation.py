"""The cake that consolidates: against closed forms, the thesis's runs, and the machine's faults."""

import subprocess
import sys
from math import log, pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models import builtin
from models.plc.interface import Code
from plant_sim.flaws import BUILDS, FLAWS
from plant_sim.parameters import Parameters
from plant_sim.physics.column import CELL_MM, Column
from plant_sim.physics.consolidation import SOUND_MPA
from tests.plant_sim.bench import Bench, consolidating

EVEN = {"segregation": 0, "thinning": 0}
MOULD = {"drain_mm": 0.1, "drain_width_mm": 0, **EVEN}


def running(**keys):
    """Plate off, at 4 MPa, and just after a stroke."""
    return consolidating(**{"alpha": 1, "step_s": 0.25, **keys}).start_up().stroke(4)


def water_mm(bench, seconds):
    before_mm = bench.extruder.water_mm
    bench.wait(seconds)
    return bench.extruder.water_mm - before_mm


def test_small_strains_follow_terzaghis_series():
    beta, ratio, load_mpa, permeability, cells = 0.001, 0.3, 5.0, 0.001, 40
    column = Column(ratio, swelling=1)
    column.extend([beta] * cells, [1.0] * cells)
    height_mm, modulus_mpa = cells * CELL_MM, load_mpa / beta
    unit_s = height_mm**2 / (permeability * modulus_mpa)
    roots = pi * (np.arange(50) + 0.5)
    depths = (np.arange(cells) + 0.5) / cells
    free_face, settled_mm = np.array([2 * permeability / CELL_MM]), 0.0
    for step in range(1, 1001):
        settled_mm += column.step(unit_s / 1000, load_mpa, permeability, free_face)
        if step in (50, 200, 500, 1000):
            decay = np.exp(-(roots**2) * step / 1000)
            degree = 1 - (2 / roots**2 * decay).sum()
            assert settled_mm / (beta * height_mm) == pytest.approx(degree, abs=0.003)
            pore_mpa = load_mpa * np.sin(np.outer(depths, roots)) @ (2 / roots * decay)
            assert load_mpa - column.stress_mpa == pytest.approx(pore_mpa, abs=0.03)


def test_large_strains_end_on_the_compression_line_and_swell_back_little():
    column, drain = Column(0.15, swelling=0.1), np.array([1.0])
    column.extend([0.6] * 4, [1.0] * 4)
    lengths_mm = []
    for load_mpa in (1.0, 5.0, 10.0):
        for _ in range(100):
            column.step(1.0, load_mpa, 1.0, drain)
        lengths_mm.append(column.length_mm.mean() / CELL_MM)
    assert lengths_mm == pytest.approx(1 - 0.15 * np.log10([0.2, 1, 2]), abs=1e-3)
    column.extend([0.6] * 4, [1.0] * 4)
    assert sum(column.step(1.0, 0.0, 1.0, drain) for _ in range(3000)) == 0
    swollen = column.length_mm[:4].mean() / CELL_MM - lengths_mm[-1]
    assert swollen == pytest.approx(0.1 * 0.15 / log(10), rel=0.02)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    build=st.sampled_from(BUILDS),
    acts=st.lists(
        st.tuples(st.sampled_from([0, 2, 8, 16]), st.floats(1, 20), st.floats(0, 8)),
        min_size=2,
        max_size=4,
    ),
)
def test_water_and_solids_are_conserved(seed, build, acts):
    plant = Parameters.drawn(seed, 0.5, {"leak_ml_per_min": 0}, build, "consolidating")
    bench = Bench(scan_s=0.1, step_s=0.1, **plant.as_dict()).fill()
    extruder, column = bench.extruder, bench.extruder.filtration.column
    charge_mm, fed, gone = extruder.cylinder.slurry_mm, [], []
    extend, drop = column.extend, column.drop
    column.extend = lambda betas, resistances: (fed.extend(betas), extend(betas, resistances))
    column.drop = lambda count: (gone.extend(column.length_mm[:count]), drop(count))
    bench.press(5)
    for pressure_mpa, step_mm, wait_s in acts:
        bench.press(pressure_mpa).do(Code.STEP_PLATE, step_mm)
        bench.wait(wait_s)
    assert len(gone) + len(column.length_mm) == len(fed)
    paste_mm = sum(gone) + column.length_mm.sum()
    assert paste_mm + extruder.water_mm == pytest.approx(CELL_MM * (len(fed) + sum(fed)), abs=1e-6)
    assert 0 <= extruder.ring.made_mm - sum(gone) <= column.length_mm[0] + 0.05
    used_mm = charge_mm - extruder.cylinder.slurry_mm
    assert used_mm == pytest.approx(extruder.water_mm + extruder.ring.made_mm)


@pytest.mark.parametrize(
    "keys",
    [
        {"compression_ratio": 0.03},
        {"compression_ratio": 0.19, "beta": 0.5},
        {"thinning": 0.25, "alpha": 0.08},
    ],
)
def test_alpha_is_what_the_ramp_test_gives(keys):
    bench = consolidating(step_s=0.25, **{**MOULD, "alpha": 0.4, **keys})
    plant = bench.plant.parameters
    assert bench.ramp_test() ** 2 / (10 / 120 * plant.beta) == pytest.approx(plant.alpha, rel=0.04)


def test_a_cake_that_hardly_compresses_has_the_sharp_front():
    plants = consolidating(compression_ratio=0.01, **{**MOULD, "drain_mm": 4}), Bench()
    for bench in plants:
        bench.fill().press(10).wait(30)
    nearly, sharp = (bench.extruder for bench in plants)
    assert nearly.water_mm == pytest.approx(sharp.water_mm, rel=0.02)
    # The stress falls evenly from the drains to the front, so the last of the cake is too weak.
    weak_mm = SOUND_MPA / 10 * (sharp.ring.cake_mm + 4)
    assert nearly.ring.cake_mm == pytest.approx(sharp.ring.cake_mm - weak_mm, rel=0.02)


@pytest.mark.parametrize("ratio", [0.03, 0.19])
def test_the_piston_shows_neither_the_cells_nor_the_steps(ratio):
    travels_mm = []
    for step_s in (0.05, 0.0125):
        bench = consolidating("180496", step_s=step_s, compression_ratio=ratio).fill().press(14)
        bench.wait(6)
        bench.do(Code.STEP_PLATE, 10)
        travels_mm.append([bench.wait(0.05) or bench.extruder.piston_mm for _ in range(100)])
    assert np.abs(np.diff(travels_mm[0], 2)).max() < 0.0005
    assert travels_mm[0] == pytest.approx(travels_mm[1], abs=0.01)


@pytest.mark.parametrize("name", ["211295", "110196", "270396", "010496", "110496", "180496"])
def test_the_thesis_runs_are_sound_from_the_first_step(name):
    recipe = builtin.recipe(name)
    bench = consolidating(name, step_s=min(recipe.period_s / 100, 0.5))
    bench.fill().press(recipe.pressure_mpa, rate=0.5).wait(2 * recipe.period_s)
    while bench.extruder.forces_n(0)[1] > 0:
        bench.send(Code.STEP_PLATE, recipe.stroke_mm)
        bench.wait(recipe.period_s)
    bench.do(Code.REMOVE_PLATE)
    truth = bench.keep_time(recipe.period_s, 8, recipe.stroke_mm).truth
    assert (truth.wet_strokes, truth.blowouts, truth.jams) == (0, 0, 0)
    assert truth.steady_m_per_h == pytest.approx(3.6 * recipe.stroke_mm / recipe.period_s)
    assert truth.share_of_limit is None


def test_a_quicker_pace_leaves_more_water_in_and_then_makes_wet_pipe():
    bench = consolidating("180496", step_s=0.1, **EVEN).start_up(14).stroke(8).press(14)
    bench.grow(12)
    waters_mm, wet = [], []
    for period_s in (20, 8, 3):
        bench.keep_time(period_s, 4).send(Code.STROKE, 11)
        waters_mm.append(water_mm(bench, period_s))
        wet.append(bench.truth.wet_strokes > 0)
    assert wet == [False, False, True]
    assert waters_mm[0] > 1.04 * waters_mm[1] > 1.2 * waters_mm[2]
    inside_mm = bench.truth.front_mm + bench.truth.cake_mm
    wet_mm = sum(to_mm - from_mm for from_mm, to_mm in bench.truth.uncut_wet_bands)
    assert bench.truth.engaged_mm == pytest.approx(inside_mm - wet_mm)


def test_no_wait_makes_paste_sound_under_too_low_a_pressure():
    bench = consolidating(alpha=3, step_s=0.5).fill().press(1.2)
    assert water_mm(bench, 200) > 10
    assert bench.truth.cake_mm == 0


def test_wider_drains_make_more_cake():
    narrow, wide = (consolidating(drain_width_mm=mm).fill().press(10) for mm in (0, 10))
    for bench in (narrow, wide):
        bench.wait(20)
    assert 1 < wide.truth.cake_mm - narrow.truth.cake_mm < 10


def test_a_vented_cake_swells_on_the_slurrys_water():
    def swollen_mm(swelling):
        bench = consolidating(alpha=1, step_s=0.25, swelling=swelling).fill().press(14)
        bench.wait(20)
        bench.press(0, rate=100)
        assert water_mm(bench, 30) == pytest.approx(0, abs=0.001)
        return bench.extruder.filtration.column.length_mm[:20].sum()

    assert 0.05 < swollen_mm(0.2) - swollen_mm(0) < 0.2


def test_a_clean_out_leaves_no_cake_behind():
    bench = running().press(0)
    bench.do(Code.CLEAN_OUT)
    fresh = consolidating(alpha=1, step_s=0.25).fill().press(5)
    assert bench.fill().press(5).truth.cake_mm == pytest.approx(fresh.truth.cake_mm, rel=0.02)


@pytest.mark.parametrize(
    "flaw", ["blinding_mm", "alpha_scatter", "beta_scatter", "seal_friction", "pump_mm_per_s"]
)
def test_the_flaws_that_change_the_flow_still_do(flaw):
    def settled_mm(**keys):
        bench = consolidating(alpha=2, step_s=0.25, gauge_on_oil=1, **keys).fill().press(10)
        bench.wait(10)
        return bench.extruder.water_mm

    size = 0.3 if flaw == "pump_mm_per_s" else FLAWS[flaw].most
    assert settled_mm(**{flaw: size}) != pytest.approx(settled_mm(), rel=0.01)


def test_a_clog_and_an_ageing_charge_slow_the_flow():
    clean, clogged, aged = running(), running(), running(alpha_decay_per_h=10)
    clogged.plant.inject("clogged_drain")
    waters_mm = [water_mm(bench, 100) for bench in (clean, clogged, aged)]
    assert waters_mm[0] > 1.02 * max(waters_mm[1:])


@pytest.mark.parametrize(("fault", "after_s"), [("blocked_feed", 50), ("blowout", 0)])
def test_faults_become_detectable(fault, after_s):
    bench = running()
    bench.plant.journal.enabled = True
    bench.plant.inject(fault)
    bench.wait(60)
    began, *_, shown = bench.plant.journal.entries
    assert shown.kind == "detectable"
    assert shown.time_s - began.time_s == pytest.approx(after_s, abs=0.5)
    assert water_mm(bench, 5) == 0


def test_the_sharp_plant_does_not_import_scipy():
    program = (
        "import sys; from tests.plant_sim.bench import Bench;"
        "Bench(janssen=0.1).fill().press(5); sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], timeout=100).returncode == 0
