"""A program that was written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = sorted(Path(__file__).parent.glob("*/surface.json"))
# The workings of the estimator that the release had. No other module's signature names them.
REPLACED = ("models.process.estimation.",)


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def takes_every_call(now, then):
    now, then = now.split(), then.split()
    optional = {each.strip("*="): each.endswith("=") for each in now}
    old = {each.strip("*="): each.endswith("=") for each in then}
    in_order, old_order = ([p.rstrip("=") for p in ps if p[0] != "*"] for ps in (now, then))
    return (
        in_order[: len(old_order)] == old_order
        and old.keys() <= optional.keys()
        and all(is_optional or old.get(name) is False for name, is_optional in optional.items())
    )


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b= *c= *d=", True),
        ("a= b= c=", True),
        ("a b *c=", False),
        ("a b= *c= *d", False),
        ("a d= b= *c=", False),
        ("a *b= *c=", False),
        ("a b=", False),
    ],
)
def test_the_rule_for_signatures(now, fits):
    assert takes_every_call(now, "a b= *c=") is fits


def test_every_name_is_there_and_takes_the_calls_that_it_took(released):
    broken = {}
    for name, then in released["names"].items():
        if not name.startswith(REPLACED):
            try:
                now = surface.look_up(name)
            except (ImportError, AttributeError):
                broken[name] = "gone"
                continue
            if then is not None and not takes_every_call(now, then):
                broken[name] = f"{then} -> {now}"
    assert broken == {}


def test_every_command_flag_and_choice_is_there(released):
    assert set(released["flags"]) - set(surface.flags()) == set()


@pytest.mark.long
def test_every_json_key_is_there(released):
    now = surface.json_keys()
    lost = {command: set(keys) - set(now[command]) for command, keys in released["json"].items()}
    assert {command: keys for command, keys in lost.items() if keys} == {}


def test_every_register_is_where_it_was(released):
    assert set(released["registers"]) - set(surface.registers()) == set()
