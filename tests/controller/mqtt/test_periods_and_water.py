"""Fixed timing, changes and the water account, as they pass over MQTT."""

import json
import math
import time
from dataclasses import replace

import pytest

from controller.mqtt import Settings, Telemetry
from controller.mqtt.commands import Gate, Refusal
from controller.requests import Action, Change
from tests.controller.history.stories import GOOD, SUSPECT, scan


def request(action, **keys):
    body = {"id": 1, "expires": time.time() + 100, "action": action, **keys}
    return Gate().admit(json.dumps(body).encode()).request()


def test_a_period_is_ordered_and_changed():
    line = {"recipe": "180496", "pipes": 1, "length_mm": 100, "period_s": 12}
    order = request("queue", order={"lines": [line], "timing": "fixed"}).order
    assert (order.timing, order.lines[0].fixed_period_s) == ("fixed", 12)
    changed = request("change", change={"period_s": 14})
    assert (changed.action, changed.change) == (Action.CHANGE, Change(period_s=14))


@pytest.mark.parametrize(
    ("action", "keys", "said"),
    [
        ("change", {}, "needs the new values"),
        ("hold", {"change": {"period_s": 14}}, "no other action"),
        ("change", {"change": {"period": 14}}, "change.period:"),
        ("change", {"change": {"period_s": math.nan}}, "change.period_s: Input should be a finite"),
    ],
)
def test_a_change_that_is_not_one_is_refused(action, keys, said):
    with pytest.raises(Refusal, match=said):
        request(action, **keys)


def test_the_state_has_the_fit_and_the_last_pipe_s_water(broker, machine, watcher):
    with Telemetry(Settings("127.0.0.1", broker.port), machine) as telemetry:
        for pipe in (GOOD, replace(SUSPECT, water_ratio=0.21234), replace(GOOD, revised=True)):
            telemetry.on_record(pipe)
        telemetry.on_snapshot(scan(9, timing="paced", misfit=2.5))
    watcher.await_status("offline")
    state = watcher.objects("state")[-1]
    assert (state["timing"], state["misfit"]) == ("paced", 2.5)
    assert (state["last_pipe"]["number"], state["last_pipe"]["water_ratio"]) == (2, 0.2123)
