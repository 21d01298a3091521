import re
from itertools import groupby

from models.structural.materials import LAWS, builtin_text
from tests.docs.generated import ROOT, assert_current
from tests.models.structural.printed import checks, wall_shares

PAGE = "docs/strength.md"


def markdown(heading, rows):
    lines = [f"| {' | '.join(row)} |" for row in [heading, *rows]]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def test_the_example_is_what_the_program_prints(extruder):
    command = "strength ring --material OA00 --di 600 --wall 84 --length 1000"
    printed = extruder(*command.split()).out
    assert_current(PAGE, "example", f"```console\n$ extruder {command}\n{printed}```")


def test_every_command_shown_runs_and_gives_the_keys_listed(extruder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^extruder (.*)", (ROOT / PAGE).read_text(encoding="utf-8"), re.M)
    assert len(commands) == 9
    keys = {}
    for words in map(str.split, commands):
        ran = extruder(*words, "--json")
        assert (ran.status, ran.err) == (0, ""), words
        keys.setdefault(words[1], {}).update(ran.json)
    rows = [
        [f"`{model}`", ", ".join(f"`{key}`" for key in found if key != "cautions")]
        for model, found in keys.items()
    ]
    assert_current(PAGE, "keys", markdown(["Model", "Keys"], rows))


def test_materials_and_their_constants():
    assert_current(PAGE, "file", f"```toml\n{builtin_text('OA10')}```")

    def keys(kind):
        for key, quantity in kind.quantities().items():
            span = re.sub(r" (MPa|mm²?)$", "", quantity.range)  # the key has the unit
            yield f"`{key}` {span}" + " (optional)" * (key in kind.defaults())

    rows = [[f"`[{table}]`", ", ".join(keys(kind))] for table, kind in LAWS.items()]
    assert_current(PAGE, "constants", markdown(["Table", "Keys and their ranges"], rows))


def test_the_wall_claim():
    rows = [
        [f"{wall} mm", f"{opening_mm} mm", *(f"{s:.0f} %" for s in wall_shares(wall, opening_mm))]
        for wall, opening_mm in [(30, 0.07), (34, 0.07), (44, 0.07), (34, 0.01)]
    ]
    heading = ["Plain wall", "Its allowed opening", "OA10 (1 %)", "OA20 (2 %)"]
    assert_current(PAGE, "walls", markdown(heading, rows))


def test_printed_computed_and_tested_values():
    def row(source, values):
        worst = max(abs(each.computed / each.printed - 1) for each in values)
        tested = [
            each.computed / float(result) - 1
            for each in values
            for result in re.findall(r"[\d.]+", each.tested)
        ]
        span = f"{100 * min(tested):+.0f} to {100 * max(tested):+.0f} %" if tested else ""
        return [source, f"{len(values)}", f"{100 * worst:.2f} %", span.replace("-", "−")]

    rows = [row(source, [*values]) for source, values in groupby(checks(), lambda c: c.source)]
    heading = ["Source", "Values", "Largest difference from the printed", "Against the tests"]
    assert_current(PAGE, "values", markdown(heading, rows))
