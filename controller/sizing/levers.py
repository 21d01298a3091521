"""What the next metre an hour would take. No lever goes past what made pipe in the thesis."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from controller.sizing.design import Brief, Design, design
from models.errors import InputError
from models.process.screening import faults
from models.process.thesis_runs import trials
from models.process.tylose import alpha_from_tylose
from models.recipe import Recipe

_FINER, _LARGER, _MEASURED_SD_MM, _OPENER = 4, 2, 0.1, 0.5
_STEPS = 10  # in which a lever is pulled


class Gain(NamedTuple):
    lever: str
    change: str  # the least that gives a metre an hour more, or else the most that there is
    m_per_h: float  # more, with the refills


class _Lever(NamedTuple):
    name: str
    pull: Callable[[Brief, float], Brief]  # by a share of all that there is
    words: Callable[[Brief], str]


def gains(sized: Design) -> list[Gain]:
    """The best first, and last of all every lever that gains, together."""
    now_m_per_h = sized.expected().sustained_m_per_h

    def gain_m_per_h(brief: Brief) -> float:
        try:
            return design(brief).expected().sustained_m_per_h - now_m_per_h
        except InputError:  # no machine can be built so
            return 0.0

    found, together = [], sized.brief
    for name, pull, words in _levers(sized):
        brief = pull(sized.brief, 1)
        if (more := gain_m_per_h(brief)) > 1:
            steps = (pull(sized.brief, step / _STEPS) for step in range(1, _STEPS + 1))
            more, brief = next((m, b) for b in steps if (m := gain_m_per_h(b)) >= 1)
        if more > 0:
            together = pull(together, 1)
        found.append(Gain(name, words(brief), more))
    found.sort(key=lambda gain: -gain.m_per_h)
    return [*found, Gain("all", "each that gains, as far as it goes", gain_m_per_h(together))]


def _between(start: float, end: float, share: float) -> float:
    return start if start == end else float(f"{start + share * (end - start):.3g}")


def _levers(sized: Design) -> Iterator[_Lever]:
    now, recipe, travel_mm = sized.brief, sized.brief.recipe, sized.machine.piston.travel_mm
    sound = [trial for trial in trials() if not trial.failure]

    most_mpa = max(mpa for trial in sound for mpa in trial.pressures_mpa)
    blocks = recipe.mix and "pressure" in faults(recipe.mix, most_mpa)
    most_mpa = recipe.pressure_mpa if blocks else max(most_mpa, recipe.pressure_mpa)
    yield _Lever(
        "more pressure",
        lambda b, t: _with(b, pressure_mpa=_between(recipe.pressure_mpa, most_mpa, t)),
        lambda b: _told(b.recipe.pressure_mpa, recipe.pressure_mpa, "MPa", "no more"),
    )
    if mix := recipe.mix:
        percent = mix.tylose_percent_of_water
        least = min(percent, *(trial.mix.tylose_percent_of_water for trial in sound))
        yield _Lever(
            "less Tylose",
            lambda b, t: replace(b, recipe=_thinned(b.recipe, _between(percent, least, t))),
            lambda b: _tylose_words(b.recipe, percent, least),
        )
    yield _Lever(
        "finer sensors",
        lambda b, t: replace(b, sensor_share=_between(1, 1 / _FINER, t)),
        lambda b: f"{b.sensor_share:.0%} of the piston's and the pressure's noise",
    )
    yield _Lever(
        "a larger charge",
        lambda b, t: replace(b, travel_mm=_between(travel_mm, _LARGER * travel_mm, t)),
        lambda b: f"{b.travel_mm:g} mm of travel",
    )
    best_sd_mm = min(now.drain_sd_mm, _MEASURED_SD_MM)
    yield _Lever(
        "measured drains",
        lambda b, t: replace(b, drain_sd_mm=_between(now.drain_sd_mm, best_sd_mm, t)),
        lambda b: f"known to {b.drain_sd_mm:g} mm",
    )
    yield _Lever(
        "more open drains",
        lambda b, t: replace(b, drain_mm=_between(now.drain_mm, _OPENER * now.drain_mm, t)),
        lambda b: f"{b.drain_mm:g} mm of cake, if they still hold the cement",
    )


def _with(brief: Brief, **keys: float) -> Brief:
    return replace(brief, recipe=brief.recipe.model_copy(update=keys))


def _told(value: float, before: float, unit: str, none: str) -> str:
    return f"{value:g} {unit}" if value != before else f"{none} made pipe of such a mix"


def _tylose_words(recipe: Recipe, before: float, least: float) -> str:
    percent = recipe.mix.tylose_percent_of_water if recipe.mix else before
    if percent == before != least:
        return "α is not known for less"
    return _told(percent, before, "% of the water", "no less")


def _thinned(recipe: Recipe, percent_of_water: float) -> Recipe:
    """A measured α changes as the Tylose curve does. Off that curve the recipe stays as it is."""
    if not recipe.mix:
        return recipe
    mix = recipe.mix.model_copy(update={"tylose_percent_of_water": percent_of_water})
    try:
        before, after = (
            alpha_from_tylose(each.tylose_percent_of_powder, recipe.tylose_curve)
            for each in (recipe.mix, mix)
        )
    except InputError:
        return recipe
    return recipe.model_copy(update={"mix": mix, "alpha": recipe.alpha * after / before})
