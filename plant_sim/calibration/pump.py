"""Fits the pump to the dip of the pressure in a stroke."""

from statistics import median

import numpy as np

from models.machine import Machine
from plant_sim.calibration.errors import Errors, Part
from plant_sim.calibration.signals import PRESSED_MPA, Array, Move, Piece, typical
from plant_sim.calibration.solver import Keys, Solver, Value, unknown
from plant_sim.parameters import Parameters
from plant_sim.physics.hydraulics import Cylinder, Drive
from plant_sim.plant import STEP_S

_STROKES = 8
_BEFORE_S, _AFTER_S = 0.2, 1.5
_LEAST_SCANS = 8
_LONG_S = 0.3  # of the way forward. In less, a pump's lag cannot be told from its top speed
_STEADY_SHARE = 0.01
_EVIDENCE = 20.0  # in deviance, for a pump that cannot keep up
_BINDS = 0.97  # of the speed needed. Any higher limit shapes only the recovery, as the give does
_LAG = unknown("pump_lag_s", 0, 0.2)


def fit_pump(pieces: list[Piece], machine: Machine, cylinder: Keys) -> dict[str, Value]:
    dips = [dip for piece in pieces for move in piece.moves if (dip := _Dip.of(piece, move))]
    dips = [dip for dip in dips if dip.lasted_s >= _LONG_S] or dips
    dips = dips[:: len(dips) // _STROKES + 1]
    if len(dips) < 2:
        return {_LAG.key: _LAG.unseen}
    needed = median(dip.speed_mm_per_s for dip in dips) / machine.pipe_per_piston
    top = unknown("pump_mm_per_s", min(1.5 * needed, 300), 1.0, factor=True)
    measured = np.concatenate([dip.fall_mpa for dip in dips])

    def misses(plants: list[Keys]) -> list[Array]:
        simulated = (
            [dip.simulated(Parameters(**cylinder, **keys), machine) for dip in dips]
            for keys in plants
        )
        return [measured - np.concatenate(falls) for falls in simulated]

    parts = {
        "noise": Part("noise", machine.sensors.pressure_noise_mpa, np.ones(len(measured))),
        "shape": Part("each", 0.2, np.full(len(measured), abs(measured).mean() + 1e-3)),
    }
    groups = [index for index, dip in enumerate(dips) for _ in dip.fall_mpa]
    # A top speed that is never reached has no slope, so it is tried both ways.
    start = {_LAG.key: 0.05, top.key: 0.9 * needed}
    free, limited = (
        Solver(unknowns, misses, Errors(parts, groups, [0] * len(groups)), start)
        for unknowns in ([_LAG], [_LAG, top])
    )
    for solver in free, limited:
        solver.improve(8)
        solver.leave_out_the_unseen()
    binds = dips[0].lasted_s >= _LONG_S and limited.keys[top.key] < _BINDS * needed
    too_slow = binds and limited.deviance < free.deviance - _EVIDENCE
    return (limited if too_slow else free).values()


class _Dip:
    """Pressure and piston share their sensors' delay, so neither needs the core's time."""

    def __init__(self, piece: Piece, move: Move, level_mpa: float) -> None:
        scans = piece.between(move.forward_s - _BEFORE_S, move.ended_s + _AFTER_S)
        known = np.isfinite(piece.pressure_mpa[scans] + piece.piston_mm[scans])
        self.lasted_s = max(move.ended_s - move.forward_s, STEP_S)
        self.speed_mm_per_s = move.travel_mm / self.lasted_s
        self.fall_mpa = level_mpa - piece.pressure_mpa[scans][known]
        self._level_mpa = level_mpa
        self._time_s, self._piston_mm = piece.time_s[scans][known], piece.piston_mm[scans][known]

    @classmethod
    def of(cls, piece: Piece, move: Move) -> "_Dip | None":
        """Only of a stroke that has the same pressure before and after it."""
        before, after = (
            typical(piece.pressure_mpa[piece.between(from_s, from_s + 1)], 0.0)
            for from_s in (move.began_s - 1, move.ended_s + _AFTER_S)
        )
        steady = before > PRESSED_MPA and abs(after - before) < _STEADY_SHARE * before
        dip = cls(piece, move, before)
        return dip if move.is_stroke and steady and len(dip.fall_mpa) >= _LEAST_SCANS else None

    def simulated(self, plant: Parameters, machine: Machine) -> Array:
        cylinder, drive = Cylinder(machine, plant), Drive(plant)
        cylinder.slurry_mm = max(cylinder.travel_mm - self._piston_mm[0], 0.0) * cylinder.ratio
        give_mm_per_mpa = cylinder.give_mm_per_mpa(self._level_mpa)
        drive.slurry_mpa = self._level_mpa
        time_s = np.arange(self._time_s[0], self._time_s[-1] + STEP_S, STEP_S)
        left_mm = self._piston_mm + give_mm_per_mpa * self.fall_mpa
        falls_mpa = [0.0]
        for mm in np.diff(np.interp(time_s, self._time_s, left_mm)).tolist():
            drive.step(STEP_S, self._level_mpa, mm, give_mm_per_mpa)
            falls_mpa.append(self._level_mpa - drive.gauge_mpa)
        return np.interp(self._time_s, time_s, falls_mpa)
