"""How far an order has come: the item in hand, the pipes that are cut, and which of them count."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, takewhile

from controller.alarms.catalogue import Trip
from controller.alarms.journal import Journal
from controller.cycle import length
from controller.head.uncut_pipe import Piece, Reach
from controller.records import Band, Checkpoint, CutPipe, Item, LengthError, Pipe, Recall, Verdict
from controller.tally import Tally
from models.order import Order, OrderLine

# Remaking is given up when this much in a row has been of no use, or twice as much if the fault
# seems to have passed.
_BAD_PIPES_MAX, _BAD_MM_MAX = 3, 1500.0
_RECALLABLE_MM = 2000.0  # no fault goes unnoticed for longer


class Progress:
    """The item in hand changes only at a cut, so that a pipe is never begun to one length and cut
    to another. Remakes of an item that has been left are made last."""

    def __init__(
        self, order: Order, journal: Journal, saved: Checkpoint | None = None, outside_mm: float = 0
    ) -> None:
        """`outside_mm` is how much of the pipe in hand has been made."""
        self._journal, self._remake, self._operator = journal, order.remake, order.operator
        self._tally = Tally.of(order, saved)
        self.order_key, self.ring_key = (saved.order_key, saved.ring_key) if saved else ("", "")
        self._lines = [
            item.applied_to(line) for item, line in zip(self.items, order.lines, strict=True)
        ]
        self._steady_mm = self._steady_s = 0.0
        self._last_stroke_s: float | None = None
        self.following: Sequence[OrderLine] = ()  # of the order that waits to come next
        self.cut_pipes = saved.cut_pipes if saved else ()  # the latest off this ring
        self.pipes: list[Pipe] = []  # of this run
        self.recalled: list[CutPipe] = []  # of other orders, until their queue has been told
        self.strokes = 0
        self.index = begun = saved.item if saved else 0
        self._take_next_item()
        if outside_mm > self.line.length_mm and not self.finished:  # it is no longer owed
            self.index = begun
            self._add_up()

    @property
    def items(self) -> tuple[Item, ...]:
        return self._tally.items

    def into(self, checkpoint: Checkpoint) -> Checkpoint:
        return replace(
            self._tally.into(checkpoint),
            item=self.index,
            cut_pipes=self.cut_pipes,
            order_key=self.order_key,
            ring_key=self.ring_key,
        )

    @property
    def line(self) -> OrderLine:
        """The item in hand, as the operator may have changed it."""
        return self._lines[self.index]

    @property
    def steady_m_per_h(self) -> float | None:
        return 3.6 * self._steady_mm / self._steady_s if self._steady_s else None

    def stroked(self, end_s: float, advance_mm: float) -> None:
        """Counts a stroke towards the steady output."""
        self.strokes += 1
        if self._last_stroke_s is not None:
            self._steady_mm += advance_mm
            self._steady_s += end_s - self._last_stroke_s
        self._last_stroke_s = end_s

    def interrupt(self) -> None:
        """The wait for the next stroke is no measure of the steady rate."""
        self._last_stroke_s = None

    def ahead(self) -> Iterator[tuple[OrderLine, int]]:
        """The items still to make, in their turn, each with the number of its pipes."""
        if not self.finished:
            for index in self._in_turn():
                if left := max(self.items[index].left(self._remake), int(index == self.index)):
                    yield self._lines[index], left

    def lines_between(self, from_mm: float, to_mm: float) -> list[OrderLine]:
        """The items that this part of the uncut pipe is for. What is over counts as the last's."""
        found, last, end_mm = [], self.line, 0.0
        for line, left in chain(self.ahead(), ((each, each.pipes) for each in self.following)):
            if end_mm >= to_mm or not line.recipe.is_same_mix(self.line.recipe):
                break
            last, end_mm = line, end_mm + left * line.length_mm
            if end_mm > from_mm:
                found.append(line)
        return found or [last]

    def change(self, line: OrderLine) -> None:
        """Takes a new count, pressure, stroke and period for the item in hand."""
        self._lines[self.index] = line
        item = self.items[self.index]
        changed = Item(
            line.pipes, line.pressure_mpa, line.stroke_mm, item.made, item.good, line.period_s
        )
        self._count(self._tally.changed(self.index, changed))

    def cut(self, length_mm: float, error: LengthError | None, piece: Piece) -> None:
        """Books a pipe with its serial and verdict, and goes on to the next item if it is due."""
        line = self.line
        correction_mm = length.correction_mm(error, line.length_mm)
        piece = piece.held_to(line.recipe.water_ratio)
        pipe = Pipe(
            time_s=self._journal.time_s,
            number=self.pipes_made + 1,
            line=self.index,
            recipe=line.recipe.name,
            length_mm=round(length_mm + correction_mm, 2),
            suspect=bool(piece.bands),
            bands=piece.bands,
            ordered_mpa=line.target_mpa,
            pressures=piece.pressures,
            length_uncertainty_mm=piece.length_uncertainty_mm,
            serial=self._journal.next_serial(),
            margins=piece.margins,
            correction_mm=round(correction_mm, 2),
            water=piece.water,
            water_ratio=piece.water_ratio,
            ordered_mm=line.length_mm,
            operator=self._journal.operator or self._operator,
            order_key=self.order_key,
            ring_key=self.ring_key,
        )
        if pipe.length_is_uncertain or pipe.length_is_wrong:
            pipe = replace(pipe, suspect=True)
        self.pipes.append(pipe)
        self._count(self._tally.cut(pipe))
        whose = pipe.line, pipe.number, pipe.order_key
        kept = [*self.cut_pipes, CutPipe(pipe.serial, pipe.length_mm, pipe.suspect, *whose)]
        while sum(each.length_mm for each in kept[1:]) > _RECALLABLE_MM:
            del kept[0]
        self.cut_pipes = tuple(kept)
        self._announce(pipe)
        self._take_next_item()

    def recall(self, reach: Reach) -> None:
        """Marks the trailing ends of pipes that were passed as good, the latest first."""
        reach_mm = reach.length_mm
        for back, cut in enumerate(reversed(self.cut_pipes), start=1):
            if reach_mm > 0 and not cut.suspect:
                self._note_suspect(back)
                band = Band(max(cut.length_mm - reach_mm, 0.0), cut.length_mm, reach.reason)
                if back <= len(self.pipes):
                    self._revise(replace(self.pipes[-back], bands=(band,)))
                else:
                    self._recall_from_earlier_run(cut, band)
            reach_mm -= cut.length_mm

    def may_be_short(self, by_mm: Sequence[float]) -> None:
        """Marks the last pipes, which were cut after this much travel that nothing saw."""
        for back, lack_mm in enumerate(reversed(by_mm), start=1):
            pipe = self.pipes[-back]
            uncertainty_mm = round(pipe.length_uncertainty_mm + lack_mm, 1)
            pipe = replace(pipe, length_uncertainty_mm=uncertainty_mm)
            if pipe.length_is_uncertain and not pipe.suspect:
                self._note_suspect(back)
                self._revise(pipe)

    def inspected(self, pipe: Pipe, verdict: Verdict) -> None:
        """For a pipe of this order, the inspector's word counts in place of the controller's."""
        if pipe.order_key == self.order_key:
            self._count(self._tally.inspected(pipe, verdict))

    def check_remakes(self, ring_is_sound: bool) -> None:
        """Trips if remaking leads nowhere."""
        if self._remake:
            bad = list(takewhile(lambda p: not self._tally.is_good(p.number), reversed(self.pipes)))
            # A sound ring says nothing of a fault that only the inspector sees.
            passed = ring_is_sound and bool(bad) and bad[0].suspect
            spent = min(len(bad) / _BAD_PIPES_MAX, sum(p.length_mm for p in bad) / _BAD_MM_MAX)
            if spent >= 1 + passed:
                detail = f"the last {len(bad)} pipes were suspect or failed"
                raise Trip("remake_failed", detail, unproven=not bad[0].suspect)

    def _note_suspect(self, back: int) -> None:
        """Of the pipe so many cuts back, so that no later fault takes it back again."""
        self.cut_pipes = tuple(
            replace(cut, suspect=True) if index == len(self.cut_pipes) - back else cut
            for index, cut in enumerate(self.cut_pipes)
        )

    def _revise(self, pipe: Pipe) -> None:
        """Takes back a pipe that was passed as good. It comes with the reason in its record."""
        revised = replace(pipe, suspect=True, revised=True)
        self.pipes[pipe.number - self.pipes[0].number] = revised
        self._count(self._tally.doubted(pipe.number, pipe.line))
        self._announce(revised)

    def _recall_from_earlier_run(self, cut: CutPipe, band: Band) -> None:
        if cut.item is not None and cut.order_key == self.order_key:
            self._count(self._tally.doubted(cut.number, cut.item))
        else:
            self.recalled.append(cut)
        self._journal.emit(Recall(self._journal.time_s, cut.serial, band))
        self._raise_alarm(f"{cut.serial or 'one'} of the run before this", _wet_between(band, band))

    def _announce(self, pipe: Pipe) -> None:
        self._journal.emit(pipe)
        if not pipe.suspect:
            self._journal.alarms.clear("suspect_pipe")
            return
        why = f"its length may be {pipe.length_uncertainty_mm:.0f} mm off"
        if pipe.length_is_wrong:
            why = f"it is {pipe.length_mm:.0f} mm long, not {pipe.ordered_mm:g}"
        name = f"pipe {pipe.number}" + (f" ({pipe.serial})" if pipe.serial else "")
        self._raise_alarm(name, _wet_between(pipe.bands[0], pipe.bands[-1]) if pipe.bands else why)

    def _raise_alarm(self, name: str, why: str) -> None:
        self._journal.alarms.raise_("suspect_pipe", f"{name}; {why}")

    def _count(self, tally: Tally) -> None:
        self._tally = tally
        self._add_up()

    def _in_turn(self) -> Iterator[int]:
        return chain(range(self.index, len(self.items)), range(self.index))

    def _take_next_item(self) -> None:
        due = next((i for i in self._in_turn() if self.items[i].left(self._remake)), None)
        self.finished = due is None
        self.index = self.index if due is None else due
        self._add_up()

    def _add_up(self) -> None:
        """Once for each change, since every scan asks for these."""
        self.pipes_ordered = sum(item.pipes for item in self.items)
        self.pipes_made = sum(item.made for item in self.items)
        self.pipes_good = sum(item.good for item in self.items)
        self.pipes_left = sum(left for _, left in self.ahead())


def _wet_between(first: Band, last: Band) -> str:
    return f"it may be wet or weak from {first.from_mm:.0f} to {last.to_mm:.0f} mm"
