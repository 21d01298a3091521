"""`extruder plc`: print the register map, the PLC's program or its wiring, or check a PLC."""

import argparse

from hmi.cli.arguments import add_json, add_machine, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    summary = "print the register map, for whoever programs the PLC"
    show = actions.add_parser("map", help=summary, description=summary)
    add_machine(show)
    form = show.add_mutually_exclusive_group()
    form.add_argument(
        "--format",
        type=str.lower,
        choices=("table", "markdown", "csv"),
        default="table",
        help="default: table",
    )
    add_json(form)

    summary = "print the PLC's program for this machine, in Structured Text"
    program = actions.add_parser("program", help=summary, description=summary)
    add_machine(program)
    program.add_argument(
        "--project",
        type=str.lower,
        choices=("openplc",),
        help="print the whole project, with its I/O and configuration, and not only the block",
    )

    summary = "print the project's wiring list: each point's address and scaling"
    wiring = actions.add_parser("wiring", help=summary, description=summary)
    add_machine(wiring)
    add_json(wiring)

    summary = "read a PLC, show every signal, and say what is wrong"
    check = actions.add_parser("check", help=summary, description=summary)
    check.add_argument(
        "--plc",
        required=True,
        metavar="URL",
        help="tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/PORT?baud=19200&parity=N",
    )
    add_machine(check)
    check.add_argument(
        "--exercise",
        action="store_true",
        help="also MOVE the empty machine, to prove that the PLC's program keeps its side",
    )
    check.add_argument(
        "--press",
        type=positive,
        metavar="MPA",
        help="end the exercise by PRESSING a charge of slurry, to measure the give and the dip",
    )
    check.add_argument("--yes", action="store_true", help="do not ask before --exercise")
    add_json(check)


def execute(args: argparse.Namespace) -> int:
    from hmi.files.definitions import load_machine

    machine = load_machine(args.machine)
    if args.action == "map":
        from hmi.cli.plc.map import print_map

        print_map(machine.plc, "json" if args.json else args.format)
        return 0
    if args.action in ("program", "wiring"):
        from hmi.cli.plc.program import print_program, print_wiring

        (print_program if args.action == "program" else print_wiring)(args, machine)
        return 0
    from hmi.cli.plc.check import check

    return check(args, machine)
