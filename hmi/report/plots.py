"""A run's trends as one SVG picture."""

import io
import math
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from controller.history import StoredRun
from controller.records import BY_A_PERIOD, Alarm
from hmi.report.account import raised
from hmi.text.model_fit import FITS_UP_TO

Series = NDArray[np.float64]

_BUCKETS = 700
_COLUMNS = (
    "time_s",
    "pressure_mpa",
    "setpoint_mpa",
    "window_min_mpa",
    "window_max_mpa",
    "cake_mm",
    "cake_sd_mm",
    "cake_needed_mm",
    "piston_mm",
    "core_force_n",
    "plate_force_n",
    "misfit",
)
_NO_CAKE = dict.fromkeys(("cake_mm", "cake_sd_mm"), math.nan)
MISFIT_SHOWN = 5.0  # more would flatten the range in which the verdict changes
INK, SECOND, BAND, ALARM = "#1f3a5f", "#7a828c", "#dfe5ec", "#b3261e"
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "font.size": 9,
    "lines.linewidth": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": SECOND,
    "legend.frameon": False,
}


def trends(
    run: StoredRun, samples: Iterable[dict[str, Any]], shared_s: float | None = None
) -> str | None:
    """None if there is nothing to draw. With `shared_s` it is half as wide, and spans that time."""
    data = _columns(samples)
    if len(data["time_s"]) < 2 or not data["time_s"].max() > 0:
        return None
    span_s = max(data["time_s"].max(), shared_s or 0.0)
    unit, unit_s = time_unit(span_s)
    time = data["time_s"] / unit_s
    with mpl.rc_context(STYLE):
        heights = (3, 3, 2, 2) if np.isnan(data["misfit"]).all() else (3, 3, 2, 2, 2)
        size = (6.0 if shared_s else 9.6, 0.84 * sum(heights))
        figure = Figure(figsize=size, layout="constrained")
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _draw(panels, time, data)
        for panel in panels:
            for alarm in raised(run):
                panel.axvline(alarm.time_s / unit_s, color=ALARM, linestyle=":")
        mark(panels[0], raised(run), unit_s, span_s / unit_s)
        panels[-1].set(xlabel=f"Process time, {unit}", xlim=(0, span_s / unit_s * 1.01))
        return svg_of(figure)


def time_unit(span_s: float) -> tuple[str, int]:
    return ("h", 3600) if span_s > 10_800 else ("min", 60) if span_s > 300 else ("s", 1)


def set_heading(panel: Axes, title: str) -> None:
    """The title, and opposite it a legend if anything has a label."""
    panel.set_title(title, loc="left", fontsize=10, fontweight="bold")
    if panel.get_legend_handles_labels()[0]:
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def svg_of(figure: Figure) -> str:
    """Call it with `STYLE` in force."""
    svg = io.StringIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + svg.getvalue().partition("<svg")[2]


def extremes(time: Series, values: Series) -> tuple[Series, Series]:
    """Each stretch's lowest and highest point, so that thinning hides no spike and no gap."""
    size = math.ceil(len(values) / _BUCKETS)
    if size <= 2:
        return time, values
    kept = {0, len(values) - 1}
    for start in range(0, len(values), size):
        part = values[start : start + size]
        missing = np.isnan(part)
        if missing.any():
            kept.add(start + int(missing.argmax()))
        if not missing.all():
            kept.update((start + int(np.nanargmin(part)), start + int(np.nanargmax(part))))
    order = sorted(kept)
    return time[order], values[order]


def _columns(samples: Iterable[dict[str, Any]]) -> dict[str, Series]:
    flat = array("d")
    for sample in samples:
        shown = sample | _NO_CAKE if sample["timing"] in BY_A_PERIOD else sample
        flat.extend([math.nan if shown[name] is None else shown[name] for name in _COLUMNS])
    return dict(zip(_COLUMNS, np.asarray(flat).reshape(-1, len(_COLUMNS)).T, strict=True))


def _draw(panels: Sequence[Axes], time: Series, data: dict[str, Series]) -> None:
    def line(panel: Axes, values: Series, label: str, **style: Any) -> None:
        if not np.isnan(values).all():
            panel.plot(*extremes(time, values), label=label, **{"color": INK, **style})

    def band(panel: Axes, low: Series, high: Series, label: str) -> None:
        if np.isnan(low + high).all():
            return
        starts = np.arange(0, len(time), math.ceil(len(time) / (2 * _BUCKETS)))
        low, high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
        panel.fill_between(time[starts], low, high, color=BAND, linewidth=0, label=label)

    pressure, cake, piston, force, *fit = panels
    band(pressure, data["window_min_mpa"], data["window_max_mpa"], "friction window")
    line(pressure, data["setpoint_mpa"], "setpoint", color=SECOND, linestyle="--")
    line(pressure, data["pressure_mpa"], "measured")
    spread = 2 * data["cake_sd_mm"]
    band(cake, np.maximum(data["cake_mm"] - spread, 0), data["cake_mm"] + spread, "± 2 σ")
    line(cake, data["cake_needed_mm"], "needed for the next move", color=SECOND, linestyle="--")
    line(cake, data["cake_mm"], "estimated")
    line(piston, data["piston_mm"], "measured")
    line(force, data["plate_force_n"] / 1000, "plate", color=SECOND)
    line(force, data["core_force_n"] / 1000, "core")
    for panel in fit:
        line(
            panel,
            np.minimum(data["misfit"], MISFIT_SHOWN),
            f"misfit, cut off at {MISFIT_SHOWN:g}",
        )
        panel.axhspan(0, FITS_UP_TO, color=BAND, linewidth=0, label="the model fits")
    titles = ("Pressure, MPa", "Cake, mm", "Piston, mm", "Force, kN", "Fit of the cake's model")
    for panel, title in zip(panels, titles, strict=False):
        set_heading(panel, title)
        if not panel.has_data():
            panel.set_yticks([])
            lack = "no estimate" if panel is cake else "no readings"
            panel.text(0.5, 0.5, lack, transform=panel.transAxes, ha="center")


def mark(panel: Axes, alarms: Sequence[Alarm], unit_s: float, end: float) -> None:
    """Names the alarms' lines, each on a row of its own."""
    for row, alarm in enumerate(alarms[:8]):
        at = alarm.time_s / unit_s
        panel.text(
            at,
            0.97 - 0.1 * row,
            f"\u00a0{alarm.code}\u00a0",
            color=ALARM,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85},
            ha="right" if at > end / 2 else "left",
            va="top",
            transform=panel.get_xaxis_transform(),
            parse_math=False,
        )
