"""A fault's size, and its beginning at a length or a phase."""

import pytest

from models.errors import InputError
from models.plc.interface import Code
from plant_sim.faults import Fault
from plant_sim.link_faults import Fate
from plant_sim.phases import PHASES
from plant_sim.rig import Scenario
from plant_sim.rig.trial import run_once
from tests.controller import short
from tests.plant_sim.bench import Bench


@pytest.mark.parametrize(
    ("text", "seconds", "effect", "size"),
    [
        ("clogged_drain=20@0", 300, lambda bench: bench.extruder.drain_mm, 24),
        ("blinding_drains=6@0", 300, lambda bench: bench.extruder.drain_mm, 5),
        ("friction_falls=0.5@0", 60, lambda bench: bench.extruder.tau_mpa, 0.1),
        ("friction_rises=1@0", 60, lambda bench: bench.extruder.tau_mpa, 0.4),
        ("blocked_feed=0.25@0", 20, lambda bench: bench.extruder.feed_share, 0.75),
        ("no_pressure=0.25@0", 10, lambda bench: bench.extruder.pump_share, 0.75),
        ("pressure_drift=-2@0", 80, lambda bench: bench.status.pressure_mpa, -2),
        ("clock_ahead=5@0", 10, lambda bench: bench.status.clock_ms, 15_000),
        ("estop=20@0", 19, lambda bench: bench.status.estop_pressed, True),
        ("estop=20@0", 21, lambda bench: bench.status.estop_pressed, False),
        ("outage=30@0", 1, lambda bench: link_is_down(bench, 1, 30.9, 31.1), [True, True, False]),
    ],
)
def test_a_fault_has_the_size_that_it_is_given(text, seconds, effect, size):
    bench = Bench(scan_s=0.5, step_s=0.5, faults=[Fault.parse(text)])
    bench.wait(seconds)
    assert effect(bench) == pytest.approx(size, rel=0.02)


def link_is_down(bench, *times_s):
    return [bench.plant.link_faults.fate(at_s, at_s) is not Fate.ANSWERED for at_s in times_s]


def test_faults_begin_in_the_phases_and_at_the_length_that_the_trace_shows():
    """Each is too small to matter, and its size tells it from the others."""
    whens = [*(phase for phase in PHASES if phase != "clean_out"), "250mm", "300mm+stroke+0.5"]
    faults = [Fault.parse(f"piston_leak={i + 1}e-12@{when}") for i, when in enumerate(whens)]
    run = run_once(Scenario(short.ORDER, short.MACHINE, faults=tuple(faults)), trace_every_s=0)
    began_s = {whens[round(fault.size * 1e12) - 1]: fault.at_s for fault in run.faults}

    def then(when, column):
        return run.trace[column][run.trace["time_s"].searchsorted(began_s[when] + 0.06)]

    for phase in ("fill", "plug", "pressurise", "advance_plate", "remove_plate", "stroke", "cut"):
        assert then(phase, "phase") == phase.replace("_", " ")
    assert began_s["remove_plate"] < began_s["dwell"] <= began_s["stroke"]
    assert (then("vent", "phase"), then("refill", "phase")) == ("refill", "fill")
    assert 250 <= then("250mm", "true_made_mm") < 254
    assert 300 <= then("300mm+stroke+0.5", "true_made_mm") < 320
    assert then("300mm+stroke+0.5", "phase") == "stroke"


def test_a_step_that_a_hand_has_done_is_a_phase_too():
    bench = Bench(faults=[Fault("estop", 2, phase="clean out")])
    bench.wait(5)
    bench.send(Code.CLEAN_OUT, 1.0)
    assert [fault.at_s for fault in bench.plant.faults] == pytest.approx([7])


@pytest.mark.parametrize("text", ["estop@120", "estop=2@cut", "piston_drift=-0.5@600mm+stroke+2"])
def test_a_fault_is_written_as_it_is_read(text):
    assert str(Fault.parse(text)) == text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("reboot=2@5", "reboot has no size"),
        ("friction_falls=30@5", "at most 0.99; it is usually 0.3"),
        ("clogged_drain=0@5", "more than 0"),
        ("clogged_drain=1,5@5", "decimal point"),
        ("estop@strok", "one of clean_out"),
        ("estop@-3mm", "length of 0 or more"),
        ("estop@3+4", "two of a kind"),
        ("estop@3m", "not a finite number"),
    ],
)
def test_a_bad_fault_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        Fault.parse(text)
