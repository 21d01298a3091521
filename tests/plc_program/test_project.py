"""The printed project at its terminals, with ordinary valves and no controller."""

from itertools import pairwise

import pytest

from models.plc.interface import DONE_BY_HAND, Code, Result
from tests.controller.short import MACHINE
from tests.plc_program.bench import PlcBench
from tests.plc_program.shop import ORDINARY, stating
from tests.plc_program.wiring import AXES, SENSORS, Drives

LOOPS = ("own", "relief", "piston")


def bench_of(loop="own", drives=ORDINARY, **stated):
    return PlcBench("project", stating(ORDINARY, loop, MACHINE, **stated), drives=drives)


def pressures_mpa(bench, seconds):
    seen = []
    for _ in range(round(seconds / 0.05)):
        bench.wait(0.05)
        seen.append(bench.extruder.drive.slurry_mpa)
    return seen


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_broken_wire_reads_as_that_sensor_dead(sensor):
    bench = bench_of()
    bench.plant.broken.add(sensor)
    status = bench.idle(0.05)
    assert [name for name in SENSORS if getattr(status, name) is None] == [sensor]


@pytest.mark.parametrize("loop", LOOPS)
def test_it_rides_out_a_moment_with_no_pressure_reading_and_then_vents(loop):
    bench = bench_of(loop).charged().press(5)
    bench.plant.broken.add("pressure_mpa")
    bench.wait(0.3)
    assert not bench.status.vent_open
    bench.wait(0.15)
    assert bench.status.vent_open
    assert max(seen := pressures_mpa(bench, 1.1)) < 5.5
    assert seen[-1] < 0.2
    assert bench.send(Code.SET_PRESSURE, 5, 1) == Result.REFUSED_INTERLOCK


def test_a_loose_pressure_wire_vents_too():
    bench = bench_of().charged().press(5)
    for _ in range(4):
        bench.plant.broken.add("pressure_mpa")
        bench.wait(0.25)
        bench.plant.broken.clear()
        bench.wait(0.05)
    assert bench.status.vent_open


@pytest.mark.parametrize(
    ("loop", "drives"),
    [("relief", ORDINARY), ("relief", ORDINARY._replace(dead_band=0.15)), ("piston", ORDINARY)],
)
def test_its_loop_brings_the_pressure_to_each_set_point(loop, drives):
    """The relief valve also gives 12 % less than the file says."""
    bench = bench_of(loop, drives).charged()
    for target_mpa in (2.5, 12, 4):
        bench.do(Code.SET_PRESSURE, target_mpa, 1)
        seen = pressures_mpa(bench, abs(target_mpa - bench.status.pressure_mpa) + 5)
        assert seen[-10:] == pytest.approx([target_mpa] * 10, rel=0.03)
        assert bench.plant.terminals["piston_release"]
        assert bench.plant.terminals["piston_enable"] == (loop == "piston")


def test_a_valve_that_gave_too_little_for_a_minute_has_not_wound_the_loop_up():
    bench = bench_of("relief").charged().press(10)
    bench.plant.plc.drives = ORDINARY._replace(relief_gain=0.3)
    bench.wait(60)
    bench.plant.plc.drives = ORDINARY
    seen = pressures_mpa(bench, 8)
    assert max(seen) < 12
    assert seen[-1] == pytest.approx(10, rel=0.03)


def test_the_loop_does_not_wind_up_while_a_small_pump_squeezes_the_air():
    flaws = {"pump_mm_per_s": 2.0, "air_fraction": 0.08}
    machine = stating(ORDINARY, "relief", MACHINE)
    bench = PlcBench("project", machine, flaws=flaws, drives=ORDINARY).charged()
    bench.do(Code.SET_PRESSURE, 2.5, 5)
    seen = pressures_mpa(bench, 15)
    assert max(seen) < 2.9
    assert seen[-1] == pytest.approx(2.5, rel=0.03)


def test_each_move_ends_true_through_dead_band_offset_and_lag():
    bench = bench_of()
    for steps in range(1, 4):
        bench.do(Code.STEP_PLATE, 5)
        assert bench.extruder.plate_mm == pytest.approx(5 * steps, abs=0.1)
    bench.by_hand(Code.REMOVE_PLATE)
    for stroke_mm in (3, 11, 20):
        reported_mm = bench.do(Code.STROKE, stroke_mm).stroke_travel_mm
        bench.wait(0.05)
        assert [reported_mm, bench.plant.plc.stroke_travel_mm] == pytest.approx(
            [stroke_mm] * 2, abs=0.15
        )


def test_a_ramp_bounds_each_change_of_the_cores_speed():
    machine = stating(Drives(), machine=MACHINE, ramp_s=0.25)
    bench, demands = PlcBench("project", machine).by_hand(Code.REMOVE_PLATE), []
    bench.send(Code.STROKE, 20)
    while bench.status.command_result == Result.RUNNING:
        bench.wait(0.01)
        demands.append(bench.plant.plc.demands["core"])
    assert (min(demands), max(demands)) == pytest.approx((-20, 20), abs=0.01)
    assert max(abs(b - a) for a, b in pairwise(demands)) < 1.25 * 20 * 0.01 / 0.25


def away_from_home():
    bench = bench_of()
    for code, by_mm in ((Code.JOG_PISTON, -40), (Code.JOG_CORE, -8), (Code.JOG_PLATE, 30)):
        bench.do(code, by_mm)
    return bench


def test_a_clean_out_ends_with_every_axis_home():
    bench = away_from_home()
    bench.send(Code.CLEAN_OUT)
    bench.wait(5)
    assert bench.plant.terminals["clean_out_request"]
    assert bench.extruder.plate_mm == pytest.approx(30, abs=0.1)
    status = bench.finish()
    assert (status.command_result, status.piston_at_end) == (Result.DONE, True)
    assert (bench.extruder.core_mm, bench.extruder.plate_mm) == pytest.approx((0, 0), abs=0.1)


def test_opening_the_guard_stops_the_way_home():
    bench = away_from_home()
    bench.send(Code.CLEAN_OUT, DONE_BY_HAND)
    bench.wait(1)
    bench.plant.plc.standing.add("guard")
    bench.wait(1)
    assert bench.status.command_result == Result.INTERRUPTED
    assert bench.plant.plc.speeds == dict.fromkeys(AXES, 0)
    assert bench.extruder.plate_mm > 15


def test_a_top_fill_is_asked_for_only_once_the_piston_is_back():
    bench = bench_of()
    terminals = bench.plant.terminals
    bench.send(Code.TOP_FILL)
    bench.wait(0.5)
    assert [terminals[name] for name in ("unplug", "piston_enable")] == [True, True]
    bench.until(lambda _: terminals["top_fill_request"])
    assert (bench.plant.plc.piston_to_back_mm, terminals["unplug"]) == (pytest.approx(0), True)
    assert bench.finish().charged


def test_after_a_restart_it_takes_no_pressure_until_it_is_cleaned_out():
    bench = bench_of().charged().press(3)
    bench.plant.inject("reboot")
    status = bench.idle(1.5)
    assert (status.charged, status.plate_fitted, status.vent_open) == (False, False, True)
    bench.do(Code.CLAIM)
    assert bench.send(Code.SET_PRESSURE, 3, 1) == Result.REFUSED_INTERLOCK


def test_points_that_the_file_moves_rescales_or_inverts_are_read_and_driven_so():
    points = [
        {"name": "pressure_mpa", "at": "%IW3", "span": (0, 40), "counts": (5530, 27648)},
        {"name": "plate_mm", "at": "%IW10", "span": (250, -10), "counts": (100_000, 2_700_000)},
        {"name": "piston_at_end", "at": "%IX0.2", "inverted": True},
        {"name": "plate_mm_per_s", "at": "%QW5", "counts": (4000, 0)},
    ]
    bench = bench_of(io={"points": points}, plc={"shift": 1100})
    project = bench.plant.project
    assert (bench.status.piston_at_end, project["%IX0.2"], project["%QW5"]) == (True, False, 2000)
    bench.charged().press(5).do(Code.STEP_PLATE, 10)
    assert (project["%MW76"], project["%IW3"]) == (1, pytest.approx(5530 + 22118 / 8, abs=50))
    assert (project["%IW10"] << 16) + project["%IW11"] == pytest.approx(2_500_000, abs=1000)
