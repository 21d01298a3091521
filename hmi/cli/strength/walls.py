"""`strength design`: the thinnest wall in each of several materials."""

import argparse
import re
import textwrap
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from hmi.cli.strength import options
from hmi.cli.strength.chart import Panel, Trace
from hmi.cli.strength.pipes import NO_CODE, buried_cautions, soil_words
from hmi.cli.strength.result import Result, crushing_caution, figure, metres_caution
from hmi.files.materials import load_material
from models.errors import InputError
from models.structural import buried, design, ring, shapes
from models.structural.materials import EXTRUDED, Softening
from models.structural.shapes import Overburden, Pipe, Soil

_PIPE_MIXES = (*EXTRUDED, "OA00", "OA05", "OA10", "OA15", "OA20")
_NOT_MEASURED = (
    "The laws of the paste for extrusion were not measured on pipe: as poured is a low estimate, "
    "and three times the bond is an assumption. "
)
_MOST_MATERIALS = 20


class _Demand(NamedTuple):
    words: str
    value: float  # with the safety factor
    key: str
    unit: str  # as shown, of which one is `per_unit` of `value`
    per_unit: float
    solve: Callable[[Softening], design.Design]
    cautions: Callable[[Softening, Pipe], list[str]]
    length_mm: float | None = None  # of a line load


class _Candidate(NamedTuple):
    name: str
    what: str
    law: Softening


def _candidates(args: argparse.Namespace) -> list[_Candidate]:
    changes = options.given(args, Softening)
    if changes and not args.material:
        law = options.read(args, Softening, "Give each, or --material NAME.")
        return [_Candidate("given", "The constants given", law)]
    if len(args.material or ()) > _MOST_MATERIALS:
        raise InputError("too many materials", f"Compare at most {_MOST_MATERIALS} at once.")
    changed = "".join(f"; --{Softening.quantities()[k].symbol} {v:g}" for k, v in changes.items())
    return [
        _Candidate(
            each.name,
            textwrap.shorten(each.summary or "Its file has no notes", 60) + changed,
            replace(each.law(Softening), **changes),
        )
        for each in map(load_material, args.material or _PIPE_MIXES)
    ]


def _line_load(args: argparse.Namespace, di_mm: float, factor: float) -> _Demand:
    ground = [*Soil.quantities().values(), *Overburden.quantities().values()]
    options.refuse_unused(args, ground, "Soil goes with --depth-m or --pressure.")
    if args.load is not None:
        load_n = options.needed(args, shapes.LINE_LOAD)
        length_mm, asked = options.needed(args, shapes.LENGTH), ""
    else:
        d_load = options.value(args, shapes.D_LOAD)
        wanted = d_load or options.needed(args, shapes.STRENGTH_CLASS)
        asked = f"{'a D-load of' if d_load else 'class'} {wanted:g}: "
        length_mm = options.value(args, shapes.LENGTH) or 1000
        load_n = wanted / (shapes.D_LOAD_PER_CLASS if d_load else 1) * di_mm * length_mm / 1000
    load_n *= factor
    limit_mm = options.value(args, shapes.MAX_OPENING)

    def cautions(law: Softening, pipe: Pipe) -> list[str]:
        curve = ring.curve(law, pipe, length_mm, limit_mm)
        compression_mpa = curve.states.compression_mpa[curve.capacity]
        return crushing_caution(compression_mpa, law.ft_mpa) + metres_caution("length", length_mm)

    return _Demand(
        f"{asked}{figure(load_n / 1000)} kN on a length of {length_mm:g} mm",
        load_n,
        "capacity_n",
        "kN",
        1000,
        lambda law: design.for_line_load(law, di_mm, load_n, length_mm, limit_mm),
        cautions,
        length_mm,
    )


def _earth_pressure(args: argparse.Namespace, di_mm: float, factor: float) -> _Demand:
    options.refuse_unused(args, [shapes.LENGTH], "The length goes with --load.")
    soil = options.read(
        args, Soil, "The thesis takes --k0 0.4 --soil-modulus 30; 0 and 0 is safest."
    )
    limit_mm = options.value(args, shapes.MAX_OPENING)
    if (depth_m := options.value(args, shapes.BURIAL_DEPTH)) is not None:
        pressure_mpa = factor * options.read(args, Overburden).pressure_mpa(depth_m)
    else:
        options.refuse_unused(args, Overburden.quantities().values(), "Use --depth-m with that.")
        pressure_mpa = factor * options.needed(args, shapes.PRESSURE)
    return _Demand(
        f"{figure(pressure_mpa)} MPa of earth ({soil_words(soil)})",
        pressure_mpa,
        "allowable_mpa",
        "MPa",
        1,
        lambda law: design.for_pressure(law, di_mm, pressure_mpa, soil, limit_mm),
        lambda law, pipe: buried_cautions(law, buried.curve(law, pipe, soil, limit_mm)),
    )


def _panel(demand: _Demand, designs: list[tuple[str, design.Design]]) -> Panel:
    level = demand.value / demand.per_unit
    walls_mm = designs[0][1].walls_mm
    widest_mm = 1.6 * max(each.wall_mm or walls_mm[-1] for _, each in designs)
    shown = walls_mm <= widest_mm
    traces = [
        Trace(name, walls_mm[shown], each.capacities[shown] / demand.per_unit)
        for name, each in designs
    ]
    traces.append(Trace("demand", [0, walls_mm[shown][-1]], [level, level], "dashed"))
    solved = [(each.wall_mm, each.carries) for _, each in designs if each.wall_mm and each.carries]
    if solved:
        carried = [carries / demand.per_unit for _, carries in solved]
        traces.append(Trace("thinnest wall", [wall for wall, _ in solved], carried, "mark"))
    top = 2.5 * max([level, *(carries / demand.per_unit for _, carries in solved)])
    return Panel("Wall (mm)", f"Carries ({demand.unit})", traces, top)


def run_design(args: argparse.Namespace) -> Result:
    di_mm = options.needed(args, shapes.BORE)
    factor = options.value(args, shapes.SAFETY_FACTOR) or 1
    is_buried = options.value(args, shapes.BURIAL_DEPTH) or options.value(args, shapes.PRESSURE)
    demand = (_earth_pressure if is_buried else _line_load)(args, di_mm, factor)

    def rating(load_n: float | None) -> dict[str, float]:
        return shapes.rating(load_n, di_mm, demand.length_mm) if load_n and demand.length_mm else {}

    candidates = _candidates(args)
    designs = [(each.name, demand.solve(each.law)) for each in candidates]
    first_mm = designs[0][1].wall_mm
    rows = [["Material", "Wall", "Of the first", "Carries", "What it is"]]
    cautions: dict[str, list[str]] = defaultdict(list)
    columns = {"wall_mm": designs[0][1].walls_mm}
    for number, ((name, what, law), (_, each)) in enumerate(
        zip(candidates, designs, strict=True), 1
    ):
        # The key comes first, so that no name reaches a spreadsheet as a formula.
        columns[f"{demand.key}_{number}_{re.sub(r'[^0-9A-Za-z]+', '_', name)}"] = each.capacities
        if each.wall_mm is None or each.carries is None:
            rows.append([name, "none", "", f"too little, even at {each.walls_mm[-1]:g} mm", what])
            continue
        share = f"{100 * each.wall_mm / first_mm:.0f} %" if first_mm else ""
        carries = f"{figure(each.carries / demand.per_unit)} {demand.unit}"
        if rated := rating(each.carries):
            carries += f", class {int(rated['strength_class'])}"
        rows.append([name, f"{each.wall_mm:.1f} mm", share, carries, what])
        found = demand.cautions(law, Pipe(di_mm, each.wall_mm))
        if each.at_thinnest:
            found.append("The model's range ends at this wall; the load does not set it.")
        for caution in found:
            cautions[caution].append(name)
    walls = [(each.wall_mm, name) for name, each in designs if each.wall_mm]
    thinnest_mm, thinnest = min(walls, default=(None, None))
    keys = {
        "wall_mm": thinnest_mm,
        "material": thinnest,
        "demand_n": None if is_buried else demand.value,
        "demand_mpa": demand.value if is_buried else None,
        "materials": [
            {
                "name": name,
                "description": what,
                "wall_mm": each.wall_mm,
                demand.key: each.carries,
                **rating(each.carries),
            }
            for (name, what, _), (_, each) in zip(candidates, designs, strict=True)
        ],
    }
    return Result(
        f"Thinnest wall on a bore of {di_mm:g} mm, for {demand.words}",
        keys,
        rows,
        [f"{', '.join(names)}: {caution}" for caution, names in cautions.items()],
        _NOT_MEASURED * any(each.name in EXTRUDED for each in candidates)
        + f"The demand includes a safety factor of {factor:g}. "
        + "A class is a comparison with EN 1916, not a certificate. " * (not is_buried)
        + NO_CODE,
        columns,
        [_panel(demand, designs)],
        status=0 if walls else 1,
    )
