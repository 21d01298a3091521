import re

import pytest

from tests.controller import short
from tests.docs.generated import ROOT

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text("utf-8"), re.DOTALL)


@pytest.mark.long
def test_the_examples_run_and_are_short(tmp_path, monkeypatch, extruder):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "machine.toml").write_text(short.MACHINE_TOML)
    (tmp_path / "recipe.toml").write_text(short.RECIPE_TOML)
    (tmp_path / "order.toml").write_text('[[item]]\nrecipe="recipe.toml"\npipes=1\nlength_mm=20\n')
    made = extruder("run", "--order", "order.toml", "--machine", "machine.toml", "--sim", "--json")
    names = {}
    for example in EXAMPLES:
        assert len(example.splitlines()) < 30
        exec(example, names)
    assert names["refusal"] == "a guard is open"
    assert [pipe.serial for pipe in names["pipes"]] == [made.json["pipes"][0]["serial"]]
    assert (tmp_path / "plant.toml").exists()
