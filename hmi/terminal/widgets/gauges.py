"""The overview's analogue indicators: each value against where it ought to be."""

from rich.text import Text

from controller.snapshot import Snapshot
from hmi.terminal.palette import CAUTION, FAINT, RAISED, SOFT, STALE, STRONG
from hmi.terminal.view import View
from hmi.terminal.widgets.lines import Lines
from hmi.text import model_fit
from hmi.text.formatting import duration, one_line, plural, time_of_day
from hmi.text.in_charge import shift_since
from hmi.text.orders import moment, what_lies_ahead

_LABEL_COLUMNS = 11
_VALUE_COLUMNS = 15
_NOTE_COLUMNS = 27
_MOST_ROWS = 2  # of one label's words
_OVER_WINDOW_MPA = 0.2  # the controller runs right at the window's edge, and the reading is noisy


def reading(value: float | None, form: str, unit: str, *, stale: bool) -> Text:
    if value is None:
        return Text.assemble((f"   – {unit}", FAINT))
    number = format(value, f"z{form}")
    if stale:
        return Text.assemble((f"{number} {unit}", STALE), (" ?", CAUTION))
    return Text.assemble((number, STRONG), (f" {unit}", SOFT))


class Gauges(Lines):
    def rows(self, width: int, height: int) -> list[Text]:
        view, stale = self.session.shown, self.session.shown_is_stale
        gauges = GaugeRows(
            view, max(0, width - _LABEL_COLUMNS - _VALUE_COLUMNS - _NOTE_COLUMNS - 3)
        )
        gauges.stale = stale
        return self.grown_to(
            [
                gauges.recipe(),
                gauges.pressure(),
                gauges.period() if view.snapshot.by_a_period else gauges.cake(),
                gauges.pipe(),
                *self._told("Last pipe", _last_pipe(view), width),
                gauges.order(),
                gauges.charge(),
                *self._told("Ahead", self._ahead(), width),
                *self._told("Operator", self._shift(), width, "… W shows it all"),
            ]
        )

    def _told(self, label: str, words: Text, width: int, if_cut: str = "…") -> list[Text]:
        """Words in place of a gauge, on as many rows as they need, within a bound."""
        columns = max(width - _LABEL_COLUMNS - 2, len(if_cut))
        rows = self.wrapped(words, columns) if words else []
        if rows[_MOST_ROWS:]:
            rows = rows[:_MOST_ROWS]
            rows[-1].truncate(columns - len(if_cut))
            rows[-1].rstrip()
            rows[-1].append(if_cut, SOFT)
        labels = [label, *[""] * len(rows)]
        return [_label(each) + row for each, row in zip(labels, rows, strict=False)]

    def _ahead(self) -> Text:
        session, told = self.session, []
        if not (session.replay or session.staleness):
            snapshot, now, waiting = session.live.snapshot, session.now(), session.schedule.waiting
            told.append(what_lies_ahead(snapshot, now, session.speed))
            end = moment(session.forecast.finish_s(snapshot), now, session.speed)
            if end and session.at_rest:
                told.append(f"Done at about {time_of_day(end, now)}, if started now.")
            aside = sum(entry.set_aside for entry in waiting)
            told.append(f"{len(waiting) - aside} in the queue." * (len(waiting) > aside))
            told.append(f"{aside} set aside." * bool(aside))
        words = " ".join(filter(None, told))
        return Text(words) if words else Text.assemble(("   –", FAINT))

    def _shift(self) -> Text:
        session = self.session
        if session.replay or not (shift := session.schedule.shift):
            return Text()
        note = f" Note: {one_line(shift.note)}" * bool(shift.note)
        return Text.assemble(shift_since(shift, session.now()), (note, STRONG))


def _last_pipe(view: View) -> Text:
    if not (serial := view.last_serial):
        return Text()
    # At a cut by hand, this serial must not go on the pipe that is in the operator's hands.
    cutting = view.snapshot.prompt == "cut"
    advice = "The next serial comes when you confirm." if cutting else "Write this serial on it."
    suspect = bool(view.last_pipe and view.last_pipe.suspect)
    return Text.assemble(
        (serial.ljust(_VALUE_COLUMNS), STRONG),
        (advice, SOFT),
        ("  ! SUSPECT" * suspect, CAUTION),
    )


def _label(label: str) -> Text:
    return Text.assemble((f" {label}".ljust(_LABEL_COLUMNS + 1), SOFT))


class GaugeRows:
    def __init__(self, view: View, columns: int) -> None:
        self.view = view
        self.now: Snapshot = view.snapshot
        self.columns = columns
        self.stale = False

    def recipe(self) -> Text:
        name = Text.assemble(
            (one_line(self.now.recipe) or "   –", STRONG if self.now.recipe else FAINT)
        )
        fit = model_fit.in_brief(self.now.misfit)
        fit = f" {fit}".ljust(self.columns + 1) if 0 < len(fit) <= self.columns else ""
        name.truncate(_VALUE_COLUMNS + self.columns - len(fit), overflow="ellipsis", pad=True)
        name.append(fit, SOFT)
        style = CAUTION if self.now.timing == "fallback" else SOFT
        timing = model_fit.TIMINGS[self.now.timing] if self.now.timing else ""
        return self._row("Recipe", name, Text(), timing, style)

    def pressure(self) -> Text:
        now, full_mpa = self.now, self.view.machine.pressure.ceiling_mpa
        low, high = now.window_min_mpa or 0.0, now.window_max_mpa
        cells = [("─", RAISED)] * self.columns
        note, over = f"ceiling {full_mpa:g} MPa", False
        if high is not None and cells:
            first, last = self._column(low / full_mpa), self._column(high / full_mpa)
            cells[first : last + 1] = [("━", FAINT)] * (last + 1 - first)
            cells[first], cells[last] = ("┣", SOFT), ("┫", SOFT)
            over = (now.pressure_mpa or 0) > high + _OVER_WINDOW_MPA
            note = f"{'▲ ABOVE ' if over else ''}window {low:.1f} to {high:.1f}"
        if now.pressure_mpa is not None and cells:
            style = CAUTION if over else STRONG
            cells[self._column(now.pressure_mpa / full_mpa)] = ("●", style)
        value = reading(now.pressure_mpa, "4.1f", "MPa", stale=self.stale)
        return self._row("Pressure", value, Text.assemble(*cells), note, CAUTION if over else SOFT)

    def cake(self) -> Text:
        now = self.now
        unit = "mm" if now.cake_sd_mm is None else f"±{now.cake_sd_mm:.1f} mm"
        value = reading(now.cake_mm, "4.1f", unit, stale=self.stale)
        if now.advice == "now":
            return self._row("Cake", value, self._bar(1), model_fit.countdown(now))
        if not now.cake_needed_mm:
            return self._row("Cake", value, self._bar(0), "")
        mark = 0.8  # leaves room to show a cake that is longer than it need be
        bar = self._bar(mark * (now.cake_mm or 0) / now.cake_needed_mm, mark)
        move = "step" if now.plate_fitted else "stroke"
        return self._row("Cake", value, bar, f"next {move} at {now.cake_needed_mm:.1f} mm")

    def period(self) -> Text:
        now = self.now
        value = reading(now.period_s, "4.1f", "s", stale=self.stale)
        if not now.period_s or now.move_in_s is None:
            return self._row("Period", value, self._bar(0), "")
        bar = self._bar(1 - now.move_in_s / now.period_s)
        return self._row("Period", value, bar, model_fit.countdown(now))

    def pipe(self) -> Text:
        now, friction_mm = self.now, self.view.machine.head.friction_length_mm
        if not now.pipe_length_mm:
            return self._row("This pipe", reading(None, "", "mm", stale=False), self._bar(0), "")
        out_mm = max(0.0, now.front_mm - friction_mm)
        note = f"cut at {now.pipe_length_mm:g} mm"
        if now.front_mm < friction_mm - 5:
            note = f"{friction_mm - now.front_mm:.0f} mm short of the exit"
        value = reading(out_mm, "4.0f", "mm out", stale=self.stale)
        return self._row("This pipe", value, self._bar(out_mm / now.pipe_length_mm), note)

    def order(self) -> Text:
        now = self.now
        if not now.pipes_ordered:
            return self._row("Order", reading(None, "", "pipes", stale=False), self._bar(0), "")
        out_mm = max(0.0, now.front_mm - self.view.machine.head.friction_length_mm)
        part = min(out_mm / now.pipe_length_mm, 1) if now.pipe_length_mm else 0
        remakes = bool(self.view.order and self.view.order.remake)
        done = now.pipes_good if remakes else now.pipes_made
        value = reading(
            done, "4.0f", f"of {now.pipes_ordered}{' good' * remakes}", stale=self.stale
        )
        bar = self._bar((done + part) / now.pipes_ordered)
        if suspect := len(self.view.suspect_pipes):
            return self._row("Order", value, bar, f"! {suspect} SUSPECT", CAUTION)
        rate = f", {now.rate_m_per_h:.1f} m/h" if now.rate_m_per_h else ""
        return self._row("Order", value, bar, plural(now.strokes, "stroke") + rate)

    def charge(self) -> Text:
        now = self.now
        left = None
        if now.piston_mm is not None:
            used = now.piston_mm / self.view.machine.piston.travel_mm
            left = min(max(1 - used, 0), 1) if now.charged else 0
        value = reading(None if left is None else 100 * left, "4.0f", "% left", stale=self.stale)
        note = "" if now.refill_in_s is None else f"refill in {_roughly(now.refill_in_s)}"
        return self._row("Charge", value, self._bar(left or 0), note)

    def _column(self, share: float) -> int:
        return min(max(int(share * self.columns), 0), self.columns - 1)

    def _bar(self, share: float, mark: float | None = None) -> Text:
        halves = round(2 * self.columns * min(max(share, 0), 1))
        cells = [("━", SOFT)] * (halves // 2) + [("╸", SOFT)] * (halves % 2)
        cells += [("─", RAISED)] * (self.columns - len(cells))
        if mark is not None and cells:
            cells[self._column(mark)] = ("◆", STRONG)
        return Text.assemble(*cells)

    def _row(self, label: str, value: Text, bar: Text, note: str, style: str = SOFT) -> Text:
        value.pad_right(max(0, _VALUE_COLUMNS - value.cell_len))
        rest = Text.assemble(bar, (f"  {note}", style))
        if self.stale:
            rest.stylize(FAINT)
        return Text.assemble(_label(label), value, rest)


def _roughly(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if 100 <= seconds < 3570 else duration(max(seconds, 0))
