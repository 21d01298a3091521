"""Which unfinished order `run --resume` continues, and what a run asks before it loses anything."""

import argparse
import os
import sys
from pathlib import Path

from controller.history import History, Unfinished
from controller.history.identity import Identity, place_of
from controller.machine_record import sizes_of
from controller.records import Checkpoint, pipes_left
from hmi.cli.arguments import NO_MACHINE
from hmi.cli.order_options import labelled, order_from
from hmi.files.definitions import load_machine
from hmi.text.corrections import Corrections
from hmi.text.formatting import plural, printable
from models.errors import InputError
from models.machine import Machine
from models.order import Order
from models.plc.interface import INTERFACE_VERSION, Status

RECIPE_FILES = "recipe_files"  # the attachment that says where a run's recipes were read from


def to_resume(args: argparse.Namespace, source: str, history: History) -> Unfinished:
    if not (args.recipe or args.order):
        for name in ("pipes", "length", "pressure", "stroke", "timing", "period"):
            if getattr(args, name) is not None:
                raise InputError(
                    f"--{name} cannot change an order that is being resumed",
                    "Leave it out, or start a new run without --resume.",
                )
    given = None if args.machine is NO_MACHINE else load_machine(args.machine)
    found = _choose(args.from_run, source, given, history)
    if missed := Corrections().missed(
        found.order, found.checkpoint, recipe_files_of(found, history)
    ):
        left = plural(pipes_left(found.order, found.checkpoint), "pipe")
        _tell(
            f"Warning: run {found.run_id}'s order {missed}. To take the correction, "
            f"make the {left} left as a new run, without --resume."
        )
    if (args.recipe or args.order) and not _is_the_same(order_from(args), found.order):
        raise InputError(
            f"this is not the order that run {found.run_id} left unfinished",
            "Give --resume with --plc alone to continue that one.",
        )
    if given and sizes_of(given) != sizes_of(found.machine):
        raise InputError(f"its sizes are not those of run {found.run_id}", where=args.machine)
    found = found._replace(order=labelled(found.order, args), machine=given or found.machine)
    _tell(f"Resuming run {found.run_id} on {_named(found.machine)}.")
    return found


def recipe_files_of(left: Unfinished, history: History) -> tuple[str, ...]:
    try:
        return tuple(history.run(left.run_id).attachments.get(RECIPE_FILES, ()))
    except InputError:
        return ()  # a resume needs only the checkpoint


def warn_of_new_run(
    args: argparse.Namespace, source: str, machine: Machine, history: History
) -> None:
    """Says what would be assumed or lost. A person is then asked, and a script goes on."""
    warnings = []
    if args.machine is NO_MACHINE:
        warnings.append(f"{assumed_machine(machine)} Whatever is in the machine is cleaned out.")
    try:
        left = _at_stake(Identity.of(source, machine), history)
    except InputError:
        left = []  # a history that cannot be read stops no run, and raises its own alarm
    warnings += [f"{_described(each, history)} {_risk(each.checkpoint)}" for each in left]
    for warning in warnings:
        _tell(f"Warning: {warning}")
    if warnings and _declined("Start a new run?"):
        raise InputError(
            "not confirmed, so nothing was moved", "Type yes, or give --machine FILE or --resume."
        )


def ask_to_reset(status: Status) -> None:
    """A start resets the PLC's latches. A person is asked first, and a script goes on."""
    latched = status.fault_estop or status.fault_overpressure
    if status.version != INTERFACE_VERSION or not latched or status.estop_pressed or status.owner:
        return
    cause = "The emergency stop was pressed" if status.fault_estop else "The pressure was too high"
    _tell(f"Warning: {cause}, and the PLC has not been reset since. This run resets it.")
    if _declined("Is it safe to go on?"):
        raise InputError("not confirmed, so nothing was moved", "Find out why it tripped.")


def warn_of_overwriting(paths: list[Path]) -> None:
    """Before a simulated run saves into files that may hold real measurements."""
    if paths:
        _tell(
            f"Warning: this run is simulated, and --save-learned will put the simulator's figures "
            f"into {' and '.join(map(str, paths))}. Each old value is kept in a comment."
        )
        if _declined("Replace them?"):
            raise InputError("not confirmed, so nothing was changed", "Run it on a copy.")


def assumed_machine(machine: Machine) -> str:
    head = machine.head
    return (
        f"No --machine was given, so this is taken for the built-in {machine.name}: pipe of "
        f"{head.inner_diameter_mm:g}/{head.outer_diameter_mm:g} mm, unit {machine.plc.unit_id}."
    )


def _choose(run_id: int | None, source: str, given: Machine | None, history: History) -> Unfinished:
    if run_id is not None:
        for each in history.all_unfinished(by_name=True).values():
            if each.run_id == run_id:
                return each
        raise InputError(f"run {run_id} left no order to continue", "See `extruder history list`.")
    left = history.all_unfinished()
    if given:
        own = Identity.of(source, given)
        if own in left:
            return left[own]
        candidates = [
            each
            for who, each in history.all_unfinished(by_name=True).items()
            if who.may_be(own) and (who in left or who.place != own.place)
        ]
    else:
        here = [each for who, each in left.items() if who.place == place_of(source)]
        candidates = here or list(left.values())
        units = {who.unit_id for who in history.machines() if who.place == place_of(source)}
        if here and len(units) == 1:
            return here[0]
    if not candidates:
        raise InputError(
            f"the history holds no unfinished order for {source}",
            "See `extruder history list`, or start a new run without --resume.",
        )
    return _ask_which(candidates, source, history)


def _at_stake(own: Identity, history: History) -> list[Unfinished]:
    """What is left on this PLC or, if this machine has never run here, under its old URL."""
    left = history.all_unfinished()
    is_new = bool(left) and own not in history.machines()
    return [
        each
        for who, each in left.items()
        if (who.plc == own.plc or (is_new and who.may_be(own))) and _risk(each.checkpoint)
    ]


def _risk(left: Checkpoint) -> str:
    """Of starting a new run over this, if there is any."""
    if left.front_mm and not left.unsafe:
        return "A new run cleans out its ring; --resume would go on with it."
    if left.hand_step == "top_fill" and not left.front_mm:
        return "Slurry may have been loaded for it unconfirmed, which a new run would press."
    return ""


def _ask_which(candidates: list[Unfinished], source: str, history: History) -> Unfinished:
    unsure = f"the history holds no unfinished order that is surely for the machine at {source}"
    listed = "".join(f"\n  {_described(each, history)}" for each in candidates)
    if not _at_a_keyboard():
        remedy = "Give --from-run with the number of the one to continue:"
        raise InputError(unsure, remedy + listed)
    _tell(f"T{unsure[1:]}. It may be:{listed}")
    answer = _ask("Type the number of the run to continue here: ")
    for each in candidates:
        if answer == str(each.run_id):
            return each
    raise InputError("no run was chosen, so nothing was moved", "Type one of those numbers.")


def _described(left: Unfinished, history: History) -> str:
    run = history.summary(left.run_id)
    return (
        f"Run {run.id} on {_named(left.machine)} at {run.source} is unfinished: "
        f"{left.checkpoint.pipes_made} of {plural(left.order.pipes, 'pipe')} made, "
        f"started {run.started[:16].replace('T', ' ')}."
    )


def _named(machine: Machine) -> str:
    return f"{machine.name} (unit {machine.plc.unit_id})"


def _is_the_same(given: Order, stored: Order) -> bool:
    """In what is made, however it is labelled."""

    def pipes_of(order: Order) -> object:
        # A recipe may have gained a period since, which only fixed timing would use.
        unused = {} if order.timing == "fixed" else {"recipe": {"period_s"}}
        return order.timing, [line.model_dump(exclude=unused) for line in order.lines]

    return pipes_of(given) == pipes_of(stored)


def _declined(question: str) -> bool:
    return _at_a_keyboard() and _ask(f"{question} Type yes: ") not in ("y", "yes")


def _at_a_keyboard() -> bool:
    """A job in the background has the terminal too, but would be suspended for reading it."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) in (0, os.getpgrp())
    except OSError:
        return True  # it is not this process's controlling terminal


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _ask(question: str) -> str:
    print(question, end="", file=sys.stderr, flush=True)
    try:
        return os.read(sys.stdin.fileno(), 200).decode(errors="replace").strip().lower()
    except OSError:
        return ""
