"""The palette on a terminal of 16 colours, where the nearest colour to most greys is the same."""

import colorsys
from functools import lru_cache

from rich.color import Color
from rich.segment import Segment
from rich.style import Style
from textual.color import Color as Background
from textual.filter import LineFilter

from hmi.terminal.palette import FAINT, RAISED, SECOND_LINE

_BLACK, _BLUE, _CYAN, _GREY, _DARK_GREY, _WHITE = 0, 4, 6, 7, 8, 15
_BY_HUE = (1, 3, 2, 6, 4, 5)  # red, yellow, green, cyan, blue, magenta
_BRIGHT = 8
_GREY_CHROMA = 0.25  # a colour with less is taken for a grey


class SixteenColours(LineFilter):
    def apply(self, segments: list[Segment], background: Background) -> list[Segment]:
        return [
            Segment(text, style and _reduced(style, "█" in text), None)
            for text, style, _ in segments
        ]


@lru_cache(1024)
def _reduced(style: Style, solid: bool) -> Style:
    """Text never gets its background's colour. Some terminals have no bright backgrounds."""
    paper = _paper(style.bgcolor) if style.bgcolor else _BLACK
    ink = _ink(style.color) if style.color else _GREY
    if paper == _GREY and not solid:
        ink = _BLACK
    elif paper == _BLUE and ink == _DARK_GREY:
        ink = _GREY
    return style + Style.from_color(Color.from_ansi(ink), Color.from_ansi(paper))


def _paper(colour: Color) -> int:
    if colour.get_truecolor().hex in (RAISED, FAINT):  # the cursor, and what is selected
        return _BLUE
    hue, lightness = _hue_and_lightness(colour)
    return hue or (_BLACK if lightness < 0.5 else _GREY)


def _ink(colour: Color) -> int:
    if colour.get_truecolor().hex == SECOND_LINE:
        return _CYAN
    hue, lightness = _hue_and_lightness(colour)
    greys = ((0.2, _BLACK), (0.43, _DARK_GREY), (0.8, _GREY))
    return (
        hue + _BRIGHT if hue else next((grey for most, grey in greys if lightness < most), _WHITE)
    )


def _hue_and_lightness(colour: Color) -> tuple[int, float]:
    """The hue is 0 for a grey."""
    rgb = colour.get_truecolor().normalized
    hue, lightness, _ = colorsys.rgb_to_hls(*rgb)
    return _BY_HUE[round(6 * hue) % 6] * (max(rgb) - min(rgb) > _GREY_CHROMA), lightness
