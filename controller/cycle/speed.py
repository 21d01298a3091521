"""What held the strokes back, as shares of their time."""

from collections import defaultdict
from collections.abc import Mapping

from controller.head.pace import Law
from controller.records import SpeedCost
from models.machine import Core
from models.process.darcy import exact_period_s

_WORTH_TELLING = 0.01
_REMEDIES = {
    "the allowance for blinding": "Measure the blinding, and state head.drain_rise_mm.",
    "a fault": "See the alarm timing_fallback.",
    "uncertain drain resistance": "Measure it, and state head.drain_mm and head.drain_sd_mm.",
    "an uneven charge": "Mix the slurry more evenly.",
    "a possible leak": "Check the piston's seal. A quicker mix makes a leak matter less.",
    "piston sensor noise": "Fit a finer sensor, or use longer strokes.",
    "a jerky piston": "Renew the piston's seal, which may be sticking, or fit a finer sensor.",
    "a slurry that the model does not fit": "Find a period by trials, and use fixed timing.",
    "low wall friction": "If it lasts once the ring is full, lengthen the friction section.",
    "the core's cycle": "The cake waits for the core. Use longer strokes, or a quicker core.",
}


class SpeedAccount:
    """By the exact law each millimetre of standing cake adds the same time to a stroke."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._stroking_s = 0.0
        self._lost_s: defaultdict[str, float] = defaultdict(float)

    def stroked(
        self,
        travel_mm: float,
        law: Law,
        pressure_mpa: float,
        pressure_share: float,
        margins_mm: Mapping[str, float],
    ) -> None:
        """`pressure_share` is of the pressure that was ordered."""

        def period_s(margin_mm: float) -> float:
            path_mm = law.drain_mm + margin_mm
            return exact_period_s(law.alpha, law.beta, pressure_mpa, travel_mm, path_mm)

        bare_s, cycle_s = period_s(0.0), self._core.cycle_s(travel_mm)
        whole_s = period_s(sum(margins_mm.values()))
        self._stroking_s += max(whole_s, cycle_s)
        if cycle_s > whole_s:
            self._lost_s["the core's cycle"] += cycle_s - bare_s
            return
        for cause, margin_mm in margins_mm.items():
            self._lost_s[cause] += period_s(margin_mm) - bare_s
        self._lost_s["low wall friction"] += bare_s * max(1 - pressure_share, 0.0)

    @property
    def costs(self) -> tuple[SpeedCost, ...]:
        """What held the strokes back, the dearest first."""
        shares = {cause: lost_s / self._stroking_s for cause, lost_s in self._lost_s.items()}
        return tuple(
            SpeedCost(cause, round(share, 3), _REMEDIES[cause])
            for cause, share in sorted(shares.items(), key=lambda item: -item[1])
            if share >= _WORTH_TELLING
        )
