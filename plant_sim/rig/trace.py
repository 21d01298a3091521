"""A run scan by scan: what the controller read and believed, beside what was true."""

import math
from array import array
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.observer import Observer
from controller.snapshot import READINGS, Snapshot
from plant_sim.rig.wiring import Rig

Columns = dict[str, NDArray[Any]]

_BELIEVED = (*READINGS, "setpoint_mpa", "cake_mm", "cake_sd_mm", "front_mm", "misfit")
_WORDS = ("state", "phase", "timing")
_TRUE = {
    "true_pressure_mpa": "drive.slurry_mpa",
    "true_cake_mm": "ring.cake_mm",
    "true_front_mm": "ring.front_mm",
    "true_made_mm": "ring.made_mm",
    "true_water_mm": "water_mm",
    "true_tau_mpa": "walls.sliding_tau_mpa",
    "true_wet_strokes": "ring.wet_moves",
}
_believed, _words, _true = (attrgetter(*names) for names in (_BELIEVED, _WORDS, _TRUE.values()))


class Tracer(Observer):
    rig: Rig

    def __init__(self, every_s: float) -> None:
        self._every_s, self._due_s = every_s, 0.0
        self._numbers = array("d")
        self._words: list[str] = []

    def on_snapshot(self, snapshot: Snapshot) -> None:
        time_s = round(self.rig.clock(), 6)
        if snapshot.timing is None or time_s < self._due_s:  # the first is outside a run
            return
        self._due_s = round(time_s + self._every_s, 6)
        believed = [math.nan if value is None else value for value in _believed(snapshot)]
        self._numbers.extend((time_s, *believed, *_true(self.rig.plant.extruder)))
        self._words.extend(_words(snapshot))

    def columns(self, with_truth: bool) -> Columns:
        names = ("time_s", *_BELIEVED, *_TRUE)
        numbers = np.array(self._numbers).reshape(-1, len(names)).T
        columns = dict(zip(names, numbers, strict=True))
        for index, name in enumerate(_WORDS):
            columns[name] = np.array(self._words[index :: len(_WORDS)], dtype=str)
        return {name: each for name, each in columns.items() if with_truth or name not in _TRUE}
