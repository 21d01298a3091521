"""Draws curves side by side. matplotlib is imported only when a plot is asked for."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Sequence
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from hmi.text.formatting import printable

FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, which the colour-blind can tell apart
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "osD^v"


class Trace(NamedTuple):
    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "dots", "mark"] = "line"


class Panel(NamedTuple):
    x_label: str
    y_label: str
    traces: Sequence[Trace]
    top: float | None = None


def draw(title: str, panels: Sequence[Panel], suffix: str) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    image = io.BytesIO()
    # Users' names stay text: no TeX, and a letter that the font lacks is no fault.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(2 + 5 * len(panels), 4.8), layout="constrained")
        figure.suptitle(textwrap.fill(printable(title), 20 + 50 * len(panels)))
        for at, panel in enumerate(panels):
            axes = figure.add_subplot(1, len(panels), at + 1)
            pens = itertools.cycle(itertools.product(("-", "-.", ":"), _COLOURS))
            markers = itertools.cycle(_MARKERS)
            for trace in panel.traces:
                (line,) = axes.plot(trace.x, trace.y, color="0.35")
                if trace.style == "line":
                    style, colour = next(pens)
                    line.set(linestyle=style, color=colour)
                elif trace.style == "dashed":
                    line.set(linestyle="--", linewidth=1.2)
                elif trace.style == "dots":
                    line.set(linestyle="", marker=".", markersize=4, color="0.6")
                else:
                    line.set(linestyle="", marker=next(markers), color="black", clip_on=False)
            axes.legend(axes.lines, [printable(trace.label) for trace in panel.traces])
            axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
            axes.set_xlim(left=min(axes.dataLim.x0, 0))
            axes.set_ylim(min(axes.dataLim.y0, 0), panel.top or 1.08 * axes.dataLim.y1)
            axes.grid(color="0.9")
        figure.savefig(image, format=suffix[1:], dpi=130)
    return image.getvalue()
