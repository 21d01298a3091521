"""`extruder recipes`: the thesis's nine successful runs, and the user's own."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_action
from hmi.text.formatting import one_line, print_json, printable, table
from models.errors import InputError

if TYPE_CHECKING:
    from models.recipe import Recipe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(act=_list, json=False, names=False)
    actions = parser.add_subparsers(metavar="ACTION")
    listing = add_action(actions, "list", _list, "one line for each recipe")
    listing.add_argument("--names", action="store_true", help="print only their names")
    show = add_action(actions, "show", _show, "print a recipe's TOML, to read or to start your own")
    show.add_argument("name", metavar="RECIPE")
    add = add_action(actions, "add", _add, "keep a copy of a recipe, to be used by its name")
    add.add_argument("file", metavar="RECIPE", help="a file, or the name of a recipe to copy")
    add.add_argument("--name", help="in place of the name that it has")
    add.add_argument("--force", action="store_true", help="replace your recipe of that name")


def execute(args: argparse.Namespace) -> int:
    args.act(args)
    return 0


def _show(args: argparse.Namespace) -> None:
    from hmi.files.definitions import load_recipe, source_text

    recipe = load_recipe(args.name)
    if args.json:
        print_json(recipe.model_dump(mode="json"))
    else:
        print(printable(source_text("recipes", args.name).replace("\r\n", "\n")).rstrip())


def _add(args: argparse.Namespace) -> None:
    import tomlkit

    from hmi.files.definitions import load_recipe, source_text
    from hmi.files.saving import own_recipe_path
    from hmi.files.toml_file import parse_model
    from hmi.files.writing import write_file
    from models.recipe import Recipe

    recipe, document = load_recipe(args.file), tomlkit.parse(source_text("recipes", args.file))
    for key in list(document):  # which may be in any letter case
        if key.casefold() == "name" and args.name is not None:
            document[key] = args.name
        elif key.casefold() == "material":
            document[key] = recipe.material  # a path must hold from the new folder
    text = tomlkit.dumps(document)
    path = own_recipe_path(parse_model(text, Recipe, "--name").name)
    write_file(path, text, overwrite=args.force)
    if args.json:
        print_json({"name": path.stem, "path": str(path)})
    else:
        print(printable(f"Wrote {path}\nUse it by its name: extruder plan {path.stem}"))


def _list(args: argparse.Namespace) -> None:
    from hmi.files.definitions import recipes_folder

    found = list(_all_recipes())
    if args.json:
        print_json(
            [r.model_dump(mode="json") | ({"file": str(p)} if p else {}) for _, r, p in found]
        )
        return
    if args.names:
        print("\n".join(one_line(name) for name, _, _ in found))
        return
    rows = [("name", "from", "MPa", "stroke, mm", "period, s", "α", "fibres, vol %")]
    for name, recipe, path in found:
        fibres = recipe.mix.fibres if recipe.mix else ()
        pressure, stroke, alpha = (
            f"{n:.4g}" for n in (recipe.pressure_mpa, recipe.stroke_mm, recipe.alpha)
        )
        content = ", ".join(f"{fibre.kind} {fibre.volume_percent:g}" for fibre in fibres)
        period = f"{recipe.period_s:.4g}" if recipe.period_s else "-"
        rows.append((name, "you" if path else "thesis", pressure, stroke, period, alpha, content))
    print(table(rows))
    print(
        printable(f"\nYour own are kept in {recipes_folder()}\nAdd one: extruder recipes add FILE")
    )


def _all_recipes() -> Iterator[tuple[str, "Recipe", Path | None]]:
    """One that cannot be used is told of, and hides none of the others."""
    from hmi.files.definitions import load_recipe, own_recipes
    from models import builtin

    for name in builtin.names("recipes"):
        yield name, builtin.recipe(name), None
    for name, path in own_recipes().items():
        try:
            if name in builtin.names("recipes"):
                raise InputError("a built-in recipe has this name", "Rename it.", str(path))
            yield name, load_recipe(str(path)), path
        except InputError as error:
            print(f"extruder: {printable(str(error))}", file=sys.stderr)
