"""Runs told straight to a recorder, so that a test knows exactly what must come back."""

import time
from dataclasses import replace

from controller.history import Recorder
from controller.records import (
    Alarm,
    Band,
    Checkpoint,
    Event,
    Learned,
    Move,
    OperatorAction,
    Pipe,
    RunEnded,
    RunStarted,
)
from controller.snapshot import Snapshot
from controller.states import Phase, State
from models import builtin
from models.order import Order, OrderLine
from models.process.belief import Belief, Estimate

PLC = "tcp://127.0.0.1:5020"
BELIEF = Belief(*(Estimate(value, 0.01) for value in (0.31, 0.29, 4.5, 0.05, 0.1, 0.2)))
BAND = Band(20.0, 35.0, "the pressure fell")
GOOD = Pipe(2.0, 1, 0, "180496", 100.25, False, ())
SUSPECT = Pipe(3.0, 2, 0, "180496", 99.5, True, (BAND,))
MOVE = Move(1.0, "stroke", 10.0, 14.0, 3.5, 0.25, 9000.0)
ALARM = Alarm(3.5, "core_stuck", "high", "unacknowledged", "It stuck", "Friction", "Clean it", True)
EVENT = Event(0.5, "link_hiccup", "A reply was late")
ACTION = OperatorAction(3.75, "acknowledge", "terminal", True, "core_stuck")
CHECKPOINT = Checkpoint(
    pipes_made=2,
    front_mm=480.0,
    bands=(BAND,),
    plate_off=True,
    stroke_mm=10.0,
    stroke_count=7,
    cut_count=2,
    holds_mpa=17.5,
    charge_age_s=300.0,
    belief=BELIEF,
)
ABORTED = RunEnded(
    outcome="aborted",
    cause="It stuck",
    vented=True,
    duration_s=4.0,
    pipes=(GOOD, SUSPECT),
    strokes=1,
    steady_m_per_h=2.5,
    alarms=(ALARM,),
    link_hiccups=1,
    learned=(Learned(0, BELIEF, Estimate(0.21, 0.02)),),
    checkpoint=CHECKPOINT,
)
COMPLETED = replace(ABORTED, outcome="completed", cause="", alarms=(), checkpoint=None)


def start(resumed=False, machine_name="prototype", **recipe_keys):
    recipe = builtin.recipe("180496").model_copy(update=recipe_keys)
    machine = builtin.machine().model_copy(update={"name": machine_name})
    order = Order(lines=(OrderLine(recipe=recipe, pipes=3, length_mm=100),))
    return RunStarted(order, machine, resumed)


def scan(time_s, **fields):
    usual = {"state": State.EXECUTE, "phase": Phase.DWELL, "link_up": True, "pressure_mpa": 14.0}
    return Snapshot(time_s=round(time_s, 3), **{**usual, **fields})


def scans(observer, from_s, to_s, **fields):
    for tick in range(round(from_s * 20), round(to_s * 20)):
        observer.on_snapshot(scan(tick / 20, **fields))


def tell(recorder, started=None, ended=ABORTED, records=()):
    """Four seconds with one of everything. Without `ended`, the run is left open."""
    started = started or start()
    name = started.order.lines[0].recipe.name
    recorder.on_record(started)
    scans(recorder, 0, 3.5, recipe=name)
    for record in (EVENT, MOVE, GOOD, SUSPECT, CHECKPOINT, ALARM, ACTION, *records):
        recorder.on_record(record)
    scans(recorder, 3.5, 4, recipe=name, alarms=(ALARM,))
    if ended:
        recorder.on_record(ended)
        recorder.on_snapshot(scan(4, state=State(ended.outcome), recipe=name, pressure_mpa=0.0))


def record(folder, source="sim", **story):
    with Recorder(folder, source) as recorder:
        tell(recorder, **story)
    assert recorder.trouble() is None
    return recorder.run_id


def eventually(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.01)
    return found


def within(stored, opened):
    """Whether all that was stored is still there. Later releases may have added keys."""
    if isinstance(stored, dict):
        return all(key in opened and within(value, opened[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(opened) and all(map(within, stored, opened))
    return stored == opened
