"""The files of a release are never edited: every later one must read them as they are."""

import tomllib
from pathlib import Path

import pytest

from hmi.files.definitions import load_machine, load_recipe
from hmi.files.orders import load_order

FOLDER = Path(__file__).parent / "2a7ea64"


def assert_holds(read, written):
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(read[key], value)
    elif isinstance(written, list):
        for pair in zip(read, written, strict=True):
            assert_holds(*pair)
    else:
        assert read == written


@pytest.mark.parametrize("release", ["2a7ea64", "60bc001"])
@pytest.mark.parametrize(("name", "load"), [("recipe", load_recipe), ("machine", load_machine)])
def test_every_value_of_a_format_1_file_is_read(release, name, load):
    path = FOLDER.with_name(release) / f"{name}.toml"
    assert_holds(load(str(path)).model_dump(), tomllib.loads(path.read_text(encoding="utf-8")))


def test_a_format_1_order_is_read():
    order = load_order(FOLDER / "order.toml")
    (line,) = order.lines
    assert (order.timing, line.pipes, line.length_mm) == ("printed", 2, 500)
    assert (line.target_mpa, line.stroke_mm, line.recipe.alpha) == (12, "auto", 0.25)


def test_an_order_that_a_terminal_saved_is_read_with_its_recipe():
    path = FOLDER.with_name("60bc001") / "order.toml"
    order, written = load_order(path), tomllib.loads(path.read_text(encoding="utf-8"))
    items = [item | {"recipe": {}} for item in written.pop("item")]
    assert_holds(order.model_dump() | {"format": 1}, written | {"lines": items})
    assert [line.recipe.name for line in order.lines] == ["180496", "quick Ø120"]
