"""Recordings of runs on the short machine."""

from itertools import count

from controller.recording import Recording, Tape
from controller.recording.replay import Replay
from plant_sim.rig import order_of, simulate
from tests.controller.short import MACHINE, RECIPE

ONE = order_of(RECIPE, length_mm=30)


def tape_in(folder):
    numbers = count(1)
    return Tape(lambda: folder / f"{next(numbers)}.mcap", "sim")


def recorded(folder, order=ONE, observers=(), **options):
    with tape_in(folder) as tape:
        run = simulate(order, machine=MACHINE, observers=[tape, *observers], **options)
    assert tape.trouble() is None
    return run.report, tape.path


def replayed(path, **files):
    return Replay().of_recording(Recording(path), **files)
