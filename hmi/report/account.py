"""What there is to say about a run, as tables of plain text. `show` and the page both use it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from controller.history import RunSummary, StoredRun
from controller.history.pipes import ListedPipe
from controller.records import Alarm, Learned, Pipe, items_of
from hmi.files.materials import predict_strength
from hmi.text.formatting import clock, duration, plural
from hmi.text.model_fit import DID_NOT_FIT, FitTally
from hmi.text.orders import period_of, stroke_of
from hmi.text.pipes import measurements, places, span, standing, verdict, water
from models.machine import Machine
from models.order import Order
from models.process.belief import Estimate

SIMULATED = "Simulated: no real extruder made this pipe."


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()


def started(summary: RunSummary) -> str:
    return f"{datetime.fromisoformat(summary.started):%Y-%m-%d %H:%M:%S %z}"


def warnings(run: StoredRun, listed: Sequence[ListedPipe]) -> Iterator[str]:
    """What must not be missed."""
    summary, ended, checkpoint = run.summary, run.ended, run.checkpoint
    if summary.outcome == "interrupted":
        yield "Interrupted: the record stops before the run's end, as after a kill or a power cut."
    if summary.watched:  # how the watch ended says nothing of the machine
        ended = None
    if ended and ended.outcome != "completed":
        yield f"{ended.outcome.capitalize()}: {ended.cause.rstrip('.') or 'no cause was given'}."
    if ended and not ended.vented:
        yield "The controller did not see the pressure fall. Check the gauge before opening up."
    verdicts = {each.number: each.verdict for each in listed}
    for words, numbers in (
        ("Suspect", [p.number for p in run.pipes if p.suspect and not verdicts.get(p.number)]),
        ("Failed at inspection", [number for number, v in verdicts.items() if v == "fail"]),
    ):
        more = f" and {len(numbers) - 20} more" if len(numbers) > 20 else ""
        if numbers:
            yield f"{words}: pipe {', '.join(map(str, numbers[:20]))}{more}."
    if checkpoint and checkpoint.bands:
        yield f"The uncut pipe is suspect at {places(checkpoint.bands)}."
    if checkpoint and checkpoint.unsafe:
        yield f"It cannot be resumed: {checkpoint.unsafe.rstrip('.')}."
    if summary.lost:
        yield f"{summary.lost} samples and records were lost while the database was failing."


def labels(run: StoredRun, listed: Sequence[ListedPipe]) -> list[tuple[str, str]]:
    """The operators are those who cut these pipes."""
    order = run.order
    operators = ", ".join(dict.fromkeys(filter(None, (pipe.operator for pipe in listed))))
    given = (("Lot", order.lot), ("Operator", operators or order.operator), ("Note", order.note))
    return [(name, text) for name, text in given if text]


def good_m(listed: Sequence[ListedPipe]) -> float:
    return sum(pipe.good_mm for pipe in listed) / 1000


def overview(run: StoredRun, listed: Sequence[ListedPipe]) -> Section:
    summary, ended = run.summary, run.ended
    made_m = sum(pipe.length_mm for pipe in run.pipes) / 1000
    strokes = ended.strokes if ended else sum(move.kind == "stroke" for move in run.moves)
    made = f"{len(run.pipes)} of {summary.pipes_ordered} ordered, {made_m:.2f} m"
    hand_overs = [event for event in run.events if event.code == "hand_over"]
    rows = [
        ("Started", started(summary)),
        ("Lasted", duration(summary.duration_s)),
        ("Machine", f"{summary.machine}, {'simulated' if summary.simulated else summary.source}"),
        ("Pipes", made + (" (continuing an earlier run)" if summary.resumed else "")),
        ("Good", f"{summary.pipes_good} of {plural(len(listed), 'pipe')}, {good_m(listed):.2f} m"),
        ("Strokes", f"{strokes}, with {run.order.timing} timing"),
        *labels(run, listed),
        *(("Hand-over", f"At {clock(e.time_s)}: {e.message}") for e in hand_overs),
    ]
    if summary.watched:
        rows[3:6] = [("Strokes", f"{strokes}, by someone else: see `extruder replay {summary.id}`")]
    elif fit := _fit(run).words:
        rows.append(("Fit", fit))
    if ended and ended.steady_m_per_h is not None:
        rows.append(("Steady output", f"{ended.steady_m_per_h:.2f} m/h"))
    if ended and ended.duration_s and summary.pipes_good:
        m_per_h = 3600 * good_m(listed) / ended.duration_s
        rows.append(("Overall output", f"{m_per_h:.2f} m/h of good pipe, fill to vent"))
    if ended and ended.link_hiccups:
        rows.append(("Link hiccups", str(ended.link_hiccups)))
    return Section("", rows=rows)


def _fit(run: StoredRun) -> FitTally:
    return FitTally((*run.moves, *run.events))


def outcome(summary: RunSummary) -> str:
    return "watched" if summary.watched and summary.outcome == "stopped" else summary.outcome


def order(run: StoredRun) -> Section:
    if run.summary.watched:
        return Section("")
    rows = []
    for index, line in enumerate(run.order.lines):
        rows.append(
            (
                line.recipe.name,
                f"{line.pipes} × {line.length_mm:g} mm",
                f"{line.target_mpa:g} MPa",
                stroke_of(line, run.machine, run.order.timing) + period_of(line, run.order.timing),
                str(sum(pipe.line == index for pipe in run.pipes)),
            )
        )
    notes = ["A pipe that is not good is made again."] * run.order.remake
    notes += [f"At {clock(e.time_s)}: {e.message}" for e in run.events if e.code == "changed"]
    return Section("Order", ("Recipe", "Ordered", "Pressure", "Stroke", "Made"), rows, notes)


def chosen_pipes(run: StoredRun, listed: Sequence[ListedPipe], limit: int) -> list[Pipe]:
    """Every pipe that is suspect or has failed, and good ones up to the limit."""
    failed = {each.number for each in listed if each.verdict == "fail"}
    return [p for i, p in enumerate(run.pipes) if p.suspect or p.number in failed or i < limit]


def pipes(run: StoredRun, listed: Sequence[ListedPipe], limit: int) -> Section:
    chosen, by_number = chosen_pipes(run, listed, limit), {each.number: each for each in listed}
    notes = [] if chosen else ["None was cut."]
    if left_out := len(run.pipes) - len(chosen):
        notes.append(f"{left_out} more good pipes: `{_export(run, 'pipes')}` lists all.")
    if any(pipe.bands for pipe in chosen):
        notes.append("Places are measured from the pipe's leading end.")
    figures = ("Length", "Pressure", "Margin", "Water")
    header = ("Pipe", "Serial", "Cut at", "Recipe", *figures, "Verdict")
    shifts = len({each.operator for each in listed}) > 1
    rows = [_pipe_row(pipe, by_number.get(pipe.number), shifts) for pipe in chosen]
    return Section("Pipes", header, rows, notes)


def _pipe_row(pipe: Pipe, listed: ListedPipe | None, with_operator: bool) -> tuple[str, ...]:
    judged = verdict(pipe)
    if listed and listed.verdict:
        found = measurements(listed.measured_length_mm, listed.crushing_load_n)
        by = f" by {listed.inspector}" if listed.inspector else ""
        inspected = ", ".join(filter(None, (standing(listed) + by, found)))
        judged = f"Inspected: {inspected}\nController: {judged}"
    if listed and listed.operator and with_operator:
        judged += f"\nOperator: {listed.operator}"
    least_mm = min((margin.cake_mm for margin in pipe.margins), default=None)
    return (
        str(pipe.number),
        pipe.serial,
        listed.cut_at[11:16] if listed else clock(pipe.time_s),
        pipe.recipe,
        f"{pipe.length_mm:.1f} mm",
        span((stretch.pressure_mpa for stretch in pipe.pressures), "MPa"),
        "-" if least_mm is None else f"{least_mm:.1f} mm",
        water(pipe.water_ratio),
        judged,
    )


def raised(run: StoredRun) -> list[Alarm]:
    """Each alarm once, as it was first raised."""
    first: dict[str, Alarm] = {}
    for alarm in (*(run.ended.alarms if run.ended else ()), *run.alarms):
        first.setdefault(alarm.code, alarm)
    return sorted(first.values(), key=lambda alarm: alarm.time_s)


def alarms(run: StoredRun) -> Section:
    would = " that the controller would have raised" * run.summary.watched
    return alarms_of(raised(run), f"Alarms{would}")


def alarms_of(alarms: Sequence[Alarm], title: str) -> Section:
    rows: list[tuple[str, ...]] = []
    for alarm in alarms:
        mark = " It ended the run." if alarm.first else ""
        text = f"{alarm.message.rstrip('.')}.{mark}\nCause: {alarm.cause}\nRemedy: {alarm.remedy}"
        rows.append((clock(alarm.time_s), alarm.priority, alarm.code, text))
    header = ("Time", "Priority", "Alarm", "What happened")
    return Section(title, header, rows, () if rows else ["None."])


def speed(run: StoredRun) -> Section:
    costs = run.ended.speed_costs if run.ended else ()
    rows = [(c.cause.capitalize(), f"{100 * c.share:.0f} %", c.remedy) for c in costs]
    notes = ["Each is a share of the time spent stroking, as the controller reckons it."]
    return Section(
        "What held the speed back", ("Cause", "Costs", "To gain it"), rows, notes if rows else ()
    )


def learned(run: StoredRun) -> Section:
    found = run.ended.learned if run.ended else _learned_so_far(run)
    return learned_of(found, run.order, run.machine, _fit(run).misfitted)


def learned_of(
    found: Sequence[Learned], order: Order, machine: Machine, misfitted: bool
) -> Section:
    rows = [row for each in found for row in _learned_rows(order, machine, each)]
    spread = "± is one standard deviation. Where it is wide, this run said little about that value."
    notes = [spread] if rows else []
    if misfitted and not all(each.belief for each in found):
        notes.append(f"Nothing was learned of how it drains: {DID_NOT_FIT}.")
    elif not rows:
        notes.append(
            "Nothing: that takes adaptive timing, a trusted piston sensor and some pressing."
        )
    header = ("Recipe", "Quantity", "Assumed", "Found")
    return Section("Learned about the batch", header, rows, notes)


def _learned_so_far(run: StoredRun) -> list[Learned]:
    if run.checkpoint is None:
        return []
    items = enumerate(items_of(run.order, run.checkpoint))
    in_hand = [index for index, item in items if item.left(run.order.remake)][:1]
    return [Learned(index, run.checkpoint.belief, None) for index in in_hand]


def _learned_rows(order: Order, machine: Machine, found: Learned) -> Iterator[tuple[str, ...]]:
    recipe = order.lines[found.line].recipe
    figures: list[tuple[str, float, Estimate | None]] = []
    if belief := found.belief:
        figures += [
            ("Permeability α at 5 MPa, mm⁴/(N·s)", recipe.alpha, belief.alpha),
            ("Water expelled β", recipe.beta, belief.beta),
            ("Fall of α with pressure, exponent", recipe.cake_exponent, belief.cake_exponent),
            ("Fall of α with age, per hour", 0, belief.alpha_decay_per_h),
            ("Drain resistance, mm", machine.head.drain_mm, belief.drain_mm),
            ("Lost motion, mm", machine.core.lost_motion_mm, belief.lost_motion_mm),
            ("Give of the piston, mm/MPa", machine.piston.give_mm_per_mpa, belief.give_mm_per_mpa),
            ("Leak at 10 MPa, mL/min", 0, belief.leak_ml_per_min),
        ]
    if found.tau_mpa:
        figures.append(("Wall friction τ, MPa", recipe.tau_mpa, found.tau_mpa))
    for index, (name, assumed, estimate) in enumerate(figures):
        if estimate:
            yield "" if index else recipe.name, name, f"{assumed:g}", _with_spread(estimate)


def _with_spread(estimate: Estimate) -> str:
    """With decimals enough for the spread to show."""
    decimals = next((n for n in range(3, 8) if estimate.sd >= 10**-n), 3)
    return f"{estimate.value:z.{decimals}f} ± {estimate.sd:.{decimals}f}"


def strength(run: StoredRun) -> Section:
    kinds = dict.fromkeys((line.recipe, line.length_mm) for line in run.order.lines)
    notes: dict[str, None] = {}
    is_predicted = False
    for recipe, length_mm in kinds:
        load_n, text = predict_strength(recipe.material, run.machine, length_mm, recipe.mix)
        is_predicted |= load_n is not None
        notes[f"{recipe.name}: {text}" if len(run.summary.recipes) > 1 else text] = None
    if is_predicted and run.summary.pipes_good < run.summary.pipes_made:
        notes["No prediction holds for a suspect pipe, or one that failed."] = None
    return Section("Strength", notes=list(notes))


def actions(run: StoredRun, limit: int) -> Section:
    rows = [
        (clock(a.time_s), a.action, a.source, "accepted" if a.accepted else "refused", a.detail)
        for a in run.actions[-limit:]
    ]
    header = ("Time", "Action", "From", "Result", "Detail")
    return Section("Operator actions", header, rows, _earlier(run, "actions", limit))


def events(run: StoredRun, limit: int) -> Section:
    rows = [(clock(event.time_s), event.code, event.message) for event in run.events[-limit:]]
    return Section("Events", ("Time", "Event", "Detail"), rows, _earlier(run, "events", limit))


def truth(run: StoredRun) -> Section:
    found = run.attachments.get("truth")
    rows = [(key, _brief(v)) for key, v in found.items()] if isinstance(found, dict) else []
    return Section("The simulator's truth, which the controller never saw", rows=rows)


def _brief(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_brief, value[:8])) + (", …" if value[8:] else "") or "none"
    if isinstance(value, dict):
        return " ".join(f"{key}={_brief(each)}" for key, each in value.items())
    return f"{value:.4g}" if isinstance(value, float) else "none" if value is None else str(value)


def _earlier(run: StoredRun, table: str, limit: int) -> list[str]:
    left_out = len(getattr(run, table)) - limit
    return [f"{left_out} earlier ones: `{_export(run, table)}` lists all."] if left_out > 0 else []


def _export(run: StoredRun, table: str) -> str:
    return f"extruder history export {run.summary.id} --table {table}"
