"""Pressure, piston, cake and forces against time."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Grid

from hmi.terminal.keys import key
from hmi.terminal.pages.page import Page
from hmi.terminal.view import LONGEST_TREND_S
from hmi.terminal.widgets.bars import PageKeys
from hmi.terminal.widgets.trend import CAKE, FORCES, PISTON, PRESSURE, Trend

SPANS_S = (120.0, 600.0, LONGEST_TREND_S)


class TrendsPage(Page):
    TITLE = "Trends"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("t", "span", "time span"),
        key("z", "zoom", "zoom in on each in turn"),
    ]

    def compose(self) -> ComposeResult:
        with Grid():
            for chart in (PRESSURE, PISTON, CAKE, FORCES):
                yield Trend(self.session, chart, SPANS_S[0])
        yield PageKeys(self.session)

    def action_span(self) -> None:
        for trend in self.query(Trend):
            trend.span_s = SPANS_S[(SPANS_S.index(trend.span_s) + 1) % len(SPANS_S)]

    def action_zoom(self) -> None:
        trends, grid = list(self.query(Trend)), self.query_one(Grid)
        shown = [trend.display for trend in trends]
        following = shown.index(True) + 1 if grid.has_class("zoomed") else 0
        grid.set_class(following < len(trends), "zoomed")
        for number, trend in enumerate(trends):
            trend.display = following in (number, len(trends))
