"""The options that describe a simulated plant. Parsing checks them all."""

import argparse
import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmi.cli.arguments import NO_MACHINE, within
from hmi.text.formatting import table
from models.errors import InputError, naming
from plant_sim.effects import EFFECTS, PHYSICS
from plant_sim.faults import FAULTS, Fault, number
from plant_sim.flaws import BUILDS, Build
from plant_sim.parameters import KEYS, Parameters, check_key, check_keys
from plant_sim.phases import PHASES

if TYPE_CHECKING:
    from models.machine import Machine
    from models.recipe import Recipe

SLOWEST = 0.1


def add_plant_options(
    parser: argparse.ArgumentParser, fastest: float = 1e6, build: Build = "ideal"
) -> None:
    """Gives `seed`, `build`, `physics`, `plant` (a dict), `fault` (a list) and `speed`."""

    group = parser.add_argument_group("the simulated plant")
    group.add_argument(
        "--seed", type=seed, default=0, metavar="N", help="of its noise (default: 0)"
    )
    add_plant_keys(group, "set one of its true values", build)
    group.add_argument(
        "--fault",
        action=_AddFault,
        default=[],
        metavar="NAME[=SIZE]@WHEN",
        help="inject a fault at a simulated second (120), a length (300mm) or a phase "
        f"({', '.join(PHASES)}); may be repeated",
    )
    add_list_faults(group)
    group.add_argument(
        "--speed", type=within(SLOWEST, fastest), metavar="X", help="simulated seconds per second"
    )


def add_plant_keys(
    parser: "argparse._ActionsContainer", purpose: str, build: Build = "ideal"
) -> None:
    parser.add_argument(
        "--build",
        action=_Describe,
        type=str.lower,
        choices=BUILDS,
        default=build,
        help="the machine's quality: flawless, carefully built, or worn and with cheap sensors "
        f"(default: {build}). Without --machine it brings its own machine description",
    )
    parser.add_argument(
        "--physics",
        action=_Describe,
        type=str.lower,
        choices=PHYSICS,
        default="sharp",
        help="the slurry: the thesis's sharp front and constant friction, or a cake that "
        "consolidates and walls that grip by the stress (default: sharp)",
    )
    parser.add_argument(
        "--plant-file",
        action=_Describe,
        type=Path,
        metavar="PLANT.toml",
        help="the physics and the keys of one machine, as `extruder calibrate` writes them",
    )
    parser.add_argument(
        "--plant",
        action=_Describe,
        default={},
        metavar="KEY=VALUE",
        help=f"{purpose}, in place of any in the plant file; may be repeated. "
        f"The keys: {', '.join([*KEYS, *EFFECTS])}, and each of the flaws in docs/simulator.md",
    )


def add_list_faults(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--list-faults", action=_ListFaults, nargs=0, help="list the faults and exit"
    )


def parameters_from(args: argparse.Namespace, machine: "Machine | None" = None) -> Parameters:
    from plant_sim.description import stated

    return Parameters.nominal(stated(machine, args.build) | args.plant, args.build, args.physics)


def given_machine(args: argparse.Namespace) -> "Machine | None":
    """By --machine, or else in the plant file."""
    from hmi.files.definitions import load_machine

    if args.machine is not NO_MACHINE:
        return load_machine(args.machine)
    return args._filed.machine if args.plant_file else None


def simulated_machine(args: argparse.Namespace) -> "Machine":
    from plant_sim.description import describe

    return given_machine(args) or describe(parameters_from(args), args.build)


def plant_differences(
    args: argparse.Namespace, recipes: "Iterable[Recipe]", machine: "Machine"
) -> str:
    from hmi.text.plant import differences

    return differences(parameters_from(args), recipes, machine, bool(args.plant_file))


def plant_options_given(args: argparse.Namespace) -> list[str]:
    """For refusing them where there is no simulated plant."""
    names = "plant_file", "seed", "plant", "fault", "speed"
    given = [f"--{name.replace('_', '-')}" for name in names if getattr(args, name)]
    return given + ["--build"] * (args.build != "ideal") + ["--physics"] * (args.physics != "sharp")


def seed(text: str) -> int:
    if not text.isdecimal() or len(text) > 20:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number of 0 or more, up to 20 digits"
        )
    return int(text)


def _with_key(pinned: dict[str, float], text: str) -> dict[str, float]:
    key, equals, given = text.partition("=")
    if not equals:
        raise InputError("this is not KEY=VALUE", "Write, for example, tau_mpa=0.14")
    key = key.strip().lower().replace("-", "_")
    check_key(key)
    value = number(given)
    check_keys({key: value})
    if pinned.get(key, value) != value:
        raise InputError(f"{key} is given twice, with different values", "Keep one of them.")
    return {**pinned, key: value}


class _AddFault(argparse.Action):
    """An action, since a `type` would lose its error's remedy."""

    def __call__(
        self, parser: object, args: argparse.Namespace, value: Any, option: str | None = None
    ) -> None:
        with naming(f"{option} {value}", unless_named=True):
            args.fault = [*args.fault, Fault.parse(value)]


class _Describe(argparse.Action):
    """Keeps `build`, `physics` and `plant` as the file has them, under all that was typed.

    So the order of the options does not matter, and no command need know of the file.
    """

    def __call__(
        self, parser: object, args: argparse.Namespace, value: Any, option: str | None = None
    ) -> None:
        typed = vars(args).setdefault("_typed", {"plant": {}})
        with naming(f"{option} {value}", unless_named=True):
            if self.dest == "plant_file":
                from hmi.files.plant_file import load_plant

                if args.plant_file:
                    raise InputError("there is a plant file already", "Give only one.")
                args._filed = load_plant(value)
            typed[self.dest] = _with_key(typed["plant"], value) if self.dest == "plant" else value
        vars(args).update(typed)
        if not args.plant_file:
            return
        physics, build = args._filed.physics, args._filed.build
        if typed.get("physics", physics) != physics:
            cause = f"this plant is {physics}, and --physics says {typed['physics']}"
            raise InputError(cause, "Leave --physics out.", str(args.plant_file))
        args.physics, args.plant = physics, args._filed.with_keys(typed["plant"]).keys
        args.build = typed.get("build", build or args.build)


class _ListFaults(argparse.Action):
    """Answers like --help, so that it needs none of the required arguments."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        rows = [(name, kind.group, *kind.told("[{}]")[::-1]) for name, kind in FAULTS.items()]
        lines = table([("fault", "kind", "lasts", "what happens [usual size]"), *rows]).splitlines()
        if sys.stdout.isatty():  # a pipe gets one line for each
            indent = " " * lines[0].index("what")
            width = max(shutil.get_terminal_size().columns - 1, len(indent) + 20)
            lines = [textwrap.fill(line, width, subsequent_indent=indent) for line in lines]
        print("\n".join(lines))
        parser.exit()
