import pytest

from tests.controller import short


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A user's folder, with a short machine and a quick mix."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "machine.toml").write_text(short.MACHINE_TOML)
    (tmp_path / "recipe.toml").write_text(short.RECIPE_TOML)
    order = '[[item]]\nrecipe = "recipe.toml"\npipes = 2\nlength_mm = 20\n'
    (tmp_path / "order.toml").write_text(order)
    return tmp_path
