"""The rows that frame every page and dialog: state, worst alarm, what to do next, and keys."""

from rich.style import Style
from rich.text import Text
from textual.binding import ActiveBinding

from controller.records import Alarm, RunEnded
from controller.snapshot import Snapshot
from controller.states import Phase, State
from hmi.terminal import palette
from hmi.terminal.palette import ATTENTION, CAUTION, DANGER, INVERSE, SOFT, STRONG, banner
from hmi.terminal.session import Session
from hmi.terminal.widgets.gauges import reading
from hmi.terminal.widgets.lines import Lines, spread
from hmi.terminal.wording import ALARM_STATES, PRIORITY_SIGN, STATE_SIGN, onset, what_it_does
from hmi.text import hand_steps, in_charge, model_fit
from hmi.text.formatting import clock, duration, one_line, plural
from hmi.text.orders import is_in_a_run, order_summary, what_is_left
from models.plc.interface import VENTED_MPA

STOP_LABEL = " Ctrl+X STOP "
_MOST_ROWS = 4  # that an alarm or a piece of advice takes from the page
_PRESSED_MPA = 1.0  # well clear of an idle sensor's noise


def worst_alarm(snapshot: Snapshot) -> Alarm | None:
    return next((alarm for alarm in snapshot.alarms if alarm.state != "shelved"), None)


def is_trapped(snapshot: Snapshot) -> bool:
    """The vent has failed, and the pressure still reads high."""
    failed = any(alarm.code == "not_vented" for alarm in snapshot.alarms)
    return failed and (snapshot.pressure_mpa or 0.0) >= VENTED_MPA


def awaits_acknowledgement(alarm: Alarm | None) -> bool:
    return alarm is not None and alarm.state in ("unacknowledged", "returned")


def state_text(snapshot: Snapshot) -> str:
    phase = "" if snapshot.phase is Phase.NONE else f" · {snapshot.phase}"
    return f"{STATE_SIGN.get(snapshot.state, '▷')} {snapshot.state.upper()}{phase}"


class StatusBar(Lines):
    """Always the live machine, even during a replay."""

    def rows(self, width: int, height: int) -> list[Text]:
        session, snapshot = self.session, self.session.live.snapshot
        stale = session.staleness
        if session.silence:
            state = Text.assemble((" ? UNKNOWN ", banner(CAUTION)))
        elif in_charge.other_owner(snapshot) and not is_in_a_run(snapshot):
            state = Text.assemble((" ! ANOTHER IS IN CHARGE ", banner(CAUTION)))
        elif snapshot.state in (State.ABORTING, State.ABORTED):
            state = Text.assemble((f" {state_text(snapshot)} ", banner(DANGER)))
        else:
            state = Text.assemble((f" {state_text(snapshot)} ", STRONG))
        state.pad_right(max(0, 30 - state.cell_len))
        right = Text()
        if stale:
            right.append(f" ✕ STALE: {stale} ", banner(CAUTION))
        else:
            state.append_text(reading(snapshot.pressure_mpa, "4.1f", "MPa", stale=False))
            state.append(f"   {one_line(session.live.machine.name)}", SOFT)
            if session.simulation:
                right.append(f" SIMULATED ×{session.simulation.speed:g} ", SOFT)
            right.append("  PLC ✓ ", SOFT)
        return self.grown_to([spread(state, right, width), *self._alarm_rows(width)])

    def _alarm_rows(self, width: int) -> list[Text]:
        snapshot = self.session.live.snapshot
        alarm = worst_alarm(snapshot)
        shelved = sum(other.state == "shelved" for other in snapshot.alarms)
        if alarm is None:
            unknown = self.session.silence or in_charge.other_owner(snapshot)
            text = " ? Alarms unknown" if unknown else " ✓ No alarms"
            note = f"{shelved} shelved " if shelved else ""
            return [spread(Text(text), Text(note), width, SOFT)]
        others = len(snapshot.alarms) - shelved - 1
        standing = ALARM_STATES[alarm.state]
        colour = palette.PRIORITY[alarm.priority]
        style = banner(colour) if alarm.state == "unacknowledged" else colour
        sign = f" {PRIORITY_SIGN[alarm.priority]}  "
        since = f" {onset(alarm, self.session.now())}" if alarm.onset_unix_s else ""
        note = f"{since} {standing}{f' +{others}' if others else ''} "
        rows = []
        for line in self.wrapped(Text(one_line(alarm.message)), width - len(sign) - len(note)):
            line.rstrip()
            rows.append(spread(Text(sign) + line, Text(note), width, style))
            sign, note = " " * len(sign), ""
        return rows[:_MOST_ROWS]


class Guide(Lines):
    """What is happening, or what the operator should do now. It grows to fit."""

    def rows(self, width: int, height: int) -> list[Text]:
        """A passing message gets rows of its own, so that it never hides what to do."""
        session, now, parts = self.session, self.session.live.snapshot, [self._advice()]
        if now.prompt and not session.silence:
            left = hand_steps.countdown(now, session.speed)
            parts.append((f"  {hand_steps.pressure_now(now)} {left}", banner(ATTENTION)))
        if now.advice and not (session.staleness or session.replay):
            parts = [*parts[: awaits_acknowledgement(worst_alarm(now))], self._move_advice()]
        if notice := session.notice:
            told = (f"✕ {notice.text}", banner(CAUTION)) if notice.bad else (notice.text, STRONG)
            parts = [told, *(part for part in parts if part[0])]
        return self.grown_to(
            [
                spread(Text(" ") + row, Text(), width, style)
                for text, style in parts
                for row in self.wrapped(Text(one_line(text)), width - 2)[:_MOST_ROWS]
            ]
        )

    def _move_advice(self) -> tuple[str, str]:
        now = self.session.live.snapshot
        words, has_key = model_fit.advice(now), now.timing == "manual"
        if now.advice == "wait":
            return f"{words}.{' An earlier move marks the pipe.' * has_key}", STRONG
        how = ": press Space" * (has_key and not self.app.screen.is_modal)
        return f"► {words}{how}. {model_fit.last_call(now, self.session.speed)}", banner(ATTENTION)

    def _advice(self) -> tuple[str, str]:
        session, snapshot = self.session, self.session.live.snapshot
        urgent_only = self.app.screen.is_modal  # under a dialog the pages' keys do not work
        if session.silence:
            return "Out of touch with the controller, and trying again. A run may be on.", CAUTION
        if snapshot.prompt:
            then = "" if urgent_only else ", then press C"
            return f"► Your turn: {hand_steps.TASKS[snapshot.prompt]}{then}.", banner(ATTENTION)
        if other := in_charge.other_owner(snapshot):
            return other, CAUTION
        if urgent_only:
            return "", ""
        if replay := session.replay:
            pace = "paused" if replay.paused else f"×{replay.speed:g}"
            place = f"{clock(replay.time_s)} of {clock(replay.end_s)}"
            return f"REPLAY {pace}   {place}   {state_text(replay.view.snapshot)}", ATTENTION
        alarm = worst_alarm(snapshot)
        if alarm and alarm.code == "not_vented" and alarm.state != "returned":
            if is_trapped(snapshot) or snapshot.pressure_mpa is None or session.staleness:
                return f"What to do: {alarm.remedy}", DANGER
            then = "press R to reset" if snapshot.state is State.ABORTED else "you may go on"
            return f"The sensor reads zero. Open nothing until the gauge does; then {then}.", DANGER
        if snapshot.state in (State.ABORTING, State.STOPPING, State.HOLDING):
            return "Stopping and letting the pressure down. Open nothing yet.", palette.INK
        if alarm and alarm.state == "unacknowledged":
            return f"What to do: {alarm.remedy}", palette.INK
        if session.staleness:
            return "The PLC does not answer. Check its power and its cable.", CAUTION
        return _next_step(session), palette.INK


def _next_step(session: Session) -> str:
    snapshot = session.live.snapshot
    if snapshot.state is State.HELD:
        return "Held, with the pressure down. Press R to resume."
    if snapshot.state is State.ABORTED:
        return "Aborted. Page 3 has the cause and the remedy. Then press R to reset."
    if not session.at_rest:
        return what_it_does(snapshot)
    if (snapshot.pressure_mpa or 0.0) >= _PRESSED_MPA:
        return "Nothing runs, but the machine is under pressure. Open nothing."
    if left := session.leftover:
        how = (
            "Press U to resume it."
            if left.resumable
            else "Press S to make that on a clean machine."
        )
        begun = session.schedule.begun
        old = " Its recipe has changed: see page 7." * bool(
            begun and begun.id in session.recipes.missed
        )
        return f"Unfinished: {left.words}. {how}{old}"
    outcome = f"{_outcome(ended)} " if (ended := session.live.ended) else ""
    if waiting := session.schedule.waiting:
        if waiting[0].set_aside:
            return f"{outcome}Set aside: {what_is_left(waiting[0])}. Press S to make that."
        orders = plural(sum(not entry.set_aside for entry in waiting), "order")
        return f"{outcome}Press S to start the queue of {orders}."
    return f"{outcome}Press S to make {order_summary(session.order)}. Page 4 changes the order."


def _outcome(ended: RunEnded) -> str:
    suspect = sum(pipe.suspect for pipe in ended.pipes)
    made = plural(len(ended.pipes), "pipe") + (f" ({suspect} SUSPECT)" if suspect else "")
    return f"Made {made} in {duration(ended.duration_s)}."


class PageKeys(Lines):
    """The keys of the page in sight, read from its bindings."""

    def rows(self, width: int, height: int) -> list[Text]:
        own = [key for key in self.screen.active_bindings.values() if key.node is self.parent]
        rows = [Text(" ")]
        for part in _named(own):
            if rows[-1].cell_len + part.cell_len > width and len(rows) < _MOST_ROWS:
                rows.append(Text(" "))
            rows[-1] += part + Text("  ")
        return self.grown_to(rows)


class KeyBar(Lines):
    """Stop, and then the keys that work on every page, or those of the dialog that is open."""

    def rows(self, width: int, height: int) -> list[Text]:
        stop = Style.parse(INVERSE) + Style.from_meta({"@click": "app.stop"})
        owners = (self.app, self.screen)
        keys = [key for key in self.screen.active_bindings.values() if key.node in owners]
        return [Text.assemble((STOP_LABEL, stop), "  ", _keys(keys, width - len(STOP_LABEL) - 2))]


def _named(keys: list[ActiveBinding]) -> list[Text]:
    named = {key.binding.key_display: key.binding.description for key in keys}
    return [
        Text.assemble((name, STRONG), (f" {named[name]}", SOFT))
        for name in sorted(filter(None, named), key=lambda name: name == "Esc")
    ]


def _keys(keys: list[ActiveBinding], width: int) -> Text:
    """As many as fit. The last, which is the way out or the way to help, always stays."""
    parts = _named(keys)
    while len(parts) > 1 and sum(part.cell_len + 2 for part in parts) - 2 > width:
        del parts[-2]
    return Text("  ").join(parts)
