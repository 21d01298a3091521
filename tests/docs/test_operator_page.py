import configparser
import shlex

from hmi.cli.parser import parse
from hmi.terminal.help import KEYS
from tests.docs.generated import ROOT, assert_current


def test_the_keys_are_those_that_the_terminal_lists():
    rows = [f"| {name} | {meaning} |" for name, meaning in KEYS.items()]
    assert_current("docs/operator.md", "keys", "\n".join(["| Key | Does |", "|---|---|", *rows]))


def test_the_systemd_unit_gives_serve_options_that_it_takes():
    unit = configparser.ConfigParser()
    unit.read_string((ROOT / "docs/extruder.service").read_text().replace("\\\n", ""))
    _, *words = shlex.split(unit["Service"]["ExecStart"])
    assert parse(words).plc.startswith("tcp://")
