"""The dewatered material: the cake upstream of the drains, and the uncut pipe downstream.

x runs from the drains (0) to the exit. Lengths of water and slurry are volumes over the annulus.
"""

from math import sqrt

from plant_sim.truth import TruePipe


class Ring:
    __slots__ = ("_band_open", "bands", "cake_mm", "front_mm", "made_mm", "section_mm", "wet_moves")

    def __init__(self, section_mm: float) -> None:
        self.section_mm = section_mm
        self.cake_mm = 0.0
        self.front_mm = 0.0
        self.made_mm = 0.0  # all that has ever passed the drains
        # Each is [from, to], measured back from the front, so it travels with the material.
        self.bands: list[list[float]] = []
        self.wet_moves = 0
        self._band_open = False

    def engaged_mm(self) -> float:
        """The sound material that touches the walls."""
        outside = self.front_mm - self.section_mm
        length = self.cake_mm + (self.section_mm if outside > 0 else self.front_mm)
        for start, end in self.bands:
            if end > outside:
                length -= end - max(start, outside)
        return length

    def begin_move(self) -> None:
        self._band_open = False

    @property
    def left_mm(self) -> float:
        """The cake, or minus the wet length if the latest move has left one."""
        return self.bands[-1][0] - self.bands[-1][1] if self._band_open else self.cake_mm

    def step(self, drive_mm2: float, drain_mm: float, advance_mm: float) -> float:
        """Integrates dl/dt = α·p/(β·(l + l_m)) − v over one step; returns the cake formed.

        `drive_mm2` is the step's ∫α·p/β dt. The rule is the implicit midpoint rule, which stays
        stable however thin the cake is.
        """
        cake = self.cake_mm
        self.made_mm += advance_mm
        if advance_mm > cake:
            until_gone = drive_mm2 / (drain_mm + cake / 2)
            if cake + until_gone < advance_mm:
                return self._run_out(
                    cake / (advance_mm - until_gone), drive_mm2, drain_mm, advance_mm
                )
        path = cake + drain_mm - advance_mm / 2
        formed = sqrt(path * path + 2 * drive_mm2) - path
        self.cake_mm = max(cake + formed - advance_mm, 0.0)
        self.front_mm += advance_mm
        return formed

    def _run_out(self, share: float, drive_mm2: float, drain_mm: float, advance_mm: float) -> float:
        """The cake lasts for `share` of the step. What the bare drains cannot then dry is wet."""
        rest_mm = advance_mm * (1 - share)
        wet_mm = max(rest_mm - drive_mm2 * (1 - share) / drain_mm, 0.0)
        if self._band_open:
            self.bands[-1][1] += wet_mm
        elif wet_mm > 0:
            start = self.front_mm + advance_mm * share
            self.bands.append([start, start + wet_mm])
            self.wet_moves += 1
            self._band_open = True
        formed = advance_mm - wet_mm - self.cake_mm
        self.cake_mm = 0.0
        self.front_mm += advance_mm
        return formed

    def pass_on(self, advance_mm: float) -> None:
        """Advances by a step in which no cake forms. Whatever follows the cake is wet."""
        wet_from_mm = self.front_mm + self.cake_mm
        self.made_mm += advance_mm
        self.front_mm += advance_mm
        if self.front_mm <= wet_from_mm:
            return
        if self._band_open:
            self.bands[-1][1] = self.front_mm
        else:
            self.bands.append([wet_from_mm, self.front_mm])
            self.wet_moves += 1
            self._band_open = True

    def cut(self) -> TruePipe:
        """Takes what stands out of the exit. A cut through air gives a pipe of no length."""
        length = max(self.front_mm - self.section_mm, 0.0)
        taken = tuple((start, min(end, length)) for start, end in self.bands if start < length)
        self.bands = [
            [max(start - length, 0.0), end - length] for start, end in self.bands if end > length
        ]
        self.front_mm -= length
        self._band_open = False
        return TruePipe(length, taken)

    def clear(self) -> None:
        self.cake_mm = self.front_mm = 0.0
        self.bands = []
        self._band_open = False
