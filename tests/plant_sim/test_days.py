"""A day's campaign passes the product, and catches each gap between runs when that is reopened."""

import math

import pytest

from controller.cycle import length, phases
from controller.head.cake import Cake
from controller.history import Recorder
from controller.supervision import record_keeper, resuming
from controller.supervision.readings import Readings
from controller.tally import Tally
from models.process.estimation import tuning
from plant_sim.parameters import Parameters
from plant_sim.rig import order_of
from plant_sim.rig.day import crew
from plant_sim.rig.day.judging import judge_day
from plant_sim.rig.day.plan import MIX, OTHER_MIX, Day, Event, short_machine

SLOW = MIX.model_copy(update={"alpha": 0.3})
WET = Parameters(beta=0.48, drain_mm=6, tau_mpa=0.15, cake_exponent=0.16, lost_motion_mm=0.3)


def day_of(orders, *events, confirms=(), remake=False, plant=None):
    labelled = [
        o.model_copy(update={"lot": f"L{n}", "remake": remake}) for n, o in enumerate(orders)
    ]
    plant = plant or Parameters()
    return Day(tuple(labelled), short_machine(plant, "ideal", *confirms), 0, plant, events)


def take_any_ring_with_few_strokes(patch):
    def lenient(left, status):
        return status.stroke_count - left.stroke_count <= 10 and status.cut_count == left.cut_count

    for module in (resuming, record_keeper):
        patch.setattr(module, "is_untouched", lenient)
    patch.setattr(Recorder, "stored_records", lambda _: [])


def forget_the_cake_between_orders(patch):
    patch.setattr(Cake, "carry_on", lambda *_: None)
    patch.setattr(Cake, "memory", None)


def forget_the_record_at_a_restart(patch):
    patch.setattr(Recorder, "stored_records", lambda _: [])


def correct_any_ring(patch):
    measured = length.measured
    patch.setattr(length, "measured", lambda i, _, error: measured(i, i.pipe.ring_key, error))


def believe_any_reading(patch):
    patch.setattr(Readings, "believable", lambda _, status: status)


def fill_wherever_the_plate_is(patch):
    patch.setattr(phases, "go_home", lambda *_: iter(()))


def ignore_verdicts(patch):
    patch.setattr(Tally, "inspected", lambda tally, *_: tally)


def fit_any_dwell(patch):
    patch.setattr(tuning, "WILD", math.inf)


GAPS = {
    fit_any_dwell: (
        "suspect",
        day_of(
            [order_of(MIX, 2, 100), order_of(MIX, 1, 110, pressure_mpa=5), order_of(MIX, 2, 60)],
            Event("mistake", 12, "between", "piston_reversed"),
            plant=WET,
        ),
    ),
    take_any_ring_with_few_strokes: (
        "suspect",
        day_of([order_of(MIX, 1, 100)], Event("stranger", 150)),
    ),
    forget_the_cake_between_orders: (
        "suspect",
        day_of([order_of(SLOW, 1, 40)] * 8, Event("fault", 480, fault="clogged_drain")),
    ),
    forget_the_record_at_a_restart: (
        "open",
        day_of(
            [order_of(OTHER_MIX, 1, 40), order_of(MIX, 1, 40)],
            Event("walk_off", 0),
            confirms=("top_fill", "clean_out"),
        ),
    ),
    correct_any_ring: (
        "suspect",
        day_of([order_of(MIX, 1, 40), order_of(OTHER_MIX, 1, 60)], Event("mistype", 220)),
    ),
    believe_any_reading: ("end", day_of([order_of(MIX, 1, 40)], Event("trap", 60))),
    fill_wherever_the_plate_is: (
        "suspect",
        day_of([order_of(MIX, 1, 40)], Event("mistake", 30, fault="plate_left_out")),
    ),
    ignore_verdicts: ("owed", day_of([order_of(MIX, 2, 40)], Event("fail", 60), remake=True)),
}


@pytest.mark.long
@pytest.mark.parametrize("reopen", GAPS, ids=lambda reopen: reopen.__name__)
def test_the_day_is_sound_until_the_gap_is_reopened(reopen, monkeypatch):
    check, day = GAPS[reopen]
    assert judge_day(day).violations == ()
    reopen(monkeypatch)
    assert check in {problem.split(":")[0] for problem in judge_day(day).violations}


@pytest.mark.long
def test_one_seed_gives_one_day():
    first, again = (judge_day(Day.drawn(7)) for _ in range(2))
    assert (first, first.violations) == (again, ())
    assert first.runs > len(first.day.orders) - 1


@pytest.mark.parametrize("copies", [0, 2])
def test_a_pipe_that_the_history_lacks_or_repeats_is_a_violation(copies, monkeypatch):
    listed = crew.list_pipes
    monkeypatch.setattr(crew, "list_pipes", lambda history: listed(history) * copies)
    problems = judge_day(day_of([order_of(MIX, 1, 40)])).violations
    assert f"listed: the plant's pipe 1 is in the history {copies} times" in problems


@pytest.mark.long
def test_the_crew_waits_out_a_vent_that_sticks_again_and_again():
    day = day_of([order_of(MIX, 1, 40)], *(Event("trap", s) for s in range(56, 500, 100)))
    assert judge_day(day).violations == ()
