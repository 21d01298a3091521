"""The plant's own account of a run. The controller never sees it."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class TruePipe:
    length_mm: float
    wet_bands: tuple[tuple[float, float], ...]  # from and to, in mm from the leading end


@dataclass(frozen=True, slots=True)
class Truth:
    time_s: float
    strokes: int  # of the core
    plate_steps: int
    wet_strokes: int  # plate steps too
    jams: int  # strokes in which the core slid forward without the ring
    blowouts: int
    share_of_limit: float | None  # None before the second stroke, or if the cake consolidates
    steady_m_per_h: float | None
    final_pressure_mpa: float
    pipes: tuple[TruePipe, ...]  # one for each cut
    cake_mm: float
    front_mm: float
    engaged_mm: float
    uncut_wet_bands: tuple[tuple[float, float], ...] = ()  # from the front

    @property
    def pipe_lengths_mm(self) -> list[float]:
        return [pipe.length_mm for pipe in self.pipes]

    def as_json(self) -> dict[str, object]:
        return {
            "strokes": self.strokes,
            "plate_steps": self.plate_steps,
            "wet_strokes": self.wet_strokes,
            "jams": self.jams,
            "blowouts": self.blowouts,
            "share_of_limit": self.share_of_limit,
            "steady_m_per_h": self.steady_m_per_h,
            "final_pressure_mpa": self.final_pressure_mpa,
            "pipe_lengths_mm": self.pipe_lengths_mm,
            "wet_bands_mm": [[list(band) for band in pipe.wet_bands] for pipe in self.pipes],
        }


EntryKind = Literal[
    "started",  # a move, a request or a rise in pressure began
    "finished",
    "interrupted",
    "vent",  # the PLC was told, or chose, to take the pressure off
    "fault",  # an injected fault began
    "detectable",  # a fault that calls for venting showed in the signals, under pressure
    "blowout",  # one that could have been prevented
    "unavoidable_blowout",
    "watchdog",
    "opened",  # a person began a hand step
    "asked_under_pressure",  # for a hand step
]


@dataclass(frozen=True, slots=True)
class Entry:
    """One line of the journal, which a plant keeps on request."""

    time_s: float
    kind: EntryKind
    name: str = ""  # of the command or the fault


@dataclass(frozen=True, slots=True)
class CakeLeft:
    """The sound cake at the end of a stroke or a plate step."""

    time_s: float
    cake_mm: float  # after a wet move, minus the wet length


class Journal:
    """Off by default, so that a plant's memory stays flat however long it runs."""

    def __init__(self) -> None:
        self.enabled = False
        self.entries: list[Entry] = []
        self.cakes_left: list[CakeLeft] = []

    def note(self, time_s: float, kind: EntryKind, name: str = "") -> None:
        if self.enabled:
            self.entries.append(Entry(time_s, kind, name))

    def note_cake(self, time_s: float, cake_mm: float) -> None:
        if self.enabled:
            self.cakes_left.append(CakeLeft(time_s, cake_mm))


class Pace:
    """Sums the periods between consecutive core strokes, and what the limit would have been."""

    def __init__(self, has_limit: bool = True) -> None:
        self._has_limit = has_limit  # its closed form holds only for a sharp front
        self.actual_s = 0.0
        self.limit_s = 0.0
        self.advance_mm = 0.0
        self._last: tuple[float, float] | None = None

    def interrupt(self) -> None:
        """A cut, a refill or a hold: the next stroke starts a new sequence."""
        self._last = None

    def stroke(
        self, time_s: float, drive_mm2: float, advance_mm: float, drain_mm: float, cycle_s: float
    ) -> None:
        """`drive_mm2` is ∫α·p/β dt since the start, which gives the period's true mean α·p/β."""
        if self._last is not None:
            period_s, driven_mm2 = time_s - self._last[0], drive_mm2 - self._last[1]
            self.actual_s += period_s
            if advance_mm > 0 and driven_mm2 > 0:
                needed_mm2 = advance_mm * (advance_mm + 2 * drain_mm) / 2
                self.limit_s += max(period_s * needed_mm2 / driven_mm2, cycle_s)
                self.advance_mm += advance_mm
        self._last = time_s, drive_mm2

    @property
    def share_of_limit(self) -> float | None:
        return self.limit_s / self.actual_s if self.actual_s and self._has_limit else None

    @property
    def m_per_h(self) -> float | None:
        return 3.6 * self.advance_mm / self.actual_s if self.actual_s else None
