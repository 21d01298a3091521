"""What `extruder campaign --days` prints."""

import argparse
from collections.abc import Sequence

from hmi.text.formatting import duration, plural, print_json, table
from hmi.text.orders import order_summary
from plant_sim.rig.day.judging import DayVerdict


def describe(args: argparse.Namespace, verdict: DayVerdict) -> str:
    day = verdict.day
    rows = [
        *(("violation", problem) for problem in verdict.violations),
        *((f"order {order.lot}", order_summary(order)) for order in day.orders),
        ("events", " ".join(map(str, day.events))),
        ("by hand", ", ".join(day.machine.operator.confirms)),
        ("alarms", ", ".join(verdict.alarms)),
        ("replay", _replay(args, verdict) if verdict.violations else ""),
    ]
    title = f"Seed {day.seed}: {plural(verdict.runs, 'run')} in {duration(verdict.truth.time_s)}"
    return f"{title}\n{table([row for row in rows if row[1]], '  ')}\n"


def tell(args: argparse.Namespace, verdicts: Sequence[DayVerdict]) -> None:
    bad = [verdict for verdict in verdicts if verdict.violations]
    totals = {
        "days": len(verdicts),
        "runs": sum(verdict.runs for verdict in verdicts),
        "pipes": sum(len(verdict.truth.pipes) for verdict in verdicts),
        "blowouts": sum(verdict.truth.blowouts for verdict in verdicts),
    }
    if args.json:
        print_json(totals | {"violations": [_as_json(args, verdict) for verdict in bad]})
        return
    if len(verdicts) == 1 and not bad:
        print(describe(args, verdicts[0]))
    rows = [("runs", totals["runs"]), ("pipes cut", totals["pipes"])]
    rows += [("blow-outs", totals["blowouts"]), ("days with a violation", len(bad))]
    print(
        f"{plural(len(verdicts), 'simulated day')} from seed {args.seed}, "
        f"on the {args.build} build, with {args.physics} physics"
    )
    print(table([(label, str(count)) for label, count in rows], "  "))


def _replay(args: argparse.Namespace, verdict: DayVerdict) -> str:
    plant = f"--build {args.build} --physics {args.physics}"
    return f"extruder campaign --days 1 {plant} --seed {verdict.day.seed}"


def _as_json(args: argparse.Namespace, verdict: DayVerdict) -> dict[str, object]:
    return {
        "seed": verdict.day.seed,
        "problems": verdict.violations,
        "events": [str(event) for event in verdict.day.events],
        "alarms": verdict.alarms,
        "replay": _replay(args, verdict),
    }
