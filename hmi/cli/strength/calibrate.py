"""`strength calibrate`: a material's constants from a measured curve."""

import argparse
from dataclasses import replace

from hmi.cli.strength import options, specimens
from hmi.cli.strength.chart import Panel, Trace
from hmi.cli.strength.result import Result, figure, force
from hmi.cli.table_options import read_columns
from hmi.files.materials import material_toml
from hmi.files.table.request import Reading
from hmi.text.formatting import encodable, printable
from models.errors import InputError
from models.structural.calibration import STIFF_MPA, Calibration, calibrate
from models.structural.materials import Material, Softening
from models.structural.notch import RESIDUAL_CMOD_MM
from models.structural.search import Array

_QUANTITIES = Softening.quantities()


def _cautions(fit: Calibration) -> list[str]:
    cautions = []
    if fit.stuck_n:
        cautions.append(
            f"The gauge hardly moves until {force(fit.stuck_n)}, as when it sticks, so that start "
            "was left out. E is the less sure for it."
        )
    if fit.law.e_mpa > STIFF_MPA and fit.constants["e_mpa"].fixed != "held" and not fit.doubts:
        cautions.append(
            "Only the strongest cements have so high an E. A gauge that lags at the start raises "
            "it, and lowers ft."
        )
    if not fit.past_peak:
        cautions.append("The record ends before the load has fallen a tenth from its peak.")
    if fit.misfit > 0.03:
        cautions.append("The model follows this curve poorly. Look at it with --plot.")
    if loose := [name for name, each in fit.constants.items() if each.fixed == "not fixed"]:
        cautions.append(
            f"The data do not fix {', '.join(_QUANTITIES[name].symbol for name in loose)}, so "
            "predictions for other sizes are unsure. Record further past the peak, or hold a "
            "constant that another test gave, as with --ft."
        )
    if fit.trade_off and abs(fit.trade_off[2]) > 0.95:
        first, second = (_QUANTITIES[name].symbol for name in fit.trade_off[:2])
        cautions.append(
            f"{second} and {first} trade off (correlation {fit.trade_off[2]:+.2f}): "
            "use them together."
        )
    return cautions


def run_calibrate(args: argparse.Namespace) -> Result:
    specimens.check_kind(args)
    held = options.given(args, Softening)
    reading = read_columns(args.file, args, ("load", "deflection"))
    x_mm, load_n, test = reading["deflection"].values, reading["load"].values, None
    try:
        test = specimens.tested(args, reading)
        fit = calibrate(test.specimen, x_mm, load_n, held)
    except InputError as error:
        if test is None or not test.residual_mpa or "no cement" in error.cause:
            raise InputError(error.cause, error.remedy, str(args.file)) from None
        # The residual strengths are read off the curve, and need no model of it.
        return replace(
            _as_measured(test, reading, x_mm, load_n),
            alert=f"No softening law was fitted or saved: {error}",
            status=1,
        )
    plain = _as_measured(test, reading, fit.displacement_mm, fit.measured_n)
    rows = [["Constant", "Value", "95 % interval", "The data fix it"]]
    for name, each in fit.constants.items():
        quantity = _QUANTITIES[name]
        interval = "" if each.fixed == "held" else f"{figure(each.low)} to {figure(each.high)}"
        verdict = {"held": "(held)", "not fixed": "not at all"}.get(each.fixed, each.fixed)
        rows.append([quantity.symbol, f"{figure(each.value)} {quantity.unit}", interval, verdict])
    summary = f"The fit misses by {100 * fit.misfit:.1f} % of the peak load (rms)."
    verdicts = ", ".join(f"{_QUANTITIES[n].symbol}: {c.fixed}" for n, c in fit.constants.items())
    rounded = replace(fit.law, **{name: float(f"{v:.5g}") for name, v in vars(fit.law).items()})
    stem = encodable(printable((args.save or args.file).stem))[:80]
    alert = ""
    if fit.doubts:
        alert = (
            f"These constants are not credible: {'; '.join(fit.doubts)}. "
            "Do not design with them. Check the sizes, --notch, --loading and the units, that the "
            "gauge is on the specimen and not the machine, that it did not stick, and that there "
            "are no bars or textile."
        )
        alert += " The fR are read off the curve, and hold without them." * bool(test.residual_mpa)
        alert += " Nothing was saved." * bool(args.save)
    notes = f"Fitted to {test.words}. {summary} {verdicts}."
    (panel,) = plain.panels
    fitted = Trace("fitted", fit.displacement_mm, fit.fitted_n)
    return replace(
        plain,
        title=f"Softening law from {test.words}",
        keys={**plain.keys, **vars(fit.law)}
        | {"constants": {name: vars(each) for name, each in fit.constants.items()}}
        | {"misfit": fit.misfit, "slack_mm": fit.slack_mm, "credible": not alert},
        rows=[*rows, *plain.rows],
        cautions=[*_cautions(fit), *plain.cautions],
        footnote=f"{summary} The gauge's zero is at {fit.slack_mm:z.3f} mm. The intervals are this "
        "one specimen's: they leave out the scatter between specimens, and the law's own error.",
        columns={**plain.columns, "fitted_n": fit.fitted_n},
        panels=[panel._replace(traces=[*panel.traces, fitted])],
        material_toml="" if alert else material_toml(Material(stem, notes, {"softening": rounded})),
        status=int(bool(alert and args.save)),
        alert=alert,
    )


def _as_measured(test: specimens.Tested, reading: Reading, x_mm: Array, load_n: Array) -> Result:
    residuals = zip(test.residual_mpa or (), RESIDUAL_CMOD_MM, strict=False)
    label = "CMOD (mm)" if test.gauge == "cmod" else "Deflection (mm)"
    keys: dict[str, object] = dict.fromkeys([*_QUANTITIES, "constants", "misfit", "slack_mm"])
    keys |= {"credible": False, "gauge": test.gauge, "residual_mpa": test.residual_mpa}
    return Result(
        f"Residual strengths of {test.words}",
        keys | {"reading": reading.as_json()},
        [
            [f"fR{number}", f"{stress_mpa:.2f} MPa", f"at CMOD {cmod_mm:g} mm", "(measured)"]
            for number, (stress_mpa, cmod_mm) in enumerate(residuals, 1)
        ],
        test.cautions,
        columns={f"{test.gauge}_mm": x_mm, "measured_n": load_n},
        panels=[Panel(label, "Load (N)", [Trace("measured", x_mm, load_n, "dots")])],
        source=[
            *reading.lines(),
            *["  That column is taken as the CMOD."] * (test.gauge == "cmod"),
        ],
    )
