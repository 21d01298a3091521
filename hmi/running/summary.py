"""How a run ended, in words and as JSON."""

from dataclasses import asdict
from typing import Any

from controller.alarms.states import urgency
from controller.records import Learned, Pipe, RunEnded
from hmi.text.formatting import duration, plural, table
from hmi.text.model_fit import DID_NOT_FIT, FitTally
from hmi.text.pipes import name_of, span, verdict, water, water_span
from models.machine import Machine
from models.order import Order
from models.process.belief import Estimate
from plant_sim.truth import Truth

_PIPES_LISTED_MAX = 10


def as_json(report: RunEnded, truth: Truth | None) -> dict[str, Any]:
    result = asdict(report)
    checkpoint = result.pop("checkpoint")
    for alarm in result["alarms"]:
        del alarm["onset_unix_s"]  # `time_s` says when, and is the same in each replay of a seed
    result["resumable"] = truth is None and checkpoint is not None and not checkpoint["unsafe"]
    result["overall_m_per_h"] = report.overall_m_per_h
    result["simulated"] = truth is not None
    return result | ({"truth": truth.as_json()} if truth else {})


def describe(
    report: RunEnded, order: Order, machine: Machine, truth: Truth | None, fit: FitTally
) -> list[str]:
    vented = "Vented." if report.vented else "VENTING WAS NOT CONFIRMED."
    lines = [
        f"{report.outcome.capitalize()}{' (simulated)' if truth else ''}: "
        f"{plural(len(report.pipes), 'pipe')} in {duration(report.duration_s)}. {vented}"
    ]
    if report.cause and not any(alarm.first for alarm in report.alarms):
        lines.append(f"  {report.cause}")
    rate = f", at {report.steady_m_per_h:.2f} m/h while stroking" if report.steady_m_per_h else ""
    lines.append(f"  {plural(report.strokes, 'stroke')}{rate}.")
    if report.overall_m_per_h:
        lines.append(f"  {report.overall_m_per_h:.2f} m/h of good pipe, from fill to vent.")
    if fit.words:
        lines.append(f"  {fit.words}")
    if report.link_hiccups:
        lines.append(f"  Rode out {plural(report.link_hiccups, 'link hiccup')}.")
    lines += _pipes(report)
    for alarm in sorted(report.alarms, key=urgency):
        lines += ["", f"Alarm {alarm.code}{' (ended the run)' if alarm.first else ''}"]
        lines += [
            f"  {alarm.message}",
            f"  Likely cause: {alarm.cause}",
            f"  To do: {alarm.remedy}",
        ]
    if report.speed_costs:
        lines += ["", "What held the speed back"]
        for cost in report.speed_costs:
            lines.append(
                f"  {cost.cause.capitalize()} costs {100 * cost.share:.0f} %. {cost.remedy}"
            )
    for learned in report.learned:
        lines += learned_lines(learned, order, machine)
        if fit.misfitted and not learned.belief:
            name = order.lines[learned.line].recipe.name
            lines += ["", f"Nothing was learned of how {name} drains: {DID_NOT_FIT}."]
    if truth:
        lines += _truth(truth)
    return lines


def _pipes(report: RunEnded) -> list[str]:
    """A long order lists only the pipes that need a look."""
    brief = len(report.pipes) > _PIPES_LISTED_MAX
    lines = [_pipe(pipe) for pipe in report.pipes if pipe.suspect or not brief]
    if brief and (ratios := water_span(report.pipes)):
        lines.insert(0, f"  Water expelled for each volume of pipe: {ratios}.")
    return lines


def _pipe(pipe: Pipe) -> str:
    ratio = "" if pipe.water_ratio is None else f"water ratio {water(pipe.water_ratio)}, "
    return (
        f"  Pipe {name_of(pipe)} of {pipe.recipe}: {pipe.length_mm:.1f} mm, {ratio}{verdict(pipe)}"
    )


def learned_lines(learned: Learned, order: Order, machine: Machine) -> list[str]:
    recipe, belief = order.lines[learned.line].recipe, learned.belief
    found: list[tuple[str, float, Estimate | None, int]] = []
    if belief:
        found += [
            ("α at 5 MPa", recipe.alpha, belief.alpha, 4),
            ("β", recipe.beta, belief.beta, 3),
            ("cake exponent", recipe.cake_exponent, belief.cake_exponent, 3),
            ("ageing of α, per h", 0.0, belief.alpha_decay_per_h, 2),
            ("drain resistance, mm", machine.head.drain_mm, belief.drain_mm, 2),
            ("lost motion, mm", machine.core.lost_motion_mm, belief.lost_motion_mm, 3),
            ("give, mm/MPa", machine.piston.give_mm_per_mpa, belief.give_mm_per_mpa, 3),
            ("leak, mL/min", 0.0, belief.leak_ml_per_min, 2),
        ]
    found.append(("wall friction τ, MPa", recipe.tau_mpa, learned.tau_mpa, 3))
    rows = [
        (name, f"{assumed:g}", f"{e.value:z.{digits}f} ± {max(e.sd, 10**-digits):.{digits}f}")
        for name, assumed, e, digits in found
        if e
    ]
    if not rows:
        return []
    heading = (f"Batch {recipe.name}", "assumed", "learned (± one σ)")
    return ["", *table([heading, *((f"  {a}", b, c) for a, b, c in rows)]).splitlines()]


def _truth(truth: Truth) -> list[str]:
    share = f", {truth.share_of_limit:.0%} of the physical limit" if truth.share_of_limit else ""
    lines = [
        "",
        "The simulated plant's truth, which the controller never sees",
        f"  {plural(truth.wet_strokes, 'wet stroke')}, "
        f"{plural(truth.blowouts, 'blow-out')}{share}.",
    ]
    if truth.pipe_lengths_mm:
        lines.append(f"  Pipes of {span(truth.pipe_lengths_mm, 'mm')}.")
    return lines
