"""Fits the walls to the forces: the plate's before each step, and the core's on its way back."""

from copy import copy
from math import nan
from typing import NamedTuple

import numpy as np

from models.machine import Machine
from plant_sim.calibration import open_loop
from plant_sim.calibration.blocks import WARM_UP_MOVES, Blocks
from plant_sim.calibration.errors import Errors, Part
from plant_sim.calibration.signals import PRESSED_MPA, Array, Move, Piece, typical
from plant_sim.calibration.solver import Keys, Solver, Unknown, Value, unknown
from plant_sim.parameters import ALLOWED, Parameters
from plant_sim.physics.cake import Filtration
from plant_sim.physics.extruder import filtration_of, walls_of
from plant_sim.physics.ring import Ring

_UNKNOWNS = (
    unknown("tau_mpa", 0.2, 0.6, factor=True),
    unknown("janssen", 0, 0.08),
    unknown("locked_grip", 0, 0.5),
)
_BREAKAWAY = unknown("wall_breakaway", 0, 0.2)
_START = {"janssen": 0.03, "locked_grip": 0.3}
_DRAG_SHARE = 0.05  # of the push: one σ of the drag of the core's seal
_PLATE_READ_S = 1.0
_SLIDING = (0.25, 0.9)  # of the way back: after the jerk that frees the core, and before it turns
_MOVES_ALIKE = 24  # the ring of one move is nearly that of the next
_PEAK_SEEN = 80  # the percentile that is taken, since a logger misses the jerk in most strokes


class Force(NamedTuple):
    """One reading, and the head as it was then."""

    piece: int
    time_s: float
    on_core: bool
    force_n: float
    peak_n: float
    pressure_mpa: float
    ring: Ring
    cake_borne_mpa: float
    leaving_mpa: float


class Friction:
    def __init__(
        self, pieces: list[Piece], blocks: list[Blocks], machine: Machine, cake: Keys
    ) -> None:
        self._machine = machine
        self._late = [index for index, piece in enumerate(pieces) if not piece.from_start]
        plant = open_loop.plant_of(cake | {"locked_grip": 0.5})  # so it keeps what it has borne
        self._usual_share = filtration_of(plant, Ring(0.0), seed=0).usual_share
        self.forces = [
            force
            for index, (piece, steps) in enumerate(zip(pieces, blocks, strict=True))
            for force in _forces(index, piece, steps, plant, machine)
        ]
        self._measured_n = np.array([force.force_n for force in self.forces])
        self._read = np.isfinite(self._measured_n)
        self.simulated_n = np.full(len(self.forces), nan)

    def fit(self) -> dict[str, Value]:
        machine, read_n = self._machine, self._measured_n[self._read]
        drag_sd = min(_DRAG_SHARE * machine.head.area_mm2, ALLOWED["core_drag_n_per_mpa"][1])
        unknowns = [*_UNKNOWNS, unknown("core_drag_n_per_mpa", 0, drag_sd)]
        if len(read_n) < 3:
            return {each.key: each.unseen for each in (*unknowns, _BREAKAWAY)}
        # A log that begins late does not say how much ring there was, but the forces do.
        section_mm = machine.head.friction_length_mm
        rings = [
            Unknown(f"ring {i}", section_mm / 2, section_mm, (0, section_mm)) for i in self._late
        ]
        forces = [force for force in self.forces if np.isfinite(force.force_n)]
        push_n = machine.head.area_mm2 * np.array([force.pressure_mpa for force in forces])
        carried_n = np.where([force.on_core for force in forces], read_n, push_n - read_n)
        carried_n = np.maximum(carried_n, push_n / 10)
        parts = {
            "noise": Part("each", machine.sensors.force_noise_n, np.ones(len(forces))),
            "share": Part("each", 0.04, carried_n),
        }
        kinds = [(f.piece, f.on_core, i // _MOVES_ALIKE) for i, f in enumerate(forces)]
        errors = Errors(parts, range(len(forces)), kinds)
        start = {each.key: 0.8 * section_mm for each in rings} | _START
        solver = Solver([*unknowns, *rings], self._misses, errors, start)
        solver.improve(10)
        solver.leave_out_the_unseen()
        solver.improve(3)
        self.simulated_n = self._forces_n(solver.keys)
        found = {key: value for key, value in solver.values().items() if key in ALLOWED}
        return found | {"wall_breakaway": self._breakaway(solver.keys["core_drag_n_per_mpa"])}

    def overlay(self, piece: int) -> dict[str, Array]:
        """Once fitted: for the plate and the core, rows of the time, the log and the simulator."""
        rows = np.array(([f.time_s for f in self.forces], self._measured_n, self.simulated_n))
        return {
            name: rows[
                :, np.array([(f.piece, f.on_core) == (piece, on) for f in self.forces], bool)
            ]
            for name, on in (("plate", False), ("core", True))
        }

    def _breakaway(self, drag_n_per_mpa: float) -> Value:
        shares = np.array(
            [
                (force.peak_n - force.force_n) / sliding_n
                for force in self.forces
                if (sliding_n := force.force_n - drag_n_per_mpa * force.pressure_mpa) > 0
            ]
        )
        if len(shares := shares[np.isfinite(shares)]) < 3:
            return _BREAKAWAY.unseen
        share = float(np.percentile(shares, _PEAK_SEEN))
        return _BREAKAWAY.seen(share, max(float(shares.std()), 0.01))

    def _misses(self, plants: list[Keys]) -> list[Array]:
        return [(self._measured_n - self._forces_n(keys))[self._read] for keys in plants]

    def _forces_n(self, keys: Keys) -> Array:
        machine, forces_n, piece = self._machine, [], -1
        plant = Parameters(**{key: size for key, size in keys.items() if key in ALLOWED})
        for force in self.forces:
            if force.piece != piece:
                piece, ring = force.piece, Ring(machine.head.friction_length_mm)
                cake = Filtration(plant, ring, seed=0)
                cake.usual_share = self._usual_share
                walls = walls_of(machine, plant, ring, 0, cake)
                ahead_mm = keys.get(f"ring {piece}", 0.0) - force.ring.front_mm * (
                    piece in self._late
                )
            ring.made_mm = ring.front_mm = force.ring.front_mm + ahead_mm
            ring.cake_mm = force.ring.cake_mm
            ring.bands = [[start + ahead_mm, end + ahead_mm] for start, end in force.ring.bands]
            cake.cake_borne_mpa, cake.leaving_mpa = force.cake_borne_mpa, force.leaving_mpa
            walls.ring_moved()
            push_n = force.pressure_mpa * machine.head.area_mm2
            inner_n, outer_n = walls.sliding_n(push_n)
            if force.on_core:
                forces_n.append(inner_n + plant.core_drag_n_per_mpa * force.pressure_mpa)
            else:
                forces_n.append(max(push_n - inner_n - outer_n, 0.0))
        return np.array(forces_n)


def _forces(
    index: int, piece: Piece, blocks: Blocks, plant: Parameters, machine: Machine
) -> list[Force]:
    """One for each move under pressure. It is NaN if it was not read."""
    moves = piece.moves if piece.from_start else piece.moves[WARM_UP_MOVES:]
    steps = blocks.time_s.searchsorted([move.forward_s for move in moves]) - 1
    due = dict(zip(steps.tolist(), moves, strict=True))
    forces, leaving_mpa = [], 0.0
    for step, (_, ring, cake) in enumerate(open_loop.drive(plant, machine, blocks, finely=False)):
        if blocks.travel_mm[step]:
            leaving_mpa = cake.leaving_mpa
        if (move := due.get(step)) and blocks.pressure_mpa[step] > PRESSED_MPA:
            force_n, mpa = _reading(piece, move)
            kept = copy(ring)
            kept.bands = [
                band[:] for band in ring.bands if band[1] > ring.front_mm - ring.section_mm
            ]
            seen = move.is_stroke, force_n, move.peak_n, mpa
            forces.append(Force(index, move.began_s, *seen, kept, cake.cake_borne_mpa, leaving_mpa))
    return forces


def _reading(piece: Piece, move: Move) -> tuple[float, float]:
    """The force, and the pressure at the time."""
    if move.is_stroke:
        scans = piece.between(move.began_s, move.forward_s)
        back = -piece.core_mm[scans] / move.travel_mm
        force_n = piece.core_force_n[scans][(back > _SLIDING[0]) & (back < _SLIDING[1])]
    else:
        scans = piece.between(move.began_s - _PLATE_READ_S - 0.2, move.began_s - 0.2)
        force_n = piece.plate_force_n[scans]
    mpa = typical(piece.pressure_mpa[scans], 0.0)
    return typical(force_n, nan) if mpa > PRESSED_MPA else nan, mpa
