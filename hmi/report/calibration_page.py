"""A calibration as one page, which lays the simulated run over the real one."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmi.report import calibration
from hmi.report.account import Section
from hmi.report.page import notes, page, section, text
from hmi.report.plots import INK, SECOND, STYLE, set_heading, svg_of, time_unit
from hmi.text.formatting import plural
from plant_sim.calibration.result import Calibration, Overlay
from plant_sim.effects import Physics
from plant_sim.parameters import MEANINGS

_PIECES = 6
_ZOOMED = 45  # readings, which are some five cycles
_FITTED = "#c26a00"
_HOW = (
    "The simulator was given the logged pressure and moves, and nothing else. "
    "Water is in millimetres of pipe, and includes the machine's give."
)


def render(found: Calibration, names: Sequence[str], remarks: Sequence[str]) -> str:
    title = f"Calibration on {', '.join(names)}"
    kind = "simulated" if found.fits_at_all else "warning"
    values = [
        (key, calibration.figure(each), calibration.remark(each), MEANINGS[key])
        for key, each in found.plant.items()
    ]
    trials = [(", ".join(trial.shows), trial.do) for trial in calibration.trials(found)]
    body = [f"<h1>{text(title)}</h1>", f'<p class="{kind}">{text(calibration.verdict(found))}</p>']
    for overlay in sorted(found.overlays, key=lambda each: -each.moves)[:_PIECES]:
        began = "the fill" if overlay.from_start else "mid-run"
        body += [
            f"<h2>{text(names[overlay.log])}: {plural(overlay.moves, 'move')} from {began}</h2>",
            '<figure role="img" aria-label="The log, and the simulated plant">',
            f"{picture(overlay, found.closer)}</figure>",
        ]
    if more := len(found.overlays[_PIECES:]):
        body.append(notes([f"Fitted but not drawn: {plural(more, 'shorter piece')} of log."]))
    body += [
        notes([_HOW]),
        section(Section("The plant", ("Key", "Value ± one σ", "", "Meaning"), values)),
        notes([calibration.UNFITTED]),
        section(Section("Trials that would fix the rest", ("For", "Trial"), trials)),
        section(Section("What was read", notes=remarks), folded=True),
    ]
    return page(text(title), body)


def picture(overlay: Overlay, closer: Physics) -> str:
    unit, unit_s = time_unit(overlay.time_s[-1])
    time = overlay.time_s / unit_s
    forces = {name: rows for name, rows in overlay.forces_n.items() if np.isfinite(rows[1]).any()}
    along = ["pressure", "piston", "water", *["force"] * bool(forces)]
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(9.6, 1.9 * len(along) + 2.2), layout="constrained")
        layout: Any = [*([name, name] for name in along), ["first", "last"]]
        panels = figure.subplot_mosaic(layout)
        panels["pressure"].plot(time, overlay.pressure_mpa, color=INK)
        pistons_mm = {name: overlay.piston_mm[name] for name in ("measured", closer)}
        _lay_over(panels["piston"], time, pistons_mm, closer)
        _lay_over(panels["water"], time, overlay.water_mm, closer)
        for index, (at_s, measured_n, simulated_n) in enumerate(forces.values()):
            both = {"measured": measured_n / 1000, closer: simulated_n / 1000}
            _lay_over(panels["force"], at_s / unit_s, both, closer, dots=True, labels=not index)
        # The ramp's give would flatten the rest, so the first view begins as that ends.
        first = int(np.argmax(overlay.pressure_mpa > 0.97 * overlay.pressure_mpa[:_ZOOMED].max()))
        zooms = {"first": slice(first + 1, first + _ZOOMED), "last": slice(-_ZOOMED - 8, -8)}
        for name, rows in zooms.items():
            flows = {of: flow[rows] for of, flow in overlay.flow_mm_per_s.items()}
            _lay_over(panels[name], overlay.time_s[rows], flows, closer, dots=True, labels=False)
            panels[name].set_xlabel("Time in the log, s")
        for name in along:
            panels[name].set_xlim(time[0], time[-1])
        panels[along[-1]].set_xlabel(f"Time in the log, {unit}")
        titles = {
            "pressure": "Pressure in the dwells, MPa",
            "piston": "Piston, mm",
            "water": "Water so far, mm",
            "force": f"Force on the {', then on the '.join(forces)}, kN",
            "first": "Flow of water in the first dwells, mm/s",
            "last": "And in the last",
        }
        for name, panel in panels.items():
            set_heading(panel, titles[name])
        return svg_of(figure)


def _lay_over(
    panel: Axes,
    time: Any,
    lines: dict[str, Any],
    closer: Physics,
    dots: bool = False,
    labels: bool = True,
) -> None:
    for name, values in lines.items():
        style: dict[str, Any] = {"color": SECOND, "linestyle": ":", "label": f"best {name} fit"}
        if name == "measured":
            style = {"color": INK, "linewidth": 2.2, "label": "measured"}
            style |= {"linestyle": "", "marker": "."} if dots else {}
        elif name == closer:
            style = {"color": _FITTED, "label": "simulated"}
        panel.plot(time, values, **(style if labels else style | {"label": None}))
