"""Calibrates on logs of plants whose truth is known."""

from dataclasses import replace

import pytest

from models.errors import InputError
from models.plc.interface import CLOCK_MODULUS, Code, Status
from plant_sim.calibration import signals
from plant_sim.calibration.blocks import blocks_of
from plant_sim.calibration.dewatering import Dewatering
from plant_sim.calibration.fitting import calibrate
from plant_sim.calibration.increments import Increments
from plant_sim.calibration.pump import fit_pump
from plant_sim.calibration.result import Fit, judge
from plant_sim.calibration.solver import Value
from plant_sim.parameters import Parameters
from plant_sim.plant import Plant
from tests.controller.short import MACHINE, RECIPE
from tests.controller.test_following import Hand, by_hand
from tests.plant_sim.calibration.logs import PLANTS, logged


def fitted(*logs, machine=MACHINE):
    return calibrate([("log", log) for log in logs], machine, workers=1)


def assert_finds(found, physics, keys):
    for key in keys:
        each = found.plant[key]
        assert each.value == pytest.approx(PLANTS[physics][key], abs=2.5 * each.sd), key
        assert each.fixed, key


def after_strokes(statuses, first, last=1000):
    return [status for status in statuses if first <= status.stroke_count < last]


@pytest.mark.long
@pytest.mark.parametrize("physics", PLANTS)
def test_it_names_the_physics_and_finds_the_keys(physics):
    found = fitted(logged(physics))
    assert found.physics == physics
    assert_finds(found, physics, PLANTS[physics])
    assert "pump_mm_per_s" not in found.plant
    (overlay,) = found.overlays
    assert overlay.water_mm[physics] == pytest.approx(overlay.water_mm["measured"], abs=1.5)


@pytest.mark.long
def test_a_log_from_mid_run_without_forces_says_what_it_cannot_know():
    blind = dict.fromkeys(("core_force_n", "plate_force_n", "stroke_force_n"))
    found = fitted([replace(each, **blind) for each in after_strokes(logged("sharp"), 2, 12)])
    assert found.physics != "consolidating"
    assert_finds(found, "sharp", ["beta"])
    assert not any(found.plant[key].fixed for key in ("drain_mm", "tau_mpa", "air_fraction"))


@pytest.mark.long
def test_a_soft_cake_is_not_fixed_without_the_first_one():
    found = fitted(after_strokes(logged("consolidating"), 2, 12))
    assert found.closer == "consolidating"
    assert not any(found.plant[key].fixed for key in ("alpha", "compression_ratio"))


@pytest.mark.long
def test_a_soft_cakes_extra_creep_is_no_leak_unless_it_shows_plainly():
    """This much would be kept as a leak by the 2 σ that serve for other effects."""
    log = by_hand(40.0, "consolidating")[0][::4]
    found = fitted([replace(s, piston_mm=s.piston_mm + 5e-6 * s.clock_ms) for s in log])
    assert (found.physics, found.plant["leak_ml_per_min"].value) == ("consolidating", 0)


def test_short_strokes_show_a_pumps_lag_and_no_top_speed():
    cylinder = {"bulk_give_per_mpa": 3e-4, "air_fraction": 0.02}
    keys = cylinder | {"pump_lag_s": 0.13}
    hand = Hand(Plant(MACHINE, [RECIPE], Parameters.nominal(keys), 1))
    for code in (Code.CLAIM, Code.RESET, Code.SUCK_FILL, Code.PLUG):
        hand.do(code, then_s=1)
    hand.do(Code.SET_PRESSURE, 6, then_s=18)
    while hand.statuses[-1].plate_force_n > 3000:
        hand.do(Code.STEP_PLATE, 10, then_s=7)
    hand.do(Code.SET_PRESSURE, 3.5, then_s=6)
    hand.do(Code.REMOVE_PLATE)
    for _ in range(6):
        hand.do(Code.STROKE, 3, then_s=2.5)
    found = fit_pump([*signals.pieces_of(hand.statuses, MACHINE, 0)], MACHINE, cylinder)
    assert [*found] == ["pump_lag_s"]
    assert found["pump_lag_s"].value == pytest.approx(0.13, rel=0.2)


def test_the_first_guess_counts_the_steps_that_are_not_compared():
    """From a β that is far too high, a sharp front may be fitted worse than a soft cake."""
    (piece,) = signals.pieces_of(by_hand()[0], MACHINE, 0)
    increments = Increments([blocks_of(piece, MACHINE, sees_plate=False)], MACHINE, 0.01)
    assert Dewatering(increments, "sharp", map).first_guess()["beta"] == pytest.approx(0.3, rel=0.2)


@pytest.mark.long
def test_spikes_dead_readings_a_gap_and_a_clock_that_wraps_do_little_harm():
    log = []
    for scan, status in enumerate(logged("sharp")):
        status = replace(status, piston_mm=status.piston_mm + 15 * (scan % 41 == 7))
        status.clock_ms = (status.clock_ms - 30_000) % CLOCK_MODULUS
        status.move_ended_ms = (status.move_ended_ms - 30_000) % CLOCK_MODULUS
        if 900 < scan < 1000:
            status.piston_mm = None
        log += [status] * (status.stroke_count not in (7, 8))
    found = fitted(log)
    assert [overlay.from_start for overlay in found.overlays] == [True, False]
    assert found.physics != "consolidating"
    assert_finds(found, "sharp", ["alpha", "beta", "tau_mpa"])


def test_a_machine_file_with_the_wrong_piston_is_noticed():
    def with_bore(bore_mm):
        piston = MACHINE.piston.model_copy(update={"bore_mm": bore_mm})
        machine = MACHINE.model_copy(update={"piston": piston})
        return fitted(after_strokes(logged("sharp"), 0, 1), machine=machine)

    with pytest.raises(InputError, match=r"follows only \d\d % of most moves.*bore_mm"):
        with_bore(90)
    found = with_bore(160)
    assert (found.physics, found.fits_at_all) == (None, False)


def test_an_endless_log_is_read_only_so_far(monkeypatch):
    monkeypatch.setattr(signals, "MOST_MOVES", 5)
    statuses = iter(logged("sharp"))
    (piece,) = signals.pieces_of(statuses, MACHINE, 0)
    assert len(piece.moves) == 5
    assert next(statuses).plate_fitted


def test_a_log_that_shows_too_little_is_refused():
    idle = [Status(clock_ms=50 * scan, charged=True) for scan in range(100)]
    with pytest.raises(InputError, match="log: the piston is never read under pressure"):
        fitted(idle)
    with pytest.raises(InputError, match="log: there is too little"):
        fitted(after_strokes(logged("sharp"), 3, 5))


@pytest.mark.parametrize(
    ("evidence", "readings", "softness", "misfit", "named"),
    [
        (30, 100, 0.1, 0.02, "consolidating"),
        (-30, 100, 0.1, 0.02, "sharp"),
        (15, 30, 0.1, 0.02, None),
        (60, 1000, 0.1, 0.02, None),  # a small advantage, many times over
        (60, 100, 0.04, 0.02, None),  # as a sharp front over wide drains gives
        (60, 100, 0.1, 0.3, None),
    ],
)
def test_the_physics_is_named_only_on_clear_evidence(evidence, readings, softness, misfit, named):
    values = {"compression_ratio": Value(softness, 0.005, True)}
    fits = {
        "sharp": Fit({}, evidence, readings, misfit),
        "consolidating": Fit(values, 0, readings, misfit),
    }
    assert judge(fits, from_start=True)[0] == named
    assert judge(fits, from_start=False)[0] is None
