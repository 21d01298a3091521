"""The account of the uncut pipe: where its front is, the pressure and the margin of each stretch,
where it may be wet, and how sure its length is. A pipe's verdict is read from this."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

from controller.records import Band, Checkpoint, Margin, Stretch, Water

# The position of a band is known about as well as a pipe's length.
_PADDING_MM = 3.0
_SPANS_MAX = 100  # of pressure in one record; any more are merged, at the lower pressure
_SAME_MPA = 0.25  # stretches closer than this are one, at the lower pressure
_MARGIN_EVERY_MM, _MARGINS_MAX = 50.0, 40  # a longer pipe gets coarser stretches
_UNNOTED_MM = 5  # a lesser gap between two margins is only a revised length
_WATER_SPANS_MAX = 400  # twice what the longest pipe has without gaps
_STRETCH_LACKS = 0.92  # of a recipe's least water

Span = TypeVar("Span", Band, Stretch, Margin, Water)


class Piece(NamedTuple):
    """The account of one pipe, as it is cut off."""

    bands: tuple[Band, ...]
    pressures: tuple[Stretch, ...]
    margins: tuple[Margin, ...]
    length_uncertainty_mm: float
    water: tuple[Water, ...] = ()

    @property
    def water_ratio(self) -> float | None:
        """Over the stretches whose water is known."""
        length_mm = sum(each.to_mm - each.from_mm for each in self.water)
        water_mm = sum(each.ratio * (each.to_mm - each.from_mm) for each in self.water)
        return round(water_mm / length_mm, 3) if length_mm else None

    def held_to(self, least_ratio: float | None) -> "Piece":
        """With a band wherever it lacks that water. One stretch is measured less finely than the
        whole, so in a pipe that has its water a stretch must lack more."""
        if not least_ratio or (ratio := self.water_ratio) is None:
            return self
        under = least_ratio if ratio < least_ratio else _STRETCH_LACKS * least_ratio
        reason = f"it lacks the recipe's water ratio of {least_ratio:g}"
        lacking = [
            Band(each.from_mm, each.to_mm, reason) for each in self.water if each.ratio < under
        ]
        return self._replace(bands=tuple(sorted([*self.bands, *lacking], key=lambda b: b.from_mm)))


class Reach(NamedTuple):
    """How far a suspect band reaches into pipe that has already been cut."""

    length_mm: float
    reason: str


class UncutPipe:
    def __init__(self, exit_mm: float, earlier: Checkpoint | None = None) -> None:
        self._exit_mm = exit_mm
        self.front_mm = earlier.front_mm if earlier else 0.0
        self.bands = earlier.bands if earlier else ()
        self.pressures = earlier.pressures if earlier else ()
        self.length_uncertainty_mm = (
            earlier.length_uncertainty_mm if earlier else 0.0
        )  # of the next pipe
        self.margins = earlier.margins if earlier else ()
        self.water = earlier.water if earlier else ()
        self.recall: Reach | None = None  # until it is acted on
        self.may_lack_mm: tuple[float, ...] = ()  # likewise: of each of the last pipes cut
        self._unseen_mm = 0.0  # of moves, since the piston last showed that the ring followed one
        self._cut_unseen_mm: list[float] = []  # what that was at each cut since then
        # The strokes since the last cut, and what each of them was booked to lose.
        self._strokes, self._lost_mm = earlier.booked if earlier else (0, 0.0)

    def into(self, checkpoint: Checkpoint) -> Checkpoint:
        return replace(
            checkpoint,
            front_mm=self.front_mm,
            bands=self.bands,
            pressures=self.pressures,
            length_uncertainty_mm=self.length_uncertainty_mm,
            margins=self.margins,
            water=self.water,
            booked=(self._strokes, self._lost_mm),
        )

    @property
    def inside_mm(self) -> float:
        """The part that is in the friction section."""
        return min(self.front_mm, self._exit_mm)

    @property
    def outside_mm(self) -> float:
        """Negative until the front reaches the exit."""
        return self.front_mm - self._exit_mm

    @property
    def _stretch_mm(self) -> float:
        return max(_MARGIN_EVERY_MM, self.front_mm / _MARGINS_MAX)

    def move(self, travel_mm: float, lost_mm: float | None, pressure_mpa: float) -> float:
        """Books a stroke, or with no `lost_mm` a step of the plate, and gives its advance.

        The lost motion is known better with each stroke, and corrects the earlier ones too.
        """
        if lost_mm is not None:
            self.front_mm -= self._strokes * (lost_mm - self._lost_mm)
            self._strokes, self._lost_mm = self._strokes + 1, lost_mm
            travel_mm = max(travel_mm - lost_mm, 0.0)
        self.front_mm += travel_mm
        self._unseen_mm += travel_mm
        self._formed_at(round(pressure_mpa, 1))
        return travel_mm

    def seen_to_follow(self) -> None:
        """A feed does not unblock itself, so the ring has followed the earlier moves too."""
        self._unseen_mm, self._cut_unseen_mm = 0.0, []

    def found_standing(self) -> None:
        """The flow has stopped, so the ring may have followed none of the unseen moves."""
        self.may_lack_mm, self._cut_unseen_mm = tuple(self._cut_unseen_mm), []
        self.length_uncertainty_mm, self._unseen_mm = (
            self.length_uncertainty_mm + self._unseen_mm,
            0,
        )

    def revise_last_strokes(self, lost_mm: float) -> None:
        """For strokes that each lose a different amount. The last but one lost `lost_mm`, and the
        last is taken to have done so until it has been seen. Earlier ones stay as they are."""
        self.front_mm -= min(self._strokes, 2) * (lost_mm - self._lost_mm)
        self._strokes, self._lost_mm = 1, lost_mm

    def left_standing(self, cake_mm: float, advance_mm: float) -> None:
        """Notes the margin of the move just booked. A stretch keeps its least."""
        earlier, cake_mm = self.margins, round(cake_mm, 1)
        if len(earlier) > _MARGINS_MAX:
            earlier = tuple(_joined(*earlier[i : i + 2]) for i in range(0, len(earlier), 2))
        from_mm, began_mm = earlier[-1].to_mm if earlier else 0.0, self.front_mm - advance_mm
        if began_mm - from_mm > _UNNOTED_MM:
            from_mm = round(began_mm, 1)
        elif earlier and from_mm - (last := earlier[-1]).from_mm < self._stretch_mm:
            earlier, from_mm, cake_mm = earlier[:-1], last.from_mm, min(cake_mm, last.cake_mm)
        self.margins = (*earlier, Margin(from_mm, max(round(self.front_mm, 1), from_mm), cake_mm))

    def cost(self, advance_mm: float, ratio: float) -> None:
        """Notes the water of the last move. A stretch keeps its mean."""
        earlier, to_mm = self.water, round(self.front_mm, 1)
        from_mm = max(round(self.front_mm - advance_mm, 1), earlier[-1].to_mm if earlier else 0)
        if earlier and from_mm < earlier[-1].to_mm + _PADDING_MM:
            last, from_mm = earlier[-1], earlier[-1].to_mm
            if (last_mm := last.to_mm - last.from_mm) < self._stretch_mm:
                ratio += (last.ratio - ratio) * last_mm / (last_mm + advance_mm)
                earlier, from_mm = earlier[:-1], last.from_mm
        if to_mm > from_mm:
            self.water = (*earlier[-_WATER_SPANS_MAX:], Water(from_mm, to_mm, round(ratio, 4)))

    def mark_suspect(self, length_mm: float, reason: str) -> None:
        """Marks the material that passed the drains most recently."""
        if not self.front_mm:
            return
        from_mm = self.front_mm - length_mm - _PADDING_MM
        if from_mm < 0:
            self.recall, from_mm = Reach(-from_mm, reason), 0.0
        if self.bands and (from_mm <= self.bands[-1].to_mm or len(self.bands) >= _SPANS_MAX):
            from_mm, reason = min(from_mm, self.bands[-1].from_mm), self.bands[-1].reason
            self.bands = self.bands[:-1]
        self.bands = (*self.bands, Band(from_mm, self.front_mm + _PADDING_MM, reason))

    def cut(self, length_mm: float) -> Piece:
        """Takes a pipe off the leading end."""
        bands, self.bands = _split(self.bands, length_mm)
        pressures, self.pressures = _split(self.pressures, length_mm)
        margins, self.margins = _split(self.margins, length_mm)
        water, self.water = _split(self.water, length_mm)
        uncertainty_mm, self.length_uncertainty_mm = self.length_uncertainty_mm, 0.0
        if self._unseen_mm:
            self._cut_unseen_mm.append(min(self._unseen_mm, length_mm))
        self.front_mm -= length_mm
        self._strokes = 0
        return Piece(bands, pressures, margins, round(uncertainty_mm, 1), water)

    def _formed_at(self, pressure_mpa: float) -> None:
        earlier, from_mm = self.pressures, 0.0
        if earlier:
            last, from_mm = earlier[-1], earlier[-1].to_mm
            if abs(last.pressure_mpa - pressure_mpa) < _SAME_MPA or len(earlier) >= _SPANS_MAX:
                earlier, from_mm = earlier[:-1], last.from_mm
                pressure_mpa = min(pressure_mpa, last.pressure_mpa)
        to_mm = max(round(self.front_mm, 1), from_mm)
        self.pressures = (*earlier, Stretch(from_mm, to_mm, pressure_mpa))


def _joined(*margins: Margin) -> Margin:
    return Margin(margins[0].from_mm, margins[-1].to_mm, min(each.cake_mm for each in margins))


def _split(spans: tuple[Span, ...], at_mm: float) -> tuple[tuple[Span, ...], tuple[Span, ...]]:
    """What lies before a cut, and what lies after it, measured from the cut."""
    before = [replace(s, to_mm=round(min(s.to_mm, at_mm), 2)) for s in spans if s.from_mm < at_mm]
    after = [
        replace(s, from_mm=round(max(s.from_mm - at_mm, 0.0), 2), to_mm=round(s.to_mm - at_mm, 2))
        for s in spans
        if s.to_mm > at_mm
    ]
    return tuple(before), tuple(after)
