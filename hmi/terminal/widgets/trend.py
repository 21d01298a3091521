"""One plot against process time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from rich.text import Text
from textual.app import ComposeResult
from textual_hires_canvas import HiResMode
from textual_plot import NumericAxisFormatter, PlotWidget

from controller.control_socket.wire import Sample
from hmi.terminal.palette import CAUTION, FAINT, INK, SECOND_LINE, SOFT, STRONG
from hmi.terminal.session import Session
from hmi.terminal.widgets.lines import Lines, Live, spread

REDRAW_S = 1.0  # a plot costs as much as some twenty redraws of the cross-section
SMALLEST = (24, 6)
_TICKS_S = (15, 30, 60, 120, 300, 600, 900, 1800)

Value = Callable[[Sample], float | None]
Point = tuple[float, float]


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    least_top: float  # keeps the noise of a machine at rest from filling the plot
    lines: tuple[tuple[str, Value], ...]  # the first is drawn brightest
    bounds: tuple[Value, ...] = ()
    bounds_name: str = ""


def _cake_bound(sigmas: float) -> Value:
    def bound(sample: Sample) -> float | None:
        if sample.cake_mm is None or sample.cake_sd_mm is None:
            return None
        return sample.cake_mm + sigmas * sample.cake_sd_mm

    return bound


def _kilo(newtons: float | None) -> float | None:
    return None if newtons is None else newtons / 1000


PRESSURE = Chart(
    "Pressure",
    "MPa",
    2,
    (("", lambda sample: sample.pressure_mpa),),
    (lambda sample: sample.window_min_mpa, lambda sample: sample.window_max_mpa),
    "window",
)
PISTON = Chart("Piston", "mm", 10, (("", lambda sample: sample.piston_mm),))
CAKE = Chart(
    "Cake", "mm", 4, (("", lambda s: s.cake_mm),), (_cake_bound(-2), _cake_bound(2)), "±2σ"
)
FORCES = Chart(
    "Forces",
    "kN",
    2,
    (("core", lambda s: _kilo(s.core_force_n)), ("plate", lambda s: _kilo(s.plate_force_n))),
)


class Trend(Live):
    def __init__(self, session: Session, chart: Chart, span_s: float) -> None:
        super().__init__(session)
        self.span_s = span_s
        self._chart = chart
        self._plot = PlotWidget(allow_pan_and_zoom=False)
        self._plot.can_focus = False
        self._plot.set_x_formatter(_RunClock())
        self._drawn: object = None
        self._drawn_until: Sample | None = None
        self._drawn_s = -math.inf

    def compose(self) -> ComposeResult:
        yield _Caption(self.session, self._chart)
        yield self._plot

    def on_mount(self) -> None:
        self._plot.margin_top, self._plot.margin_bottom, self._plot.margin_left = 0, 1, 5

    def on_resize(self) -> None:
        # The plot cannot draw itself in less than its own margins.
        self._plot.display = self.size.width >= SMALLEST[0] and self.size.height >= SMALLEST[1]
        self.redraw()

    def on_canvas_resize(self) -> None:
        self._plot.refresh(layout=True)  # it would go on drawing at the size that it had before

    def redraw(self) -> None:
        view, now_s = self.session.shown, self.session.clock()
        stale = self.session.shown_is_stale
        framing = (view, self.size, self.span_s, stale)
        if not self._plot.display or (framing == self._drawn and now_s < self._drawn_s + REDRAW_S):
            return
        samples = list(view.samples)
        latest = samples[-1] if samples else None
        if (framing, latest) != (self._drawn, self._drawn_until):
            self._drawn, self._drawn_until, self._drawn_s = framing, latest, now_s
            self._draw(samples, stale)

    def _draw(self, samples: list[Sample], stale: bool) -> None:
        plot, chart = self._plot, self._chart
        end_s = max(samples[-1].time_s if samples else 0.0, self.span_s)
        samples = [sample for sample in samples if sample.time_s >= end_s - self.span_s]
        lines = zip((value for _, value in chart.lines), (INK, SECOND_LINE), strict=False)
        strokes = [
            (points, FAINT if stale else colour)
            for value, colour in [*((bound, FAINT) for bound in chart.bounds), *reversed([*lines])]
            for points in _stretches(samples, value, self.span_s / self.size.width)
        ]
        top = max([chart.least_top, *(y for points, _ in strokes for _, y in points)])
        step = _round_step(top / max(2, min(5, self.size.height // 4)))
        ticks = [step * n for n in range(math.ceil(top / step) + 1)]
        grain = ticks[-1] / 100  # or noise makes a steady line flicker between two rows of dots
        plot.clear()
        for points, colour in strokes:
            # The plot leaves out a line that lies on one of its limits.
            values = [grain * min(max(round(y / grain), 1), 99) for _, y in points]
            plot.plot([time_s for time_s, _ in points], values, colour, HiResMode.BRAILLE)
        plot.set_yticks(ticks)
        plot.set_ylimits(0, ticks[-1])
        start_s, least_s = end_s - self.span_s, self.span_s / max(2, self.size.width // 11)
        step_s = next((tick_s for tick_s in _TICKS_S if tick_s >= least_s), _TICKS_S[-1])
        plot.set_xticks(range(math.ceil(start_s / step_s) * step_s, int(end_s) + 1, step_s))
        plot.set_xlimits(start_s, end_s)


class _RunClock(NumericAxisFormatter):
    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        """With a unit and no colon, since other pages show times of day."""
        return [f"{tick / 60:g} min" for tick in ticks]


class _Caption(Lines):
    def __init__(self, session: Session, chart: Chart) -> None:
        super().__init__(session)
        self._chart = chart

    def rows(self, width: int, height: int) -> list[Text]:
        chart = self._chart
        title = Text.assemble((f"     {chart.title}", STRONG), (f" {chart.unit}", SOFT))
        if self.session.shown_is_stale:
            return [spread(title, Text.assemble(("STALE ", CAUTION)), width)]
        named = zip((name for name, _ in chart.lines), (INK, SECOND_LINE), strict=False)
        keys = [
            (f"⠒⠒ {name} ", style) for name, style in [*named, (chart.bounds_name, FAINT)] if name
        ]
        return [spread(title, Text.assemble(*keys), width)]


def _stretches(samples: Sequence[Sample], value: Value, column_s: float) -> Iterator[list[Point]]:
    """Unbroken lines, thinned to each column's extremes so that no peak is lost."""
    points = ((sample.time_s, value(sample)) for sample in samples)
    for missing, stretch in groupby(points, key=lambda point: point[1] is None):
        if missing:
            continue
        kept: set[Point] = set()
        for _, column in groupby(stretch, key=lambda point: point[0] // column_s):
            inside = [(time_s, max(y or 0.0, 0.0)) for time_s, y in column]
            kept |= {pick(inside, key=lambda point: point[1]) for pick in (min, max)}
        if len(kept) > 1:
            yield sorted(kept)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
