"""The picture of a fit: pressure, settlement and residuals against time."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, SubFigure

from hmi.lab.new_recipe import shared_beta, tylose_curve
from hmi.lab.result import Result, is_filtrate
from hmi.text.formatting import encodable, printable
from models.process.tylose import TABLE_6

_TAKEN, _LEFT, _LAW = "#1f5c99", "#a8a8a8", "#c2410c"
_ACROSS = 3


def render(results: Sequence[Result], file_format: str) -> bytes:
    count = len(results) + (len(results) > 1)
    across = 2 if count == 4 else min(count, _ACROSS)
    down = -(-count // across)
    figure = Figure(figsize=(7 * across, 7 * down), layout="constrained")
    grid = figure.add_gridspec(down, across)
    for at, result in enumerate(results):
        _draw_test(figure.add_subfigure(grid[at]), result)
    if len(results) > 1:
        _draw_curve(figure.add_subfigure(grid[len(results)]), results)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A file's name may have letters that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=file_format, dpi=110)
    return picture.getvalue()


def _draw_test(panel: SubFigure, result: Result) -> None:
    fit, record = result.fit, result.fit.record
    time, window = record.time_s, fit.window
    top, middle, bottom = panel.subplots(3, sharex=True, height_ratios=(1, 3, 1.4))
    name = encodable(printable(Path(result.reading.source).name))
    title = (name[:60], result.headline, *textwrap.wrap(result.verdict, 76))
    panel.suptitle("\n".join(title), fontsize=10, parse_math=False)
    top.plot(time, record.pressure_mpa, color=_TAKEN)
    top.set(ylabel="Pressure, MPa", ylim=(0, 1.1 * record.pressure_mpa.max()))
    residuals = record.settlement_mm - fit.fitted_mm
    parts = (
        ("left out: seating" if not fit.fault else "left out", slice(window.start), "x", _LEFT),
        ("used in the fit", window, ".", _TAKEN),
        ("left out: consolidation", slice(window.stop, None), "+", _LEFT),
    )
    for label, part, marker, colour in parts:
        for axes, values in ((middle, record.settlement_mm), (bottom, residuals)):
            if len(time[part]):
                axes.plot(time[part], values[part], marker, color=colour, markersize=5, label=label)
    # The readings set the scale: past the end of filtration, the law runs off the top.
    middle.set(ylabel=f"{'Filtrate ÷ area' if is_filtrate(result.reading) else 'Settlement'}, mm")
    middle.set(ylim=middle.get_ylim())
    middle.plot(time, fit.fitted_mm, color=_LAW, linewidth=1, label="Darcy's law, as fitted")
    scale = ""
    if time[-1] > 5 * (end_s := time[window.stop - 1]):
        bottom.set_xscale("asinh", linear_width=end_s / 4, subs=None)
        bottom.set_xlim(-end_s / 50, 1.2 * time[-1])
        decades = 10.0 ** np.arange(np.ceil(np.log10(end_s / 10)), np.log10(time[-1]))
        bottom.set_xticks([0, *decades], [f"{each:.10g}" for each in (0, *decades)])
        scale = " (near-logarithmic)"
    middle.legend(loc="lower right", frameon=False)
    reach = 2 * max(float(np.abs(residuals[window]).max()), 1e-4)
    bottom.axhline(0, color=_LAW, linewidth=1)
    bottom.set(xlabel=f"Time under pressure, s{scale}", ylabel="Residual, mm", ylim=(-reach, reach))
    for axes in (top, middle, bottom):
        axes.grid(alpha=0.25)
    panel.align_ylabels()


def _draw_curve(panel: SubFigure, results: Sequence[Result]) -> None:
    axes = panel.subplots()
    axes.plot([*TABLE_6], [*TABLE_6.values()], "s", color=_LEFT, label="I6 Table 6 (β = 0.3)")
    if sound := [result for result in results if not result.fit.fault]:
        contents, alphas = zip(*(point.values() for point in tylose_curve(sound)), strict=True)
        label = f"these tests (β = {shared_beta(sound):.3g})"
        axes.plot(contents, alphas, "o", color=_TAKEN, label=label)
    axes.set(xlabel="Tylose, % of the powder", ylabel="α, mm⁴/(N·s)", yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25, which="both")
    axes.legend(frameon=False)
    panel.suptitle("α against Tylose", fontsize=10)
