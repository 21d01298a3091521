"""A user's own timing, physics and whole plant."""

from itertools import pairwise

import pytest

import extruder
from controller.observer import Observer
from plant_sim.plant import Plant
from plant_sim.rig import Scenario
from plant_sim.rig.trial import run_once
from tests.controller import short

QUICK = {"recipe": short.RECIPE, "machine": short.MACHINE, "length_mm": 20}


class Ends(Observer):
    def on_record(self, record):
        self.last = record if hasattr(record, "vented") else getattr(self, "last", None)


def test_a_timing_gives_the_moves():
    run = extruder.simulate(**QUICK, timing=lambda move: move.waited_s >= 9)
    strokes_s = [move.time_s for move in run.moves if move.kind == "stroke"][:-1]
    assert len(strokes_s) > 3
    assert [b - a for a, b in pairwise(strokes_s)] == pytest.approx([9] * len(strokes_s[1:]), 0.1)
    assert ({move.timing for move in run.moves}, run.violations) == ({"own"}, ())


def test_a_rash_timing_is_held_back_has_its_pipe_marked_and_is_judged():
    run = extruder.simulate(**QUICK, timing=lambda move: True)
    assert run.truth.wet_strokes > 0 == run.truth.blowouts
    assert [pipe.suspect for pipe in run.report.pipes] == [True]
    assert {problem.split(":")[0] for problem in run.violations} == {"clean"}
    assert extruder.campaign(**QUICK, runs=1, timing=lambda move: True, workers=1).bad


def test_a_timing_that_raises_vents_and_is_raised_again():
    ends = Ends()
    with pytest.raises(ZeroDivisionError):
        run_once(Scenario(short.ORDER, short.MACHINE), timing=lambda _: 1 / 0, observers=[ends])
    assert (ends.last.outcome, ends.last.vented) == ("aborted", True)


def test_a_campaign_does_not_take_a_timings_mistake_for_a_fault():
    with pytest.raises(ZeroDivisionError):
        extruder.campaign(**QUICK, runs=1, faults=True, timing=lambda _: 1 / 0, workers=1)


def test_a_timing_that_never_gives_a_move_ends_the_run(monkeypatch):
    monkeypatch.setattr("controller.head.timing.PERIOD_MAX_S", 20)
    run = extruder.simulate(**QUICK, timing=lambda move: False)
    assert "your timing has held a move back for 20 s" in run.report.cause
    assert (run.moves, run.report.vented) == ((), True)


def test_own_laws_act_as_the_keys_that_mean_the_same():
    class Other(extruder.Physics):
        def flow_mm_per_s(self, head):
            return 2 * head.pressure_mpa / (head.cake_mm + head.drain_mm)

        def water_ratio(self, head):
            return 0.4

        def friction_mpa(self, head):
            return 0.25

    fault = "friction_rises=0.2@50mm"
    own = extruder.simulate(**QUICK, physics=Other, faults=fault)
    keys = extruder.simulate(
        **QUICK, plant={"alpha": 2, "beta": 0.4, "tau_mpa": 0.25}, faults=fault
    )
    for column in ("time_s", "true_water_mm", "true_tau_mpa"):
        assert own.trace[column][-1] == pytest.approx(keys.trace[column][-1], rel=0.02)
    assert own.trace["true_tau_mpa"][-1] == pytest.approx(0.3)
    assert own.truth.share_of_limit is None


@pytest.mark.parametrize("link", ["direct", "modbus"])
def test_a_law_that_gives_no_number_is_named_once(link, caplog):
    class Broken(extruder.Physics):
        def flow_mm_per_s(self, head):
            return float("nan")

    with pytest.raises(extruder.InputError, match=r"Broken.flow_mm_per_s: it gave nan"):
        extruder.simulate(**QUICK, physics=Broken(), link=link)
    assert not caplog.records


def test_a_whole_plant_is_driven_through_the_plcs_interface():
    plant = Plant(short.MACHINE, [short.RECIPE])
    run = extruder.simulate(**QUICK, plant=plant)
    short.assert_sound(run.report, plant.truth(), [20])
    assert "cake_mm" in run.trace
    assert "true_cake_mm" not in run.trace
    assert not hasattr(run, "truth")
    with pytest.raises(extruder.InputError, match="cannot vary or judge"):
        extruder.campaign(**QUICK, plant=plant)
