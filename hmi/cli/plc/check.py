"""`extruder plc check`."""

import argparse
import asyncio
import statistics
import sys
from contextlib import closing
from dataclasses import asdict
from itertools import groupby

from controller.commissioning.exercise import check_ready, exercise
from controller.commissioning.findings import Finding
from controller.commissioning.measuring import Figures
from controller.commissioning.session import result_name
from controller.commissioning.survey import Survey, survey
from controller.modbus import open_link
from hmi.files.measured import machine_lines
from hmi.text.formatting import print_json, printable, table
from models.errors import InputError
from models.machine import Machine
from models.plc.address import Address, check_unit_id, parse_address
from models.plc.blocks import kind_of, unit_of
from models.plc.interface import Status

_LABELS = {"passed": "ok", "warning": "WARNING", "failed": "FAILED", "skipped": "skipped"}
_DECIMALS = {"MPa": 3, "mm": 3, "N": 0}
_PRESS_MIN_MPA = 2.0
_QUESTION = """
The exercise MOVES the core, the plate and the piston, and closes the vent at 0.1 MPa.
{}Go on only if the machine is empty, its guard is closed and everyone is clear of it.
Type yes to go on: """


class _Findings(list[Finding]):
    """Prints each as it comes, since an exercise takes a while."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet

    def report(self, finding: Finding) -> None:
        self.append(finding)
        if not self._quiet:
            print(f"{_LABELS[finding.verdict]:8} {printable(finding.message)}", flush=True)
            if finding.remedy:
                print(f"{'':8} {finding.remedy}", flush=True)

    @property
    def passed(self) -> bool:
        return all(each.verdict != "failed" for each in self)


def check(args: argparse.Namespace, machine: Machine) -> int:
    address = parse_address(args.plc)
    check_unit_id(address, machine.plc.unit_id)
    if args.press:
        _check_press(args, machine)
    result = asyncio.run(survey(address, machine))
    if not args.json:
        _print_survey(address, machine, result)
    findings = _Findings(quiet=args.json)
    for finding in result.findings:
        findings.report(finding)
    if findings.passed:
        findings.report(Finding("map", "passed", "The PLC answers, and every signal is plausible."))
    if args.exercise and result.status and findings.passed:
        check_ready(result.status)
        if not args.yes:
            _confirm(args.press)
        asyncio.run(_exercise(args, machine, findings, result.figures))
    elif args.exercise:
        findings.report(Finding("exercise", "skipped", "Nothing is moved until the check passes."))
    lines = machine_lines(result.figures)
    if args.json:
        print_json(
            {
                "passed": findings.passed,
                "signals": asdict(result.status) if result.status else None,
                "round_trip_ms": _round_trip_ms(result),
                "findings": [each._asdict() for each in findings],
                "measured": lines,
            }
        )
    elif lines:
        _print_lines(lines, args)
    return 0 if findings.passed else 1


async def _exercise(
    args: argparse.Namespace, machine: Machine, findings: _Findings, figures: Figures
) -> None:
    with closing(open_link(args.plc, machine)) as link:
        await exercise(link, machine, findings.report, figures, args.press)


def _check_press(args: argparse.Namespace, machine: Machine) -> None:
    if not args.exercise:
        raise InputError("--press goes with --exercise", "Give both.")
    if not _PRESS_MIN_MPA <= args.press <= machine.pressure.ceiling_mpa:
        raise InputError(
            f"--press cannot be {args.press:g} MPa",
            f"Give from {_PRESS_MIN_MPA:g} to the ceiling of {machine.pressure.ceiling_mpa:g}.",
        )
    if "plug" in machine.operator.confirms:
        raise InputError(
            "--press cannot ask a person to plug the fill hole",
            "A run measures the same: give it --save-learned.",
            args.machine,
        )


def _print_lines(lines: dict[str, float], args: argparse.Namespace) -> None:
    print("\nMeasured. Put each line under its heading in the machine file:")
    for heading, keys in groupby(sorted(lines), key=lambda key: key.partition(".")[0]):
        print(f"\n[{heading}]")
        for key in keys:
            print(f"{key.partition('.')[2]} = {lines[key]:g}")
    if not args.exercise:
        print("\n--exercise also measures the piston sensor's step and delay.")
    elif not args.press:
        print("\n--press MPA also measures the give and the pump's dip, on a charge of slurry.")
    else:
        print("\nIf slurry was drawn in, clean it out before it sets, once the gauge reads zero.")


def _confirm(press_mpa: float | None) -> None:
    pressing = f"Then it draws in a charge of slurry and PRESSES it at {press_mpa or 0:g} MPa.\n"
    print(_QUESTION.format(pressing * bool(press_mpa)), end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline(100) if sys.stdin else ""
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("not confirmed, so nothing was moved", "Type yes, or give --yes.")


def _round_trip_ms(result: Survey) -> dict[str, float] | None:
    if not result.round_trips_s:
        return None
    times_ms = [1000 * each for each in result.round_trips_s]
    return {"median": round(statistics.median(times_ms), 2), "max": round(max(times_ms), 2)}


def _print_survey(address: Address, machine: Machine, result: Survey) -> None:
    print(printable(f"{machine.name} at {address}, unit {machine.plc.unit_id}\n"))
    times = _round_trip_ms(result)
    if result.status is None or times is None:
        return
    rows = [("Address", "Signal", "Reads")]
    for name, signal in machine.plc.status:
        if signal is None:
            rows.append(("", name, "not fitted"))
        else:
            bit = "" if signal.bit is None else f".{signal.bit}"
            place = f"{machine.plc.address_of(signal)}{bit}"
            rows.append((place, name, _shown(result.status, name)))
    print(table(rows))
    reads = len(result.round_trips_s)
    print(f"\nRound trip: {times['median']:.1f} ms (median of {reads}; most {times['max']:.1f})\n")


def _shown(status: Status, name: str) -> str:
    value, unit = getattr(status, name), unit_of(name)
    if value is None:
        return "dead sensor"
    if name == "command_result":
        return result_name(value)
    match kind_of(name):
        case "switch":
            return "yes" if value else "no"
        case "reading":
            form = f"z.{_DECIMALS[unit]}f" if abs(value) < 1e9 else ".3g"
            return f"{value:{form}} {unit}"
    return f"{value} {unit}"
