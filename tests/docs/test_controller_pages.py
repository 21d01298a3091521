"""The alarm reference, the state diagrams and the file reference come from the code."""

import re
import shlex
import shutil
from typing import Literal, get_args, get_origin

import pytest

from controller.alarms.catalogue import CATALOGUE
from controller.cycle.charts import PHASE_ROWS, RUN_ROWS
from hmi.cli.main import main
from hmi.cli.parser import parse
from hmi.files.orders import Item, OrderFile
from models.machine import Machine
from models.mix import Fibre, Mix, TylosePoint
from models.recipe import Recipe
from tests.docs.generated import ROOT, assert_current

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def test_the_alarm_reference():
    resume = ", then resume the order"
    sections = {"High: then resume the order": [], "High: no resume": [], "High: others": []}
    for code, d in CATALOGUE.items():
        heading = d.priority.title()
        if d.priority == "high":
            kind = "then resume the order" if resume in d.remedy else "others"
            heading += f": {'no resume' if d.ruins_ring else kind}"
        entry = f"- `{code}`: {d.what}. {d.cause} *{d.remedy.replace(resume, '')}*\n"
        sections.setdefault(heading, []).append(entry)
    text = "\n".join(f"## {heading}\n\n{''.join(each)}" for heading, each in sections.items())
    assert_current("docs/alarms.md", "alarms", text)


def test_every_alarm_that_the_controller_raises_is_in_the_catalogue():
    source = "".join(path.read_text() for path in (ROOT / "controller").rglob("*.py"))
    raised = set(re.findall(r'(?:Trip\(|raise_\(|alarm_code = |overdue=)\s*"(\w+)"', source))
    assert {"link_lost", "broker_down"} <= raised <= set(CATALOGUE)


@pytest.mark.parametrize(("marker", "rows"), [("states", RUN_ROWS), ("phases", PHASE_ROWS)])
def test_the_state_diagrams(marker, rows):
    arrows = [
        f"    {source.name} --> {destination.name}: {trigger}"
        for trigger, sources, destination in rows
        for source in sources
    ]
    diagram = "\n".join(["```mermaid", "stateDiagram-v2", *arrows, "```"])
    assert_current("docs/architecture.md", marker, diagram)


def allowed(field):
    kind = field.annotation
    kind = get_args(kind)[0] if get_origin(kind) is tuple else kind
    if get_origin(kind) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind))
    words = {"gt": "over", "ge": "from", "le": "to"}
    bounds = ((words[k], getattr(m, k)) for m in field.metadata for k in words if hasattr(m, k))
    return " ".join(f"{word} {bound:g}" for word, bound in bounds).removeprefix("from ")


def keys(model, prefix=""):
    for name, field in model.model_fields.items():
        # The page gives the format once, and docs/plc-program.md has the other two.
        if field.description and name not in ("format", "drives", "io"):
            default = "required" if field.is_required() else f"`{field.default}`"
            default = "from the `mix`" if (model, name) == (Recipe, "alpha") else default
            default = "none" if field.default in (None, (), "") else default
            yield f"`{prefix}{name}`", field.description, default, allowed(field)


@pytest.mark.parametrize("marker", ["recipe", "machine", "order"])
def test_the_file_reference(marker):
    sections = {n: f.annotation for n, f in Machine.model_fields.items() if not f.description}
    del sections["plc"]
    tables = {
        "recipe": {"": Recipe, "mix.": Mix, "mix.fibres.": Fibre, "tylose_curve.": TylosePoint},
        "machine": {"": Machine} | {f"{name}.": model for name, model in sections.items()},
        "order": {"": OrderFile, "item.": Item},
    }[marker]
    rows = [row for prefix, model in tables.items() for row in keys(model, prefix)]
    assert_current(
        "docs/files.md", marker, markdown(("Key", "Meaning", "Default", "Allowed"), rows)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_is_a_command_that_exists(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.toml").write_text('format = 1\nphysics = "sharp"')  # parsing reads it
    for line in re.findall(r"^extruder (.*)", page.read_text(), re.MULTILINE):
        assert parse(shlex.split(line, comments=True)).execute


@pytest.mark.long
def test_the_tutorial_runs_as_written(tmp_path, data_dir, monkeypatch):
    """Every command but `demo`, which needs a terminal and is driven in `tests/hmi/terminal`."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/hmi/files/exports", "tests/hmi/files/exports")
    page = (ROOT / "docs/tutorial.md").read_text()
    commands = [shlex.split(c, comments=True) for c in re.findall(r"^extruder (.*)", page, re.M)]
    assert len(commands) == 7
    for words in commands:
        if words[0] == "demo":
            parse(words)
        else:
            assert main(words) == 0, words
    assert "simulated run" not in (tmp_path / "mine.toml").read_text()
    assert "learned in a simulated run" in (data_dir / "recipes/practice.toml").read_text()
    assert "<svg" in (tmp_path / "report.html").read_text()
