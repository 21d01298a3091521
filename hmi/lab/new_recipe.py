"""The recipe that a set of tests gives."""

import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from hmi.files.toml_file import parse_model
from hmi.lab.result import Result
from hmi.text.formatting import encodable
from models.errors import InputError
from models.recipe import Recipe

# Most of the thesis's successful runs were at this pressure and stroke.
_START = {"pressure_mpa": 5.0, "stroke_mm": 11.0}


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def shared_beta(results: Sequence[Result]) -> float:
    return _rounded(statistics.fmean(result.beta for result in results))


def tylose_curve(results: Sequence[Result]) -> list[dict[str, float]]:
    """Each α is restated for the one β that a recipe has."""
    beta = shared_beta(results)
    points = sorted(
        (result.tylose_percent, _rounded(result.fit.alpha_beta / beta))
        for result in results
        if result.tylose_percent is not None
    )
    return [{"tylose_percent_of_powder": content, "alpha": alpha} for content, alpha in points]


def recipe_text(results: Sequence[Result], base: Recipe | None, path: Path) -> tuple[str, Recipe]:
    """The TOML, and the recipe that it reads back as."""
    first, beta = results[0], shared_beta(results)
    files = ", ".join(Path(result.reading.source).name for result in results)
    data: dict[str, Any] = {"format": 1, "name": encodable(path.stem)[:80], "notes": ""}
    # The base's period was sound for its own α, and nobody has tried it on this one.
    data |= base.model_dump(exclude_defaults=True, exclude={"name", "period_s"}) if base else _START
    data |= {"notes": encodable(f"α fitted to {files}.")[:2000], "beta": beta}
    data["alpha"] = _rounded(first.fit.alpha_beta / beta)
    mix = data.get("mix")
    data.pop("tylose_curve", None)
    if len(results) > 1:
        data["tylose_curve"] = tylose_curve(results)
        if mix:
            del data["alpha"]
    elif mix and first.tylose_percent is not None:
        mix["tylose_percent_of_water"] = _rounded(first.tylose_percent / mix["water_to_powder"])
    text = _comment(data) + tomlkit.dumps(data)
    try:
        return text, parse_model(text, Recipe, "")
    except InputError as error:
        remedy = "Test the mix's own Tylose content too, or change it in the --base recipe."
        if "tylose_curve covers" not in error.cause:
            remedy = "Check the units and --piston-diameter."
        raise InputError(f"no recipe can be written: {error.cause}", remedy, str(path)) from None


def _comment(data: dict[str, Any]) -> str:
    if "alpha" not in data:
        return "# With no alpha given, it is read off tylose_curve at the mix's Tylose content.\n"
    if "tylose_curve" in data:
        return "# alpha is the first test's. To use tylose_curve, remove alpha and add a [mix].\n"
    return ""
