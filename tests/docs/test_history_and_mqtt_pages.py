"""The pages on the history and on MQTT say what the code does, and their examples work."""

import json
import re
import time
from typing import get_args

from controller.mqtt.commands import Command, Gate
from controller.mqtt.outbox import Outbox
from controller.snapshot import Snapshot
from tests.controller.history.stories import record
from tests.docs.generated import ROOT

HISTORY, MQTT = ((ROOT / "docs" / name).read_text("utf-8") for name in ("history.md", "mqtt.md"))


def example(page, language):
    return re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_every_key_and_action_of_mqtt_is_described():
    state = json.loads(Outbox("m", False).state(Snapshot(), time.monotonic()))
    actions = get_args(Command.model_fields["action"].annotation)
    assert [x for x in (*state, *Command.model_fields, *actions) if f"`{x}`" not in MQTT] == []


def test_the_example_command_is_admitted():
    body = json.loads(example(MQTT, "json")) | {"expires": time.time() + 100}
    assert Gate().admit(json.dumps(body).encode()).order.pipes == 2


def test_the_history_examples_run(extruder, data_dir, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    record(data_dir)
    exec(example(HISTORY, "python"), {})
    assert capsys.readouterr().out == "1 aborted [2] 9\n"
    record(data_dir)
    for line in example(HISTORY, "sh").splitlines():
        assert (
            extruder(
                *line.partition("#")[0].replace("11", "2").replace("12", "1").split()[1:]
            ).status
            == 0
        ), line
