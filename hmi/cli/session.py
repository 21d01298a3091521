"""Carries out `extruder run`: checks, the run itself with its observers, and the summary."""

import argparse
import asyncio
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from pathlib import Path
from typing import Any

from controller.history import History, Recorder
from controller.link import LinkError
from controller.observer import Observer
from controller.recording import Tape
from controller.records import Checkpoint, Record, RunEnded, RunStarted
from controller.requests import Action, Request
from controller.service import Controller
from hmi.cli.arguments import NO_MACHINE
from hmi.cli.mqtt_options import telemetry_from
from hmi.cli.order_options import order_from, recipe_files_from
from hmi.cli.plant_options import given_machine, plant_differences, simulated_machine
from hmi.cli.resuming import (
    RECIPE_FILES,
    ask_to_reset,
    recipe_files_of,
    to_resume,
    warn_of_new_run,
    warn_of_overwriting,
)
from hmi.cli.streams import OutputLostError
from hmi.files.data_folder import data_folder
from hmi.files.definitions import load_machine
from hmi.files.orders import recipe_references
from hmi.running import prompts, summary
from hmi.running.learning import Learning, findings
from hmi.running.progress import Progress
from hmi.running.signals import on_signals
from hmi.text.formatting import plural, print_json, printable, wrap
from hmi.text.model_fit import DID_NOT_FIT, FitTally
from hmi.text.plan import warnings_once
from models.errors import InputError, naming
from models.machine import Machine
from models.order import Order
from models.plc.address import parse_address
from models.process.planning import Plan, plan_order
from plant_sim.truth import Truth

Attend = Callable[[Controller], AbstractContextManager[None]]


class _NoteRecipeFiles(Observer):
    """As the run begins, so that even one that is killed can be checked when it is resumed."""

    def __init__(self, recorder: Recorder, files: tuple[str, ...]) -> None:
        self._recorder, self._files = recorder, files

    def on_record(self, record: Record) -> None:
        if isinstance(record, RunStarted):
            self._recorder.attach(RECIPE_FILES, self._files)


def run(args: argparse.Namespace) -> int:
    source = "sim" if args.sim else str(parse_address(args.plc))
    history = History(data_folder())
    if args.resume:
        continued, order, machine, checkpoint = left = to_resume(args, source, history)
        recipe_files = recipe_files_of(left, history)
    else:
        continued, order, checkpoint = None, order_from(args), None
        recipe_files = recipe_files_from(args)
        machine = simulated_machine(args) if args.sim else load_machine(args.machine)
    plans = plan_order(order, machine)
    telemetry = telemetry_from(args, machine)
    asks = prompts.must_ask(machine, order, args.mqtt_commands, args.machine)
    learning = _learning(args) if args.save_learned else None
    if not (args.sim or args.resume):
        warn_of_new_run(args, source, machine, history)
    progress = Progress(machine, args.speed if args.sim else 1.0)
    recorder = Recorder(data_folder(), source, continued)
    fit = FitTally()
    observers: list[Observer] = [progress, recorder, fit, *([telemetry] if telemetry else [])]
    observers += [] if args.sim else [_NoteRecipeFiles(recorder, recipe_files)]
    tape = Tape(recorder.recording_path, source) if args.record or not args.sim else None
    observers += [tape] if tape else []
    for line in _before_the_run(args, plans, machine):
        progress.say(0.0, line)

    with ExitStack() as stack:

        @contextmanager
        def attend(controller: Controller) -> Iterator[None]:
            # The handlers outlast the run, so that a second Ctrl-C cannot cut its record short.
            signals.enter_context(
                on_signals(lambda name: controller.submit(Request(Action.STOP, name)))
            )
            recorder.accept_inspections(controller.submit)
            if telemetry:
                telemetry.accept_commands(controller.submit)
            if asks:
                stack.enter_context(prompts.asking(controller, progress))
            yield

        signals = stack.enter_context(ExitStack())
        for keeper in (progress, recorder, tape, telemetry):
            stack.enter_context(keeper or nullcontext())
        truth: Truth | None = None
        if args.sim:
            report, truth = _simulate(args, order, machine, observers, attend)
            recorder.attach("truth", truth.as_json())
        else:
            report = asyncio.run(_drive(args.plc, order, machine, checkpoint, observers, attend))

    saved = _save(learning, report, args.sim) if learning else None
    unsaved = "" if learning is None or any(findings(report)) else _why_unsaved(fit)
    troubles = [observer.trouble() for observer in observers]
    for trouble in filter(None, [*troubles, unsaved if args.json else ""]):
        print(f"extruder: {printable(trouble)}", file=sys.stderr)
    status = 0 if report.outcome == "completed" else 1
    try:
        if args.json:
            extra: dict[str, Any] = {} if saved is None else {"saved": list(map(str, saved))}
            extra |= {"recording": str(tape.path)} if tape else {}
            print_json(summary.as_json(report, truth) | extra)
        else:
            lines = summary.describe(report, order, machine, truth, fit) + _continuing(args, report)
            print(wrap(["", *lines, *_footer(recorder.run_id, saved, unsaved, bool(tape))]))
        sys.stdout.flush()
    except OutputLostError as lost:
        _tell_of_lost_result(lost, report, recorder.run_id)
        return status or lost.status  # that the run failed is the worse news
    return status


def _before_the_run(
    args: argparse.Namespace, plans: Sequence[Plan], machine: Machine
) -> Iterator[str]:
    for warning in warnings_once(plans, machine):
        yield f"Warning: {warning}"
    recipes = [plan.line.recipe for plan in plans]
    if args.sim and (differences := plant_differences(args, recipes, machine)):
        yield differences


def _continuing(args: argparse.Namespace, report: RunEnded) -> list[str]:
    if args.sim or not report.checkpoint or report.checkpoint.unsafe:
        return []
    machine = [] if args.machine is NO_MACHINE else ["--machine", args.machine]
    return ["", f"To continue: extruder run --resume {shlex.join(['--plc', args.plc, *machine])}"]


def _tell_of_lost_result(lost: OutputLostError, report: RunEnded, run_id: int | None) -> None:
    vented = "vented" if report.vented else "VENTING WAS NOT CONFIRMED"
    kept = f" See `extruder history show {run_id}`, which takes --json." if run_id else ""
    ended = f"{report.outcome}, {plural(len(report.pipes), 'pipe')}, {vented}"
    print(f"extruder: {lost}. The result is lost: {ended}.{kept}", file=sys.stderr)


def _learning(args: argparse.Namespace) -> Learning:
    if args.machine is NO_MACHINE and given_machine(args):
        cause = "--save-learned cannot save to the machine in a plant file"
        raise InputError(cause, "Give its own file with --machine.", str(args.plant_file))
    if args.order:
        learning = Learning(recipe_references(args.order), args.order.parent, args.machine)
    elif args.recipe is None:
        raise InputError("--save-learned has no recipe to save to", "Name the recipe as well.")
    else:
        learning = Learning([args.recipe], Path(), args.machine)
    if args.sim:
        warn_of_overwriting(learning.existing)
    return learning


def _simulate(
    args: argparse.Namespace,
    order: Order,
    machine: Machine,
    observers: list[Observer],
    attend: Attend,
) -> tuple[RunEnded, Truth]:
    from plant_sim.rig import simulate

    simulated = simulate(
        order,
        machine=machine,
        seed=args.seed,
        plant=args.plant,
        build=args.build,
        physics=args.physics,
        faults=args.fault,
        link=args.link or "direct",
        speed=args.speed,
        observers=[*observers, prompts.WaitForPeople(args.speed)],
        with_controller=attend,
    )
    return simulated.report, simulated.truth


async def _drive(
    url: str,
    order: Order,
    machine: Machine,
    checkpoint: Checkpoint | None,
    observers: list[Observer],
    attend: Attend,
) -> RunEnded:
    from controller.modbus import open_link

    with closing(open_link(url, machine)) as link, naming(url, unless_named=True):
        with suppress(LinkError):  # the controller tries for longer, and says what is wrong
            ask_to_reset(await link.read())
        controller = Controller(machine, link, observers)
        with attend(controller):
            return await controller.run(order, checkpoint)


def _save(learning: Learning, report: RunEnded, simulated: bool) -> list[Path]:
    """The pipe is made by now, so a failure here is told but is not refused input."""
    try:
        return learning.save(report, simulated)
    except InputError as error:
        print(
            f"extruder: could not save what was learned: {printable(str(error))}", file=sys.stderr
        )
        return []


def _why_unsaved(fit: FitTally) -> str:
    why = DID_NOT_FIT if fit.misfitted else "this run learned nothing from the piston to be trusted"
    return f"Nothing was saved: {why}."


def _footer(run_id: int | None, saved: list[Path] | None, unsaved: str, taped: bool) -> list[str]:
    lines = ["", unsaved] if unsaved else [""]
    if saved:
        lines.append(f"Saved what was learned in {' and '.join(map(str, saved))}.")
    if run_id is not None:
        replay = f" and `extruder replay {run_id}`" * taped
        lines.append(f"This is run {run_id}: see `extruder history report {run_id}`{replay}.")
    return lines
