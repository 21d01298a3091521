import re
import subprocess
import sys

from plant_sim.effects import EFFECTS
from plant_sim.faults import FAULTS
from plant_sim.flaws import FLAWS
from plant_sim.parameters import KEYS, Parameters
from tests.docs.generated import ROOT, assert_current


def markdown(header, rows):
    first, *rest = (f"| {' | '.join(line)} |" for line in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def test_the_plants_keys_are_current():
    nominal = Parameters().as_dict()
    rows = []
    for name, key in KEYS.items():
        family, allowed = (f"{low:.3g} to {high:.3g}" for low, high in (key.family, key.allowed))
        if name in nominal:
            rows.append([f"`{name}`", key.meaning, f"{nominal[name]:g}", family, allowed])
        else:
            family += " times that, log-uniform"
            rows.append([f"`{name}`", key.meaning, "the recipe's", family, allowed])
    header = ["Key", "Meaning", "Nominal", "Family", "Allowed"]
    assert_current("docs/simulator.md", "keys", markdown(header, rows))


def test_the_effects_are_current():
    rows = [
        [
            f"`{name}`",
            effect.meaning,
            f"{effect.nominal:g}",
            "{:g} to {:g}".format(*effect.family),
            f"{effect.most:g}",
        ]
        for name, effect in EFFECTS.items()
    ]
    header = ["Key", "Meaning", "`consolidating`", "Family", "At most"]
    assert_current("docs/simulator.md", "effects", markdown(header, rows))


def test_the_flaws_are_current():
    rows = [
        [
            f"`{name}`",
            flaw.meaning,
            f"{flaw.good:.3g}",
            f"{flaw.workshop:.3g}",
            f"{'±' * flaw.signed}{flaw.most:g}",
        ]
        for name, flaw in FLAWS.items()
    ]
    header = ["Key", "Meaning", "`good`", "`workshop`", "At most"]
    assert_current("docs/simulator.md", "flaws", markdown(header, rows))


def test_the_faults_are_current():
    lines, unsized, detectable = [], {}, {}
    for name, kind in FAULTS.items():
        what, lasts = kind.told("**{}**")
        if kind.magnitude:
            lines.append(f"- `{name}`: {what}" + ("." if kind.lasts_s is None else f" ({lasts})."))
        else:
            unsized.setdefault(lasts, []).append(f"`{name}`")
        detectable.setdefault(kind.detectable, []).append(f"`{name}`")
    lines += [f"- {', '.join(names)} ({lasts})." for lasts, names in unsized.items()]
    assert_current("docs/simulator.md", "faults", "\n".join(lines))
    lines = [f"- {', '.join(names)}: {when}." for when, names in detectable.items() if when]
    assert_current("docs/simulator.md", "detectable", "\n".join(lines))


def test_the_example_passes_outside_the_project_with_the_installed_fixture(tmp_path):
    page = (ROOT / "docs/testing.md").read_text(encoding="utf-8")
    [example] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "test_example.py").write_text(example, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-q"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert "3 passed" in ran.stdout, ran.stdout
