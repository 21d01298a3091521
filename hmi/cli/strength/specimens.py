"""The specimen of `strength calibrate`, and what its gauge measured."""

import argparse
from typing import NamedTuple

import numpy as np

from hmi.cli.strength import options
from hmi.files.table.request import Reading
from hmi.files.table.vocabulary import gauge_named
from models.errors import InputError
from models.structural import measured, notch, shapes
from models.structural.calibration import Specimen, bent_beam, crushed_ring
from models.structural.shapes import Pipe, Section


class Tested(NamedTuple):
    words: str
    specimen: Specimen
    gauge: str = "deflection"
    residual_mpa: list[float] | None = None
    cautions: tuple[str, ...] = ()


def check_kind(args: argparse.Namespace) -> None:
    is_beam = options.given(args, Section) or args.span is not None or args.notch or args.loading
    is_pipe = options.given(args, Pipe) or args.length is not None
    if bool(is_beam) == bool(is_pipe):
        raise InputError(
            "the specimen must be either a beam or a pipe",
            "Give --width, --depth and --span, or else --di, --wall and --length.",
        )


def tested(args: argparse.Namespace, reading: Reading) -> Tested:
    gauge = _gauge(args, reading)
    if args.span is None and not options.given(args, Section):
        pipe, length_mm = options.read(args, Pipe), options.needed(args, shapes.LENGTH)
        words = f"a pipe of bore {pipe.di_mm:g}, wall {pipe.wall_mm:g}, length {length_mm:g} mm"
        return Tested(words, crushed_ring(pipe, length_mm))
    section, span_mm = options.read(args, Section), options.needed(args, shapes.SPAN)
    notch_mm, four_point = args.notch or 0, args.loading == "four-point"
    specimen = bent_beam(
        section, span_mm, notch_mm=notch_mm, four_point=four_point, cmod=gauge == "cmod"
    )
    words = f"a beam of width {section.width_mm:g}, depth {section.depth_mm:g}, "
    words += f"notch {notch_mm:g}, " * bool(notch_mm) + f"span {span_mm:g} mm, "
    words += "loaded at the third points" if four_point else "loaded at mid-span"
    cautions = []
    # Timoshenko's shear over the bending, with ν = 0.2
    shear = (2.25 if four_point else 2.88) * (section.depth_mm / span_mm) ** 2
    if gauge == "deflection" and shear > 0.2:
        cautions.append(
            f"The model has no shear, which makes E up to {100 * shear / (1 + shear):.0f} % too "
            "low in so short a beam."
        )
    if not notch_mm:
        if not args.gauge and not gauge_named(reading["deflection"].name):
            cautions.append(
                "The gauge is taken to read the deflection of a beam without a notch. If it read "
                "a crack's opening, these constants are wrong: give --notch and --gauge cmod."
            )
        return Tested(words, specimen, cautions=tuple(cautions))
    x_mm, load_n = reading["deflection"].values, reading["load"].values
    at_rest = max(int(np.argmax(load_n > 0.05 * load_n.max())) - 1, 0)
    x_mm, load_n = measured.loading(x_mm - x_mm[at_rest], load_n)
    cmod_mm = x_mm if gauge == "cmod" else notch.cmod_from_deflection(x_mm, section, span_mm)
    moment_nmm = load_n * span_mm / (6 if four_point else 4)
    residual_mpa = notch.residual_mpa(cmod_mm, moment_nmm, notch.ligament(section, notch_mm))
    sizes = (section.width_mm, section.depth_mm, span_mm, notch_mm)
    if residual_mpa and (four_point or not np.allclose(sizes, (150, 150, 500, 25), rtol=0.05)):
        cautions.append("This is not EN 14651's test, so its fR do not compare with that one's.")
    return Tested(words, specimen, gauge, residual_mpa, tuple(cautions))


def _gauge(args: argparse.Namespace, reading: Reading) -> str:
    channel = reading["deflection"]
    named, column = gauge_named(channel.name), f'column {channel.column} "{channel.name}"'
    gauge: str | None = args.gauge or named
    if named == "cmod" and gauge != named:
        raise InputError(
            f"{column} is a crack opening (CMOD), not a deflection",
            "Leave out --gauge, or name the deflection with --deflection-column.",
        )
    if gauge == "cmod" and not args.notch:
        raise InputError(
            f"{column} is a crack opening (CMOD), not a deflection, and no notch was given",
            "Give --notch in mm. Without a notch such a gauge also reads the strain beside the "
            "crack, so only a deflection can be fitted: name one with --deflection-column.",
        )
    if gauge is None and args.notch:
        raise InputError(
            f"{column} of a notched beam may be its CMOD or its deflection",
            "Give --gauge cmod or --gauge deflection.",
        )
    return gauge or "deflection"
