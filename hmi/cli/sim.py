"""`extruder sim`: a simulated extruder for another process to control."""

import argparse
import signal
import sys
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_json, add_machine
from hmi.cli.plant_options import add_plant_options, parameters_from, simulated_machine
from hmi.text.formatting import print_json, printable

if TYPE_CHECKING:
    from plant_sim.plant import Plant

FASTEST = 50.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recipe",
        metavar="RECIPE",
        nargs="+",
        help="what the machine is filled with: a file or a built-in name; "
        "with several, each clean-out moves on to the next",
    )
    parser.add_argument(
        "--listen",
        required=True,
        metavar="URL",
        help="such as tcp://127.0.0.1:5020 (port 0 picks a free one) or rtu:///dev/ttyUSB0",
    )
    add_machine(parser)
    add_plant_options(parser, FASTEST)
    add_json(parser)
    parser.epilog = (
        f"It runs at --speed 1 unless told otherwise, and at up to {FASTEST:g}. "
        "It ends on Ctrl-C or SIGTERM, and prints the truth as JSON."
    )


def execute(args: argparse.Namespace) -> int:
    import asyncio

    from hmi.files.definitions import load_recipe
    from hmi.text.plant import differences
    from plant_sim.plant import Plant

    recipes = [load_recipe(reference) for reference in args.recipe]
    machine = simulated_machine(args)
    plant = Plant(machine, recipes, parameters_from(args, machine), args.seed, args.fault)
    differs = differences(plant.parameters, recipes, plant.machine, bool(args.plant_file))
    asyncio.run(_serve(plant, args.listen, args.speed or 1.0, differs))
    print_json(plant.truth().as_json())
    return 0


async def _serve(plant: "Plant", url: str, speed: float, differs: str) -> None:
    import asyncio

    from plant_sim.live import serve_live

    ended = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, ended.set)
    async with serve_live(plant, url, speed) as bound:
        message = f"Listening on {bound} at speed {speed:g}. Ctrl-C ends it and prints the truth."
        print(printable(f"{message}\n{differs}".rstrip()), file=sys.stderr, flush=True)
        await ended.wait()
