"""`extruder campaign`: the controller against many seeded plants."""

import argparse
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from hmi.cli.arguments import NO_MACHINE, TIMINGS, add_json, add_machine, count, positive, stroke
from hmi.cli.plant_options import add_list_faults, add_plant_keys, given_machine, seed
from hmi.text.formatting import duration, print_json, printable, table
from models.errors import InputError

if TYPE_CHECKING:
    from models.order import Order
    from plant_sim.rig import Campaign, Verdict
    from plant_sim.rig.day.judging import DayVerdict

Judged = TypeVar("Judged", "Verdict", "DayVerdict")

_RUNS = 20
# All that decides a run beside its recipe and seed, and so belongs in the command that replays it.
_DEFAULTS = {
    "machine": NO_MACHINE,
    "build": "ideal",
    "physics": "sharp",
    "pipes": 1,
    "length": 100.0,
    "pressure": None,
    "stroke": None,
    "timing": "adaptive",
    "period": None,
    "link": "direct",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recipe",
        metavar="RECIPE",
        nargs="?",
        default="180496",
        help="file or built-in name (default: 180496)",
    )
    add("--runs", type=count, default=_RUNS, metavar="N", help="number of plants (default: 20)")
    add("--days", type=count, metavar="N", help="play N whole days of a service, in place of runs")
    add("--seed", type=seed, default=0, metavar="S", help="run i has seed S + i (default: 0)")
    add_machine(parser)
    add("--pipes", type=count, metavar="N", help="in each run (default: 1)")
    add("--length", type=positive, metavar="MM", help="of each pipe (default: 100)")
    add("--pressure", type=positive, metavar="MPA", help="in place of the recipe's")
    add("--stroke", type=stroke, metavar="MM|auto", help="in place of the recipe's")
    add("--timing", choices=TIMINGS, help="of the strokes (default: adaptive)")
    add("--period", type=positive, metavar="S", help="for fixed timing, in place of the recipe's")
    add_plant_keys(parser, "pin a value that would be drawn from the family")
    add("--faults", action="store_true", help="draw faults too, and check the invariants")
    add_list_faults(parser)
    add("--link", choices=("direct", "modbus"), help="modbus sends real frames, and is slower")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=count, metavar="N", help="processes (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_json(parser)
    parser.set_defaults(**_DEFAULTS)


def execute(args: argparse.Namespace) -> int:
    from plant_sim.rig import run_campaign
    from plant_sim.workers import MOST_WORKERS

    if args.workers and args.workers > MOST_WORKERS:
        raise InputError(f"{args.workers} workers are too many", f"Give at most {MOST_WORKERS}.")
    if args.days:
        return _days(args)
    order = _order(args)
    machine = given_machine(args)
    with _progress(args, args.runs, partial(_describe, args)) as on_verdict:
        campaign = run_campaign(
            order,
            args.runs,
            args.seed,
            machine=machine,
            plant=args.plant,
            build=args.build,
            physics=args.physics,
            faults=args.faults,
            link=args.link,
            workers=args.workers,
            scheduler=args.scheduler,
            on_verdict=on_verdict,
        )
    if args.json:
        violations = [_as_json(args, verdict) for verdict in campaign.bad]
        print_json({**campaign.summary(), "violations": violations})
    else:
        if args.runs == 1 and not campaign.bad:
            print(_describe(args, campaign.verdicts[0]))
        print(_summarise(args, campaign))
    return 1 if campaign.bad else 0


def _days(args: argparse.Namespace) -> int:
    from hmi.cli import campaign_days
    from plant_sim.rig.day.judging import run_days

    usual = _DEFAULTS | {"recipe": "180496", "runs": _RUNS, "faults": False}
    usual |= {"plant_file": None, "plant": {}}
    for name, default in usual.items():
        if name not in ("build", "physics") and getattr(args, name) != default:
            given = "a recipe" if name == "recipe" else f"--{name.replace('_', '-')}"
            remedy = "Leave it out: a day draws its own machine, orders and faults."
            raise InputError(f"--days does not go with {given}", remedy)
    with _progress(args, args.days, partial(campaign_days.describe, args)) as on_verdict:
        verdicts = run_days(
            args.days,
            args.seed,
            build=args.build,
            physics=args.physics,
            workers=args.workers,
            scheduler=args.scheduler,
            on_verdict=on_verdict,
        )
    campaign_days.tell(args, verdicts)
    return int(any(verdict.violations for verdict in verdicts))


def _order(args: argparse.Namespace) -> "Order":
    from pydantic import ValidationError

    from hmi.files.definitions import load_recipe
    from plant_sim.rig import order_of

    if args.period and args.timing != "fixed":
        raise InputError("only fixed timing has a period", "Add --timing fixed.", "--period")
    try:
        return order_of(
            load_recipe(args.recipe),
            args.pipes,
            args.length,
            pressure_mpa=args.pressure,
            stroke_mm=args.stroke,
            timing=args.timing,
            period_s=args.period,
        )
    except ValidationError as error:
        first = error.errors()[0]
        option = "--" + str(first["loc"][0]).split("_")[0]
        raise InputError(first["msg"].replace("Input", "it"), where=option) from None


@contextmanager
def _progress(
    args: argparse.Namespace, total: int, describe: Callable[[Judged], str]
) -> Iterator[Callable[[Judged], None]]:
    """Prints each bad run as it comes, so that a long campaign that is cut short still tells."""
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(f"{'days' if args.days else 'runs'}, {{task.fields[bad]}} bad,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("to go"),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        refresh_per_second=2,
        redirect_stdout=sys.stdout.isatty(),
        disable=not sys.stderr.isatty(),
    )
    task = bar.add_task("", total=total, bad=0)

    def on_verdict(verdict: Judged) -> None:
        bar.update(task, advance=1, bad=bar.tasks[0].fields["bad"] + bool(verdict.violations))
        if verdict.violations and not args.json:
            print(describe(verdict), flush=True)

    with bar:
        yield on_verdict


def _replay(args: argparse.Namespace, verdict: "Verdict") -> str:
    words = ["extruder", "campaign", args.recipe]
    for name, default in _DEFAULTS.items():
        if (value := getattr(args, name)) != default or (
            name == "machine" and value is not default
        ):
            words += [f"--{name}", str(value)]
    if args.plant_file and args.machine is NO_MACHINE and given_machine(args):
        words += ["--plant-file", str(args.plant_file)]
    for key, value in args.plant.items():
        words += ["--plant", f"{key}={value}"]
    words += ["--faults"] * args.faults
    return shlex.join([*words, "--runs", "1", "--seed", str(verdict.scenario.seed)])


def _as_json(args: argparse.Namespace, verdict: "Verdict") -> dict[str, object]:
    scenario = verdict.scenario
    return {
        "seed": scenario.seed,
        "problems": verdict.violations,
        "plant": scenario.plant.as_dict(),
        "faults": [str(fault) for fault in scenario.faults],
        "stop_at_s": scenario.stop_at_s,
        "acts": [str(act) for act in scenario.acts],
        "alarms": verdict.alarms,
        "truth": verdict.truth.as_json(),
        "replay": _replay(args, verdict),
    }


def _describe(args: argparse.Namespace, verdict: "Verdict") -> str:
    scenario = verdict.scenario
    ending = "completed" if verdict.completed else "not completed"
    rows = [
        *(("violation", problem) for problem in verdict.violations),
        (
            "plant",
            " ".join(f"{key}={value:.4g}" for key, value in scenario.plant.as_dict().items()),
        ),
        ("faults", " ".join(map(str, scenario.faults))),
        (
            "stop",
            "" if scenario.stop_at_s is None else f"by the operator at {scenario.stop_at_s} s",
        ),
        ("operator", " ".join(map(str, scenario.acts))),
        ("by hand", ", ".join(scenario.machine.operator.confirms)),
        ("alarms", ", ".join(verdict.alarms)),
        ("resumes", str(verdict.resumes or "")),
        ("cause", verdict.cause),
        ("replay", _replay(args, verdict) if verdict.violations else ""),
    ]
    title = f"Seed {scenario.seed}: {ending} after {duration(verdict.truth.time_s)}"
    return f"{title}\n{table([row for row in rows if row[1]], '  ')}\n"


def _summarise(args: argparse.Namespace, campaign: "Campaign") -> str:
    summary = campaign.summary()

    def row(label: str, key: str, form: str = "{}") -> tuple[str, str]:
        return label, "none" if summary[key] is None else form.format(summary[key])

    rows = [row("completed", "completed")]
    if args.faults:
        rows += [row("struck by a fault", "runs_with_fault"), row("resumed", "runs_resumed")]
    rows += [
        row("with a wet stroke", "runs_with_wet_stroke"),
        row("with an alarm", "runs_with_alarm"),
        row("blow-outs", "blowouts"),
        row("worst length error", "worst_length_error_mm", "{:.1f} mm"),
        row("median share of the limit", "median_share_of_limit", "{:.1%}"),
        row("median output", "median_m_per_h", "{:.2f} m/h"),
        row("median share of the thesis's pace", "median_share_of_thesis", "{:.1%}"),
        row("  in the slowest run", "least_share_of_thesis", "{:.1%}"),
        row("moves that the model timed", "model_moves"),
        row("  as a share of all moves", "model_share_of_moves", "{:.1%}"),
        row("  cake under the estimate less 2σ", "share_under_2_sd", "{:.1%}"),
        ("with a violation", str(len(campaign.bad))),
    ]
    runs = "1 simulated run" if args.runs == 1 else f"{args.runs} simulated runs"
    title = f"{runs} of {args.recipe} from seed {args.seed}, with {args.timing} timing"
    title += "" if args.build == "ideal" else f", on the {args.build} build"
    title += "" if args.physics == "sharp" else f", with {args.physics} physics"
    return f"{printable(title)}\n{table(rows, '  ')}"
