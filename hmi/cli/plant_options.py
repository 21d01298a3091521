"""The options that describe a simulated plant. Parsing checks them all."""

import argparse
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hmi.cli.arguments import NO_MACHINE, positive
from hmi.text.formatting import table
from models.errors import InputError
from plant_sim.effects import EFFECTS, PHYSICS
from plant_sim.faults import FAULTS, Fault, check_name
from plant_sim.flaws import BUILDS, Build
from plant_sim.parameters import KEYS, Parameters, check_key, check_keys

if TYPE_CHECKING:
    from models.machine import Machine

SLOWEST = 0.1


def add_plant_options(
    parser: argparse.ArgumentParser, fastest: float = 1e6, build: Build = "ideal"
) -> None:
    """Gives `seed`, `build`, `physics`, `plant` (a dict), `fault` (a list) and `speed`."""

    def speed(text: str) -> float:
        if not SLOWEST <= (value := positive(text)) <= fastest:
            raise argparse.ArgumentTypeError(f"{text} is not from {SLOWEST:g} to {fastest:.10g}")
        return value

    group = parser.add_argument_group("the simulated plant")
    group.add_argument(
        "--seed", type=seed, default=0, metavar="N", help="of its noise (default: 0)"
    )
    add_plant_keys(group, "set one of its true values", build)
    group.add_argument(
        "--fault",
        action=_Gather,
        const=_with_fault,
        default=[],
        metavar="NAME@SECONDS",
        help="inject a fault at that simulated time; may be repeated",
    )
    add_list_faults(group)
    group.add_argument("--speed", type=speed, metavar="X", help="simulated seconds per second")


def add_plant_keys(
    parser: "argparse._ActionsContainer", purpose: str, build: Build = "ideal"
) -> None:
    parser.add_argument(
        "--build",
        type=str.lower,
        choices=BUILDS,
        default=build,
        help="the machine's quality: flawless, carefully built, or worn and with cheap sensors "
        f"(default: {build}). Without --machine it brings its own machine description",
    )
    parser.add_argument(
        "--physics",
        type=str.lower,
        choices=PHYSICS,
        default="sharp",
        help="the slurry: the thesis's sharp front and constant friction, or a cake that "
        "consolidates and walls that grip by the stress (default: sharp)",
    )
    parser.add_argument(
        "--plant",
        action=_Gather,
        const=_with_key,
        default={},
        metavar="KEY=VALUE",
        help=f"{purpose}; may be repeated. The keys: {', '.join([*KEYS, *EFFECTS])}, "
        "and each of the flaws in docs/simulator.md",
    )


def add_list_faults(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--list-faults", action=_ListFaults, nargs=0, help="list the faults and exit"
    )


def parameters_from(args: argparse.Namespace) -> Parameters:
    return Parameters.nominal(args.plant, args.build, args.physics)


def simulated_machine(args: argparse.Namespace) -> "Machine":
    from hmi.files.definitions import load_machine
    from plant_sim.description import describe

    if args.machine is NO_MACHINE:
        return describe(parameters_from(args), args.build)
    return load_machine(args.machine)


def plant_options_given(args: argparse.Namespace) -> list[str]:
    """For refusing them where there is no simulated plant."""
    given = [f"--{name}" for name in ("seed", "plant", "fault", "speed") if getattr(args, name)]
    return given + ["--build"] * (args.build != "ideal") + ["--physics"] * (args.physics != "sharp")


def seed(text: str) -> int:
    if not text.isdecimal() or len(text) > 20:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number of 0 or more, up to 20 digits"
        )
    return int(text)


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        remedy = "Write a decimal point, not a comma." if "," in text else ""
        raise InputError(f"{text!r} is not a finite number", remedy)
    return value


def _name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def _with_key(pinned: dict[str, float], text: str) -> dict[str, float]:
    key, equals, number = text.partition("=")
    if not equals:
        raise InputError("this is not KEY=VALUE", "Write, for example, tau_mpa=0.14")
    key = _name(key)
    check_key(key)
    value = _number(number)
    check_keys({key: value})
    if pinned.get(key, value) != value:
        raise InputError(f"{key} is given twice, with different values", "Keep one of them.")
    return {**pinned, key: value}


def _with_fault(faults: list[Fault], text: str) -> list[Fault]:
    name, at, seconds = text.partition("@")
    name = _name(name)
    check_name(name)
    if not at:
        raise InputError("the fault has no time", f"Write, for example, {name}@120")
    return [*faults, Fault(name, _number(seconds))]


class _Gather(argparse.Action):
    """Adds each value with the function in `const`. A `type` would lose its error's remedy."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        try:
            setattr(namespace, self.dest, self.const(getattr(namespace, self.dest), values))
        except InputError as error:
            raise InputError(error.cause, error.remedy, f"{option_string} {values}") from None


class _ListFaults(argparse.Action):
    """Answers like --help, so that it needs none of the required arguments."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        rows = [(name, kind.group, kind.lasts, kind.description) for name, kind in FAULTS.items()]
        print(table([("fault", "kind", "lasts", "what happens"), *rows]))
        parser.exit()
