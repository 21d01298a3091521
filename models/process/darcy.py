"""Build-up of the cake (Pedersen 1996, report I6). α is in mm⁴/(N·s).

`dose_mpa_s` is the pressure impulse, ∫p·dt. By Darcy's law the cake depends on the pressure's
history through nothing else.
"""

import math


def ramp_cake_mm(
    alpha: float, beta: float, ramp_mpa_per_s: float, time_s: float, start_mm: float = 0.0
) -> float:
    """Cake under a pressure ramp from zero: I6 equation 4."""
    return math.sqrt(start_mm**2 + ramp_mpa_per_s * alpha * time_s**2 / beta)


def printed_cake_mm(alpha: float, beta: float, dose_mpa_s: float, start_mm: float = 0.0) -> float:
    """I6 equation 5 as printed, which is four times slower than the integral of equation 3."""
    return math.sqrt(start_mm**2 + alpha * dose_mpa_s / (2 * beta))


def exact_cake_mm(
    alpha: float, beta: float, dose_mpa_s: float, start_mm: float = 0.0, drain_mm: float = 0.0
) -> float:
    """The integral of I6 equation 3, with the drains' resistance as a length of cake."""
    return math.sqrt((start_mm + drain_mm) ** 2 + 2 * alpha * dose_mpa_s / beta) - drain_mm


def printed_period_s(alpha: float, beta: float, pressure_mpa: float, cake_mm: float) -> float:
    """Time to grow a cake from nothing by the printed law, as I7 Table 3 predicts it."""
    return 2 * beta * cake_mm**2 / (pressure_mpa * alpha)


def exact_period_s(
    alpha: float, beta: float, pressure_mpa: float, cake_mm: float, drain_mm: float = 0.0
) -> float:
    """Time to grow a cake from nothing by the exact law."""
    return beta * cake_mm * (cake_mm + 2 * drain_mm) / (2 * pressure_mpa * alpha)


def alpha_from_settlement(slope_mm_per_s: float, ramp_mpa_per_s: float, beta: float) -> float:
    """α from the steady settlement rate during a ramp: I6 equation 8."""
    return slope_mm_per_s**2 / (ramp_mpa_per_s * beta)


def specific_resistance_per_m2(alpha: float, viscosity_pa_s: float) -> float:
    """A cake's resistance for each metre of it: 1/K, where α = K/μ and 1 mm⁴ is 10⁻¹² m⁴."""
    return 1e12 / (alpha * viscosity_pa_s)
