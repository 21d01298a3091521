"""Recordings of runs on the short machine, made without a thread."""

from itertools import count

from controller.inputs import Read
from controller.recording import Recording, Tape
from controller.recording.replay import Replay
from plant_sim.rig import order_of, simulate
from tests.controller.short import MACHINE, RECIPE

ONE = order_of(RECIPE, length_mm=30)
SCANS_A_TURN = 100


class SteppedTape(Tape):
    """Takes its thread's turns by the count of scans, unless it is `held`."""

    def __init__(self, folder):
        numbers = count(1)
        super().__init__(lambda: folder / f"{next(numbers)}.mcap", "sim")
        self.held, self.sizes, self._scans = False, [], count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.take_turn(is_last=True)

    def on_input(self, entry):
        super().on_input(entry)
        if isinstance(entry, Read) and next(self._scans) % SCANS_A_TURN == 0 and not self.held:
            self.take_turn()
            if self.path and self.path.exists():
                self.sizes.append(self.path.stat().st_size)


def recorded(folder, order=ONE, observers=(), **options):
    with SteppedTape(folder) as tape:
        run = simulate(order, machine=MACHINE, observers=[tape, *observers], **options)
    assert tape.trouble() is None
    return run.report, tape.path


def replayed(path, **files):
    return Replay().of_recording(Recording(path), **files)
