"""What the readings themselves say of their sensors."""

import numpy as np

from plant_sim.calibration.signals import PRESSED_MPA, Array, Piece

_WILD = 5.0  # σ


def noise_of(pieces: list[Piece], signal: str) -> float:
    """One σ under pressure, from second differences, which a steady creep does not touch."""
    bends = np.concatenate([np.diff(_quiet(piece, signal), 2) for piece in pieces]) / 6**0.5
    if len(bends := abs(bends[np.isfinite(bends)])) < 10:
        return 0.0
    # A coarse sensor repeats itself, so its median bend may be nothing.
    kept = bends[bends <= _WILD * np.percentile(bends, 90)]
    return float(np.sqrt(np.mean(kept**2)))


def step_of(pieces: list[Piece], signal: str) -> float:
    """One count, or nothing if the counts are too fine to show."""
    readings = np.concatenate([_quiet(piece, signal) for piece in pieces])
    gaps = np.diff(np.unique(readings[np.isfinite(readings)]))
    if len(gaps) < 10:
        return 0.0
    step = float(np.median(gaps))
    return step if np.percentile(gaps, 5) > 0.9 * step else 0.0


def _quiet(piece: Piece, signal: str) -> Array:
    """NaN in and round the moves, and while vented."""
    readings: Array = np.where(piece.pressure_mpa > PRESSED_MPA, getattr(piece, signal), np.nan)
    for move in piece.moves:
        readings[piece.between(move.began_s, move.ended_s + 1)] = np.nan
    return readings
