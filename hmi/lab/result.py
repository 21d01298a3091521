"""One fitted test, as text and as JSON."""

import textwrap
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np

from hmi.files.table.request import Reading
from hmi.text.formatting import least_to_most
from models.errors import InputError
from models.process.darcy import specific_resistance_per_m2
from models.process.lab_fit import NO_FLOW, TOO_FEW, LabFit, fit_test
from models.process.lab_record import ADD_THE_START

# What a recipe accepts.
_BETAS = (0.05, 1.5)
# Water at 20 °C, and cement of 3,150 kg/m³ at a porosity of about 40 %
_VISCOSITY_PA_S, _DRY_CAKE_KG_PER_M3 = 1e-3, 1900
_HOLD = "Check that filtrate came out, and hold the pressure after the ramp."


def plain(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent."""
    return f"{Decimal(f'{value:.{digits - 1}e}'):f}"


def is_filtrate(reading: Reading) -> bool:
    return "piston" in reading["settlement"].unit


@dataclass(frozen=True)
class Result:
    reading: Reading
    fit: LabFit
    beta: float
    cake_mm: float | None
    tylose_percent: float | None

    @property
    def alpha(self) -> float:
        return self.fit.alpha_beta / self.beta

    @property
    def interval(self) -> tuple[float, float]:
        return self.fit.interval[0] / self.beta, self.fit.interval[1] / self.beta

    @property
    def resistance_per_m2(self) -> float:
        return specific_resistance_per_m2(self.alpha, _VISCOSITY_PA_S)

    @property
    def resistance_m_per_kg(self) -> float:
        return self.resistance_per_m2 / _DRY_CAKE_KG_PER_M3

    @property
    def verdict(self) -> str:
        fit = self.fit
        if fit.is_against_the_law:
            return f"The record does not follow Darcy's law: {fit.fault}."
        if fit.fault:
            return f"The record is no measurement of α: {fit.fault}. {self._remedy}"
        return f"The {'filtration stage' if fit.ran_dry else 'record'} follows Darcy's law."

    @property
    def _remedy(self) -> str:
        fit = self.fit
        if fit.fault.startswith(NO_FLOW):
            return _HOLD
        if fit.unzeroed_alpha_beta or fit.zeroed_alpha_beta:
            return "Give --first-pressure zero or real."
        remedy = "Press for longer, on a more open filter or with a finer gauge."
        if fit.fault.startswith(TOO_FEW):
            remedy = "Read more often at the start."
        return f"{remedy} {ADD_THE_START}" if fit.record.lacks_start else remedy

    @property
    def headline(self) -> str:
        low, high = self.interval
        return (
            f"α = {plain(self.alpha)} mm⁴/(N·s), 95 % interval {plain(low, 4)} to {plain(high, 4)}"
            + ", not to be used" * bool(self.fit.fault)
        )

    def notes(self) -> list[str]:
        return [*self._notes_on_the_start(), *self._notes_on_the_fit()]

    def _notes_on_the_start(self) -> list[str]:
        fit, record, notes = self.fit, self.fit.record, []
        if record.zero_mpa:
            notes.append(
                f"Took the first pressure, {record.zero_mpa:.3g} MPa, as the gauge's zero."
            )
        if other := fit.unzeroed_alpha_beta or fit.zeroed_alpha_beta:
            what = (
                "it was a load that drives water"
                if record.zero_mpa
                else f"the first pressure, {record.pressure_mpa[0]:.3g} MPa, was the gauge's zero"
            )
            notes.append(
                f"If {what}, α is {plain(other / self.beta)}; the record cannot tell, and the "
                "interval covers both. Say which with --first-pressure."
            )
        elif record.begins_loaded and self.reading["pressure"].column is not None:
            notes.append("The record begins under pressure, so the gauge's zero is taken on trust.")
        if fit.waited:
            notes.append(
                f"Nothing flowed until {plain(record.start_s)} s, so the test starts there."
            )
        if self.cake_mm and record.lacks_start:
            notes.append(f"β counts only the water since the first row. {ADD_THE_START}")
        return notes

    def _notes_on_the_fit(self) -> list[str]:
        fit, record = self.fit, self.fit.record
        time, notes = record.time_s, []
        if record.spikes:
            notes.append(f"Left out {record.spikes} stray reading{'s' * (record.spikes > 1)}.")
        if fit.window.start and not fit.fault:
            notes.append(f"Left out the first {plain(time[fit.window.start])} s, for seating.")
        if fit.ran_dry:
            notes.append(
                f"Fitted the filtration up to {plain(time[fit.window.stop - 1])} s, and left out "
                "the consolidation after it."
            )
        if fit.filter_mm > 0.01 * fit.water_mm:
            notes.append(
                f"Allowed for a filter, or a first cake, that resists like "
                f"{plain(fit.filter_mm / self.beta, 2)} mm of cake."
            )
        if fit.may_leak:
            notes.append(
                "The readings cannot rule out a leak beside that filter. It would lower α, and "
                "the interval covers it."
            )
        if fit.give_mm_per_mpa:
            notes.append(
                f"Allowed for {plain(fit.give_mm_per_mpa, 2)} mm/MPa of give in the press."
            )
        if fit.may_be_dry:
            notes.append(
                "Caution: the fitted part is a ramp alone, which cannot show that water flowed. "
                f"A dry solid, or give in the press, draws the same line. {_HOLD}"
            )
        return notes

    def lines(self) -> list[str]:
        fit = self.fit
        pressures = fit.record.pressure_mpa[fit.window]
        ends = np.clip(np.percentile(pressures, [1, 99], method="nearest"), 0, None)
        span = least_to_most(ends, ".1f" if ends[1] > 1 else ".3f")
        resistance = [
            f"  Specific cake resistance {self.resistance_m_per_kg:.2e} m/kg, or "
            f"{self.resistance_per_m2:.2e} per m², assuming this β,",
            f"    a filtrate of {1000 * _VISCOSITY_PA_S:g} mPa·s and {_DRY_CAKE_KG_PER_M3} kg of "
            "dry solids in a m³ of cake.",
        ]
        origin = (
            f"from {plain(fit.water_mm)} mm of water and {self.cake_mm:g} mm of cake"
            if self.cake_mm
            else "assumed; --cake-length measures it"
        )
        return [
            *self.reading.lines(),
            "",
            *textwrap.wrap(self.verdict, 100, subsequent_indent="  "),
            f"  {self.headline}",
            f"  β = {self.beta:.3g} ({origin})",
            *([] if fit.fault else resistance),
            f"  Fitted at {span} MPa, with residuals of {plain(fit.residual_mm, 2)} mm.",
            *(
                textwrap.fill(note, 100, initial_indent="  ", subsequent_indent="    ")
                for note in self.notes()
            ),
        ]

    def as_json(self) -> dict[str, object]:
        fit = self.fit
        return {
            "alpha": self.alpha,
            "alpha_low": self.interval[0],
            "alpha_high": self.interval[1],
            "beta": self.beta,
            "beta_measured": self.cake_mm is not None,
            "specific_resistance_m_per_kg": None if fit.fault else self.resistance_m_per_kg,
            "specific_resistance_per_m2": None if fit.fault else self.resistance_per_m2,
            "follows_darcy": not fit.fault,
            "verdict": self.verdict,
            "residual_mm": fit.residual_mm,
            "water_mm": fit.water_mm,
            "fitted_from_s": float(fit.record.time_s[fit.window.start]),
            "fitted_to_s": float(fit.record.time_s[fit.window.stop - 1]),
            "ran_dry": fit.ran_dry,
            "tylose_percent_of_powder": self.tylose_percent,
            "notes": self.notes(),
            "reading": self.reading.as_json(),
        }


def analyse(
    reading: Reading,
    beta: float,
    cake_exponent: float,
    cake_mm: float | None,
    tylose_percent: float | None,
    first_pressure: Literal["zero", "real"] | None,
) -> Result:
    """A measured cake length takes the place of `beta`."""
    pressure, settlement = reading["pressure"].values, reading["settlement"].values
    try:
        fit = fit_test(
            reading["time"].values,
            pressure,
            settlement,
            cake_exponent,
            first_pressure=first_pressure,
            is_filtrate=is_filtrate(reading),
        )
    except InputError as error:
        taken = ", ".join(f'"{c.name}" in {c.unit}' for c in reading.channels.values())
        remedy = " ".join([error.remedy, f"Taken: {taken}.", *reading.notes])
        raise InputError(error.cause, remedy, reading.source) from None
    if cake_mm and not fit.fault:
        beta = fit.water_mm / cake_mm
        if not _BETAS[0] <= beta <= _BETAS[1]:
            raise InputError(
                f"{fit.water_mm:.3g} mm of water from {cake_mm:g} mm of cake means β = {beta:.2g}, "
                f"outside {_BETAS[0]} to {_BETAS[1]}",
                "Check --cake-length: it is the stiff part alone, in mm.",
                reading.source,
            )
    return Result(reading, fit, beta, None if fit.fault else cake_mm, tylose_percent)
