"""Each fault does what the catalogue says, for as long as it says."""

import math

import pytest

from models.errors import InputError
from models.plc.interface import Code, Result
from plant_sim.faults import FAULTS, Fault
from plant_sim.upsets import UPSETS
from tests.plant_sim.bench import Bench


def struck_by(name):
    bench = Bench(alpha=1, scan_s=0.25, step_s=0.25).start_up().stroke(4)
    bench.plant.journal.enabled = True
    bench.plant.inject(name)
    return bench


def noted_s(bench, kind):
    """Seconds from the fault."""
    fault, *entries = bench.plant.journal.entries
    return [entry.time_s - fault.time_s for entry in entries if entry.kind == kind]


def piston_travel_mm(bench, seconds):
    before_mm = bench.extruder.piston_mm
    bench.wait(seconds)
    return bench.extruder.piston_mm - before_mm


def test_every_fault_but_the_links_has_its_effect():
    assert set(UPSETS) == {name for name, kind in FAULTS.items() if kind.group != "link"}


@pytest.mark.parametrize(("name", "at_s"), [("estp", 1), ("estop", -1), ("estop", math.nan)])
def test_a_fault_needs_a_known_name_and_a_time(name, at_s):
    with pytest.raises(InputError, match="estop"):
        Fault(name, at_s)


def test_a_fault_begins_at_its_time_however_the_plant_is_polled():
    bench = Bench(faults=[Fault("reboot", 0.123)])
    bench.plant.advance_to(0.9)
    assert bench.status.clock_ms == 777


@pytest.mark.parametrize(
    ("name", "after_s"),
    [
        ("blocked_feed", 50),
        ("no_pressure", 2.5 + 0.2 + 2),
        ("pressure_drift", 40 + 2),
        ("pressure_dead", 0.5),
        ("blowout", 0),
        ("pressure_frozen", None),
        ("stuck_core", None),
        ("pressure_spikes", None),
        ("piston_dead", None),
    ],
)
def test_when_a_fault_becomes_detectable_at_steady_pressure(name, after_s):
    bench = struck_by(name)
    bench.wait(60)
    expected = [] if after_s is None else [after_s]
    assert noted_s(bench, "detectable") == pytest.approx(expected, abs=0.3)


def test_a_frozen_pressure_shows_once_the_set_point_moves():
    bench = struck_by("pressure_frozen").press(1.5)
    assert bench.status.pressure_mpa == pytest.approx(4)
    assert len(noted_s(bench, "detectable")) == 1


def test_a_blocked_feed_stops_the_flow_but_not_the_reading():
    bench = struck_by("blocked_feed")
    bench.wait(20)
    assert piston_travel_mm(bench, 10) == 0
    assert bench.status.pressure_mpa == pytest.approx(4, abs=0.1)
    bench.do(Code.STROKE, 11)
    assert bench.truth.jams == 1


def test_a_leak_goes_on_behind_a_blocked_feed():
    leaking, blocked = struck_by("piston_leak"), struck_by("piston_leak")
    blocked.plant.inject("blocked_feed")
    for bench in (leaking, blocked):
        bench.wait(25)
    leak_mm = 0.003 * blocked.extruder.pump.pressure_mpa * 20
    assert piston_travel_mm(blocked, 20) == pytest.approx(leak_mm, rel=0.05)
    assert piston_travel_mm(leaking, 20) > leak_mm


def test_a_leak_moves_the_piston_without_growing_cake():
    sound, leaking = struck_by("late_reply"), struck_by("piston_leak")
    extra_mm = piston_travel_mm(leaking, 110) - piston_travel_mm(sound, 110)
    assert extra_mm == pytest.approx(0.003 * 4 * 105, rel=0.01)
    assert leaking.truth.cake_mm == sound.truth.cake_mm


def test_a_clogging_drain_slows_the_cake():
    sound, clogged = struck_by("late_reply"), struck_by("clogged_drain")
    assert piston_travel_mm(clogged, 300) < 0.98 * piston_travel_mm(sound, 300)
    assert clogged.extruder.drain_mm == pytest.approx(12)


@pytest.mark.parametrize(("name", "tau_mpa"), [("friction_falls", 0.14), ("friction_rises", 0.32)])
def test_a_change_of_friction_shows_in_the_cores_force(name, tau_mpa):
    bench = struck_by(name)
    bench.wait(60)
    bench.stroke()
    measured_mpa = bench.status.stroke_force_n / (math.pi * 100 * bench.truth.engaged_mm)
    assert measured_mpa == pytest.approx(tau_mpa, rel=0.03)


@pytest.mark.parametrize(("strokes", "kind"), [(0, "unavoidable_blowout"), (1, "blowout")])
def test_a_blowout_is_preventable_if_a_force_had_shown_the_fall(strokes, kind):
    bench = struck_by("friction_falls")
    bench.wait(60)
    bench.stroke(strokes).wait(3)
    bench.press(4 * 0.2 / 1.25 * bench.truth.engaged_mm / 20)
    assert bench.truth.blowouts == len(noted_s(bench, kind)) == 1


def test_a_stuck_core_leaves_its_command_running_until_it_frees():
    bench = struck_by("stuck_core")
    bench.send(Code.STROKE, 11)
    bench.wait(29)
    assert bench.status.command_result == Result.RUNNING
    assert bench.status.core_mm == pytest.approx(0, abs=0.05)
    assert noted_s(bench, "detectable") == pytest.approx([3.1], abs=0.3)
    bench.wait(3)
    assert bench.status.command_result == Result.DONE


def test_the_pressure_comes_back_when_the_pump_does():
    bench = struck_by("no_pressure")
    bench.wait(29)
    assert bench.status.pressure_mpa < 0.2
    bench.wait(3)
    assert bench.status.pressure_mpa == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        ("piston_dead", "piston_mm"),
        ("piston_nan", "piston_mm"),
        ("pressure_dead", "pressure_mpa"),
        ("core_force_dead", "stroke_force_n"),
        ("plate_force_dead", "plate_force_n"),
    ],
)
def test_a_sensor_gives_no_reading_for_a_while(name, signal):
    bench = struck_by(name)
    bench.wait(29)
    reading = getattr(bench.status, signal)
    assert math.isnan(reading) if name.endswith("nan") else reading is None
    assert bench.truth.final_pressure_mpa == 4
    bench.wait(1)
    assert math.isfinite(getattr(bench.status, signal))


def test_a_piston_reading_freezes_drifts_or_spikes():
    def errors_mm(name):
        bench, errors = struck_by(name), []
        for _ in range(80):
            bench.wait(0.25)
            errors.append(bench.status.piston_mm - bench.extruder.piston_mm)
        return errors

    assert errors_mm("piston_frozen")[-1] < -1
    assert errors_mm("piston_drift")[-1] == pytest.approx(0.4, abs=0.05)
    assert 12 < sum(abs(error) > 1.9 for error in errors_mm("piston_spikes")) < 25


def test_a_reboot_vents_and_forgets_the_owner_but_keeps_the_counts():
    bench = struck_by("reboot")
    bench.wait(2)
    status = bench.status
    assert (status.boot_count, status.owner, status.clock_ms) == (1, 0, 2000)
    assert (status.stroke_count, status.fault_watchdog) == (4, False)
    assert status.pressure_mpa < 0.2


@pytest.mark.parametrize(
    ("name", "latch"), [("estop", "fault_estop"), ("guard_open", "fault_guard")]
)
def test_an_interlock_latches_until_its_cause_has_gone_and_it_is_reset(name, latch):
    bench = struck_by(name)
    bench.wait(2)
    bench.do(Code.RESET)
    status = bench.status
    assert getattr(status, latch)
    assert status.estop_pressed == status.guard_closed == (name == "estop")
    assert status.pressure_mpa < 0.2
    bench.wait(4)
    assert bench.send(Code.STROKE, 11) == Result.REFUSED_FAULT
    bench.do(Code.RESET)
    assert not getattr(bench.status, latch)


def test_one_command_is_refused():
    bench = struck_by("refused_command")
    assert bench.send(Code.STROKE, 11) == Result.REFUSED_INTERLOCK
    assert bench.send(Code.STROKE, 11) == Result.RUNNING
