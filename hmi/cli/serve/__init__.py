"""`extruder serve`: the controller as a service, which terminals attach to."""

import argparse

from hmi.cli.arguments import NO_MACHINE, add_machine, add_record, add_socket, socket_path
from hmi.cli.mqtt_options import add_mqtt_options, telemetry_from
from hmi.cli.plant_options import add_plant_options, plant_options_given, simulated_machine
from hmi.files.data_folder import data_folder
from models.errors import InputError

FASTEST = 100.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--plc", metavar="URL", help="tcp://HOST:PORT or rtu:///dev/…")
    target.add_argument("--sim", action="store_true", help="control a simulated plant")
    add_machine(parser)
    add_socket(parser)
    parser.add_argument(
        "--save-learned",
        action="store_true",
        help="after each run, save what it learned as a recipe NAME-learned, and as a machine "
        "file in the data folder (NAME-simulated with --sim)",
    )
    add_record(parser)
    add_mqtt_options(parser)
    add_plant_options(parser, FASTEST)


def execute(args: argparse.Namespace) -> int:
    if not args.sim and (given := plant_options_given(args)):
        raise InputError(f"{given[0]} describes a simulated plant", "Leave it out, or give --sim.")
    from hmi.cli.resuming import assumed_machine
    from hmi.cli.serve.service import Service
    from hmi.files.definitions import load_machine

    machine = simulated_machine(args) if args.sim else load_machine(args.machine)
    service = Service(machine, socket_path(args), data_folder(), telemetry_from(args, machine))
    service.saves_learned = args.save_learned
    service.records = args.record or not args.sim
    if not args.sim:
        if args.machine is NO_MACHINE:
            service.warnings.append(assumed_machine(machine))
        return service.on_plc(args.plc)
    from hmi.cli.serve.simulated import on_simulator

    return on_simulator(service, args, args.speed or 1.0)
