"""A replay as one HTML page: the verdict, and the pictures that let a reader check it."""

from collections.abc import Sequence
from itertools import chain

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.following.study import Dwell, Study
from hmi.report import page, plots
from hmi.report.following import Findings
from hmi.report.plots import ALARM, BAND, INK, MISFIT_SHOWN, SECOND
from hmi.text.formatting import clock
from hmi.text.model_fit import FITS_UP_TO

_PREDICTED = "#d9822b"
_DWELLS_SHOWN = 4
_GUESSED_SD_MM = 9  # a cake that nothing measures is given a σ of itself and more than this
_HOW_PREDICTED = (
    "Before each move, the piston is predicted through that move and the dwell after it, from what"
    " was believed then. The machine's give is taken off. Residuals that scatter about zero are"
    " noise. The same curve after every move is physics that the model lacks."
)


def render(findings: Findings) -> str:
    fits, headline, why = findings.verdict
    first, *rest = findings.sections()
    kind = "warning" if fits is False else "simulated"
    body = [
        f"<h1>{page.text(findings.title)}</h1>",
        f'<p class="{kind}"><b>{page.text(headline)}</b> {page.text(why)}</p>',
        page.section(first),
    ]
    study = findings.study
    with mpl.rc_context(plots.STYLE):
        if dwells := [dwell for dwell in study.dwells.kept if len(dwell.points) > 1]:
            body += [
                "<h2>The piston after a move, measured over predicted</h2>",
                _figure(_dwells(dwells), "Single dwells, and the residuals of all"),
                page.notes([_HOW_PREDICTED]),
            ]
        if len(study.readings.kept) > 1:
            whole = _whole(study, dwells, findings)
            body += ["<h2>The whole run</h2>", _figure(whole, "Piston, residuals, cake and fit")]
    return page.page(page.text(findings.title), [*body, *map(page.section, rest)])


def _figure(figure: Figure, label: str) -> str:
    return f'<figure role="img" aria-label="{label}">{plots.svg_of(figure)}</figure>'


def _dwells(dwells: Sequence[Dwell]) -> Figure:
    figure = Figure(figsize=(9.6, 4.8), layout="constrained")
    grid = figure.add_gridspec(2, _DWELLS_SHOWN)
    places = np.unique(np.linspace(0, len(dwells) - 1, _DWELLS_SHOWN).round().astype(int))
    for column, dwell in enumerate(dwells[place] for place in places):
        time_s, measured_mm, predicted_mm = np.array(dwell.points).T
        panel, since_s = figure.add_subplot(grid[0, column]), time_s - dwell.began_s
        panel.plot(since_s, predicted_mm - measured_mm[0], color=_PREDICTED, label="predicted")
        panel.plot(since_s, measured_mm - measured_mm[0], ".", color=INK, ms=4, label="measured")
        panel.set_title(f"From {clock(dwell.began_s)}", loc="left", fontsize=9)
        if not column:
            panel.set_ylabel("Piston, mm")
            panel.legend(loc="lower right")
    panel = figure.add_subplot(grid[1, :])
    residuals = [np.array(dwell.points).T for dwell in dwells]
    lines = [
        np.column_stack([np.r_[time_s - d.began_s, np.nan], np.r_[measured - predicted, np.nan]])
        for d, (time_s, measured, predicted) in zip(dwells, residuals, strict=True)
    ]
    since_s, residual_mm = np.concatenate(lines).T
    panel.plot(since_s, residual_mm, color=INK, alpha=0.35, linewidth=0.6)
    panel.set(xlabel="Time since the move, s", xlim=(0, np.nanpercentile(since_s, 98) * 1.05))
    _about_zero(panel, residual_mm)
    plots.set_heading(panel, f"Measured less predicted, mm, in {len(dwells)} dwells")
    return figure


def _whole(study: Study, dwells: Sequence[Dwell], findings: Findings) -> Figure:
    time_s, pressure_mpa, piston_mm = np.array(study.readings.kept).T
    unit, unit_s = plots.time_unit(time_s[-1])
    figure = Figure(figsize=(9.6, 9.0), layout="constrained")
    panels = figure.subplots(5, sharex=True, height_ratios=(2, 3, 2, 3, 2))
    pressure, piston, residual, cake, fit = panels
    pressure.plot(time_s / unit_s, pressure_mpa, color=INK)
    rows = chain.from_iterable([*d.points, (np.nan,) * 3] for d in dwells)
    at_s, measured_mm, predicted_mm = np.array(list(rows)).reshape(-1, 3).T
    piston.plot(at_s / unit_s, predicted_mm, color=_PREDICTED, linewidth=3, label="predicted")
    piston.plot(time_s / unit_s, piston_mm, color=INK, label="measured")
    residual.plot(at_s / unit_s, measured_mm - predicted_mm, color=INK)
    _about_zero(residual, measured_mm - predicted_mm)

    moves = study.moves.kept
    known = [m for m in moves if m.cake_sd_mm < m.cake_mm + _GUESSED_SD_MM]
    if known:
        at, cake_mm, sd_mm = np.array([(m.time_s, m.cake_mm, m.cake_sd_mm) for m in known]).T
        cake.errorbar(
            at / unit_s, cake_mm, 2 * sd_mm, fmt=".", color=INK, ecolor=SECOND, label="± 2 σ"
        )
    if guessed := [m for m in moves if m not in known]:
        at, cake_mm = np.array([(m.time_s, m.cake_mm) for m in guessed]).T
        cake.plot(at / unit_s, cake_mm, "x", color=SECOND, ms=4, label="by the clock alone")
    cake.axhline(0, color=SECOND, linewidth=0.6)
    judged = [(m.time_s / unit_s, min(m.misfit, MISFIT_SHOWN)) for m in moves if m.misfit]
    fit.axhspan(0, FITS_UP_TO, color=BAND, linewidth=0, label="the model fits")
    fit.plot(*np.array(judged).reshape(-1, 2).T, ".", color=INK)
    fit.set(xlabel=f"Time, {unit}", xlim=(0, time_s[-1] / unit_s * 1.01))

    titles = (
        "Pressure, MPa",
        "Piston, less the give, mm",
        "Measured less predicted, mm",
        "Cake left by each move, mm",
        "Misfit at each move",
    )
    for panel, title in zip(panels, titles, strict=True):
        plots.set_heading(panel, title)
        for alarm in findings.report.alarms:
            panel.axvline(alarm.time_s / unit_s, color=ALARM, linestyle=":")
    plots.mark(pressure, findings.report.alarms, unit_s, time_s[-1] / unit_s)
    return figure


def _about_zero(panel: Axes, residual_mm: plots.Series) -> None:
    panel.axhline(0, color=_PREDICTED, linewidth=0.8)
    if not np.isnan(residual_mm).all():
        most_mm = 1.5 * float(np.nanpercentile(np.abs(residual_mm), 98)) + 1e-3
        panel.set_ylim(-most_mm, most_mm)
