"""The whole calibration: both physics against the piston, and then the walls, pump and sensors."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from math import hypot, sqrt

import numpy as np

from models.errors import InputError
from models.machine import Machine
from models.plc.interface import Status
from plant_sim.calibration import open_loop
from plant_sim.calibration.blocks import WARM_UP_MOVES, Blocks, blocks_of
from plant_sim.calibration.dewatering import Dewatering, Spread
from plant_sim.calibration.friction import Friction
from plant_sim.calibration.increments import Increments
from plant_sim.calibration.noise import noise_of, step_of
from plant_sim.calibration.pump import fit_pump
from plant_sim.calibration.result import Calibration, Fit, Overlay, judge
from plant_sim.calibration.signals import Array, Piece, pieces_of
from plant_sim.calibration.solver import Keys, Solver, Value
from plant_sim.effects import Physics
from plant_sim.parameters import ALLOWED
from plant_sim.workers import cores, processes

Tell = Callable[[str], None]  # the stage in hand; called again for each simulation in it

_LEAST_READINGS = 6
_CARRIED_OVER = ("alpha", "beta", *open_loop.OF_THE_CYLINDER)  # from one physics to the other
_MOST_WORKERS = 10  # a Jacobian has no more simulations
# What no residual can show, as shares: the gauges' scales, a seal's drag on the piston, and the
# charge's own scatter. The simulator's pump and air are also cruder than any real ones.
_HIDDEN = {"alpha": 0.05, "beta": 0.02, "drain_mm": 0.1, "tau_mpa": 0.03, "air_fraction": 0.4}
_HIDDEN_OTHERWISE = 0.15
# The thin cake of a steady run is no sure guide to these, which set the pace of an automatic one.
_OF_THE_FIRST_CAKE, _THIN_CAKE_ERROR = ("alpha", "compression_ratio", "drain_width_mm"), 0.3


def calibrate(
    logs: Sequence[tuple[str, Iterable[Status]]],
    machine: Machine,
    tell: Tell = lambda _: None,
    workers: int | None = None,
    plateless: Container[int] = (),
) -> Calibration:
    """Each log has a name for messages. All must be of one machine and one mix.

    In the logs whose indices are `plateless`, the plate's position was made up from the piston's.
    """
    usable = []
    for index, (name, statuses) in enumerate(logs):
        tell(f"Reading {name}")
        usable += _usable(statuses, machine, index, name, index not in plateless)
    pieces, blocks = [piece for piece, _ in usable], [steps for _, steps in usable]
    noise_mm = noise_of(pieces, "piston_mm") or machine.sensors.position_noise_mm
    increments = Increments(blocks, machine, noise_mm)

    from_start = any(piece.from_start for piece in pieces)
    workers = min(workers or cores(), _MOST_WORKERS)
    with processes(workers) if workers > 1 else nullcontext() as pool:
        sharp = Dewatering(increments, "sharp", _spread(None, tell, "Fitting a sharp front"))
        solvers: dict[Physics, Solver] = {"sharp": sharp.fit(sharp.first_guess())}
        spread = _spread(pool, tell, "Fitting a cake that consolidates")
        soft = Dewatering(increments, "consolidating", spread)
        start = {k: v for k, v in solvers["sharp"].keys.items() if k in _CARRIED_OVER}
        solvers["consolidating"] = soft.fit(start)
        fits = {physics: _fit(solver) for physics, solver in solvers.items()}
        physics, closer = judge(fits, from_start)
        (sharp if closer == "sharp" else soft).make_fit_to_predict(solvers[closer])

    # Each value is at least as doubtful as the choices that led to it.
    keys, rivals = solvers[closer].keys, [fits[closer]] if physics else fits.values()
    plant = {}
    for key, found in fits[closer].values.items():
        moved = max(abs(keys[key] - fit.values.get(key, found).value) for fit in rivals)
        plant[key] = found._replace(value=keys[key], sd=hypot(found.sd, moved))
    tell("Fitting the walls and the pump")
    friction = Friction(pieces, blocks, machine, keys)
    plant |= friction.fit() | fit_pump(pieces, machine, keys) | _sensors(pieces, machine)
    for key, found in plant.items():
        hidden = _HIDDEN.get(key, _HIDDEN_OTHERWISE) * found.value
        plant[key] = found._replace(sd=hypot(found.sd, hidden))
    if closer == "consolidating" and not from_start:
        for key in _OF_THE_FIRST_CAKE:
            value, sd, _ = plant[key]
            plant[key] = Value(value, hypot(sd, _THIN_CAKE_ERROR * value), fixed=False)

    fitted = [(each.physics, solvers[each.physics].keys, each) for each in (sharp, soft)]
    overlays = []
    for index, (piece, steps) in enumerate(usable):
        pistons_mm = {"measured": steps.piston_mm[steps.read]}
        for name, keys, each in fitted:
            simulated = open_loop.plant_of(keys), machine, steps, each.expelled_mm(keys)[index]
            pistons_mm[name] = open_loop.piston_mm(*simulated)
        overlays.append(_overlay(piece, steps, machine, pistons_mm, friction.overlay(index)))
    return Calibration(physics, closer, plant, fits, overlays, increments.first_dwell_s)


def _usable(
    statuses: Iterable[Status], machine: Machine, index: int, name: str, sees_plate: bool
) -> list[tuple[Piece, Blocks]]:
    pieces = list(pieces_of(statuses, machine, index))
    if not pieces:
        cause = "the piston is never read under pressure"
        raise InputError(cause, "Give a log in which slurry is pressed.", name)
    cut = [(piece, blocks_of(piece, machine, sees_plate)) for piece in pieces]
    shortfalls = [share for _, steps in cut for share in steps.shortfalls]
    if len(shortfalls) > max(sum(len(piece.moves) for piece in pieces) / 2, 2):
        cause = f"the piston follows only {100 * np.median(shortfalls):.0f} % of most moves"
        remedy = "Check the machine file's piston.bore_mm and the head's diameters, and the units."
        raise InputError(cause, remedy, name)
    if usable := [(piece, steps) for piece, steps in cut if steps.joined.sum() >= _LEAST_READINGS]:
        return usable
    remedy = f"Log a batch from its fill, or at least {WARM_UP_MOVES + 2} moves without a gap."
    raise InputError("there is too little here to calibrate on", remedy, name)


def _spread(pool: Executor | None, tell: Tell, stage: str) -> Spread:
    def spread(
        simulate: Callable[[Keys], list[Array]], plants: list[Keys]
    ) -> Iterator[list[Array]]:
        for simulated in (pool.map if pool and plants[1:] else map)(simulate, plants):
            tell(stage)
            yield simulated

    return spread


def _fit(solver: Solver) -> Fit:
    sizes = solver.errors.sizes
    misfit = hypot(sizes["shape"], sizes["cycle"], sizes["move"])
    return Fit(solver.values(), solver.deviance, solver.errors.count, misfit)


def _sensors(pieces: list[Piece], machine: Machine) -> dict[str, Value]:
    noise_mm, step_mm = noise_of(pieces, "piston_mm"), step_of(pieces, "piston_mm")
    measured = {
        # The steps add their own noise. A sensor with none at all would get the machine file's.
        "position_noise_mm": sqrt(max(noise_mm**2 - step_mm**2 / 12, (noise_mm / 4) ** 2)),
        "position_step_mm": step_mm,
        "pressure_noise_mpa": noise_of(pieces, "pressure_mpa"),
    }
    found = {key: Value(min(size, ALLOWED[key][1]), 0.0, True) for key, size in measured.items()}
    found["sensor_lag_s"] = Value(machine.sensors.delay_s, machine.sensors.delay_s / 2, False)
    return {key: each for key, each in found.items() if each.value}


def _overlay(
    piece: Piece,
    blocks: Blocks,
    machine: Machine,
    pistons_mm: dict[str, Array],
    forces_n: dict[str, Array],
) -> Overlay:
    time_s, moved_mm = blocks.time_s[blocks.read], np.diff(blocks.travel_mm.cumsum()[blocks.read])
    measured_mm = pistons_mm["measured"]
    water_mm, piston_mm, flow = {}, {}, {}
    for name, mm in pistons_mm.items():
        # Across a vent or a refill nothing is simulated, so there it follows the log.
        changes_mm = np.where(blocks.joined, np.diff(mm), np.diff(measured_mm))
        piston_mm[name] = np.r_[measured_mm[0], changes_mm].cumsum()
        lost_mm = (changes_mm * machine.pipe_per_piston - moved_mm) * blocks.joined
        water_mm[name] = np.r_[0.0, lost_mm].cumsum()
        creeping = blocks.joined & (moved_mm == 0)
        flow[name] = np.r_[np.nan, np.where(creeping, lost_mm / np.diff(time_s), np.nan)]
    about = piece.log, piece.from_start, len(piece.moves)
    pressure_mpa = blocks.pressure_mpa[blocks.read]
    return Overlay(*about, time_s, pressure_mpa, water_mm, piston_mm, flow, forces_n)
