"""A service whose PLC is a simulated plant, on virtual time held to the wall by a brake.

The controller still scans twenty times each simulated second, so it behaves the same at any speed.
"""

import argparse
from collections import deque

from controller.control_socket.wire import NO_FAULTS, Simulation, Steer
from controller.observer import Observer
from controller.records import Record, RunStarted
from controller.requests import Action, Reply, Request
from controller.snapshot import Snapshot
from hmi.cli.plant_options import SLOWEST, plant_differences
from hmi.cli.serve import FASTEST
from hmi.cli.serve.service import Service
from models import builtin
from models.order import Order
from plant_sim.faults import FAULTS
from plant_sim.rig import Rig, run_virtually
from plant_sim.rig.mixer import Mixer

_DESCRIPTIONS = {name: fault.description for name, fault in FAULTS.items()}


def on_simulator(
    service: Service, args: argparse.Namespace, speed: float, order: Order | None = None
) -> int:
    """`args` has the plant's options. An `order` is started at once."""

    async def run(observers: list[Observer]) -> None:
        steering = _Steering()
        steering.rig = Rig(
            [builtin.recipe("180496")],  # until an order names its own
            machine=service.machine,
            seed=args.seed,
            plant=args.plant,
            build=args.build,
            physics=args.physics,
            faults=args.fault,
            speed=speed,
            observers=[*observers, steering],
        )
        service.on_ending.append(steering.hurry)
        async with steering.rig as rig:
            if order:
                rig.controller.submit(Request(Action.START, "demo", order))
            await service.serve(rig.controller, steering)

    service.warnings_of = lambda order: [
        plant_differences(args, [line.recipe for line in order.lines], service.machine)
    ]
    with service.observers("sim", args.build) as observers:
        run_virtually(run(observers))
    return service.exit_status


class _Steering(Observer):
    """Takes a terminal's wishes on the socket's thread, and touches the plant on the scan's."""

    rig: Rig

    def __init__(self) -> None:
        self._faults: deque[str] = deque(maxlen=len(FAULTS))
        self._order: Order | None = None
        self._mixer = Mixer()

    def describe(self) -> Simulation:
        return Simulation(self.rig.brake.speed or FASTEST, _DESCRIPTIONS)

    def steer(self, steer: Steer) -> Reply:
        if steer.speed is not None:
            if not SLOWEST <= steer.speed <= FASTEST:
                return Reply(False, f"the speed must be from {SLOWEST:g} to {FASTEST:g}")
            self.rig.brake.speed = steer.speed
        if steer.fault is not None:
            if steer.fault not in (*FAULTS, NO_FAULTS):
                return Reply(False, "there is no such fault")
            self._faults.append(steer.fault)
        return Reply(True)

    def hurry(self) -> None:
        """Nobody need wait for a simulated machine to vent."""
        self.rig.brake.speed = FASTEST

    def on_snapshot(self, snapshot: Snapshot) -> None:
        while self._faults:
            if (fault := self._faults.popleft()) == NO_FAULTS:
                self.rig.plant.clear_faults()
            else:
                self.rig.plant.inject(fault)
        self._mixer.follow(self.rig.plant, self._order, snapshot)

    def on_record(self, record: Record) -> None:
        if isinstance(record, RunStarted):
            self._order = record.order
