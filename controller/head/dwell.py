"""How long and how hard the cake has been pressed since the last move began."""

from collections import Counter


class Dwell:
    def __init__(self, asked_mpa: float = 0) -> None:
        self.impulse_mpa_s = 0.0  # ∫p dt, as measured
        self.capped_mpa_s = 0.0  # the same, up to the pressure that the pace was measured at
        self.asked_mpa = asked_mpa  # just now, on the ramp to the set point
        # A clock goes by what was asked for, so that the pump's dips do not stretch its period.
        self._seconds: Counter[float] = Counter()

    @property
    def pressed_s(self) -> float:
        return float(self._seconds.total())

    @property
    def forming_mpa(self) -> float:
        """The pressure that has formed this dwell's cake: the mean by impulse, or the present."""
        impulse_mpa_s = sum(mpa * time_s for mpa, time_s in self._seconds.items())
        squares = sum(mpa**2 * time_s for mpa, time_s in self._seconds.items())
        return max(squares / impulse_mpa_s if impulse_mpa_s else 0, self.asked_mpa)

    def seconds_at(self, full_mpa: float) -> float:
        """Time under a lower pressure counts for less, in proportion."""
        return sum(time_s * min(mpa / full_mpa, 1) for mpa, time_s in self._seconds.items())

    def take(
        self, elapsed_s: float, impulse_mpa_s: float, asked_mpa: float, cap_mpa: float
    ) -> None:
        self.impulse_mpa_s += impulse_mpa_s
        self.capped_mpa_s += min(impulse_mpa_s, cap_mpa * elapsed_s)
        self.asked_mpa = asked_mpa
        if asked_mpa:
            self._seconds[asked_mpa] += elapsed_s  # type: ignore[assignment]
