"""One model's answer, and the forms that it leaves in: text, JSON, CSV and a plot."""

import argparse
import csv
import io
import itertools
import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hmi.cli.strength import chart
from hmi.files.writing import check_outputs, write_file
from hmi.text.formatting import print_json, printable, table
from models.errors import InputError


@dataclass(frozen=True)
class Result:
    title: str
    keys: Mapping[str, object]
    rows: Sequence[Sequence[str]]
    cautions: Sequence[str] = ()
    footnote: str = ""
    # A column that is shorter than the others ends in empty cells.
    columns: Mapping[str, Collection[float]] = field(default_factory=dict)
    panels: Sequence[chart.Panel] = ()
    material_toml: str = ""
    source: Sequence[str] = ()  # how an input file was read
    status: int = 0
    alert: str = ""  # a caution that must be read before any number


def figure(value: float) -> str:
    """Four significant digits, without an exponent."""
    digits = 3 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{min(max(digits, 0), 9)}f}"


def force(value_n: float) -> str:
    return f"{figure(value_n / 1000)} kN" if abs(value_n) >= 1000 else f"{figure(value_n)} N"


def moment(value_nmm: float) -> str:
    if abs(value_nmm) >= 1e6:
        return f"{figure(value_nmm / 1e6)} kN·m"
    return f"{figure(value_nmm / 1000)} N·m"


def crushing_caution(compression_mpa: float, ft_mpa: float) -> list[str]:
    """A concrete is some ten times as strong in compression as in tension."""
    if compression_mpa <= 10 * ft_mpa:
        return []
    return [f"Compression reaches {compression_mpa:.0f} MPa, and the model has no crushing."]


def metres_caution(name: str, size_mm: float) -> list[str]:
    return [f"The {name} is only {size_mm:g} mm. Was it meant in metres?"] if size_mm < 10 else []


def check_files(args: argparse.Namespace) -> None:
    """Before any work, so that a refusal leaves none of the files written."""
    if args.plot and args.plot.suffix.lower() not in chart.FORMATS:
        remedy = f"End the name in {', '.join(chart.FORMATS)}."
        raise InputError("this is no format that a plot is drawn in", remedy, str(args.plot))
    named = [getattr(args, flag, None) for flag in ("file", "material", "bar")]
    inputs = [each for value in named for each in (value if isinstance(value, list) else [value])]
    check_outputs((args.csv, args.plot, args.save), inputs, overwrite=args.force)


def _csv(columns: Mapping[str, Collection[float]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for row in itertools.zip_longest(*columns.values()):
        writer.writerow("" if cell is None else f"{cell:.8g}" for cell in row)
    return text.getvalue()


def deliver(result: Result, args: argparse.Namespace) -> int:
    files: dict[Path, str | bytes] = {}
    if args.csv:
        files[args.csv] = _csv(result.columns)
    if args.plot:
        title = f"{result.alert.split(':')[0]}. {result.title}" if result.alert else result.title
        files[args.plot] = chart.draw(title, result.panels, args.plot.suffix.lower())
    if args.save and result.material_toml:
        files[args.save] = result.material_toml
    for path, content in files.items():
        write_file(path, content, overwrite=args.force)
    if args.json:
        print_json({**result.keys, "cautions": [*filter(None, [result.alert]), *result.cautions]})
        return result.status
    notes = [*(f"Caution: {each}" for each in result.cautions), result.footnote]
    parts = [
        textwrap.fill(result.alert, 88),
        result.title,
        "\n".join(result.source),
        table(result.rows, "  "),
        "\n".join(textwrap.fill(note, 88) for note in notes if note),
        "\n".join(f"Wrote {path}" for path in files),
    ]
    print(printable("\n\n".join(part for part in parts if part)))
    return result.status
