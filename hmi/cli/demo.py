"""`extruder demo`: a simulated service in a temporary folder, and a terminal attached to it."""

import argparse
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_machine
from hmi.cli.hmi import require_terminal
from hmi.cli.order_options import add_order_options, order_from
from hmi.cli.plant_options import add_plant_options, simulated_machine
from hmi.cli.serve import FASTEST
from models.errors import InputError

if TYPE_CHECKING:
    from models.machine import Machine
    from models.order import Order

RECIPE, PIPES, LENGTH_MM, SPEED = "180496", 5, 300.0, 20.0
_SOCKET = "control.sock"
_LOG = "service.log"
_ENDING_S = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_order_options(parser)
    add_machine(parser)
    add_plant_options(parser, FASTEST, "good")
    parser.epilog = (
        f"Unless told otherwise it makes {PIPES} pipes of {LENGTH_MM:g} mm of recipe {RECIPE}, "
        f"at --speed {SPEED:g}. It keeps nothing."
    )


def execute(args: argparse.Namespace) -> int:
    machine, order = _checked(args)
    require_terminal()
    try:
        folder = Path(tempfile.mkdtemp(prefix="extruder-demo-"))
    except OSError as error:
        raise InputError(f"cannot make a temporary folder: {error}", "Set TMPDIR.") from None
    # Forked before there are threads, so that the two halves do their imports side by side.
    service = multiprocessing.get_context("fork").Process(
        target=_serve, args=(args, machine, order, folder)
    )
    try:
        service.start()
        from hmi.terminal.launch import run_terminal

        status = run_terminal(folder / _SOCKET, run_outlives_it=False)
        if service.exitcode:
            print("The simulated service failed.", (folder / _LOG).read_text(), file=sys.stderr)
        return status or int(bool(service.exitcode))
    finally:
        if service.is_alive():
            service.terminate()
            service.join(_ENDING_S)
            service.kill()
        shutil.rmtree(folder, ignore_errors=True)


def _checked(args: argparse.Namespace) -> "tuple[Machine, Order]":
    from models.process.planning import plan_order

    if not args.order:
        args.recipe, args.pipes = args.recipe or RECIPE, args.pipes or PIPES
    machine, order = simulated_machine(args), order_from(args, LENGTH_MM)
    plan_order(order, machine)
    return machine, order


def _serve(args: argparse.Namespace, machine: "Machine", order: "Order", folder: Path) -> None:
    """The child process. If the terminal dies outright, it is the one that cleans up."""
    os.setsid()
    with (folder / _LOG).open("w") as log, open(os.devnull) as nothing:
        for handle, file in enumerate((nothing, log, log)):
            os.dup2(file.fileno(), handle)
    orphaned = threading.Event()

    def follow_terminal() -> None:
        if terminal := multiprocessing.parent_process():
            terminal.join()
        orphaned.set()
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # until the service takes it over
    try:
        threading.Thread(target=follow_terminal, daemon=True).start()
        from hmi.cli.serve.service import Service
        from hmi.cli.serve.simulated import on_simulator

        on_simulator(Service(machine, folder / _SOCKET, folder), args, args.speed or SPEED, order)
    finally:
        if orphaned.is_set():
            shutil.rmtree(folder, ignore_errors=True)
