"""The machine, cut open along its axis. Each zone has its own scale, so that all are in sight."""

from dataclasses import dataclass, replace
from functools import cache

from rich.text import Text

from controller.snapshot import Snapshot
from controller.states import Phase
from hmi.terminal.palette import BACKGROUND, CAUTION, FAINT, INK, SECOND_LINE, SOFT, STRONG, banner
from hmi.terminal.view import View
from hmi.terminal.widgets.canvas import Canvas, Material
from hmi.terminal.widgets.lines import Lines
from models.machine import Machine
from models.plc.interface import VENTED_MPA

AIR = Material(BACKGROUND, " ", BACKGROUND)
WALL = Material("#4b5159", "╱", "#5c636c")
CORE = Material("#646b74", "╲", "#777f89")
MOVING = Material("#8b949e", "▓", "#8b949e")  # the piston and the plate
SLURRY = Material("#2c5074", "░", "#4a7298")  # still blue on a terminal of 256 colours
CAKE = Material("#b09a74", "▒", "#a38d68")
PIPE = (Material("#d3d2cc", "█", "#d3d2cc"), Material("#bdbcb6", "█", "#bdbcb6"))
BORE = Material("#8f8f8b", " ", "#8f8f8b")  # the far side of the pipe, seen from within
SUSPECT = Material(CAUTION, "!", BACKGROUND)
WATER = SECOND_LINE

NARROWEST = 56
MOST_ROWS_EACH_SIDE = 8
STRIPES_IN_FRICTION_SECTION = 8  # they travel with the pipe, and show it moving


@dataclass(frozen=True)
class Layout:
    """Columns from the left, and rings from the axis (see `Canvas`)."""

    barrel: int
    cone: int
    head: int
    drains: int
    exit: int
    end: int
    core_ring: int  # the first outside the core
    wall_ring: int  # the first of the head's wall
    bore_ring: int  # the first of the barrel's wall


@cache
def _layout(width: int, rows_each_side: int) -> Layout:
    barrel, cone, head, drains, exit_ = (round(width * x) for x in (0.09, 0.30, 0.36, 0.50, 0.80))
    core_rows = (rows_each_side + 1) // 4
    pipe_rows = max(1, round(0.32 * rows_each_side))
    wall_ring = 2 * (core_rows + pipe_rows) + 1
    bore_ring = max(wall_ring, 2 * rows_each_side - 1)
    return Layout(
        barrel, cone, head, drains, exit_, width - 2, 2 * core_rows + 1, wall_ring, bore_ring
    )


class CrossSection(Lines):
    def rows(self, width: int, height: int) -> list[Text]:
        spare_rows = 1 if height > 12 else 0  # above it, where the window can afford one
        rows_each_side = min((height - 1 - spare_rows) // 2, MOST_ROWS_EACH_SIDE)
        if width < NARROWEST or rows_each_side < 2:
            return []
        rows = Drawing(self.session.shown, width, rows_each_side).rows(self.session.shown_is_stale)
        return [Text()] * ((height - len(rows) + 1) // 2) + rows


class Drawing:
    def __init__(self, view: View, width: int, rows_each_side: int) -> None:
        self.machine: Machine = view.machine
        self.now: Snapshot = view.snapshot
        if self.now.by_a_period:
            self.now = replace(self.now, cake_mm=None)
        self.bands = view.bands
        self.width = width
        self.outermost_row = rows_each_side
        self.at = _layout(width, rows_each_side)
        self.annulus = range(self.at.core_ring, self.at.wall_ring)
        self.canvas = Canvas(width, rows_each_side, AIR)

    def rows(self, stale: bool) -> list[Text]:
        self._housing()
        self._piston()
        self._cake_and_pipe()
        self._core()
        self._plate()
        self._labels()
        if not stale:
            self._activity()
        rows = self.canvas.rows()
        if stale:
            rows = [Text.assemble((row.plain, FAINT)) for row in rows]
            words = " STALE: as last seen, not as it is "
            middle, left = len(rows) // 2, (self.width - len(words)) // 2
            before, after = rows[middle][:left], rows[middle][left + len(words) :]
            rows[middle] = Text.assemble(before, (words, banner(CAUTION)), after)
        return rows

    def _along(self, mm: float) -> float:
        """The column of a place `mm` past the drains. The ordered length just fills the run-out."""
        at, friction_mm = self.at, self.machine.head.friction_length_mm
        if mm <= friction_mm:
            return at.drains + (at.exit - at.drains) * max(mm, 0) / friction_mm
        share = (mm - friction_mm) / (self.now.pipe_length_mm or friction_mm)
        return at.exit + (at.end - at.exit) * min(share, 1.1)

    def _upstream(self, cake_mm: float) -> float:
        """The column of the cake's face: magnified while it is short, and never out of the head."""
        share = max(cake_mm, 0) / (max(cake_mm, 0) + 0.6 * self.machine.core.stroke_max_mm)
        return self.at.drains - (self.at.drains - self.at.head) * share

    def _housing(self) -> None:
        at, paint = self.at, self.canvas.paint
        inside = SLURRY if self._has_slurry() else AIR
        for x in range(at.barrel, at.exit):
            narrowed = min(max((x + 1 - at.cone) / (at.head - at.cone), 0), 1)
            wall = round(at.bore_ring + (at.wall_ring - at.bore_ring) * narrowed)
            if x != at.drains - 1:
                paint(x, x + 1, range(wall, wall + 2), WALL)
            if x < at.drains:
                paint(x, x + 1, range(wall), inside)
        for side in (-1, 1):
            self.canvas.write(at.drains - 1, side * (at.wall_ring + 1) // 2, "┊", SOFT)

    def _has_slurry(self) -> bool:
        return self.now.charged or self.now.phase is Phase.FILL

    def _piston_face(self) -> float:
        used = min(max((self.now.piston_mm or 0) / self.machine.piston.travel_mm, 0), 1)
        return self.at.barrel + 2 + (self.at.cone - self.at.barrel - 3) * used

    def _piston(self) -> None:
        at, paint, face = self.at, self.canvas.paint, self._piston_face()
        paint(0, face, range(at.bore_ring), AIR)
        if self.now.piston_mm is None:  # not measured, so it is not drawn as if it were
            self.canvas.write(at.barrel, 0, "?", STRONG)
            return
        paint(face - 2, face, range(at.bore_ring), MOVING)
        paint(1, face, range(1), MOVING)

    def _cake_and_pipe(self) -> None:
        now, paint = self.now, self.canvas.paint
        if now.cake_mm:
            paint(self._upstream(now.cake_mm), self.at.drains, self.annulus, CAKE)
        friction_mm = self.machine.head.friction_length_mm
        stripe_mm = max(friction_mm / STRIPES_IN_FRICTION_SECTION, now.pipe_length_mm / 6)
        for stripe in range(min(int(now.front_mm / stripe_mm) + 1, 100)):
            lead_mm = now.front_mm - stripe * stripe_mm
            paint(self.at.drains, self._along(lead_mm), self.annulus, PIPE[stripe % 2])
        paint(self.at.drains, self._along(now.front_mm), range(self.at.core_ring), BORE)
        for band in self.bands:
            # In whole columns, so that even the thinnest shows its texture.
            left = int(self._along(now.front_mm - band.to_mm))
            paint(left, int(self._along(now.front_mm - band.from_mm)) + 1, self.annulus, SUSPECT)

    def _core(self) -> None:
        at = self.at
        back = min(max(-(self.now.core_mm or 0) / self.machine.core.stroke_max_mm, 0), 1)
        shift = back * (at.head - at.cone) * 0.7
        for ring in range(at.core_ring):  # with a rounded nose
            nose = at.head - 2 + 3 * (ring / at.core_ring) ** 2
            self.canvas.paint(nose - shift, at.exit + 1 - shift, range(ring, ring + 1), CORE)
        words = " ◀ core ▶ " if self.now.phase is Phase.STROKE else "   core   "
        self.canvas.write(round((at.drains + at.exit) / 2 - 6 - shift), 0, words, INK)

    def _plate(self) -> None:
        if not self.now.plate_fitted:
            return
        face = self._plate_face()
        middle = self.annulus[len(self.annulus) // 2]
        self.canvas.paint(face, self.at.exit + 4, range(middle, middle + 1), MOVING)
        self.canvas.paint(face, face + 1.5, self.annulus, MOVING)

    def _plate_face(self) -> float:
        plate_mm = self.now.plate_mm
        return self._along(self.now.front_mm if plate_mm is None else plate_mm)

    def _labels(self) -> None:
        at, now, write = self.at, self.now, self.canvas.write
        wall_row = (at.wall_ring + 1) // 2
        write((at.drains + at.exit) // 2 - 9, wall_row, " friction section ", SOFT)
        write(max(1, int(self._piston_face()) - 9), -1, "piston", SOFT)
        if self._has_slurry():
            write(
                int(self._piston_face() + at.head) // 2 - 3, -at.core_ring // 2 - 1, "slurry", INK
            )
        if wall_row == self.outermost_row:
            return
        outside = wall_row + 1
        write(at.drains + 1, outside, "drains", SOFT)
        if now.cake_mm:
            write(at.drains - 7, -outside, "cake ▾", SOFT)
        if now.cake_needed_mm:
            write(int(self._upstream(now.cake_needed_mm)) - 5, outside, "next ▴", SOFT)
        if now.plate_fitted:
            write(int(self._plate_face() + 0.75), -outside, "▾ plate", SOFT)
        elif now.front_mm > 0:
            write(min(int(self._along(now.front_mm)) - 1, at.exit + 2), -outside, "▾ pipe", SOFT)
        if now.pipe_length_mm:
            length = f"{now.pipe_length_mm:g} mm ▴"
            write(at.end + 1 - len(length), outside, length, SOFT)

    def _activity(self) -> None:
        at, now, write = self.at, self.now, self.canvas.write
        if now.charged and (now.pressure_mpa or 0) > VENTED_MPA:
            for row in range((at.wall_ring + 1) // 2 + 1, self.outermost_row + 1):
                write(at.drains - 1, row, "╵╎╷"[(int(now.time_s * 2) - row) % 3], WATER)
        if now.phase is Phase.CUT:
            for row in range(-self.outermost_row, self.outermost_row + 1):
                write(at.exit + 1, row, "┃", f"{INK} on {BACKGROUND}")
