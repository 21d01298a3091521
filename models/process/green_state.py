"""The material as it leaves the machine: Pedersen 1996, report I6, Tables 1 and 2.

The specimens were cement paste with 1.85 vol % of 3 mm Crack-Stop. Each figure is the mean of
those that were broken after 90 minutes.
"""

from typing import NamedTuple

from models.process.interpolation import interpolate

_FIBRE_PERCENT_MIXED = 1.85

# MPa: fibres in vol %, porosity in %, bending strength after 90 minutes in MPa.
_TABLE_1 = {
    2.5: (2.66, 49.6, 0.138),
    5.0: (2.89, 44.4, 0.212),
    10.0: (3.11, 42.4, 0.280),
    20.0: (3.25, 38.9, 0.450),
}
_TABLE_2 = {
    7.5: (2.67, 49.3, 0.120),
    10.0: (2.88, 45.8, 0.180),
    20.0: (3.11, 42.0, 0.267),
}

LOWEST_MPA, HIGHEST_MPA = min(_TABLE_1), max(_TABLE_1)
LOWEST_FAST_MPA = min(_TABLE_2)
STABLE_MPA = 2.5  # nothing that was pressed at less held its shape
SOUND_MPA = 1.5  # on the solids; the rest of that pressure was on the water
# Of the strength after 90 minutes, as I6 puts it in discussing Table 1.
SHARE_AFTER_2_MINUTES = 0.5


class GreenState(NamedTuple):
    concentration: float
    """Volume of slurry for each volume of pipe, and so the rise in fibre content."""
    porosity_percent: float
    strength_mpa: float


def pressed_slowly(pressure_mpa: float) -> GreenState:
    """At 0.1 mm/s. Beyond the tested pressures, the figures of the nearest."""
    return _read(_TABLE_1, pressure_mpa)


def pressed_fast(pressure_mpa: float) -> GreenState | None:
    """At 0.5 mm/s. None where the specimens did not hold their shape."""
    return _read(_TABLE_2, pressure_mpa) if pressure_mpa >= LOWEST_FAST_MPA else None


def _read(table: dict[float, tuple[float, float, float]], pressure_mpa: float) -> GreenState:
    fibres, porosity, strength = (
        interpolate({tested: row[column] for tested, row in table.items()}, pressure_mpa)
        for column in range(3)
    )
    return GreenState(fibres / _FIBRE_PERCENT_MIXED, porosity, strength)
