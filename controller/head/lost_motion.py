"""What a stroke loses: by the model while that has the say, and otherwise by the piston's leaps."""

from controller.head.leap import LeapGauge
from controller.head.trust import Trust
from controller.records import Pace
from models.process.belief import Estimate

_LEAP_SD_MM = 0.02  # as the piston's leaps show it


class LostMotion:
    def __init__(
        self, leap: LeapGauge, trust: Trust, believed: Estimate, earlier: Pace | None
    ) -> None:
        self._leap, self._trust, self._sd_mm = leap, trust, believed.sd
        self.usual_mm = earlier.lost_motion_mm if earlier else max(believed.value, 0)
        self.mm = self.usual_mm  # it is more while the core slides without the ring

    @property
    def by_leaps(self) -> bool:
        """The model has no say, and has not left a better figure."""
        trust = self._trust
        return not trust.model and (not trust.estimator or self._sd_mm > _LEAP_SD_MM)

    @property
    def shows_lag(self) -> bool:
        return self._leap.shows_lag(self.usual_mm)

    def follow_model(self, believed: Estimate, sliding: bool) -> None:
        self.mm = max(believed.value, 0)
        if not sliding:
            self.usual_mm, self._sd_mm = self.mm, believed.sd

    def follow_leaps(self, sliding: bool) -> None:
        if sliding and (last_mm := self._leap.last_lost_mm) is not None:
            self.mm = last_mm
        elif not sliding:
            usual_mm = self._leap.usual_lost_mm if self.by_leaps else None
            self.mm = self.usual_mm = self.usual_mm if usual_mm is None else usual_mm
