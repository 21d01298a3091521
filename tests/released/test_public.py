"""Only `extruder.__all__` adds public names."""

import json
import re
from pathlib import Path

import extruder
from plant_sim import rig
from tests.released.test_surface import RELEASES

PAGE = Path(__file__).parents[2] / "docs/api.md"


def test_the_package_is_small_and_each_name_has_an_example():
    examples = "".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL))
    assert set(re.findall(r"\bextruder\.(\w+)", examples)) == set(extruder.__all__)
    assert len(extruder.__all__) <= 30
    assert all(getattr(extruder, name).__doc__ for name in extruder.__all__)


def test_the_rig_exports_nothing_new():
    released = {name for path in RELEASES for name in json.loads(path.read_text("utf-8"))["names"]}
    assert {f"plant_sim.rig:{name}" for name in rig.__all__} <= released
