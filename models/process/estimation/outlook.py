"""The decision rule: a move may go when the cake, less so many σ, will leave a seal."""

import math

import numpy as np

from models.machine import Machine
from models.process.estimation import state, tuning
from models.process.estimation.filter import Fit, cake_slopes
from models.process.estimation.trace import Motion, Quality
from models.process.green_state import SOUND_MPA
from models.process.strokes import SEAL_MM

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_CIRCLE = tuning.CONFIDENCE_SD * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_BLAMED = {
    "uncertain drain resistance": state.LOG_DRAIN,
    "an uneven charge": state.SCATTER,
    "a possible leak": state.LEAK,
}
_PIECES = 4  # of a move


class Outlook:
    """The latest fit as plain floats, which every scan can afford to ask for."""

    def __init__(self, machine: Machine, pressure_mpa: float) -> None:
        self._ratio, self._rise_mm = machine.pipe_per_piston, machine.head.drain_rise_mm
        self._dip = max(1 - machine.pressure.dip_mpa / pressure_mpa, 0)  # the share that is kept
        self.pressure_mpa = pressure_mpa  # that forms the newest cake
        self._travel_mm = machine.plate.step_mm  # of the last move
        self._needed: tuple[Motion, float] | None = None
        self._unseen_mm: dict[str, float] = {}
        self._path_mm = self._from_mpa_s = self._growth = self._least_growth = 0.0
        self._least_lost_mm, self._faulty = 0.0, False
        self.suspected_mm = self.drains_mm = self.sd_mm = self.give_mm_per_mpa = 0.0

    @property
    def margin_mm(self) -> float:
        return tuning.CONFIDENCE_SD * self.sd_mm + self.suspected_mm

    @property
    def standing_mm(self) -> float:
        """All that a move is meant to leave between it and clean drains."""
        return SEAL_MM + self.margin_mm + tuning.BLINDED_SHARE * self._rise_mm

    def cake_mm(self, impulse_mpa_s: float) -> float:
        """By I6 equation 3, when the cycle in hand has had this impulse."""
        path_mm2 = self._path_mm**2 + 2 * self._growth * (impulse_mpa_s - self._from_mpa_s)
        return math.sqrt(max(path_mm2, 0)) - self.drains_mm

    def needed_mm(self, motion: Motion, pressure_mpa: float) -> float:
        """From the end of a move, where the cake is shortest, back to the moment of its command."""
        if self._needed is None or self._needed[0] is not motion:
            growth_mm2_per_s = tuning.GROWTH_CREDIT * self._least_growth * pressure_mpa
            piece_mm = (motion.travel_mm - self._least_lost_mm * motion.slips) / _PIECES
            path_mm = self.drains_mm + SEAL_MM + self.margin_mm
            for _ in range(_PIECES):
                # The growth is taken at the long end of each piece, where it is slowest.
                growth_mm_per_s = self._dip * growth_mm2_per_s / (path_mm + piece_mm)
                path_mm += piece_mm * max(1 - growth_mm_per_s / motion.speed_mm_per_s, 0)
            start_mm2 = path_mm**2 - 2 * growth_mm2_per_s * motion.lead_s
            self._needed = motion, math.sqrt(max(start_mm2, 0)) - self.drains_mm
        return self._needed[1]

    def revise(self, fit: Fit, impulse_mpa_s: float, quality: Quality, faulty: bool) -> None:
        mean, sd = fit.mean.tolist(), np.sqrt(np.abs(fit.covariance.diagonal())).tolist()
        least = [value - tuning.CONFIDENCE_SD * each for value, each in zip(mean, sd, strict=True)]
        self._from_mpa_s, self._needed, self._faulty = impulse_mpa_s, None, faulty
        self._path_mm = math.exp(mean[state.LOG_FLOW_PATH])
        self.drains_mm = math.exp(mean[state.LOG_DRAINS])
        self._growth = math.exp(mean[state.LOG_GROWTH])
        self._least_growth = math.exp(least[state.LOG_GROWTH])
        self._least_lost_mm = max(least[state.LOST], 0)
        self.give_mm_per_mpa = max(mean[state.GIVE], 0) / self._ratio
        # The path is read from the bend of the piston's travel, so an error in that is geared up.
        gearing = self.drains_mm / (math.exp(mean[state.LOG_BETA]) * self._travel_mm)
        step_mm = self._ratio * quality.piston_step_mm
        # Behind a coarse sensor a soft cake fits too. Its newest part has yet to bear enough.
        weak_mm = self._path_mm * SOUND_MPA / max(self.pressure_mpa, 2 * SOUND_MPA)
        weak_mm *= min(max(2 * step_mm / tuning.ROUGH_STEP_MM - 1, 0), 1)  # none, under half
        self._unseen_mm = {
            "the allowance for blinding": (
                (1 - tuning.BLINDED_SHARE) * self._rise_mm / tuning.CONFIDENCE_SD
            ),
            "piston sensor noise": math.hypot(
                gearing * tuning.STEP_BIAS * step_mm, weak_mm / tuning.CONFIDENCE_SD
            ),
            "a fault": faulty * tuning.FAULT_SD_MM,
        }
        self.sd_mm = math.hypot(_cake_sd_mm(fit), *self._unseen_mm.values())
        # One that had taken far more than was left standing would have shown as missing water.
        taken_mm = fit.onset.cake_mm if fit.onset else 0
        suspected_mm = tuning.SUSPECTED_SHARE * taken_mm * (taken_mm < 2 * self.standing_mm)
        self.suspected_mm = min(max(suspected_mm, self.suspected_mm), tuning.SUSPECTED_MAX_MM)

    def restart(self, impulse_mpa_s: float) -> None:
        """The cycle in hand has ended without a move, after this impulse."""
        self._path_mm, self._from_mpa_s = self.cake_mm(impulse_mpa_s) + self.drains_mm, 0.0

    def moved(self, motion: Motion, impulse_mpa_s: float, before_mpa: float) -> None:
        """Takes a move off the cake that the last fit ended with. The impulse is the move's own."""
        self._travel_mm, moving_s = motion.travel_mm, motion.travel_mm / motion.speed_mm_per_s
        self.suspected_mm *= 1 if self._faulty else tuning.SUSPICION_KEPT  # a clog does not heal
        self._dip = min(impulse_mpa_s / moving_s / before_mpa, 1)
        grown_mm = self._growth * impulse_mpa_s / max(self._path_mm - motion.travel_mm / 2, 1)
        advance_mm = motion.travel_mm - self._least_lost_mm * motion.slips
        self._path_mm, self._from_mpa_s = max(self._path_mm - advance_mm + grown_mm, 0), 0.0

    def blame(self, fit: Fit) -> dict[str, float]:
        """Each cause's share of the margin is the variance that would go if it were known."""
        cake, covariance = cake_slopes(fit.mean), fit.covariance
        parts = {cause: sd_mm**2 for cause, sd_mm in self._unseen_mm.items()}
        for cause, index in _BLAMED.items():
            shared = covariance[index] / math.sqrt(abs(covariance[index, index]) + 1e-30)
            parts[cause] = float(cake @ shared) ** 2
            covariance = covariance - np.outer(shared, shared)
        rest = "a jerky piston" if fit.noise.scales[0] > tuning.JERKY else "piston sensor noise"
        parts[rest] = parts.get(rest, 0) + abs(float(cake @ covariance @ cake))
        causes = {
            cause: self.margin_mm * part / sum(parts.values()) for cause, part in parts.items()
        }
        causes["the allowance for blinding"] += tuning.BLINDED_SHARE * self._rise_mm
        return causes


def _cake_sd_mm(fit: Fit) -> float:
    """The path and the drains are log-normal, so this is the σ of a normal error that reaches as
    far down as their difference does, at the confidence that moves are made with."""
    both = [state.LOG_FLOW_PATH, state.LOG_DRAINS]
    (path, shared), (_, drains) = fit.covariance[np.ix_(both, both)].tolist()
    along = shared / math.sqrt(path)
    root = np.array([[math.sqrt(path), 0], [along, math.sqrt(abs(drains - along**2))]])
    path_mm, drains_mm = np.exp(fit.mean[both, None]) * np.expm1(root @ _CIRCLE)
    return float((drains_mm - path_mm).max()) / tuning.CONFIDENCE_SD
